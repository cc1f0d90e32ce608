//! Pictures: which bands are which colours, and how their values become bytes.

use gdal::raster::ColorInterpretation::{AlphaBand, BlueBand, GreenBand, RedBand};
use gdal::raster::GdalDataType;
use glam::{Vec3, Vec4};
use terrain::codec::DecodeError;
use terrain::codec::image_codec::{self, ImageTile, TEXTURE_SIDE, Texel};
use terrain::tile::Digest;

use crate::error::Result;
use crate::layers::pyramid::builder::Texels;
use crate::layers::pyramid::lanczos;
use crate::layers::pyramid::lanczos::PAD;
use crate::layers::pyramid::warp::Piece;
use crate::output::tile_sink::digest_of;
use crate::raster::mosaic::{Raster, Window};
use crate::spec::LayerSpec;

/// Grey or red, green and blue; then alpha if there is one.
pub fn colour_bands(raster: &Raster) -> Vec<usize> {
    let find = |role| raster.bands.iter().position(|band| band.is(&role)).map(|index| index + 1);
    let alpha = find(AlphaBand).filter(|&band| band > 1);
    let colours = match [RedBand, GreenBand, BlueBand].map(find) {
        [Some(red), Some(green), Some(blue)] => vec![red, green, blue],
        _ if raster.bands.len() - usize::from(alpha.is_some()) >= 3 => vec![1, 2, 3],
        _ => vec![1],
    };
    colours.into_iter().chain(alpha).collect()
}

pub struct Picture<'a> {
    /// Each with the bands that it gives.
    rasters: &'a [Raster],
    bands: &'a [usize],
    /// The values that are black and white.
    pub stretch: [f32; 2],
    opaque_alpha: f32,
    gamma: f32,
}

impl<'a> Picture<'a> {
    /// Bytes are taken as they are. Anything else is stretched so that few pixels are black or white.
    pub fn new(spec: &LayerSpec, rasters: &'a [Raster], bands: &'a [usize]) -> Result<Self> {
        let is_byte =
            |band: usize| rasters.iter().all(|raster| raster.bands[band - 1].data_type == GdalDataType::UInt8);
        let gamma = spec.gamma.unwrap_or(1.0) as f32;
        let mut picture = Self { rasters, bands, stretch: [0.0, 255.0], opaque_alpha: 255.0, gamma };
        let (mut colours, mut alpha) = (Vec::new(), 0f32);
        for window in rasters[0].glimpses(64, if is_byte(bands[0]) { 2 } else { 8 }) {
            let planes = picture.read(window)?;
            let (colour, rest) = planes.split_at(window.area() * picture.colour_count());
            let shown = colour.iter().zip(planes[..window.area()].iter().cycle()).filter(|(_, first)| !first.is_nan());
            colours.extend(shown.map(|(value, _)| *value).filter(|value| value.is_finite()));
            alpha = rest.iter().copied().fold(alpha, f32::max);
        }
        // Sixteen-bit files have an alpha of eight bits or of sixteen.
        picture.opaque_alpha = if alpha > 255.0 { 65535.0 } else { 255.0 };
        if let Some(stretch) = spec.stretch {
            picture.stretch = stretch.map(|value| value as f32);
        } else if !is_byte(bands[0]) && !colours.is_empty() {
            colours.sort_by(f32::total_cmp);
            let [low, high] = [0.005, 0.995].map(|share| colours[(colours.len() as f32 * share) as usize]);
            // Rounded, so that a small edit seldom changes it and with it every tile.
            let step = terrain::tile::floor_power_of_two((high - low) / 32.0);
            let flat = [
                low.min(0.0),
                if high > 255.0 {
                    65535.0
                } else if high > 1.0 {
                    255.0
                } else {
                    1.0
                },
            ];
            picture.stretch =
                if high > low { [(low / step).floor() * step, (high / step).ceil() * step] } else { flat };
        }
        Ok(picture)
    }

    fn colour_count(&self) -> usize {
        if self.rasters.len() * self.bands.len() >= 3 { 3 } else { 1 }
    }
}

impl Texels for Picture<'_> {
    type Texel = Texel;
    const CLEAR: Texel = [0; 4];
    const PIXELS: f64 = 1.0;

    fn settings(&self) -> Digest {
        digest_of(&("image", self.stretch, self.opaque_alpha, self.gamma))
    }

    fn read(&self, window: Window) -> Result<Vec<f32>> {
        let planes: Result<Vec<_>> =
            self.rasters.iter().map(|raster| raster.read(self.bands, window, |_| {})).collect();
        Ok(planes?.concat())
    }

    fn resample(&self, piece: &Piece, planes: &[f32], tile: &mut [Texel]) {
        let (size, area, [black, white]) = (piece.window.size.as_usizevec2(), piece.window.area(), self.stretch);
        let (colours, alphas) = planes.split_at(area * self.colour_count());
        let stride = if self.colour_count() == 3 { area } else { 0 };
        let pixel = |i: usize| {
            let raw = Vec3::new(colours[i], colours[i + stride], colours[i + 2 * stride]);
            let colour = ((raw - black) / (white - black)).clamp(Vec3::ZERO, Vec3::ONE);
            let colour = if self.gamma == 1.0 { colour } else { colour.powf(1.0 / self.gamma) };
            let alpha = alphas.get(i).map_or(1.0, |alpha| (alpha / self.opaque_alpha).clamp(0.0, 1.0));
            if raw.is_nan() || alpha.is_nan() { Vec4::ZERO } else { colour.extend(1.0) * (255.0 * alpha) }
        };
        let mut pixels = Vec::with_capacity((size + 2 * PAD).element_product());
        for y in 0..size.y + 2 * PAD {
            let row = y.saturating_sub(PAD).min(size.y - 1) * size.x;
            pixels.extend((0..size.x + 2 * PAD).map(|x| pixel(row + x.saturating_sub(PAD).min(size.x - 1))));
        }
        lanczos::resample(piece, &pixels, tile);
    }

    fn halve(&self, fine: &[Texel]) -> Vec<Texel> {
        lanczos::halve(fine)
    }

    fn encode(&self, tile: Vec<Texel>) -> Vec<u8> {
        image_codec::encode(&ImageTile::compress(&tile))
    }

    fn decode(bytes: &[u8], wanted: Window) -> std::result::Result<Vec<Texel>, DecodeError> {
        let (tile, mut texels) = (image_codec::decode(bytes)?, vec![Self::CLEAR; TEXTURE_SIDE * TEXTURE_SIDE]);
        let [first, last] = [wanted.corner, wanted.end() - 1].map(|texel| texel.as_usizevec2() / 4);
        for (column, row) in (first.y..=last.y).flat_map(|row| (first.x..=last.x).map(move |column| (column, row))) {
            for (y, four) in tile.block(column, row).chunks(4).enumerate() {
                texels[(4 * row + y) * TEXTURE_SIDE + 4 * column..][..4].copy_from_slice(four);
            }
        }
        Ok(texels)
    }
}
