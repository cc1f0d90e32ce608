//! What occlusion culling, impostors and prefetch save, each alone, and how a frame's cost grows with the data.

use gdal::Dataset;
use glam::DVec3;
use serde_json::{Value, json};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, noise};

use crate::support::flights::{fly_in_turn, median_figure, read_flight, streaming_spread};
use crate::support::process_usage::{median, run_terraind};
use crate::support::scene::{BenchScene, draped_scene, mirrored};

fn first_poses(scene: &BenchScene, count: usize) -> Value {
    let mut flight = read_flight(&scene.file("low.json"));
    flight["frames"].as_array_mut().unwrap().truncate(count);
    flight
}

/// Tries each setting on the low flight's first half, and on the same 3,000 m higher, from where distant land shows.
pub fn savings(scene: &BenchScene) {
    let sandbox = Sandbox::without_validation();
    let mut high = first_poses(scene, 120);
    sandbox.write("low.json", high.to_string());
    for point in
        high["frames"].as_array_mut().unwrap().iter_mut().flat_map(|frame| frame.as_object_mut().unwrap().values_mut())
    {
        point[2] = json!(point[2].as_f64().unwrap() + 3000.0);
    }
    sandbox.write("high.json", high.to_string());
    let settings = [
        "occlusion = false, impostors = false",
        "occlusion = false",
        "cull = 'tiles', impostors = false",
        "cull = 'tiles'",
        "cull = 'triangles', impostors = false",
        "cull = 'triangles'",
    ];
    let scenes = settings.map(|setting| format!("render = {{ {setting} }}\n{}", scene.draped()));
    for name in ["low", "high"] {
        let all = fly_in_turn(&sandbox, &scenes, &format!("{name}.json"));
        for (setting, reports) in settings.iter().zip(&all) {
            let cpu_ms = median_figure(reports, "/warm/cpu_ms");
            let triangles = median_figure(reports, "/warm/triangles");
            println!(
                "  {name}, {setting}: {cpu_ms:.1} ms, {:.2} x, {triangles:.0} triangles",
                cpu_ms / median_figure(&all[0], "/warm/cpu_ms")
            );
        }
    }
}

/// Compares the low flight with and without prefetch.
pub fn streaming(scene: &BenchScene) {
    let scenes = [true, false].map(|prefetch| format!("render.prefetch = {prefetch}\n{}", scene.draped()));
    for (name, reports) in ["with", "without"].into_iter().zip(fly_in_turn(
        &Sandbox::without_validation(),
        &scenes,
        &scene.file("low.json"),
    )) {
        let [over, frames] =
            ["frames_over_threshold", "frames"].map(|key| median_figure(&reports, &format!("/streaming/{key}")));
        let spread = streaming_spread(&reports);
        println!(
            "  {name} prefetch: {over} of {frames} frames over the threshold; \
             the 99th percentile is {spread:.2} x the median"
        );
    }
}

/// Measures what culling saves when the camera looks level from two cells above the ground, at seeded places.
pub fn level(scene: &BenchScene) {
    let sandbox = Sandbox::without_validation();
    let [columns, rows] = scene.raster.size;
    sandbox.write("scene.toml", scene.draped());
    let daemon = Daemon::start(&sandbox, "--headless --config scene.toml");
    let triangles = |seed: usize| {
        let [x, y] =
            [(0, columns), (1, rows)].map(|(stream, side)| ((0.1 + 0.8 * noise(seed, stream)) * side as f32) as usize);
        let eye =
            scene.raster.at(x as f64, y as f64).extend(f64::from(scene.height(x, y)) + 2.0 * scene.raster.steps[0].x);
        let (east, north) = (f64::from(noise(seed, 2)) * std::f64::consts::TAU).sin_cos();
        daemon.look_at(eye, eye + DVec3::new(east, north, 0.0) * 1000.0, 45.0);
        ["'occlusion off'", "'occlusion on' 'render set --cull tiles'", "'render set --cull triangles'"].map(
            |setting| {
                daemon.ctl(&format!("batch {setting}"));
                daemon.wait()["screens"][0]["triangles"].as_f64().unwrap()
            },
        )
    };
    let all: Vec<[f64; 3]> = (1..=30).map(triangles).collect();
    for (unit, i) in [("tiles", 1), ("triangles", 2)] {
        let saved = || all.iter().map(|counts| 100.0 * (1.0 - counts[i] / counts[0]));
        println!(
            "  culling {unit} saves {:.0}% in the median and {:.0}% at least",
            median(saved()),
            saved().fold(100.0, f64::min)
        );
    }
}

/// Compares the scene with itself mirrored to the north and the east, until it has 16,385 samples a side.
pub fn extent(scene: &BenchScene) {
    let sandbox = Sandbox::without_validation();
    let side = 16_385;
    let scene_rows = scene.raster.size[1];
    let raster = scene.extended_raster(side);
    // The copies differ a little, so that they share no tiles.
    let row = |y: usize| y.abs_diff(side - scene_rows);
    let drift =
        |x: usize, y: usize| (x.saturating_sub(scene_rows) / 97 + (side - scene_rows).saturating_sub(y) / 61) as i16;
    raster.write(&sandbox.path("heights.tif"), None, |x, y| [scene.height(x, row(y)) + drift(x, y)]);
    let image = Dataset::open(scene.folder.join("texture.tif")).unwrap();
    let width = image.raster_size().0;
    let bands = [1, 2, 3].map(|band| image.rasterband(band).unwrap().read_band_as::<u8>().unwrap());
    let texel = |x, y| {
        bands.each_ref().map(|band| {
            band.data()[mirrored(row(y), width) * width + mirrored(x, width)].saturating_add(drift(x, y) as u8 / 8)
        })
    };
    RasterGrid { size: [side - 1; 2], origin: raster.at(0.5, 0.5), ..raster }.write(
        &sandbox.path("texture.tif"),
        None,
        texel,
    );

    let scenes = [scene.draped(), draped_scene(sandbox.root())];
    for scene in &scenes {
        sandbox.write("scene.toml", scene);
        run_terraind(&sandbox, "bake --config scene.toml");
    }
    let all = fly_in_turn(&sandbox, &scenes, &scene.file("low.json"));
    for (name, path) in [
        ("ms of CPU a frame", "/streaming/cpu_ms"),
        ("MB at most", "/peak_rss_mb"),
        ("triangles", "/streaming/triangles"),
    ] {
        let [small, large] = [0, 1].map(|side| median_figure(&all[side], path));
        println!("  {large:.1} {name} against {small:.1}, {:.2} x", large / small);
    }
}
