//! What nodes and workers have in common: a connection to NATS, the form of their messages, and the object store.

mod connect_options;
mod connection;
mod fragments;
mod large_message;
mod large_message_expiry;
mod messaging;
mod object_name;
mod object_store;
mod object_sweep;
mod store_error;
mod stream_client;
mod stream_setup;
mod uploader;
pub(crate) mod wire;

pub use connection::{Connection, subject_token};
pub(crate) use large_message::{Blob, MAX_INLINE_BYTES};
pub(crate) use messaging::Subscription;
pub(crate) use object_name::ObjectName;
pub(crate) use object_store::ObjectStore;
pub(crate) use store_error::{MAX_ELECTION_TIME, StoreError, StoreFailure, retry_during_election};
pub(crate) use stream_client::{Freshness, StreamClient};
pub(crate) use uploader::BatchUploader;
