//! What nodes and workers have in common: a connection to NATS, the form of their messages, and the object store.

mod connect_options;
mod connection;
mod large_message;
mod large_message_expiry;
mod object_name;
mod object_store;
mod uploader;
pub(crate) mod wire;

pub use connection::{Connection, subject_token};
pub(crate) use large_message::Blob;
pub(crate) use object_name::ObjectName;
pub(crate) use object_store::ObjectStore;
pub(crate) use uploader::BatchUploader;
