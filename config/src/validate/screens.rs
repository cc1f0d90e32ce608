//! The rules for screens, windows, the wall and the viewer.

use std::net::SocketAddr;
use std::ops::RangeInclusive;

use glam::DVec3;

use super::validator::Validator;
use crate::tables::scene::Scene;
use crate::tables::screen::{Corners, Screen};
use crate::tables::viewer::Viewer;
use crate::tables::wall::Wall;
use crate::tables::window::Window;
use crate::values::keywords::{Eye, Projection, Stereo};

/// The limit on a screen's width and height, in pixels.
pub const MAX_SCREEN_SIDE: u32 = 16_384;
/// The limit on the screens of a wall, and on the `[[screen]]` tables.
pub const MAX_SCREENS: u32 = 256;
/// X11 holds a window's coordinates in 16 signed bits.
const MAX_WINDOW_COORDINATE_PX: f64 = 32767.0;
const MIN_WINDOW_COORDINATE_PX: f64 = -32768.0;
const ROOM_RANGE_M: RangeInclusive<f64> = -1e4..=1e4;
/// How far a screen's corner may be from a right angle. It allows for errors in measuring the room.
const MAX_SKEW_DEG: f64 = 2.0;
const MIN_SCREEN_EDGE_M: f64 = 1e-3;
/// The least distance between the viewer and a screen's plane.
const MIN_VIEWER_DISTANCE_M: f64 = 0.005;

pub fn check_wall(validator: &mut Validator, wall: &Wall) {
    validator.enter("wall");
    validator.require_in_range("columns", [wall.columns.into()], 1.0..=MAX_SCREENS.into());
    let max_rows = MAX_SCREENS / wall.columns.clamp(1, MAX_SCREENS);
    validator.require_in_range("rows", [wall.rows.into()], 1.0..=max_rows.into());
    check_size(validator, wall.size);
    validator.require_in_range("panel", wall.panel.into_iter().flatten(), 0.01..=100.0);
    validator.require_in_range("bezel", wall.bezel, 0.0..=100.0);
    validator.require_in_range("distance", [wall.distance], 0.01..=1000.0);
    check_projector(validator, wall.gamma, wall.black_level);
    if (0..2).any(|axis| wall.overlap[axis] > wall.size[axis] / 2) {
        validator.report("overlap", "overlap must be at most half of size");
    }
    if (0..2).any(|axis| wall.overlap[axis] != 0 && wall.bezel[axis] != 0.0) {
        validator.report("overlap", "give bezel or overlap, but not both");
    }

    let screen_count = wall.columns.saturating_mul(wall.rows) as usize;
    if !wall.monitors.is_empty() && wall.monitors.len() != screen_count {
        validator.report("monitors", format_args!("monitors must list {screen_count}, one for each screen"));
    }
    let allowed_lengths = [0, wall.columns as usize, screen_count];
    if !allowed_lengths.contains(&wall.nodes.len()) {
        validator.report("nodes", "nodes must list one for each column, or one for each screen");
    }
    if !allowed_lengths.contains(&wall.gpus.len()) {
        validator.report("gpus", "gpus must list one for each column, or one for each screen");
    }
    for node in &wall.nodes {
        validator.require_name("nodes", node);
    }
    if !wall.monitors.is_empty() && wall.window.is_some() {
        validator.report("window", "give monitors or window, but not both");
    }
}

