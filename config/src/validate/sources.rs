//! The rules for datasets and layers.

use std::ops::RangeInclusive;

use super::validator::{HEIGHT_RANGE_M, Validator};
use crate::tables::dataset::Dataset;
use crate::tables::layer::Layer;
use crate::values::extrusion::{Extrusion, MAX_EXTRUSION_M};
use crate::values::keywords::Derived;

const BAND_RANGE: RangeInclusive<f64> = 1.0..=65535.0;
const RAW_SIDE_RANGE: RangeInclusive<f64> = 2.0..=1e7;
/// The range of a line's width and of a point's radius.
const SYMBOL_SIZE_RANGE_PX: RangeInclusive<f64> = 0.0..=64.0;
const LABEL_SIZE_RANGE_PX: RangeInclusive<f64> = 4.0..=200.0;
const DASH_RANGE_PX: RangeInclusive<f64> = 0.1..=1000.0;

pub fn check_datasets(validator: &mut Validator, datasets: &[Dataset]) {
    for (index, dataset) in datasets.iter().enumerate() {
        validator.enter_named("dataset", index, &dataset.name, datasets[..index].iter().map(|earlier| &earlier.name));
        check_dataset(validator, dataset);
    }
}

fn check_dataset(validator: &mut Validator, dataset: &Dataset) {
    if dataset.elevation.0.is_empty() {
        validator.report("elevation", "it has no file; add elevation = \"dem.tif\"");
    }
    validator.require_in_range("tolerance", [dataset.tolerance], 0.0..=1e4);
    if let Some(spacing) = dataset.spacing {
        validator.require_in_range("spacing", spacing.0, 1e-9..=1e6);
    }
    validator.require_in_range("z_scale", dataset.z_scale, -1e6..=1e6);
    if dataset.z_scale == Some(0.0) {
        validator.report("z_scale", "z_scale cannot be 0; give the height of one unit");
    }
    validator.require_in_range("z_offset", dataset.z_offset, HEIGHT_RANGE_M);
    validator.require_in_range("size", dataset.size.into_iter().flatten().map(f64::from), RAW_SIDE_RANGE);
    validator.require_in_range("band", dataset.band.map(f64::from), BAND_RANGE);
    if let Some([x, y, z]) = dataset.columns {
        validator.require_in_range("columns", [x, y, z].map(f64::from), 1.0..=10_000.0);
        if x == y || y == z || x == z {
            validator.report("columns", "columns must be three different ones");
        }
    }
    validator.require_in_range("max_edge", dataset.max_edge, 1e-3..=1e8);
    if let Err(cause) = dataset.lidar_classes() {
        validator.report("classes", cause);
    }
}

pub fn check_layers(validator: &mut Validator, layers: &[Layer]) {
    for (index, layer) in layers.iter().enumerate() {
        validator.enter_named("layer", index, &layer.name, layers[..index].iter().map(|earlier| &earlier.name));
        check_layer_source(validator, layer);
        check_layer_appearance(validator, layer);
    }
}

fn check_layer_source(validator: &mut Validator, layer: &Layer) {
    let sources_given = [!layer.source.0.is_empty(), !layer.rgb.0.is_empty(), layer.derive.is_some()];
    if sources_given.iter().filter(|&&given| given).count() != 1 {
        validator.report("source", "give exactly one of source, rgb and derive, such as source = \"ortho.tif\"");
    }
    if !matches!(layer.rgb.0.len(), 0 | 3) {
        validator.report("rgb", "rgb must list three files: red, green and blue");
    }
    if !matches!(layer.bands.len(), 0 | 1 | 3 | 4) {
        validator.report("bands", "bands must list 1, 3 or 4 band numbers");
    }
    validator.require_in_range("bands", layer.bands.iter().map(|&band| band.into()), BAND_RANGE);
    validator.require_in_range("size", layer.size.into_iter().flatten().map(f64::from), RAW_SIDE_RANGE);
    validator.require_in_range("nodata_tolerance", layer.nodata_tolerance, 0.0..=1e9);
    validator.require_ascending("stretch", layer.stretch);
}

fn check_layer_appearance(validator: &mut Validator, layer: &Layer) {
    validator.require_ascending("range", layer.range);
    validator.require_in_range("gamma", [layer.gamma], 0.1..=10.0);
    validator.require_in_range("opacity", [layer.opacity], 0.0..=1.0);
    validator.require_in_range("min_pixel", layer.min_pixel, 0.0..=1e7);
    validator.require_in_range("max_pixel", layer.max_pixel, 1e-4..=1e7);
    if layer.min_pixel.zip(layer.max_pixel).is_some_and(|(min, max)| min >= max) {
        validator.report("min_pixel", "min_pixel must be less than max_pixel");
    }

    let style_widths = layer.styles.iter().filter_map(|style| style.width);
    validator.require_in_range("width", layer.width.into_iter().chain(style_widths), SYMBOL_SIZE_RANGE_PX);
    let style_radii = layer.styles.iter().filter_map(|style| style.radius);
    validator.require_in_range("radius", layer.radius.into_iter().chain(style_radii), SYMBOL_SIZE_RANGE_PX);
    check_casings_and_dashes(validator, layer);
    validator.require_in_range("label_size", layer.label_size, LABEL_SIZE_RANGE_PX);
    validator.require_icons(layer.icons());
    if !layer.styles.is_empty() && layer.attribute.is_none() {
        validator.report("styles", "styles need attribute = \"NAME\"");
    }

    if let Some(Extrusion::Fixed { height_m }) = layer.extrude.as_ref().map(Extrusion::new) {
        validator.require_in_range("extrude", [height_m], 0.0..=MAX_EXTRUSION_M);
    }
    validator.require_in_range("interval", layer.interval, 1e-3..=1e5);
    validator.require_in_range("level", layer.level, HEIGHT_RANGE_M);
    if layer.derive == Some(Derived::Water) && layer.level.is_none() {
        validator.report("derive", "water needs its height; add level = METRES");
    }
}

fn check_casings_and_dashes(validator: &mut Validator, layer: &Layer) {
    let style_widths = layer.styles.iter().filter_map(|style| style.casing_width);
    validator.require_in_range(
        "casing_width",
        layer.casing_width.into_iter().chain(style_widths),
        SYMBOL_SIZE_RANGE_PX,
    );
    for dash in layer.styles.iter().map(|style| &style.dash).chain([&layer.dash]) {
        // A list of odd length is repeated, and may then have eight lengths too.
        if matches!(dash.len(), 0..=4 | 6 | 8) {
            validator.require_in_range("dash", dash.iter().copied(), DASH_RANGE_PX);
        } else {
            validator.report("dash", "dash must list at most four pairs of a dash and a gap, such as dash = [6, 3]");
        }
    }
}
