//! The scene file and the files that it names for colours: types, reading, validation and merging.

mod edit;
pub mod import;
mod input;
pub mod mask;
pub mod ramp;
mod scene_file;
mod tables;
pub mod text;
mod tour_file;
mod validate;
mod values;
pub mod warp;

pub use edit::three_way_merge::with_keys;
pub use input::archive::file_on_disk;
pub use scene_file::parse::FileError;
pub use scene_file::schema::schema;
pub use tables::cluster::Cluster;
pub use tables::dataset::Dataset;
pub use tables::layer::{Layer, Style};
pub use tables::render::{Budget, Memory, Render};
pub use tables::scene::{Cache, Camera, Legend, Light, Scene, SceneSettings, Server, Swipe, Threshold, VERSION, Watch};
pub use tables::screen::{Corners, Screen, Viewer, Wall, Window};
pub use tables::tour::{
    Bookmark, KmlPose, LayerOverride, LightChange, Orbit, ThresholdChange, Tour, TourFile, TourStep,
};
pub use validate::{MAX_SCREEN_SIDE, Problem, suggestion};
pub use values::colour::Colour;
pub use values::gpu_choice::GpuChoice;
pub use values::keywords::{
    Blend, Cull, DebugView, Derived, Encoding, Eye, Method, Patches, Projection, RowOrder, Shading, Stereo, Voids,
    Vsync, WorldKind, ZUnit,
};
pub use values::one_or_many::{Bytes, Files, Spacing, Text, Time, Words};
