//! The sea in a dataset, and the low land that is not sea.

use glam::DVec2;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::picture::Picture;

use super::colours::{brightness, is_blue, is_land};

/// It lies across the Dutch coast, which is near column 300 of its middle row.
const HOLLAND: RasterGrid = RasterGrid::degrees(601, 301, DVec2::new(4.0, 52.75), 0.002);
const NODATA: f32 = -9999.0;

/// Dunes follow the coast, and a polder lies behind them.
fn dunes_and_polder(column: usize, sea_m: f32) -> f32 {
    match column {
        ..300 => sea_m,
        300..360 => 31.0 - column.abs_diff(330) as f32,
        _ => -4.0,
    }
}

/// Returns the colours of the sea, the dunes and the polder.
fn colours_across(daemon: &Daemon, raster: RasterGrid, span_m: f64) -> [[u8; 3]; 3] {
    [100.0, 330.0, 500.0].map(|column| {
        daemon.look_down(raster.at(column, 150.0), span_m);
        daemon.capture_color("").middle()
    })
}

#[track_caller]
fn assert_sea_then_land([sea, dunes, polder]: [[u8; 3]; 3]) {
    assert!(is_blue(sea) && is_land(dunes) && is_land(polder), "{sea:?}, {dunes:?}, {polder:?}");
}

fn has_sea_note(daemon: &Daemon) -> bool {
    daemon.wait()["datasets"][0]["notes"].to_string().contains("taken to be sea")
}

#[test]
fn a_level_sea_a_sea_floor_and_a_void_sea_are_blue_and_a_polder_is_not() {
    let sandbox = Sandbox::default();
    let write = |sea_m: fn(usize) -> f32| {
        HOLLAND.write(&sandbox.path("dem.tif"), Some(NODATA.into()), |x, _| [dunes_and_polder(x, sea_m(x))]);
    };
    write(|_| 0.0);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    for sea_m in [|_| 0.0, |x| x as f32 / 10.0 - 30.0, |_| NODATA] {
        write(sea_m);
        assert!(has_sea_note(&daemon));
        assert_sea_then_land(colours_across(&daemon, HOLLAND, 5000.0));
    }
}

#[test]
fn the_scene_overrides_what_is_inferred_and_bakes_nothing() {
    let sandbox = Sandbox::default();
    let unplaced = RasterGrid { epsg: 0, ..RasterGrid::utm(601, 301, 100.0) };
    unplaced.write_heights(&sandbox.path("dem.tif"), |x, _| dunes_and_polder(x, 0.0));
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}"));
    let generation = daemon.wait()["datasets"][0]["generation"].clone();
    assert!(colours_across(&daemon, unplaced, 5000.0).into_iter().all(is_land));
    daemon.ctl("scene set --sea on");
    assert_sea_then_land(colours_across(&daemon, unplaced, 5000.0));
    assert!(!has_sea_note(&daemon));
    assert_eq!(daemon.wait()["datasets"][0]["generation"], generation);
}

#[test]
fn the_sea_meets_the_backdrop_without_a_seam_and_lies_under_imagery() {
    let sandbox = Sandbox::default();
    HOLLAND.write_heights(&sandbox.path("dem.tif"), |x, _| dunes_and_polder(x, 0.0));
    let daemon = Daemon::with_scene(&sandbox, DEM);
    let DVec2 { x, y } = HOLLAND.at(60.0, 150.0);
    daemon.ctl(&format!("camera set --position {x},{y},2000 --heading 270 --pitch -20 --fov 20"));
    let picture = daemon.capture();
    assert!((10_000..54_000).contains(&picture.empty_pixels()));
    assert!(largest_step(&picture) <= 5, "{}", largest_step(&picture));

    HOLLAND.write(&sandbox.path("image.tif"), None, |_, _| [255u8, 0, 0]);
    daemon.ctl("scene set --haze 0");
    daemon.ctl("layer add image image.tif");
    let [red, green, blue] = daemon.capture().at(160, 190);
    assert!(red > 240 && green < 4 && blue < 4);

    daemon.ctl("layer remove image");
    daemon.ctl("scene set --sea off");
    assert!(is_land(daemon.capture().at(160, 190)));
}

/// Returns the largest difference in mean brightness between a row and the next. The mean evens the ripples out.
fn largest_step(picture: &Picture) -> u32 {
    let mean_of = |row: &[[u8; 3]]| row.iter().copied().map(brightness).sum::<u32>() / row.len() as u32;
    let means: Vec<u32> = picture.pixels.chunks(picture.width).map(mean_of).collect();
    means.windows(2).map(|pair| pair[0].abs_diff(pair[1])).max().unwrap()
}

#[test]
fn the_shores_of_the_dead_sea_are_land() {
    let sandbox = Sandbox::default();
    let rift = RasterGrid::degrees(601, 301, DVec2::new(35.2, 31.7), 0.001);
    rift.write_heights(&sandbox.path("dem.tif"), |x, _| (x.abs_diff(300) as f32 * 4.0 - 600.0).max(-420.0));
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}"));
    assert!(colours_across(&daemon, rift, 5000.0).into_iter().all(is_land) && !has_sea_note(&daemon));
}
