//! Occlusion culling changes no byte of a picture, and spares the drawing and the loading of what is hidden.

use glam::{DVec2, DVec3};
use serde_json::Value;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};

use crate::DEM;

const FLAT: RasterGrid = RasterGrid::utm(1100, 900, 30.0);

fn count(status: &Value, key: &str) -> u64 {
    status["screens"].as_array().unwrap().iter().map(|screen| screen[key].as_u64().unwrap()).sum()
}

/// Returns the triangles with no culling, with that of tiles, and with that of triangles too.
#[track_caller]
fn assert_same(daemon: &Daemon, flags: &str, what: impl std::fmt::Debug) -> [u64; 3] {
    let settings = ["'occlusion off'", "'occlusion on' 'render set --cull tiles'", "'render set --cull triangles'"];
    let frames = settings.map(|setting| {
        daemon.ctl(&format!("batch {setting}"));
        let picture = if flags.is_empty() { daemon.capture() } else { daemon.capture_color(flags) };
        (picture, count(&daemon.ctl("status"), "triangles"))
    });
    for (culled, _) in &frames[1..] {
        let depths = frames[0].0.depth.iter().zip(&culled.depth).filter(|(a, b)| a.to_bits() != b.to_bits()).count();
        assert_eq!(
            (frames[0].0.differing_pixels(culled, 0), depths),
            (0, 0),
            "colours and depths that differ at {what:?}"
        );
    }
    frames.map(|(_, triangles)| triangles)
}

/// Mostly low and level, and some beside the raster or under the ground. Returns the sums of `assert_same`.
fn try_poses(daemon: &Daemon, raster: RasterGrid, seeds: std::ops::Range<usize>, flags: &str) -> [u64; 3] {
    seeds.fold([0; 3], |sums, seed| {
        let random = |part: usize| f64::from(noise(seed, part));
        let at =
            (DVec2::new(random(0), random(1)) * 1.2 - 0.1) * DVec2::new(raster.size[0] as f64, raster.size[1] as f64);
        let over = [3.0, 20.0, 60.0, 60.0, 250.0, 1500.0, -40.0][seed % 7];
        let eye = raster.at(at.x, at.y).extend(f64::from(mountains(at.x as usize, at.y as usize)) + over);
        let (heading, pitch) = (360.0 * random(2), 10.0 - 50.0 * random(3).powi(2));
        let (roll, fov) = (if seed % 3 == 0 { 80.0 * random(4) - 40.0 } else { 0.0 }, 15.0 + 100.0 * random(5).powi(2));
        let pose = format!(
            "--position {},{},{} --heading {heading} --pitch {pitch} --roll {roll} --fov {fov}",
            eye.x, eye.y, eye.z
        );
        daemon.ctl(&format!("camera set {pose}"));
        let triangles = assert_same(daemon, flags, pose);
        [0, 1, 2].map(|i| sums[i] + triangles[i])
    })
}

fn poses(usual: usize) -> std::ops::Range<usize> {
    0..std::env::var("TERRAIN_TEST_POSES").map_or(usual, |count| count.parse().unwrap())
}

for_each_method!(random_poses_look_the_same_with_far_fewer_triangles);
fn random_poses_look_the_same_with_far_fewer_triangles(dem: &str) {
    let sandbox = Sandbox::default();
    FLAT.write_heights(&sandbox.path("dem.tif"), mountains);
    let [all, of_tiles, of_triangles] = try_poses(&Daemon::with_scene(&sandbox, dem), FLAT, poses(14), "");
    assert!(of_tiles < all && of_triangles < all * 6 / 10, "{all}, {of_tiles}, {of_triangles}");
}

