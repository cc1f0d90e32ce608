//! Configures GDAL and opens files with it, and wraps the few calls of its C API that the gdal crate lacks.

use std::collections::HashSet;
use std::ffi::{CStr, c_char};
use std::path::{Path, PathBuf};
use std::sync::Once;

use gdal::errors::GdalError;
use gdal::raster::RasterBand;
use gdal::vector::Geometry;
use gdal::{Dataset, DatasetOptions, GdalOpenFlags};

use crate::error::{Error, Result};
use crate::source_files::{ZARR_METADATA_FILES, has_extension, is_raster};

const MIN_BLOCK_CACHE_BYTES: usize = 64 << 20;
const MAX_BLOCK_CACHE_BYTES: usize = 8 << 30;
/// The most VRTs within VRTs that are opened to list their files.
const MAX_NESTED_VRTS: usize = 10_000;

/// Sets GDAL's global options. It must be called before GDAL is used, and does nothing after the first call.
pub fn init() {
    static INIT: Once = Once::new();
    INIT.call_once(|| {
        // Errors come back as results, and must not be printed too.
        gdal::config::set_error_handler(|_, _, _| {});
        let options = [
            // A truncated JPEG would otherwise give only a warning and grey rows.
            ("GDAL_ERROR_ON_LIBJPEG_WARNING", "TRUE"),
            // Nothing may be written beside a source.
            ("CPL_VSIL_GZIP_WRITE_PROPERTIES", "NO"),
            // A compound CRS gives the unit of the heights.
            ("GTIFF_REPORT_COMPD_CS", "YES"),
            // Listing a folder of many tiles at each open takes longer than asking for the sidecars.
            ("GDAL_READDIR_LIMIT_ON_OPEN", "100"),
        ];
        for (key, value) in options {
            gdal::config::set_config_option(key, value).expect("the options hold no NUL");
        }
        set_block_cache_bytes(MIN_BLOCK_CACHE_BYTES);
    });
}

/// Sizes GDAL's cache of decoded blocks, which by default takes a fraction of all memory.
pub fn set_block_cache_bytes(bytes: usize) {
    // SAFETY: The function takes any size, from any thread.
    unsafe { gdal_sys::GDALSetCacheMax64(bytes.clamp(MIN_BLOCK_CACHE_BYTES, MAX_BLOCK_CACHE_BYTES) as i64) }
}

/// Describes the GDAL that is linked. Fails if it lacks the GeoTIFF driver, or if PROJ lacks its database.
pub fn gdal_version() -> Result<String> {
    init();
    let lacks = |what: &str| {
        Error::Source(format!("GDAL lacks {what}; install libgdal and proj-data again, and check PROJ_DATA"))
    };
    gdal::DriverManager::get_driver_by_name("GTiff").map_err(|_| lacks("GeoTIFF"))?;
    gdal::spatial_ref::SpatialRef::from_epsg(32632).map_err(|_| lacks("PROJ's database"))?;
    Ok(format!("GDAL {} with {} formats", gdal::version::VersionInfo::release_name(), gdal::DriverManager::count()))
}

/// Returns GDAL's message on one line, without the text that the gdal crate wraps it in.
pub fn error_message(error: &GdalError) -> String {
    let text = match error {
        GdalError::CplError { msg, .. } | GdalError::NullPointer { msg, .. } => msg.clone(),
        other => other.to_string(),
    };
    text.replace(char::is_control, " ").trim_end_matches(['.', ' ']).to_owned()
}

/// Makes the error of a file that GDAL failed to read.
pub fn read_error(file: &Path, error: &GdalError) -> Error {
    Error::damaged_file(file, error_message(error))
}

/// Returns the error that the last call of GDAL's C API on this thread has left.
pub fn last_error() -> GdalError {
    // SAFETY: The error state belongs to this thread, and its message is copied at once.
    unsafe {
        GdalError::CplError {
            class: gdal_sys::CPLGetLastErrorType(),
            number: gdal_sys::CPLGetLastErrorNo(),
            msg: CStr::from_ptr(gdal_sys::CPLGetLastErrorMsg()).to_string_lossy().into_owned(),
        }
    }
}

