//! Finds the sea in a dataset.
//!
//! `inference` decides from an `overview` of the heights which regions are sea. `rim` says where the sea meets the
//! ground's outline, `extent` keeps the result, and `tile` follows the coast in each tile at that tile's resolution.

pub mod extent;
pub mod inference;
pub(crate) mod overview;
pub(crate) mod rim;
pub mod tile;