/// Checks the viewer, the screens and the windows. `all_screens` are the wall's, followed by those of the tables.
pub fn check_screens(validator: &mut Validator, scene: &Scene, all_screens: &[Screen]) {
    check_viewer(validator, &scene.viewer);

    let needs_nodes = scene.cluster.is_some() && all_screens.iter().any(|screen| screen.node.is_some());
    if needs_nodes && scene.wall.as_ref().is_some_and(|wall| wall.nodes.is_empty()) {
        validator.enter("wall");
        validator.report("", "other screens have a node; add nodes = [...]");
    }

    let camera_names = scene.camera_names();
    for (index, screen) in scene.screens.iter().enumerate() {
        enter_screen(validator, scene, all_screens, index);
        check_screen(validator, screen, scene.viewer.position);
        validator.require_one_of("marks", screen.marks.as_ref(), &camera_names);
        match &screen.node {
            Some(node) => validator.require_name("node", node),
            None if needs_nodes => validator.report("name", "other screens have a node; add node = \"NAME\""),
            None => {}
        }
        if let Some(window) = &screen.window
            && all_screens.iter().any(|other| other.window.is_none() && other.name == *window)
        {
            validator.report("window", "that is the name of a screen with a window of its own; choose another");
        }
    }

    check_window_tables(validator, &scene.windows);
    check_one_gpu_per_window(validator, scene, all_screens);
    for window in scene.windows_of(all_screens) {
        if window.size.unwrap_or_default().iter().any(|&side| f64::from(side) > MAX_WINDOW_COORDINATE_PX) {
            validator.enter("window");
            validator.report("", format_args!("{:?} would be over 32767 pixels a side; use several", window.name));
        }
    }
}

/// Starts on the `[[screen]]` table at `index`, whose name must also differ from those of the wall's screens.
fn enter_screen(validator: &mut Validator, scene: &Scene, all_screens: &[Screen], index: usize) {
    let wall_screen_count = all_screens.len() - scene.screens.len();
    let taken = all_screens[..wall_screen_count + index].iter().map(|earlier| &earlier.name);
    validator.enter_named("screen", index, &scene.screens[index].name, taken);
}

fn check_viewer(validator: &mut Validator, viewer: &Viewer) {
    validator.enter("viewer");
    validator.require_in_range("position", viewer.position.to_array(), ROOM_RANGE_M);
    validator.require_in_range("eye_separation", [viewer.eye_separation], 0.0..=1.0);
    validator.require_in_range("scale", [viewer.scale], 1e-3..=1e8);
    validator.require_in_range("opentrack_signs", viewer.opentrack_signs, -100.0..=100.0);
    if viewer.opentrack.as_ref().is_some_and(|address| address.parse::<SocketAddr>().is_err()) {
        validator.report("opentrack", "write opentrack like \"127.0.0.1:4242\"");
    }
}

fn check_window_tables(validator: &mut Validator, windows: &[Window]) {
    for (index, window) in windows.iter().enumerate() {
        validator.enter_named("window", index, &window.name, windows[..index].iter().map(|earlier| &earlier.name));
        if let Some(size) = window.size {
            check_size(validator, size);
        }
        check_position(validator, window.position, MIN_WINDOW_COORDINATE_PX);
    }
}

/// One device presents to a window, so the screens that share it on one node cannot name different GPUs. Only the
/// first conflict is reported.
fn check_one_gpu_per_window(validator: &mut Validator, scene: &Scene, all_screens: &[Screen]) {
    let wall_screen_count = all_screens.len() - scene.screens.len();
    for (index, screen) in all_screens.iter().enumerate() {
        let (Some(window), Some(gpu)) = (&screen.window, &screen.gpu) else { continue };
        let of_table = scene.windows.iter().filter(|table| table.name == *window).flat_map(|table| &table.gpu);
        let of_earlier_screens = all_screens[..index]
            .iter()
            .filter(|earlier| earlier.window == screen.window && earlier.node == screen.node)
            .flat_map(|earlier| &earlier.gpu);
        let Some(other) = of_table.chain(of_earlier_screens).find(|&other| other != gpu) else { continue };

        let cure = "give its screens one GPU, or each GPU a window of its own";
        let message = format!("window {window:?} is on GPU {other} and on GPU {gpu}; {cure}");
        if index < wall_screen_count {
            validator.enter("wall");
            validator.report("gpus", message);
        } else {
            enter_screen(validator, scene, all_screens, index - wall_screen_count);
            validator.report("gpu", message);
        }
        return;
    }
}

fn check_screen(validator: &mut Validator, screen: &Screen, viewer: DVec3) {
    check_size(validator, screen.size);
    let shares_window = screen.window.is_some();
    check_position(validator, screen.position, if shares_window { 0.0 } else { MIN_WINDOW_COORDINATE_PX });
    if shares_window && (screen.monitor.is_some() || screen.fullscreen || screen.borderless) {
        validator.report("window", "monitor, fullscreen and borderless belong in its [[window]]");
    }
    check_projection(validator, screen);
    check_edge_blending(validator, screen);
    if let Some(corners) = screen.corners {
        check_corners(validator, corners, viewer);
    }
}