for_each_method!(so_they_do_on_an_exaggerated_globe_with_holes_and_a_dataset_set_into_it);
fn so_they_do_on_an_exaggerated_globe_with_holes_and_a_dataset_set_into_it(dem: &str) {
    let (sandbox, raster) = (Sandbox::default(), RasterGrid::degrees(900, 700, DVec2::new(10.0, 62.0), 1.0 / 1200.0));
    let is_void = |x: usize, y: usize| x.abs_diff(600) + y.abs_diff(250) < 40 || x + y < 150;
    raster.write_heights(&sandbox.path("dem.tif"), |x, y| if is_void(x, y) { f32::NAN } else { mountains(x, y) / 2.0 });
    raster
        .window([200, 450], [90, 70])
        .write_heights(&sandbox.path("inset.tif"), |x, y| mountains(x + 200, y + 450) / 2.0 - 30.0);
    let scene =
        format!("scene.exaggeration = 2\n{dem}voids = 'hole'\n[[dataset]]\nname = 'inset'\nelevation = 'inset.tif'");
    let [all, _, culled] = try_poses(&Daemon::with_scene(&sandbox, &scene), raster, poses(10), "");
    // A continuous mesh is refined before anything is known to be hidden, and saves less.
    let percent = if dem.contains("continuous") { 85 } else { 75 };
    assert!(culled < all * percent / 100, "{all}, {culled}");
}

#[test]
fn so_they_do_on_a_stereo_wall_with_msaa() {
    let sandbox = Sandbox::default();
    FLAT.write_heights(&sandbox.path("dem.tif"), mountains);
    let wall =
        "[wall]\ncolumns = 2\nrows = 2\nsize = [160, 100]\npanel = [1.6, 1]\ndistance = 2\nstereo = 'side-by-side'";
    sandbox.write("scene.toml", format!("viewer.scale = 100\nrender.msaa = 4\n{DEM}{wall}"));
    let [all, _, culled] =
        try_poses(&Daemon::start(&sandbox, "--config scene.toml --headless"), FLAT, poses(4), "--wall");
    assert!(culled < all, "{all}, {culled}");
}

#[test]
fn what_comes_over_a_ridge_is_there_in_the_first_frame() {
    let sandbox = Sandbox::default();
    FLAT.write_heights(&sandbox.path("dem.tif"), mountains);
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
    for (step, expected) in (0..).zip(&unculled) {
        climb(step);
        assert_eq!(daemon.capture_with("--now").differing_pixels(expected, 0), 0, "step {step}");
    }
}

#[test]
fn what_lies_behind_a_wall_is_not_loaded() {
    let (sandbox, raster) = (Sandbox::default(), RasterGrid::utm(2100, 1100, 30.0));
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
    assert!(count(&on, "tiles_occluded") > 0 && count(&off, "tiles_occluded") == 0);
    assert!(count(&on, "tiles") + count(&on, "tiles_occluded") < count(&off, "tiles"), "hidden tiles are refined");
    let [on, off] = [on, off].map(|status| status["memory"]["loaded"].as_u64().unwrap());
    assert!(off > on + 10, "{on} loaded, and {off} once nothing is hidden");
}

#[test]
fn the_earth_hides_its_far_side_and_a_region_beyond_its_curve() {
    let (sandbox, earth) =
        (Sandbox::default(), RasterGrid::degrees(2049, 1025, DVec2::new(-180.0, 90.0), 180.0 / 1024.0));
    earth.write_heights(&sandbox.path("dem.tif"), mountains);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    daemon.look_at(DVec3::new(20.0, 30.0, 4e6), DVec3::new(25.0, 40.0, 0.0), 70.0);
    let [all, culled, _] = assert_same(&daemon, "", "orbit");
    assert!(culled < all && count(&daemon.ctl("status"), "tiles_occluded") > 0, "{all}, {culled}");

    RasterGrid::degrees(300, 300, DVec2::new(10.0, 46.0), 0.01).write_heights(&sandbox.path("dem.tif"), mountains);
    for (height, shows) in [(2e3, false), (2e5, true)] {
        daemon.look_at(DVec3::new(0.0, 44.5, height), DVec3::new(11.5, 44.5, 0.0), 20.0);
        assert_same(&daemon, "", height);
        assert_eq!(daemon.capture().empty_pixels() < 320 * 200, shows);
    }
}
