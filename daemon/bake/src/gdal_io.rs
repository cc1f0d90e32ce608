//! Opening files with GDAL, and the few calls that the gdal crate lacks.

use std::collections::HashSet;
use std::ffi::CStr;
use std::path::{Path, PathBuf};
use std::sync::Once;

use gdal::errors::GdalError;
use gdal::raster::RasterBand;
use gdal::{Dataset, DatasetOptions, GdalOpenFlags};

use crate::error::{Error, Result};
use crate::source_files::{has_extension, is_raster};

pub fn prepare() {
    static PREPARED: Once = Once::new();
    PREPARED.call_once(|| {
        // Errors come back as results, and must not be printed too.
        gdal::config::set_error_handler(|_, _, _| {});
        let options = [
            // A cut-off JPEG is otherwise a warning and grey rows.
            ("GDAL_ERROR_ON_LIBJPEG_WARNING", "TRUE"),
            // Sources are only read.
            ("CPL_VSIL_GZIP_WRITE_PROPERTIES", "NO"),
            ("GTIFF_REPORT_COMPD_CS", "YES"),
            // Listing a folder of many tiles at each open takes longer than asking for the sidecars.
            ("GDAL_READDIR_LIMIT_ON_OPEN", "100"),
        ];
        for (key, value) in options {
            gdal::config::set_config_option(key, value).expect("the options hold no NUL");
        }
        reserve_block_cache(0);
    });
}

/// Sizes GDAL's cache of decoded blocks, which by default takes a share of all memory.
pub fn reserve_block_cache(bytes: usize) {
    // SAFETY: it takes any size, from any thread.
    unsafe { gdal_sys::GDALSetCacheMax64(bytes.clamp(64 << 20, 8 << 30) as i64) }
}

/// GDAL's own words, without the gdal crate's wrapping.
pub fn cause(error: &GdalError) -> String {
    let text = match error {
        GdalError::CplError { msg, .. } | GdalError::NullPointer { msg, .. } => msg.clone(),
        other => other.to_string(),
    };
    text.replace(char::is_control, " ").trim_end_matches(['.', ' ']).to_owned()
}

pub fn unreadable(file: &Path, cause: &str) -> Error {
    Error::about(file, format_args!("is cut off or damaged ({cause}); save or copy it again"))
}

/// The names under which GDAL finds the rasters in a file: its own, or those of an archive's contents.
pub fn raster_names(file: &Path) -> Vec<PathBuf> {
    prepare();
    let mut names = Vec::new();
    if has_extension(file, &["zip"]) {
        let archive = PathBuf::from(format!("/vsizip/{{{}}}", file.display()));
        let contents = gdal::vsi::read_dir(&archive, true).unwrap_or_default();
        names.extend(contents.iter().filter(|name| is_raster(name)).map(|name| archive.join(name)));
    } else if has_extension(file, &["gz"]) {
        names.push(format!("/vsigzip/{}", file.display()).into());
    }
    if names.is_empty() { vec![file.into()] } else { names }
}

fn open(name: &Path, kind: GdalOpenFlags) -> std::result::Result<Dataset, GdalError> {
    prepare();
    let open_flags = kind | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR;
    Dataset::open_ex(name, DatasetOptions { open_flags, ..DatasetOptions::default() })
}

pub fn open_raster(name: &Path, file: &Path) -> Result<Dataset> {
    let dataset = open(name, GdalOpenFlags::GDAL_OF_RASTER).map_err(|error| match cause(&error) {
        _ if file.metadata().is_ok_and(|found| found.len() == 0) => {
            Error::about(file, "is empty; save or copy it again")
        }
        cause if cause.contains("not recognized as") => {
            Error::about(file, "is not a raster that GDAL knows, or is cut off; give a whole GeoTIFF or the like")
        }
        cause => unreadable(file, &cause),
    })?;
    match dataset.raster_count() {
        0 => Err(Error::about(file, "has several rasters or none; pick one with gdal_translate -of VRT")),
        _ => Ok(dataset),
    }
}

/// `None` unless the file has features.
pub fn open_vectors(file: &Path) -> Option<Dataset> {
    let zipped = has_extension(file, &["zip"]).then(|| PathBuf::from(format!("/vsizip/{{{}}}", file.display())));
    open(zipped.as_deref().unwrap_or(file), GdalOpenFlags::GDAL_OF_VECTOR).ok().filter(|found| found.layer_count() > 0)
}

