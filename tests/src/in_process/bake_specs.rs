//! Describes source files to the bake, with the default settings.

use std::path::Path;

use terrain_bake::{ElevationSpec, LayerSpec, SourceSpec};

fn source_spec(file: &Path) -> SourceSpec {
    SourceSpec { scene_table: "[[dataset]]".into(), paths: vec![file.into()], ..SourceSpec::default() }
}

/// Describes a file as the heights of a dataset.
pub fn elevation_spec(file: &Path) -> ElevationSpec {
    ElevationSpec { source: source_spec(file), ..ElevationSpec::default() }
}

/// Describes a file as a layer.
pub fn layer_spec(file: &Path) -> LayerSpec {
    LayerSpec { source: source_spec(file), ..LayerSpec::default() }
}
