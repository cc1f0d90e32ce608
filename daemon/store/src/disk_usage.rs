//! Measures the disk space that files and folders take.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// The unit in which the system counts a file's allocated blocks.
const BLOCK_BYTES: u64 = 512;

/// Returns a file's length, less the holes of a sparse file.
pub fn file_bytes(metadata: &fs::Metadata) -> u64 {
    metadata.len().min(metadata.blocks() * BLOCK_BYTES)
}

/// Returns the size of all the files under a folder. Whatever cannot be read counts as empty.
pub fn folder_bytes(dir: &Path) -> u64 {
    let Ok(entries) = fs::read_dir(dir) else { return 0 };
    let mut total = 0;
    for entry in entries.flatten() {
        let Ok(metadata) = entry.metadata() else { continue };
        total += if metadata.is_dir() { folder_bytes(&entry.path()) } else { file_bytes(&metadata) };
    }
    total
}
