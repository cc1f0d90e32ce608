//! Value layers, which are rasters of measurements or classes.
//!
//! The finest tiles hold the source's values unfiltered, so a ramp can change without a bake and a probe is exact.

use glam::DVec2;
use parking_lot::Mutex;
use terrain::codec::DecodeError;
use terrain::codec::height_codec::{self, Quantization};
use terrain::codec::image_codec::TEXTURE_SIDE;
use terrain::tile::{Digest, HeightGrid, StoredLayer};

use super::interface::{BakeOutput, BakeTarget, LayerKind, different_source_error};
use crate::error::Result;
use crate::gdal_io;
use crate::layers::pyramid::{self, FILTER_MARGIN, FINE_SIDE, TexelSource, ValueStats, Warp, WarpBlock};
use crate::layers::raster_placement::place_raster;
use crate::output::{SubjobFn, digest_of};
use crate::raster::{Band, Mosaic, Window};
use crate::source_info::{LayerContent, LayerInfo, Swatch};
use crate::spec::SourceSpec;

/// A value of this magnitude or more is some format's nodata.
const MAX_VALUE: f32 = 1e30;

/// An open layer of values.
pub struct ValueLayer<'a> {
    pub source: &'a SourceSpec,
    pub mosaic: Mosaic,
    /// The band to read, counted from 1.
    pub band: usize,
    /// Whether the values are classes, which are never averaged.
    pub is_categorical: bool,
    /// The result of [`preview_stats`] for the band.
    pub preview_stats: ValueStats,
}

impl ValueLayer<'_> {
    fn place(&self, target: BakeTarget) -> Result<Option<Warp>> {
        place_raster(self.source, &self.mosaic, target.dataset, target.first_dataset)
    }

    fn content(&self, stats: &ValueStats) -> Result<LayerContent> {
        let dataset = self.mosaic.open_first_raster()?;
        let band =
            dataset.rasterband(self.band).map_err(|error| gdal_io::read_error(self.mosaic.first_file(), &error))?;
        let swatches = if self.is_categorical {
            swatches(self.mosaic.band(self.band), &gdal_io::category_names(&band), stats)
        } else {
            Vec::new()
        };
        Ok(LayerContent::Values {
            range: stats.range.unwrap_or([0.0, 1.0]),
            is_categorical: self.is_categorical,
            swatches,
        })
    }
}

impl LayerKind for ValueLayer<'_> {
    fn describe(&self) -> Result<LayerInfo> {
        Ok(LayerInfo { description: self.mosaic.description.clone(), content: self.content(&self.preview_stats)? })
    }

    fn mosaic(&self) -> Option<&Mosaic> {
        Some(&self.mosaic)
    }

    fn bake(&self, target: BakeTarget) -> Result<BakeOutput> {
        let Some(warp) = self.place(target)? else { return Ok(BakeOutput::default()) };
        let texels = ValueTexels { layer: self, stats: Mutex::default() };
        let baked = pyramid::bake(&texels, &warp, target.sink)?;
        let stats = texels.stats.into_inner();
        Ok(BakeOutput {
            tiles: baked.tree.map(|tree| StoredLayer::Values { tree, is_categorical: self.is_categorical }),
            baked_tiles: baked.baked_tiles,
            exact_content: if stats.range.is_some() { Some(self.content(&stats)?) } else { None },
            notes: Vec::new(),
        })
    }

    fn serve_subjobs(&self, target: BakeTarget, serve: &dyn Fn(SubjobFn)) -> Result<()> {
        let warp = self.place(target)?.ok_or_else(|| different_source_error(self.source))?;
        pyramid::serve_subjobs(&ValueTexels { layer: self, stats: Mutex::default() }, &warp, target.sink, serve);
        Ok(())
    }
}

/// Gathers the statistics of a band from a few windows, which is quick whatever its size.
pub fn preview_stats(mosaic: &Mosaic, band: usize) -> Result<ValueStats> {
    let stats = Mutex::default();
    for window in mosaic.preview_windows(256, 8) {
        read_values(mosaic, band, window, &stats)?;
    }
    Ok(stats.into_inner())
}

