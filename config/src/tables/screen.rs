//! The `[[screen]]` table: one picture, with its place on the desktop and in the room.

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::values::gpu_choice::GpuChoice;
use crate::values::keywords::{Eye, Projection, RowOrder, Stereo};

/// A `[[screen]]` table describes one picture that terraind draws.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Screen {
    /// The name by which commands and the status refer to the screen.
    pub name: String,
    /// The width and height, in pixels.
    pub size: [u32; 2],
    /// The name of the camera that the screen follows.
    pub camera: String,
    /// The name of the cluster node that draws the screen.
    pub node: Option<String>,
    /// The GPU of its node that draws the screen: a part of a name, or the number that `terraind monitors` prints.
    /// Without it, the window's GPU is used.
    pub gpu: Option<GpuChoice>,

    /// The name of a window to share with other screens. Without it, the screen has a window of its own, which the
    /// next five keys describe.
    pub window: Option<String>,
    /// The position in pixels, from the top left corner of the shared window, the monitor or the desktop.
    pub position: Option<[i32; 2]>,
    /// The monitor for the screen's window, as `terraind monitors` names it.
    pub monitor: Option<String>,
    /// Whether the screen's window fills its monitor.
    pub fullscreen: bool,
    /// Whether the screen's window has no border.
    pub borderless: bool,
    /// Whether the mouse cursor shows. Without it, the cursor shows only in an ordinary window.
    pub cursor: Option<bool>,

    /// The screen's place in the room, which gives it an off-axis view from the viewer.
    pub corners: Option<Corners>,
    /// The projection. Only a perspective screen can have `corners`.
    pub projection: Projection,
    /// A fisheye's field of view, in degrees. Without it, 180 is used.
    pub fov: Option<f64>,
    /// A fisheye's tilt, in degrees: 90 looks ahead, and 0 up. Without it, 90 is used.
    pub tilt: Option<f64>,
    /// The name of a camera whose position and view are marked on the screen.
    pub marks: Option<String>,

    /// The eye from which the screen is seen. Give it or `stereo`, but not both.
    pub eye: Eye,
    /// How the pictures of both eyes are packed into the screen.
    pub stereo: Stereo,
    /// Whether the pictures of the two eyes change places.
    pub swap_eyes: bool,

    /// The pixels that are shared with neighbouring projectors at the left, right, top and bottom. They are blended
    /// in linear light.
    pub overlap: [f64; 4],
    /// The projector's gamma, for blending.
    pub gamma: f64,
    /// The projector's black, as a share of its white. Outside the overlaps, black is raised to match them.
    pub black_level: f64,
    /// A PNG file from a calibration, with the blend mask.
    pub blend_mask: Option<String>,
    /// A PNG file from a calibration, with the black-level mask.
    pub black_mask: Option<String>,
    /// The power to which the masks' values are raised.
    pub mask_gamma: f64,
    /// A warp mesh, in Paul Bourke's format or as a PFM file. The path may lead into an archive, as in
    /// `wall.mpcdi/left.pfm`.
    pub warp: Option<String>,
    /// The order of the rows in a PFM warp.
    pub warp_rows: RowOrder,
}

impl Default for Screen {
    fn default() -> Self {
        Self {
            name: "main".into(),
            size: [1280, 720],
            camera: "main".into(),
            node: None,
            gpu: None,
            window: None,
            position: None,
            monitor: None,
            fullscreen: false,
            borderless: false,
            cursor: None,
            corners: None,
            projection: Projection::Perspective,
            fov: None,
            tilt: None,
            marks: None,
            eye: Eye::Centre,
            stereo: Stereo::Off,
            swap_eyes: false,
            overlap: [0.0; 4],
            gamma: 2.2,
            black_level: 0.0,
            blend_mask: None,
            black_mask: None,
            mask_gamma: 1.0,
            warp: None,
            warp_rows: RowOrder::TopDown,
        }
    }
}

impl Screen {
    /// Returns whether `node` draws this screen. A daemon that is no node draws all screens, and every node draws a
    /// screen that names none.
    pub fn is_on(&self, node: Option<&str>) -> bool {
        match (node, &self.node) {
            (Some(node), Some(assigned)) => node == assigned,
            _ => true,
        }
    }

    /// Returns the name of the window that the screen is in.
    pub fn window_name(&self) -> &str {
        self.window.as_ref().unwrap_or(&self.name)
    }

    /// Returns the position of the right edge (axis 0) or the bottom edge (axis 1) in the screen's window.
    pub(super) fn far_edge_px(&self, axis: usize) -> u32 {
        self.size[axis].saturating_add_signed(self.position.unwrap_or_default()[axis])
    }
}

/// Three corners of a rectangle place a screen in the room. They are in metres: x points right, y up, and the viewer
/// looks along -z.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Corners {
    /// The lower left corner, as the viewer sees it.
    #[schemars(with = "[f64; 3]")]
    pub lower_left: DVec3,
    /// The lower right corner.
    #[schemars(with = "[f64; 3]")]
    pub lower_right: DVec3,
    /// The upper left corner.
    #[schemars(with = "[f64; 3]")]
    pub upper_left: DVec3,
}

impl From<Corners> for [DVec3; 3] {
    fn from(corners: Corners) -> Self {
        [corners.lower_left, corners.lower_right, corners.upper_left]
    }
}
