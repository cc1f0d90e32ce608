//! Who leads. The lease and the wall's state are one value in a key-value bucket.
//!
//! A write names the revision that it replaces, so a leader that has been replaced can write nothing. A node that sees
//! no new revision for a while, by its own clock, writes the next and leads.
//!
//! `election` and `renewal` decide, and `driver` runs them against the `store`. `record` is the stored format, and
//! `state_transfer` passes the wall's state from one leader to the next.

mod driver;
mod election;
mod record;
mod renewal;
#[cfg(test)]
mod simulation;
mod state_transfer;
mod store;

pub use driver::run;