/// Returns the legend of a band of classes. If there are too many to list, it has the entries of the palette.
fn swatches(band: &Band, names: &[String], stats: &ValueStats) -> Vec<Swatch> {
    let palette = &band.palette;
    let colour_of = |value: f32| {
        if value < 0.0 {
            return None;
        }
        palette.as_ref()?.get(value as usize).copied()
    };
    let label_of = |value: f32| names.get(value as usize).cloned().unwrap_or_default();
    let palette_size = palette.as_ref().map_or(0, |palette| palette.len());
    let classes = stats.distinct_values().unwrap_or_else(|| (0..palette_size).map(|index| index as f32).collect());
    classes.into_iter().map(|value| Swatch { value, colour: colour_of(value), label: label_of(value) }).collect()
}

fn band_quantization(mosaic: &Mosaic, band: usize) -> Quantization {
    let band = mosaic.band(band);
    Quantization { step: band.scale, offset: band.offset }
}

/// Reads a window with the band's scale and offset applied, and adds its values to `stats`.
fn read_values(mosaic: &Mosaic, band: usize, window: Window, stats: &Mutex<ValueStats>) -> Result<Vec<f32>> {
    let mut values = mosaic.read(&[band], window)?;
    let quantization = band_quantization(mosaic, band);
    for value in &mut values {
        let scaled = (f64::from(*value) * quantization.step + quantization.offset) as f32;
        *value = if scaled.abs() < MAX_VALUE { scaled } else { f32::NAN };
    }
    let grid = HeightGrid { width: values.len(), height: 1, values };
    let window_stats = ValueStats::of(&grid);
    stats.lock().merge(&window_stats);
    Ok(grid.values)
}

/// The texels of a value layer during one bake.
struct ValueTexels<'a> {
    layer: &'a ValueLayer<'a>,
    stats: Mutex<ValueStats>,
}

impl TexelSource for ValueTexels<'_> {
    type Texel = f32;
    const EMPTY: f32 = f32::NAN;
    /// At two texels to a pixel, a raster on the dataset's grid keeps its edges exactly.
    const MAX_PIXELS_PER_TEXEL: f64 = 0.5;

    fn settings_digest(&self) -> Digest {
        digest_of(&("values", self.layer.is_categorical))
    }

    fn stats(&self) -> Option<&Mutex<ValueStats>> {
        Some(&self.stats)
    }

    fn read(&self, window: Window) -> Result<Vec<f32>> {
        read_values(&self.layer.mosaic, self.layer.band, window, &self.stats)
    }

    /// Each texel takes the value of the nearest pixel.
    fn resample(&self, block: &WarpBlock, plane: &[f32], tile: &mut [f32]) {
        let size = block.window.size.as_dvec2();
        for row in block.rows() {
            for (i, texel) in tile[row.first_index..][..block.size.x].iter_mut().enumerate() {
                let pixel = row.position(i) + 0.5;
                if pixel.cmpge(DVec2::ZERO).all() && pixel.cmplt(size).all() {
                    *texel = plane[pixel.y as usize * size.x as usize + pixel.x as usize];
                }
            }
        }
    }

    /// Each texel takes the commonest class or the mean measurement of four, if at least two of them have data.
    fn downsample(&self, fine: &[f32]) -> Vec<f32> {
        let coarse = HeightGrid::from_fn(TEXTURE_SIDE, TEXTURE_SIDE, |x, y| {
            let first = (2 * y + FILTER_MARGIN) * FINE_SIDE + 2 * x + FILTER_MARGIN;
            let four = [0, 1, FINE_SIDE, FINE_SIDE + 1].map(|offset| fine[first + offset]);
            let valid = || four.into_iter().filter(|value| !value.is_nan());
            let count = valid().count();
            if count < 2 {
                f32::NAN
            } else if self.layer.is_categorical {
                valid().max_by_key(|class| valid().filter(|other| other == class).count()).unwrap_or(f32::NAN)
            } else {
                (valid().map(f64::from).sum::<f64>() / count as f64) as f32
            }
        });
        coarse.values
    }

    fn encode(&self, values: Vec<f32>) -> Vec<u8> {
        let grid = HeightGrid { width: TEXTURE_SIDE, height: TEXTURE_SIDE, values };
        height_codec::encode(&grid, band_quantization(&self.layer.mosaic, self.layer.band))
    }

    fn decode(bytes: &[u8], _: Window) -> std::result::Result<Vec<f32>, DecodeError> {
        let values = height_codec::decode(bytes)?.values;
        if values.len() == TEXTURE_SIDE * TEXTURE_SIDE { Ok(values) } else { Err(DecodeError::Damaged) }
    }
}
