//! Opens a layer's files, and decides from them and from the scene file whether the layer is an image, values or
//! vectors.

use super::band_choice::{LayerBands, is_styled_as_values};
use super::image::ImageLayer;
use super::interface::LayerKind;
use super::palettes::JointPalette;
use super::value_reader::{ValuePreview, ValueReader};
use super::values::ValueLayer;
use super::vectors::{open_as_vectors, open_if_meant_as_vectors};
use crate::error::Result;
use crate::raster::{Band, Mosaic, SampleType, Sampling};
use crate::spec::LayerSpec;

/// Whole numbers are taken to be classes unless there are more of them than this.
const MAX_GUESSED_CLASSES: usize = 32;
/// Bytes that are all below this would make a nearly black image, so they are more likely classes.
const DARK_BYTE: f32 = 100.0;
/// If this fraction of a layer's measurements is 0, that probably stands for nothing, as on dry ground.
const MANY_ZERO_MEASUREMENTS: f64 = 0.1;
/// The same for classes and greys, among which 0 is more often meant.
const MANY_ZERO_CLASSES: f64 = 0.25;
const MANY_ZEROS_NOTE: &str = "many of its values are 0, and cover what lies under them; \
    if 0 stands for nothing, such as dry ground, nodata = 0 makes it transparent";

/// Opens a layer as the kind that it appears to be.
pub fn open(spec: &LayerSpec) -> Result<Box<dyn LayerKind + '_>> {
    if spec.band_per_path {
        return Ok(Box::new(ImageLayer::open_band_per_path(spec)?));
    }
    match Mosaic::open(&spec.source, &spec.source.paths, Sampling::Values, |_| true) {
        Ok(mosaic) => match open_if_meant_as_vectors(spec, &mosaic) {
            Some(vectors) => Ok(Box::new(vectors)),
            None => classify_raster(spec, mosaic),
        },
        Err(raster_error) => Ok(Box::new(open_as_vectors(spec, raster_error)?)),
    }
}

fn classify_raster(spec: &LayerSpec, mut mosaic: Mosaic) -> Result<Box<dyn LayerKind + '_>> {
    let bands = LayerBands::choose(spec, &mut mosaic)?;
    let may_be_image = !is_styled_as_values(spec);
    let is_colour = bands.iter().any(|bands| bands.data.len() == 3);
    let mut bands_by_file = mosaic.files.iter().zip(&bands);
    let is_grey_with_alpha =
        bands_by_file.all(|(file, bands)| bands.opacity.is_some() && file.band(bands.data[0]).palette.is_none());
    if is_colour || (is_grey_with_alpha && may_be_image) {
        return Ok(Box::new(ImageLayer::new(spec, mosaic, &bands)?));
    }

    let (reader, preview) = ValueReader::open(spec, &mosaic, &bands)?;
    let palette = JointPalette::of(&mosaic, &reader)?;
    let is_image = may_be_image
        && match &palette {
            Some(palette) => palette.has_conflict || has_greys_beside_palettes(&mosaic, &reader)?,
            None => spec.stretch.is_some() || spec.gamma.is_some() || are_grey(&mosaic, &reader, &preview),
        };
    let is_categorical = spec.classes.unwrap_or(palette.is_some() || likely_classes(&preview).is_some());
    if spec.source.nodata.is_none() && (palette.is_none() || spec.has_ramp) {
        let many_zeros = if is_image || is_categorical { MANY_ZERO_CLASSES } else { MANY_ZERO_MEASUREMENTS };
        mosaic.description.notes.extend((preview.zero_fraction() >= many_zeros).then(|| MANY_ZEROS_NOTE.into()));
    }
    if !spec.has_ramp && palette.as_ref().is_some_and(|palette| palette.has_conflict) {
        let outcome = if is_image { "it is shown as an image" } else { "its classes have the colours of the first" };
        mosaic.description.notes.push(format!("its files have different palettes, so {outcome}"));
    }
    if is_image {
        return Ok(Box::new(ImageLayer::new(spec, mosaic, &bands)?));
    }

    reader.add_notes(&mut mosaic);
    mosaic.add_grid_notes();
    let palette = palette.map(|palette| palette.colours);
    let preview_stats = preview.stats;
    Ok(Box::new(ValueLayer { source: &spec.source, mosaic, reader, palette, is_categorical, preview_stats }))
}

/// Returns the distinct values if they look like classes.
fn likely_classes(preview: &ValuePreview) -> Option<Vec<f32>> {
    let values = preview.stats.distinct_values()?;
    (values.len() <= MAX_GUESSED_CLASSES && values.iter().all(|value| value.fract() == 0.0)).then_some(values)
}

fn has_greys_beside_palettes(mosaic: &Mosaic, reader: &ValueReader) -> Result<bool> {
    let preview = reader.preview(mosaic, |index| reader.band(mosaic, index).palette.is_none())?;
    Ok(preview.stats.range.is_some() && are_grey(mosaic, reader, &preview))
}

/// Returns whether the files without a palette look like a grey image. `preview` is of those files.
fn are_grey(mosaic: &Mosaic, reader: &ValueReader, preview: &ValuePreview) -> bool {
    let classes = likely_classes(preview);
    let would_be_black = |classes: &[f32]| classes.len() > 1 && classes.iter().all(|&class| class < DARK_BYTE);
    let is_grey = |band: &Band| match band.sample_type {
        SampleType::Int8 if preview.stats.range.is_some_and(|[min, _]| min < 0.0) => false,
        SampleType::UInt8 | SampleType::Int8 => !classes.as_deref().is_some_and(would_be_black),
        SampleType::UInt16 => band.scale == 1.0 && classes.is_none(),
        SampleType::Other => false,
    };
    let bands = (0..mosaic.files.len()).map(|index| reader.band(mosaic, index));
    reader.has_one_scale() && bands.filter(|band| band.palette.is_none()).all(is_grey)
}
