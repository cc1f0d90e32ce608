//! The datasets and layers that a scene has loaded, and what can be looked up in them.

mod datasets;
mod height_sampler;
pub mod overlap;

pub(crate) use datasets::spot_on;
pub use datasets::{Cloth, Dataset, Reading, Spot, Stage};
pub use height_sampler::Sampler;
