//! The TINs of a LandXML file. A point there is its northing, easting and height.

use std::path::Path;

use foldhash::HashMap;
use glam::DVec3;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::text;
use crate::error::{Error, Result};
use crate::geo::crs::Crs;
use crate::raster::elevation::unit_named;
use crate::survey::Surface;
use crate::survey::loader::Stated;

/// Each face takes about 300 bytes while it is baked.
const MOST_BYTES: u64 = 2 << 30;

pub fn is_named(surface: &Surface, name: &str) -> bool {
    surface.name.to_lowercase().starts_with(&format!("surface {:?} ", name.trim().to_lowercase()))
}

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let found = element
        .attributes()
        .with_checks(false)
        .flatten()
        .find(|one| one.key.local_name().as_ref().eq_ignore_ascii_case(name.as_bytes()))?;
    let value = text::decode(&found.value);
    Some(quick_xml::escape::unescape(&value).map_or(value.clone(), Into::into).trim().into())
}

/// A surface as it is written, with faces that name their points.
#[derive(Default)]
struct Written {
    name: String,
    points: Vec<DVec3>,
    numbers: HashMap<String, u32>,
    /// Each with whether it is visible.
    faces: Vec<(String, bool)>,
}

impl Written {
    fn add_point(&mut self, id: String, words: &str) -> std::result::Result<(), String> {
        let parse = |word: &str| word.replace(',', ".").parse::<f64>().ok().filter(|number| number.is_finite());
        let numbers: Option<Vec<f64>> =
            words.split_whitespace().map(|word| parse(word.trim_end_matches(','))).collect();
        let Some(&[north, east, height]) = numbers.as_deref() else {
            return Err(format!(
                "point {id} of {} is {:?}, and not a northing, an easting and a height",
                self.name,
                shown(words)
            ));
        };
        let point = DVec3::new(east, north, height);
        match self.numbers.get(&id).map(|&known| self.points[known as usize]) {
            Some(known) if known != point => return Err(format!("two points of {} have the id {id}", self.name)),
            Some(_) => return Ok(()),
            None => self.numbers.insert(id, self.points.len() as u32),
        };
        self.points.push(point);
        Ok(())
    }

    /// With only the points of its visible faces, unless it has no faces at all. A face of four points becomes two.
    fn finish(self) -> std::result::Result<Surface, String> {
        let (mut surface, mut kept) =
            (Surface { name: self.name, ..Surface::default() }, vec![None; self.points.len()]);
        for (number, (words, is_visible)) in (1..).zip(&self.faces) {
            let broken = |cause: String| format!("face {number} of {}, {:?}, {cause}", surface.name, shown(words));
            let find = |id: &str| {
                self.numbers
                    .get(id)
                    .copied()
                    .ok_or_else(|| broken(format!("names the point {}, which is not there", shown(id))))
            };
            let corners: Vec<u32> = words.split_whitespace().map(find).collect::<std::result::Result<_, _>>()?;
            if !(3..=4).contains(&corners.len()) {
                return Err(broken(format!("has {} points", corners.len())));
            }
            for pair in corners[1..].windows(2).filter(|_| *is_visible) {
                let keep = |point: u32| {
                    *kept[point as usize].get_or_insert_with(|| {
                        surface.points.push(self.points[point as usize]);
                        surface.points.len() as u32 - 1
                    })
                };
                let face = [corners[0], pair[0], pair[1]].map(keep);
                surface.faces.push((face, number));
            }
        }
        Ok(if self.faces.is_empty() { Surface { points: self.points, ..surface } } else { surface })
    }
}

fn shown(words: &str) -> String {
    words.trim().chars().take(80).collect()
}

