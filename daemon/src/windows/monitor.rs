//! A monitor's name, place and video mode, as the display server reports them.

use glam::{IVec2, UVec2};
use serde::Serialize;
use winit::monitor::MonitorHandle;

/// A monitor as it was at one moment. `terraind monitors --json` prints these fields.
#[derive(Clone, PartialEq, Serialize)]
pub struct Monitor {
    pub name: String,
    /// The size in pixels.
    pub size: UVec2,
    /// The top left corner on the desktop, in pixels.
    pub position: IVec2,
    #[serde(rename = "hertz")]
    pub refresh_hz: Option<f64>,
}

impl Monitor {
    pub(super) fn of(handle: &MonitorHandle) -> Self {
        let size = handle.size();
        let position = handle.position();
        Self {
            name: handle.name().unwrap_or("unnamed".into()),
            size: UVec2::new(size.width, size.height),
            position: IVec2::new(position.x, position.y),
            refresh_hz: handle.refresh_rate_millihertz().map(|millihertz| f64::from(millihertz) / 1000.0),
        }
    }
}

/// A monitor that is plugged in, with the handle by which a window is made fullscreen on it.
pub struct ConnectedMonitor {
    pub info: Monitor,
    pub handle: MonitorHandle,
}

impl ConnectedMonitor {
    pub fn new(handle: MonitorHandle) -> Self {
        Self { info: Monitor::of(&handle), handle }
    }
}
