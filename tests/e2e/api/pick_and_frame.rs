//! `pick` agrees with the picture on every kind of screen, and `camera frame` shows all of a source.

use glam::{DVec2, DVec3};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::picture::{Picture, colors_match};

use crate::common::setup::position_of;

const RASTER: RasterGrid = RasterGrid::utm(256, 200, 30.0);
const GREEN: [u8; 3] = [0, 255, 0];

fn pick(daemon: &Daemon, [column, row]: [usize; 2], flags: &str) -> Option<DVec3> {
    let answer = daemon.ctl(&format!("pick {column},{row} {flags}"));
    (!answer["position"].is_null()).then(|| position_of(&answer))
}

#[test]
fn a_picked_point_has_the_colour_of_its_pixel_on_every_kind_of_screen() {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| 300.0 * ((x as f32 / 30.0).sin() + (y as f32 / 25.0).cos()));
    RASTER.write(&sandbox.path("grid.tif"), None, |x, y| [x as u8, y as u8, 0]);
    sandbox.write("mirror.data", "2\n2 2\n-1.6 -1 1 0 1\n1.6 -1 0.3 0.2 1\n-1.6 1 1 1 1\n1.6 1 0.3 0.9 1\n");
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}[[layer]]\nname = 'grid'\nsource = 'grid.tif'"));
    let middle = RASTER.middle();
    daemon.ctl("batch 'scene set --exaggeration 2' 'viewer set --eye-separation 0.4 --scale 2000'");
    daemon.ctl(&format!("camera set --position {},{},3000 --heading 20 --pitch -75 --roll 10", middle.x, middle.y));
    let screens = [
        "--stereo side-by-side",
        "--stereo top-bottom --swap-eyes on",
        "--stereo interlaced",
        "--stereo off --corners -0.2,-0.5,-1.6 1.08,-0.5,-1.2 -0.2,0.5,-1.6",
        "--unset corners --warp mirror.data",
        "--unset warp --projection orthographic",
        "--projection fisheye --fov 70 --tilt 95",
    ];
    for flags in screens {
        daemon.ctl(&format!("screen set main {flags}"));
        let picture = daemon.capture_color("");
        for pixel in [[110, 61], [205, 140], [130, 150], [190, 45]] {
            let cell = (pick(&daemon, pixel, "").expect(flags).truncate() - RASTER.origin).abs() / 30.0;
            let shown = picture.at(pixel[0], pixel[1]);
            assert!(colors_match(shown, [cell.x as u8, cell.y as u8, 0], 6), "{flags}: {shown:?} at {cell}");
        }
    }
    assert_eq!(pick(&daemon, [2, 2], ""), None, "it is outside the fisheye's circle");
    daemon.try_ctl("pick 320,0").assert_failed(1, &["319,199"]);
    daemon.try_ctl("pick 0,0 --screen side").assert_failed(1, &["side"]);
}

/// Compares picks all over an oblique picture with its depths, and looks at one of them again.
fn assert_picks_match_depths(daemon: &Daemon, eye: DVec3, to_metres: impl Fn(DVec3) -> DVec3) {
    let picture = daemon.capture();
    let focal_px = 100.0 / 22.5f64.to_radians().tan();
    let mut hits = Vec::new();
    for [x, y] in (0..24).map(|i| [10 + i * 13, 4 + i * 59 % 192]) {
        let depth_m = f64::from(picture.depth[y * 320 + x]);
        let picked = pick(daemon, [x, y], "");
        assert_eq!(picked.is_none(), depth_m.is_nan(), "{x},{y}");
        if let Some(point) = picked {
            let distance_m = depth_m * (DVec2::new(x as f64 - 159.5, y as f64 - 99.5) / focal_px).extend(1.0).length();
            assert!((to_metres(point).distance(to_metres(eye)) / distance_m - 1.0).abs() < 2e-3, "{x},{y}");
            hits.push(point);
        }
    }
    assert!((6..24).contains(&hits.len()), "{hits:?}");
    let DVec3 { x, y, z } = hits[0];
    assert!((2.0 * daemon.height(DVec2::new(x, y)).unwrap() - z).abs() < 0.01, "the height is exaggerated");
}

#[test]
fn picks_meet_the_depths_in_a_flat_world_and_on_the_globe() {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::degrees(300, 200, DVec2::new(179.9, 10.0), 0.0005);
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    let daemon = Daemon::with_scene(&sandbox, &format!("scene.exaggeration = 2\nthreshold.geometry = 0.1\n{DEM}"));
    let eye = DVec3::new(179.98, 9.9, 5000.0);
    daemon.ctl("camera set --position 179.98,9.9,5000 --heading 0 --pitch -25");
    assert_picks_match_depths(&daemon, eye, |point| terrain::geo::world::World::EARTH.to_cartesian(point));

    daemon.ctl("scene set --world flat");
    daemon.wait();
    daemon.ctl("camera set --lonlat --position 179.98,9.9,5000 --heading 0 --pitch -25");
    assert_picks_match_depths(&daemon, position_of(&daemon.ctl("camera get")), |point| point);
}

