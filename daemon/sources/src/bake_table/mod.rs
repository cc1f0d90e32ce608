//! Which bakes the scene calls for, and the last good generation of each dataset and layer.
//!
//! `table` has them all, `source_entry` one dataset or layer, and `task` one bake. `reports` describes them for the
//! status.

mod reports;
pub mod source_entry;
pub mod table;
pub mod task;
