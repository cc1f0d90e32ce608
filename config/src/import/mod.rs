//! Other programs' descriptions of a wall, as the tables of a scene file.

mod mpcdi;
mod sgct;

use std::fmt::Write;
use std::path::Path;

use glam::{DQuat, DVec3};
use serde::Serialize;
use toml::{Table, Value};

use crate::input::archive;
use crate::tables::scene::Scene;
use crate::tables::screen::{Corners, Screen, Viewer, Window};
use crate::text;

const LIMIT_MIB: u64 = 16;

#[derive(Default)]
pub struct Imported {
    pub scene: Scene,
    /// What could not be carried over.
    pub notes: Vec<String>,
}

pub fn import(path: &Path) -> Result<Imported, String> {
    let unreadable = |cause| format!("cannot read {}: {cause}; check its path, or save it again", path.display());
    let absolute = std::path::absolute(path).map_err(unreadable)?;
    let folder = absolute.parent().unwrap_or(&absolute);
    let zipped = archive::read_by_extension(path, "xml", LIMIT_MIB).ok();
    let within = if zipped.is_some() { &absolute } else { folder };
    let text = text::decode_lines(&zipped.map_or_else(|| archive::read(path, LIMIT_MIB), Ok).map_err(unreadable)?);
    let mut imported = match text.trim_start().chars().next() {
        Some('{') => sgct::import(&text, folder),
        Some('<') => mpcdi::import(&text, within),
        _ => Err(what_it_is(&text, path).into()),
    }
    .map_err(|cause| format!("{}: {cause}", path.display()))?;
    let mut names = Vec::new();
    for screen in &mut imported.scene.screens {
        let plain: String = screen.name.replace(char::is_control, " ").trim().chars().take(80).collect();
        let mut candidates = [plain.clone()].into_iter().chain((2..).map(|number| format!("{plain}-{number}")));
        screen.name = candidates.find(|name| !name.is_empty() && !names.contains(name)).unwrap_or_default();
        names.push(screen.name.clone());
    }
    imported.scene.problems().first().map_or(Ok(imported), |problem| Err(format!("{}: {problem}", path.display())))
}

fn what_it_is(text: &str, path: &Path) -> &'static str {
    match () {
        () if text.starts_with("PK") => "it is a zip that is cut off or has no mpcdi.xml; export or copy it again",
        () if crate::warp::load(path, Default::default()).is_ok() => {
            "it is a warp mesh, and has no screens; name it as warp in a [[screen]]"
        }
        () if crate::ramp::parse(text).is_ok() => {
            "it is a colour ramp, and has no screens; name it as ramp in a [[layer]]"
        }
        () if text.lines().count() == 1 && text.split(',').count() >= 9 => {
            "it is a ViewSync packet, which terraind does not take; use terrainctl camera stream"
        }
        () => "it is neither SGCT's JSON nor MPCDI, and has no screens; give one of those",
    }
}

/// Yaw turns right, pitch up, and roll clockwise.
fn turned(yaw: f64, pitch: f64, roll: f64) -> DQuat {
    DQuat::from_rotation_y(-yaw.to_radians())
        * DQuat::from_rotation_x(pitch.to_radians())
        * DQuat::from_rotation_z(-roll.to_radians())
}

/// The rectangle that a frustum cuts at a distance from `apex`. Angles are left, right, down and up; left and down are
/// negative if it holds its own axis.
fn frustum(angles: [f64; 4], distance: f64, rotation: DQuat, apex: DVec3) -> Result<Corners, String> {
    if angles.iter().any(|angle| angle.abs() >= 90.0) {
        return Err("a flat screen cannot reach 90 degrees from its axis; split it in two".into());
    }
    let [left, right, down, up] = angles.map(|angle| angle.to_radians().tan());
    let corner = |x: f64, y: f64| rounded(apex + rotation * DVec3::new(x, y, -1.0) * distance);
    Ok(Corners { lower_left: corner(left, down), lower_right: corner(right, down), upper_left: corner(left, up) })
}

fn rounded(point: DVec3) -> DVec3 {
    (point * 1e6).round() / 1e6 + 0.0
}

/// A table with the keys that differ from `usual`'s, and always those of `kept`.
fn table<T: Serialize>(header: &str, value: &T, usual: &T, kept: &[&str]) -> String {
    let [own, usual] = [value, usual].map(|value| Table::try_from(value).unwrap_or_default());
    let mut keys: Vec<(&String, &Value)> =
        own.iter().filter(|(key, value)| kept.contains(&key.as_str()) || usual.get(*key) != Some(value)).collect();
    keys.sort_by_key(|(key, _)| kept.iter().position(|first| first == key).unwrap_or(kept.len()));
    let lines = keys.into_iter().fold(String::new(), |mut lines, (key, value)| {
        let _ = writeln!(lines, "{key} = {value}");
        lines
    });
    if lines.is_empty() { lines } else { format!("{header}\n{lines}\n") }
}

impl Scene {
    /// The viewer, the windows and the screens, as a scene file has them.
    pub fn screen_tables(&self) -> String {
        let windows = self.windows.iter().map(|window| table("[[window]]", window, &Window::default(), &["name"]));
        let screens =
            self.screens.iter().map(|screen| table("[[screen]]", screen, &Screen::default(), &["name", "size"]));
        [table("[viewer]", &self.viewer, &Viewer::default(), &[])]
            .into_iter()
            .chain(windows)
            .chain(screens)
            .collect::<String>()
            .trim_end()
            .into()
    }
}