/// Asserts that the pixels for which `is_subject` holds touch no edge of a picture, and span much of it.
#[track_caller]
fn assert_framed(picture: &Picture, min_span: f64, is_subject: impl Fn(usize) -> bool) {
    let size = DVec2::new(picture.width as f64, picture.height as f64);
    let pixels = (0..picture.pixels.len()).filter(|&index| is_subject(index));
    let centres = pixels.map(|index| DVec2::new((index % picture.width) as f64, (index / picture.width) as f64) + 0.5);
    let [low, high] = terrain::geometry::rect::bounding_rect(centres);
    assert!(low.min_element() > 1.0 && (size - high).min_element() > 1.0, "it is cut off: {low} to {high}");
    assert!(((high - low) / size).max_element() > min_span, "it is small: {low} to {high}");
}

#[track_caller]
fn assert_ground_framed(daemon: &Daemon) {
    let picture = daemon.capture();
    assert_framed(&picture, 0.7, |index| !picture.depth[index].is_nan());
}

#[track_caller]
fn assert_green_framed(picture: &Picture, min_span: f64) {
    assert_framed(picture, min_span, |index| colors_match(picture.pixels[index], GREEN, 40));
}

/// Adds a green layer of each baked kind on a patch of ground, and frames it.
fn assert_each_kind_of_layer_is_framed(daemon: &Daemon, patch: RasterGrid) {
    let sandbox = daemon.sandbox;
    patch.write(&sandbox.path("image.tif"), None, |_, _| GREEN);
    patch.write_heights(&sandbox.path("values.tif"), |x, _| x as f32);
    sandbox.write("green.txt", "0 0 255 0\n100 0 255 0");
    let ring = [(0.0, 0.0), (19.0, 0.0), (19.0, 14.0), (0.0, 0.0)].map(|(x, y)| patch.at(x, y).to_array());
    let crs = format!(r#""crs": {{"type": "name", "properties": {{"name": "EPSG:{}"}}}}"#, patch.epsg);
    sandbox.write("area.geojson", format!(r#"{{"type": "Polygon", {crs}, "coordinates": [{ring:?}]}}"#));
    for source in ["image.tif", "values.tif --ramp green.txt", "area.geojson --fill #00ff00 --color #00ff00"] {
        daemon.ctl(&format!("layer add patch {source}"));
        daemon.ctl("camera frame patch");
        assert_green_framed(&daemon.capture_color(""), 0.6);
        daemon.ctl("layer remove patch");
    }
}

#[test]
fn datasets_and_layers_are_framed_on_every_kind_of_screen() {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| mountains(x, y) / 4.0);
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}"));
    assert_each_kind_of_layer_is_framed(&daemon, RASTER.window([200, 30], [20, 15]));
    daemon.ctl("layer add all --derive elevation --ramp green.txt");
    daemon.ctl("batch 'scene set --exaggeration 3' 'camera set --fov 20 --roll 30' 'camera frame all --duration 0.1'");
    assert_ground_framed(&daemon);

    for flags in ["--projection orthographic", "--projection fisheye --fov 60 --tilt 70"] {
        daemon.ctl(&format!("batch 'screen set main {flags}' 'camera frame'"));
        assert_green_framed(&daemon.capture_color(""), 0.5);
    }
    daemon.ctl("wall set --columns 2 --rows 2 --size 100x60 --panel 1,0.6 --distance 2 --camera wall");
    daemon.ctl("camera frame ground --camera wall");
    assert_green_framed(&daemon.capture_color("--wall --screen r1c1"), 0.7);

    daemon.try_ctl("camera frame grund").assert_failed(1, &["grund", "ground"]);
    RASTER.window([900, 0], [20, 15]).write(&sandbox.path("beside.tif"), None, |_, _| GREEN);
    daemon.ctl("layer add beside beside.tif");
    daemon.try_ctl("camera frame beside").assert_failed(1, &["beside", "nothing"]);
}

#[test]
fn the_whole_globe_and_what_crosses_the_antimeridian_are_framed() {
    let sandbox = Sandbox::default();
    RasterGrid::degrees(180, 90, DVec2::new(-179.0, 89.0), 2.0).write_heights(&sandbox.path("dem.tif"), |_, _| 100.0);
    let across = RasterGrid::degrees(20, 15, DVec2::new(175.0, -10.0), 0.5);
    across.write_heights(&sandbox.path("fiji.tif"), |_, _| 200.0);
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}"));
    daemon.ctl("camera frame");
    assert_ground_framed(&daemon);
    assert_each_kind_of_layer_is_framed(&daemon, across);

    daemon.ctl("batch 'dataset remove ground' 'dataset add fiji fiji.tif'");
    daemon.ctl("camera frame fiji");
    assert_ground_framed(&daemon);
}
