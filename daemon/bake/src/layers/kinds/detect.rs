//! Opens a layer's files, and decides from them and from the scene file whether the layer is an image, values or
//! vectors.

use super::image::{ImageLayer, colour_bands};
use super::interface::LayerKind;
use super::values::{ValueLayer, preview_stats};
use super::vectors::open_as_vectors;
use crate::error::{Error, Result};
use crate::raster::{Band, Mosaic, SampleType};
use crate::spec::LayerSpec;

/// Whole numbers are taken to be classes unless there are more of them than this.
const MAX_GUESSED_CLASSES: usize = 32;
/// Bytes that are all below this would make a nearly black image, so they are more likely classes.
const DARK_BYTE: f32 = 100.0;

/// Opens a layer as the kind that it appears to be.
pub fn open(spec: &LayerSpec) -> Result<Box<dyn LayerKind + '_>> {
    if spec.band_per_path {
        return Ok(Box::new(ImageLayer::open_band_per_path(spec)?));
    }
    match Mosaic::open(&spec.source, &spec.source.paths, |_| true) {
        Ok(mosaic) => classify_raster(spec, mosaic),
        Err(raster_error) => Ok(Box::new(open_as_vectors(spec, raster_error)?)),
    }
}

fn classify_raster(spec: &LayerSpec, mosaic: Mosaic) -> Result<Box<dyn LayerKind + '_>> {
    let band_count = mosaic.bands.len();
    if spec.bands.iter().any(|&band| band > band_count) {
        let cause = format!("has only {band_count} band(s); correct bands in {}", spec.source.scene_table);
        return Err(Error::about(mosaic.first_file(), cause));
    }
    let bands = if spec.bands.is_empty() { colour_bands(&mosaic) } else { spec.bands.clone() };
    let is_styled_as_values = spec.has_ramp || spec.classes.is_some();
    let is_colour = bands.len() > 2;
    let is_grey_with_alpha = bands.len() == 2 && !is_styled_as_values;
    if is_colour || is_grey_with_alpha {
        return Ok(Box::new(ImageLayer::new(spec, mosaic, bands)));
    }

    let band = bands[0];
    let stats = preview_stats(&mosaic, band)?;
    let likely_classes = stats.distinct_values().filter(|values| look_like_classes(values));
    let has_palette = mosaic.band(band).palette.is_some();
    let is_styled_as_image = spec.stretch.is_some() || spec.gamma.is_some();
    let is_grey = is_styled_as_image || looks_like_grey_image(mosaic.band(band), likely_classes.as_deref());
    if is_grey && !has_palette && !is_styled_as_values {
        return Ok(Box::new(ImageLayer::new(spec, mosaic, bands)));
    }
    let is_categorical = spec.classes.unwrap_or(has_palette || likely_classes.is_some());
    Ok(Box::new(ValueLayer { source: &spec.source, mosaic, band, is_categorical, preview_stats: stats }))
}

fn look_like_classes(distinct_values: &[f32]) -> bool {
    distinct_values.len() <= MAX_GUESSED_CLASSES && distinct_values.iter().all(|value| value.fract() == 0.0)
}

fn looks_like_grey_image(band: &Band, likely_classes: Option<&[f32]>) -> bool {
    let would_be_black = |classes: &[f32]| classes.len() > 1 && classes.iter().all(|&class| class < DARK_BYTE);
    match band.sample_type {
        SampleType::UInt8 | SampleType::Int8 => !likely_classes.is_some_and(would_be_black),
        SampleType::UInt16 => band.scale == 1.0 && likely_classes.is_none(),
        _ => false,
    }
}
