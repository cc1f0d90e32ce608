//! Who leads. The lease and the wall's state are one value in a key-value bucket.
//!
//! A write names the revision that it replaces, so a leader that has been replaced can write nothing, and a command is
//! answered only after a write. A node that for a while, by its own clock, sees no new revision and hears no `beacon`
//! writes the next revision and leads. Beacons need no JetStream, so a leader outlasts an election among the servers.
//!
//! `election` and `renewal` decide, and `driver` and `term` run them against the `store`. `record` is the stored format,
//! and `state_transfer` passes the wall's state from one leader to the next.

mod beacon;
mod driver;
mod election;
mod record;
mod renewal;
#[cfg(test)]
mod simulation;
mod state_transfer;
mod store;
mod stored_markers;
mod term;

pub use driver::run;
pub use store::LeaseStore;
