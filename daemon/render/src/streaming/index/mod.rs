//! Tells tile selection what is resident, from tables that spare a frame most hash look-ups.

pub mod asset_index;
pub mod resident_tiles;
pub mod tile_table;
