//! The search for a machine that has a job's files. `locations` and `query` decide, and `finder` drives them over NATS.

mod finder;
mod locations;
mod query;
#[cfg(test)]
mod simulation;

pub use finder::MachineFinder;
