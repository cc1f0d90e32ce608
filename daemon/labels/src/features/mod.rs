//! What is worked out once for a vector layer, whatever the view: where its labels could stand, and how they rank.

pub mod index;
pub mod line_chains;
pub mod polygon_poles;
pub mod ranking;
