//! `terraind bake`, `terraind check`, `terraind bench` and `terraind --demo`.

use serde_json::{Value, json};
use terrain_tests::harness::daemon::{Daemon, integer};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::elevation_spec;
use terrain_tests::in_process::memory_cache::MemoryCache;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::picture::Picture;

use crate::common::setup::mountain_sandbox;

const RASTER: RasterGrid = RasterGrid::utm(600, 300, 30.0);

#[test]
fn a_second_bake_or_start_bakes_nothing() {
    let sandbox = mountain_sandbox(RASTER);
    sandbox.write("scene.toml", DEM);
    let first = sandbox.run("terraind", "bake --config scene.toml --threads 1 --json").json();
    assert_eq!([&first["samples"], &first["tiles"], &first["tiles_rebaked"]], [180_000, 9, 9]);
    assert!(integer(&first, "/cache_bytes") > 50_000 && first["seconds"].is_number());
    assert_eq!(sandbox.run("terraind", "bake --config scene.toml --json").json()["tiles_rebaked"], 0);
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    assert_eq!(sandbox.run("terraind", "bake --config scene.toml --threads 3 --json").json()["tiles_rebaked"], 0);
    let status = Daemon::start(&sandbox, "dem.tif --headless --size 64x64").wait();
    assert_eq!(status["datasets"][0]["name"], "dem");
    assert_eq!(status["datasets"][0]["tiles_rebaked"], 0);
}

#[test]
fn the_number_of_threads_does_not_change_the_tiles() {
    let sandbox = mountain_sandbox(RASTER);
    sandbox.write("scene.toml", DEM);
    let reference = MemoryCache::default();
    terrain_bake::bake_heights(&elevation_spec(&sandbox.path("dem.tif")), &reference).unwrap();
    assert!(reference.payloads().len() >= 9);
    for threads in [1, 3] {
        let cache = format!("cache-{threads}");
        sandbox.run("terraind", &format!("bake --config scene.toml --threads {threads} --cache {cache}")).success();
        let store = terrain_store::Store::open(&sandbox.path(&cache)).unwrap();
        for (digest, payload) in reference.payloads() {
            assert!(store.get(digest).unwrap() == payload, "{digest:?} differs with {threads} threads");
        }
    }
}

#[test]
fn check_says_what_it_assumed_and_writes_nothing() {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| if (x, y) == (411, 222) { -9999.0 } else { mountains(x, y) });
    sandbox.write("scene.toml", DEM);
    let report = sandbox.run("terraind", "check --config scene.toml --json").json();
    assert_eq!(
        [&report["world"], &report["datasets"][0]["size"], &report["screens"][0]["size"]],
        [&json!("flat"), &json!([600, 300]), &json!([1280, 720])]
    );
    assert!(sandbox.run("terraind", "check --config scene.toml").stdout.contains("-9999 is taken as nodata"));
    assert_eq!(std::fs::read_dir(sandbox.root()).unwrap().count(), 2);
}

#[test]
fn bench_flies_twice_and_the_warm_pass_is_within_the_threshold() {
    let sandbox = mountain_sandbox(RASTER);
    sandbox.write("scene.toml", format!("{DEM}[[screen]]\nsize = [320, 200]"));
    let frame = |index: i32| {
        let eye = RASTER.at(100.0 * f64::from(index), 280.0).extend(2200.0);
        json!({"position": eye, "look_at": RASTER.middle().extend(800.0)})
    };
    let frames: Vec<Value> = (0..5).map(frame).collect();
    sandbox.write("flight.json", json!({"fov": 45, "frames": frames}).to_string());
    let report = sandbox.run("terraind", "bench --config scene.toml --flight flight.json --json").json();
    assert!(report["first_picture_s"].as_f64() > Some(0.0) && report["peak_rss_mb"].as_f64() > Some(10.0));
    for key in ["frames", "median_ms", "p99_ms", "cpu_ms", "triangles", "max_error_px"] {
        assert!(report["streaming"][key].as_f64() > Some(0.0) && report["warm"][key].as_f64() > Some(0.0), "{key}");
    }
    assert_eq!([&report["warm"]["frames"], &report["warm"]["frames_over_threshold"]], [5, 0]);
    assert!(report["streaming"]["frames_over_threshold"].as_u64() > Some(0));
    sandbox.write("flight.json", r#"{"frames": [{"position": [1, 2]}]}"#);
    sandbox
        .run("terraind", "bench --config scene.toml --flight flight.json")
        .assert_failed(1, &["flight.json", "line 1"]);
}

#[test]
fn the_demo_writes_its_files_and_every_example_scene_shows() {
    let sandbox = Sandbox::default();
    let output = sandbox.run("terraind", "--demo demo --size 320x200 --picture first.png");
    assert!(
        output.status == 0 && output.stderr.contains("first.png") && output.stdout.is_empty(),
        "{}{}",
        output.stdout,
        output.stderr
    );
    let mut pictures = vec![Picture::read(&sandbox.path("first.png"), None)];
    let examples = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../config/examples")).unwrap().flatten();
    for name in examples
        .map(|entry| entry.file_name().into_string().unwrap())
        .filter(|name| name.ends_with(".toml") && name != "scene.toml")
    {
        let picture = Daemon::start(&sandbox, &format!("--config demo/{name} --headless --size 320x200")).capture();
        assert!(
            picture.empty_pixels() < 45_000 && pictures.iter().all(|other| other.differing_pixels(&picture, 8) > 2000),
            "{name}"
        );
        pictures.push(picture);
    }
    assert!(pictures.len() >= 8);
}
