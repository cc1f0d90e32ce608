//! Frames with impostors are within their stated error of the source, in mid-flight, and show the scene as it is now.

use glam::DVec3;
use serde_json::Value;
use terrain_tests::harness::daemon::{Daemon, integer, number};
use terrain_tests::harness::mock_gpu;
use terrain_tests::harness::poll::eventually;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::depth_check::ReferenceSurface;
use terrain_tests::verify::picture::Picture;

const FLAT: RasterGrid = RasterGrid::utm(1500, 1500, 200.0);
/// Turns occlusion culling off, which would leave little for impostors to save.
const NO_CULLING: &str = "render.occlusion = false\n";

/// Returns heights so rough that distant land has many triangles.
fn crags(x: usize, y: usize) -> f32 {
    mountains(3 * x, 3 * y) + 700.0 * noise(x / 2, y / 2)
}

/// Returns the eye and its target at a step of a slow flight, with a little sideways drift and a turn.
fn pose(raster: RasterGrid, step: u32) -> [DVec3; 2] {
    let step = f64::from(step);
    [
        raster.at(200.0 + 0.05 * step, 1300.0 - 0.08 * step).extend(3300.0 + step),
        raster.at(900.0 + 2.0 * step, 600.0).extend(0.0),
    ]
}

fn in_impostors(status: &Value) -> Vec<u64> {
    status["screens"].as_array().unwrap().iter().map(|screen| screen["tiles_in_impostors"].as_u64().unwrap()).collect()
}

struct Flight<'a> {
    daemon: &'a Daemon<'a>,
    raster: RasterGrid,
    step: u32,
}

/// A frame that has impostors on every screen and is within the threshold.
struct ImpostorFrame {
    picture: Picture,
    stated_error_px: f64,
}

impl Flight<'_> {
    /// Flies on until `capture` takes a frame that has impostors on every screen and is within the threshold.
    ///
    /// A frame may lack impostors, since the camera can come to rest between the pose and the capture. It may be over
    /// the threshold only while tiles are still loading.
    fn until_impostors(&mut self, capture: impl Fn() -> Picture) -> ImpostorFrame {
        const MAX_STEPS: u32 = 400;
        let mut status = self.daemon.ctl("status");
        for _ in 0..MAX_STEPS {
            let loaded_before = integer(&status, "/memory/loaded");
            self.step += 1;
            let [eye, target] = pose(self.raster, self.step);
            self.daemon.look_at(eye, target, 30.0);
            let picture = capture();
            status = self.daemon.ctl("status");
            let screens = status["screens"].as_array().unwrap();
            let stated_error_px = screens.iter().map(|screen| number(screen, "/error_px")).fold(0.0, f64::max);
            if stated_error_px > 1.0 {
                status = self.daemon.wait();
                let was_loading = integer(&status, "/memory/loaded") > loaded_before;
                assert!(was_loading, "step {} is {stated_error_px} px off with all its tiles loaded", self.step);
            } else if in_impostors(&status).iter().all(|&tiles| tiles > 0) {
                return ImpostorFrame { picture, stated_error_px };
            }
        }
        panic!("no frame had impostors: {status}");
    }

    /// Flies on for this many frames with impostors.
    fn fly(&mut self, frames: u32) {
        for _ in 0..frames {
            self.until_impostors(|| self.daemon.capture_color("--now"));
        }
    }

    /// Measures the next frame with impostors against the source.
    fn assert_next_frame_is_within_its_stated_error(&mut self, source: &ReferenceSurface) {
        let frame = self.until_impostors(|| self.daemon.capture_with("--now"));
        let [eye, target] = pose(self.raster, self.step);
        let errors = source.measure(&frame.picture, eye, target, 30.0);
        assert!(
            errors.within(frame.stated_error_px),
            "step {}: {errors:?}, stated {}",
            self.step,
            frame.stated_error_px
        );
    }
}

