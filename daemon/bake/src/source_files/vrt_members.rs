//! Reads the names of a VRT's members from its XML. GDAL lists only the members that exist.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::file_kinds::has_extension;
use super::variable_paths::VariablePath;

/// The most VRTs that are read for one file.
const MAX_NESTED_VRTS: usize = 10_000;
/// A larger file is not read as a VRT. It is enough for as many members as a source may have.
const MAX_VRT_BYTES: u64 = 256 << 20;
/// The prefixes of GDAL's paths into the archives on a disk.
const ARCHIVE_PREFIXES: [&str; 3] = ["/vsizip/", "/vsigzip/", "/vsitar/"];

/// A file that a VRT names. It need not exist.
pub struct VrtMember {
    pub path: PathBuf,
    /// The VRT that names it.
    pub vrt: PathBuf,
}

/// Returns the members of a file that is named like a VRT, and those of the VRTs among them.
pub fn vrt_members(file: &Path) -> Vec<VrtMember> {
    let mut members = Vec::new();
    let mut unread = vec![file.to_owned()];
    let mut read = HashSet::new();
    while read.len() < MAX_NESTED_VRTS
        && let Some(vrt) = unread.pop()
    {
        if has_extension(&vrt, &["vrt"]) && read.insert(vrt.canonicalize().unwrap_or_default()) {
            let paths = direct_members(&vrt).unwrap_or_default();
            members.extend(paths.iter().map(|path| VrtMember { path: path.clone(), vrt: vrt.clone() }));
            unread.extend(paths);
        }
    }
    members
}

/// Returns `None` if the file cannot be read or parsed, which GDAL will report.
fn direct_members(vrt: &Path) -> Option<Vec<PathBuf>> {
    vrt.metadata().ok().filter(|metadata| metadata.is_file() && metadata.len() <= MAX_VRT_BYTES)?;
    let xml = fs::read_to_string(vrt).ok()?;
    // GDAL takes the members to be relative to the file that a link leads to.
    let target = if vrt.is_symlink() { vrt.canonicalize().ok()? } else { vrt.to_owned() };
    let folder = target.parent()?;

    let mut reader = Reader::from_str(&xml);
    let mut paths = Vec::new();
    loop {
        let element = match reader.read_event().ok()? {
            Event::Start(element) => element,
            Event::Eof => return Some(paths),
            _ => continue,
        };
        match element.name().as_ref().to_ascii_lowercase().as_slice() {
            b"sourcefilename" | b"sourcedataset" => {
                let text = reader.read_text(element.name()).ok()?.decode().ok()?;
                let name = quick_xml::escape::unescape(text.trim()).ok()?;
                paths.extend(file_on_disk(&name).map(|file| resolve(file, &element, folder)));
            }
            // Overviews are never read, so they may be missing.
            b"overview" => _ = reader.read_to_end(element.name()).ok()?,
            _ => {}
        }
    }
}

/// Returns the file that holds what GDAL calls `name`, or `None` if that is on no disk, as with a URL.
fn file_on_disk(name: &str) -> Option<PathBuf> {
    let name = VariablePath::parse(Path::new(name)).map_or(name.into(), |path| path.file.display().to_string());
    if let Some(inner) = ARCHIVE_PREFIXES.iter().find_map(|prefix| name.strip_prefix(prefix)) {
        let inner = file_on_disk(&inner.replace(['{', '}'], ""))?;
        let is_archive = |path: &&Path| path.is_file() || has_extension(path, &["zip", "gz", "tar", "tgz"]);
        return inner.ancestors().filter(is_archive).last().map(Path::to_owned);
    }
    // One letter before a colon is a drive, in a VRT that was made on Windows.
    let has_scheme = name.split_once(':').is_some_and(|(scheme, _)| scheme.len() > 1 && !scheme.contains('/'));
    let is_virtual = has_scheme || name.starts_with("/vsi") || name.starts_with('<') || name.is_empty();
    (!is_virtual).then(|| name.into())
}

fn resolve(file: PathBuf, element: &BytesStart, vrt_folder: &Path) -> PathBuf {
    let mut attributes = element.attributes().flatten();
    let is_relative_to_vrt = match attributes.find(|found| found.key.as_ref().eq_ignore_ascii_case(b"relativeToVRT")) {
        Some(attribute) => attribute.value.as_ref() != b"0",
        // The default depends on the kind of band.
        None => !file.exists(),
    };
    if is_relative_to_vrt { vrt_folder.join(file) } else { std::path::absolute(&file).unwrap_or(file) }
}
