//! The live scene: the scene file's tables as commands have changed them, the cameras, the fades and the tour that plays.
//!
//! A [`SceneState`] is a plain value. The only way to change one is [`apply`], which takes a [`Command`] and the time and
//! returns a new state. `style` and `screen_views` turn a state into what the renderer takes. Nothing here opens a
//! file or a socket, or reads a clock.

pub mod artwork;
pub mod aux_files;
mod camera;
mod commands;
mod decoration_state;
mod fade;
pub mod loaded_data;
mod lookup;
pub mod markers;
mod placement;
pub mod points;
mod replication;
mod saved_state;
pub mod screen_views;
mod state;
pub mod style;
mod tour;
mod world_reference;

pub use commands::apply::{Command, apply};
pub use commands::context::{Context, DataRoots};
pub use commands::marker_changes::StreamedMarkers;
pub use commands::request::{ChangeRequest, Reload};
pub use commands::steering::Steering;
pub use decoration_state::FadedDecoration;
pub use replication::{Motion, ReplicatedConfig};
pub use saved_state::{SavedState, StartMode};
pub use state::fades::FadedLayer;
pub use state::host_info::Machine;
pub use state::scene_state::{HeadPose, Role, SceneState, TestMode};
pub use world_reference::{DEFAULT_WORLD, WorldReference};
