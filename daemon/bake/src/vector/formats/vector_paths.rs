//! Finds the vector files that a layer's paths stand for, in folders and at any depth of zip archives.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::gdal_io;
use crate::source_files::{FolderFilter, find_members, has_extension, is_raster, is_vector};

/// Archives within archives are searched to this depth.
const MAX_ARCHIVE_DEPTH: usize = 3;
/// The most entries that one of a layer's archives may have, with those of the archives in it.
const MAX_ARCHIVE_ENTRIES: usize = 200_000;
/// Files that are named like rasters, but are as likely to be previews or packed vectors.
const DOUBTFUL_RASTER_EXTENSIONS: [&str; 6] = ["png", "jpg", "jpeg", "webp", "zip", "gz"];
/// The kinds of entry that an archive stands for, the preferred kind first.
const ENTRY_KINDS: [fn(&Path) -> bool; 3] =
    [is_vector, |entry| has_extension(entry, &["json"]), |entry| has_extension(entry, &["csv", "tsv"])];

/// Where one vector file or geodatabase is.
#[derive(Clone)]
pub struct VectorPath {
    /// The file on disk that is or holds it.
    pub file: PathBuf,
    /// The path by which GDAL opens it.
    pub gdal_path: PathBuf,
    /// The path by which messages refer to it. It leads into an archive as if that were a folder.
    pub name: PathBuf,
    /// Whether it was found in a folder or an archive, and not asked for.
    pub is_found: bool,
}

impl VectorPath {
    /// Returns the name without a `.gz`, so that its extension tells the format.
    pub fn unpacked_name(&self) -> PathBuf {
        if has_extension(&self.name, &["gz"]) { self.name.with_extension("") } else { self.name.clone() }
    }

    /// Returns whether the file or its unpacked form has one of these extensions.
    pub fn has_extension(&self, extensions: &[&str]) -> bool {
        has_extension(&self.unpacked_name(), extensions)
    }
}

/// The vector files of a layer.
#[derive(Default)]
pub struct VectorPaths {
    /// There is at least one. A file that is named is among them whatever it is.
    pub paths: Vec<VectorPath>,
    /// Whether rasters lie in the same folders or archives, so that the vectors may only be their footprints.
    pub has_rasters_beside: bool,
}

impl VectorPaths {
    /// Expands files, globs, folders and archives.
    pub fn find(paths: &[PathBuf]) -> Result<Self> {
        gdal_io::init();
        let mut found = Self::default();
        for member in find_members(paths, FolderFilter::Vectors)? {
            let file = member.path;
            let is_gzipped = has_extension(&file, &["gz"]);
            let gdal_path = if is_gzipped { format!("/vsigzip/{}", file.display()).into() } else { file.clone() };
            found.add(
                VectorPath { name: file.clone(), file, gdal_path, is_found: member.is_from_folder },
                0,
                &mut 0,
            )?;
        }
        for folder in paths.iter().filter(|path| path.is_dir()) {
            let rasters = find_members(std::slice::from_ref(folder), FolderFilter::Rasters).unwrap_or_default();
            found.has_rasters_beside |= rasters.iter().any(|raster| is_surely_raster(&raster.path));
        }
        Ok(found)
    }

    /// Adds a file, or the vector files in it if it is an archive.
    fn add(&mut self, path: VectorPath, depth: usize, entry_count: &mut usize) -> Result<()> {
        if !has_extension(&path.name, &["zip"]) {
            self.paths.push(path);
            return Ok(());
        }
        let archive = gdal_io::zip_path(&path.gdal_path);
        let mut entries = gdal::vsi::read_dir(&archive, true).unwrap_or_default();
        *entry_count += entries.len();
        if *entry_count > MAX_ARCHIVE_ENTRIES || depth == MAX_ARCHIVE_DEPTH {
            let limits = format!("more than {MAX_ARCHIVE_ENTRIES} entries, or zips more than {MAX_ARCHIVE_DEPTH} deep");
            return Err(Error::about(&path.file, format_args!("has {limits}; unpack it, and name the files")));
        }
        entries.retain(|entry| !is_litter(entry));
        self.has_rasters_beside |= entries.iter().any(|entry| is_surely_raster(entry));
        let Some(is_wanted) = ENTRY_KINDS.into_iter().find(|is_of_kind| entries.iter().any(|entry| is_of_kind(entry)))
        else {
            // GDAL may know the archive as a whole, or its only entry. One that cannot be listed is damaged, and is
            // not to be passed over.
            self.paths.push(VectorPath { gdal_path: archive, is_found: path.is_found && !entries.is_empty(), ..path });
            return Ok(());
        };
        for entry in entries.iter().filter(|entry| is_wanted(entry)) {
            // The listing ends a folder's name with a slash.
            let entry: PathBuf = entry.components().collect();
            let gdal_path = archive.join(&entry);
            let inner = VectorPath { file: path.file.clone(), gdal_path, name: path.name.join(entry), is_found: true };
            self.add(inner, depth + 1, entry_count)?;
        }
        Ok(())
    }
}

fn is_surely_raster(path: &Path) -> bool {
    is_raster(path) && !has_extension(path, &DOUBTFUL_RASTER_EXTENSIONS)
}

/// Returns whether an entry is hidden, or is one of those in which macOS keeps the attributes of the others.
fn is_litter(entry: &Path) -> bool {
    entry.iter().any(|name| name == "__MACOSX" || (name != "." && name.as_encoded_bytes().starts_with(b".")))
}
