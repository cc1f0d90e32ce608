//! The time and size of a bake, beside GDAL's lossless Cloud Optimized GeoTIFF, and at sixteen times the size.

use std::path::Path;

use gdal::raster::RasterCreationOptions;
use gdal::{Dataset, DriverManager};
use terrain_tests::harness::daemon::number;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;

use crate::support::flights::RUNS;
use crate::support::process_usage::{Measurement, cpu_time, measure_bake, median};
use crate::support::scene::BenchScene;

/// Converts a raster to a Cloud Optimized GeoTIFF, and returns the CPU seconds that this took.
fn write_cog(source: &Path, destination: &Path) -> f64 {
    let before_s = cpu_time(std::process::id()).process_s;
    let options =
        RasterCreationOptions::from_iter(["COMPRESS=DEFLATE", "PREDICTOR=YES", "BLOCKSIZE=256", "RESAMPLING=AVERAGE"]);
    let driver = DriverManager::get_driver_by_name("COG").unwrap();
    Dataset::open(source).unwrap().create_copy(&driver, destination, &options).unwrap();
    cpu_time(std::process::id()).process_s - before_s
}

/// Compares the bake of the scene's heights with their conversion to a COG.
pub fn against_gdal(scene: &BenchScene) {
    let sandbox = Sandbox::without_validation();
    let heights = scene.folder.join("heights.tif");
    let mut cog_times = Vec::new();
    let mut bakes = Vec::new();
    for _ in 0..RUNS {
        cog_times.push(write_cog(&heights, &sandbox.path("cog.tif")));
        bakes.push(measure_bake(&heights, ""));
    }
    let cog_s = median(cog_times);
    let bake_s = median(bakes.iter().map(|bake| bake.cpu_s));
    println!("  CPU: {bake_s:.2} s against the COG's {cog_s:.2} s, {:.2} x", bake_s / cog_s);
    let report = &bakes[0].report;
    let bytes = number(report, "/cache_bytes");
    let cog_bytes = sandbox.read("cog.tif").len() as f64;
    println!("  size: {:.1} MB against the COG's {:.1} MB, {:.2} x", bytes / 1e6, cog_bytes / 1e6, bytes / cog_bytes);
    println!("  TINs: {:.1} bits a vertex", 8.0 * number(report, "/tin_bytes") / number(report, "/tin_vertices"));
}

/// Shows how the bake's time for a sample changes with the raster's size.
pub fn scaling(scene: &BenchScene) {
    let per_sample = [4097, 16_385].map(|side| {
        // The slope keeps the mirrored copies from being the same tiles, which would be baked only once.
        let sandbox = Sandbox::without_validation();
        let height = |x, y| [scene.height(x, y) + (x / 97 + y / 61) as i16];
        RasterGrid { size: [side; 2], ..scene.raster }.write(&sandbox.path("heights.tif"), None, height);
        let Measurement { cpu_s, peak_mb, report } = measure_bake(&sandbox.path("heights.tif"), "");
        assert_eq!(report["tiles"], report["tiles_rebaked"]);
        println!("  {side} a side: {cpu_s:.1} s of CPU, at most {peak_mb:.0} MB");
        cpu_s / (side * side) as f64
    });
    println!("  time a sample: {:.2} x", per_sample[1] / per_sample[0]);
}
