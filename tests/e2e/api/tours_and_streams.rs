//! Bookmarks, tours and streams of poses.

use std::io::Write;
use std::process::Stdio;

use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::picture::Picture;

const RASTER: RasterGrid = RasterGrid::utm(300, 300, 30.0);

fn start<'a>(sandbox: &'a Sandbox, tables: &str) -> Daemon<'a> {
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    Daemon::with_scene(
        sandbox,
        &format!("{}[[layer]]\nname = 'tint'\nsource = 'dem.tif'\nramp = 'blues'\n{tables}", DEM),
    )
}

/// Returns a tour that jumps to heading 10, and then turns to `last_heading` while the layer fades out.
fn tour(last_heading: f64, duration_s: f64) -> String {
    let fly = |heading| {
        format!(
            "fly = {{ position = [{}, {}, 6000], heading = {heading}, pitch = -60 }}",
            RASTER.middle().x,
            RASTER.middle().y
        )
    };
    format!(
        "[[step]]\n{}\nlayers = [{{ name = 'tint', opacity = 1 }}]\n\
         [[step]]\nduration = {duration_s}\nsteady = true\n{}\nlayers = [{{ name = 'tint', opacity = 0 }}]\n",
        fly(10.0),
        fly(last_heading)
    )
}

/// Returns whether the main camera has this heading.
fn has_heading(daemon: &Daemon, heading: f64) -> bool {
    (daemon.ctl("camera get")["heading"].as_f64().unwrap() - heading).abs() < 1e-3
}

#[test]
fn a_bookmark_brings_back_camera_and_layers() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, "");
    let before = daemon.capture();
    daemon.ctl("bookmark save home");
    daemon.ctl("camera set --heading 77");
    daemon.ctl("layer set tint --opacity 0.1");
    assert!(daemon.capture().differing_pixels(&before, 2) > 1000);
    daemon.ctl("bookmark go home --duration 0.2");
    daemon.wait();
    assert!(daemon.capture().differing_pixels(&before, 2) < 64);
    daemon.ctl("bookmark remove home");
    daemon.try_ctl("bookmark go home").assert_failed(1, &["home"]);
}

#[test]
fn a_tour_seeks_reloads_plays_and_renders() {
    let sandbox = Sandbox::default();
    sandbox.write("turn.toml", tour(90.0, 4.0));
    let daemon = start(&sandbox, "[[tour]]\nname = 'turn'\nfile = 'turn.toml'\n");
    for command in ["play turn", "pause", "seek 1"] {
        daemon.ctl(&format!("tour {command}"));
    }
    daemon.wait();
    assert!(has_heading(&daemon, 30.0), "{}", daemon.ctl("camera get"));
    let paused = daemon.capture();

    daemon.ctl("tour render turn frames --fps 1");
    let mut frames: Vec<_> =
        std::fs::read_dir(sandbox.path("frames")).unwrap().map(|file| file.unwrap().path()).collect();
    frames.sort();
    assert_eq!(frames.len(), 5);
    assert!(Picture::read(&frames[1], None).differing_pixels(&paused, 2) < 64);

    sandbox.write("turn.toml", tour(50.0, 0.3));
    daemon.wait();
    daemon.ctl("tour play turn");
    daemon.wait_until("it reaches the new end", |_| has_heading(&daemon, 50.0));
    assert!(daemon.wait()["layers"][0]["opacity"].as_f64().unwrap() < 0.01);
}

#[test]
fn a_tour_starts_when_nobody_steers() {
    let sandbox = Sandbox::default();
    sandbox.write("turn.toml", tour(90.0, 0.3));
    let daemon = start(&sandbox, "");
    daemon.ctl("tour add turn turn.toml --idle 0.3");
    daemon.wait_until("it has played", |_| has_heading(&daemon, 90.0));
}

#[test]
fn the_latest_pose_of_a_stream_wins() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, "");
    let before = daemon.wait()["frame"].as_u64().unwrap();
    let poses: String = (1..=3000).map(|i| format!("--heading {}\n", f64::from(i) / 10.0)).collect();
    daemon.ctl_with_input("camera stream", &poses);
    let status = daemon.wait();
    assert!(has_heading(&daemon, 300.0));
    assert!(status["frame"].as_u64().unwrap() < before + 3000);
}

#[test]
fn the_frame_after_a_camera_command_shows_it() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, "");
    let views = [20, 40].map(|heading| {
        daemon.ctl(&format!("camera set --heading {heading}"));
        (heading, daemon.capture())
    });
    assert!(views[0].1.differing_pixels(&views[1].1, 8) > 5000);
    for (heading, settled) in views.iter().cycle().take(6) {
        daemon.ctl(&format!("camera set --heading {heading}"));
        assert!(daemon.capture_color("--now").differing_pixels(settled, 8) < 500);
    }
}

#[test]
fn a_looped_tour_starts_again_until_somebody_steers() {
    let sandbox = Sandbox::default();
    sandbox.write("turn.toml", tour(90.0, 4.0));
    let daemon = start(&sandbox, "[[tour]]\nname = 'turn'\nfile = 'turn.toml'\nloop = true\n");
    daemon.ctl("tour play turn");
    daemon.ctl("tour seek 3.9");
    let status = daemon.wait_until("the next lap", |status| status["tours"][0]["time"].as_f64().unwrap() < 3.9);
    assert_eq!(status["tours"][0]["state"], "playing");
    daemon.ctl("camera set --heading 200");
    assert_eq!(daemon.wait()["tours"][0]["state"], "stopped");
}

#[test]
fn a_streamed_velocity_moves_the_camera_until_the_stream_ends() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, "");
    let height = || daemon.ctl("camera get")["position"][2].as_f64().unwrap();
    let before = height();
    let mut stream = sandbox.command("terrainctl", "camera stream").stdin(Stdio::piped()).spawn().unwrap();
    writeln!(stream.stdin.as_ref().unwrap(), "--velocity 0,0,500").unwrap();
    daemon.wait_until("it climbs", |_| height() > before + 100.0);
    assert!(stream.wait().unwrap().success());
    daemon.wait();
    let stopped = height();
    daemon.capture();
    assert_eq!(height(), stopped);
}