/// Starts a daemon in the debug view, which tints impostors and keeps them up while the camera rests.
fn start<'a>(sandbox: &'a Sandbox, raster: RasterGrid, more: &str) -> Daemon<'a> {
    raster.write_heights(&sandbox.path("dem.tif"), crags);
    sandbox.write("scene.toml", format!("{NO_CULLING}render.debug = 'impostors'\n{UNSHADED}{DEM}{more}"));
    let daemon = Daemon::start(sandbox, "--config scene.toml --headless --size 400x200");
    let [from, at] = pose(raster, 0);
    daemon.wait();
    daemon.look_at(from, at, 30.0);
    daemon.wait();
    daemon
}

fn assert_within_stated_error_in_flight(raster: RasterGrid) {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, raster, "");
    let source = ReferenceSurface::new(raster, crags);
    let mut flight = Flight { daemon: &daemon, raster, step: 0 };
    for _ in 0..4 {
        flight.fly(5);
        flight.assert_next_frame_is_within_its_stated_error(&source);
    }
}

#[test]
fn impostors_are_within_the_stated_error_in_a_flat_world() {
    assert_within_stated_error_in_flight(FLAT);
}

#[test]
fn impostors_are_within_the_stated_error_on_the_globe() {
    assert_within_stated_error_in_flight(RasterGrid::degrees(1500, 1500, glam::DVec2::new(80.0, 30.0), 0.001));
}

#[test]
fn a_gpu_uses_impostors_only_where_triangles_are_dense_and_keeps_the_bound() {
    let mut sandbox = Sandbox::default();
    mock_gpu::install(&mut sandbox, &[mock_gpu::DISCRETE]);
    FLAT.write_heights(&sandbox.path("dem.tif"), crags);
    let render = "render = { occlusion = false, debug = 'impostors', anisotropy = 1 }\n";
    sandbox.write("scene.toml", [render, "threshold.geometry = 8\n", UNSHADED, DEM].concat());
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless --size 800x400");
    daemon.wait();
    let mut flight = Flight { daemon: &daemon, raster: FLAT, step: 8 };
    for step in 0..flight.step {
        let [from, at] = pose(FLAT, step);
        daemon.look_at(from, at, 30.0);
        assert_eq!(in_impostors(&daemon.wait()), [0]);
    }

    daemon.ctl("threshold set --geometry 1");
    daemon.wait();
    flight.assert_next_frame_is_within_its_stated_error(&ReferenceSurface::new(FLAT, crags));
}

/// Counts the pixels that the debug view has tinted.
fn tinted_pixels(picture: &Picture, plain: &Picture) -> usize {
    picture.differing_pixels(plain, 40)
}

/// Returns whether a pixel's colour lies among those within two pixels of it in `other`: one for each picture's error.
fn is_found_nearby(picture: &Picture, other: &Picture, x: usize, y: usize) -> bool {
    let mut nearby = Vec::new();
    for row in y.saturating_sub(2)..(y + 3).min(other.height) {
        nearby.extend((x.saturating_sub(2)..(x + 3).min(other.width)).map(|column| other.at(column, row)));
    }
    (0..3).all(|channel| {
        let value = picture.at(x, y)[channel];
        nearby.iter().any(|color| color[channel] <= value.saturating_add(24))
            && nearby.iter().any(|color| color[channel] >= value.saturating_sub(24))
    })
}

#[test]
fn each_screen_and_eye_of_a_wall_gets_its_own_view_of_the_impostors() {
    let sandbox = Sandbox::default();
    let wall = "[wall]\ncolumns = 2\nsize = [400, 200]\npanel = [1, 1]\ndistance = 2\nstereo = 'top-bottom'";
    let daemon = start(&sandbox, FLAT, &format!("[viewer]\nscale = 300\n{wall}"));
    daemon.ctl("render set --debug off");
    let mut flight = Flight { daemon: &daemon, raster: FLAT, step: 0 };
    flight.fly(12);
    let moving = flight.until_impostors(|| daemon.capture_color("--now --wall")).picture;
    let at_rest = daemon.capture_color("--wall");
    let strays =
        (0..moving.pixels.len()).filter(|i| !is_found_nearby(&moving, &at_rest, i % moving.width, i / moving.width));
    assert!(moving.differing_pixels(&at_rest, 0) > 0 && strays.count() < moving.pixels.len() / 500);
}

