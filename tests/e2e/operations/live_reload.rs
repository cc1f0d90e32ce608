//! The daemon follows each way of saving a file, and keeps its picture when a save fails.

use std::fs;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::symlink;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, getpriority_process, kill_process};
use serde_json::{Value, json};
use terrain_tests::harness::daemon::{Daemon, integer};
use terrain_tests::harness::poll::{eventually, poll_until};
use terrain_tests::harness::process_tree::children_of;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};

use crate::common::setup::{mountain_sandbox, without_memory};

const RASTER: RasterGrid = RasterGrid::utm(300, 300, 30.0);

/// Returns the bytes of a DEM that is level at this height.
fn level_dem(sandbox: &Sandbox, height: f32) -> Vec<u8> {
    RASTER.write_heights(&sandbox.path("drafts/level.tif"), |_, _| height);
    sandbox.read("drafts/level.tif")
}

fn dataset(status: &Value) -> &Value {
    &status["datasets"][0]
}

/// Waits until the picture shows this height, without any call that makes the daemon look at its files.
#[track_caller]
fn wait_for_height_on_screen(daemon: &Daemon, height: f32) {
    daemon.look_down(RASTER.middle(), 4000.0);
    poll_until("the new heights show", || {
        daemon.capture_with("--now").depth.iter().all(|depth| (2000.0 - depth - height).abs() < 0.01)
    });
    assert_eq!(dataset(&daemon.wait())["state"], "ready");
}

#[test]
fn every_way_of_saving_is_followed() {
    let sandbox = Sandbox::default();
    sandbox.write("data/dem.tif", level_dem(&sandbox, 1.0));
    let daemon = Daemon::with_scene(&sandbox, &DEM.replace("dem.tif", "data/dem.tif"));
    let path = sandbox.path("data/dem.tif");
    let by_rename = |link: &str, make: &dyn Fn(&std::path::Path)| {
        make(&sandbox.path("drafts/next"));
        fs::rename(sandbox.path("drafts/next"), sandbox.path(link)).unwrap();
    };
    type Save<'a> = &'a dyn Fn(&[u8]);
    let ways_to_save: [Save; 8] = [
        &|bytes| fs::write(&path, bytes).unwrap(),
        &|bytes| by_rename("data/dem.tif", &|draft| fs::write(draft, bytes).unwrap()),
        &|bytes| fs::remove_file(&path).and_then(|()| fs::write(&path, bytes)).unwrap(),
        &|bytes| {
            let mut file = File::create(&path).unwrap();
            for chunk in bytes.chunks(50_000) {
                file.write_all(chunk).unwrap();
                std::thread::sleep(Duration::from_millis(60));
            }
        },
        &|bytes| {
            fs::remove_dir_all(sandbox.path("data")).unwrap();
            sandbox.write("data/dem.tif", bytes);
        },
        &|bytes| {
            sandbox.write("one/real.tif", bytes);
            by_rename("data/dem.tif", &|draft| symlink("../one/real.tif", draft).unwrap());
        },
        &|bytes| sandbox.write("one/real.tif", bytes),
        &|bytes| {
            sandbox.write("two/real.tif", bytes);
            fs::rename(sandbox.path("one"), sandbox.path("old"))
                .and_then(|()| symlink("two", sandbox.path("one")))
                .unwrap();
        },
    ];
    let mut delays = Vec::new();
    for (generation, save) in (2u8..).zip(ways_to_save) {
        save(&level_dem(&sandbox, generation.into()));
        let saved = Instant::now();
        wait_for_height_on_screen(&daemon, generation.into());
        delays.push(saved.elapsed());
        assert_eq!(dataset(&daemon.wait())["generation"], generation);
    }
    // The daemon also looks at its files every 5 s. Without file events, each save but the first would wait for that.
    assert!(delays[1..].iter().any(|delay| delay.as_secs() < 3), "{delays:?}");
}

