//! Reads a wall's file, detects its format, and validates what the importer makes of it.

use std::path::Path;

use super::imported::Imported;
use super::setting::Setting;
use super::sgct_projection::Syntax;
use super::{mpcdi, sgct};
use crate::calibration::warp;
use crate::input::{archive, text, xml};
use crate::ramp;
use crate::tables::screen::Screen;
use crate::values::keywords::RowOrder;

const MAX_FILE_MIB: u64 = 16;
/// A screen's name is cut to this length, which leaves room for a number within the limit on names.
const MAX_NAME_CHARS: usize = 80;

/// Converts SGCT's JSON or XML, or MPCDI as a zip archive or as its XML alone.
pub fn import(path: &Path) -> Result<Imported, String> {
    let unreadable = |cause| format!("cannot read {}: {cause}; check its path, or save it again", path.display());
    let absolute = std::path::absolute(path).map_err(unreadable)?;
    let folder = absolute.parent().unwrap_or(&absolute);
    let zipped_xml = archive::read_by_extension(path, "xml", MAX_FILE_MIB).ok();
    let xml_folder = if zipped_xml.is_some() { &absolute } else { folder };
    let bytes = match zipped_xml {
        Some(bytes) => bytes,
        None => archive::read(path, MAX_FILE_MIB).map_err(unreadable)?,
    };
    let text = text::decode(&bytes);
    let result = match text.trim_start().chars().next() {
        Some('{') => import_json(&text, folder),
        Some('<') => import_xml(&text, xml_folder),
        _ => Err(describe_other_format(&text, path).into()),
    };
    let mut imported = result.map_err(|cause| format!("{}: {cause}", path.display()))?;
    make_names_valid(&mut imported.scene.screens);
    match imported.scene.problems().first() {
        Some(problem) => Err(format!("{}: {problem}", path.display())),
        None => Ok(imported),
    }
}

fn import_json(text: &str, folder: &Path) -> Result<Imported, String> {
    let json = serde_json::from_str(text)
        .map_err(|cause| format!("it is cut off, or is not JSON ({cause}); save it again"))?;
    sgct::import(&Setting::from_json("file", &json), Syntax::Json, folder)
}

fn import_xml(text: &str, folder: &Path) -> Result<Imported, String> {
    let root = Setting::from_xml(xml::parse(text)?.root_element());
    match root.name.to_lowercase().as_str() {
        "mpcdi" => mpcdi::import(&root, folder),
        "cluster" => sgct::import(&root, Syntax::Xml, folder),
        "kml" => Err("it is KML, and has no screens; name it as file in a [[tour]]".into()),
        _ => Err(format!("it is XML of {:?}, and not MPCDI or SGCT's Cluster; give one of those", root.name)),
    }
}

/// Makes the screens' names printable and short, and adds a number to those that are empty or taken.
fn make_names_valid(screens: &mut [Screen]) {
    let mut taken = Vec::new();
    for screen in screens {
        let base: String = screen.name.replace(char::is_control, " ").trim().chars().take(MAX_NAME_CHARS).collect();
        screen.name = base.clone();
        let mut number = 2;
        while screen.name.is_empty() || taken.contains(&screen.name) {
            screen.name = format!("{base}-{number}");
            number += 1;
        }
        taken.push(screen.name.clone());
    }
}

/// Says what a file that describes no wall seems to be, and what to do with it.
fn describe_other_format(text: &str, path: &Path) -> &'static str {
    if text.starts_with("PK") {
        "it is a zip that is cut off or has no mpcdi.xml; export or copy it again"
    } else if ["//", "/*", "```"].iter().any(|mark| text.trim_start().starts_with(mark)) && text.contains(['{', '<']) {
        "it starts with a comment or a code fence; delete that"
    } else if warp::load(path, RowOrder::default()).is_ok() {
        "it is a warp mesh, and has no screens; name it as warp in a [[screen]]"
    } else if ramp::parse(text).is_ok() {
        "it is a colour ramp, and has no screens; name it as ramp in a [[layer]]"
    } else if text.lines().count() == 1 && text.split(',').count() >= 9 {
        "it is a ViewSync packet, which terraind does not take; use terrainctl camera stream"
    } else {
        "it is neither SGCT's JSON nor MPCDI, and has no screens; give one of those"
    }
}
