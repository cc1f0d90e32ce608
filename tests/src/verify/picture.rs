//! A capture, read back from its files.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use tiff::decoder::{Decoder, DecodingResult};

pub struct Picture {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<[u8; 3]>,
    pub depth: Vec<f32>,
}

impl Picture {
    pub fn read(png: &Path, tif: Option<&Path>) -> Self {
        let mut reader = png::Decoder::new(BufReader::new(File::open(png).unwrap())).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let info = reader.next_frame(&mut bytes).unwrap();
        let depth = tif.map_or(Vec::new(), |tif| {
            let mut decoder = Decoder::new(File::open(tif).unwrap()).unwrap();
            assert_eq!(decoder.dimensions().unwrap(), (info.width, info.height));
            let DecodingResult::F32(depth) = decoder.read_image().unwrap() else { panic!("the depth is not float32") };
            depth
        });
        Self { width: info.width as usize, height: info.height as usize, pixels: bytes.as_chunks().0.into(), depth }
    }

    pub fn at(&self, x: usize, y: usize) -> [u8; 3] {
        self.pixels[y * self.width + x]
    }

    /// The colours of a part.
    pub fn crop(&self, [left, top]: [usize; 2], [width, height]: [usize; 2]) -> Self {
        let pixels = (0..width * height).map(|i| self.at(left + i % width, top + i / width)).collect();
        Self { width, height, pixels, depth: Vec::new() }
    }

    pub fn middle(&self) -> [u8; 3] {
        self.at(self.width / 2, self.height / 2)
    }

    /// Pixels with no terrain.
    pub fn empty_pixels(&self) -> usize {
        self.depth.iter().filter(|depth| depth.is_nan()).count()
    }

    /// Pixels that differ by more than `levels` in some part.
    pub fn differing_pixels(&self, other: &Self, levels: u8) -> usize {
        assert_eq!((self.width, self.height), (other.width, other.height));
        self.pixels.iter().zip(&other.pixels).filter(|(a, b)| !colors_match(**a, **b, levels)).count()
    }
}

pub fn colors_match(a: [u8; 3], b: [u8; 3], levels: u8) -> bool {
    (0..3).all(|part| a[part].abs_diff(b[part]) <= levels)
}
