//! A capture, read back from its files.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use tiff::decoder::{Decoder, DecodingResult};

/// The colours of a frame and perhaps its depths, row by row from the top.
pub struct Picture {
    pub width: usize,
    pub height: usize,
    /// The sRGB colour of each pixel.
    pub pixels: Vec<[u8; 3]>,
    /// Metres along the view axis for each pixel, or NaN where no terrain shows. It is empty without a depth file.
    pub depth: Vec<f32>,
}

impl Picture {
    /// Reads a PNG of colours and, if one is given, a TIFF of depths.
    pub fn read(color_file: &Path, depth_file: Option<&Path>) -> Self {
        let mut reader = png::Decoder::new(BufReader::new(File::open(color_file).unwrap())).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let frame = reader.next_frame(&mut bytes).unwrap();
        let depth = depth_file.map_or(Vec::new(), |file| read_depth(file, frame.width, frame.height));
        let (pixels, _) = bytes.as_chunks();
        Self { width: frame.width as usize, height: frame.height as usize, pixels: pixels.into(), depth }
    }

    /// Returns the colour in a column and a row.
    pub fn at(&self, x: usize, y: usize) -> [u8; 3] {
        self.pixels[y * self.width + x]
    }

    /// Returns the colours of a rectangle, without their depths.
    pub fn crop(&self, [left, top]: [usize; 2], [width, height]: [usize; 2]) -> Self {
        let pixels = (0..width * height).map(|index| self.at(left + index % width, top + index / width)).collect();
        Self { width, height, pixels, depth: Vec::new() }
    }

    /// Returns the colour in the middle.
    pub fn middle(&self) -> [u8; 3] {
        self.at(self.width / 2, self.height / 2)
    }

    /// Counts the pixels in which no terrain shows.
    pub fn empty_pixels(&self) -> usize {
        self.depth.iter().filter(|depth| depth.is_nan()).count()
    }

    /// Counts the pixels that differ from those of `other` by more than `tolerance` in some channel.
    pub fn differing_pixels(&self, other: &Self, tolerance: u8) -> usize {
        assert_eq!([self.width, self.height], [other.width, other.height]);
        self.pixels.iter().zip(&other.pixels).filter(|(a, b)| !colors_match(**a, **b, tolerance)).count()
    }

    /// Counts the depths that differ from those of `other` in any bit.
    pub fn differing_depths(&self, other: &Self) -> usize {
        assert_eq!(self.depth.len(), other.depth.len());
        self.depth.iter().zip(&other.depth).filter(|(a, b)| a.to_bits() != b.to_bits()).count()
    }
}

fn read_depth(file: &Path, width: u32, height: u32) -> Vec<f32> {
    let mut decoder = Decoder::new(File::open(file).unwrap()).unwrap();
    assert_eq!(decoder.dimensions().unwrap(), (width, height));
    let DecodingResult::F32(depth) = decoder.read_image().unwrap() else { panic!("the depth is not float32") };
    depth
}

/// Returns whether two colours differ by at most `tolerance` in each channel.
pub fn colors_match(a: [u8; 3], b: [u8; 3], tolerance: u8) -> bool {
    (0..3).all(|channel| a[channel].abs_diff(b[channel]) <= tolerance)
}

/// Asserts that two pictures have the same colours and depths, bit for bit.
#[track_caller]
pub fn assert_identical(a: &Picture, b: &Picture) {
    assert_eq!(a.differing_pixels(b, 0), 0, "the colours differ");
    assert_eq!(a.differing_depths(b), 0, "the depths differ");
}
