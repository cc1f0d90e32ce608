//! `terrainctl tour render` into a folder that has the frames of an earlier run.

use terrain_tests::harness::daemon::Daemon;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::setup::mountain_sandbox;

#[test]
fn earlier_frames_are_reported_and_deleted_only_on_request() {
    let sandbox = mountain_sandbox(RasterGrid::utm(40, 40, 30.0));
    sandbox.write("turn.toml", "[[step]]\nduration = 1\nfly = { heading = 20 }");
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}[[tour]]\nname = 'turn'\nfile = 'turn.toml'"));
    for name in ["cover.png", "7.png", "000009.txt"] {
        sandbox.write(&format!("frames/{name}"), "not a frame");
    }
    let render = |flags: &str| daemon.try_ctl(&format!("tour render turn frames {flags}"));
    let file_count = || sandbox.path("frames").read_dir().unwrap().count();

    let first = render("--fps 3");
    assert_eq!((first.status, first.stderr.as_str(), file_count()), (0, "", 3 + 4));

    let shorter = render("--fps 1");
    assert!(["4 frames of an earlier run", "2 of them", "--clean"].iter().all(|words| shorter.stderr.contains(words)));
    assert!(shorter.success().contains("-frames:v 2 "));
    assert_eq!(render("--fps 1 --json").json()["stale_frames"], 2);
    assert_eq!(file_count(), 3 + 4);

    assert_eq!(render("--fps 1 --clean --json").json()["stale_frames"], 0);
    assert_eq!(file_count(), 3 + 2);
    let again = render("--fps 1");
    assert!(again.stderr.contains("overwrites") && !again.success().contains("-frames:v"));
}
