//! Tells the kinds of source file apart by their names.

use std::path::Path;

/// The rasters that are picked up from a folder or a zip. A file that is named on its own can be of any format.
const RASTER_EXTENSIONS: [&str; 24] = [
    "tif", "tiff", "hgt", "dem", "dt0", "dt1", "dt2", "asc", "bil", "flt", "bt", "grd", "img", "jp2", "png", "jpg",
    "jpeg", "webp", "ter", "xyz", "nc", "ecw", "zip", "gz",
];
/// These rasters are picked up only where there are none of the usual ones, since they often lie beside those.
const RARE_RASTER_EXTENSIONS: [&str; 14] =
    ["nc4", "h5", "he5", "hdf", "hdf5", "grb", "grb2", "grib", "grib2", "zarr", "r16", "r32", "raw", "bag"];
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
pub(super) const SIDECAR_EXTENSIONS: [&str; 21] = [
    "prj", "xml", "aux", "ovr", "msk", "hdr", "wld", "tfw", "tifw", "tiffw", "pgw", "pngw", "jgw", "jpgw", "j2w",
    "blw", "clr", "dbf", "shx", "cpg", "gpkg-wal",
];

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

/// Returns whether a file is named like a lidar or LandXML file. An XML sidecar, such as `dem.tif.xml`, is neither.
pub fn is_survey_file(path: &Path) -> bool {
    let stem = path.with_extension("");
    let is_sidecar = is_raster(&stem) || has_extension(&stem, &["aux", "shp", "las", "laz"]);
    let has_survey_extension = has_extension(path, &LIDAR_EXTENSIONS) || has_extension(path, &LANDXML_EXTENSIONS);
    has_survey_extension && !is_hidden(path) && !is_sidecar
}

pub(super) fn is_survey_file_or_xyz(path: &Path) -> bool {
    is_survey_file(path) || (has_extension(path, &["xyz"]) && !is_hidden(path))
}

pub(super) fn is_lidar(path: &Path) -> bool {
    has_extension(path, &LIDAR_EXTENSIONS) && !is_hidden(path)
}

pub(super) fn is_rare_raster(path: &Path) -> bool {
    has_extension(path, &RARE_RASTER_EXTENSIONS) && !is_hidden(path)
}

pub(super) fn is_csv(path: &Path) -> bool {
    has_extension(path, &["csv", "tsv"]) && !is_hidden(path)
}

pub(super) fn is_json(path: &Path) -> bool {
    has_extension(path, &["json"]) && !is_hidden(path)
}

pub(super) fn is_table(path: &Path) -> bool {
    has_extension(path, &TABLE_EXTENSIONS) && !is_hidden(path)
}

pub(super) fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}
