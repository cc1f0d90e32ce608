//! The proto, the flags, the schema and the metrics have only had additions since version 1.
//!
//! Each file here turns one kind of description into a `Contract`, and compares today's with the release's.

mod contract;
mod flags;
pub mod metrics;
mod proto;
mod schema;
