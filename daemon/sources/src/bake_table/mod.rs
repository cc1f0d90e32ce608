//! Which bakes the scene calls for, and the last good generation of each dataset and layer.

pub mod table;
pub mod task;
