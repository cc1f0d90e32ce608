//! The datasets and layers that a scene has loaded, and what can be looked up in them.

mod datasets;
mod height_sampler;
pub mod overlap;

pub(crate) use datasets::ground_point_on;
pub use datasets::{Dataset, GroundPoint, LayerSample, LayerTiles, SceneData};
pub use height_sampler::HeightSampler;
