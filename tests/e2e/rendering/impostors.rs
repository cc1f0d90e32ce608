//! Frames with impostors are within their stated error of the source, in mid-flight, and show the scene as it is now.

use glam::DVec3;
use serde_json::Value;
use terrain_tests::harness::daemon::{Daemon, UNSHADED};
use terrain_tests::harness::mock_gpu;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};
use terrain_tests::verify::depth_check::ReferenceSurface;
use terrain_tests::verify::picture::Picture;

use crate::DEM;

const FLAT: RasterGrid = RasterGrid::utm(1500, 1500, 200.0);
/// Without it, little would be left for impostors to save.
const NO_CULLING: &str = "render.occlusion = false\n";

/// So rough that distant land has many triangles.
fn crags(x: usize, y: usize) -> f32 {
    mountains(3 * x, 3 * y) + 700.0 * noise(x / 2, y / 2)
}

/// A slow flight, with a little sideways drift and a turn.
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

impl Flight<'_> {
    /// Flies on until a frame that `capture` takes has impostors on every screen and is within the threshold. The pose
    /// and the capture are two commands, and if the camera comes to rest between them, that frame does not count.
    fn until_impostors<T>(&mut self, capture: impl Fn() -> T) -> (T, f64) {
        for _ in 0..400 {
            self.step += 1;
            let [from, at] = pose(self.raster, self.step);
            self.daemon.look_at(from, at, 30.0);
            let (picture, status) = (capture(), self.daemon.ctl("status"));
            let errors =
                status["screens"].as_array().unwrap().iter().map(|screen| screen["error_px"].as_f64().unwrap());
            let error_px = errors.fold(0.0, f64::max);
            if in_impostors(&status).iter().all(|&tiles| tiles > 0) && error_px <= 1.0 {
                return (picture, error_px);
            }
        }
        panic!("no frame had impostors: {}", self.daemon.ctl("status"));
    }
}

/// The debug view keeps them up while a test looks at its leisure.
fn showing<'a>(sandbox: &'a Sandbox, raster: RasterGrid, more: &str) -> Daemon<'a> {
    raster.write_heights(&sandbox.path("dem.tif"), crags);
    sandbox.write("scene.toml", format!("{NO_CULLING}render.debug = 'impostors'\n{UNSHADED}{DEM}{more}"));
    let (daemon, [from, at]) =
        (Daemon::start(sandbox, "--config scene.toml --headless --size 400x200"), pose(raster, 0));
    daemon.wait();
    daemon.look_at(from, at, 30.0);
    daemon.wait();
    daemon
}

fn assert_true_in_flight(raster: RasterGrid) {
    let sandbox = Sandbox::default();
    let (daemon, source) = (showing(&sandbox, raster, ""), ReferenceSurface::new(raster, crags));
    let mut flight = Flight { daemon: &daemon, raster, step: 0 };
    for round in 0..4 {
        (0..5).for_each(|_| _ = flight.until_impostors(|| daemon.capture_color("--now")));
        let ((picture, stated), [from, at]) =
            (flight.until_impostors(|| daemon.capture_with("--now")), pose(raster, flight.step));
        let errors = source.measure(&picture, from, at, 30.0);
        assert!(errors.within(stated), "round {round}: {errors:?}, stated {stated}");
    }
}

#[test]
fn they_are_within_the_stated_error_in_a_flat_world() {
    assert_true_in_flight(FLAT);
}

#[test]
fn they_are_within_the_stated_error_on_the_globe() {
    assert_true_in_flight(RasterGrid::degrees(1500, 1500, glam::DVec2::new(80.0, 30.0), 0.001));
}

#[test]
fn a_gpu_takes_them_only_where_triangles_are_dense_and_they_are_true_there_too() {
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
    let (picture, stated) = flight.until_impostors(|| daemon.capture_with("--now"));
    let [from, at] = pose(FLAT, flight.step);
    let errors = ReferenceSurface::new(FLAT, crags).measure(&picture, from, at, 30.0);
    assert!(errors.within(stated), "{errors:?}, stated {stated}");
}

