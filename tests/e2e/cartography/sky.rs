//! The sky and the air: day, sunset and night, from the ground to orbit, and on other planets.

use std::collections::HashSet;

use gdal::spatial_ref::SpatialRef;
use gdal::{Dataset, DatasetOptions, GdalOpenFlags};
use glam::DVec2;
use serde_json::json;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::picture::{Picture, colors_match};

/// A plain that is 128 km wide.
const PLAIN: RasterGrid = RasterGrid::utm(65, 65, 2000.0);
const GREY: [u8; 3] = [150; 3];
const PHOTO: &str = "[[layer]]\nname = 'photo'\nsource = 'photo.tif'\n";
/// The picture has 320 x 200 pixels, so a level camera has the horizon above this row.
const HORIZON_ROW: usize = 100;

fn plain_sandbox() -> Sandbox {
    let sandbox = Sandbox::default();
    PLAIN.write_heights(&sandbox.path("dem.tif"), |_, _| 100.0);
    PLAIN.write(&sandbox.path("photo.tif"), None, |_, _| GREY);
    sandbox
}

/// Stands 500 m over the southern end of the plain, and looks level with a field of view of 60 degrees.
fn look_toward(daemon: &Daemon, heading: f64) {
    let DVec2 { x, y } = PLAIN.at(32.0, 63.0);
    daemon.ctl(&format!("camera set --position {x},{y},600 --heading {heading} --pitch 0 --fov 60"));
}

/// Captures the picture with the sun in the north.
fn with_sun_at(daemon: &Daemon, elevation: f64) -> Picture {
    daemon.ctl(&format!("light set --azimuth 0 --elevation {elevation}"));
    daemon.capture_color("")
}

fn brightness(colour: [u8; 3]) -> i32 {
    colour.map(i32::from).iter().sum::<i32>() / 3
}

/// Returns by how much a colour has more red than blue.
fn warmth([red, _, blue]: [u8; 3]) -> i32 {
    i32::from(red) - i32::from(blue)
}

/// Counts the pixels in the top rows that are much brighter than those three to their left and right.
fn star_pixels(picture: &Picture, rows: usize) -> usize {
    let stands_out = |x: usize, y: usize| {
        [x - 3, x + 3].iter().all(|&beside| brightness(picture.at(x, y)) > brightness(picture.at(beside, y)) + 15)
    };
    (0..rows).map(|y| (3..picture.width - 3).filter(|&x| stands_out(x, y)).count()).sum()
}

#[test]
fn the_sky_and_the_ground_go_from_day_through_sunset_to_a_night_that_can_be_read() {
    let sandbox = plain_sandbox();
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}{PHOTO}"));
    look_toward(&daemon, 0.0);

    let day = with_sun_at(&daemon, 60.0);
    let [high, low] = [day.at(160, 5), day.at(160, HORIZON_ROW - 3)];
    assert!(warmth(high) < -50 && brightness(low) > brightness(high) + 30, "{high:?} over {low:?}");
    assert_eq!(star_pixels(&day, 80), 0);

    // The sun is tan(15 degrees) / tan(30 degrees) of the way from the horizon to the top.
    let afternoon = with_sun_at(&daemon, 15.0);
    assert_eq!(afternoon.at(160, 53), [255; 3]);
    assert!([(150, 53), (170, 53), (160, 43), (160, 63)].iter().all(|&(x, y)| afternoon.at(x, y)[0] < 250));

    let sunset = with_sun_at(&daemon, 2.0);
    let [glow, high] = [sunset.at(120, HORIZON_ROW - 3), sunset.at(20, 5)];
    assert!(warmth(glow) > 80 && warmth(high) < -15, "{high:?} over {glow:?}");
    let [near, far] = [sunset.at(160, 190), sunset.at(160, HORIZON_ROW + 2)];
    assert!(warmth(near) > 8 && warmth(far) > warmth(near) + 15, "{near:?} before {far:?}");

    let night = with_sun_at(&daemon, -30.0);
    assert!(brightness(night.at(160, 190)) > 50 && brightness(night.at(160, 190)) < 90, "{:?}", night.at(160, 190));
    assert!((0..320).map(|x| brightness(night.at(x, 40))).sum::<i32>() / 320 < 50);
    assert!(star_pixels(&night, 80) > 20);
    assert_eq!(with_sun_at(&daemon, 60.0).differing_pixels(&day, 0), 0, "the picture depends on the scene alone");
}

