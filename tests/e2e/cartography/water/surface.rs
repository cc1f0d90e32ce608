//! The level water of a layer.

use glam::DVec2;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, noise};
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::picture::{Picture, assert_identical, colors_match};

use super::colours::{brightness, is_blue};

const RASTER: RasterGrid = RasterGrid::utm(401, 401, 10.0);
const RED: [u8; 3] = [255, 0, 0];
const RED_LAKE: &str = "[[layer]]\nname = 'lake'\nderive = 'water'\nlevel = 550\ncolor = 'red'\n";

/// The ground falls to the south, and passes 550 m in row 150.
fn sloping_sandbox() -> Sandbox {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), |_, y| 700.0 - y as f32);
    sandbox
}

fn look_south(daemon: &Daemon, from: DVec2, height_m: f64, fov: f64) {
    daemon.ctl(&format!("camera set --position {},{},{height_m} --heading 180 --pitch 0 --fov {fov}", from.x, from.y));
}

fn red_rows(picture: &Picture) -> Vec<usize> {
    (0..picture.height).filter(|&y| picture.at(picture.width / 2, y) == RED).collect()
}

/// Asserts that the water begins in the row that a level camera sees so far below its axis.
#[track_caller]
fn assert_water_begins_at(picture: &Picture, drop_per_m: f64, fov: f64) {
    let expected = 100.0 + 100.0 * drop_per_m / (fov / 2.0).to_radians().tan();
    let rows = red_rows(picture);
    assert!((rows[0] as f64 - expected).abs() <= 1.0, "row {} and not {expected}", rows[0]);
    assert_eq!(rows.len(), picture.height - rows[0]);
}

for_each_method!(water_is_level_and_leaves_the_depths_to_the_terrain);
fn water_is_level_and_leaves_the_depths_to_the_terrain(dem: &str) {
    let sandbox = sloping_sandbox();
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{dem}"));
    look_south(&daemon, RASTER.at(200.0, 200.0), 650.0, 60.0);
    let dry = daemon.capture();
    daemon.ctl("layer add lake --derive water --level 550 --color red");
    let wet = daemon.capture();
    assert_water_begins_at(&wet, 100.0 / 2000.0, 60.0);
    assert!(wet.depth[115 * wet.width + 160].is_nan() && wet.differing_depths(&dry) == 0);

    daemon.ctl("scene set --exaggeration 2");
    look_south(&daemon, RASTER.at(200.0, 200.0), 1400.0, 60.0);
    assert_water_begins_at(&daemon.capture(), 300.0 / 2000.0, 60.0);
}

#[test]
fn water_follows_the_curve_of_the_globe_without_a_crack() {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::degrees(601, 601, DVec2::new(20.0, 1.0), 2.0 / 600.0);
    raster.write_heights(&sandbox.path("dem.tif"), |x, y| 500.0 + 20.0 * noise(x, y));
    let lake = "[[layer]]\nname = 'lake'\nderive = 'water'\nlevel = 1500\ncolor = 'red'";
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}{lake}"));
    look_south(&daemon, raster.middle(), 3500.0, 10.0);
    let picture = daemon.capture();
    let edge_m = 110_600.0;
    assert_water_begins_at(&picture, 2000.0 / edge_m + edge_m / (2.0 * 6_335_000.0), 10.0);
    assert!(picture.pixels[135 * picture.width..].iter().all(|&pixel| pixel == RED));
}

#[test]
fn shallow_water_has_the_same_smooth_shore_from_any_distance() {
    let sandbox = Sandbox::default();
    // The bowl is round, and so shallow that a coarse mesh is flat.
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| 100.0 + (x as f32 - 200.0).hypot(y as f32 - 200.0) / 300.0);
    let lake = "[[layer]]\nname = 'lake'\nderive = 'water'\nlevel = 100.5\ncolor = 'red'";
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}{lake}"));
    for span_m in [4000.0, 30_000.0] {
        daemon.look_down(RASTER.middle(), span_m + 201.0);
        let picture = daemon.capture();
        let radius_px = 1500.0 / span_m * 200.0;
        let mut blended_count = 0;
        for (index, &pixel) in picture.pixels.iter().enumerate() {
            let from_middle = DVec2::new((index % 320) as f64 - 159.5, (index / 320) as f64 - 99.5);
            let inside_px = radius_px - from_middle.length();
            assert!(inside_px.abs() < 0.8 || (pixel == RED) == (inside_px > 0.0), "{pixel:?} at {from_middle}");
            blended_count += usize::from((150..230).contains(&pixel[0]) && pixel[1] < 100);
        }
        assert!(blended_count as f64 > radius_px, "{blended_count} pixels of the shore are antialiased");
    }
}

