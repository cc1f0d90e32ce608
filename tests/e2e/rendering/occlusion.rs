//! Occlusion culling changes no byte of a picture, and spares the drawing and the loading of what is hidden.

use glam::{DVec2, DVec3};
use serde_json::Value;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::setup::mountain_sandbox;

const FLAT: RasterGrid = RasterGrid::utm(1100, 900, 30.0);

fn sum_over_screens(status: &Value, key: &str) -> u64 {
    status["screens"].as_array().unwrap().iter().map(|screen| screen[key].as_u64().unwrap()).sum()
}

/// The triangles that were drawn with each kind of culling.
#[derive(Debug, Default)]
struct Triangles {
    unculled: u64,
    culled_by_tile: u64,
    culled_by_triangle: u64,
}

/// Asserts that each kind of culling gives the picture without culling. With `flags`, depths are not captured.
#[track_caller]
fn assert_culling_changes_nothing(daemon: &Daemon, flags: &str, case: impl std::fmt::Debug) -> Triangles {
    let capture = || if flags.is_empty() { daemon.capture() } else { daemon.capture_color(flags) };
    let triangles = || sum_over_screens(&daemon.ctl("status"), "triangles");
    daemon.ctl("occlusion off");
    let expected = capture();
    let unculled = triangles();
    let [culled_by_tile, culled_by_triangle] = ["tiles", "triangles"].map(|unit| {
        daemon.ctl(&format!("batch 'occlusion on' 'render set --cull {unit}'"));
        let picture = capture();
        assert_eq!(picture.differing_pixels(&expected, 0), 0, "culling {unit} changes colours at {case:?}");
        assert_eq!(picture.differing_depths(&expected), 0, "culling {unit} changes depths at {case:?}");
        triangles()
    });
    Triangles { unculled, culled_by_tile, culled_by_triangle }
}

/// Returns the flags for a random pose. Most are low and level, and some are beside the raster or under the ground.
fn random_pose(raster: RasterGrid, seed: usize) -> String {
    let random = |stream: usize| f64::from(noise(seed, stream));
    let column = (random(0) * 1.2 - 0.1) * raster.size[0] as f64;
    let row = (random(1) * 1.2 - 0.1) * raster.size[1] as f64;
    let above_ground_m = [3.0, 20.0, 60.0, 60.0, 250.0, 1500.0, -40.0][seed % 7];
    let DVec2 { x, y } = raster.at(column, row);
    let z = f64::from(mountains(column as usize, row as usize)) + above_ground_m;
    let heading = 360.0 * random(2);
    let pitch = 10.0 - 50.0 * random(3).powi(2);
    let roll = if seed.is_multiple_of(3) { 80.0 * random(4) - 40.0 } else { 0.0 };
    let fov = 15.0 + 100.0 * random(5).powi(2);
    format!("--position {x},{y},{z} --heading {heading} --pitch {pitch} --roll {roll} --fov {fov}")
}

/// Checks a random pose for each seed, and returns the sums of their triangles.
fn try_poses(daemon: &Daemon, raster: RasterGrid, seeds: std::ops::Range<usize>, flags: &str) -> Triangles {
    let mut sums = Triangles::default();
    for seed in seeds {
        let pose = random_pose(raster, seed);
        daemon.ctl(&format!("camera set {pose}"));
        let triangles = assert_culling_changes_nothing(daemon, flags, pose);
        sums.unculled += triangles.unculled;
        sums.culled_by_tile += triangles.culled_by_tile;
        sums.culled_by_triangle += triangles.culled_by_triangle;
    }
    sums
}

/// Returns the seeds of the poses to try. `TERRAIN_TEST_POSES` overrides their number.
fn poses(default_count: usize) -> std::ops::Range<usize> {
    0..std::env::var("TERRAIN_TEST_POSES").map_or(default_count, |count| count.parse().unwrap())
}

for_each_method!(random_poses_look_the_same_with_far_fewer_triangles);
fn random_poses_look_the_same_with_far_fewer_triangles(dem: &str) {
    let sandbox = mountain_sandbox(FLAT);
    let triangles = try_poses(&Daemon::with_scene(&sandbox, dem), FLAT, poses(14), "");
    assert!(triangles.culled_by_tile < triangles.unculled, "{triangles:?}");
    assert!(triangles.culled_by_triangle < triangles.unculled * 6 / 10, "{triangles:?}");
}

for_each_method!(culling_also_saves_on_an_exaggerated_globe_with_holes_and_an_inset_dataset);
fn culling_also_saves_on_an_exaggerated_globe_with_holes_and_an_inset_dataset(dem: &str) {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::degrees(900, 700, DVec2::new(10.0, 62.0), 1.0 / 1200.0);
    let is_void = |x: usize, y: usize| x.abs_diff(600) + y.abs_diff(250) < 40 || x + y < 150;
    raster.write_heights(&sandbox.path("dem.tif"), |x, y| if is_void(x, y) { f32::NAN } else { mountains(x, y) / 2.0 });
    raster
        .window([200, 450], [90, 70])
        .write_heights(&sandbox.path("inset.tif"), |x, y| mountains(x + 200, y + 450) / 2.0 - 30.0);
    let scene =
        format!("scene.exaggeration = 2\n{dem}voids = 'hole'\n[[dataset]]\nname = 'inset'\nelevation = 'inset.tif'");
    let triangles = try_poses(&Daemon::with_scene(&sandbox, &scene), raster, poses(10), "");
    // A continuous mesh is refined before anything is known to be hidden, and saves less.
    let percent = if dem.contains("continuous") { 85 } else { 75 };
    assert!(triangles.culled_by_triangle < triangles.unculled * percent / 100, "{triangles:?}");
}