#[test]
fn a_change_of_light_layers_or_data_shows_in_the_next_frame() {
    let sandbox = Sandbox::default();
    let daemon = start(
        &sandbox,
        FLAT,
        "[[layer]]\nname = 'flood'\nderive = 'water'\nlevel = 9000\ncolor = 'red'\nblend = 'multiply'\nvisible = false",
    );
    let mut flight = Flight { daemon: &daemon, raster: FLAT, step: 0 };
    let frame_after = |command: &str| {
        daemon.ctl(command);
        daemon.capture_color("--now")
    };
    // Each change is given the picture before it, and returns the first frame that is to show it.
    let changes: [&dyn Fn(&Picture) -> Picture; 3] = [
        &|_| frame_after("layer set flood --visible on"),
        &|_| frame_after("light set --shading hillshade"),
        &|before| {
            // The old heights stay up until the new ones are baked and loaded. The foreground, which has no impostors,
            // shows when that is.
            FLAT.write_heights(&sandbox.path("dem.tif"), |x, y| crags(x, y) / 2.0);
            let foreground = |picture: &Picture| picture.crop([0, 150], [400, 50]);
            let has_new_heights = |frame: &Picture| foreground(frame).differing_pixels(&foreground(before), 8) > 5000;
            eventually("the new heights show", || Some(daemon.capture_color("--now")).filter(has_new_heights))
        },
    ];
    for (index, change) in changes.into_iter().enumerate() {
        flight.fly(5);
        let before = daemon.capture_color("");
        assert_ne!(in_impostors(&daemon.ctl("status")), [0]);
        let next = change(&before);
        let settled = daemon.capture_color("");
        assert_eq!(in_impostors(&daemon.ctl("status")), [0]);
        daemon.ctl("impostors off");
        let expected = daemon.capture_color("");
        daemon.ctl("impostors on");

        assert!(expected.differing_pixels(&before, 8) > 5000, "change {index} does not show");
        // An old impostor would be tinted. The tiles that take its place may still be coarse, which changes few pixels.
        let stale = tinted_pixels(&next, &expected);
        assert!(stale < 100, "{stale} pixels of the next frame do not show change {index}");
        assert_eq!(settled.differing_pixels(&expected, 0), 0);
    }
}

#[test]
fn their_settings_hold_and_a_still_picture_has_no_impostors() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, FLAT, "");
    let mut flight = Flight { daemon: &daemon, raster: FLAT, step: 0 };
    daemon.ctl("impostors set --memory '1 MiB' --share 0.5");
    flight.fly(12);
    let shown = daemon.capture_color("");
    let bytes = daemon.ctl("status")["memory"]["impostor_bytes"].as_u64().unwrap();
    assert!((1..=1 << 20).contains(&bytes), "{bytes}");

    daemon.ctl("render set --debug off");
    flight.fly(1);
    assert_eq!(in_impostors(&daemon.wait()), [0]);
    assert!(tinted_pixels(&shown, &daemon.capture_color("")) > 200);

    for setting in ["'impostors set --distance 1e6'", "'impostors set --distance 0' 'impostors off'"] {
        daemon.ctl(&format!("batch 'render set --debug impostors' {setting}"));
        for step in flight.step..flight.step + 12 {
            let [from, at] = pose(FLAT, step);
            daemon.look_at(from, at, 30.0);
            assert_eq!(in_impostors(&daemon.wait()), [0], "{setting}");
        }
    }
    daemon.try_ctl("impostors set --share 1").assert_failed(1, &["impostor_share", "0.9"]);
}
