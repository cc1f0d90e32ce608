//! The tables that say how frames are made, and what they may cost.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::values::keywords::{Cull, DebugView, Vsync};
use crate::values::one_or_many::Bytes;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Render {
    pub debug: DebugView,
    /// The figures of the last frame lie over each screen.
    pub overlay: bool,
    /// Without these three, the device decides.
    pub msaa: Option<u32>,
    pub anisotropy: Option<u32>,
    pub cull: Option<Cull>,
    /// A part of the name of the GPU for screens that name none. Without it, the fastest.
    pub gpu: Option<String>,
    /// Which windows wait for their monitor's vertical blank.
    pub vsync: Vsync,
    pub occlusion: bool,
    pub prefetch: bool,
    pub impostors: bool,
    /// Nothing nearer is left to impostors.
    pub impostor_distance: f64,
    /// The part of the geometry threshold that goes to resampling and parallax. The mesh gets the rest.
    pub impostor_share: f64,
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

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Budget {
    /// In one frame, on all screens together.
    pub triangles: Option<u64>,
    /// While a camera moves.
    pub fps: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Memory {
    /// For each GPU. Without it, what the driver's budget leaves after the screens' own images.
    pub gpu: Option<Bytes>,
    pub ram: Bytes,
    /// In one frame.
    pub upload: Bytes,
}

impl Default for Memory {
    fn default() -> Self {
        Self { gpu: None, ram: Bytes(1 << 30), upload: Bytes(16 << 20) }
    }
}
