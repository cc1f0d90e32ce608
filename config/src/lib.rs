//! The scene file of terraind, and the small files that it names: their types, reading, validation and writing.
//!
//! Start with [`Scene`], which is the whole file. The doc comments of its tables become the descriptions in
//! `terraind schema` and in docs/reference.md, so they are written for users.

mod calibration;
mod edit;
pub mod import;
mod input;
pub mod ramp;
mod scene_file;
mod tables;
mod tour_file;
mod validate;
mod values;

pub use calibration::{mask, warp};
pub use edit::set_keys::with_keys;
pub use input::archive::{file_on_disk, read as read_file};
pub use input::text;
pub use scene_file::parse::FileError;
pub use scene_file::schema::{schema, tour_schema};
pub use tables::appearance::{Legend, Light, SceneSettings, Swipe};
pub use tables::bookmark::{Bookmark, LayerOverride};
pub use tables::cache::{Cache, Watch};
pub use tables::camera::Camera;
pub use tables::cluster::Cluster;
pub use tables::dataset::Dataset;
pub use tables::decoration::Decoration;
pub use tables::layer::{Layer, Style};
pub use tables::marker::Marker;
pub use tables::render::{Budget, Memory, Render, Threshold};
pub use tables::scene::Scene;
pub use tables::screen::{Corners, Screen};
pub use tables::server::Server;
pub use tables::tour::{KmlAltitude, KmlPose, LightChange, Orbit, ThresholdChange, Tour, TourFile, TourStep};
pub use tables::version::VERSION;
pub use tables::viewer::Viewer;
pub use tables::wall::Wall;
pub use tables::window::Window;
pub use validate::screens::MAX_SCREEN_SIDE;
pub use validate::validator::Problem;
pub use values::byte_size::Bytes;
pub use values::colour::Colour;
pub use values::extrusion::{Extrusion, MAX_EXTRUSION_M};
pub use values::gpu_choice::GpuChoice;
pub use values::icon::{ICON_NAMES, is_icon_file};
pub use values::keywords::{
    Blend, Corner, Cull, DebugView, DecorationKind, Derived, EdgeStyle, Encoding, Eye, Method, Patches, Projection,
    RowOrder, ScaleUnits, Shading, Stereo, Voids, Vsync, WorldKind, ZUnit,
};
pub use values::map_point::MapPoint;
pub use values::one_or_many::{Files, Spacing, Words};
pub use values::suggestion::suggestion;
pub use values::text_or_number::Text;
pub use values::time::Time;
