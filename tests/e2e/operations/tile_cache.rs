//! The cache keeps within its size, and heals when it is damaged.

use std::fs;

use terrain_tests::harness::daemon::{Daemon, integer};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::setup::mountain_sandbox;

const RASTER: RasterGrid = RasterGrid::utm(300, 300, 30.0);

#[test]
fn the_cache_keeps_within_its_size_and_prune_leaves_what_the_scene_uses() {
    let sandbox = Sandbox::default();
    let write_noise =
        |round: usize| RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| 50.0 * noise(x + 1000 * round, y));
    write_noise(0);
    let daemon = Daemon::with_scene(&sandbox, &format!("cache.max_size = '2 MB'\n{DEM}"));
    for round in 1..=16 {
        write_noise(round);
        let status = daemon.wait();
        assert!(
            integer(&status, "/cache/bytes") <= 2_000_000 && status["datasets"][0]["generation"] == round + 1,
            "{status}"
        );
    }
    let before = daemon.capture();
    daemon.ctl("layer add again dem.tif");
    daemon.wait();
    daemon.ctl("layer remove again");
    let pruned = daemon.ctl("cache prune");
    let packs: u64 =
        fs::read_dir(sandbox.path("terraind/packs")).unwrap().map(|pack| pack.unwrap().metadata().unwrap().len()).sum();
    assert_eq!([&pruned["used_bytes"], &daemon.ctl("cache info")["used_bytes"]], [packs; 2]);
    drop(daemon);
    let again = Daemon::with_scene(&sandbox, DEM);
    assert_eq!(again.wait()["datasets"][0]["tiles_rebaked"], 0);
    assert!(again.capture().empty_pixels().abs_diff(before.empty_pixels()) < 2000);
}

for_each_method!(damaged_tiles_are_baked_again);
fn damaged_tiles_are_baked_again(dem: &str) {
    let sandbox = Sandbox::default();
    RasterGrid::utm(700, 700, 30.0).write_heights(&sandbox.path("dem.tif"), mountains);
    let before = Daemon::with_scene(&sandbox, dem).capture();
    for pack in fs::read_dir(sandbox.path("terraind/packs")).unwrap().flatten() {
        let mut bytes = fs::read(pack.path()).unwrap();
        for byte in bytes.iter_mut().step_by(9001) {
            *byte ^= 1;
        }
        fs::write(pack.path(), bytes).unwrap();
    }
    let daemon = Daemon::with_scene(&sandbox, dem);
    assert_eq!(daemon.capture().differing_pixels(&before, 0), 0);
    assert!(daemon.wait()["datasets"][0]["tiles_rebaked"].as_u64() > Some(0));
}

#[test]
fn a_damaged_vertex_file_is_made_again() {
    let sandbox = mountain_sandbox(RasterGrid::utm(700, 600, 30.0));
    let scene = format!("{DEM}method = 'continuous'");
    let before = Daemon::with_scene(&sandbox, &scene).capture();
    let vertex_file = fs::read_dir(sandbox.path("terraind/maps")).unwrap().next().unwrap().unwrap().path();
    let intact = fs::read(&vertex_file).unwrap();
    let mut flipped = intact.clone();
    for byte in flipped.iter_mut().step_by(301) {
        *byte ^= 4;
    }
    for damaged in [&flipped, &intact[..5000]] {
        fs::write(&vertex_file, damaged).unwrap();
        assert_eq!(Daemon::with_scene(&sandbox, &scene).capture().differing_pixels(&before, 0), 0);
        assert!(fs::read(&vertex_file).unwrap() == intact, "the file was not made again");
    }
}
