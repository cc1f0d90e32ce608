//! Overlapping datasets. The later one shows: a mask cuts the earlier one away under it, and an *overlap skirt* along
//! the later one's outline closes the step between the two.

mod dataset_overlaps;
mod mask;
mod skirt;

pub use dataset_overlaps::Overlaps;
pub use mask::TileCover;
pub use skirt::OutlinePoint;
