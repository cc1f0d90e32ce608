//! Lists the files whose changes concern a source, for fingerprints and for the checks of `data_roots`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::file_kinds::{SIDECAR_EXTENSIONS, has_extension, is_lidar, is_raster};
use super::folder_datasets::{files_of_folder_dataset, is_folder_dataset, sorted_entries};
use super::members::{FolderFilter, expand};

/// The further parts of some vector formats. Unlike sidecars, files with these extensions can be sources too.
const COMPANION_EXTENSIONS: [&str; 5] = ["dat", "map", "id", "mid", "csvt"];

/// Returns the files that some paths stand for now, with the sidecars beside them. It opens none of them.
pub fn related_files(paths: &[PathBuf]) -> BTreeSet<PathBuf> {
    let mut files = BTreeSet::new();
    for path in paths {
        for member in members_of_any_kind(path) {
            if is_folder_dataset(&member) {
                files.extend(files_of_folder_dataset(&member));
            } else {
                files.insert(member);
            }
        }
    }
    files.extend(sidecars_of(&files));
    files
}

/// Returns what a path may stand for, whether it is a dataset's or a layer's.
fn members_of_any_kind(path: &Path) -> Vec<PathBuf> {
    let members_of = |filter| expand(path, filter).into_iter().map(|member| member.path);
    let mut members: Vec<PathBuf> = members_of(FolderFilter::Rasters).collect();
    if path.is_dir() {
        members.extend(members_of(FolderFilter::Heights).chain(members_of(FolderFilter::Surveys)));
        // A feed that lies among a dataset's tiles must not have them read again at each of its changes.
        let is_tile = |member: &PathBuf| is_lidar(member) || (is_raster(member) && !may_accompany_vectors(member));
        if !members.iter().any(is_tile) {
            members.extend(members_of(FolderFilter::Vectors));
        }
    }
    members
}

/// A zip may hold vectors, and a picture may be their preview.
fn may_accompany_vectors(raster: &Path) -> bool {
    has_extension(raster, &["zip", "png", "jpg", "jpeg"])
}

fn sidecars_of(files: &BTreeSet<PathBuf>) -> Vec<PathBuf> {
    let stems: BTreeSet<PathBuf> = files.iter().map(|file| lowercase_stem(file)).collect();
    let folders: BTreeSet<&Path> = files.iter().filter_map(|file| file.parent()).collect();
    // Up to three extensions are removed, since dem.tfw, dem.tif.ovr and dem.tif.aux.xml all go with dem.tif.
    let has_known_stem = |path: &Path| {
        let shorter_stems = std::iter::successors(Some(lowercase_stem(path)), |stem| Some(lowercase_stem(stem)));
        shorter_stems.take(3).any(|stem| stems.contains(&stem))
    };
    let neighbours = folders.into_iter().flat_map(sorted_entries);
    let is_sidecar =
        |path: &Path| has_extension(path, &SIDECAR_EXTENSIONS) || has_extension(path, &COMPANION_EXTENSIONS);
    neighbours.filter(|path| is_sidecar(path) && has_known_stem(path)).collect()
}

fn lowercase_stem(path: &Path) -> PathBuf {
    path.with_extension("").to_string_lossy().to_lowercase().into()
}
