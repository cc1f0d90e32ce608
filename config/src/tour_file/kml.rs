//! Converts a KML tour, with `gx:FlyTo` and `gx:Wait` in a `gx:Playlist`, into steps.

use std::collections::BTreeSet;

use roxmltree::Node;

use crate::input::xml::{self, has_name};
use crate::tables::camera::Camera;
use crate::tables::tour::{KmlPose, TourFile, TourStep};

/// Converts the file's first tour that flies somewhere.
pub fn parse(text: &str) -> Result<TourFile, String> {
    let document = xml::parse(text)?;
    let playlists: Vec<Node> = xml::find_all(document.root(), "Playlist").collect();
    let playlist = playlists
        .iter()
        .find(|&&playlist| xml::find_all(playlist, "FlyTo").any(|fly_to| destination(fly_to).is_some()))
        .ok_or("it has no gx:Tour with a gx:FlyTo to a Camera or LookAt; record a tour, and save that")?;

    let mut tour = TourFile::default();
    let mut ignored = BTreeSet::new();
    for element in playlist.children().filter(Node::is_element) {
        let duration = xml::number_or(element, "duration", 0.0)?;
        let is_fly_to = has_name(element, "FlyTo");
        if is_fly_to && let Some(view) = destination(element) {
            let steady = xml::text(element, "flyToMode").is_some_and(|mode| mode.eq_ignore_ascii_case("smooth"));
            tour.steps.push(TourStep { duration, steady, ..flight_to(view)? });
        } else if is_fly_to || has_name(element, "Wait") {
            tour.steps.push(TourStep { duration, ..TourStep::default() });
        } else {
            ignored.insert(element.tag_name().name());
        }
    }
    tour.notes.extend(ignored.into_iter().map(|name| format!("gx:{name} is not played")));
    if playlists.len() > 1 {
        tour.notes.push(format!("of its {} tours, the first that flies is played", playlists.len()));
    }
    Ok(tour)
}

/// Returns the `Camera` or `LookAt` of a `gx:FlyTo`.
fn destination<'a, 'input>(fly_to: Node<'a, 'input>) -> Option<Node<'a, 'input>> {
    fly_to.children().find(|&child| has_name(child, "Camera") || has_name(child, "LookAt"))
}

/// Returns a step without a duration that flies to a `Camera` or `LookAt`.
fn flight_to(view: Node) -> Result<TourStep, String> {
    let number = |name| xml::number_or(view, name, 0.0);
    let altitude_mode = xml::text(view, "altitudeMode").unwrap_or_default().to_lowercase();
    let is_look_at = has_name(view, "LookAt");
    // A camera on the ground is of no use, so one with no mode keeps its altitude.
    let is_clamped = altitude_mode.starts_with("clamp") || (altitude_mode.is_empty() && is_look_at);
    let longitude = number("longitude")?;
    let latitude = number("latitude")?;
    let altitude_m = if is_clamped && is_look_at { 0.0 } else { number("altitude")? };
    let fly = Camera {
        position: Some([longitude, latitude, altitude_m]),
        heading: Some(number("heading")?),
        // In KML a tilt of 0 looks straight down, and a positive roll lowers the left side.
        pitch: Some(number("tilt")?.clamp(0.0, 180.0) - 90.0),
        roll: Some(0.0 - number("roll")?),
        ..Camera::default()
    };
    let range_m = number("range")?.clamp(1.0, 1e9);
    let kml_pose =
        KmlPose { relative: is_clamped || altitude_mode.starts_with("relative"), range: is_look_at.then_some(range_m) };
    Ok(TourStep { fly: Some(fly), kml_pose: Some(kml_pose), ..TourStep::default() })
}
