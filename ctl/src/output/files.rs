//! Receiving a capture and writing its files.

use std::io::Cursor;
use std::path::Path;

use terrain_proto::v1::CaptureChunk;
use tiff::encoder::{TiffEncoder, colortype::Gray32Float};
use tonic::Streaming;

use crate::failure::Failure;

/// All the chunks as one.
pub async fn receive(mut chunks: Streaming<CaptureChunk>) -> Result<CaptureChunk, Failure> {
    let mut whole = chunks.message().await?.unwrap_or_default();
    while let Some(chunk) = chunks.message().await? {
        whole.rgb.extend(chunk.rgb);
        whole.depth.extend(chunk.depth);
    }
    Ok(whole)
}

type Encoded = Result<Vec<u8>, Box<dyn std::error::Error>>;

pub fn png(capture: &CaptureChunk) -> Encoded {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, capture.width, capture.height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&capture.rgb)?;
    writer.finish()?;
    Ok(bytes)
}

pub fn depth_tiff(capture: &CaptureChunk) -> Encoded {
    let metres: Vec<f32> = capture.depth.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
    let mut bytes = Cursor::new(Vec::new());
    TiffEncoder::new(&mut bytes)?.write_image::<Gray32Float>(capture.width, capture.height, &metres)?;
    Ok(bytes.into_inner())
}

pub fn write(path: &Path, encoded: Encoded) -> Result<(), Failure> {
    let written = encoded.and_then(|bytes| Ok(std::fs::write(path, bytes)?));
    written.map_err(|cause| {
        Failure::Refused(format!(
            "cannot write {}: {cause}; name a file in a folder that you can write to",
            path.display()
        ))
    })
}
