//! Each fault gets one message, with its cause and its cure.

use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Site;
use terrain_tests::synthetic::raster::{Place, mountains};

use crate::DEM;

const PLACE: Place = Place::utm(300, 300, 30.0);

#[track_caller]
fn refused(site: &Site, arguments: &str, words: &[&str]) {
    let ran = site.run("terraind", arguments);
    assert_eq!(ran.stderr.lines().count(), 1, "{}", ran.stderr);
    ran.failed(1, words);
}

#[test]
fn files_that_cannot_be_used_are_named_at_the_start_and_by_add() {
    let site = Site::default();
    PLACE.write_heights(&site.path("dem.tif"), mountains);
    PLACE.write(&site.path("rgb.tif"), None, |_, _| [1u8, 2, 3]);
    Place::utm(1, 9, 30.0).write_heights(&site.path("line.tif"), mountains);
    Place { epsg: 0, ..Place::degrees(9, 9, glam::DVec2::new(8.0, 47.0), 0.001) }
        .write_heights(&site.path("degrees.tif"), mountains);
    site.write("cut.tif", &site.read("dem.tif")[..200_000]);
    site.write("empty.tif", "");
    site.write("notes.tif", "This is not a raster.");
    site.write("bare.pgm", b"P5 2 2 255 abcd");
    site.write(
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
    faults.into_iter().for_each(|(file, cause)| refused(&site, &format!("{file} --headless"), &[file, cause]));
    refused(&site, "dem.tif notes.tif --headless", &["notes.tif"]);

    let daemon = Daemon::showing(&site, DEM);
    let before = daemon.wait();
    faults
        .into_iter()
        .for_each(|(file, cause)| daemon.try_ctl(&format!("dataset add new {file}")).failed(1, &[file, cause]));
    daemon.try_ctl("dataset add ground dem.tif").failed(1, &["already"]);
    daemon.try_ctl("layer add new cut.tif").failed(1, &["cut.tif"]);
    daemon.try_ctl("layer add new dem.tif --ramp virdis").failed(1, &["\"viridis\""]);
    daemon.try_ctl("layer add new rgb.tif --blend dodge").failed(1, &["soft-light"]);
    assert_eq!(daemon.wait(), before);
}

#[test]
fn a_scene_file_is_faulted_by_line_and_column() {
    let site = Site::default();
    site.write("scene.toml", format!("{DEM}tolerence = 1\n"));
    for command in ["check --config scene.toml", "bake --config scene.toml", "--config scene.toml --headless"] {
        refused(&site, command, &["scene.toml:4:1", "did you mean \"tolerance\""]);
    }
    refused(&site, "check --config missing.toml", &["missing.toml"]);
    refused(&site, "scene.toml", &["--config scene.toml"]);
    assert_eq!(site.run("terraind", "--size 0x9").status, 2);
}

#[test]
fn what_the_machine_lacks_is_named() {
    let mut site = Site::default();
    PLACE.write_heights(&site.path("dem.tif"), mountains);
    refused(&site, "dem.tif", &["no display", "--headless"]);
    refused(&site, "dem.tif --headless --listen 0.0.0.0:0", &["not loopback"]);
    site.write("file", "kept");
    refused(&site, "dem.tif --headless --listen unix:file", &["no socket"]);
    refused(&site, "dem.tif --headless --cache file/cache", &["file/cache", "--cache"]);
    assert_eq!(site.read("file"), b"kept");
    site.env.push(("VK_ICD_FILENAMES", "/nonexistent.json".into()));
    refused(&site, "dem.tif --headless", &["no Vulkan driver", "mesa-vulkan-drivers"]);
}

#[test]
fn a_socket_or_cache_in_use_is_refused_and_a_stale_one_is_not() {
    let site = Site::default();
    PLACE.write_heights(&site.path("dem.tif"), mountains);
    let mut first = Daemon::showing(&site, DEM);
    refused(&site, "dem.tif --headless --cache other", &["in use", "--listen"]);
    refused(&site, "dem.tif --headless --listen unix:other.sock", &[&format!("process {}", first.id()), "--cache"]);
    first.wait();
    first.kill();
    assert_eq!(Daemon::showing(&site, DEM).wait()["datasets"][0]["tiles_rebaked"], 0);
}