#[test]
fn haze_veils_the_distance_and_spares_the_foreground_and_its_legend() {
    let sandbox = plain_sandbox();
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}{PHOTO}"));
    look_toward(&daemon, 0.0);
    // These rows show the ground at 1 km, 8 km and 35 km.
    let rows = [185, HORIZON_ROW + 10, HORIZON_ROW + 2];
    let veils = |haze: f64| {
        daemon.ctl(&format!("scene set --haze {haze}"));
        let picture = daemon.capture_color("");
        rows.map(|row| i32::from(picture.at(160, row)[2]) - i32::from(GREY[2]))
    };
    assert!(veils(0.0).iter().all(|veil| veil.abs() <= 2));
    let [foggy, thin, clear] = [6.0, 0.3, 1.0].map(veils);
    assert!(clear[0].abs() <= 2 && clear[1] > 5 && clear[2] > clear[1] + 15, "{clear:?}");
    assert!(thin[2] < clear[2] - 10 && foggy[1] > clear[1] + 10, "{thin:?}, {clear:?}, {foggy:?}");

    daemon.ctl("layer add theme --derive elevation --ramp viridis --range 0,200");
    daemon.ctl("light set --shading none");
    daemon.ctl("scene set --haze 0");
    let legend = daemon.capture_color("").at(160, rows[0]);
    assert_eq!(with_sun_at(&daemon, -30.0).at(160, rows[2]), legend);
    daemon.ctl("light set --shading hillshade");
    daemon.ctl("scene set --haze 1");
    for elevation in [40.0, 2.0, -4.0, -30.0] {
        let picture = with_sun_at(&daemon, elevation);
        let [near, _, far] = rows.map(|row| picture.at(160, row));
        assert!(colors_match(near, legend, 3) && !colors_match(far, legend, 20), "{elevation}: {near:?}, {far:?}");
    }

    let corners = [(1.0, 1.0), (63.0, 1.0), (63.0, 63.9), (1.0, 63.9), (1.0, 1.0)];
    let ring = corners.map(|(column, row)| PLAIN.at(column, row).to_array());
    let polygon = json!({"type": "Polygon", "coordinates": [ring]});
    let zone = json!({"type": "Feature", "properties": {"use": "farm"}, "geometry": polygon});
    let crs = json!({"type": "name", "properties": {"name": "EPSG:32632"}});
    sandbox.write("zones.geojson", json!({"type": "FeatureCollection", "crs": crs, "features": [zone]}).to_string());
    daemon.ctl("layer remove theme");
    daemon.ctl("layer add zones zones.geojson --attribute use");
    let [by_day, by_night] = [40.0, -30.0].map(|elevation| with_sun_at(&daemon, elevation).at(160, rows[0]));
    assert!(colors_match(by_day, by_night, 3) && !colors_match(by_day, GREY, 5), "{by_day:?}, {by_night:?}");
}

