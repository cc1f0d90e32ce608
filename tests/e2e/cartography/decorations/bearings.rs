//! The scale bar and the north arrow agree with the ground that `pick` finds under the middle of the picture.

use glam::DVec2;
use terrain::geo::world::World;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::verify::picture::Picture;

use super::support::{Extent, MAGENTA, RASTER, start, write_scene};
use crate::common::setup::position_of;

const BAR: &str = "[[decoration]]\nkind = 'scale-bar'\nscreen = 'main'\ncorner = 'bottom-left'\ncolor = 'magenta'\n";

/// Returns the longest run of magenta in any row.
fn bar_length_px(picture: &Picture) -> f64 {
    let runs = picture.pixels.chunks(picture.width).flat_map(|row| row.split(|&pixel| pixel != MAGENTA));
    runs.map(<[_]>::len).max().unwrap() as f64
}

/// Returns the metres on the Earth that the bar would span across the middle of the picture.
fn bar_length_m(daemon: &Daemon) -> f64 {
    let length_px = bar_length_px(&daemon.capture_color(""));
    let [left, right] = [235, 245].map(|column| {
        let lon_lat = position_of(&daemon.ctl(&format!("pick {column},150 --lonlat")));
        World::EARTH.to_cartesian(lon_lat.with_z(0.0))
    });
    left.distance(right) / 10.0 * length_px
}

#[track_caller]
fn assert_bar_is(daemon: &Daemon, expected_m: f64) {
    let length_m = bar_length_m(daemon);
    assert!((length_m / expected_m - 1.0).abs() < 0.012, "the bar spans {length_m} m");
}

#[test]
fn the_scale_bar_is_true_from_above_and_aslant_with_exaggeration_and_in_any_units() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, BAR);
    assert_bar_is(&daemon, 1000.0);
    daemon.ctl("scene set --exaggeration 3");
    assert_bar_is(&daemon, 200.0);
    daemon.ctl("camera set --pitch -25 --heading 50 --fov 60");
    assert_bar_is(&daemon, 500.0);
    daemon.ctl("decoration set scale-bar --units imperial");
    assert_bar_is(&daemon, 2000.0 * 0.3048);
    daemon.ctl("screen set main --projection orthographic");
    assert_bar_is(&daemon, 2000.0 * 0.3048);

    daemon.ctl("batch 'screen set main --unset projection' 'camera set --pitch 10'");
    assert!(bar_length_px(&daemon.capture_color("")) > 60.0, "the ground below the middle gives no scale");
    daemon.ctl("camera set --pitch 60");
    assert_eq!(bar_length_px(&daemon.capture_color("")), 0.0);
}

#[test]
fn the_scale_bar_is_true_in_feet_in_web_mercator_and_on_the_globe() {
    let grid = |epsg, origin| RasterGrid { epsg, origin, ..RASTER };
    let oregon_in_feet = grid(2994, DVec2::new(630_000.0, 850_000.0));
    // At 15 degrees north the map is 3.5% too large, and its world is not corrected for that.
    let mercators = [1.7e6, 6.1e6].map(|y| grid(3857, DVec2::new(1e6, y)));
    let globe = RasterGrid::degrees(65, 65, DVec2::new(10.0, 65.0), 0.01);
    for raster in [oregon_in_feet, mercators[0], mercators[1], globe] {
        let sandbox = Sandbox::default();
        write_scene(&sandbox, raster, BAR);
        let daemon = Daemon::start(&sandbox, "--config scene.toml --headless");
        daemon.wait();
        daemon.look_down(raster.middle(), 3800.0);
        assert_bar_is(&daemon, 1000.0);
    }
}

#[test]
fn the_north_arrow_points_along_the_grounds_north() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, "[[decoration]]\nkind = 'north-arrow'\nsize = 100\n");
    let middle = Extent::of_all_but_ground(&daemon.capture_color(""));
    let middle = middle.top_left.as_dvec2() + middle.size.as_dvec2() / 2.0;
    let ground_at = |pixel: DVec2| position_of(&daemon.ctl(&format!("pick {:.0},{:.0}", pixel.x, pixel.y))).truncate();
    for pose in ["--heading 0", "--heading 110", "--heading 230 --pitch -55 --roll 30"] {
        daemon.ctl(&format!("camera set {pose}"));
        let needle = Extent::of(&daemon.capture_color(""), |[red, green, blue]| red > 150 && green < 110 && blue < 90);
        let step = (needle.centroid - middle).normalize() * 100.0;
        let on_ground = ground_at(DVec2::new(240.0, 150.0) + step) - ground_at(DVec2::new(240.0, 150.0));
        let degrees = on_ground.angle_to(DVec2::Y).to_degrees();
        assert!(degrees.abs() < 4.0, "with {pose} it is {degrees} degrees off");
    }
}
