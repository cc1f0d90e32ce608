//! Spreads the subjobs of one bake over workers, through a JetStream work queue.
//!
//! `subjob_tracker` decides what is posted and which results count, and `dispatcher` drives it against the
//! `bake_queue`. `worker` is the other end of the queue, and `object_sink` takes the tiles that it bakes.

mod bake_queue;
mod dispatcher;
mod object_sink;
#[cfg(test)]
mod simulation;
mod subjob_tracker;
mod worker;

pub use bake_queue::ensure_queue_replicated;
pub use dispatcher::SubjobDispatcher;
pub use object_sink::ObjectStoreSink;
pub use worker::Worker;
