//! Extruded polygons, measured from the south with a level view, in which a wall's height is a count of rows.

use glam::{DVec2, DVec3};
use serde_json::{Value, json};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::picture::{Picture, assert_identical, colors_match};

const RASTER: RasterGrid = RasterGrid::utm(201, 201, 5.0);
const RED: [u8; 3] = [255, 0, 0];
const BLUE: [u8; 3] = [0, 0, 255];
const HOUSES: &str = "[[layer]]\nname = 'houses'\nsource = 'houses.geojson'\nfill = 'red'\nextrude = 'height'\n";
/// The side of a house, and the distance from the eye to the houses' south walls.
const SIDE_M: f64 = 40.0;
const DISTANCE_M: f64 = 200.0;

/// Writes a row of houses whose south walls are centred so many metres east of the raster's middle.
fn write_houses(sandbox: &Sandbox, houses: &[(f64, Value)]) {
    let feature = |(east_m, height): &(f64, Value)| {
        let corner = |[x, y]: [f64; 2]| (RASTER.middle() + DVec2::new(east_m + x * SIDE_M, y * SIDE_M)).to_array();
        let ring = [[-0.5, 0.0], [0.5, 0.0], [0.5, 1.0], [-0.5, 1.0], [-0.5, 0.0]].map(corner);
        let geometry = json!({"type": "Polygon", "coordinates": [ring]});
        json!({"type": "Feature", "properties": {"height": height}, "geometry": geometry})
    };
    let crs = json!({"type": "name", "properties": {"name": "EPSG:32632"}});
    let features: Vec<Value> = houses.iter().map(feature).collect();
    sandbox.write("houses.geojson", json!({"type": "FeatureCollection", "crs": crs, "features": features}).to_string());
}

fn start_with_blue_ground(sandbox: &Sandbox) -> Daemon<'_> {
    RASTER.write(&sandbox.path("blue.tif"), None, |_, _| BLUE);
    Daemon::with_scene(sandbox, &format!("{UNSHADED}{DEM}[[layer]]\nname = 'blue'\nsource = 'blue.tif'\n{HOUSES}"))
}

fn look_north(daemon: &Daemon, eye_height_m: f64) {
    let target = RASTER.middle().extend(eye_height_m);
    daemon.look_at(target - DVec3::Y * DISTANCE_M, target, 90.0);
}

/// Asserts the heights over the eye between which a south wall shows at some point, and that ground shows below it.
#[track_caller]
fn assert_wall(picture: &Picture, east_m: f64, expected_m: [f64; 2]) {
    let pixel_m = 2.0 * DISTANCE_M / picture.height as f64;
    let column = (picture.width as f64 / 2.0 + east_m / pixel_m) as usize;
    let rows: Vec<usize> = (0..picture.height).filter(|&row| picture.at(column, row) == RED).collect();
    let below = rows.last().expect("a wall shows") + 1;
    let found_m = [below, rows[0]].map(|row| DISTANCE_M - row as f64 * pixel_m);
    assert!((0..2).all(|end| (found_m[end] - expected_m[end]).abs() <= 1.2 * pixel_m), "{found_m:?}");
    assert!(colors_match(picture.at(column, below + 1), BLUE, 8), "{:?}", picture.at(column, below + 1));
}

#[test]
fn buildings_have_their_heights_and_leave_the_depths_to_the_terrain() {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), |_, _| 100.0);
    write_houses(&sandbox, &[(-100.0, json!("30")), (0.0, json!("200 ft")), (100.0, Value::Null)]);
    let daemon = start_with_blue_ground(&sandbox);
    look_north(&daemon, 120.0);
    let raised = daemon.capture();
    assert_wall(&raised, -100.0, [-20.0, 10.0]);
    assert_wall(&raised, 0.0, [-20.0, 40.96]);
    assert_wall(&raised, 100.0, [-20.0, 40.96]);
    let frame = daemon.wait()["frame"].clone();
    assert_eq!(daemon.wait()["frame"], frame);

    daemon.ctl("layer set houses --extrude 75");
    assert_wall(&daemon.capture(), -100.0, [-20.0, 55.0]);
    daemon.ctl("layer set houses --opacity 0.5");
    let translucent = daemon.capture();
    daemon.ctl("layer set houses --visible off");
    let bare = daemon.capture();
    assert_eq!(raised.differing_depths(&bare), 0);
    let [column, row] = [bare.width / 2, bare.height * 2 / 5];
    let mean = [0, 1, 2].map(|channel| RED[channel].midpoint(bare.at(column, row)[channel]));
    assert!(colors_match(translucent.at(column, row), mean, 2), "{:?}", translucent.at(column, row));

    daemon.ctl("layer set houses --visible on --opacity 1 --extrude height");
    assert_identical(&daemon.capture(), &raised);
    daemon.try_ctl("layer set houses --extrude -3").assert_failed(1, &["extrude"]);
    daemon.try_ctl("layer set houses --extrude hieght").assert_failed(1, &["houses.geojson", "\"height\""]);
}

#[test]
fn buildings_stand_on_a_slope_at_any_exaggeration_and_follow_a_reload() {
    let sandbox = Sandbox::default();
    let write_slope = |base_m: f32| RASTER.write_heights(&sandbox.path("dem.tif"), |x, _| base_m + x as f32 - 100.0);
    write_slope(0.0);
    write_houses(&sandbox, &[(0.0, json!(60))]);
    let daemon = start_with_blue_ground(&sandbox);
    look_north(&daemon, 30.0);
    // The ground rises by 1 m in 5 m toward the east, and the height counts from the lowest corner.
    for (exaggeration, base_m) in [(1.0, 0.0), (3.0, 0.0), (3.0, -10.0)] {
        write_slope(base_m as f32);
        daemon.ctl(&format!("scene set --exaggeration {exaggeration}"));
        look_north(&daemon, 30.0);
        let picture = daemon.capture();
        let ground_m = |east_m: f64| (base_m + east_m / 5.0) * exaggeration - 30.0;
        for east_m in [-15.0, 15.0] {
            assert_wall(&picture, east_m, [ground_m(east_m), ground_m(-SIDE_M / 2.0) + 60.0]);
        }
    }
}

#[test]
fn a_ridge_hides_buildings_and_the_sun_lights_the_walls_that_face_it() {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| if x > 100 && y == 120 { 90.0 } else { 0.0 });
    write_houses(&sandbox, &[(-80.0, json!(50)), (80.0, json!(50))]);
    let daemon = start_with_blue_ground(&sandbox);
    look_north(&daemon, 20.0);
    let picture = daemon.capture();
    assert_wall(&picture, -80.0, [-20.0, 30.0]);
    let east_half = picture.crop([picture.width / 2, 0], [picture.width / 2, picture.height]);
    assert!(!east_half.pixels.contains(&RED));

    let column = picture.width / 2 - picture.height / 5;
    let red_with_sun_at = |azimuth: u32| {
        daemon.ctl(&format!("light set --shading hillshade --azimuth {azimuth}"));
        daemon.capture().at(column, picture.height / 2)[0]
    };
    let [lit, shaded] = [180, 0].map(red_with_sun_at);
    assert!(shaded > 50 && lit > shaded + 50, "{lit} {shaded}");
}