fn check_projection(validator: &mut Validator, screen: &Screen) {
    let is_fisheye = screen.projection == Projection::Fisheye;
    validator.require_in_range("fov", screen.fov, 10.0..=360.0);
    validator.require_in_range("tilt", screen.tilt, -180.0..=180.0);
    if !is_fisheye && (screen.fov.is_some() || screen.tilt.is_some()) {
        validator.report("fov", "fov and tilt are for a fisheye; set fov in its [[camera]]");
    }
    if screen.projection != Projection::Perspective && screen.corners.is_some() {
        validator.report("corners", "only a perspective screen has corners; remove them");
    }
    if is_fisheye && screen.marks.is_some() {
        validator.report("marks", "a fisheye shows no marks; use a flat screen");
    }
    if screen.eye != Eye::Centre && screen.stereo != Stereo::Off {
        validator.report("eye", "give eye or stereo, but not both");
    }
}

fn check_edge_blending(validator: &mut Validator, screen: &Screen) {
    check_projector(validator, screen.gamma, screen.black_level);
    validator.require_in_range("mask_gamma", [screen.mask_gamma], 0.2..=4.0);
    validator.require_in_range("overlap", screen.overlap, 0.0..=MAX_SCREEN_SIDE.into());
    let [left, right, top, bottom] = screen.overlap;
    let [width, height] = screen.size.map(f64::from);
    let fits = left + right <= width && top + bottom <= height;
    if !fits {
        validator.report("overlap", "overlap is [left, right, top, bottom] in pixels, and must fit within size");
    }
}

/// The corners must make a rectangle that faces the viewer.
fn check_corners(validator: &mut Validator, corners: Corners, viewer: DVec3) {
    let problems_before = validator.problem_count();
    let coordinates = <[DVec3; 3]>::from(corners).into_iter().flat_map(|corner| corner.to_array());
    validator.require_in_range("corners", coordinates, ROOM_RANGE_M);
    if validator.problem_count() > problems_before {
        return;
    }

    let bottom_edge = corners.lower_right - corners.lower_left;
    let left_edge = corners.upper_left - corners.lower_left;
    let is_degenerate = bottom_edge.length().min(left_edge.length()) < MIN_SCREEN_EDGE_M;
    let angle = if is_degenerate { 0.0 } else { bottom_edge.angle_between(left_edge).to_degrees() };
    let viewer_distance_m = (viewer - corners.lower_left).dot(bottom_edge.cross(left_edge).normalize());
    let faces_viewer = viewer_distance_m > 0.0;
    if !(1.0..179.0).contains(&angle) {
        validator.report("corners", "its corners are in a line; give three corners of a rectangle");
    } else if (angle - 90.0).abs() > MAX_SKEW_DEG {
        let message = format!("its corners make {angle:.1} degrees at lower_left; make it a right angle");
        validator.report("corners", message);
    } else if viewer_distance_m.abs() < MIN_VIEWER_DISTANCE_M {
        validator.report("corners", "the viewer is in the plane of its corners; move them, or position in [viewer]");
    } else if !faces_viewer {
        let message = "the viewer is behind its corners; swap left and right, or move position in [viewer]";
        validator.report("corners", message);
    }
}

fn check_size(validator: &mut Validator, size_px: [u32; 2]) {
    validator.require_in_range("size", size_px.map(f64::from), 1.0..=MAX_SCREEN_SIDE.into());
}

fn check_position(validator: &mut Validator, position_px: Option<[i32; 2]>, min_px: f64) {
    if let Some(position_px) = position_px {
        validator.require_in_range("position", position_px.map(f64::from), min_px..=MAX_WINDOW_COORDINATE_PX);
    }
}

fn check_projector(validator: &mut Validator, gamma: f64, black_level: f64) {
    validator.require_in_range("gamma", [gamma], 1.0..=4.0);
    validator.require_in_range("black_level", [black_level], 0.0..=0.25);
}
