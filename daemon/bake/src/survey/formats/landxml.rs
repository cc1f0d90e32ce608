//! Reads the TINs of a LandXML file. A point there is written as its northing, its easting and its height.

use std::fmt::Display;
use std::path::Path;

use encoding_rs::Encoding;
use foldhash::HashMap;
use glam::DVec3;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::contents::FileContents;
use crate::error::{Error, Result};
use crate::geo::CompoundCrs;
use crate::geo::units::{is_distinct_unit_ratio, parse_unit_m};
use crate::survey::surface::{Face, Surface};
use crate::text_input::text;

/// The size of the largest file that is read. Each face takes about 300 bytes of memory while it is baked.
const MAX_FILE_BYTES: u64 = 2 << 30;
/// Further text of an element is ignored once it has this much.
const MAX_TEXT_BYTES: usize = 1 << 16;
/// This bit of a face's `i` attribute hides the face.
const INVISIBLE_FLAG: u32 = 1;

/// The result of a step of parsing. The error says what is wrong, without naming the file.
type ParseResult<T> = std::result::Result<T, String>;

/// Returns whether a surface comes from LandXML and has this name there, in any case.
pub fn has_name(surface: &Surface, name: &str) -> bool {
    surface.name.to_lowercase().starts_with(&format!("surface {:?} ", name.trim().to_lowercase()))
}

/// Reads all the surfaces of a file.
pub fn read(file: &Path) -> Result<FileContents> {
    if file.metadata().is_ok_and(|metadata| metadata.len() > MAX_FILE_BYTES) {
        let cause = format!("is over the limit of {} GiB; export it in parts", MAX_FILE_BYTES >> 30);
        return Err(Error::about(file, cause));
    }
    let mut contents = parse(file)?;
    for surface in contents.surfaces.extract_if(.., |surface| surface.points.len() < 3) {
        contents.notes.push(format!("{} has no faces that show, and is left out", surface.name));
    }
    if contents.surfaces.is_empty() {
        let cure = "export the surface as LandXML, with its triangles";
        return Err(Error::about(file, format_args!("has no surface with points and faces; {cure}")));
    }
    Ok(contents)
}

fn parse(file: &Path) -> Result<FileContents> {
    let syntax_error = |cause: &dyn Display| {
        Error::about(file, format_args!("is cut off or is no LandXML ({cause}); export it again"))
    };
    let content_error = |cause: String| {
        Error::about(file, format_args!("is broken: {cause}; correct that, or export the surface again"))
    };
    let mut reader = Reader::from_reader(text::open(file).map_err(|cause| syntax_error(&cause))?);
    reader.config_mut().expand_empty_elements = true;
    let mut parser = Parser::new(file);
    let mut buffer = Vec::new();
    let mut depth = 0u32;
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer).map_err(|cause| syntax_error(&cause))? {
            Event::Start(element) => {
                depth += 1;
                parser.start_element(&element).map_err(content_error)?;
            }
            Event::Decl(declaration) => {
                let declared = declaration.encoding().and_then(|label| Encoding::for_label(&label.ok()?));
                parser.code_page = declared.filter(|&encoding| !terrain_text::is_unicode(encoding));
            }
            Event::Text(text) => parser.add_text(&text),
            Event::CData(text) => parser.add_text(&text),
            Event::End(element) => {
                depth = depth.saturating_sub(1);
                parser.end_element(element.local_name().as_ref()).map_err(content_error)?;
            }
            Event::Eof if depth > 0 => return Err(syntax_error(&"it ends within an element")),
            Event::Eof => return Ok(parser.contents),
            _ => {}
        }
    }
}

/// The state between XML events. Names of elements and attributes are matched in any case.
struct Parser<'a> {
    file: &'a Path,
    contents: FileContents,
    /// The legacy code page that the file declares.
    code_page: Option<&'static Encoding>,
    /// The surface whose element is open.
    surface: Option<SurfaceBuilder>,
    /// The text of the innermost element.
    text: Vec<u8>,
    /// The id of the open point, or the flags of the open face.
    id_or_flags: Option<String>,
}

impl<'a> Parser<'a> {
    fn new(file: &'a Path) -> Self {
        let contents = FileContents { format: "LandXML", ..FileContents::default() };
        Self { file, contents, code_page: None, surface: None, text: Vec::new(), id_or_flags: None }
    }

