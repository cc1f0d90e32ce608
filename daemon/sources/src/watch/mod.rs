//! Finding out that files have changed. An event only says that it is time to check; fingerprints say what has changed.

pub mod fingerprint;
pub(crate) mod watcher;
