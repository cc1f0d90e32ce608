//! From the paths, globs and folders that users write to the files that they stand for.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

const MOST_MEMBERS: usize = 200_000;
/// What counts in a folder or a zip. A file named on its own can be of any format.
const RASTERS: [&str; 24] = [
    "tif", "tiff", "hgt", "dem", "dt0", "dt1", "dt2", "asc", "bil", "flt", "bt", "grd", "img", "jp2", "png", "jpg",
    "jpeg", "webp", "ter", "xyz", "nc", "ecw", "zip", "gz",
];
/// The same for surveys. Tables count only in a folder that has nothing else.
const SURVEYS: [&str; 4] = ["las", "laz", "xml", "landxml"];
pub const TABLES: [&str; 6] = ["xyz", "csv", "txt", "tsv", "pts", "dat"];
const SIDECARS: [&str; 21] = [
    "prj", "xml", "aux", "ovr", "msk", "hdr", "wld", "tfw", "tifw", "tiffw", "pgw", "pngw", "jgw", "jpgw", "j2w",
    "blw", "clr", "dbf", "shx", "cpg", "gpkg-wal",
];

/// A file of a mosaic.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    pub path: PathBuf,
    /// It was found in a folder, and not asked for by name.
    pub incidental: bool,
}

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|wanted| found.eq_ignore_ascii_case(wanted)))
}

pub fn is_raster(path: &Path) -> bool {
    has_extension(path, &RASTERS) && !is_hidden(path)
}

/// By its name. The XML beside a raster is not.
pub fn is_survey(path: &Path) -> bool {
    let stem = path.with_extension("");
    has_extension(path, &SURVEYS)
        && !is_hidden(path)
        && !is_raster(&stem)
        && !has_extension(&stem, &["aux", "shp", "las", "laz"])
}

/// What a folder stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Rasters,
    /// Lidar if it has any; else rasters, LandXML or tables, whichever it has first.
    Heights,
    /// Lidar, LandXML and XYZ; else other tables.
    Surveys,
}

fn in_folder(folder: &Path, wanted: Wanted) -> Vec<PathBuf> {
    let is_lidar: fn(&Path) -> bool = |path| has_extension(path, &SURVEYS[..2]) && !is_hidden(path);
    let is_table: fn(&Path) -> bool = |path| has_extension(path, &TABLES) && !is_hidden(path);
    let kinds: &[fn(&Path) -> bool] = match wanted {
        Wanted::Rasters => &[is_raster],
        Wanted::Heights => &[is_lidar, is_raster, is_survey, is_table],
        Wanted::Surveys => &[|path| is_survey(path) || has_extension(path, &TABLES[..1]) && !is_hidden(path), is_table],
    };
    let all = entries(folder);
    let of_kind = |kind: &fn(&Path) -> bool| {
        all.iter().filter(|entry| kind(entry) && entry.is_file()).cloned().collect::<Vec<_>>()
    };
    kinds.iter().map(of_kind).find(|files| !files.is_empty()).unwrap_or_default()
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

fn is_pattern(path: &Path) -> bool {
    !path.exists() && path.to_string_lossy().contains(['*', '?', '['])
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut entries: Vec<_> = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    entries.sort();
    entries
}

/// The nearest folder around a path that exists.
fn anchor(path: &Path) -> &Path {
    path.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new(""))
}

fn matches(pattern: &Path) -> Vec<PathBuf> {
    // Only what lies below the folders that exist is a pattern; they may have brackets in their names.
    let folder = anchor(pattern);
    let escaped = PathBuf::from(glob::Pattern::escape(&folder.to_string_lossy()));
    let pattern = escaped.join(pattern.strip_prefix(folder).unwrap_or(pattern));
    let options = glob::MatchOptions { case_sensitive: false, ..Default::default() };
    let found = glob::glob_with(&pattern.to_string_lossy(), options).into_iter().flatten().flatten();
    found
        .filter(|path| {
            path.is_file()
                && !is_hidden(path)
                && (!has_extension(path, &SIDECARS) || is_survey(&pattern) && is_survey(path))
        })
        .take(MOST_MEMBERS + 1)
        .collect()
}

fn expand(path: &Path, wanted: Wanted) -> Vec<Member> {
    let (paths, incidental) = if is_pattern(path) {
        (matches(path), false)
    } else if path.join("hdr.adf").is_file() {
        (vec![path.join("hdr.adf")], false)
    } else if path.is_dir() {
        (in_folder(path, wanted), true)
    } else {
        (vec![path.into()], false)
    };
    paths.into_iter().map(|path| Member { path, incidental }).collect()
}

pub fn members(paths: &[PathBuf], wanted: Wanted) -> Result<Vec<Member>> {
    let mut all = Vec::new();
    for path in paths {
        let members = expand(path, wanted);
        if members.is_empty() {
            let none = if wanted == Wanted::Surveys { "holds no TINs or points" } else { "holds no raster files" };
            let cause = if path.is_dir() { none } else { "matches no files" };
            return Err(Error::about(path, format_args!("{cause}; check the path, or name the files")));
        }
        all.extend(members);
        if all.len() > MOST_MEMBERS {
            return Err(Error::about(path, format_args!("makes more than {MOST_MEMBERS} files; split the dataset")));
        }
    }
    for Member { path, .. } in &all {
        let opened = fs::metadata(path).and_then(|found| found.is_file().then(|| fs::File::open(path)).transpose());
        match opened {
            Ok(Some(_)) => {}
            Ok(None) => return Err(Error::about(path, "is not an ordinary file; name one that is")),
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => {
                return Err(Error::about(path, "does not exist; check the path, or put the file there"));
            }
            Err(cause) => {
                return Err(Error::about(path, format_args!("cannot be read: {cause}; check its permissions")));
            }
        }
    }
    Ok(all)
}

/// The files that some paths stand for now, with the sidecars beside them. It opens none of them.
pub fn related_files(paths: &[PathBuf]) -> BTreeSet<PathBuf> {
    let kinds = |path: &Path| {
        if path.is_dir() { &[Wanted::Rasters, Wanted::Heights, Wanted::Surveys][..] } else { &[Wanted::Rasters] }
    };
    let members = paths.iter().flat_map(|path| kinds(path).iter().flat_map(|&wanted| expand(path, wanted)));
    let mut files: BTreeSet<PathBuf> = members.map(|member| member.path).collect();
    let stem = |path: &Path| PathBuf::from(path.with_extension("").to_string_lossy().to_lowercase());
    let stems: BTreeSet<PathBuf> = files.iter().map(|file| stem(file)).collect();
    let folders: BTreeSet<PathBuf> = files.iter().filter_map(|file| Some(file.parent()?.into())).collect();
    for entry in folders.iter().flat_map(|folder| entries(folder)).filter(|entry| has_extension(entry, &SIDECARS)) {
        // dem.tfw, dem.tif.ovr and dem.tif.aux.xml all go with dem.tif.
        if std::iter::successors(Some(stem(&entry)), |path| Some(stem(path))).take(3).any(|path| stems.contains(&path))
        {
            files.insert(entry);
        }
    }
    files
}
