//! `terraind --picture`: saves the first settled picture.

use std::fs::File;
use std::path::Path;

use anyhow::{anyhow, bail};
use terraind_state::capture::{CaptureTarget, Picture};
use terraind_state::shared::{CaptureSpec, SharedState};

/// Waits until the first screen has settled, and writes its picture as a PNG.
pub fn save(shared: &SharedState, path: &Path) -> anyhow::Result<()> {
    let screen = shared.read(|state| state.scene().screens()[0].name.clone());
    let answer =
        shared.request_capture(CaptureSpec { screen, target: CaptureTarget::Screen, depth: false, settled: true });
    let picture = answer.blocking_recv()?.map_err(anyhow::Error::msg)?;
    if let Some(failure) = shared.read(|state| state.failures().into_iter().next()) {
        bail!(failure);
    }
    write_png(&picture, path).map_err(|cause| {
        anyhow!("cannot write {}: {cause}; name a file in a folder that you can write to", path.display())
    })?;
    tracing::info!("the picture is in {}", path.display());
    Ok(())
}

fn write_png(picture: &Picture, path: &Path) -> anyhow::Result<()> {
    let mut encoder = png::Encoder::new(File::create(path)?, picture.size.x, picture.size.y);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(picture.rgb.as_flattened())?;
    Ok(writer.finish()?)
}