/// The files on disk that a dataset is read from, such as a VRT's members.
pub fn file_list(dataset: &Dataset) -> Vec<PathBuf> {
    let mut files = Vec::new();
    // SAFETY: the list is ours, is null or ends in a null, and is freed once, after its strings are copied.
    unsafe {
        let list = gdal_sys::GDALGetFileList(dataset.c_dataset());
        for i in 0..gdal_sys::CSLCount(list) {
            files.push(PathBuf::from(CStr::from_ptr(*list.add(i as usize)).to_string_lossy().into_owned()));
        }
        gdal_sys::CSLDestroy(list);
    }
    files.retain(|file| !file.to_string_lossy().starts_with("/vsi"));
    files
}

/// The same, through VRTs within VRTs.
pub fn all_files(dataset: &Dataset) -> Vec<PathBuf> {
    const MOST_NESTED: usize = 10_000;
    let (mut files, mut opened) = (file_list(dataset), HashSet::new());
    for next in 1.. {
        let Some(file) = files.get(next).filter(|_| opened.len() < MOST_NESTED) else { break };
        if has_extension(file, &["vrt"]) && opened.insert(file.canonicalize().unwrap_or_default()) {
            files.extend(open(file, GdalOpenFlags::GDAL_OF_RASTER).iter().flat_map(file_list));
        }
    }
    files
}

/// Whether some of a band's blocks were never written.
pub fn lacks_blocks(band: &RasterBand) -> bool {
    const EMPTY: i32 = 4;
    let (width, height) = (band.x_size() as i32, band.y_size() as i32);
    // SAFETY: the band outlives the call, and the percentage is optional.
    let status = unsafe {
        gdal_sys::GDALGetDataCoverageStatus(band.c_rasterband(), 0, 0, width, height, EMPTY, std::ptr::null_mut())
    };
    status & EMPTY != 0
}

/// Runs a call that reports failure only through GDAL's error state, as reading a feature does.
pub fn checked<T>(call: impl FnOnce() -> T) -> std::result::Result<T, String> {
    // SAFETY: the state is this thread's own.
    unsafe { gdal_sys::CPLErrorReset() };
    let value = call();
    // SAFETY: likewise, and the message is copied at once.
    unsafe {
        match gdal_sys::CPLGetLastErrorType() >= gdal_sys::CPLErr::CE_Failure {
            true => Err(CStr::from_ptr(gdal_sys::CPLGetLastErrorMsg()).to_string_lossy().into_owned()),
            false => Ok(value),
        }
    }
}

/// The names of a band's classes, by value.
pub fn category_names(band: &RasterBand) -> Vec<String> {
    // SAFETY: the list is the band's, which outlives the copying, and is null or ends in a null.
    unsafe {
        let list = gdal_sys::GDALGetRasterCategoryNames(band.c_rasterband());
        let name = |i: i32| CStr::from_ptr(*list.add(i as usize)).to_string_lossy().into_owned();
        (0..gdal_sys::CSLCount(list)).map(name).collect()
    }
}

/// A geometry with its arcs turned into straight segments.
pub fn straightened(geometry: &gdal::vector::Geometry) -> gdal::errors::Result<gdal::vector::Geometry> {
    // SAFETY: the new geometry is ours, is written into a buffer of its own size, and is freed once.
    let wkb = unsafe {
        let straight = gdal_sys::OGR_G_GetLinearGeometry(geometry.c_geometry(), 0.0, std::ptr::null_mut());
        let mut wkb = vec![0; if straight.is_null() { 0 } else { gdal_sys::OGR_G_WkbSize(straight) as usize }];
        if !straight.is_null() {
            gdal_sys::OGR_G_ExportToWkb(straight, gdal_sys::OGRwkbByteOrder::wkbNDR, wkb.as_mut_ptr());
            gdal_sys::OGR_G_DestroyGeometry(straight);
        }
        wkb
    };
    gdal::vector::Geometry::from_wkb(&wkb)
}

/// Fails if it lacks its commonest driver, or PROJ its database.
pub fn gdal_version() -> Result<String> {
    prepare();
    let lacks = |what: &str| {
        Error::Source(format!("GDAL lacks {what}; install libgdal and proj-data again, and check PROJ_DATA"))
    };
    gdal::DriverManager::get_driver_by_name("GTiff").map_err(|_| lacks("GeoTIFF"))?;
    gdal::spatial_ref::SpatialRef::from_epsg(32632).map_err(|_| lacks("PROJ's database"))?;
    Ok(format!("GDAL {} with {} formats", gdal::version::VersionInfo::release_name(), gdal::DriverManager::count()))
}