    fn start_element(&mut self, element: &BytesStart) -> ParseResult<()> {
        self.text.clear();
        match element.local_name().as_ref().to_ascii_lowercase().as_slice() {
            b"p" => self.id_or_flags = attribute(element, "id"),
            b"f" => self.id_or_flags = attribute(element, "i"),
            b"surface" => {
                let name = attribute_in(element, "name", self.code_page);
                let name = name.unwrap_or_else(|| (self.contents.surfaces.len() + 1).to_string());
                let name = format!("surface {name:?} in {}", self.file.file_name().unwrap_or_default().display());
                self.surface = Some(SurfaceBuilder { name, ..SurfaceBuilder::default() });
            }
            b"metric" | b"imperial" => self.read_units(element)?,
            b"coordinatesystem" => {
                let parse_attribute = |name| CompoundCrs::parse_embedded(&attribute(element, name)?);
                if let Some(crs) = parse_attribute("epsgCode").or_else(|| parse_attribute("ogcWktCode")) {
                    self.contents.set_crs(crs);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn add_text(&mut self, text: &[u8]) {
        if self.text.len() < MAX_TEXT_BYTES {
            self.text.extend_from_slice(text);
        }
    }

    fn end_element(&mut self, name: &[u8]) -> ParseResult<()> {
        let Some(surface) = &mut self.surface else { return Ok(()) };
        match name.to_ascii_lowercase().as_slice() {
            b"p" => {
                let id = self.id_or_flags.take().unwrap_or_else(|| (surface.points.len() + 1).to_string());
                surface.add_point(id, &text::decode(&self.text))?;
            }
            b"f" => {
                let flags: u32 = self.id_or_flags.take().and_then(|flags| flags.parse().ok()).unwrap_or(0);
                surface
                    .faces
                    .push(RawFace { point_ids: text::decode(&self.text), is_visible: flags & INVISIBLE_FLAG == 0 });
            }
            b"surface" => {
                self.contents.surfaces.push(std::mem::take(surface).build()?);
                self.surface = None;
            }
            _ => {}
        }
        Ok(())
    }

    fn read_units(&mut self, element: &BytesStart) -> ParseResult<()> {
        let xy_unit_m = unit_attribute_m(element, "linearUnit")?;
        let z_unit_m = unit_attribute_m(element, "elevationUnit")?;
        self.contents.xy_unit_m = xy_unit_m;
        // An elevation unit of "feet" means whichever foot the lengths have.
        self.contents.z_unit_m = match (xy_unit_m, z_unit_m) {
            (Some(xy_m), Some(z_m)) if !is_distinct_unit_ratio(z_m / xy_m) => Some(xy_m),
            _ => z_unit_m.or(xy_unit_m),
        };
        Ok(())
    }
}

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    attribute_in(element, name, None)
}

/// Returns an attribute's value, which is in `code_page` unless it is UTF-8.
fn attribute_in(element: &BytesStart, name: &str, code_page: Option<&'static Encoding>) -> Option<String> {
    let mut attributes = element.attributes();
    let mut well_formed = attributes.with_checks(false).flatten();
    let found =
        well_formed.find(|attribute| attribute.key.local_name().as_ref().eq_ignore_ascii_case(name.as_bytes()))?;
    let escaped = match code_page {
        Some(code_page) if str::from_utf8(&found.value).is_err() => terrain_text::decode_as(&found.value, code_page),
        _ => text::decode(&found.value),
    };
    Some(quick_xml::escape::unescape(&escaped).as_deref().unwrap_or(&escaped).trim().into())
}

fn unit_attribute_m(element: &BytesStart, name: &str) -> ParseResult<Option<f64>> {
    let Some(unit) = attribute(element, name) else { return Ok(None) };
    parse_unit_m(&unit).map(Some).ok_or_else(|| format!("its {name} {:?} is not known", excerpt(&unit)))
}

fn excerpt(text: &str) -> String {
    text::excerpt(text.trim())
}

/// A face as it is written.
struct RawFace {
    /// The ids of three or four points, with blanks between them.
    point_ids: String,
    is_visible: bool,
}

/// A surface as it is written, whose faces name their points by id.
#[derive(Default)]
struct SurfaceBuilder {
    name: String,
    points: Vec<DVec3>,
    point_indices: HashMap<String, u32>,
    faces: Vec<RawFace>,
}

impl SurfaceBuilder {
    /// Adds a point. An id may be repeated only for the same coordinates.
    fn add_point(&mut self, id: String, coordinates: &str) -> ParseResult<()> {
        // A comma may follow a number, or be its decimal mark.
        let parse =
            |word: &str| word.trim_end_matches(',').replace(',', ".").parse().ok().filter(|x: &f64| x.is_finite());
        let numbers: Option<Vec<f64>> = coordinates.split_whitespace().map(parse).collect();
        let Some(&[northing, easting, height]) = numbers.as_deref() else {
            let expected = "a northing, an easting and a height";
            return Err(format!("point {id} of {} is {:?}, and not {expected}", self.name, excerpt(coordinates)));
        };
        let point = DVec3::new(easting, northing, height);
        if let Some(&index) = self.point_indices.get(&id) {
            if self.points[index as usize] != point {
                return Err(format!("two points of {} have the id {id}", self.name));
            }
        } else {
            self.point_indices.insert(id, self.points.len() as u32);
            self.points.push(point);
        }
        Ok(())
    }

    /// Makes a surface of the visible faces and their points. A face of four points becomes two triangles. A surface
    /// that has no faces at all keeps all its points.
    fn build(self) -> ParseResult<Surface> {
        if self.faces.is_empty() {
            return Ok(Surface { name: self.name, points: self.points, faces: Vec::new() });
        }
        let mut points = Vec::new();
        let mut new_indices: Vec<Option<u32>> = vec![None; self.points.len()];
        let mut keep_point = |index: u32| {
            *new_indices[index as usize].get_or_insert_with(|| {
                points.push(self.points[index as usize]);
                points.len() as u32 - 1
            })
        };
        let mut faces = Vec::new();
        for (number, face) in (1..).zip(&self.faces) {
            let polygon = self
                .resolve_corners(face)
                .map_err(|cause| format!("face {number} of {}, {:?}, {cause}", self.name, excerpt(&face.point_ids)))?;
            if face.is_visible {
                for &[second, third] in polygon[1..].array_windows() {
                    faces.push(Face { corners: [polygon[0], second, third].map(&mut keep_point), number });
                }
            }
        }
        Ok(Surface { name: self.name, points, faces })
    }

    /// Returns the indices of a face's three or four points.
    fn resolve_corners(&self, face: &RawFace) -> ParseResult<Vec<u32>> {
        let mut corners = Vec::new();
        for id in face.point_ids.split_whitespace() {
            let index = self.point_indices.get(id);
            corners.push(*index.ok_or_else(|| format!("names the point {}, which is not there", excerpt(id)))?);
        }
        if !(3..=4).contains(&corners.len()) {
            return Err(format!("has {} points", corners.len()));
        }
        Ok(corners)
    }
}
