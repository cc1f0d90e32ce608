//! Reads the JSON file that gives the benchmark's camera pose for each frame.

use std::path::Path;

use anyhow::{anyhow, bail};
use serde::Deserialize;
use terrain_config::Camera;

/// A file of this size holds some hours of poses.
const MAX_FILE_MIB: u64 = 256;
const FORMAT_HINT: &str = r#"a flight is {"fov": 45, "frames": [{"position": [x,y,z], "look_at": [x,y,z]}, ...]}"#;

// serde's error messages quote the names of these two types.
#[derive(Deserialize)]
struct Flight {
    fov: Option<f64>,
    frames: Vec<Frame>,
}

#[derive(Deserialize)]
struct Frame {
    position: [f64; 3],
    look_at: [f64; 3],
}

/// Returns the poses, of which there is at least one, as `[[camera]]` tables for the named camera.
pub fn read(path: &Path, camera: &str) -> anyhow::Result<Vec<Camera>> {
    let text = terrain_config::text::read(path, MAX_FILE_MIB)
        .map_err(|cause| anyhow!("cannot read the flight {}: {cause}; check its path", path.display()))?;
    let flight: Flight =
        serde_json::from_str(&text).map_err(|cause| anyhow!("{}: {cause}; {FORMAT_HINT}", path.display()))?;
    if flight.frames.is_empty() {
        bail!("{} has no frames; {FORMAT_HINT}", path.display());
    }
    let to_table = |frame: &Frame| Camera {
        name: camera.into(),
        position: Some(frame.position),
        look_at: Some(frame.look_at),
        fov: flight.fov,
        ..Camera::default()
    };
    Ok(flight.frames.iter().map(to_table).collect())
}
