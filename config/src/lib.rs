//! The scene file and the files that it names for colours: types, reading, validation and merging.

mod archive;
mod choice;
mod cluster;
mod colour;
mod dataset;
mod export;
mod file;
mod gpu;
pub mod import;
mod kml;
mod layer;
pub mod mask;
mod merge;
pub mod ramp;
mod render;
mod scene;
mod schema;
mod screen;
mod show;
pub mod text;
mod units;
mod validate;
pub mod warp;
mod xml;

pub use archive::file_on_disk;
pub use choice::{
    Blend, Cull, DebugView, Derived, Encoding, Eye, Method, Patches, Projection, RowOrder, Shading, Stereo, Voids,
    Vsync, WorldKind, ZUnit,
};
pub use cluster::Cluster;
pub use colour::Colour;
pub use dataset::Dataset;
pub use file::FileError;
pub use gpu::GpuChoice;
pub use layer::{Layer, Style};
pub use merge::with_keys;
pub use render::{Budget, Memory, Render};
pub use scene::{Cache, Camera, Legend, Light, Scene, SceneSettings, Server, Swipe, Threshold, VERSION, Watch};
pub use schema::schema;
pub use screen::{Corners, Screen, Viewer, Wall, Window};
pub use show::{Bookmark, KmlPose, LayerOverride, LightChange, Orbit, ThresholdChange, Tour, TourFile, TourStep};
pub use units::{Bytes, Files, Spacing, Text, Time, Words};
pub use validate::{MAX_SCREEN_SIDE, Problem, suggestion};
