//! Draws terrain with Vulkan. It knows stages, looks and views, and nothing of files, sockets or the scene file.
//!
//! A frame is `Renderer::receive`, a `plan` for each camera, `request`, and `draw`.

mod assets;
mod coats;
mod error;
mod gpu;
mod inventory;
mod loader;
mod look;
mod main_pass;
mod output;
mod panel;
mod pipelines;
mod plan;
mod present;
mod renderer;
mod residency;
mod shot;
mod sky;
mod surfaces;
mod target;

pub use error::{Error, Result};
pub use gpu::{Gpu, Quality};
pub use inventory::Scenery;
pub use look::{Blend, Coat, DebugView, Knots, Look, Paint};
pub use main_pass::Figures;
pub use output::{Mask, Optics, Output, Packing};
pub use panel::{Panel, Row};
pub use plan::Plan;
pub use present::{Presenter, Showing, WindowHandle};
pub use renderer::Renderer;
pub use shot::{Mark, Shot, Sight};
