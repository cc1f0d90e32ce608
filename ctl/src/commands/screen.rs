//! `terrainctl screen`: adds, changes and removes screens.

use clap::builder::BoolishValueParser;
use clap::{Args, Subcommand};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::immediate;
use crate::args::numbers::{Numbers, Size, numbers_field, size_field};
use crate::args::paths::absolute;

#[derive(Subcommand)]
pub enum ScreenCommand {
    /// Show each screen's size and statistics
    List,
    /// Add a screen, with a window unless the daemon is headless
    Add {
        /// The screen's name
        name: String,
        #[command(flatten)]
        flags: Box<ScreenFlags>,
    },
    /// Change what the flags name; the rest stays
    Set {
        /// The screen's name
        name: String,
        #[command(flatten)]
        flags: Box<ScreenFlags>,
    },
    /// Take a screen out of the scene
    Remove {
        /// The screen's name
        name: String,
    },
}

impl ScreenCommand {
    /// Returns `None` for a subcommand that is no change of the scene.
    pub fn into_change(self) -> Option<v1::Change> {
        Some(immediate(match self {
            Self::List => return None,
            Self::Add { name, flags } => Change::AddScreen(flags.into_message(name).into()),
            Self::Set { name, flags } => Change::SetScreen(flags.into_message(name).into()),
            Self::Remove { name } => Change::RemoveScreen(name),
        }))
    }
}

/// The flags that a screen and the wall have in common.
#[derive(Args)]
pub struct DisplayFlags {
    /// The size of one screen, in pixels
    #[arg(long, value_name = "WxH")]
    pub size: Option<Size>,
    /// The camera to follow
    #[arg(long, value_name = "NAME")]
    pub camera: Option<String>,
    /// A window to share with other screens
    #[arg(long, value_name = "NAME")]
    pub window: Option<String>,
    /// How both eyes are packed: off, side-by-side, top-bottom, interlaced or anaglyph
    #[arg(long, value_name = "MODE")]
    pub stereo: Option<String>,
    /// Whether the pictures of the two eyes change places
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub swap_eyes: Option<bool>,
    /// The projector's gamma, for blending
    #[arg(long)]
    pub gamma: Option<f64>,
    /// The projector's black, as a share of its white
    #[arg(long, value_name = "SHARE")]
    pub black_level: Option<f64>,
    /// Put keys back to their defaults
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    pub unset: Vec<String>,
}

#[derive(Args)]
pub struct ScreenFlags {
    #[command(flatten)]
    display: DisplayFlags,
    /// The position in pixels, within the shared window, the monitor or the desktop
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true)]
    position: Option<Numbers<2>>,
    /// The cluster node that draws the screen
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    /// The GPU that draws the screen: a part of its name, or its number in `terraind monitors`
    #[arg(long)]
    gpu: Option<String>,
    /// The monitor, as `terraind monitors` names it
    #[arg(long, value_name = "NAME")]
    monitor: Option<String>,
    /// Whether the screen's window fills its monitor
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    fullscreen: Option<bool>,
    /// Whether the screen's window has no border
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    borderless: Option<bool>,
    /// Whether the mouse cursor shows
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    cursor: Option<bool>,
    /// The lower left, lower right and upper left corners in the room, in metres
    #[arg(long, value_name = "X,Y,Z", num_args = 3, allow_hyphen_values = true)]
    corners: Vec<Numbers<3>>,
    /// The projection: perspective, orthographic or fisheye
    #[arg(long)]
    projection: Option<String>,
    /// A fisheye's field of view
    #[arg(long, value_name = "DEGREES")]
    fov: Option<f64>,
    /// A fisheye's tilt: 90 looks ahead, 0 up
    #[arg(long, value_name = "DEGREES")]
    tilt: Option<f64>,
    /// Mark where this camera is and looks
    #[arg(long, value_name = "CAMERA")]
    marks: Option<String>,
    /// The eye from which the screen is seen: centre, left or right
    #[arg(long)]
    eye: Option<String>,
    /// The pixels that are shared with neighbouring projectors
    #[arg(long, value_name = "LEFT,RIGHT,TOP,BOTTOM")]
    overlap: Option<Numbers<4>>,
    /// The blend mask from a calibration
    #[arg(long, value_name = "FILE.png")]
    blend_mask: Option<String>,
    /// The black-level mask from a calibration
    #[arg(long, value_name = "FILE.png")]
    black_mask: Option<String>,
    /// The masks' values are raised to this power
    #[arg(long, value_name = "GAMMA")]
    mask_gamma: Option<f64>,
    /// A warp mesh, as a PFM file or in Paul Bourke's format
    #[arg(long, value_name = "FILE")]
    warp: Option<String>,
    /// The order of a PFM file's rows: top-down or bottom-up
    #[arg(long, value_name = "ORDER")]
    warp_rows: Option<String>,
}

impl ScreenFlags {
    fn into_message(self, name: String) -> v1::Screen {
        let DisplayFlags { size, camera, window, stereo, swap_eyes, gamma, black_level, unset } = self.display;
        let corners = self.corners.last_chunk().map(|corners: &[Numbers<3>; 3]| {
            let [lower_left, lower_right, upper_left] = corners.map(|corner| corner.0.into());
            v1::Corners { lower_left, lower_right, upper_left }
        });
        v1::Screen {
            name,
            size: size_field(size),
            camera,
            window,
            position: numbers_field(self.position).into_iter().map(|pixels| pixels as i32).collect(),
            monitor: self.monitor,
            node: self.node,
            gpu: self.gpu,
            fullscreen: self.fullscreen,
            borderless: self.borderless,
            cursor: self.cursor,
            corners,
            projection: self.projection,
            fov: self.fov,
            tilt: self.tilt,
            marks: self.marks,
            eye: self.eye,
            stereo,
            swap_eyes,
            overlap: numbers_field(self.overlap),
            gamma,
            black_level,
            blend_mask: self.blend_mask.map(absolute),
            black_mask: self.black_mask.map(absolute),
            mask_gamma: self.mask_gamma,
            warp: self.warp.map(absolute),
            warp_rows: self.warp_rows,
            unset,
        }
    }
}
