//! Expands the paths, globs and folders that users write into the files that they stand for.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::error::{Error, Result};

/// The most files that one source may have.
const MAX_MEMBERS: usize = 200_000;
/// The rasters that are picked up from a folder or a zip. A file that is named on its own can be of any format.
const RASTER_EXTENSIONS: [&str; 24] = [
    "tif", "tiff", "hgt", "dem", "dt0", "dt1", "dt2", "asc", "bil", "flt", "bt", "grd", "img", "jp2", "png", "jpg",
    "jpeg", "webp", "ter", "xyz", "nc", "ecw", "zip", "gz",
];
/// The vector files that are picked up from a folder or a zip.
const VECTOR_EXTENSIONS: [&str; 16] = [
    "shp", "geojson", "geojsonl", "geojsons", "topojson", "gpkg", "fgb", "kml", "kmz", "gml", "gpx", "tab", "mif",
    "dxf", "sqlite", "zip",
];
pub const LIDAR_EXTENSIONS: [&str; 2] = ["las", "laz"];
pub const LANDXML_EXTENSIONS: [&str; 2] = ["xml", "landxml"];
/// Tables of points are picked up only from a folder that has nothing else.
pub const TABLE_EXTENSIONS: [&str; 6] = ["xyz", "csv", "txt", "tsv", "pts", "dat"];
/// A sidecar is a file that describes another of the same stem, such as a world file.
const SIDECAR_EXTENSIONS: [&str; 21] = [
    "prj", "xml", "aux", "ovr", "msk", "hdr", "wld", "tfw", "tifw", "tiffw", "pgw", "pngw", "jgw", "jpgw", "j2w",
    "blw", "clr", "dbf", "shx", "cpg", "gpkg-wal",
];

/// One of the files that a source is made of. A geodatabase is one member, though it is a folder.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    pub path: PathBuf,
    /// Whether it was found in a folder, and not asked for by its name or by a glob.
    pub is_from_folder: bool,
}

/// Which of a folder's files the folder stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum FolderFilter {
    Rasters,
    /// The first of these kinds that the folder has: lidar, rasters, LandXML, tables.
    Heights,
    /// Lidar, LandXML and XYZ files, or other tables if the folder has none of those.
    Surveys,
    /// Vector files and geodatabases, or `.json` files if the folder has none of those.
    Vectors,
}

impl FolderFilter {
    /// Returns the tests for the kinds of file that are accepted, the preferred kind first.
    fn kinds(self) -> &'static [fn(&Path) -> bool] {
        match self {
            Self::Rasters => &[is_raster],
            Self::Heights => &[is_lidar, is_raster, is_survey_file, is_table],
            Self::Surveys => &[is_survey_file_or_xyz, is_table],
            Self::Vectors => &[is_vector, is_json],
        }
    }
}

/// Returns whether a path has one of these extensions, in any case.
pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|wanted| found.eq_ignore_ascii_case(wanted)))
}

/// Returns whether a file is named like a raster.
pub fn is_raster(path: &Path) -> bool {
    has_extension(path, &RASTER_EXTENSIONS) && !is_hidden(path)
}

/// Returns whether a path is named like a vector file or a geodatabase.
pub fn is_vector(path: &Path) -> bool {
    (has_extension(path, &VECTOR_EXTENSIONS) || has_extension(path, &["gdb"])) && !is_hidden(path)
}

/// Returns whether a path is a folder that GDAL opens as one dataset.
fn is_folder_dataset(path: &Path) -> bool {
    has_extension(path, &["gdb"]) && path.join("a00000001.gdbtable").is_file()
}

/// Returns whether a file is named like a lidar or LandXML file. An XML sidecar, such as `dem.tif.xml`, is neither.
pub fn is_survey_file(path: &Path) -> bool {
    let stem = path.with_extension("");
    let is_sidecar = is_raster(&stem) || has_extension(&stem, &["aux", "shp", "las", "laz"]);
    let has_survey_extension = has_extension(path, &LIDAR_EXTENSIONS) || has_extension(path, &LANDXML_EXTENSIONS);
    has_survey_extension && !is_hidden(path) && !is_sidecar
}

fn is_survey_file_or_xyz(path: &Path) -> bool {
    is_survey_file(path) || (has_extension(path, &["xyz"]) && !is_hidden(path))
}

fn is_lidar(path: &Path) -> bool {
    has_extension(path, &LIDAR_EXTENSIONS) && !is_hidden(path)
}

fn is_json(path: &Path) -> bool {
    has_extension(path, &["json"]) && !is_hidden(path)
}

fn is_table(path: &Path) -> bool {
    has_extension(path, &TABLE_EXTENSIONS) && !is_hidden(path)
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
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
        if members.len() > MAX_MEMBERS {
            return Err(Error::about(path, format_args!("makes more than {MAX_MEMBERS} files; split the dataset")));
        }
    }
    for member in &members {
        check_readable(&member.path)?;
    }
    Ok(members)
}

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
        let is_tile = |member: &PathBuf| is_lidar(member) || (is_raster(member) && !is_vector(member));
        if !members.iter().any(is_tile) {
            members.extend(members_of(FolderFilter::Vectors));
        }
    }
    members
}

/// Leaves out the locks, which come and go as other programs read a geodatabase.
fn files_of_folder_dataset(folder: &Path) -> Vec<PathBuf> {
    sorted_entries(folder).into_iter().filter(|path| !has_extension(path, &["lock"])).collect()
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
    neighbours.filter(|path| has_extension(path, &SIDECAR_EXTENSIONS) && has_known_stem(path)).collect()
}

fn lowercase_stem(path: &Path) -> PathBuf {
    path.with_extension("").to_string_lossy().to_lowercase().into()
}

fn expand(path: &Path, filter: FolderFilter) -> Vec<Member> {
    let named = |path| Member { path, is_from_folder: false };
    // An Arc/Info binary grid is a folder, which GDAL opens by its header.
    let arc_info_header = path.join("hdr.adf");
    if is_glob(path) {
        glob_matches(path).into_iter().map(named).collect()
    } else if arc_info_header.is_file() {
        vec![named(arc_info_header)]
    } else if path.is_dir() && !is_folder_dataset(path) {
        files_in_folder(path, filter).into_iter().map(|path| Member { path, is_from_folder: true }).collect()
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

fn sorted_entries(folder: &Path) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(folder) else { return Vec::new() };
    let mut paths: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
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
    matches.flatten().filter(is_member).take(MAX_MEMBERS + 1).collect()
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
    if !fs::metadata(path).map_err(open_error)?.is_file() && !is_folder_dataset(path) {
        return Err(Error::about(path, "is not an ordinary file; name one that is"));
    }
    fs::File::open(path).map_err(open_error)?;
    Ok(())
}
