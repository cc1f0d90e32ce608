//! Reads a dataset within the test's process.

use std::path::Path;

use glam::DVec2;
use terrain_bake::{ElevationInfo, ElevationRaster, ElevationSpec, ReadExtent, describe_heights};
use terrain_tests::in_process::bake_specs::elevation_spec;

/// Describes one grid of a file as the heights of a dataset.
pub fn with_variable(file: &Path, variable: &str) -> ElevationSpec {
    let mut spec = elevation_spec(file);
    spec.source.variable = Some(variable.into());
    spec
}

#[track_caller]
pub fn describe(spec: &ElevationSpec) -> ElevationInfo {
    describe_heights(spec, ReadExtent::AllSamples).unwrap()
}

#[track_caller]
pub fn assert_refused(spec: &ElevationSpec, words: &[&str]) {
    let message = describe_heights(spec, ReadExtent::Preview).unwrap_err().to_string();
    for word in words {
        assert!(message.contains(word), "{word:?} is not in: {message}");
    }
}

pub fn has_note(info: &ElevationInfo, words: &str) -> bool {
    info.description.notes.iter().any(|note| note.contains(words))
}

/// Asserts that each height is what `expected` gives for its coordinates. Returns the part that is not void.
#[track_caller]
pub fn assert_heights(spec: &ElevationSpec, tolerance_m: f64, expected: impl Fn(DVec2) -> f64) -> f64 {
    let raster = ElevationRaster::open(spec).unwrap();
    let heights = raster.read_all().unwrap();
    let mut ground_count = 0;
    for (index, &height) in heights.values.iter().enumerate().filter(|(_, height)| !height.is_nan()) {
        let position = DVec2::new((index % heights.width) as f64, (index / heights.width) as f64);
        let coordinates = raster.grid.coordinates(position);
        let error_m = (f64::from(height) - expected(coordinates)).abs();
        assert!(error_m <= tolerance_m, "{:?} is {error_m} m off at {coordinates}", spec.source.paths);
        ground_count += 1;
    }
    assert!(ground_count > 0, "{:?} is all void", spec.source.paths);
    f64::from(ground_count) / heights.values.len() as f64
}
