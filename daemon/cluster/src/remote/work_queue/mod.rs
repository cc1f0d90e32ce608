//! Spreads the subjobs of one bake over workers.

pub mod dispatcher;
pub mod object_sink;
pub mod worker;
