//! Loads a projector's blend mask or black-level mask: a PNG of any size, which is stretched over the screen.

use std::error::Error;
use std::io::Cursor;
use std::path::Path;

use crate::input::archive;

const MAX_FILE_MIB: u64 = 256;
const MAX_SIDE_TEXELS: u32 = 8192;

/// A decoded mask, with 16 bits a channel.
#[derive(Debug, PartialEq)]
pub struct Mask {
    /// The width and height, in texels.
    pub size: [u32; 2],
    /// The texels from the top row down. Each has red, green, blue and an unused channel.
    pub texels: Vec<[u16; 4]>,
}

/// Reads a PNG file, which may be grey or in colour.
pub fn load(path: &Path) -> Result<Mask, String> {
    read_png(path).map_err(|cause| format!("cannot read the mask {}: {cause}; give a whole PNG file", path.display()))
}

fn read_png(path: &Path) -> Result<Mask, Box<dyn Error>> {
    let mut decoder = png::Decoder::new(Cursor::new(archive::read(path, MAX_FILE_MIB)?));
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info()?;
    let (width, height) = reader.info().size();
    if width.max(height) > MAX_SIDE_TEXELS {
        return Err(format!("it is larger than the limit of {MAX_SIDE_TEXELS} a side").into());
    }
    let mut bytes = vec![0; reader.output_buffer_size().unwrap_or(0)];
    let frame = reader.next_frame(&mut bytes)?;
    let channel_count = frame.color_type.samples();
    let channel_bytes = frame.bit_depth as usize / 8;
    let channel_order = if channel_count < 3 { [0; 4] } else { [0, 1, 2, 0] };
    let to_texel = |pixel: &[u8]| {
        channel_order.map(|channel| {
            // A channel of one byte is repeated, which scales it to 16 bits.
            let first = channel * channel_bytes;
            u16::from_be_bytes([pixel[first], pixel[first + channel_bytes - 1]])
        })
    };
    let texels = bytes[..frame.buffer_size()].chunks(channel_count * channel_bytes).map(to_texel).collect();
    Ok(Mask { size: [width, height], texels })
}
