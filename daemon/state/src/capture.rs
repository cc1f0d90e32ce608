//! An order for a picture, and its answer.

use glam::UVec2;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

pub struct CaptureRequest {
    pub screen: String,
    pub target: CaptureTarget,
    pub depth: bool,
    /// Waits for a frame at which the state is idle.
    pub settled: bool,
    /// The least that the frame must show.
    pub revision: u64,
    pub reply: oneshot::Sender<Result<Picture, String>>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum CaptureTarget {
    Screen,
    Wall,
    Poster(UVec2),
    Panorama(UVec2),
}

pub struct Picture {
    pub size: UVec2,
    pub frame: u64,
    pub rgb: Vec<[u8; 3]>,
    pub depth: Vec<f32>,
}
