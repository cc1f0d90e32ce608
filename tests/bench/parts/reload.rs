//! The time from a saved file to the new picture, and the memory and cache after two hundred reloads.

use std::time::Instant;

use gdal::raster::Buffer;
use gdal::{Dataset, DatasetOptions, GdalOpenFlags};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;

use crate::support::process_usage::{median, resident_mb, run_terraind};
use crate::support::scene::BenchScene;

/// Raises 40 x 40 samples around one, in place.
fn raise(sandbox: &Sandbox, scene: &BenchScene, [x, y]: [usize; 2], lift_m: i16) {
    let file = Dataset::open_ex(
        sandbox.path("dem.tif"),
        DatasetOptions { open_flags: GdalOpenFlags::GDAL_OF_UPDATE, ..Default::default() },
    )
    .unwrap();
    let values = (0..1600).map(|i| scene.height(x - 20 + i % 40, y - 20 + i / 40) + lift_m).collect();
    file.rasterband(1)
        .unwrap()
        .write((x as isize - 20, y as isize - 20), (40, 40), &mut Buffer::new((40, 40), values))
        .unwrap();
}

/// Compares the reload after a small edit with a full bake.
pub fn edit(scene: &BenchScene) {
    let sandbox = Sandbox::without_validation();
    std::fs::copy(scene.folder.join("heights.tif"), sandbox.path("dem.tif")).unwrap();
    sandbox.write("scene.toml", DEM);
    let full = median((0..3).map(|run| {
        run_terraind(&sandbox, &format!("bake --config scene.toml --cache {run}")).report["seconds"].as_f64().unwrap()
    }));
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless --cache 0");
    daemon.wait();
    // The middle is in the first view, and on the corner of four tiles at every level: no edit costs more.
    for (place, at) in [
        ("within a tile", scene.raster.size.map(|side| side / 2 + 100)),
        ("on the middle", scene.raster.size.map(|side| side / 2)),
    ] {
        let times = (1..=5).map(|round| {
            raise(&sandbox, scene, at, 100 * round);
            let saved = Instant::now();
            daemon.wait();
            saved.elapsed().as_secs_f64()
        });
        let seconds = median(times);
        let status = daemon.wait();
        let [rebaked, tiles] = ["tiles_rebaked", "tiles"].map(|key| status["datasets"][0][key].as_f64().unwrap());
        println!(
            "  {place}: {rebaked} of {tiles} tiles, {:.1}%; \
             shown after {seconds:.2} s, {:.2} x the full bake's {full:.2} s",
            100.0 * rebaked / tiles,
            seconds / full
        );
    }
}

/// Reloads two hundred edits into a small cache.
pub fn many(scene: &BenchScene) {
    const MAX_BYTES: f64 = 8e6;
    let sandbox = Sandbox::without_validation();
    RasterGrid { size: [1025; 2], ..scene.raster }.write(&sandbox.path("dem.tif"), None, |x, y| [scene.height(x, y)]);
    sandbox.write("scene.toml", format!("cache.max_size = {MAX_BYTES}\n{DEM}"));
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless");
    let mut largest = 0f64;
    for round in 1..=200 {
        raise(&sandbox, scene, [20 + round * 37 % 980, 20 + round * 101 % 980], round as i16);
        let status = daemon.wait();
        largest = largest.max(status["cache"]["bytes"].as_f64().unwrap());
        if round % 50 == 0 {
            let memory = resident_mb(daemon.id()).unwrap();
            let holes = &status["frames_with_holes"];
            println!(
                "  after {round}: {memory:.0} MB, the cache at most {:.2} x max_size, {holes} frames with a hole",
                largest / MAX_BYTES
            );
        }
    }
}
