//! Runs gdal_translate and gdalwarp so that they make VRTs in memory, which read their source on demand.

use std::ptr::null_mut;

use gdal::Dataset;
use gdal::cpl::CslStringList;
use gdal::errors::Result;

use crate::gdal_io;

/// `arguments` are those of gdal_translate, with spaces between them.
pub fn translate(source: Dataset, arguments: &str) -> Result<Dataset> {
    let arguments = argument_list(arguments)?;
    // SAFETY: The list and the source are alive, the options are freed once, and the result belongs to the caller.
    let result = unsafe {
        let options = gdal_sys::GDALTranslateOptionsNew(arguments.as_ptr(), null_mut());
        if options.is_null() {
            return Err(gdal_io::last_error());
        }
        let handle = gdal_sys::GDALTranslate(c"".as_ptr(), source.c_dataset(), options, null_mut());
        gdal_sys::GDALTranslateOptionsFree(options);
        gdal_io::adopt_dataset(handle)
    };
    release(source);
    result
}

/// `arguments` are those of gdalwarp, with spaces between them.
pub fn warp(source: Dataset, arguments: &str) -> Result<Dataset> {
    let arguments = argument_list(arguments)?;
    let mut sources = [source.c_dataset()];
    // SAFETY: The list and the source are alive, the options are freed once, and the result belongs to the caller.
    let result = unsafe {
        let options = gdal_sys::GDALWarpAppOptionsNew(arguments.as_ptr(), null_mut());
        if options.is_null() {
            return Err(gdal_io::last_error());
        }
        let handle = gdal_sys::GDALWarp(c"".as_ptr(), null_mut(), 1, sources.as_mut_ptr(), options, null_mut());
        gdal_sys::GDALWarpAppOptionsFree(options);
        gdal_io::adopt_dataset(handle)
    };
    release(source);
    result
}

fn argument_list(arguments: &str) -> Result<CslStringList> {
    let mut list = CslStringList::new();
    for argument in ["-of", "VRT"].into_iter().chain(arguments.split_whitespace()) {
        list.add_string(argument)?;
    }
    Ok(list)
}

/// Gives up a dataset without closing it under the VRT that reads it. GDAL closes it with its last reference.
fn release(dataset: Dataset) {
    let handle = std::mem::ManuallyDrop::new(dataset).c_dataset();
    // SAFETY: This was the wrapper's reference, and the wrapper is not dropped.
    unsafe { gdal_sys::GDALReleaseDataset(handle) };
}
