//! A projector's blend or black-level mask: a PNG of any size, stretched over the screen.

use std::io::Cursor;
use std::path::Path;

use crate::input::archive;

const LIMIT_MIB: u64 = 256;
const MOST_SIDE: u32 = 8192;

#[derive(Debug, PartialEq)]
pub struct Mask {
    pub size: [u32; 2],
    /// Red, green, blue and one unused, from the top row down.
    pub texels: Vec<[u16; 4]>,
}

pub fn load(path: &Path) -> Result<Mask, String> {
    let read = || -> Result<Mask, Box<dyn std::error::Error>> {
        let mut decoder = png::Decoder::new(Cursor::new(archive::read(path, LIMIT_MIB)?));
        decoder.set_transformations(png::Transformations::EXPAND);
        let mut reader = decoder.read_info()?;
        let (width, height) = reader.info().size();
        if width.max(height) > MOST_SIDE {
            return Err(format!("it is larger than the limit of {MOST_SIDE} a side").into());
        }
        let mut bytes = vec![0; reader.output_buffer_size().unwrap_or(0)];
        let frame = reader.next_frame(&mut bytes)?;
        let (parts, depth) = (frame.color_type.samples(), frame.bit_depth as usize / 8);
        let texel = |pixel: &[u8]| {
            let part = |i: usize| u16::from_be_bytes([pixel[i * depth], pixel[i * depth + depth - 1]]);
            [0, 1, 2, 0].map(|i| part(if parts < 3 { 0 } else { i }))
        };
        Ok(Mask {
            size: [width, height],
            texels: bytes[..frame.buffer_size()].chunks(parts * depth).map(texel).collect(),
        })
    };
    read().map_err(|cause| format!("cannot read the mask {}: {cause}; give a whole PNG file", path.display()))
}
