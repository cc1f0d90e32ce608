//! Expands the paths, globs and folders that users write into the files that they stand for.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::file_kinds::{
    SIDECAR_EXTENSIONS, has_extension, is_csv, is_hidden, is_json, is_lidar, is_rare_raster, is_raster, is_survey_file,
    is_survey_file_or_xyz, is_table, is_vector,
};
use super::folder_datasets::{MAX_FILES, files_of_folder_dataset, is_folder_dataset, sorted_entries};
use super::variable_paths::VariablePath;
use crate::error::{Error, Result};

/// One of the files that a source is made of. A geodatabase or a Zarr store is one member, though it is a folder.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    pub path: PathBuf,
    /// Whether it was found in a folder, and not asked for by its name or by a glob.
    pub is_from_folder: bool,
    /// The grid that the path picks in the file, as `NETCDF:"two.nc":bed` does.
    pub variable: Option<String>,
}

/// Which of a folder's files the folder stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum FolderFilter {
    Rasters,
    /// The first of these kinds that the folder has: lidar, rasters, LandXML, tables, rare rasters.
    Heights,
    /// Lidar, LandXML and XYZ files, or other tables if the folder has none of those.
    Surveys,
    /// Vector files and geodatabases, or else `.json` files, or else CSV files.
    Vectors,
}

impl FolderFilter {
    /// Returns the tests for the kinds of file that are accepted, the preferred kind first.
    fn kinds(self) -> &'static [fn(&Path) -> bool] {
        match self {
            Self::Rasters => &[is_raster, is_rare_raster],
            Self::Heights => &[is_lidar, is_raster, is_survey_file, is_table, is_rare_raster],
            Self::Surveys => &[is_survey_file_or_xyz, is_table],
            Self::Vectors => &[is_vector, is_json, is_csv],
        }
    }
}

fn is_glob(path: &Path) -> bool {
    !path.exists() && path.to_string_lossy().contains(['*', '?', '['])
}

/// Expands some paths into files. Fails if a path stands for no file, or if a file cannot be opened.
pub fn find_members(paths: &[PathBuf], filter: FolderFilter) -> Result<Vec<Member>> {
    let mut members = Vec::new();
    for path in paths {
        let expanded = expand(path, filter);
        if expanded.is_empty() {
            return Err(no_files_error(path, filter));
        }
        members.extend(expanded);
        if members.len() > MAX_FILES {
            return Err(Error::about(path, format_args!("makes more than {MAX_FILES} files; split the dataset")));
        }
    }
    for member in &members {
        check_readable(&member.path)?;
    }
    Ok(members)
}

pub(super) fn expand(path: &Path, filter: FolderFilter) -> Vec<Member> {
    let named = |path| Member { path, is_from_folder: false, variable: None };
    // An Arc/Info binary grid is a folder, which GDAL opens by its header.
    let arc_info_header = path.join("hdr.adf");
    if let Some(VariablePath { file, variable }) = VariablePath::parse(path) {
        let files = if is_glob(&file) { glob_matches(&file) } else { vec![file] };
        files.into_iter().map(|file| Member { variable: Some(variable.clone()), ..named(file) }).collect()
    } else if is_glob(path) {
        glob_matches(path).into_iter().map(named).collect()
    } else if arc_info_header.is_file() {
        vec![named(arc_info_header)]
    } else if path.is_dir() && !is_folder_dataset(path) {
        files_in_folder(path, filter).into_iter().map(|path| Member { is_from_folder: true, ..named(path) }).collect()
    } else {
        vec![named(path.into())]
    }
}

fn files_in_folder(folder: &Path, filter: FolderFilter) -> Vec<PathBuf> {
    let entries = sorted_entries(folder);
    for is_of_kind in filter.kinds() {
        let is_member = |path: &&PathBuf| is_of_kind(path) && (path.is_file() || is_folder_dataset(path));
        let files: Vec<PathBuf> = entries.iter().filter(is_member).cloned().collect();
        if !files.is_empty() {
            return files;
        }
    }
    Vec::new()
}

fn glob_matches(pattern: &Path) -> Vec<PathBuf> {
    // The leading folders that exist are taken literally, since they may have brackets in their names.
    let folder = pattern.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new(""));
    let escaped_folder = PathBuf::from(glob::Pattern::escape(&folder.to_string_lossy()));
    let pattern = escaped_folder.join(pattern.strip_prefix(folder).unwrap_or(pattern));
    let options = glob::MatchOptions { case_sensitive: false, ..Default::default() };
    let Ok(matches) = glob::glob_with(&pattern.to_string_lossy(), options) else { return Vec::new() };
    let is_member = |path: &PathBuf| {
        // A pattern such as *.xml asks for LandXML files, though sidecars have that extension too.
        let is_requested_survey = is_survey_file(&pattern) && is_survey_file(path);
        let is_sidecar = has_extension(path, &SIDECAR_EXTENSIONS) && !is_requested_survey;
        (path.is_file() || is_folder_dataset(path)) && !is_hidden(path) && !is_sidecar
    };
    matches.flatten().filter(is_member).take(MAX_FILES + 1).collect()
}

fn no_files_error(path: &Path, filter: FolderFilter) -> Error {
    let cause = if !path.is_dir() {
        "matches no files"
    } else if filter == FolderFilter::Surveys {
        "holds no TINs or points"
    } else if filter == FolderFilter::Vectors {
        "holds no raster or vector files"
    } else {
        "holds no raster files"
    };
    Error::about(path, format_args!("{cause}; check the path, or name the files"))
}

fn check_readable(path: &Path) -> Result<()> {
    let open_error = |cause: io::Error| match cause.kind() {
        io::ErrorKind::NotFound => Error::about(path, "does not exist; check the path, or put the file there"),
        _ => Error::about(path, format_args!("cannot be read: {cause}; check its permissions")),
    };
    if is_folder_dataset(path) {
        if files_of_folder_dataset(path).len() > MAX_FILES {
            return Err(Error::about(path, format_args!("has more than {MAX_FILES} files; save it in larger chunks")));
        }
    } else if !fs::metadata(path).map_err(open_error)?.is_file() {
        return Err(Error::about(path, "is not an ordinary file; name one that is"));
    }
    fs::File::open(path).map_err(open_error)?;
    Ok(())
}