#[test]
fn random_poses_look_the_same_with_fewer_triangles_on_a_stereo_wall_with_msaa() {
    let sandbox = mountain_sandbox(FLAT);
    let wall =
        "[wall]\ncolumns = 2\nrows = 2\nsize = [160, 100]\npanel = [1.6, 1]\ndistance = 2\nstereo = 'side-by-side'";
    sandbox.write("scene.toml", format!("viewer.scale = 100\nrender.msaa = 4\n{DEM}{wall}"));
    let triangles = try_poses(&Daemon::start(&sandbox, "--config scene.toml --headless"), FLAT, poses(4), "--wall");
    assert!(triangles.culled_by_triangle < triangles.unculled, "{triangles:?}");
}

#[test]
fn resident_tiles_that_come_over_a_ridge_are_drawn_in_the_first_frame() {
    let sandbox = mountain_sandbox(FLAT);
    let daemon = Daemon::with_scene(&sandbox, &format!("render = {{ impostors = false, occlusion = false }}\n{DEM}"));
    let climb = |step: u32| {
        let eye = FLAT
            .at(120.0, 700.0 - f64::from(step))
            .extend(f64::from(mountains(120, 700)) + 40.0 + 110.0 * f64::from(step));
        daemon.look_at(eye, FLAT.at(900.0, 200.0).extend(eye.z), 40.0);
    };
    let unculled = (0..8).map(|step| {
        climb(step);
        daemon.capture()
    });
    let unculled: Vec<_> = unculled.collect();
    daemon.ctl("occlusion on");
    climb(0);
    assert!(sum_over_screens(&daemon.wait(), "tiles_occluded") > 0, "the ridge hides nothing");
    for (step, expected) in (0..).zip(&unculled) {
        climb(step);
        assert_eq!(daemon.capture_with("--now").differing_pixels(expected, 0), 0, "step {step}");
    }
}

#[test]
fn what_lies_behind_a_wall_is_not_loaded() {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::utm(2100, 1100, 30.0);
    raster.write_heights(&sandbox.path("dem.tif"), |x, y| {
        mountains(x, y) + if (140..150).contains(&x) { 4000.0 } else { 0.0 }
    });
    let eye = raster.at(40.0, 550.0).extend(1900.0);
    let camera = format!("[[camera]]\nposition = {:?}\nheading = 90\npitch = 20\nfov = 60", eye.to_array());
    sandbox.write("scene.toml", format!("render.prefetch = false\n{DEM}{camera}"));
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless --size 800x500");
    let on = daemon.wait();
    daemon.ctl("occlusion off");
    let off = daemon.wait();
    assert!(sum_over_screens(&on, "tiles_occluded") > 0 && sum_over_screens(&off, "tiles_occluded") == 0);
    assert!(
        sum_over_screens(&on, "tiles") + sum_over_screens(&on, "tiles_occluded") < sum_over_screens(&off, "tiles"),
        "hidden tiles are refined"
    );
    // Optional tiles go on loading after the picture has settled.
    let loaded = |status: &Value| status["memory"]["loaded"].as_u64().unwrap();
    daemon.wait_until("more is loaded once nothing is hidden", |status| loaded(status) > loaded(&on) + 10);
}

#[test]
fn the_earth_hides_its_far_side_and_a_region_beyond_its_curve() {
    let sandbox = Sandbox::default();
    let earth = RasterGrid::degrees(2049, 1025, DVec2::new(-180.0, 90.0), 180.0 / 1024.0);
    earth.write_heights(&sandbox.path("dem.tif"), mountains);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    daemon.look_at(DVec3::new(20.0, 30.0, 4e6), DVec3::new(25.0, 40.0, 0.0), 70.0);
    let triangles = assert_culling_changes_nothing(&daemon, "", "orbit");
    assert!(
        triangles.culled_by_tile < triangles.unculled && sum_over_screens(&daemon.ctl("status"), "tiles_occluded") > 0,
        "{triangles:?}"
    );

    RasterGrid::degrees(300, 300, DVec2::new(10.0, 46.0), 0.01).write_heights(&sandbox.path("dem.tif"), mountains);
    for (height, shows) in [(2e3, false), (2e5, true)] {
        daemon.look_at(DVec3::new(0.0, 44.5, height), DVec3::new(11.5, 44.5, 0.0), 20.0);
        assert_culling_changes_nothing(&daemon, "", height);
        assert_eq!(daemon.capture().empty_pixels() < 320 * 200, shows);
    }
}
