//! `terraind monitors`: lists the monitors and GPUs, as a scene file with one screen for each monitor.

use glam::{DVec2, DVec3, IVec2};
use serde_json::json;
use terrain_config::{Corners, Scene, Screen};
use terrain_render::{Adapters, Presentation};
use terraind_state::printable::printable;

use super::arguments::Monitors;
use super::stdout;
use crate::windows::{Display, Monitor};

/// The pixel pitch of a 55-inch panel with 1920 x 1080 pixels.
const DEFAULT_PIXEL_PITCH_M: f64 = 0.000_63;
/// The distance from the viewer to the wall.
const DEFAULT_DISTANCE_M: f64 = 2.5;
const ADVICE: &str = "The corners are for 55-inch panels laid out as on the desktop, with no bezels. \
                      Measure yours, and add a [[dataset]].";

pub fn monitors(arguments: Monitors) -> anyhow::Result<()> {
    let monitors = Display::connect()?.monitors()?;
    let gpus = Adapters::new(Presentation::Headless)?.names();
    let tables = wall_of(&monitors).screen_tables();
    if arguments.json {
        return stdout::print(json!({ "monitors": monitors, "gpus": gpus, "scene": tables }));
    }
    let mut comments = Vec::new();
    for (index, name) in gpus.iter().enumerate() {
        comments.push(format!("GPU {index}: {name}"));
    }
    comments.extend(monitors.iter().map(describe));
    comments.push(ADVICE.into());
    let header: String = comments.iter().map(|comment| format!("# {}\n", printable(comment))).collect();
    stdout::print(format!("{header}\n{tables}"))
}

fn describe(Monitor { name, size, position, refresh_hz }: &Monitor) -> String {
    let rate = refresh_hz.map_or(String::new(), |hertz| format!(", {hertz:.0} Hz"));
    format!("monitor {name}: {}x{} at {},{}{rate}", size.x, size.y, position.x, position.y)
}

/// Returns a scene whose screens form a flat wall, with the desktop's centre straight ahead of the viewer.
fn wall_of(monitors: &[Monitor]) -> Scene {
    let top_left = monitors.iter().map(|monitor| monitor.position).fold(IVec2::MAX, IVec2::min);
    let bottom_right = monitors.iter().map(bottom_right_px).fold(IVec2::MIN, IVec2::max);
    let centre_px = (top_left + bottom_right).as_dvec2() / 2.0;
    Scene { screens: monitors.iter().map(|monitor| screen_on(monitor, centre_px)).collect(), ..Scene::default() }
}

fn bottom_right_px(monitor: &Monitor) -> IVec2 {
    monitor.position + monitor.size.as_ivec2()
}

fn screen_on(monitor: &Monitor, centre_px: DVec2) -> Screen {
    let top_left = monitor.position;
    let bottom_right = bottom_right_px(monitor);
    let corners = Corners {
        lower_left: point_on_wall(IVec2::new(top_left.x, bottom_right.y), centre_px),
        lower_right: point_on_wall(bottom_right, centre_px),
        upper_left: point_on_wall(top_left, centre_px),
    };
    Screen {
        name: monitor.name.clone(),
        monitor: Some(monitor.name.clone()),
        size: monitor.size.into(),
        fullscreen: true,
        corners: Some(corners),
        ..Screen::default()
    }
}

/// Returns where a pixel of the desktop is in the room, in metres that are rounded to six decimals.
fn point_on_wall(pixel: IVec2, centre_px: DVec2) -> DVec3 {
    let offset_m = (pixel.as_dvec2() - centre_px) * DVec2::new(DEFAULT_PIXEL_PITCH_M, -DEFAULT_PIXEL_PITCH_M);
    (offset_m.extend(-DEFAULT_DISTANCE_M) * 1e6).round() / 1e6
}
