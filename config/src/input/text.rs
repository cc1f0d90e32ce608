//! Reads text files in UTF-8, UTF-16 or a legacy code page, with any line ending.

use std::io;
use std::path::Path;

pub(crate) use terrain_text::decode;

use super::archive;

/// Reads a file of up to `limit_mib` in any common encoding, and turns every line ending into a line feed.
pub fn read(path: &Path, limit_mib: u64) -> io::Result<String> {
    Ok(decode(&archive::read(path, limit_mib)?))
}
