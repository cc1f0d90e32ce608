//! Files that may lie within a zip archive, named as if it were a folder: `wall.mpcdi/left.pfm`.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use zip::ZipArchive;

/// The archive that holds a path, or else the path itself.
pub fn file_on_disk(path: &Path) -> &Path {
    path.ancestors().find(|step| step.is_file()).unwrap_or(path)
}

pub fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

fn read_up_to(from: impl Read, limit_mib: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    from.take((limit_mib << 20) + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit_mib << 20 {
        return Err(io::Error::other(format!("it is larger than the limit of {limit_mib} MiB")));
    }
    Ok(bytes)
}

/// The entry with the shortest name of those that `wanted` takes, which sees names in lower case.
fn read_entry(archive: &Path, wanted: impl Fn(&str) -> bool, limit_mib: u64) -> io::Result<Vec<u8>> {
    let mut archive = ZipArchive::new(File::open(archive)?)?;
    let name = archive
        .file_names()
        .filter(|name| wanted(&name.to_lowercase().replace('\\', "/")))
        .min_by_key(|name| name.len());
    let name = name.ok_or(io::Error::other("the archive does not have it"))?.to_owned();
    read_up_to(archive.by_name(&name)?, limit_mib)
}

pub fn read(path: &Path, limit_mib: u64) -> io::Result<Vec<u8>> {
    match path.strip_prefix(file_on_disk(path)).map(|inner| inner.to_string_lossy().to_lowercase()) {
        Ok(inner) if !inner.is_empty() => {
            read_entry(file_on_disk(path), |name| name == inner || name.ends_with(&format!("/{inner}")), limit_mib)
        }
        _ if path.metadata()?.is_file() => read_up_to(File::open(path)?, limit_mib),
        _ => Err(io::Error::other("it is not an ordinary file")),
    }
}

pub fn read_by_extension(archive: &Path, extension: &str, limit_mib: u64) -> io::Result<Vec<u8>> {
    read_entry(archive, |name| name.rsplit('.').next() == Some(extension), limit_mib)
}
