//! A settled frame is within the threshold of the source, and has no crack.

use glam::{DVec2, DVec3};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::depth_check::{PixelErrors, ReferenceSurface};
use terrain_tests::verify::picture::Picture;

/// A camera pose over the mountains.
#[derive(Clone, Copy, Debug)]
struct Shot {
    /// The column and row over which the camera is.
    eye: [usize; 2],
    above_ground_m: f64,
    /// The column and row at whose ground it looks.
    target: [usize; 2],
    fov: f64,
}

const SHOTS: [Shot; 5] = [
    Shot { eye: [300, 200], above_ground_m: 30.0, target: [500, 90], fov: 45.0 },
    Shot { eye: [255, 256], above_ground_m: 1.0, target: [258, 250], fov: 70.0 },
    Shot { eye: [20, 400], above_ground_m: 900.0, target: [600, 30], fov: 100.0 },
    Shot { eye: [350, 380], above_ground_m: 60_000.0, target: [340, 200], fov: 20.0 },
    Shot { eye: [600, 100], above_ground_m: 2500.0, target: [100, 300], fov: 12.0 },
];

fn measure(daemon: &Daemon, source: &ReferenceSurface, raster: RasterGrid, shot: Shot) -> PixelErrors {
    let ground =
        |[x, y]: [usize; 2]| raster.at(x as f64, y as f64).extend(f64::from(mountains(x, y)) * source.exaggeration);
    let eye = ground(shot.eye) + DVec3::Z * shot.above_ground_m;
    let target = ground(shot.target);
    daemon.look_at(eye, target, shot.fov);
    let picture = daemon.capture();
    assert!(picture.empty_pixels() < picture.depth.len() * 9 / 10, "hardly any terrain shows");
    source.measure(&picture, eye, target, shot.fov)
}

/// Asserts that in each shot the measured error is within the stated one, and the stated one within the threshold.
#[track_caller]
fn assert_holds(daemon: &Daemon, source: &ReferenceSurface, raster: RasterGrid, shots: &[Shot], threshold: f64) {
    for &shot in shots {
        let errors = measure(daemon, source, raster, shot);
        let stated = daemon.ctl("status")["screens"][0]["error_px"].as_f64().unwrap();
        assert!(stated <= threshold && errors.within(stated), "{shot:?}: {errors:?}, stated {stated}");
    }
}

for_each_method!(the_bound_holds_in_a_flat_world_with_oblong_cells_and_under_exaggeration);
fn the_bound_holds_in_a_flat_world_with_oblong_cells_and_under_exaggeration(dem: &str) {
    let sandbox = Sandbox::default();
    let raster = RasterGrid { steps: [DVec2::X * 30.0, DVec2::Y * -21.0], ..RasterGrid::utm(700, 431, 30.0) };
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    let daemon = Daemon::with_scene(&sandbox, dem);
    let mut source = ReferenceSurface::new(raster, mountains);
    assert_holds(&daemon, &source, raster, &SHOTS, 1.0);
    daemon.ctl("batch 'scene set --exaggeration 3' 'threshold set --geometry 2.5'");
    source.exaggeration = 3.0;
    assert_holds(&daemon, &source, raster, &SHOTS[..3], 2.5);
}

for_each_method!(the_bound_holds_on_the_globe_from_a_metre_to_orbit);
fn the_bound_holds_on_the_globe_from_a_metre_to_orbit(dem: &str) {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::degrees(700, 431, DVec2::new(-121.9, 47.0), 1.0 / 1200.0);
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    let shots =
        [SHOTS[0], SHOTS[1], SHOTS[2], Shot { eye: [350, 400], above_ground_m: 2e6, target: [340, 200], fov: 1.5 }];
    assert_holds(&Daemon::with_scene(&sandbox, dem), &ReferenceSurface::new(raster, mountains), raster, &shots, 1.0);
}

for_each_method!(the_bound_holds_on_a_rotated_south_up_grid_with_holes);
fn the_bound_holds_on_a_rotated_south_up_grid_with_holes(dem: &str) {
    let steps = [DVec2::new(24.0, 18.0), DVec2::new(-18.0, 24.0)];
    let sandbox = Sandbox::default();
    let raster = RasterGrid { steps, ..RasterGrid::utm(700, 431, 30.0) };
    let height = |x: usize, y: usize| {
        if x.abs_diff(400) + y.abs_diff(250) < 30 || x + y < 60 { f32::NAN } else { mountains(x, y) }
    };
    raster.write_heights(&sandbox.path("dem.tif"), height);
    let daemon = Daemon::with_scene(&sandbox, &format!("{dem}voids = 'hole'"));
    assert_holds(
        &daemon,
        &ReferenceSurface::new(raster, height),
        raster,
        &[SHOTS[0], SHOTS[3], Shot { eye: [380, 200], above_ground_m: 4000.0, target: [400, 290], fov: 45.0 }],
        1.0,
    );
}

