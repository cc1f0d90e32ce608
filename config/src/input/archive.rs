//! Reads files up to a size limit. A path may lead into a zip archive as if that were a folder: `wall.mpcdi/left.pfm`.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use zip::ZipArchive;

/// Returns the archive that holds `path`, or else `path` itself.
pub fn file_on_disk(path: &Path) -> &Path {
    path.ancestors().find(|ancestor| ancestor.is_file()).unwrap_or(path)
}

/// Returns whether `bytes` start as a zip archive does.
pub fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// Reads an ordinary file, or an entry of an archive. An entry is found in any letter case, and in any of its folders.
pub fn read(path: &Path, limit_mib: u64) -> io::Result<Vec<u8>> {
    let file = file_on_disk(path);
    let entry = path.strip_prefix(file).map(|entry| entry.to_string_lossy().to_lowercase()).unwrap_or_default();
    if !entry.is_empty() {
        return read_entry(file, |name| name == entry || name.ends_with(&format!("/{entry}")), limit_mib);
    }
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not an ordinary file"));
    }
    read_up_to(File::open(path)?, limit_mib)
}

/// Reads the entry with the shortest name among those with `extension`, which must be in lower case.
pub fn read_by_extension(archive: &Path, extension: &str, limit_mib: u64) -> io::Result<Vec<u8>> {
    read_entry(archive, |name| name.rsplit('.').next() == Some(extension), limit_mib)
}

/// Reads the entry with the shortest name among those that `is_wanted` accepts. It is given names in lower case.
fn read_entry(archive: &Path, is_wanted: impl Fn(&str) -> bool, limit_mib: u64) -> io::Result<Vec<u8>> {
    let mut archive = ZipArchive::new(File::open(archive)?)?;
    let name = archive
        .file_names()
        .filter(|name| is_wanted(&name.to_lowercase().replace('\\', "/")))
        .min_by_key(|name| name.len())
        .ok_or(io::Error::other("the archive does not have it"))?
        .to_owned();
    read_up_to(archive.by_name(&name)?, limit_mib)
}

fn read_up_to(reader: impl Read, limit_mib: u64) -> io::Result<Vec<u8>> {
    let limit_bytes = limit_mib << 20;
    let mut bytes = Vec::new();
    reader.take(limit_bytes + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit_bytes {
        return Err(io::Error::other(format!("it is larger than the limit of {limit_mib} MiB")));
    }
    Ok(bytes)
}
