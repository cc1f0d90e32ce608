//! The whole Earth: its poles, its antimeridian, its air, and the way down from space.

use glam::{DVec2, DVec3};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::picture::colors_match;

/// A grid whose samples lie in the middles of their cells, so that none is on a pole or the antimeridian.
const EARTH: RasterGrid = RasterGrid::degrees(720, 360, DVec2::new(-179.75, 89.75), 0.5);
const GREEN: [u8; 3] = [0, 200, 0];

for_each_method!(the_poles_and_the_antimeridian_are_closed);
fn the_poles_and_the_antimeridian_are_closed(dem: &str) {
    let sandbox = Sandbox::default();
    EARTH.write_heights(&sandbox.path("dem.tif"), |x, y| 3.0 * mountains(x, y));
    EARTH.write(&sandbox.path("green.tif"), None, |_, _| GREEN);
    let daemon =
        Daemon::with_scene(&sandbox, &format!("{UNSHADED}{dem}[[layer]]\nname = 'green'\nsource = 'green.tif'"));
    for at in ["0,90", "33,-90", "180,10", "-179.99,-89.9", "179.9,70"] {
        for height in [6e3, 3e5, 4e6] {
            daemon.ctl(&format!("camera set --position={at},{height} --heading 20 --pitch -87 --fov 30"));
            let picture = daemon.capture();
            let wrong = picture.pixels.iter().filter(|pixel| !colors_match(**pixel, GREEN, 6)).count();
            assert_eq!((picture.empty_pixels(), wrong), (0, 0), "{height} m over {at}");
        }
    }
    let height = |lon: f64, lat: f64| daemon.height(DVec2::new(lon, lat)).unwrap();
    assert!((height(179.9999, 12.3) - height(-179.9999, 12.3)).abs() < 2.0);
    assert!((height(0.0, 90.0) - height(140.0, 90.0)).abs() < 0.01);
}

#[test]
fn the_air_is_a_thin_rim_from_orbit_and_a_town_is_there_at_the_end_of_the_way_down() {
    let sandbox = Sandbox::default();
    let town = RasterGrid::utm(400, 400, 1.0);
    EARTH.write_heights(&sandbox.path("dem.tif"), |_, _| 100.0);
    town.write_heights(&sandbox.path("town.tif"), |x, y| if x / 20 % 2 + y / 20 % 2 == 0 { 130.0 } else { 110.0 });
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}[[dataset]]\nname = 'town'\nelevation = 'town.tif'"));
    let town_centre = DVec3::new(9.00262, 46.95173, 0.0);
    daemon.ctl("camera set --position 9,47,16000000 --heading 0 --pitch -90 --fov 40");
    let orbit = daemon.capture();
    let beside: Vec<[u8; 3]> =
        (160..320).filter(|x| orbit.depth[100 * 320 + x].is_nan()).map(|x| orbit.at(x, 100)).collect();
    let air = beside.iter().take_while(|colour| colour[2] > 20).count();
    assert!(
        (1..=4).contains(&air) && beside[air..].iter().all(|&colour| colors_match(colour, [0; 3], 20)),
        "{beside:?}"
    );

    for height in (0..9).map(|step| 200.0 + 2e6 / 8f64.powi(step)) {
        daemon.ctl(&format!(
            "camera set --position {},{},{height} --heading 0 --pitch -90 --fov 40",
            town_centre.x, town_centre.y
        ));
        assert_eq!(daemon.capture_with("--now").empty_pixels(), 0, "from {height} m");
    }
    let depths = daemon.capture().depth;
    let count = |height: f32| depths.iter().filter(|depth| (200.12 - **depth - height).abs() < 0.3).count();
    assert!(count(130.0) > 10_000 && count(110.0) > 10_000, "{} and {}", count(130.0), count(110.0));
}
