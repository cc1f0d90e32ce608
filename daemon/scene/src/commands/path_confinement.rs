//! Keeps the files that a client names over TCP within `data_roots`.
//!
//! A source may point to other files, so its table also gets `confine`, which its bake's sandbox enforces.

use std::collections::HashSet;
use std::sync::Arc;

use terrain_config::{Dataset, Files, Layer, Scene, Text};

use super::context::DataRoots;
use crate::aux_files::AuxFile;
use crate::state::scene_state::SceneState;

/// The keys of a dataset or a layer that decide whether it is confined.
struct SourceKeys<'a> {
    name: &'a str,
    paths: &'a [String],
    /// A layer's `rgb` files.
    band_paths: &'a [String],
    crs: &'a Option<Text>,
    confine: &'a Files,
}

impl<'a> SourceKeys<'a> {
    fn of_dataset(dataset: &'a Dataset) -> Self {
        let Dataset { name, elevation, crs, confine, .. } = dataset;
        Self { name, paths: &elevation.0, band_paths: &[], crs, confine }
    }

    fn of_layer(layer: &'a Layer) -> Self {
        let Layer { name, source, rgb, crs, confine, .. } = layer;
        Self { name, paths: &source.0, band_paths: &rgb.0, crs, confine }
    }

    fn has_files_of(&self, other: &Self) -> bool {
        self.name == other.name && self.paths == other.paths && self.band_paths == other.band_paths
    }
}

/// Checks the paths that the scene has and neither `before` nor the scene file had, and confines the sources with one.
pub fn confine(state: &mut SceneState, before: &Arc<Scene>, roots: &dyn DataRoots) -> Result<(), String> {
    if Arc::ptr_eq(state.config(), before) {
        return Ok(());
    }
    let trusted: [&Scene; 2] = [before, &state.file_config];
    let mut config = Scene::clone(state.config());

    let datasets: Vec<_> = trusted.iter().flat_map(|scene| &scene.datasets).map(SourceKeys::of_dataset).collect();
    for dataset in &mut config.datasets {
        dataset.confine = confinement(&SourceKeys::of_dataset(dataset), &datasets, roots)?;
    }
    let layers: Vec<_> = trusted.iter().flat_map(|scene| &scene.layers).map(SourceKeys::of_layer).collect();
    for layer in &mut config.layers {
        layer.confine = confinement(&SourceKeys::of_layer(layer), &layers, roots)?;
    }

    let details: HashSet<&String> = trusted.iter().flat_map(|scene| detail_paths(scene)).collect();
    for path in detail_paths(&config).filter(|path| !details.contains(path)) {
        roots.check(path)?;
    }
    let aux_files: HashSet<AuxFile> = trusted.iter().flat_map(|scene| AuxFile::all(scene)).collect();
    for file in AuxFile::all(&config).filter(|file| !aux_files.contains(file)) {
        roots.check(&file.path().to_string_lossy())?;
    }
    state.resolved.config = config.into();
    Ok(())
}

fn detail_paths(config: &Scene) -> impl Iterator<Item = &String> {
    config.datasets.iter().flat_map(|dataset| &dataset.detail.0)
}

/// Returns the folders that a source is confined to. One that is known keeps its confinement, or its lack of one.
fn confinement(source: &SourceKeys, known: &[SourceKeys], roots: &dyn DataRoots) -> Result<Files, String> {
    let same_files = || known.iter().filter(|old| old.has_files_of(source));
    if let Some(old) = same_files().find(|old| old.crs == source.crs).or(same_files().next()) {
        if old.crs != source.crs && old.confine.0.is_empty() {
            check_unconfined_crs(source.crs)?;
        }
        return Ok(old.confine.clone());
    }
    if source.paths.is_empty() && source.band_paths.is_empty() {
        return Ok(Files::default());
    }
    for path in source.paths.iter().chain(source.band_paths) {
        roots.check(path)?;
    }
    Ok(Files(roots.folders().iter().map(|folder| folder.to_string_lossy().into()).collect()))
}

/// GDAL takes a file's name or a URL for a CRS too, and a PROJ string can name files. A plain code names none.
fn check_unconfined_crs(crs: &Option<Text>) -> Result<(), String> {
    let Some(Text(text)) = crs else { return Ok(()) };
    let text = text.trim().to_lowercase();
    let is_epsg = text.strip_prefix("epsg:").is_some_and(|code| code.chars().all(|c| c.is_ascii_digit() || c == '+'));
    if is_epsg || text == "local" || text.parse::<u32>().is_ok() {
        Ok(())
    } else {
        Err("over TCP, the crs of a source that the scene file names can only be an EPSG code; give one".into())
    }
}
