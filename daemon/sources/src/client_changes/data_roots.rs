//! Keeps the files that a client names over TCP within `data_roots`.

use std::cell::RefCell;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use terrain_config::{Files, Scene, Text, file_on_disk};
use terraind_scene::aux_files::AuxFile;
use terraind_scene::state::SceneState;

use crate::is_under;

/// For one command. It is made on a copy first, so the disk is not read again while the hub is held.
pub struct Roots<'a> {
    folders: &'a [PathBuf],
    passed: RefCell<HashSet<String>>,
}

/// What decides whether a dataset or a layer is confined.
struct Named<'a> {
    name: &'a str,
    files: [&'a [String]; 2],
    crs: &'a Option<Text>,
    confine: &'a Files,
}

/// The datasets, and the layers.
fn named(scene: &Scene) -> [Vec<Named<'_>>; 2] {
    let datasets = scene.datasets.iter().map(|one| (&one.name, [&one.elevation.0[..], &[]], &one.crs, &one.confine));
    let layers = scene.layers.iter().map(|one| (&one.name, [&one.source.0[..], &one.rgb.0], &one.crs, &one.confine));
    [datasets.collect::<Vec<_>>(), layers.collect()]
        .map(|all| all.into_iter().map(|(name, files, crs, confine)| Named { name, files, crs, confine }).collect())
}

/// GDAL takes a file's name or a URL for a CRS too, and PROJ strings can name files.
fn check_crs(crs: &Option<Text>) -> Result<(), String> {
    let is_code =
        |text: &str| text.split_once(':').is_some_and(|(_, code)| code.chars().all(|c| c.is_ascii_digit() || c == '+'));
    let is_plain = |text: &str| {
        let text = text.trim().to_lowercase();
        text == "local" || text.parse::<u32>().is_ok() || text.starts_with("epsg:") && is_code(&text)
    };
    crs.iter().try_for_each(|Text(text)| match is_plain(text) {
        true => Ok(()),
        false => {
            Err("over TCP, the crs of a source that the scene file names can only be an EPSG code; give one".into())
        }
    })
}

impl<'a> Roots<'a> {
    pub fn new(folders: &'a [PathBuf]) -> Self {
        Self { folders, passed: RefCell::default() }
    }

    /// The refusal is the same whether the file exists or not.
    fn check(&self, path: &str) -> Result<(), String> {
        let members = || terrain_bake::related_files(&[path.into()]);
        let is_within = || {
            is_under(file_on_disk(Path::new(path)), self.folders)
                && members().iter().all(|file| is_under(file, self.folders))
        };
        if !self.passed.borrow().contains(path) && !is_within() {
            return Err(format!(
                "{path} is not under data_roots; put it there, or add its folder to data_roots in [server]"
            ));
        }
        self.passed.borrow_mut().insert(path.into());
        Ok(())
    }

    /// What the operator named keeps its confinement, or its lack of one.
    fn confinement(&self, new: &Named, known: &[&Named]) -> Result<Files, String> {
        let same = known.iter().filter(|old| (old.name, old.files) == (new.name, new.files));
        match same.min_by_key(|old| old.crs != new.crs) {
            Some(old) if old.crs == new.crs || !old.confine.0.is_empty() => Ok(old.confine.clone()),
            Some(_) => check_crs(new.crs).map(|()| Files::default()),
            None => {
                let paths = new.files.concat();
                paths.iter().try_for_each(|path| self.check(path))?;
                let folders = self.folders.iter().filter(|_| !paths.is_empty());
                Ok(Files(folders.map(|folder| folder.to_string_lossy().into()).collect()))
            }
        }
    }

    /// Checks the paths that `scene_state` has and `before` lacks, and confines the sources that have one.
    pub fn confine(&self, scene_state: &mut SceneState, before: &SceneState) -> Result<(), String> {
        if Arc::ptr_eq(&scene_state.scene, &before.scene) {
            return Ok(());
        }
        let (known, mut scene): ([&Scene; 2], _) = ([&before.scene, &before.filed], (*scene_state.scene).clone());
        let (olds, mut confinements) = (known.map(named), Vec::new());
        for (kind, news) in named(&scene_state.scene).iter().enumerate() {
            let olds: Vec<&Named> = olds.iter().flat_map(|of_scene| &of_scene[kind]).collect();
            news.iter().try_for_each(|new| self.confinement(new, &olds).map(|own| confinements.push(own)))?;
        }
        let slots = scene.datasets.iter_mut().map(|dataset| &mut dataset.confine);
        slots
            .chain(scene.layers.iter_mut().map(|layer| &mut layer.confine))
            .zip(confinements)
            .for_each(|(slot, own)| *slot = own);

        let others = |scene: &Scene| -> HashSet<(Option<AuxFile>, String)> {
            let details = scene.datasets.iter().flat_map(|dataset| &dataset.detail.0).map(|path| (None, path.clone()));
            let with_path = |(own, _): (AuxFile, _)| (Some(own.clone()), own.path().to_string_lossy().into());
            details.chain(AuxFile::all(scene).into_iter().map(with_path)).collect()
        };
        let olds = known.map(others);
        let news = others(&scene).into_iter().filter(|new| !olds.iter().any(|old| old.contains(new)));
        news.into_iter().try_for_each(|(_, path)| self.check(&path))?;
        scene_state.scene = scene.into();
        Ok(())
    }
}
