//! The search for a machine that has a job's files. `locations` and `query_state` decide, and `finder` drives them over
//! NATS.

mod finder;
mod locations;
mod query_state;
#[cfg(test)]
mod simulation;

pub use finder::MachineFinder;
