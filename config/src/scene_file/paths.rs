//! Lists the paths in a scene, makes them absolute, and moves them to another machine's folder.

use std::path::{Path, PathBuf};

use unicode_normalization::UnicodeNormalization;

use crate::input::archive::file_on_disk;
use crate::tables::marker::Marker;
use crate::tables::scene::Scene;
use crate::values::icon::is_icon_file;

impl Scene {
    /// Returns the files, globs and folders of the datasets and layers.
    pub fn source_paths(&self) -> impl Iterator<Item = &String> {
        let of_datasets = self.datasets.iter().flat_map(|dataset| dataset.elevation.0.iter().chain(&dataset.detail.0));
        of_datasets.chain(self.layers.iter().flat_map(|layer| layer.source.0.iter().chain(&layer.rgb.0)))
    }

    /// Returns a copy of every path.
    pub(super) fn all_paths(&self) -> Vec<String> {
        let mut scene = self.clone();
        let mut paths: Vec<String> = scene.content_paths_mut().into_iter().map(std::mem::take).collect();
        paths.extend(scene.local_paths_mut().into_iter().map(std::mem::take));
        paths
    }

    /// Makes every path absolute, for a scene file that lies in `folder`.
    pub fn resolve_paths(&mut self, folder: &Path) {
        for path in self.content_paths_mut() {
            make_absolute(path, folder);
        }
        for path in self.local_paths_mut() {
            make_absolute(path, folder);
        }
        if let Some(socket) = self.server.listen.as_ref().and_then(|address| address.strip_prefix("unix:")) {
            self.server.listen = Some(format!("unix:{}", folder.join(socket).display()));
        }
    }

    /// Returns the scene for a machine whose scene file lies in the folder `to` instead of `from`.
    pub fn relocated(mut self, from: &Path, to: &Path) -> Self {
        if from == to {
            return self;
        }
        for path in self.content_paths_mut() {
            relocate(path, from, to);
        }
        self
    }

    /// Returns the paths that the picture depends on.
    fn content_paths_mut(&mut self) -> Vec<&mut String> {
        let mut paths = Vec::new();
        for dataset in &mut self.datasets {
            paths.extend(&mut dataset.elevation.0);
            paths.extend(&mut dataset.detail.0);
            paths.extend(&mut dataset.confine.0);
        }
        for layer in &mut self.layers {
            if layer.ramp_file().is_some() {
                paths.extend(&mut layer.ramp);
            }
            paths.extend(&mut layer.source.0);
            paths.extend(&mut layer.rgb.0);
            paths.extend(&mut layer.confine.0);
            let icons = layer.icon.iter_mut().chain(layer.styles.iter_mut().flat_map(|style| &mut style.icon));
            paths.extend(icons.filter(|icon| is_icon_file(icon)));
        }
        paths.extend(&mut self.settings.font);
        for screen in &mut self.screens {
            paths.extend(&mut screen.warp);
            paths.extend(&mut screen.blend_mask);
            paths.extend(&mut screen.black_mask);
        }
        paths.extend(self.markers.iter_mut().filter_map(Marker::icon_file_mut));
        paths.extend(&mut self.marker_icons);
        paths.extend(self.decorations.iter_mut().filter_map(|decoration| decoration.file.as_mut()));
        paths.extend(self.tours.iter_mut().map(|tour| &mut tour.file));
        paths
    }

    /// Returns the paths that belong to one machine: its cache, credentials and data roots.
    fn local_paths_mut(&mut self) -> Vec<&mut String> {
        let mut paths = Vec::new();
        if let Some(cluster) = &mut self.cluster {
            paths.extend(&mut cluster.credentials_file);
            paths.extend(&mut cluster.token_file);
            paths.extend(&mut cluster.password_file);
            paths.extend(&mut cluster.tls_ca);
            paths.extend(&mut cluster.tls_cert);
            paths.extend(&mut cluster.tls_key);
        }
        paths.extend(&mut self.cache.dir);
        paths.extend(&mut self.server.token_file);
        paths.extend(&mut self.server.read_token_file);
        paths.extend(&mut self.server.tls_cert);
        paths.extend(&mut self.server.tls_key);
        paths.extend(&mut self.server.data_roots.0);
        paths
    }
}

impl Marker {
    /// Makes the path of its icon absolute, for a scene file that lies in `folder`.
    pub fn resolve_paths(&mut self, folder: &Path) {
        if let Some(path) = self.icon_file_mut() {
            make_absolute(path, folder);
        }
    }

    /// Moves the path of its icon to a machine whose scene file lies in the folder `to` instead of `from`.
    pub fn relocate(&mut self, from: &Path, to: &Path) {
        if let Some(path) = self.icon_file_mut() {
            relocate(path, from, to);
        }
    }
}

fn relocate(path: &mut String, from: &Path, to: &Path) {
    if let Ok(relative) = Path::new(path).strip_prefix(from) {
        *path = to.join(relative).to_string_lossy().into();
    }
}

/// Returns whether a path, as a scene file in `folder` has it, leads to a file or folder, into an archive, or is a glob
/// that matches something.
pub(super) fn is_on_disk(folder: &Path, written: &str) -> bool {
    let path = locate(folder, written);
    let escaped_folder = glob::Pattern::escape(&folder.to_string_lossy());
    let pattern = Path::new(&escaped_folder).join(path.strip_prefix(folder).unwrap_or(&path));
    let has_match = || glob::glob(&pattern.to_string_lossy()).is_ok_and(|matches| matches.flatten().next().is_some());
    file_on_disk(&path).exists() || has_match()
}

fn make_absolute(path: &mut String, folder: &Path) {
    if !path.starts_with('/') && !path.is_empty() {
        *path = locate(folder, path).to_string_lossy().into_owned();
    }
}

/// Returns the path as it is written, if that exists. Otherwise backslashes are separators, `~` is the home folder,
/// and accents may be composed or decomposed.
fn locate(folder: &Path, written: &str) -> PathBuf {
    let verbatim = folder.join(written);
    if verbatim.exists() {
        return verbatim;
    }
    let with_slashes = written.replace('\\', "/");
    if let Some(relative) = with_slashes.strip_prefix("~/")
        && let Some(home) = std::env::home_dir()
    {
        return home.join(relative);
    }
    let path = folder.join(&with_slashes);
    if path.exists() {
        return path;
    }
    let spellings: [String; 2] = [with_slashes.nfc().collect(), with_slashes.nfd().collect()];
    spellings.iter().map(|spelling| folder.join(spelling)).find(|path| path.exists()).unwrap_or(path)
}
