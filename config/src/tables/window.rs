//! The `[[window]]` table: a desktop window that several screens share.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::screen::Screen;
use crate::values::gpu_choice::GpuChoice;

/// A `[[window]]` table describes a window that several screens share.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Window {
    /// The name that its screens give as their `window`. It must be given.
    pub name: String,
    /// The width and height, in pixels. Without it, the window is just large enough for its screens.
    pub size: Option<[u32; 2]>,
    /// The position in pixels, from the top left corner of the monitor or the desktop.
    pub position: Option<[i32; 2]>,
    /// The window's monitor, as `terraind monitors` names it.
    pub monitor: Option<String>,
    /// Whether the window fills its monitor.
    pub fullscreen: bool,
    /// Whether the window has no border.
    pub borderless: bool,
    /// Whether the mouse cursor shows. Without it, the cursor shows only in an ordinary window.
    pub cursor: Option<bool>,
    /// The GPU that draws the window's screens: a part of a name, or the number that `terraind monitors` prints.
    /// Without it, one that can present to the window is used.
    pub gpu: Option<GpuChoice>,
}

impl Window {
    /// Returns the window of a screen that shares none.
    pub(super) fn for_screen(screen: &Screen) -> Self {
        Self {
            name: screen.name.clone(),
            size: Some(screen.size),
            position: screen.position,
            monitor: screen.monitor.clone(),
            fullscreen: screen.fullscreen,
            borderless: screen.borderless,
            cursor: screen.cursor,
            gpu: screen.gpu.clone(),
        }
    }
}
