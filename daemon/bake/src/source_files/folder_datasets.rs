//! Recognizes geodatabases and Zarr stores, which are folders that GDAL opens as one dataset, and lists their files.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::file_kinds::has_extension;

/// The most files that one source may have.
pub const MAX_FILES: usize = 200_000;
/// Each group and array of a Zarr store has one of these files in its folder.
pub const ZARR_METADATA_FILES: [&str; 4] = [".zgroup", ".zarray", ".zmetadata", "zarr.json"];

/// Returns whether a path is the folder of a Zarr store, or of a group or an array in one.
pub fn is_zarr(path: &Path) -> bool {
    path.is_dir() && ZARR_METADATA_FILES.iter().any(|name| path.join(name).is_file())
}

pub fn is_folder_dataset(path: &Path) -> bool {
    is_zarr(path) || (has_extension(path, &["gdb"]) && path.join("a00000001.gdbtable").is_file())
}

/// Lists the files at any depth, and stops once there are more than [`MAX_FILES`]. Locks are left out, since they come
/// and go as other programs read a geodatabase.
pub fn files_of_folder_dataset(root: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    let mut unvisited = vec![root.to_owned()];
    // Links can make a cycle, so each folder is known by its canonical path.
    let mut visited = HashSet::new();
    while files.len() <= MAX_FILES
        && let Some(folder) = unvisited.pop()
    {
        if !visited.insert(folder.canonicalize().unwrap_or_default()) {
            continue;
        }
        for path in sorted_entries(&folder) {
            if path.is_dir() {
                unvisited.push(path);
            } else if !has_extension(&path, &["lock"]) {
                files.push(path);
            }
        }
    }
    files
}

/// Returns what a folder holds, or nothing if it cannot be read.
pub fn sorted_entries(folder: &Path) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(folder) else { return Vec::new() };
    let mut paths: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}
