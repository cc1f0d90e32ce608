//! Value layers, which are rasters of measurements or classes.
//!
//! The finest tiles hold the source's values unfiltered, so a ramp can change without a bake and a probe is exact.

use glam::DVec2;
use parking_lot::Mutex;
use terrain::codec::DecodeError;
use terrain::codec::height_codec;
use terrain::codec::image_codec::TEXTURE_SIDE;
use terrain::tile::{Digest, HeightGrid, StoredLayer};

use super::interface::{BakeOutput, BakeTarget, LayerKind, different_source_error};
use super::value_reader::ValueReader;
use crate::error::Result;
use crate::gdal_io;
use crate::layers::pyramid::{self, FILTER_MARGIN, FINE_SIDE, TexelSource, ValueStats, Warp, WarpBlock};
use crate::layers::raster_placement::place_raster;
use crate::output::{SubjobFn, digest_of};
use crate::raster::{Mosaic, Palette, Window};
use crate::source_info::{LayerContent, LayerInfo, Swatch};
use crate::spec::SourceSpec;

/// An open layer of values.
pub struct ValueLayer<'a> {
    pub source: &'a SourceSpec,
    pub mosaic: Mosaic,
    pub reader: ValueReader,
    pub palette: Option<Palette>,
    /// Whether the values are classes, which are never averaged.
    pub is_categorical: bool,
    /// The statistics of a few windows.
    pub preview_stats: ValueStats,
}

impl ValueLayer<'_> {
    fn place(&self, target: BakeTarget) -> Result<Option<Warp>> {
        place_raster(self.source, &self.mosaic, target.dataset, target.first_dataset)
    }

    fn content(&self, stats: &ValueStats) -> Result<LayerContent> {
        Ok(LayerContent::Values {
            range: stats.range.unwrap_or([0.0, 1.0]),
            is_categorical: self.is_categorical,
            swatches: if self.is_categorical { self.swatches(stats)? } else { Vec::new() },
        })
    }

    /// Returns the legend of the classes, with their names in the first file. If there are too many to list, it has
    /// the entries of the palette.
    fn swatches(&self, stats: &ValueStats) -> Result<Vec<Swatch>> {
        let dataset = self.mosaic.files[0].path.open()?;
        let band = dataset.rasterband(self.reader.band_number(0));
        let names =
            gdal_io::category_names(&band.map_err(|error| gdal_io::read_error(self.mosaic.first_file(), &error))?);
        let palette = self.palette.as_deref().unwrap_or_default();
        let swatch = |value: f32| Swatch {
            value,
            colour: palette.get(value as usize).copied().filter(|_| value >= 0.0),
            label: names.get(value as usize).cloned().unwrap_or_default(),
        };
        let classes = stats.distinct_values().unwrap_or_else(|| (0..palette.len()).map(|index| index as f32).collect());
        Ok(classes.into_iter().map(swatch).collect())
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
        let to_stored = |tree| {
            if self.is_categorical {
                StoredLayer::Values { tree, is_categorical: true }
            } else {
                StoredLayer::Measurements { tree, pixel_cells: warp.pixel_cells().as_vec2().to_array() }
            }
        };
        Ok(BakeOutput {
            tiles: baked.tree.map(to_stored),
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
        let values = self.layer.reader.read(&self.layer.mosaic, window)?;
        let grid = HeightGrid { width: values.len(), height: 1, values };
        let window_stats = ValueStats::of(&grid);
        self.stats.lock().merge(&window_stats);
        Ok(grid.values)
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
        height_codec::encode(&grid, self.layer.reader.quantization())
    }

    fn decode(bytes: &[u8], _: Window) -> std::result::Result<Vec<f32>, DecodeError> {
        let values = height_codec::decode(bytes)?.values;
        if values.len() == TEXTURE_SIDE * TEXTURE_SIDE { Ok(values) } else { Err(DecodeError::Damaged) }
    }
}
