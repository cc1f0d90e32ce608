//! Writes the files that commands save: PNG and JPEG pictures, TIFF depths and plain bytes.

use std::fmt::Display;
use std::io::Cursor;
use std::path::Path;

use terrain_proto::v1::CaptureChunk;
use tiff::encoder::{TiffEncoder, colortype::Gray32Float};

use crate::failure::Failure;

/// From 90 up the colours keep their full resolution, so thin lines stay sharp.
const JPEG_QUALITY: u8 = 92;
/// libjpeg, and so most programs, read no longer side.
const MAX_JPEG_SIDE: u32 = 65_500;

pub fn write(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    std::fs::write(path, bytes).map_err(|cause| cannot_write(path, cause))
}

/// Saves a capture's colours as a JPEG if the file's name ends so, and else as a PNG.
pub fn write_picture(path: &Path, capture: &CaptureChunk) -> Result<(), Failure> {
    let name = path.to_string_lossy().to_ascii_lowercase();
    if !name.ends_with(".jpg") && !name.ends_with(".jpeg") {
        return write_png(path, capture);
    }
    if capture.width.max(capture.height) > MAX_JPEG_SIDE {
        let cause = format!("a JPEG has at most {MAX_JPEG_SIDE} pixels to a side");
        return Err(Failure::Refused(format!("cannot write {}: {cause}; save a PNG", path.display())));
    }
    write(path, &encode_jpeg(capture).map_err(|cause| cannot_write(path, cause))?)
}

/// Saves a capture's colours as 8-bit RGB.
pub fn write_png(path: &Path, capture: &CaptureChunk) -> Result<(), Failure> {
    write(path, &encode_png(capture).map_err(|cause| cannot_write(path, cause))?)
}

/// Saves a capture's depths as 32-bit floats, in metres.
pub fn write_depth_tiff(path: &Path, capture: &CaptureChunk) -> Result<(), Failure> {
    write(path, &encode_depth_tiff(capture).map_err(|cause| cannot_write(path, cause))?)
}

fn encode_png(capture: &CaptureChunk) -> Result<Vec<u8>, png::EncodingError> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, capture.width, capture.height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&capture.rgb)?;
    writer.finish()?;
    Ok(bytes)
}

fn encode_jpeg(capture: &CaptureChunk) -> Result<Vec<u8>, jpeg_encoder::EncodingError> {
    let mut bytes = Vec::new();
    let encoder = jpeg_encoder::Encoder::new(&mut bytes, JPEG_QUALITY);
    encoder.encode(&capture.rgb, capture.width as u16, capture.height as u16, jpeg_encoder::ColorType::Rgb)?;
    Ok(bytes)
}

fn encode_depth_tiff(capture: &CaptureChunk) -> tiff::TiffResult<Vec<u8>> {
    let metres: Vec<f32> = capture.depth.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
    let mut bytes = Cursor::new(Vec::new());
    TiffEncoder::new(&mut bytes)?.write_image::<Gray32Float>(capture.width, capture.height, &metres)?;
    Ok(bytes.into_inner())
}

fn cannot_write(path: &Path, cause: impl Display) -> Failure {
    Failure::Refused(format!("cannot write {}: {cause}; name a file in a folder that you can write to", path.display()))
}
