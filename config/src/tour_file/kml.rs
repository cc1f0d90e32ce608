//! Converts a KML tour, with `gx:FlyTo` and `gx:Wait` in a `gx:Playlist`, into steps.
//!
//! It follows Google's KML Reference, in its entries for `Camera`, `LookAt` and `gx:FlyTo`.

use std::ops::RangeInclusive;

use roxmltree::Node;

use super::kml_omissions;
use crate::input::xml::{self, has_name};
use crate::tables::camera::Camera;
use crate::tables::tour::{KmlAltitude, KmlPose, TourFile, TourStep};

/// Converts the file's first tour that flies somewhere.
pub fn parse(text: &str) -> Result<TourFile, String> {
    let document = xml::parse(text)?;
    let playlist = xml::find_all(document.root(), "Playlist")
        .find(|playlist| playlist.children().any(|element| destination(element).is_some()))
        .ok_or("it has no gx:Tour with a gx:FlyTo to a Camera or LookAt; record a tour, and save that")?;

    let mut tour = TourFile { notes: kml_omissions::notes(playlist), ..TourFile::default() };
    // Other elements, such as gx:AnimatedUpdate, run beside these and take no time of their own.
    for element in playlist.children().filter(|&element| has_name(element, "FlyTo") || has_name(element, "Wait")) {
        let duration = xml::number_or(element, "duration", 0.0)?;
        let steady = xml::text(element, "flyToMode").is_some_and(|mode| mode.eq_ignore_ascii_case("smooth"));
        tour.steps.push(match destination(element) {
            Some(view) => TourStep { duration, steady, ..flight_to(view)? },
            None => TourStep { duration, ..TourStep::default() },
        });
    }
    Ok(tour)
}

/// Returns the `Camera` or `LookAt` of an element that is a `gx:FlyTo`.
fn destination<'a, 'input>(element: Node<'a, 'input>) -> Option<Node<'a, 'input>> {
    let view = element.children().find(|&child| has_name(child, "Camera") || has_name(child, "LookAt"));
    view.filter(|_| has_name(element, "FlyTo"))
}

/// Returns a step without a duration that flies to a `Camera` or `LookAt`.
fn flight_to(view: Node) -> Result<TourStep, String> {
    let number = |name| xml::number_or(view, name, 0.0);
    let is_look_at = has_name(view, "LookAt");
    let mode = AltitudeMode::of(view)?;
    // A camera on the ground would see nothing, so a clamped one keeps its altitude.
    let altitude_m = if mode.is_clamped && is_look_at { 0.0 } else { number("altitude")? };
    let latitude = number_within(view, "latitude", -90.0..=90.0)?.unwrap_or(0.0);
    let max_tilt = if is_look_at { 90.0 } else { 180.0 };
    let fly = Camera {
        position: Some([number("longitude")?, latitude, altitude_m]),
        heading: Some(number("heading")?),
        // In KML a tilt of 0 looks straight down, and a positive roll lowers the left side.
        pitch: Some(number("tilt")?.clamp(0.0, max_tilt) - 90.0),
        roll: Some(if is_look_at { 0.0 } else { 0.0 - number("roll")? }),
        ..Camera::default()
    };
    let kml_pose = KmlPose {
        altitude: mode.altitude,
        range: is_look_at.then_some(number("range")?.clamp(1.0, 1e9)),
        horizontal_fov: number_within(view, "horizFov", 0.0..=180.0)?.filter(|&degrees| degrees > 0.0),
    };
    Ok(TourStep { fly: Some(fly), kml_pose: Some(kml_pose), ..TourStep::default() })
}

fn number_within(view: Node, name: &str, range: RangeInclusive<f64>) -> Result<Option<f64>, String> {
    match xml::number(view, name)? {
        Some(number) if !range.contains(&number) => {
            let cure = format!("give degrees from {} to {}", range.start(), range.end());
            Err(format!("near line {}, {name} is {number}; {cure}", line_of(view)))
        }
        number => Ok(number),
    }
}

fn line_of(node: Node) -> u32 {
    node.document().text_pos_at(node.range().start).row
}

#[derive(Clone, Copy)]
struct AltitudeMode {
    altitude: KmlAltitude,
    is_clamped: bool,
}

impl AltitudeMode {
    /// A view may have a mode for the sea floor beside a plain one for other readers, and then the first counts.
    fn of(view: Node) -> Result<Self, String> {
        let elements = xml::find_all(view, "altitudeMode").chain(xml::find_all(view, "seaFloorAltitudeMode"));
        let mut chosen = Self { altitude: KmlAltitude::AboveSurface, is_clamped: true };
        for text in elements.filter_map(|element| element.text()).map(str::trim).filter(|text| !text.is_empty()) {
            let mode = Self::parse(text).ok_or_else(|| {
                let cure = "give absolute, relativeToGround, clampToGround, relativeToSeaFloor or clampToSeaFloor";
                format!("near line {}, altitudeMode is {text:?}; {cure}", line_of(view))
            })?;
            if chosen.altitude != KmlAltitude::AboveSeaFloor {
                chosen = mode;
            }
        }
        Ok(chosen)
    }

    /// Only the ends of the word count, since files have such spellings as `clampedToGround`.
    fn parse(text: &str) -> Option<Self> {
        let word = text.to_lowercase();
        let is_clamped = word.starts_with("clamp");
        let altitude = match word {
            _ if word == "absolute" => KmlAltitude::AboveSeaLevel,
            _ if !is_clamped && !word.starts_with("relative") => return None,
            _ if word.ends_with("seafloor") => KmlAltitude::AboveSeaFloor,
            _ => KmlAltitude::AboveSurface,
        };
        Some(Self { altitude, is_clamped })
    }
}