#[test]
fn the_check_fails_on_a_mesh_that_is_too_coarse_and_on_a_crack() {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::utm(700, 431, 30.0);
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    let source = ReferenceSurface::new(raster, mountains);
    let from = raster.at(350.0, 400.0).extend(6000.0);
    let at = raster.middle().extend(900.0);
    daemon.look_at(from, at, 45.0);
    let mut picture = daemon.capture();
    assert!(source.measure(&picture, from, at, 45.0).within(1.0));
    picture.depth[100 * 320 + 160] = f32::NAN;
    assert!(source.measure(&picture, from, at, 45.0).missed_px > 5.0);

    daemon.ctl("threshold set --geometry 8 --texture 8");
    let coarse = source.measure(&daemon.capture(), from, at, 45.0);
    assert!(coarse.drawn_px > 2.0 && coarse.missed_px > 2.0 && coarse.within(8.0), "{coarse:?}");
}

for_each_method!(no_pixel_falls_between_tiles_at_any_threshold_or_quality);
fn no_pixel_falls_between_tiles_at_any_threshold_or_quality(dem: &str) {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::utm(1100, 1100, 30.0);
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    let daemon = Daemon::with_scene(&sandbox, dem);
    let cases = [
        ("--geometry 1", "--msaa 1"),
        ("--geometry 6 --texture 4", "--msaa 4"),
        ("--geometry 40", "--msaa 1 --anisotropy 4"),
        ("--geometry 20 --texture 20", "--unset anisotropy"),
    ];
    for (turn, (thresholds, quality)) in cases.into_iter().enumerate() {
        daemon.ctl(&format!("threshold set {thresholds}"));
        daemon.ctl(&format!("render set {quality}"));
        let over = raster.at(500.0 + 9.0 * turn as f64, 515.0);
        daemon.look_at(over.extend(2400.0), (over + DVec2::from_angle(turn as f64) * 1500.0).extend(500.0), 45.0);
        assert_eq!(daemon.capture().empty_pixels(), 0, "{thresholds}");
    }
}

for_each_method!(a_millimetre_moves_the_picture_by_a_millimetre_far_from_the_origin);
fn a_millimetre_moves_the_picture_by_a_millimetre_far_from_the_origin(dem: &str) {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::degrees(300, 300, DVec2::new(170.0, -44.0), 0.01);
    raster.write_heights(&sandbox.path("dem.tif"), |_, _| 2000.0);
    let daemon = Daemon::with_scene(&sandbox, dem);
    let depth_from = |above_ground_m: f64| {
        let DVec2 { x, y } = raster.at(101.3, 77.7);
        daemon.ctl(&format!("camera set --position {x},{y},{} --heading 0 --pitch -90", 2000.0 + above_ground_m));
        f64::from(daemon.capture().depth[100 * 320 + 160])
    };
    let depths = [1.0, 1.001, 1.002, 1.003].map(depth_from);
    // The surface may be off by the threshold, which is 4.2 mm from here, but it must not move as the camera does.
    assert!((depths[0] - 1.0).abs() < 1.0 / 240.0, "{depths:?}");
    for [before, after] in depths.array_windows() {
        assert!((after - before - 0.001).abs() < 0.0001, "{depths:?}");
    }
}

for_each_method!(the_bound_holds_in_the_outer_panels_of_a_wide_wall);
fn the_bound_holds_in_the_outer_panels_of_a_wide_wall(dem: &str) {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::utm(700, 431, 30.0);
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    // The wall spans 143 degrees across and 90 down.
    sandbox.write("scene.toml", format!("{dem}[wall]\ncolumns = 3\nsize = [200, 200]\npanel = [2, 2]\ndistance = 1"));
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless");
    let from = raster.at(350.0, 400.0).extend(3500.0);
    let at = raster.at(350.0, 200.0).extend(1000.0);
    daemon.look_at(from, at, 45.0);
    let panels = [1, 2, 3].map(|column| daemon.capture_with(&format!("--screen r1c{column}")));
    assert!(panels.iter().all(|panel| panel.empty_pixels() < 36_000));
    let depth = (0..600 * 200).map(|i| panels[i % 600 / 200].depth[i / 600 * 200 + i % 200]).collect();
    let whole = Picture { width: 600, height: 200, pixels: Vec::new(), depth };
    let errors = ReferenceSurface::new(raster, mountains).measure(&whole, from, at, 90.0);
    assert!(errors.within(1.0), "{errors:?}");
}

#[test]
fn a_view_that_is_still_loading_has_no_hole() {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::utm(1100, 1100, 30.0);
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    let scene = format!("render.prefetch = false\nmemory = {{ gpu = '40 MiB', upload = '1 MiB' }}\n{DEM}");
    let daemon = Daemon::with_scene(&sandbox, &scene);
    let source = ReferenceSurface::new(raster, mountains);
    let mut unsettled = 0;
    // Whether a capture comes before the tiles is a race, so the test goes on until some have.
    for step in 0..240 {
        if step >= 12 && unsettled > 3 {
            return;
        }
        let stop = f64::from(step * if step < 12 { 1 } else { 5 } % 12);
        let over = raster.at(200.0 + 60.0 * stop, 300.0 + 40.0 * stop);
        let from = over.extend(2600.0);
        let at = (over + DVec2::new(700.0, 300.0)).extend(600.0);
        daemon.look_at(from, at, 50.0);
        let early = daemon.capture_with("--now");
        assert_eq!(early.empty_pixels(), 0, "step {step}");
        unsettled += usize::from(!source.measure(&early, from, at, 50.0).within(1.0));
        daemon.wait();
    }
    panic!("only {unsettled} frames were caught while loading");
}
