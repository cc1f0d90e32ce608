//! Decides what a capture request asks for, or why it cannot be met.

use glam::UVec2;
use terrain_config::{Projection, Screen, Stereo};
use terrain_proto::v1;
use terraind_state::capture::{CaptureTarget, SizeScaling};

const MAX_POSTER_SIDE: u32 = 65_536;
/// A poster is held in memory whole.
pub const MAX_POSTER_PIXELS: u64 = 1 << 29;
const DEFAULT_PANORAMA_SIZE: UVec2 = UVec2::new(4096, 2048);
const MIN_PANORAMA_WIDTH: u32 = 16;

pub fn capture_target(request: &v1::CaptureRequest, screen: &Screen) -> Result<CaptureTarget, String> {
    let size = requested_size(&request.size)?;
    let is_flat = screen.projection != Projection::Fisheye;
    let scaling = if request.scale_sizes { SizeScaling::WithPicture } else { SizeScaling::KeepPixels };
    let target = if request.wall {
        if request.panorama || size.is_some() {
            return Err("the wall is captured as it is; leave out the size and the panorama".into());
        }
        CaptureTarget::Wall
    } else if request.panorama {
        CaptureTarget::Panorama(panorama_size(size)?, scaling)
    } else if let Some(size) = size {
        if !is_flat {
            return Err("a fisheye makes no poster; capture a panorama, or another screen".into());
        }
        CaptureTarget::Poster(size, scaling)
    } else {
        CaptureTarget::Screen
    };

    let has_depths = match target {
        CaptureTarget::Poster(..) => true,
        CaptureTarget::Screen => is_flat && screen.warp.is_none() && screen.stereo == Stereo::Off,
        CaptureTarget::Wall | CaptureTarget::Panorama(..) => false,
    };
    if request.depth && !has_depths {
        let refusal =
            "only one flat picture of one eye has depths; leave them out, or capture a screen with no warp or stereo";
        return Err(refusal.into());
    }
    Ok(target)
}

pub fn pixel_count(size: UVec2) -> u64 {
    u64::from(size.x) * u64::from(size.y)
}

fn requested_size(numbers: &[u32]) -> Result<Option<UVec2>, String> {
    if numbers.is_empty() {
        return Ok(None);
    }
    if let [width @ 1..=MAX_POSTER_SIDE, height @ 1..=MAX_POSTER_SIDE] = *numbers
        && pixel_count(UVec2::new(width, height)) <= MAX_POSTER_PIXELS
    {
        return Ok(Some(UVec2::new(width, height)));
    }
    Err(format!(
        "the size must be a width and a height from 1 to {MAX_POSTER_SIDE}, and at most {MAX_POSTER_PIXELS} pixels"
    ))
}

fn panorama_size(requested: Option<UVec2>) -> Result<UVec2, String> {
    let size = requested.unwrap_or(DEFAULT_PANORAMA_SIZE);
    if size.y > size.x / 2 || size.x < MIN_PANORAMA_WIDTH {
        return Err(format!(
            "a panorama is at most half as high as wide, and {MIN_PANORAMA_WIDTH} pixels wide or more; give another size"
        ));
    }
    Ok(size)
}
