//! The flags that stand for the keys of screens, the wall and the viewer.

use std::str::FromStr;

use clap::Args;
use clap::builder::BoolishValueParser;
use terrain_proto::v1;

use crate::commands::layer::{Numbers, absolute, list};

/// `WxH`.
#[derive(Clone, Copy)]
pub struct Size([u32; 2]);

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let sides = text
            .split_once(['x', 'X', '×', ','])
            .and_then(|(width, height)| Some([width.parse().ok()?, height.parse().ok()?]));
        sides.map(Self).ok_or("write it like 1920x1080")
    }
}

pub fn sides(size: Option<Size>) -> Vec<u32> {
    size.map_or(Vec::new(), |size| size.0.into())
}

/// What screens and the wall have in common.
#[derive(Args)]
struct DisplayFlags {
    /// In pixels, of one screen
    #[arg(long, value_name = "WxH")]
    size: Option<Size>,
    /// The camera that it follows
    #[arg(long, value_name = "NAME")]
    camera: Option<String>,
    /// A window to share with other screens
    #[arg(long, value_name = "NAME")]
    window: Option<String>,
    /// off, side-by-side, top-bottom, interlaced or anaglyph
    #[arg(long, value_name = "MODE")]
    stereo: Option<String>,
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    swap_eyes: Option<bool>,
    /// Of the projector, for blending
    #[arg(long)]
    gamma: Option<f64>,
    /// The projector's black, as a share of its white
    #[arg(long, value_name = "SHARE")]
    black_level: Option<f64>,
    /// Put keys back to their defaults
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    unset: Vec<String>,
}

#[derive(Args)]
pub struct ScreenFlags {
    #[command(flatten)]
    display: DisplayFlags,
    /// In pixels, within its window, its monitor or the desktop
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true)]
    position: Option<Numbers<2>>,
    /// In a cluster, the one that draws it
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    /// The GPU that draws it: a part of its name, or its number in `terraind monitors`
    #[arg(long)]
    gpu: Option<String>,
    /// As `terraind monitors` lists it
    #[arg(long, value_name = "NAME")]
    monitor: Option<String>,
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    fullscreen: Option<bool>,
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    borderless: Option<bool>,
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    cursor: Option<bool>,
    /// Its lower left, lower right and upper left corners in the room
    #[arg(long, value_name = "X,Y,Z", num_args = 3, allow_hyphen_values = true)]
    corners: Vec<Numbers<3>>,
    /// perspective, orthographic or fisheye
    #[arg(long)]
    projection: Option<String>,
    /// Of a fisheye
    #[arg(long, value_name = "DEGREES")]
    fov: Option<f64>,
    /// Of a fisheye: 90 looks ahead, 0 up
    #[arg(long, value_name = "DEGREES")]
    tilt: Option<f64>,
    /// Mark where this camera is and looks
    #[arg(long, value_name = "CAMERA")]
    marks: Option<String>,
    /// centre, left or right
    #[arg(long)]
    eye: Option<String>,
    /// Pixels that it shares with neighbouring projectors
    #[arg(long, value_name = "LEFT,RIGHT,TOP,BOTTOM")]
    overlap: Option<Numbers<4>>,
    #[arg(long, value_name = "FILE.png")]
    blend_mask: Option<String>,
    #[arg(long, value_name = "FILE.png")]
    black_mask: Option<String>,
    /// The masks' values are raised to this power
    #[arg(long, value_name = "GAMMA")]
    mask_gamma: Option<f64>,
    /// A PFM file or a Paul Bourke mesh
    #[arg(long, value_name = "FILE")]
    warp: Option<String>,
    /// top-down or bottom-up, of a PFM file
    #[arg(long, value_name = "ORDER")]
    warp_rows: Option<String>,
}

impl ScreenFlags {
    pub fn message(self, name: String) -> v1::Screen {
        let DisplayFlags { size, camera, window, stereo, swap_eyes, gamma, black_level, unset } = self.display;
        let corners = self.corners.last_chunk().map(|corners: &[Numbers<3>; 3]| {
            let [lower_left, lower_right, upper_left] = corners.map(|corner| corner.0.into());
            v1::Corners { lower_left, lower_right, upper_left }
        });
        v1::Screen {
            name,
            size: sides(size),
            camera,
            window,
            position: list(self.position).into_iter().map(|at| at as i32).collect(),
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
            overlap: list(self.overlap),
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

#[derive(Args)]
pub struct WallFlags {
    #[arg(long, value_name = "N")]
    columns: Option<u32>,
    #[arg(long, value_name = "N")]
    rows: Option<u32>,
    /// The picture area of one screen, in metres
    #[arg(long, value_name = "W,H")]
    panel: Option<Numbers<2>>,
    /// The gaps between pictures, in metres
    #[arg(long, value_name = "X,Y")]
    bezel: Option<Numbers<2>>,
    /// From the viewer
    #[arg(long, value_name = "M")]
    distance: Option<f64>,
    /// Pixels that neighbouring projectors share
    #[arg(long, value_name = "X,Y")]
    overlap: Option<Size>,
    /// One for each screen, in reading order
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    monitors: Vec<String>,
    /// In a cluster: one for each column, or one for each screen
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    nodes: Vec<String>,
    /// One for each column, or one for each screen: parts of names, or numbers in `terraind monitors`
    #[arg(long, value_name = "GPU,...", value_delimiter = ',')]
    gpus: Vec<String>,
    #[command(flatten)]
    display: DisplayFlags,
}

impl From<WallFlags> for v1::Wall {
    fn from(flags: WallFlags) -> Self {
        let WallFlags { columns, rows, panel, bezel, distance, overlap, monitors, nodes, gpus, display } = flags;
        let DisplayFlags { size, camera, window, stereo, swap_eyes, gamma, black_level, unset } = display;
        let (size, overlap, panel, bezel) = (sides(size), sides(overlap), list(panel), list(bezel));
        Self {
            columns,
            rows,
            size,
            panel,
            bezel,
            distance,
            camera,
            overlap,
            gamma,
            black_level,
            stereo,
            swap_eyes,
            monitors,
            nodes,
            gpus,
            window,
            unset,
        }
    }
}

#[derive(Args)]
#[group(required = true)]
pub struct ViewerFlags {
    /// Its usual place in the room
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true)]
    position: Option<Numbers<3>>,
    #[arg(long, value_name = "M")]
    eye_separation: Option<f64>,
    /// Metres of the world to one of the room
    #[arg(long, value_name = "FACTOR")]
    scale: Option<f64>,
}

impl From<ViewerFlags> for v1::Viewer {
    fn from(ViewerFlags { position, eye_separation, scale }: ViewerFlags) -> Self {
        Self { position: list(position), eye_separation, scale }
    }
}
