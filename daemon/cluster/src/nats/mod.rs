//! What nodes and workers have in common: a connection to NATS, the form of their messages, and the object store.

mod connection;
mod large_message;
mod object_store;
mod uploader;
pub mod wire;

pub use connection::{Connection, subject_token};
pub use large_message::Blob;
pub use object_store::{Name, ObjectStore};
pub use uploader::Uploads;
