//! Spreads the subjobs of one bake over workers, through a JetStream work queue.
//!
//! `subjob_tracker` decides what is posted and which results count, and `dispatcher` drives it. `worker` is the other
//! end of the queue, and `object_sink` takes the tiles that it bakes.

mod dispatcher;
mod object_sink;
#[cfg(test)]
mod simulation;
mod subjob_tracker;
mod worker;

pub use dispatcher::SubjobDispatcher;
pub use object_sink::ObjectStoreSink;
pub use worker::Worker;
