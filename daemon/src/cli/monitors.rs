//! `terraind import` and `terraind monitors`: two ways to a wall's first tables.

use std::path::Path;

use glam::{DVec2, DVec3, IVec2};
use serde_json::json;
use terrain_config::{Corners, Scene, Screen};
use terrain_render::Adapters;
use terraind_state::printable::printable;

use super::common;
use crate::windows::{Display, Monitor};

/// Of a 55-inch panel with 1920 x 1080 pixels.
const USUAL_PIXEL_M: f64 = 0.000_63;
const USUAL_DISTANCE_M: f64 = 2.5;

pub fn import(path: &Path) -> anyhow::Result<()> {
    let imported = terrain_config::import::import(path).map_err(anyhow::Error::msg)?;
    imported.notes.iter().for_each(|note| eprintln!("terraind: {}: {}", path.display(), printable(note)));
    common::print(imported.scene.screen_tables())
}

pub fn monitors(as_json: bool) -> anyhow::Result<()> {
    let (monitors, gpus) = (Display::connect()?.monitors()?, Adapters::new(false)?.names());
    let end = |monitor: &Monitor| monitor.position + monitor.size.as_ivec2();
    let [low, high] = monitors
        .iter()
        .fold([IVec2::MAX, IVec2::MIN], |[low, high], monitor| [low.min(monitor.position), high.max(end(monitor))]);
    let screen = |monitor: &Monitor| {
        let at = |x: i32, y: i32| {
            let from_middle = (IVec2::new(x, y).as_dvec2() - (low + high).as_dvec2() / 2.0)
                * DVec2::new(USUAL_PIXEL_M, -USUAL_PIXEL_M);
            (DVec3::from((from_middle, -USUAL_DISTANCE_M)) * 1e6).round() / 1e6
        };
        let (start, end) = (monitor.position, end(monitor));
        let corners = Some(Corners {
            lower_left: at(start.x, end.y),
            lower_right: at(end.x, end.y),
            upper_left: at(start.x, start.y),
        });
        let (name, size) = (monitor.name.clone(), monitor.size.into());
        Screen { monitor: Some(name.clone()), name, size, fullscreen: true, corners, ..Screen::default() }
    };
    let tables = Scene { screens: monitors.iter().map(screen).collect(), ..Scene::default() }.screen_tables();
    if as_json {
        return common::print(json!({ "monitors": monitors, "gpus": gpus, "scene": tables }));
    }
    let about = |Monitor { name, size, position, hertz }: &Monitor| {
        format!(
            "monitor {name}: {}x{} at {},{}{}",
            size.x,
            size.y,
            position.x,
            position.y,
            hertz.map_or(String::new(), |hertz| format!(", {hertz:.0} Hz"))
        )
    };
    let advice = "The corners are for 55-inch panels laid out as on the desktop, with no bezels. Measure yours, and add a [[dataset]].";
    let gpu_lines = gpus.iter().enumerate().map(|(number, name)| format!("GPU {number}: {name}"));
    let lines = gpu_lines.chain(monitors.iter().map(about)).chain([advice.into()]);
    common::print(lines.map(|line| format!("# {}\n", printable(&line))).collect::<String>() + "\n" + &tables)
}
