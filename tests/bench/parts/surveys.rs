//! The bake of many scattered points, and many TINs embedded in one raster. Both are made up.

use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};
use terrain_tests::synthetic::survey::{METRIC, Tin, landxml, scattered, xyz};

use crate::support::flights::{Pose, fly_in_turn, median_figure, write_flight};
use crate::support::process_usage::{Measurement, measure_bake, run_terraind};
use crate::support::scene::BenchScene;

/// Shows how the bake's time for a point changes with the number of points.
pub fn points(_: &BenchScene) {
    let per_point = [(1_000_000, 317), (10_000_000, 1000)].map(|(count, side)| {
        let sandbox = Sandbox::without_validation();
        sandbox.write("points.xyz", xyz(scattered(RasterGrid::utm(side, side, 30.0), count)));
        let Measurement { cpu_s, peak_mb, report } = measure_bake(&sandbox.path("points.xyz"), "");
        println!(
            "  {count} points: {cpu_s:.1} s of CPU, at most {peak_mb:.0} MB, {:.0} MB of cache",
            report["cache_bytes"].as_f64().unwrap() / 1e6
        );
        cpu_s / count as f64
    });
    println!("  time a point: {:.2} x", per_point[1] / per_point[0]);
}

/// Embeds 20,652 TINs in a grid of 641 x 321, which is the size of Baumann et al.'s case.
///
/// The TINs are pits along six winding valleys.
pub fn details(_: &BenchScene) {
    let sandbox = Sandbox::without_validation();
    let raster = RasterGrid::utm(641, 321, 50.0);
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    let pit = |i: usize| {
        let x = i % 640;
        let lane = i / 640;
        let y = 25 + 50 * (lane / 6) + lane % 6 + (14.0 * (x as f64 / 40.0).sin() + 14.0) as usize;
        let ground =
            [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(dx, dy)| f64::from(mountains(x + dx, y + dy))).iter().sum::<f64>()
                / 4.0;
        let tip = raster.at(x as f64 + 0.5, y as f64 + 0.5).extend(ground - 4.0 - 8.0 * f64::from(noise(i, 1)));
        Tin::cone(&format!("Pit {i}"), tip, 19.0, 8, |_| ground)
    };
    sandbox.write("pits.xml", landxml(METRIC, &(0..20_652).map(pit).collect::<Vec<_>>()));
    let poses = (0..240).map(|frame| {
        let position = raster.at(40.0 + f64::from(frame), 160.0);
        Pose { eye: position.extend(2100.0), target: (position + 2500.0).extend(900.0) }
    });
    write_flight(&sandbox, "flight.json", poses);
    let scenes =
        ["", "detail = 'pits.xml'"].map(|key| format!("[[dataset]]\nname = 'ground'\nelevation = 'dem.tif'\n{key}"));
    let bakes = scenes.each_ref().map(|scene| {
        sandbox.write("scene.toml", scene);
        run_terraind(&sandbox, "bake --config scene.toml").cpu_s
    });
    for ((name, cpu_s), reports) in
        ["the grid alone", "with the TINs"].into_iter().zip(bakes).zip(fly_in_turn(&sandbox, &scenes, "flight.json"))
    {
        let [triangles, cpu_ms, error_px] = ["/streaming/triangles", "/streaming/cpu_ms", "/warm/max_error_px"]
            .map(|path| median_figure(&reports, path));
        println!(
            "  {name}: baked in {cpu_s:.1} s; {triangles:.0} triangles and {cpu_ms:.1} ms a frame, \
             within {error_px:.2} px"
        );
    }
}