/// Takes over the dataset that a call of GDAL's C API has returned.
///
/// # Safety
///
/// `handle` must be null, or a dataset that has no other owner.
pub unsafe fn adopt_dataset(handle: gdal_sys::GDALDatasetH) -> gdal::errors::Result<Dataset> {
    // SAFETY: The caller vouches for the handle.
    if handle.is_null() { Err(last_error()) } else { Ok(unsafe { Dataset::from_c_dataset(handle) }) }
}

/// Runs a call that reports failure only through GDAL's error state, as reading a feature does.
pub fn catch_error<T>(call: impl FnOnce() -> T) -> std::result::Result<T, String> {
    // SAFETY: The error state belongs to this thread.
    unsafe { gdal_sys::CPLErrorReset() };
    let value = call();
    // SAFETY: The error state belongs to this thread, and its message is copied at once.
    unsafe {
        if gdal_sys::CPLGetLastErrorType() >= gdal_sys::CPLErr::CE_Failure {
            return Err(CStr::from_ptr(gdal_sys::CPLGetLastErrorMsg()).to_string_lossy().into_owned());
        }
    }
    Ok(value)
}

/// Returns the paths by which GDAL opens the rasters in a file. For an archive they lie in a virtual file system.
pub fn raster_paths(file: &Path) -> Vec<PathBuf> {
    init();
    let mut paths = Vec::new();
    if has_extension(file, &["zip"]) {
        let archive = zip_path(file);
        let contents = gdal::vsi::read_dir(&archive, true).unwrap_or_default();
        paths.extend(contents.iter().filter(|name| is_raster(name)).map(|name| archive.join(name)));
        if paths.is_empty() {
            // GDAL does not find a store at the archive's root if the path ends in a slash.
            paths.extend(zarr_root(&contents).map(|root| archive.join(root).components().collect::<PathBuf>()));
        }
    } else if has_extension(file, &["gz"]) {
        paths.push(format!("/vsigzip/{}", file.display()).into());
    }
    if paths.is_empty() { vec![file.into()] } else { paths }
}

/// Returns the outermost folder of a Zarr store among the entries of an archive.
fn zarr_root(entries: &[PathBuf]) -> Option<&Path> {
    let metadata_files = entries.iter().filter(|entry| ZARR_METADATA_FILES.iter().any(|name| entry.ends_with(name)));
    metadata_files.filter_map(|file| file.parent()).min_by_key(|folder| folder.components().count())
}

/// Returns the path by which GDAL reads inside a zip file.
pub fn zip_path(file: &Path) -> PathBuf {
    format!("/vsizip/{{{}}}", file.display()).into()
}

/// Opens a dataset of one kind, and has GDAL say why if it cannot.
pub fn open(gdal_path: &Path, kind: GdalOpenFlags) -> gdal::errors::Result<Dataset> {
    init();
    let open_flags = kind | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR;
    Dataset::open_ex(gdal_path, DatasetOptions { open_flags, ..DatasetOptions::default() })
}

/// Opens the raster file at `gdal_path`, which has no bands if it holds several grids. Errors name `file`, which is
/// the file on disk.
pub fn open_container(gdal_path: &Path, file: &Path) -> Result<Dataset> {
    open(gdal_path, GdalOpenFlags::GDAL_OF_RASTER).map_err(|error| open_error(file, &error))
}

/// Opens a file that is one raster.
pub fn open_raster(gdal_path: &Path, file: &Path) -> Result<Dataset> {
    let dataset = open_container(gdal_path, file)?;
    if dataset.raster_count() == 0 {
        return Err(Error::about(file, "has several grids or none; pick one with the key variable"));
    }
    Ok(dataset)
}