#[test]
fn polling_follows_without_events() {
    let sandbox = Sandbox::default();
    sandbox.write("dem.tif", level_dem(&sandbox, 1.0));
    let daemon = Daemon::with_scene(&sandbox, &format!("watch.poll = 0.1\n{DEM}"));
    let watches = fs::read_dir(format!("/proc/{}/fdinfo", daemon.id()))
        .unwrap()
        .flatten()
        .filter_map(|entry| fs::read_to_string(entry.path()).ok());
    assert_eq!(watches.filter(|about| about.contains("inotify wd:")).count(), 0);
    sandbox.write("dem.tif", level_dem(&sandbox, 2.0));
    wait_for_height_on_screen(&daemon, 2.0);
}

for_each_method!(a_broken_file_leaves_the_last_picture_up_and_recovers_when_mended);
fn a_broken_file_leaves_the_last_picture_up_and_recovers_when_mended(dem: &str) {
    let sandbox = Sandbox::default();
    sandbox.write("dem.tif", level_dem(&sandbox, 1.0));
    let daemon = Daemon::with_scene(&sandbox, dem);
    let breaks: [(&dyn Fn(), &str); 4] = [
        (&|| sandbox.write("dem.tif", &level_dem(&sandbox, 99.0)[..150_000]), "cut off"),
        (&|| fs::remove_file(sandbox.path("dem.tif")).unwrap(), "does not exist"),
        (&|| sandbox.write("dem.tif", "nonsense"), "not a raster"),
        (&|| sandbox.write("dem.tif", level_dem(&sandbox, f32::NAN)), "no ground"),
    ];
    for (generation, (damage, cause)) in (1u8..).zip(breaks) {
        let before = daemon.capture();
        damage();
        let status = daemon.wait_until("it has failed", |status| dataset(status)["state"] == "failed");
        assert_eq!(dataset(&status)["generation"], generation);
        daemon.try_ctl("wait").assert_failed(1, &["dem.tif", cause]);
        assert_eq!(
            (daemon.capture().differing_pixels(&before, 0), daemon.height(RASTER.middle())),
            (0, Some(generation.into()))
        );
        sandbox.write("dem.tif", level_dem(&sandbox, f32::from(generation) + 1.0));
        wait_for_height_on_screen(&daemon, f32::from(generation) + 1.0);
    }
}

#[test]
fn a_file_that_gdal_is_still_writing_is_not_shown() {
    let sandbox = Sandbox::default();
    sandbox.write("dem.tif", level_dem(&sandbox, 1.0));
    let daemon = Daemon::with_scene(&sandbox, DEM);
    let options = gdal::raster::RasterCreationOptions::from_iter(["TILED=YES", "SPARSE_OK=YES"]);
    let driver = gdal::DriverManager::get_driver_by_name("GTiff").unwrap();
    let mut file =
        driver.create_with_band_type_with_options::<f32, _>(sandbox.path("dem.tif"), 300, 300, 1, &options).unwrap();
    file.set_geo_transform(&[499_985.0, 30.0, 0.0, 5_200_015.0, 0.0, -30.0]).unwrap();
    file.flush_cache().unwrap();
    daemon.wait_until("it is refused", |status| {
        dataset(status)["error"].as_str().is_some_and(|error| error.contains("still being written"))
    });
    assert_eq!(daemon.height(RASTER.middle()), Some(1.0));
    file.rasterband(1).unwrap().fill(2.0, None).unwrap();
    drop(file);
    wait_for_height_on_screen(&daemon, 2.0);
}

for_each_method!(only_what_changed_is_baked_again);
fn only_what_changed_is_baked_again(dem: &str) {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::utm(1025, 1025, 30.0);
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    raster.write(&sandbox.path("image.tif"), None, |x, y| [x as u8, y as u8, 0]);
    let daemon = Daemon::with_scene(&sandbox, &format!("{dem}[[layer]]\nname = 'image'\nsource = 'image.tif'"));
    let camera = daemon.ctl("camera get");
    let counts = |of: &Value| json!([of["generation"], of["tiles_rebaked"]]);
    sandbox.write("dem.tif", sandbox.read("dem.tif"));
    assert_eq!(counts(dataset(&daemon.wait())), json!([1, 0]));
    raster.write_heights(
        &sandbox.path("dem.tif"),
        |x, y| if x / 40 == 8 && y / 40 == 8 { 5000.0 } else { mountains(x, y) },
    );
    let status = daemon.wait();
    assert_eq!(
        [counts(dataset(&status)), status["layers"][0]["generation"].clone(), daemon.ctl("camera get")],
        [json!([2, 3]), json!(1), camera]
    );
    raster.write(&sandbox.path("image.tif"), None, |x, y| [x as u8, y as u8, u8::from((x, y) == (99, 99))]);
    assert_eq!(counts(&daemon.wait()["layers"][0]), json!([2, 3]));
}