/// Which pixels the debug view has tinted.
fn tinted(picture: &Picture, plain: &Picture) -> usize {
    picture.differing_pixels(plain, 40)
}

#[test]
fn each_screen_and_eye_of_a_wall_gets_its_own_view_of_them() {
    let (sandbox, wall) = (
        Sandbox::default(),
        "[wall]\ncolumns = 2\nsize = [400, 200]\npanel = [1, 1]\ndistance = 2\nstereo = 'top-bottom'",
    );
    let daemon = showing(&sandbox, FLAT, &format!("[viewer]\nscale = 300\n{wall}"));
    daemon.ctl("render set --debug off");
    let mut flight = Flight { daemon: &daemon, raster: FLAT, step: 0 };
    (0..12).for_each(|_| _ = flight.until_impostors(|| daemon.capture_color("--now")));
    let (moving, at_rest) =
        (flight.until_impostors(|| daemon.capture_color("--now --wall")).0, daemon.capture_color("--wall"));
    // Each pixel's colour is found at rest within two pixels of it: one for each picture's error.
    let strays = (0..moving.pixels.len()).filter(|i| {
        let (x, y) = (i % moving.width, i / moving.width);
        let around = (y.saturating_sub(2)..(y + 3).min(moving.height))
            .flat_map(|y| (x.saturating_sub(2)..(x + 3).min(moving.width)).map(move |x| (x, y)));
        let around: Vec<[u8; 3]> = around.map(|(x, y)| at_rest.at(x, y)).collect();
        !(0..3).all(|part| {
            let own = moving.pixels[*i][part];
            around.iter().any(|near| near[part] <= own.saturating_add(24))
                && around.iter().any(|near| near[part] >= own.saturating_sub(24))
        })
    });
    assert!(moving.differing_pixels(&at_rest, 0) > 0 && strays.count() < moving.pixels.len() / 500);
}

#[test]
fn a_change_of_light_layers_or_data_shows_in_the_next_frame() {
    let sandbox = Sandbox::default();
    let daemon = showing(
        &sandbox,
        FLAT,
        "[[layer]]\nname = 'flood'\nderive = 'water'\nlevel = 9000\ncolor = 'red'\nvisible = false",
    );
    let mut flight = Flight { daemon: &daemon, raster: FLAT, step: 0 };
    let changes: [&dyn Fn(); 3] = [
        &|| _ = daemon.ctl("layer set flood --visible on"),
        &|| _ = daemon.ctl("light set --shading hillshade"),
        &|| {
            FLAT.write_heights(&sandbox.path("dem.tif"), |x, y| crags(x, y) / 2.0);
            daemon.wait();
        },
    ];
    for change in changes {
        flight.until_impostors(|| daemon.capture_color("--now"));
        change();
        let changed = daemon.capture_color("");
        assert_eq!(in_impostors(&daemon.ctl("status")), [0]);
        daemon.ctl("impostors off");
        assert_eq!(changed.differing_pixels(&daemon.capture_color(""), 0), 0);
        daemon.ctl("impostors on");
    }
}

#[test]
fn their_settings_hold_and_a_still_picture_has_none() {
    let sandbox = Sandbox::default();
    let daemon = showing(&sandbox, FLAT, "");
    let mut flight = Flight { daemon: &daemon, raster: FLAT, step: 0 };
    daemon.ctl("impostors set --memory '1 MiB' --share 0.5");
    (0..12).for_each(|_| _ = flight.until_impostors(|| daemon.capture_color("--now")));
    let (shown, bytes) = (daemon.capture_color(""), daemon.ctl("status")["memory"]["impostor_bytes"].as_u64().unwrap());
    assert!((1..=1 << 20).contains(&bytes), "{bytes}");

    daemon.ctl("render set --debug off");
    flight.until_impostors(|| daemon.capture_color("--now"));
    assert_eq!(in_impostors(&daemon.wait()), [0]);
    assert!(tinted(&shown, &daemon.capture_color("")) > 200);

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
