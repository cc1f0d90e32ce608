//! What comes back after a restart, and the faults that a daemon outlives.

use std::fs;
use std::path::PathBuf;

use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};
use serde_json::json;
use terrain_tests::harness::daemon::{Daemon, integer, number};
use terrain_tests::harness::mock_gpu;
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::setup::mountain_sandbox;

const RASTER: RasterGrid = RasterGrid::utm(300, 300, 30.0);
const DAEMON_ARGUMENTS: &str = "--config scene.toml --headless --size 320x200";

fn sandbox_with_scene() -> Sandbox {
    let sandbox = mountain_sandbox(RASTER);
    RASTER.write(&sandbox.path("map.tif"), None, |x, y| [x as u8, y as u8, 0]);
    sandbox.write("scene.toml", format!("cache.dir = 'cache'\n{DEM}"));
    sandbox
}

/// Moves the camera, adds a layer whose name needs quoting, moves the sun and saves a bookmark.
fn change_scene(daemon: &Daemon) {
    daemon.look_at(RASTER.at(100.0, 290.0).extend(4000.0), RASTER.middle().extend(500.0), 55.0);
    daemon.ctl("batch 'layer add \"a [b] = #c\" map.tif --opacity 0.6' 'light set --azimuth 20' 'bookmark save view'");
}

fn state_file(sandbox: &Sandbox) -> PathBuf {
    let mut all = fs::read_dir(sandbox.path("state/terraind")).unwrap().map(|entry| entry.unwrap().path());
    all.find(|path| path.extension().is_some_and(|extension| extension == "state")).unwrap()
}

#[test]
fn what_was_set_outlives_a_kill_and_the_cache_until_it_is_reset() {
    let sandbox = sandbox_with_scene();
    let mut daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    let first = daemon.capture();
    change_scene(&daemon);
    let changed = daemon.capture();
    daemon.ctl("cache prune");
    daemon.kill();
    fs::remove_dir_all(sandbox.path("cache")).unwrap();
    // A change of the file meanwhile takes effect, and undoes nothing else.
    sandbox.write(
        "scene.toml",
        format!(
            "cache.dir = 'cache'\nrender.prefetch = false\n{DEM}[[bookmark]]\nname = 'filed'\ncamera = {{ fov = 9 }}"
        ),
    );
    let daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    assert_eq!(
        (daemon.capture().differing_pixels(&changed, 0), &daemon.wait()["bookmarks"]),
        (0, &json!(["filed", "view"]))
    );

    daemon.ctl("scene export out/exported.toml");
    daemon.ctl("reset");
    assert_eq!((daemon.capture().differing_pixels(&first, 0), &daemon.wait()["bookmarks"]), (0, &json!(["filed"])));
    assert!(fs::read_to_string(state_file(&sandbox).with_extension("before-reset")).unwrap().contains("\"view\""));
    change_scene(&daemon);
    drop(daemon);
    assert_eq!(
        Daemon::start(&sandbox, &format!("{DAEMON_ARGUMENTS} --fresh")).capture().differing_pixels(&first, 0),
        0
    );
    let exported = Daemon::start(&sandbox, "--config out/exported.toml --headless");
    assert_eq!(
        (exported.capture().differing_pixels(&changed, 0), &exported.wait()["layers"][0]["name"]),
        (0, &json!("a [b] = #c"))
    );
}

#[test]
fn a_tour_goes_on_where_it_was_and_cameras_of_another_world_are_dropped() {
    let sandbox = sandbox_with_scene();
    sandbox.write("tour.toml", "[[step]]\nduration = 900\norbit = { degrees = 90 }");
    let mut daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    change_scene(&daemon);
    daemon.ctl("tour add round tour.toml");
    daemon.wait();
    daemon.ctl("batch 'tour play round' 'tour seek 400' 'tour pause'");
    let paused = daemon.wait()["tours"].clone();
    let pose = daemon.ctl("camera get");
    daemon.kill();
    let daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    assert_eq!((&daemon.wait()["tours"], daemon.ctl("camera get")), (&paused, pose));
    daemon.ctl("tour play");
    let resumed = daemon.wait_until("the tour goes on", |status| status["tours"][0]["time"] != paused[0]["time"]);
    assert!((400.0..600.0).contains(&number(&resumed, "/tours/0/time")), "{resumed}");
    daemon.ctl("batch 'tour stop' 'tour remove round'");
    drop(daemon);

    RasterGrid::degrees(99, 99, glam::DVec2::new(9.0, 46.95), 0.001).write_heights(&sandbox.path("dem.tif"), mountains);
    assert!(Daemon::start(&sandbox, DAEMON_ARGUMENTS).capture().empty_pixels() < 50_000);
}

