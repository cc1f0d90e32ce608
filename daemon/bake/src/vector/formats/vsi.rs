//! Reads and makes files in GDAL's virtual file systems, which reach into archives and into memory.

use std::ffi::{CString, OsStr};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use crate::gdal_io;

/// A file on disk or in an archive, open for reading.
pub struct VsiReader(*mut gdal_sys::VSILFILE);

impl VsiReader {
    pub fn open(gdal_path: &Path) -> io::Result<Self> {
        gdal_io::init();
        let path = CString::new(gdal_path.as_os_str().as_bytes())?;
        // SAFETY: Both strings end in a NUL.
        let handle = unsafe { gdal_sys::VSIFOpenL(path.as_ptr(), c"rb".as_ptr()) };
        if handle.is_null() { Err(io::Error::other("it cannot be opened")) } else { Ok(Self(handle)) }
    }
}

impl Read for VsiReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // SAFETY: The handle is open, and GDAL writes no more than the buffer's length.
        let read = || unsafe { gdal_sys::VSIFReadL(buffer.as_mut_ptr().cast(), 1, buffer.len(), self.0) };
        gdal_io::catch_error(read).map_err(io::Error::other)
    }
}

impl Drop for VsiReader {
    fn drop(&mut self) {
        // SAFETY: The handle is open, and is not used again.
        unsafe { gdal_sys::VSIFCloseL(self.0) };
    }
}

/// A file in memory that GDAL can open by its path. Dropping it deletes it.
pub struct MemoryFile {
    pub path: PathBuf,
}

impl MemoryFile {
    /// GDAL chooses the driver and names the table by `name`.
    pub fn new(name: &OsStr, contents: Vec<u8>) -> gdal::errors::Result<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let folder = format!("/vsimem/vectors{}", NEXT_ID.fetch_add(1, Ordering::Relaxed));
        let path = Path::new(&folder).join(name);
        gdal::vsi::create_mem_file(&path, contents)?;
        Ok(Self { path })
    }
}

impl Drop for MemoryFile {
    fn drop(&mut self) {
        let _ = gdal::vsi::unlink_mem_file(&self.path);
    }
}
