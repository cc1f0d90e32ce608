//! `terraind bench`: times the daemon's frame loop along a flight, with no window.

mod flight_file;
mod report;
mod run;

pub use run::bench;