#[test]
fn opacity_the_swipe_the_pixel_range_and_blend_modes_apply_to_water() {
    let sandbox = sloping_sandbox();
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}"));
    daemon.look_down(RASTER.at(200.0, 300.0), 2000.0);
    let dry = daemon.capture();
    let [red, green, blue] = dry.middle();

    daemon.ctl("layer add lake --derive water --level 550 --color red --opacity 0.5");
    assert!(colors_match(daemon.capture().middle(), [red / 2 + 128, green / 2, blue / 2], 2));
    daemon.ctl("layer set lake --opacity 1");
    daemon.ctl("swipe set --left lake --position 0.5");
    let swiped = daemon.capture();
    assert_eq!([swiped.at(100, 100), swiped.at(220, 100)], [RED, dry.at(220, 100)]);
    daemon.ctl("swipe off");
    daemon.ctl("layer set lake --max-pixel 1");
    assert_identical(&daemon.capture(), &dry);
    daemon.ctl("layer set lake --max-pixel 100 --blend multiply");
    let [multiplied, rest @ ..] = daemon.capture().middle();
    assert!(multiplied <= red && rest == [0, 0]);
}

#[test]
fn water_has_a_side_at_the_edge_and_tints_the_view_from_within() {
    let sandbox = sloping_sandbox();
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}{RED_LAKE}"));
    let DVec2 { x, y } = RASTER.at(200.0, 500.0);
    daemon.ctl(&format!("camera set --position {x},{y},450 --heading 0 --pitch 0 --fov 90"));
    // The side is 1 km off, and reaches from 100 m above the eye to 150 m below it.
    let rows = red_rows(&daemon.capture());
    assert!(rows[0].abs_diff(90) <= 1 && rows.len().abs_diff(25) <= 2, "{rows:?}");

    look_south(&daemon, RASTER.at(200.0, 300.0), 500.0, 90.0);
    assert!(daemon.capture().pixels.iter().all(|&[red, green, _]| red > 180 && green < 80));
}

#[test]
fn lit_water_darkens_with_depth_and_mirrors_the_sky_and_the_sun() {
    let sandbox = sloping_sandbox();
    let lake = "[[layer]]\nname = 'lake'\nderive = 'water'\nlevel = 550";
    let daemon = Daemon::with_scene(&sandbox, &format!("[scene]\nhaze = 0\n[light]\nelevation = 20\n{DEM}{lake}"));
    daemon.look_down(RASTER.middle(), 5100.0);
    let from_above = daemon.capture();
    let [shallow, deep] = [85, 190].map(|y| from_above.at(160, y));
    assert!(is_blue(shallow) && is_blue(deep) && brightness(shallow) > brightness(deep) + 40, "{shallow:?}, {deep:?}");

    look_south(&daemon, RASTER.at(200.0, 200.0), 600.0, 60.0);
    let grazing = daemon.capture();
    assert!(brightness(grazing.at(160, 107)) > brightness(deep) + 120);
    let white_count = |picture: &Picture| picture.pixels[110 * 320..].iter().filter(|pixel| pixel[0] > 200).count();
    assert_eq!(white_count(&grazing), 0);
    daemon.ctl("light set --azimuth 180");
    assert!(white_count(&daemon.capture()) > 100);
}

#[test]
fn a_new_level_is_reached_gradually() {
    let sandbox = sloping_sandbox();
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}{RED_LAKE}"));
    daemon.look_down(RASTER.middle(), 5100.0);
    let before = red_rows(&daemon.capture());
    daemon.ctl("layer set lake --level 650 --fade 36000");
    assert!(red_rows(&daemon.capture_color("--now")).len().abs_diff(before.len()) <= 2);
    daemon.ctl("layer set lake --level 640");
    assert!(red_rows(&daemon.capture()).len() > before.len() + 30);
}

#[test]
fn water_is_drawn_once_where_datasets_overlap_and_fades_with_their_edge() {
    let sandbox = sloping_sandbox();
    RASTER.window([150, 250], [101, 101]).write_heights(&sandbox.path("inset.tif"), |_, y| 450.0 - y as f32);
    RASTER.write(&sandbox.path("white.tif"), None, |_, _| [255u8; 3]);
    let inset =
        "[[dataset]]\nname = 'inset'\nelevation = 'inset.tif'\n[[layer]]\nname = 'white'\nsource = 'white.tif'\n";
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}{inset}{RED_LAKE}opacity = 0.5"));
    daemon.look_down(RASTER.at(200.0, 280.0), 2700.0);
    let picture = daemon.capture();
    let doubled_count = picture.pixels.iter().filter(|pixel| pixel[1] < 120).count();
    assert!(picture.pixels.iter().all(|pixel| pixel[1] < 136) && doubled_count < picture.pixels.len() / 25);

    daemon.ctl("layer set lake --opacity 1");
    daemon.look_down(RASTER.at(60.0, 398.0), 2700.0);
    assert_eq!(daemon.capture().middle(), RED);
    daemon.ctl("scene set --edge fade");
    assert!(daemon.capture().middle()[0] < 150);
}
