//! What occlusion culling, impostors and prefetch save, each alone, and how a frame's cost grows with the data.

use gdal::Dataset;
use glam::DVec3;
use serde_json::{Value, json};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, noise};

use crate::parts::frame_cost::{draped, draped_from};
use crate::support::measure;
use crate::support::measure::median;
use crate::{Scene, sandbox};

/// Three runs of each scene file, which take turns.
pub fn runs(sandbox: &Sandbox, scenes: &[String], flight: &str) -> Vec<Vec<Value>> {
    let mut runs = vec![Vec::new(); scenes.len()];
    for (number, scene) in (0..3).flat_map(|_| scenes.iter().enumerate()) {
        sandbox.write("scene.toml", scene);
        runs[number].push(measure::terraind(sandbox, &format!("bench --config scene.toml --flight '{flight}'")).report);
    }
    runs
}

pub fn figure(runs: &[Value], path: &str) -> f64 {
    median(runs.iter().map(|run| run.pointer(path).unwrap().as_f64().unwrap()))
}

pub fn low(scene: &Scene) -> String {
    scene.folder.join("low.json").display().to_string()
}

fn first_poses(scene: &Scene, count: usize) -> Value {
    let mut flight: Value = serde_json::from_slice(&std::fs::read(low(scene)).unwrap()).unwrap();
    flight["frames"].as_array_mut().unwrap().truncate(count);
    flight
}

/// On the low flight's first half, and on the same 3,000 m higher, from where the distant land shows.
pub fn savings(scene: &Scene) {
    let sandbox = sandbox();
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
    let scenes = settings.map(|setting| format!("render = {{ {setting} }}\n{}", draped(scene)));
    for name in ["low", "high"] {
        let all = runs(&sandbox, &scenes, &format!("{name}.json"));
        for (setting, own) in settings.iter().zip(&all) {
            let (cpu_ms, triangles) = (figure(own, "/warm/cpu_ms"), figure(own, "/warm/triangles"));
            println!(
                "  {name}, {setting}: {cpu_ms:.1} ms, {:.2} x, {triangles:.0} triangles",
                cpu_ms / figure(&all[0], "/warm/cpu_ms")
            );
        }
    }
}

pub fn streaming(scene: &Scene) {
    let scenes = [true, false].map(|prefetch| format!("render.prefetch = {prefetch}\n{}", draped(scene)));
    for (name, own) in ["with", "without"].into_iter().zip(runs(&sandbox(), &scenes, &low(scene))) {
        let [over, frames] = ["frames_over_threshold", "frames"].map(|key| figure(&own, &format!("/streaming/{key}")));
        let spread =
            median(own.chunks(1).map(|run| figure(run, "/streaming/p99_ms") / figure(run, "/streaming/median_ms")));
        println!(
            "  {name} prefetch: {over} of {frames} frames over the threshold; the 99th percentile is {spread:.2} x the median"
        );
    }
}

/// Looking level from two cells above the ground, at seeded places.
pub fn level(scene: &Scene) {
    let (sandbox, [columns, rows]) = (sandbox(), scene.raster.size);
    sandbox.write("scene.toml", draped(scene));
    let daemon = Daemon::start(&sandbox, "--headless --config scene.toml");
    let triangles = |seed: usize| {
        let [x, y] =
            [(0, columns), (1, rows)].map(|(part, side)| ((0.1 + 0.8 * noise(seed, part)) * side as f32) as usize);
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

/// The scene, mirrored to the north and the east until it has 16,385 samples a side.
pub fn extent(scene: &Scene) {
    let (sandbox, side, own) = (sandbox(), 16_385, scene.raster.size[1]);
    let raster = RasterGrid { size: [side; 2], origin: scene.raster.at(0.0, own as f64 - side as f64), ..scene.raster };
    // The copies differ a little, so that they share no tiles.
    let (row, drift) = (
        |y: usize| y.abs_diff(side - own),
        |x: usize, y: usize| (x.saturating_sub(own) / 97 + (side - own).saturating_sub(y) / 61) as i16,
    );
    raster.write(&sandbox.path("heights.tif"), None, |x, y| [scene.height(x, row(y)) + drift(x, y)]);
    let image = Dataset::open(scene.folder.join("texture.tif")).unwrap();
    let (width, bands) =
        (image.raster_size().0, [1, 2, 3].map(|band| image.rasterband(band).unwrap().read_band_as::<u8>().unwrap()));
    let mirrored = |at: usize| (width - 1).abs_diff(at % (2 * width - 2)).abs_diff(width - 1);
    let texel = |x, y| {
        bands
            .each_ref()
            .map(|band| band.data()[mirrored(row(y)) * width + mirrored(x)].saturating_add(drift(x, y) as u8 / 8))
    };
    RasterGrid { size: [side - 1; 2], origin: raster.at(0.5, 0.5), ..raster }.write(
        &sandbox.path("texture.tif"),
        None,
        texel,
    );

    let scenes = [draped(scene), draped_from(sandbox.path("heights.tif").parent().unwrap())];
    for scene in &scenes {
        sandbox.write("scene.toml", scene);
        measure::terraind(&sandbox, "bake --config scene.toml");
    }
    let all = runs(&sandbox, &scenes, &low(scene));
    for (name, path) in [
        ("ms of CPU a frame", "/streaming/cpu_ms"),
        ("MB at most", "/peak_rss_mb"),
        ("triangles", "/streaming/triangles"),
    ] {
        let [small, large] = [0, 1].map(|side| figure(&all[side], path));
        println!("  {large:.1} {name} against {small:.1}, {:.2} x", large / small);
    }
}
