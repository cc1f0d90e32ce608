//! Draws terrain with Vulkan. It knows scenes, render parameters and views, and nothing of files, sockets or the scene
//! file.
//!
//! A *step* is one turn of the frame loop, which need not draw. It calls `Renderer::receive_uploads`, `plan` for each
//! camera and `request`; then `draw`, `submit` and `present` if there is a frame; and last `evict`.
//!
//! Each folder imports only those before it in this order: `vk`, `layers`, `streaming`, `air`, `composite`,
//! `draw_list`, `impostors`, `symbols`, `passes`, `present`, `renderer`.

mod air;
mod buildings;
mod composite;
mod draw_list;
mod error;
mod hash;
mod impostors;
mod layers;
mod lines;
mod params;
mod passes;
mod planet;
mod prepared_scene;
mod present;
mod renderer;
mod streaming;
mod sunlight;
mod symbols;
mod tile_meshes;
mod view_plan;
mod vk;

pub use draw_list::continuous_mesh::ContinuousMeshStats;
pub use draw_list::stats::DrawStats;
pub use draw_list::terrain_plan::PlanRequest;
pub use error::{Error, Result};
pub use impostors::cache::ImpostorCache;
pub use impostors::settings::ImpostorSettings;
pub use layers::ramp::RampStops;
pub use layers::style::{BlendMode, LayerParams, LayerStyle};
pub use lines::polylines::{Polyline, PolylinePoint, Polylines};
pub use params::{Culling, DebugView, EdgeStyle, PointIcons, RenderParams, SwipeLayers};
pub use passes::markers::MarkerVertex;
pub use passes::output_settings::{
    LensSettings, OutputPurpose, OutputSettings, ProjectorMask, StereoPacking, WarpMesh, WarpVertex,
};
pub use passes::overlay_row::OverlayRow;
pub use passes::overlays::{Overlay, OverlayImage, OverlayVertex};
pub use passes::screen::{FaceView, ScreenPass};
pub use passes::screen_targets::ScreenOutput;
pub use passes::test_pattern::TestPattern;
pub use planet::Planet;
pub use prepared_scene::PreparedScene;
pub use present::frame_callback::FrameCallback;
pub use present::presenter::{Presenter, PresenterStatus};
pub use present::submit::{PlacedOutput, WindowContents};
pub use present::swapchain::PresentSettings;
pub use present::window_surface::WindowSurface;
pub use renderer::memory::MemoryUsage;
pub use renderer::state::Renderer;
pub use streaming::continuous_mesh_request::RefineSettings;
pub use streaming::memory_limits::MemoryLimits;
pub use streaming::threads::prefetcher::{Prediction, Prefetcher};
pub use symbols::draw::{SymbolDraw, SymbolHiding};
pub use view_plan::ViewPlan;
pub use vk::adapters::{Adapters, Presentation};
pub use vk::device::{Gpu, Quality};
pub use vk::queue::SubmissionId;
pub use vk::timers::PhaseTiming;
