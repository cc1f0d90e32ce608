//! Turns the scene file's datasets and layers into the settings that a bake takes.

use std::path::PathBuf;

use terrain::tile::PatchKind;
use terrain_bake::{ElevationSpec, HeightEncoding, LayerSpec, Meshing, SourceSpec, VoidFilling};
use terrain_config::{self as config, Dataset, Layer};

pub fn elevation_spec(dataset: &Dataset) -> ElevationSpec {
    ElevationSpec {
        source: SourceSpec {
            scene_table: format!("[[dataset]] {:?}", dataset.name),
            paths: dataset.elevation.0.iter().map(PathBuf::from).collect(),
            details: dataset.detail.0.iter().map(PathBuf::from).collect(),
            allowed_roots: dataset.confine.0.iter().map(PathBuf::from).collect(),
            crs: dataset.crs.clone().map(|crs| crs.0),
            nodata: dataset.nodata,
            variable: dataset.variable.clone(),
            raw_size: dataset.size,
            has_spacing: dataset.spacing.is_some(),
            has_bands: dataset.band.is_some(),
            being_written: false,
        },
        band: dataset.band.map(|band| band as usize),
        spacing: dataset.spacing.map(|spacing| spacing.0),
        z_unit_m: dataset.z_unit.map(|unit| unit.metres()),
        z_scale: dataset.z_scale,
        z_offset: dataset.z_offset,
        encoding: dataset.encoding.map(|encoding| match encoding {
            config::Encoding::TerrainRgb => HeightEncoding::TerrainRgb,
            config::Encoding::Terrarium => HeightEncoding::Terrarium,
        }),
        tolerance_m: dataset.tolerance,
        voids: match dataset.voids {
            config::Voids::Fill => VoidFilling::FillEnclosed,
            config::Voids::FillAll => VoidFilling::FillAll,
            config::Voids::Hole => VoidFilling::KeepOpen,
        },
        meshing: match dataset.method {
            config::Method::Tin => Meshing::Tin,
            config::Method::Nested => Meshing::Nested,
            config::Method::Continuous => Meshing::Continuous,
        },
        patches: match dataset.patches {
            config::Patches::Auto => None,
            config::Patches::Tin => Some(PatchKind::Tin),
            config::Patches::Grid => Some(PatchKind::RegularGrid),
            config::Patches::NonRegular => Some(PatchKind::NonRegularGrid),
        },
        surfaces: dataset.surfaces.0.clone(),
        classes: dataset.lidar_classes().unwrap_or_default(),
        columns: dataset.columns.map(|columns| columns.map(|column| column as usize)),
        max_edge_m: dataset.max_edge,
    }
}

/// Returns `None` for a layer that has no file.
pub fn layer_spec(layer: &Layer) -> Option<LayerSpec> {
    if layer.derive.is_some() {
        return None;
    }
    Some(LayerSpec {
        source: SourceSpec {
            scene_table: format!("[[layer]] {:?}", layer.name),
            paths: layer.source.0.iter().chain(&layer.rgb.0).map(PathBuf::from).collect(),
            details: Vec::new(),
            allowed_roots: layer.confine.0.iter().map(PathBuf::from).collect(),
            crs: layer.crs.clone().map(|crs| crs.0),
            nodata: layer.nodata,
            variable: layer.variable.clone(),
            raw_size: layer.size,
            has_spacing: false,
            has_bands: !layer.bands.is_empty(),
            being_written: false,
        },
        band_per_path: !layer.rgb.0.is_empty(),
        bands: layer.bands.iter().map(|&band| band as usize).collect(),
        alpha: layer.alpha,
        nodata_tolerance: layer.nodata_tolerance,
        stretch: layer.stretch,
        gamma: Some(layer.gamma).filter(|&gamma| gamma != 1.0),
        classes: layer.classes,
        has_ramp: layer.ramp.is_some() || layer.range.is_some(),
        table: layer.table.clone(),
    })
}
