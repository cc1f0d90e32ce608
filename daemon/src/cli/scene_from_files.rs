//! Makes a scene from the data files on the command line, for a run with no scene file.

use std::path::{Path, PathBuf};

use anyhow::{anyhow, bail};
use terrain_config::{Dataset, Files, Layer, Scene, Spacing, Text};
use terraind_sources::{elevation_spec, find_height_tiles};

use super::arguments::Sources;

/// A name that is taken from a path is cut to this many characters.
const MAX_NAME_CHARS: usize = 80;

/// Returns a valid scene whose dataset and layers are named after their files.
pub fn build(sources: &Sources) -> anyhow::Result<Scene> {
    let mut scene = Scene::default();
    if let Some(path) = &sources.elevation {
        scene.datasets.push(dataset(path, sources)?);
    }
    for path in &sources.layers {
        scene.layers.push(Layer { name: name_from_path(path), source: Files(vec![path.clone()]), ..Layer::default() });
    }
    scene.resolve_paths(&std::env::current_dir().unwrap_or_default());
    let candidates = std::mem::take(&mut scene.layers);
    if let Some(dataset) = scene.datasets.first_mut() {
        for layer in join_height_tiles(dataset, candidates) {
            scene.layers.push(Layer { name: unused_layer_name(&layer.name, &scene.layers), ..layer });
        }
    }
    if let Some(problem) = scene.problems().first() {
        bail!("{problem}");
    }
    Ok(scene)
}

/// Adds to a dataset the files that are height tiles beside it, and returns the layers that are not. Each has one path.
fn join_height_tiles(dataset: &mut Dataset, candidates: Vec<Layer>) -> Vec<Layer> {
    let paths = candidates.iter().flat_map(|layer| &layer.source.0).map(PathBuf::from).collect();
    let are_tiles = find_height_tiles(elevation_spec(dataset), paths);
    let mut layers = Vec::new();
    for (candidate, is_tile) in candidates.into_iter().zip(are_tiles) {
        if is_tile {
            dataset.elevation.0.extend(candidate.source.0);
        } else {
            layers.push(candidate);
        }
    }
    layers
}

fn dataset(path: &str, sources: &Sources) -> anyhow::Result<Dataset> {
    if path.to_lowercase().ends_with(".toml") {
        bail!("{path} looks like a scene file, and not like heights; write --config {path}");
    }
    let encoding = match sources.encoding.clone() {
        Some(text) => Some(text.try_into().map_err(|cause| anyhow!("--encoding: {cause}"))?),
        None => None,
    };
    Ok(Dataset {
        name: name_from_path(path),
        elevation: Files(vec![path.to_owned()]),
        spacing: sources.spacing.map(|side_m| Spacing([side_m; 2])),
        z_scale: sources.z_scale,
        crs: sources.crs.clone().map(Text),
        encoding,
        variable: sources.variable.clone(),
        size: sources.raw_size,
        ..Dataset::default()
    })
}

/// Returns the stem of the last component of the path that is neither blank nor a glob pattern.
fn name_from_path(path: &str) -> String {
    // GDAL's name for a grid, such as NETCDF:"two.nc":bed, has the file in quotes.
    let file = path.split_once(":\"").map_or(path, |(_, quoted)| quoted.split('"').next().unwrap_or(quoted));
    for component in Path::new(file).iter().rev() {
        let component = component.to_string_lossy();
        let stem = component.split('.').next().unwrap_or_default().replace(char::is_control, " ");
        if !stem.trim().is_empty() && !stem.contains(['*', '?']) {
            return stem.chars().take(MAX_NAME_CHARS).collect();
        }
    }
    "terrain".into()
}

/// Returns the first of `stem`, `stem-2`, `stem-3` and so on that no layer has as its name.
fn unused_layer_name(stem: &str, layers: &[Layer]) -> String {
    let mut name = stem.to_owned();
    let mut number = 1;
    while layers.iter().any(|layer| layer.name == name) {
        number += 1;
        name = format!("{stem}-{number}");
    }
    name
}
