//! A window as the main thread hands it to the frame loop.

use std::sync::Arc;

use glam::UVec2;
use terrain_render::WindowSurface;

#[derive(Clone)]
pub struct WindowState {
    /// The size in pixels. A minimized window keeps its last.
    pub size: UVec2,
    pub surface: Arc<WindowSurface>,
    /// The refresh rate of the monitor that the window is on.
    pub refresh_hz: Option<f64>,
    /// Whether the scene makes it fullscreen or borderless, so that it is taken for a part of the wall.
    pub is_show: bool,
    pub minimized: bool,
    /// Rises whenever the window has lost its picture.
    pub exposures: u64,
    /// Whether the list of keys lies over its picture.
    pub shows_keys: bool,
}