pub fn read(file: &Path) -> Result<Stated> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::about(file, format_args!("is cut off or is no LandXML ({cause}); export it again"))
    };
    let broken = |cause: String| {
        Error::about(file, format_args!("is broken: {cause}; correct that, or export the surface again"))
    };
    if file.metadata().is_ok_and(|found| found.len() > MOST_BYTES) {
        return Err(Error::about(
            file,
            format_args!("is over the limit of {} GiB; export it in parts", MOST_BYTES >> 30),
        ));
    }
    let mut reader = Reader::from_reader(text::open(file).map_err(|cause| damaged(&cause))?);
    reader.config_mut().expand_empty_elements = true;
    let (mut stated, mut surface) = (Stated { format: "LandXML", ..Stated::default() }, None::<Written>);
    let (mut buffer, mut words, mut key, mut depth) = (Vec::new(), Vec::new(), None, 0u32);
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer).map_err(|cause| damaged(&cause))? {
            Event::Start(element) => {
                depth += 1;
                words.clear();
                match &element.local_name().as_ref().to_ascii_lowercase()[..] {
                    b"p" => key = attribute(&element, "id"),
                    b"f" => key = attribute(&element, "i"),
                    b"surface" => {
                        let own =
                            attribute(&element, "name").unwrap_or_else(|| (stated.surfaces.len() + 1).to_string());
                        let name = format!("surface {own:?} in {}", file.file_name().unwrap_or_default().display());
                        surface = Some(Written { name, ..Written::default() });
                    }
                    b"metric" | b"imperial" => read_units(&element, &mut stated).map_err(broken)?,
                    b"coordinatesystem" => {
                        let mut given =
                            ["epsgCode", "ogcWktCode"].into_iter().filter_map(|name| attribute(&element, name));
                        stated.crs = given.find_map(|text| Crs::parse_written(&text)).map(|(crs, _)| crs);
                    }
                    _ => {}
                }
            }
            Event::Text(text) if words.len() < 1 << 16 => words.extend_from_slice(&text),
            Event::CData(text) if words.len() < 1 << 16 => words.extend_from_slice(&text),
            Event::End(element) => {
                depth = depth.saturating_sub(1);
                match (&element.local_name().as_ref().to_ascii_lowercase()[..], &mut surface) {
                    (b"p", Some(own)) => {
                        let id = key.take().unwrap_or_else(|| (own.points.len() + 1).to_string());
                        own.add_point(id, &text::decode(&words)).map_err(broken)?;
                    }
                    // The lowest bit of the flags hides a face.
                    (b"f", Some(own)) => own.faces.push((
                        text::decode(&words),
                        key.take().and_then(|flags| flags.parse::<u32>().ok()).unwrap_or(0) & 1 == 0,
                    )),
                    (b"surface", _) => {
                        stated.surfaces.extend(surface.take().map(Written::finish).transpose().map_err(broken)?)
                    }
                    _ => {}
                }
            }
            Event::Eof if depth > 0 => return Err(damaged(&"it ends within an element")),
            Event::Eof => break,
            _ => {}
        }
    }
    let empty = stated.surfaces.extract_if(.., |surface| surface.points.len() < 3);
    stated.notes.extend(empty.map(|surface| format!("{} has no faces that show, and is left out", surface.name)));
    if stated.surfaces.is_empty() {
        return Err(Error::about(
            file,
            "has no surface with points and faces; export the surface as LandXML, with its triangles",
        ));
    }
    Ok(stated)
}

fn read_units(element: &BytesStart, stated: &mut Stated) -> std::result::Result<(), String> {
    let unit = |name: &str| {
        attribute(element, name)
            .map(|word| unit_named(&word).ok_or(format!("its {name} {:?} is not known", shown(&word))))
            .transpose()
    };
    let (linear, upright) = (unit("linearUnit")?, unit("elevationUnit")?);
    // "feet" there means whichever foot the lengths have.
    let is_own = |own: &f64| linear.is_none_or(|linear| (own / linear - 1.0).abs() > 1e-4);
    (stated.unit_m, stated.z_unit_m) = (linear, upright.filter(is_own).or(linear));
    Ok(())
}