#[test]
fn sidecars_members_and_new_files_in_a_folder_are_followed() {
    let sandbox = Sandbox::default();
    sandbox.write("tiles/a.tif", level_dem(&sandbox, 1.0));
    sandbox.write("member/m.tif", level_dem(&sandbox, 5.0));
    let file = "<SourceFilename relativeToVRT='1'>member/m.tif</SourceFilename>";
    let source = format!("<SimpleSource>{file}<SourceBand>1</SourceBand></SimpleSource>");
    let band = format!(
        "<GeoTransform>600000,30,0,5200000,0,-30</GeoTransform>\
         <VRTRasterBand dataType='Float32' band='1'>{source}</VRTRasterBand>"
    );
    sandbox.write("far.vrt", format!("<VRTDataset rasterXSize='300' rasterYSize='300'>{band}</VRTDataset>"));
    let daemon = Daemon::with_scene(
        &sandbox,
        "[[dataset]]\nname = 'tiles'\nelevation = 'tiles'\n[[dataset]]\nname = 'far'\nelevation = 'far.vrt'",
    );
    let wait_for_height = |at, height| poll_until("the height is new", || daemon.height(at) == height);

    RASTER.window([299, 0], [99, 300]).write_heights(&sandbox.path("tiles/B.TIF"), |_, _| 1.0);
    wait_for_height(RASTER.at(350.0, 9.0), Some(1.0));
    fs::remove_file(sandbox.path("tiles/B.TIF")).unwrap();
    wait_for_height(RASTER.at(350.0, 9.0), None);
    sandbox.write(
        "tiles/a.tif.aux.xml",
        "<PAMDataset><PAMRasterBand band='1'><Offset>40</Offset><Scale>2</Scale></PAMRasterBand></PAMDataset>",
    );
    wait_for_height(RASTER.middle(), Some(42.0));
    sandbox.write("member/m.tif", level_dem(&sandbox, 6.0));
    wait_for_height(glam::DVec2::new(601_000.0, 5_199_000.0), Some(6.0));
}

#[test]
fn a_saved_scene_file_changes_only_what_changed_in_it() {
    let sandbox = Sandbox::default();
    sandbox.write("dem.tif", level_dem(&sandbox, 1.0));
    let layer = |name: &str| format!("[[layer]]\nname = '{name}'\nderive = 'slope'\n");
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}{}", layer("old")));
    daemon.ctl(
        "batch 'camera set --fov 33' 'threshold set --geometry 3' \
         'layer add own --derive aspect' 'layer set old --opacity 0.5'",
    );
    let camera = daemon.ctl("camera get");
    let saved = format!("\u{feff}[threshold]\r\ntexture = 2\r\n{DEM}{}{}", layer("old"), layer("new"));
    sandbox.write("scene.toml", saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    daemon.wait_until("the file is applied", |status| status["layers"][2].is_object());
    let status = daemon.wait();
    let layers: Vec<Value> =
        status["layers"].as_array().unwrap().iter().map(|layer| json!([layer["name"], layer["opacity"]])).collect();
    assert_eq!(json!(layers), json!([["old", 0.5], ["new", 1.0], ["own", 1.0]]));
    assert_eq!(
        [&status["threshold"], &daemon.ctl("camera get"), &dataset(&status)["generation"]],
        [&json!({"geometry": 3.0, "texture": 2.0}), &camera, &json!(1)]
    );

    for (broken, raster) in
        [(format!("{DEM}[threshold]\n  texture = = 2"), "scene.toml:5:13"), (String::new(), "scene.toml:1:1")]
    {
        sandbox.write("scene.toml", broken);
        let mut after = daemon.wait_until("it is refused", |status| {
            status["error"].as_str().is_some_and(|error| error.contains(raster)) && status["settled"] == true
        });
        after["error"] = Value::Null;
        assert_eq!(without_memory(after), without_memory(status.clone()));
    }
    sandbox.write("scene.toml", DEM);
    daemon.wait_until("it is mended", |status| {
        status["error"].is_null() && status["layers"].as_array().unwrap().len() == 1
    });
}

