//! Who leads.

pub mod driver;
pub mod store;