#[test]
fn a_later_state_is_refused_untouched_and_a_damaged_one_is_set_aside() {
    let sandbox = sandbox_with_scene();
    change_scene(&Daemon::start(&sandbox, DAEMON_ARGUMENTS));
    let path = state_file(&sandbox);
    let text = fs::read_to_string(state_file(&sandbox)).unwrap();
    let later = text.replacen("version = 1", "version = 2", 1);
    fs::write(&path, &later).unwrap();
    for flag in ["", "--fresh"] {
        sandbox
            .run("terraind", &format!("{DAEMON_ARGUMENTS} {flag}"))
            .assert_failed(1, &[path.to_str().unwrap(), "format 2"]);
    }
    assert_eq!(fs::read_to_string(&path).unwrap(), later);
    fs::write(&path, &text[..text.len() / 3]).unwrap();
    assert_eq!(Daemon::start(&sandbox, DAEMON_ARGUMENTS).wait()["layers"], json!([]));
    assert_eq!(fs::read_to_string(path.with_extension("damaged")).unwrap(), text[..text.len() / 3]);
}

#[test]
fn a_folder_that_is_not_mounted_yet_is_waited_for_with_the_last_bake_up() {
    let sandbox = Sandbox::default();
    sandbox.write("scene.toml", DEM.replace("dem.tif", "mnt/share/dem.tif"));
    let is_failed = |status: &serde_json::Value| status["datasets"][0]["state"] == "failed";
    let daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    daemon.wait_until("it is reported", is_failed);
    RASTER.write_heights(&sandbox.path("away/share/dem.tif"), mountains);
    fs::rename(sandbox.path("away"), sandbox.path("mnt")).unwrap();
    daemon.wait_until("it shows", |status| status["datasets"][0]["state"] == "ready");
    let before = daemon.capture();
    drop(daemon);

    fs::rename(sandbox.path("mnt"), sandbox.path("away")).unwrap();
    let daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    daemon.try_ctl("wait").assert_failed(1, &["dem.tif", "does not exist"]);
    assert!(before.empty_pixels() < 50_000 && daemon.capture().differing_pixels(&before, 0) == 0);
    fs::rename(sandbox.path("away"), sandbox.path("mnt")).unwrap();
    daemon.wait_until("it is well again", |status| !is_failed(status));
}

#[test]
fn a_killed_bake_goes_on_where_it_was() {
    let sandbox = sandbox_with_scene();
    RasterGrid::utm(4000, 4000, 30.0).write_heights(&sandbox.path("dem.tif"), mountains);
    let mut daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    daemon.wait_until("half is baked", |status| {
        let dataset = &status["datasets"][0];
        assert_eq!(dataset["state"], "baking", "the bake has ended before it could be killed");
        dataset["progress"].as_f64() > Some(0.5) && integer(status, "/cache/bytes") > 6_000_000
    });
    daemon.kill();
    let status = Daemon::start(&sandbox, DAEMON_ARGUMENTS).wait();
    let [rebaked, tiles] = ["tiles_rebaked", "tiles"].map(|key| status["datasets"][0][key].as_u64().unwrap());
    assert!(rebaked > 0 && rebaked < tiles * 9 / 10, "{rebaked} of {tiles}");
}

