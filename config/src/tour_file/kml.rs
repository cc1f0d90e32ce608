//! KML tours: `gx:FlyTo` and `gx:Wait` in a `gx:Playlist`.

use std::collections::BTreeSet;

use roxmltree::Node;

use crate::input::xml;
use crate::input::xml::{all, is, number};
use crate::tables::scene::Camera;
use crate::tables::tour::{KmlPose, TourFile, TourStep};

/// The file's first tour that flies somewhere.
pub fn parse(text: &str) -> Result<TourFile, String> {
    let document = xml::parse(text)?;
    let playlists: Vec<Node> = all(document.root(), "Playlist").collect();
    let flies = |playlist: &&Node| all(**playlist, "FlyTo").any(|flight| view(flight).is_some());
    let playlist = playlists
        .iter()
        .find(flies)
        .ok_or("it has no gx:Tour with a gx:FlyTo to a Camera or LookAt; record a tour, and save that")?;

    let (mut script, mut ignored) = (TourFile::default(), BTreeSet::new());
    for cue in playlist.children().filter(Node::is_element) {
        let duration = number(cue, "duration")?.unwrap_or(0.0);
        match view(cue) {
            Some(view) if is(cue, "FlyTo") => {
                let steady = xml::text(cue, "flyToMode").is_some_and(|mode| mode.eq_ignore_ascii_case("smooth"));
                script.steps.push(TourStep { duration, steady, ..flight(view)? });
            }
            _ if is(cue, "Wait") || is(cue, "FlyTo") => script.steps.push(TourStep { duration, ..TourStep::default() }),
            _ => _ = ignored.insert(cue.tag_name().name()),
        }
    }
    script.notes.extend(ignored.into_iter().map(|name| format!("gx:{name} is not played")));
    script.notes.extend(
        (playlists.len() > 1).then(|| format!("of its {} tours, the first that flies is played", playlists.len())),
    );
    Ok(script)
}

fn view<'a, 'b>(flight: Node<'a, 'b>) -> Option<Node<'a, 'b>> {
    flight.children().find(|child| is(*child, "Camera") || is(*child, "LookAt"))
}

fn flight(view: Node) -> Result<TourStep, String> {
    let value = |name| Ok::<_, String>(number(view, name)?.unwrap_or(0.0));
    let mode = xml::text(view, "altitudeMode").unwrap_or_default().to_lowercase();
    let looks_at = is(view, "LookAt");
    // A camera on the ground is of no use, so one with no mode keeps its altitude.
    let clamped = mode.starts_with("clamp") || mode.is_empty() && looks_at;
    let fly = Camera {
        position: Some([
            value("longitude")?,
            value("latitude")?,
            if clamped && looks_at { 0.0 } else { value("altitude")? },
        ]),
        heading: Some(value("heading")?),
        // A tilt of 0 looks straight down, and a positive roll lowers the left side.
        pitch: Some(value("tilt")?.clamp(0.0, 180.0) - 90.0),
        roll: Some(0.0 - value("roll")?),
        ..Camera::default()
    };
    let earthly = KmlPose {
        relative: clamped || mode.starts_with("relative"),
        range: looks_at.then_some(value("range")?.clamp(1.0, 1e9)),
    };
    Ok(TourStep { fly: Some(fly), kml_pose: Some(earthly), ..TourStep::default() })
}
