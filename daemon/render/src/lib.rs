//! Draws terrain with Vulkan. It knows stages, looks and views, and nothing of files, sockets or the scene file.
//!
//! A frame is `Renderer::receive`, a `plan` for each camera, `request`, `draw` and `end_frame`.

mod assets;
mod batch;
mod clock;
mod coats;
mod error;
mod gpu;
mod impostor;
mod impostors;
mod inventory;
mod loader;
mod look;
mod main_pass;
mod output;
mod panel;
mod pipelines;
mod plan;
mod present;
mod refinery;
mod renderer;
mod residency;
mod shot;
mod sifted;
mod sky;
mod supply;
mod surfaces;
mod target;
mod trim;
mod vertex_input;

pub use batch::Figures;
pub use clock::Timing;
pub use error::{Error, Result};
pub use gpu::{Gpu, Quality};
pub use impostors::{ImpostorSettings, Impostors};
pub use inventory::Scenery;
pub use look::{Blend, Coat, Culling, DebugView, Knots, Look, Paint};
pub use output::{Mask, Optics, Output, Packing};
pub use panel::{Panel, Row};
pub use plan::{MeshFigures, Plan, Wants};
pub use present::{Presenter, Showing, WindowHandle};
pub use refinery::Refining;
pub use renderer::{Renderer, Usage};
pub use shot::{Mark, Shot, Sight};
pub use supply::Limits;