for_each_method!(a_new_grid_and_its_layers_come_in_one_frame);
fn a_new_grid_and_its_layers_come_in_one_frame(dem: &str) {
    let sandbox = Sandbox::default();
    sandbox.write("dem.tif", level_dem(&sandbox, 1.0));
    RasterGrid::utm(1200, 1200, 10.0).write(&sandbox.path("red.tif"), None, |_, _| [255u8, 0, 0]);
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{dem}[[layer]]\nname = 'red'\nsource = 'red.tif'"));
    daemon.look_down(RASTER.middle(), 4000.0);
    let frame = daemon.wait()["frame"].as_u64().unwrap();
    RasterGrid::utm(700, 700, 15.0).write_heights(&sandbox.path("dem.tif"), |_, _| 2.0);
    let picture = daemon.capture();
    assert_eq!(
        (picture.middle(), picture.depth[0].round(), &daemon.wait()["frame"]),
        ([255, 0, 0], 1998.0, &json!(frame + 1))
    );
}

#[test]
fn the_bake_runs_apart_at_low_priority_and_its_crash_costs_only_the_bake() {
    let sandbox = Sandbox::default();
    let large = RasterGrid::utm(2500, 2500, 30.0);
    sandbox.write("dem.tif", level_dem(&sandbox, 1.0));
    large.write_heights(&sandbox.path("drafts/large.tif"), |x, y| 900.0 * noise(x, y));
    let daemon = Daemon::with_scene(&sandbox, DEM);
    let before = daemon.capture();
    fs::rename(sandbox.path("drafts/large.tif"), sandbox.path("dem.tif")).unwrap();
    let bake_process = eventually("a child bakes at low priority", || {
        let children = children_of(daemon.id()).into_iter().filter_map(|id| Pid::from_raw(id as i32));
        children.into_iter().find(|&child| getpriority_process(Some(child)).ok() > getpriority_process(None).ok())
    });
    daemon.wait_until("progress shows", |status| dataset(status)["seconds_left"].is_number());
    kill_process(bake_process, Signal::KILL).unwrap();
    daemon.try_ctl("wait").assert_failed(1, &["dem.tif", "SIGKILL"]);
    assert_eq!(daemon.capture_with("--now").differing_pixels(&before, 0), 0);

    // A newer file supersedes the bake that is running.
    daemon.ctl("dataset reload ground");
    daemon.wait_until("it bakes again", |status| dataset(status)["progress"].as_f64() > Some(0.0));
    sandbox.write("dem.tif", level_dem(&sandbox, 2.0));
    wait_for_height_on_screen(&daemon, 2.0);
    assert_eq!(dataset(&daemon.wait())["generation"], 2);
}

#[test]
fn a_file_that_changes_faster_than_it_bakes_still_gets_shown() {
    let sandbox = mountain_sandbox(RasterGrid::utm(1025, 1025, 30.0));
    let daemon = Daemon::with_scene(&sandbox, DEM);
    std::thread::scope(|scope| {
        let watcher = scope.spawn(|| {
            daemon.wait_until("two new generations have shown", |status| integer(dataset(status), "/generation") >= 3)
        });
        let mut bytes = sandbox.read("dem.tif");
        let samples_start = bytes.len() - 4 * 1025 * 1000;
        let mut round = 0u8;
        while !watcher.is_finished() {
            // This changes the lowest byte of some sample of every tile.
            for byte in bytes[samples_start..].iter_mut().step_by(4 * 1001) {
                *byte = round;
            }
            sandbox.write("dem.tif", &bytes);
            std::thread::sleep(Duration::from_millis(100));
            round = round.wrapping_add(1);
        }
    });
    daemon.wait();
    let copies = fs::read_dir(sandbox.path("terraind/snapshots")).expect("no bake has read a copy of the file");
    assert_eq!(copies.count(), 0);
}
