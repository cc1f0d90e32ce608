//! Finds the KML document with the tour in a KMZ archive.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use zip::ZipArchive;

use crate::input::{archive, text};

/// No more KML documents than this are searched for a tour.
const MAX_DOCUMENTS: usize = 64;

/// Goes by the first bytes alone, since an archive's pictures and sounds may make it larger than any tour.
pub fn is_archive(path: &Path) -> bool {
    let mut start = [0; 4];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && archive::is_zip(&start)
}

/// Returns the text of the first document that has a `gx:FlyTo`, or else of the main one. The main document, which is
/// `doc.kml` or else the first at the top, may only link to the tour. The search ends after `limit_mib` of text.
pub fn read_tour(path: &Path, limit_mib: u64) -> io::Result<String> {
    let zip = ZipArchive::new(File::open(path)?)?;
    let entries = (0..zip.len()).filter_map(|index| zip.name_for_index(index));
    let mut names: Vec<String> = entries.map(|name| name.to_lowercase().replace('\\', "/")).collect();
    names.retain(|name| name.ends_with(".kml"));
    names.sort_by_key(|name| (name != "doc.kml", name.contains('/')));

    let mut main_document = None;
    let mut bytes_read = 0;
    for name in names.iter().take(MAX_DOCUMENTS) {
        let document = text::read(&path.join(name.trim_start_matches('/')), limit_mib)?;
        if document.to_ascii_lowercase().contains("flyto>") {
            return Ok(document);
        }
        bytes_read += document.len() as u64;
        main_document.get_or_insert(document);
        if bytes_read > limit_mib << 20 {
            break;
        }
    }
    main_document.ok_or(io::Error::other("the archive has no KML file"))
}