#[test]
fn the_sky_has_no_bands_and_no_gaps_and_a_flat_world_has_a_horizon() {
    let sandbox = plain_sandbox();
    let daemon = Daemon::with_scene(&sandbox, &format!("[scene]\nbackdrop = false\n{DEM}"));
    let DVec2 { x, y } = PLAIN.at(32.0, 200.0);
    let look = |pitch: f64, fov: f64| {
        daemon.ctl(&format!("camera set --position {x},{y},2000 --heading 170 --pitch {pitch} --fov {fov}"));
        daemon.capture_color("")
    };
    let level = look(0.0, 60.0);
    let [sky, horizon, floor] = [HORIZON_ROW - 1, HORIZON_ROW, 190].map(|row| brightness(level.at(160, row)));
    assert!(sky > horizon + 12 && horizon > floor + 40, "{sky}, {horizon}, {floor}");

    // The picture spans a few levels of red. Bands would give the rows' means no more values than that.
    let narrow = look(30.0, 3.0);
    let sums: Vec<i32> = (0..200).map(|y| (0..320).map(|x| i32::from(narrow.at(x, y)[0])).sum()).collect();
    let levels = (sums[199] - sums[0]).abs() / 320;
    let mixed_rows = (0..200).filter(|&y| (0..32).map(|x| narrow.at(x, y)[0]).collect::<HashSet<_>>().len() > 1);
    assert!((1..20).contains(&levels) && mixed_rows.count() > 150, "{levels}");

    daemon.ctl("light set --elevation 15");
    for (pitch, fov) in [(90.0, 120.0), (-90.0, 120.0), (75.0, 20.0), (-60.0, 45.0)] {
        let picture = look(pitch, fov).crop([100, 50], [120, 100]);
        let shifted = |left, top| picture.crop([left, top], [119, 99]);
        assert_eq!(shifted(0, 0).differing_pixels(&shifted(1, 1), 12), 0, "{pitch}");
        assert!(brightness(picture.middle()) > 30, "{pitch}");
    }
}

#[test]
fn on_the_globe_the_sky_darkens_with_height_and_is_a_blue_limb_from_orbit() {
    let sandbox = Sandbox::default();
    RasterGrid::degrees(33, 33, DVec2::new(10.0, 47.0), 0.01).write_heights(&sandbox.path("dem.tif"), |_, _| 100.0);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    let look = |height_m: f64, pitch: f64| {
        daemon.ctl(&format!("camera set --position 10.1,46.9,{height_m} --heading 90 --pitch {pitch} --fov 20"));
        daemon.capture_color("")
    };
    let skies = [500.0, 8e3, 25e3, 2e5].map(|height_m| brightness(look(height_m, 45.0).middle()));
    assert!(skies.is_sorted_by(|lower, higher| *lower > higher + 10) && skies[3] < 5, "{skies:?}");

    // From 400 km the horizon dips by 19.8 degrees.
    let orbit = look(4e5, -19.8);
    let limb: Vec<_> = (60..HORIZON_ROW).map(|row| orbit.at(160, row)).collect();
    let blue_rows = limb.iter().filter(|&&colour| warmth(colour) < -40).count();
    assert!((4..25).contains(&blue_rows) && brightness(limb[39]) > 150 && brightness(limb[0]) < 20, "{limb:?}");
}

#[test]
fn mars_has_a_tan_sky_and_the_moon_a_black_one_in_flat_worlds_too() {
    for (crs, world) in [("IAU_2015:49900", "globe"), ("IAU_2015:30100", "flat")] {
        let sandbox = Sandbox::default();
        let path = sandbox.path("dem.tif");
        RasterGrid::degrees(33, 33, DVec2::new(10.0, 1.0), 0.01).write_heights(&path, |_, _| 100.0);
        let options = DatasetOptions { open_flags: GdalOpenFlags::GDAL_OF_UPDATE, ..DatasetOptions::default() };
        Dataset::open_ex(&path, options).unwrap().set_spatial_ref(&SpatialRef::from_definition(crs).unwrap()).unwrap();
        let daemon = Daemon::with_scene(&sandbox, &format!("[scene]\nworld = '{world}'\n{DEM}"));
        daemon.ctl("--lonlat camera set --position 10.1,0.9,1000 --heading 90 --pitch 35 --fov 45");
        let picture = daemon.capture_color("");
        let mean = |measure: fn([u8; 3]) -> i32| (0..320).map(|x| measure(picture.at(x, 100))).sum::<i32>() / 320;
        let has_its_sky = if world == "globe" { mean(warmth) > 30 } else { mean(brightness) < 5 };
        assert!(has_its_sky, "{crs}: {:?}", picture.middle());
    }
}
