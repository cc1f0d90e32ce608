//! Each fault gets one message, with its cause and its cure.

use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::setup::{mountain_sandbox, without_memory};

const RASTER: RasterGrid = RasterGrid::utm(300, 300, 30.0);

/// Asserts that terraind fails with a message of one line that has each of `words`.
#[track_caller]
fn assert_refused(sandbox: &Sandbox, arguments: &str, words: &[&str]) {
    let output = sandbox.run("terraind", arguments);
    assert_eq!(output.stderr.lines().count(), 1, "{}", output.stderr);
    output.assert_failed(1, words);
}

#[test]
fn files_that_cannot_be_used_are_named_at_the_start_and_by_add() {
    let sandbox = mountain_sandbox(RASTER);
    RASTER.write(&sandbox.path("rgb.tif"), None, |_, _| [1u8, 2, 3]);
    RasterGrid::utm(1, 9, 30.0).write_heights(&sandbox.path("line.tif"), mountains);
    RasterGrid { epsg: 0, ..RasterGrid::degrees(9, 9, glam::DVec2::new(8.0, 47.0), 0.001) }
        .write_heights(&sandbox.path("degrees.tif"), mountains);
    sandbox.write("cut.tif", &sandbox.read("dem.tif")[..200_000]);
    sandbox.write("empty.tif", "");
    sandbox.write("notes.tif", "This is not a raster.");
    sandbox.write("bare.pgm", b"P5 2 2 255 abcd");
    sandbox.write(
        "vast.vrt",
        "<VRTDataset rasterXSize='2000000000' rasterYSize='9'><VRTRasterBand dataType='Int16' band='1'/></VRTDataset>",
    );
    let faults = [
        ("missing.tif", "does not exist"),
        ("cut.tif", "cut off"),
        ("empty.tif", "is empty"),
        ("notes.tif", "not a raster"),
        ("bare.pgm", "add spacing ="),
        ("rgb.tif", "add encoding ="),
        ("degrees.tif", "add crs ="),
        ("line.tif", "at least 2 x 2"),
        ("vast.vrt", "over the limit"),
        ("*.hgt", "matches no files"),
    ];
    for (file, cause) in faults {
        assert_refused(&sandbox, &format!("{file} --headless"), &[file, cause]);
    }
    assert_refused(&sandbox, "dem.tif notes.tif --headless", &["notes.tif"]);

    let daemon = Daemon::with_scene(&sandbox, DEM);
    let before = daemon.wait();
    for (file, cause) in faults {
        daemon.try_ctl(&format!("dataset add new {file}")).assert_failed(1, &[file, cause]);
    }
    daemon.try_ctl("dataset add ground dem.tif").assert_failed(1, &["already"]);
    daemon.try_ctl("layer add new cut.tif").assert_failed(1, &["cut.tif"]);
    daemon.try_ctl("layer add new dem.tif --ramp virdis").assert_failed(1, &["\"viridis\""]);
    daemon.try_ctl("layer add new rgb.tif --blend dodge").assert_failed(1, &["soft-light"]);
    assert_eq!(without_memory(daemon.wait()), without_memory(before));
}

#[test]
fn an_error_in_a_scene_file_is_reported_with_its_line_and_column() {
    let sandbox = Sandbox::default();
    sandbox.write("scene.toml", format!("{DEM}tolerence = 1\n"));
    for command in ["check --config scene.toml", "bake --config scene.toml", "--config scene.toml --headless"] {
        assert_refused(&sandbox, command, &["scene.toml:4:1", "did you mean \"tolerance\""]);
    }
    assert_refused(&sandbox, "check --config missing.toml", &["missing.toml"]);
    assert_refused(&sandbox, "scene.toml", &["--config scene.toml"]);
    assert_eq!(sandbox.run("terraind", "--size 0x9").status, 2);
}

#[test]
fn what_the_machine_lacks_is_named() {
    let mut sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    assert_refused(&sandbox, "dem.tif", &["no display", "--headless"]);
    assert_refused(&sandbox, "dem.tif --headless --listen 0.0.0.0:0", &["not loopback"]);
    sandbox.write("file", "kept");
    assert_refused(&sandbox, "dem.tif --headless --listen unix:file", &["no socket"]);
    assert_refused(&sandbox, "dem.tif --headless --cache file/cache", &["file/cache", "--cache"]);
    assert_eq!(sandbox.read("file"), b"kept");
    sandbox.env.push(("VK_ICD_FILENAMES", "/nonexistent.json".into()));
    assert_refused(&sandbox, "dem.tif --headless", &["no Vulkan driver", "mesa-vulkan-drivers"]);
}

#[test]
fn a_socket_or_cache_in_use_is_refused_and_a_stale_one_is_not() {
    let sandbox = mountain_sandbox(RASTER);
    let mut first = Daemon::with_scene(&sandbox, DEM);
    assert_refused(&sandbox, "dem.tif --headless --cache other", &["in use", "--listen"]);
    assert_refused(
        &sandbox,
        "dem.tif --headless --listen unix:other.sock",
        &[&format!("process {}", first.id()), "--cache"],
    );
    first.wait();
    first.kill();
    assert_eq!(Daemon::with_scene(&sandbox, DEM).wait()["datasets"][0]["tiles_rebaked"], 0);
}
