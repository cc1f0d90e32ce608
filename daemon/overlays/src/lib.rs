//! What lies over a screen's picture: its decorations, the legend and the credits, and notices for the operator.
//!
//! `contents` lists the *panels* that a screen should show. A background thread paints each into an image, which is kept
//! until the panel changes. `stacking` finds them places, and `surface` maps those into a flat picture or onto a dome.
//! Lengths are *units*, which `Surface` scales to pixels. `ScreenOverlays` does all this for one screen.

mod contents;
mod ground_scale;
mod north;
mod panel_cache;
mod panels;
mod scale_gauge;
mod screen_overlays;
mod sight;
mod stacking;
mod surface;
mod worker;

pub use contents::{Diagnostics, OverlayFrame};
pub use screen_overlays::{PosterStyle, ScreenOverlays};
