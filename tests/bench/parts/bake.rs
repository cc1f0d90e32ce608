//! The bake beside GDAL's lossless Cloud Optimized GeoTIFF, and at sixteen times the size.

use gdal::raster::RasterCreationOptions;
use gdal::{Dataset, DriverManager};
use terrain_tests::synthetic::raster::RasterGrid;

use crate::support::measure;
use crate::support::measure::{Measured, cpu_s, median};
use crate::{Scene, sandbox};

/// Into an empty cache. `keys` are more lines of the dataset's table.
pub fn bake(heights: &std::path::Path, keys: &str) -> Measured {
    let sandbox = sandbox();
    sandbox.write("scene.toml", format!("[[dataset]]\nname = 'ground'\nelevation = '{}'\n{keys}", heights.display()));
    measure::terraind(&sandbox, "bake --config scene.toml")
}

pub fn against_gdal(scene: &Scene) {
    let (sandbox, heights) = (sandbox(), scene.folder.join("heights.tif"));
    let cog = || {
        let (before, options) = (
            cpu_s(std::process::id())[0],
            RasterCreationOptions::from_iter([
                "COMPRESS=DEFLATE",
                "PREDICTOR=YES",
                "BLOCKSIZE=256",
                "RESAMPLING=AVERAGE",
            ]),
        );
        Dataset::open(&heights)
            .unwrap()
            .create_copy(&DriverManager::get_driver_by_name("COG").unwrap(), sandbox.path("cog.tif"), &options)
            .unwrap();
        cpu_s(std::process::id())[0] - before
    };
    let runs: Vec<(f64, Measured)> = (0..3).map(|_| (cog(), bake(&heights, ""))).collect();
    let (theirs, ours) = (median(runs.iter().map(|run| run.0)), median(runs.iter().map(|run| run.1.cpu_s)));
    println!("  CPU: {ours:.2} s against the COG's {theirs:.2} s, {:.2} x", ours / theirs);
    let figure = |key: &str| runs[0].1.report[key].as_f64().unwrap();
    let (bytes, cog_bytes) = (figure("cache_bytes"), sandbox.read("cog.tif").len() as f64);
    println!("  size: {:.1} MB against the COG's {:.1} MB, {:.2} x", bytes / 1e6, cog_bytes / 1e6, bytes / cog_bytes);
    println!("  TINs: {:.1} bits a vertex", 8.0 * figure("tin_bytes") / figure("tin_vertices"));
}

pub fn scaling(scene: &Scene) {
    let per_sample = [4097, 16_385].map(|side| {
        // The slope keeps the mirrored copies from being the same tiles, which would be baked only once.
        let (sandbox, height) = (sandbox(), |x, y| [scene.height(x, y) + (x / 97 + y / 61) as i16]);
        RasterGrid { size: [side; 2], ..scene.raster }.write(&sandbox.path("heights.tif"), None, height);
        let Measured { cpu_s, peak_mb, report } = bake(&sandbox.path("heights.tif"), "");
        assert_eq!(report["tiles"], report["tiles_rebaked"]);
        println!("  {side} a side: {cpu_s:.1} s of CPU, at most {peak_mb:.0} MB");
        cpu_s / (side * side) as f64
    });
    println!("  time a sample: {:.2} x", per_sample[1] / per_sample[0]);
}
