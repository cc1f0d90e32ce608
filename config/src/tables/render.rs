//! The `[threshold]`, `[render]`, `[budget]` and `[memory]` tables: how frames are drawn, and what they may cost.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::values::byte_size::Bytes;
use crate::values::keywords::{Cull, DebugView, Vsync};

/// The `[threshold]` table sets the screen-space errors that are allowed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Threshold {
    /// How far the drawn surface may be from the source surface, in pixels.
    pub geometry: f64,
    /// How many pixels one texel may span.
    pub texture: f64,
}

impl Default for Threshold {
    fn default() -> Self {
        Self { geometry: 1.0, texture: 1.0 }
    }
}

/// The `[render]` table says how frames are drawn.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Render {
    /// The debug view. `error` runs from blue to yellow at the threshold, and is red beyond it.
    pub debug: DebugView,
    /// Whether the last frame's statistics are shown over each screen.
    pub overlay: bool,
    /// The samples per pixel: 1, 2, 4 or 8. Without it, a GPU uses 4 and a software driver 1.
    pub msaa: Option<u32>,
    /// The anisotropy of texture filtering, from 1 to 16. Without it, a GPU uses 16 and a software driver 1.
    pub anisotropy: Option<u32>,
    /// What occlusion culling leaves out. Without it, a GPU culls tiles, and a software driver single triangles too.
    pub cull: Option<Cull>,
    /// A part of the name of the GPU for screens that name none. Without it, the fastest is used.
    pub gpu: Option<String>,
    /// Which windows wait for their monitor's vertical blank.
    pub vsync: Vsync,
    /// Whether tiles behind ridges or the Earth's curve are left out. The picture is the same either way.
    pub occlusion: bool,
    /// Whether tiles are loaded for where a moving camera will soon be.
    pub prefetch: bool,
    /// Whether distant land is drawn to textures and reused while a camera moves.
    pub impostors: bool,
    /// The distance in metres within which no impostors are used.
    pub impostor_distance: f64,
    /// The share of the geometry threshold for an impostor's resampling and parallax, from 0.1 to 0.9. Its mesh gets
    /// the rest.
    pub impostor_share: f64,
    /// The GPU memory that impostors may take, in bytes or with a unit.
    pub impostor_memory: Bytes,
}

impl Default for Render {
    fn default() -> Self {
        Self {
            debug: DebugView::Off,
            overlay: false,
            msaa: None,
            anisotropy: None,
            cull: None,
            gpu: None,
            vsync: Vsync::All,
            occlusion: true,
            prefetch: true,
            impostors: true,
            impostor_distance: 0.0,
            impostor_share: 0.4,
            impostor_memory: Bytes(256 << 20),
        }
    }
}

/// The `[budget]` table sets limits that terraind keeps to by raising the threshold.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Budget {
    /// The most triangles in one frame, on all screens together.
    pub triangles: Option<u64>,
    /// The frames a second to keep up while a camera moves. At rest the picture refines to the threshold.
    pub fps: Option<f64>,
}

/// The `[memory]` table limits the memory for tiles, surface textures and impostors. Sizes are bytes, or have a unit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Memory {
    /// The limit on each GPU. Without it, the limit follows from what the driver's budget leaves after the screens'
    /// images.
    pub gpu: Option<Bytes>,
    /// The limit in main memory, for meshes and decoded heights.
    pub ram: Bytes,
    /// The most tile data that is uploaded to the GPU for one frame.
    pub upload: Bytes,
}

impl Default for Memory {
    fn default() -> Self {
        Self { gpu: None, ram: Bytes(1 << 30), upload: Bytes(16 << 20) }
    }
}