/// Lets no file of the daemon grow past a size, as on a full disk. `None` lifts the limit.
fn limit_file_size(daemon: &Daemon, max_bytes: Option<u64>) {
    prlimit(Pid::from_raw(daemon.id() as i32), Resource::Fsize, Rlimit { current: max_bytes, maximum: None }).unwrap();
}

/// Saves new heights while the disk is full, and asserts that the daemon reports it and keeps its picture.
fn assert_reload_fails_on_full_disk(daemon: &Daemon, max_file_bytes: u64) {
    let before = daemon.capture();
    limit_file_size(daemon, Some(max_file_bytes));
    RASTER.write_heights(&daemon.sandbox.path("dem.tif"), |_, _| 1.0);
    daemon.try_ctl("wait").assert_failed(1, &["cache", "make room"]);
    assert_eq!(daemon.capture().differing_pixels(&before, 0), 0);
}

fn assert_recovers_unaided(daemon: &Daemon) {
    limit_file_size(daemon, None);
    daemon.wait_until("it has recovered", |status| {
        status["datasets"][0]["state"] == "ready" && status["error"].is_null()
    });
    assert_eq!(daemon.height(RASTER.middle()), Some(1.0));
}

#[test]
fn a_full_disk_is_reported_and_outlived_with_the_picture_up() {
    let sandbox = sandbox_with_scene();
    let daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    assert_reload_fails_on_full_disk(&daemon, 1);
    daemon.ctl("bookmark save kept");
    daemon.wait_until("the failed save is reported", |status| {
        status["error"].to_string().contains("cannot save the state")
    });
    assert_recovers_unaided(&daemon);
    assert!(fs::read_to_string(state_file(&sandbox)).unwrap().contains("kept"));
}

#[test]
fn a_disk_with_room_for_the_packs_and_none_for_the_index_is_outlived_too() {
    let sandbox = sandbox_with_scene();
    let save_level_ground = || RASTER.write_heights(&sandbox.path("dem.tif"), |_, _| 500.0);
    let file_bytes = |name: &str| sandbox.path(name).metadata().unwrap().len();
    save_level_ground();
    let daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    daemon.wait();
    // Each save of the same heights adds a manifest to the index, and nothing to the pack.
    poll_until("the index is much larger than the pack", || {
        save_level_ground();
        daemon.wait();
        file_bytes("cache/index/db") > 3 * file_bytes("cache/packs/00000001.pack")
    });
    assert_reload_fails_on_full_disk(&daemon, file_bytes("cache/index/db"));
    assert_recovers_unaided(&daemon);
}

#[test]
fn a_lost_device_gives_way_to_a_new_one_with_the_same_picture() {
    let mut sandbox = sandbox_with_scene();
    // The validation layers would report all that follows the failed submission.
    sandbox.env.clear();
    mock_gpu::install(&mut sandbox, &[]);
    for start in [DAEMON_ARGUMENTS, "dem.tif --headless --size 320x200"] {
        let daemon = Daemon::start(&sandbox, start);
        change_scene(&daemon);
        let before = daemon.capture();
        sandbox.write("lose-device", "");
        daemon.try_ctl("capture out/none.png --size 99x99");
        poll_until("it answers again", || {
            daemon.log().contains("device was lost") && daemon.try_ctl("wait").status == 0
        });
        assert_eq!(daemon.capture().differing_pixels(&before, 0), 0);
    }
}

#[test]
fn sighup_reloads_and_sigterm_ends_it_cleanly() {
    let sandbox = sandbox_with_scene();
    let mut daemon = Daemon::with_scene(&sandbox, &format!("watch.poll = 3000\n{DEM}"));
    RASTER.write_heights(&sandbox.path("dem.tif"), |_, _| 5.0);
    daemon.signal(Signal::HUP);
    daemon.wait_until("it has reloaded", |status| status["datasets"][0]["generation"] == 2);
    sandbox
        .run("terraind", "dem.tif --headless --cache other")
        .assert_failed(1, &[&format!("process {}", daemon.id())]);
    daemon.signal(Signal::TERM);
    assert!(daemon.wait_for_exit() == Some(0) && !sandbox.path("terraind.sock").exists());
}