fn open_error(file: &Path, error: &GdalError) -> Error {
    if file.metadata().is_ok_and(|metadata| metadata.len() == 0) {
        Error::about(file, "is empty; save or copy it again")
    } else if error_message(error).contains("not recognized as") {
        Error::about(file, "is not a raster that GDAL knows, or is cut off; give a whole GeoTIFF or the like")
    } else {
        read_error(file, error)
    }
}

/// Copies one of GDAL's lists of strings.
///
/// # Safety
///
/// `list` must be null, or point to valid C strings that are followed by a null.
unsafe fn copy_string_list(list: *mut *mut c_char) -> Vec<String> {
    // SAFETY: The caller vouches for the list, and only the entries that GDAL counts in it are read.
    unsafe {
        let count = gdal_sys::CSLCount(list) as usize;
        (0..count).map(|i| CStr::from_ptr(*list.add(i)).to_string_lossy().into_owned()).collect()
    }
}

/// Lists the files on disk that a dataset is read from, such as a VRT's members.
pub fn file_list(dataset: &Dataset) -> Vec<PathBuf> {
    // SAFETY: GDAL gives the caller a valid list, which is freed once, after its strings are copied.
    let names = unsafe {
        let list = gdal_sys::GDALGetFileList(dataset.c_dataset());
        let names = copy_string_list(list);
        gdal_sys::CSLDestroy(list);
        names
    };
    names.into_iter().filter(|name| !name.starts_with("/vsi")).map(PathBuf::from).collect()
}

/// Lists the files on disk that a dataset is read from, and follows VRTs within VRTs.
pub fn recursive_file_list(dataset: &Dataset) -> Vec<PathBuf> {
    let mut files = file_list(dataset);
    let mut opened = HashSet::new();
    // The first file is the dataset itself.
    let mut next = 1;
    while next < files.len() && opened.len() < MAX_NESTED_VRTS {
        let file = &files[next];
        if has_extension(file, &["vrt"])
            && opened.insert(file.canonicalize().unwrap_or_default())
            && let Ok(nested) = open(file, GdalOpenFlags::GDAL_OF_RASTER)
        {
            files.extend(file_list(&nested));
        }
        next += 1;
    }
    files
}

/// Returns whether some of a band's blocks were never written.
pub fn has_unwritten_blocks(band: &RasterBand) -> bool {
    /// The value of `GDAL_DATA_COVERAGE_STATUS_EMPTY`.
    const EMPTY: i32 = 4;
    let width = band.x_size() as i32;
    let height = band.y_size() as i32;
    // SAFETY: The band outlives the call, and the pointer for the percentage may be null.
    let status = unsafe {
        gdal_sys::GDALGetDataCoverageStatus(band.c_rasterband(), 0, 0, width, height, EMPTY, std::ptr::null_mut())
    };
    status & EMPTY != 0
}

/// Returns the names of a band's classes, indexed by value.
pub fn category_names(band: &RasterBand) -> Vec<String> {
    // SAFETY: The list is valid and belongs to the band, which outlives the copying.
    unsafe { copy_string_list(gdal_sys::GDALGetRasterCategoryNames(band.c_rasterband())) }
}

/// Returns a copy of a geometry in which straight segments approximate the arcs.
pub fn linearize(geometry: &Geometry) -> gdal::errors::Result<Geometry> {
    let mut wkb = Vec::new();
    // SAFETY: The new geometry belongs to this function. It is written to a buffer of its size, and is freed once.
    unsafe {
        let linear = gdal_sys::OGR_G_GetLinearGeometry(geometry.c_geometry(), 0.0, std::ptr::null_mut());
        if !linear.is_null() {
            wkb.resize(gdal_sys::OGR_G_WkbSize(linear) as usize, 0);
            gdal_sys::OGR_G_ExportToWkb(linear, gdal_sys::OGRwkbByteOrder::wkbNDR, wkb.as_mut_ptr());
            gdal_sys::OGR_G_DestroyGeometry(linear);
        }
    }
    Geometry::from_wkb(&wkb)
}
