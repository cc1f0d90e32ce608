//! Draws terrain with Vulkan. It knows stages, looks and views, and nothing of files, sockets or the scene file.
//!
//! A frame is `Renderer::receive`, a `plan` for each camera, `request`, `draw` and `end_frame`.

mod composite;
mod draw_list;
mod error;
mod impostors;
mod params;
mod passes;
mod present;
mod renderer;
mod streaming;
mod vk;

pub use draw_list::plan::{MeshStats, Plan, Wants};
pub use draw_list::screen_list::DrawStats;
pub use error::{Error, Result};
pub use impostors::cache::{ImpostorCache, ImpostorSettings};
pub use params::{Blend, Culling, DebugView, LayerParams, Paint, RampStops, RenderParams};
pub use passes::output::{Mask, Optics, Output, Packing};
pub use passes::overlay::{Overlay, Row};
pub use passes::screen::{FaceView, Mark, ScreenPass};
pub use present::presenter::{Presenter, Showing, WindowHandle};
pub use renderer::{Renderer, Usage};
pub use streaming::refine_worker::Refining;
pub use streaming::streamer::Limits;
pub use streaming::tile_assets::PreparedScene;
pub use vk::device::{Gpu, Quality};
pub use vk::timers::Timing;
