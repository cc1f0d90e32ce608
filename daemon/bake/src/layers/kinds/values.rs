//! Rasters of measurements or classes. The finest tiles hold the source's own values, so a ramp can change without a
//! bake and a probe is exact.

use glam::DVec2;
use parking_lot::Mutex;
use terrain::codec::DecodeError;
use terrain::codec::height_codec::{self, Quantization};
use terrain::codec::image_codec::TEXTURE_SIDE;
use terrain::tile::{Digest, HeightGrid};

use crate::error::Result;
use crate::layers::pyramid::builder::{FINE_SIDE, MARGIN, Texels};
use crate::layers::pyramid::value_stats::Census;
use crate::layers::pyramid::warp::Piece;
use crate::output::tile_sink::digest_of;
use crate::raster::mosaic::{Raster, Window};

pub struct Values<'a> {
    pub raster: &'a Raster,
    pub band: usize,
    pub classes: bool,
    pub census: Mutex<Census>,
}

impl Values<'_> {
    fn quantum(&self) -> Quantization {
        let band = &self.raster.bands[self.band - 1];
        Quantization { step: Some(band.scale).filter(|scale| scale.is_normal()).unwrap_or(1.0), offset: band.offset }
    }
}

impl Texels for Values<'_> {
    type Texel = f32;
    const CLEAR: f32 = f32::NAN;
    /// At two texels to a pixel, a raster on the dataset's own grid keeps its edges exactly.
    const PIXELS: f64 = 0.5;

    fn settings(&self) -> Digest {
        digest_of(&("values", self.classes))
    }

    fn census(&self) -> Option<&Mutex<Census>> {
        Some(&self.census)
    }

    fn read(&self, window: Window) -> Result<Vec<f32>> {
        let (mut values, quantum) = (self.raster.read(&[self.band], window, |_| {})?, self.quantum());
        for value in &mut values {
            let scaled = (f64::from(*value) * quantum.step + quantum.offset) as f32;
            *value = if scaled.abs() < 1e30 { scaled } else { f32::NAN };
        }
        let grid = HeightGrid { width: values.len(), height: 1, values };
        let mut own = Census::default();
        let runs = grid.values.chunk_by(|a, b| a.to_bits() == b.to_bits()).filter(|run| !run[0].is_nan());
        own.merge(grid.range(), runs.map(|run| run[0].to_bits()));
        self.census.lock().include(&own);
        Ok(grid.values)
    }

    fn resample(&self, piece: &Piece, plane: &[f32], tile: &mut [f32]) {
        let size = piece.window.size.as_dvec2();
        for (start, first, step) in piece.rows() {
            for (i, out) in tile[start..][..piece.size.x].iter_mut().enumerate() {
                let at = first + step * i as f64 + 0.5;
                if at.cmpge(DVec2::ZERO).all() && at.cmplt(size).all() {
                    *out = plane[at.y as usize * size.x as usize + at.x as usize];
                }
            }
        }
    }

    /// The commonest class, or the mean measurement. Data that covers half a texel keeps it.
    fn halve(&self, fine: &[f32]) -> Vec<f32> {
        let halved = HeightGrid::from_fn(TEXTURE_SIDE, TEXTURE_SIDE, |x, y| {
            let first = (2 * y + MARGIN) * FINE_SIDE + 2 * x + MARGIN;
            let four = [0, 1, FINE_SIDE, FINE_SIDE + 1].map(|i| fine[first + i]);
            let known = || four.into_iter().filter(|value| !value.is_nan());
            match known().count() {
                0 | 1 => f32::NAN,
                _ if self.classes => {
                    known().max_by_key(|class| known().filter(|other| other == class).count()).unwrap_or(f32::NAN)
                }
                count => (known().map(f64::from).sum::<f64>() / count as f64) as f32,
            }
        });
        halved.values
    }

    fn encode(&self, values: Vec<f32>) -> Vec<u8> {
        height_codec::encode(&HeightGrid { width: TEXTURE_SIDE, height: TEXTURE_SIDE, values }, self.quantum())
    }

    fn decode(bytes: &[u8], _: Window) -> std::result::Result<Vec<f32>, DecodeError> {
        Some(height_codec::decode(bytes)?.values)
            .filter(|values| values.len() == TEXTURE_SIDE * TEXTURE_SIDE)
            .ok_or(DecodeError::Damaged)
    }
}
