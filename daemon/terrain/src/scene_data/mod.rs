//! The datasets and layers that a scene has loaded, and what can be looked up in them.

mod dataset;
mod footprint;
mod ground_probe;
mod height_sampler;
pub mod overlap;
mod ray_cast;
mod snapshot;

pub use dataset::{Dataset, DrapedLayer, LayerTiles, ValueSampling};
pub(crate) use ground_probe::ground_point_on;
pub use ground_probe::{GroundPoint, LayerSample};
pub use height_sampler::HeightSampler;
pub use ray_cast::Ray;
pub use snapshot::SceneData;
