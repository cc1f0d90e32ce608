//! A request for a picture, and its answer.

use glam::UVec2;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

pub struct CaptureRequest {
    /// The name of the screen whose camera and optics the picture has.
    pub screen: String,
    pub target: CaptureTarget,
    /// Whether depths are wanted too.
    pub depth: bool,
    /// Whether it waits until the state is idle.
    pub settled: bool,
    /// The earliest revision that the picture may show.
    pub revision: u64,
    pub reply: oneshot::Sender<Result<Picture, String>>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum CaptureTarget {
    Screen,
    /// All the screens of the camera, joined as they hang.
    Wall,
    /// The screen's view at this size in pixels.
    Poster(UVec2, SizeScaling),
    /// An equirectangular view round the camera, of this size in pixels.
    Panorama(UVec2, SizeScaling),
}

/// How large lines, symbols and text are in a picture that has another size than its screen.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum SizeScaling {
    /// They have as many pixels as on the screen.
    KeepPixels,
    /// They cover as much of the view as on the screen.
    WithPicture,
}

pub struct Picture {
    pub size: UVec2,
    /// The number of the frame that it shows.
    pub frame: u64,
    /// The pixels in sRGB, row by row from the top.
    pub rgb: Vec<[u8; 3]>,
    /// Each pixel's depth in metres, or nothing if depths were not asked for.
    pub depth: Vec<f32>,
}
