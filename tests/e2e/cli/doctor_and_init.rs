//! `terraind doctor`, `terraind init` and `terraind schema`.

use serde_json::Value;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::setup::mountain_sandbox;

const RASTER: RasterGrid = RasterGrid::utm(200, 200, 30.0);

/// The root of the repository.
const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

#[test]
fn doctor_says_what_is_wrong_and_what_to_do() {
    let mut sandbox = mountain_sandbox(RASTER);
    let states = |report: Value| {
        report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|check| check["state"].as_str().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(states(sandbox.run("terraind", "doctor --json").json())[1..4], ["warning", "ok", "ok"]);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    assert_eq!(sandbox.run("terraind", "doctor").success().matches(&format!("process {}", daemon.id())).count(), 2);
    drop(daemon);
    sandbox.env.extend([("VK_ICD_FILENAMES", "/nonexistent.json".into()), ("PROJ_DATA", "/nonexistent".into())]);
    let output = sandbox.run("terraind", "doctor --cache dem.tif/cache --listen unix:dem.tif");
    assert!(output.status == 1 && output.stderr.contains("driver, gdal, socket, cache"), "{}", output.stderr);
    assert!(
        ["mesa-vulkan-drivers", "--headless", "proj-data", "--listen", "--cache"]
            .iter()
            .all(|cure| output.stdout.contains(cure))
    );
}

#[test]
fn init_writes_a_scene_that_shows_its_files_and_fits_the_schema() {
    let sandbox = mountain_sandbox(RASTER);
    RASTER.write(&sandbox.path("a \"b\"\n[c].tif"), None, |x, y| [x as u8, y as u8, 0]);
    let files = "dem.tif 'a \"b\"\n[c].tif'";
    sandbox.run("terraind", &format!("init {files}")).success();
    sandbox.run("terraind", "init dem.tif").assert_failed(1, &["scene.toml", "--output"]);
    let [from_arguments, from_scene_file] = [files, "--config scene.toml"]
        .map(|scene| Daemon::start(&sandbox, &format!("{scene} --headless --size 160x100")).capture());
    assert_eq!(from_arguments.differing_pixels(&from_scene_file, 0), 0);

    sandbox.write("schema.json", sandbox.run("terraind", "schema").success());
    sandbox.write("wrong.toml", format!("{DEM}method = 'nestet'"));
    let validate = r#"
import sys, json, tomllib, jsonschema
for name in sys.argv[1:]:
    jsonschema.validate(tomllib.load(open(name, "rb")), json.load(open("schema.json")))
"#;
    let examples = ["scene", "vectors", "datasets", "sun", "walls/cave", "walls/wall", "walls/dome"]
        .map(|name| format!("{ROOT}/config/examples/{name}.toml"));
    sandbox.run("/usr/bin/python3", &format!("-c '{validate}' scene.toml {}", examples.join(" "))).success();
    sandbox.run("/usr/bin/python3", &format!("-c '{validate}' wrong.toml")).assert_failed(1, &["nestet"]);
}
