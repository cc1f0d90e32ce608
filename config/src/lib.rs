//! The scene file and the files that it names for colours: types, reading, validation and merging.

mod choice;
mod colour;
mod file;
mod layer;
mod merge;
pub mod ramp;
mod scene;
pub mod text;
mod units;
mod validate;

pub use choice::{Blend, DebugView, Derived, Encoding, Method, Shading, Voids, WorldKind, ZUnit};
pub use colour::Colour;
pub use file::FileError;
pub use layer::{Layer, Style};
pub use merge::amended;
pub use scene::{
    Cache, Camera, Dataset, Legend, Light, Render, Scene, Screen, Server, Space, Swipe, Threshold, VERSION, Watch,
};
pub use units::{Bytes, Files, Spacing, Text, Time};
pub use validate::{MAX_SCREEN_SIDE, Problem, nearest};
