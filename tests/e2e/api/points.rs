//! Points in degrees, points on the ground, the hint for degrees, and the format of a capture's file.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use gdal::Dataset;
use glam::{DVec2, DVec3};
use serde_json::{Value, json};
use terrain_tests::harness::daemon::{Daemon, number};
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::setup::{mountain_sandbox, position_of};

/// UTM zone 32 has its central meridian at 9 degrees east and X = 500,000, and 47 degrees north is at this Y there.
const AT_9_47: DVec2 = DVec2::new(500_000.0, 5_205_164.11);
/// Its sample in column 40 and row 30 lies at `AT_9_47`.
const RASTER: RasterGrid =
    RasterGrid { origin: DVec2::new(AT_9_47.x - 1200.0, AT_9_47.y + 900.0), ..RasterGrid::utm(100, 80, 30.0) };

#[track_caller]
fn assert_near(actual: DVec3, expected: DVec3, tolerance: f64) {
    assert!(actual.abs_diff_eq(expected, tolerance), "{actual} is not {expected}");
}

#[test]
fn points_in_a_flat_world_can_be_degrees_or_lie_on_the_ground() {
    let sandbox = mountain_sandbox(RASTER);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    every_command_takes_and_prints_degrees(&daemon);
    degrees_without_the_flag_get_a_hint_and_the_same_answer(&daemon);
    a_point_with_no_height_is_the_ground_as_it_is_drawn(&daemon);
    a_capture_is_a_jpeg_if_its_name_ends_so(&daemon);

    daemon.ctl("dataset set ground --crs local");
    daemon.wait();
    daemon.try_ctl("--lonlat height 9,47").assert_failed(1, &["no CRS"]);
    assert_eq!(daemon.try_ctl("height 9,47").stderr, "");
}

fn every_command_takes_and_prints_degrees(daemon: &Daemon) {
    let height_m = f64::from(mountains(40, 30));
    for query in ["--lonlat height 9,47", "probe 9,47 --lonlat"] {
        assert!((number(&daemon.ctl(query), "/height") - height_m).abs() < 0.1, "{query}");
    }
    assert_eq!(daemon.ctl("--lonlat height 99,0"), json!({"height": null}));
    daemon.try_ctl("--lonlat height 500000,5205164").assert_failed(1, &["no longitude and latitude"]);

    let position = || position_of(&daemon.ctl("camera get"));
    let moves = [
        "--lonlat camera set --position 9,47,Z",
        "camera fly-to --position 9,47,Z --duration 0 --lonlat",
        "camera home --lonlat --position 9,47,Z",
        "--lonlat batch 'camera set --position 9,47,Z'",
        "batch 'camera set --position 0,1e6,1' 'camera set --lonlat --position 9,47,Z'",
    ];
    for (z, command) in (3000..).zip(moves) {
        daemon.ctl(&command.replace('Z', &z.to_string()));
        assert_near(position(), AT_9_47.extend(z.into()), 0.02);
    }
    daemon.ctl_with_input("--lonlat camera stream", "--position 9,47,4000\n--heading 5\n");
    assert_near(position(), AT_9_47.extend(4000.0), 0.02);
    daemon.ctl_with_input("camera stream", "--position 9,47,4100 --lonlat\n--look-at 500100,5205164.11,4100\n");
    assert_near(position(), AT_9_47.extend(4100.0), 0.02);
    assert!((number(&daemon.ctl("camera get"), "/heading") - 90.0).abs() < 0.1);

    daemon.ctl("camera set --position 500500,5205164.11,4000");
    daemon.ctl("--lonlat camera orbit --around 9,47 --degrees 180 --duration 0");
    assert_near(position(), DVec3::new(499_500.0, AT_9_47.y, 4000.0), 0.04);

    let mut events =
        daemon.sandbox.command("terrainctl", "--json --lonlat events").stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(events.stdout.take().unwrap()).lines().map(Result::unwrap);
    lines.next().unwrap();
    daemon.ctl(&format!("camera set --position {},{},4000 --pitch -90", AT_9_47.x, AT_9_47.y));
    let event: Value = serde_json::from_str(&lines.find(|line| line.starts_with("{\"camera\"")).unwrap()).unwrap();
    events.kill().unwrap();
    events.wait().unwrap();
    for pose in [&event["camera"], &daemon.ctl("--lonlat camera get")] {
        assert_near(position_of(pose), DVec3::new(9.0, 47.0, 4000.0), 1e-6);
    }
    assert_near(position_of(&daemon.ctl("pick 160,100 --lonlat")).with_z(0.0), DVec3::new(9.0, 47.0, 0.0), 2e-4);
    let flags = daemon.try_ctl("--lonlat camera get").success();
    daemon.ctl("camera home");
    daemon.ctl(&format!("camera set --lonlat {flags}"));
    assert_near(position(), AT_9_47.extend(4000.0), 0.01);
}

fn degrees_without_the_flag_get_a_hint_and_the_same_answer(daemon: &Daemon) {
    let answers = [
        ("height 9,47", json!({"height": null})),
        ("probe -121.7,46.8", json!({"height": null, "dataset": null, "layers": []})),
        ("camera set --position 9,47,3000", json!({})),
        ("batch 'camera home' 'camera set --look-at 9,47,0'", json!({})),
    ];
    for (command, answer) in answers {
        let output = daemon.try_ctl(&format!("--json {command}"));
        assert!(output.stderr.contains("--lonlat"), "{command}: {}", output.stderr);
        assert_eq!(output.json(), answer);
    }
    daemon.try_ctl("camera set --look-at 9,47").assert_failed(1, &["no ground", "--lonlat"]);
    for command in ["height 500000,5205000", "height 1000,1000", "--lonlat height 9,47", "camera set --heading 3"] {
        assert_eq!(daemon.try_ctl(command).stderr, "", "{command}");
    }
}

fn a_point_with_no_height_is_the_ground_as_it_is_drawn(daemon: &Daemon) {
    let assert_looks_at = |height_m: f64| {
        let pitch = ((height_m - 6000.0) / 4000.0).atan().to_degrees();
        assert!((number(&daemon.ctl("camera get"), "/pitch") - pitch).abs() < 1e-2);
    };
    let height_m = f64::from(mountains(40, 30));
    let eye = format!("--position {},{},6000", AT_9_47.x, AT_9_47.y - 4000.0);
    daemon.ctl(&format!("camera set {eye} --look-at {},{}", AT_9_47.x, AT_9_47.y));
    assert_looks_at(height_m);
    daemon.ctl("batch 'scene set --exaggeration 3' 'camera fly-to --lonlat --look-at 9,47 --duration 0'");
    assert_looks_at(3.0 * height_m);
    daemon.ctl("scene set --exaggeration 2");
    daemon.ctl_with_input("camera stream --lonlat", "--look-at 9,47\n");
    assert_looks_at(2.0 * height_m);
}

fn a_capture_is_a_jpeg_if_its_name_ends_so(daemon: &Daemon) {
    let exact = daemon.capture_color("");
    for (name, format) in [("a.jpg", "JPEG"), ("b.JPEG", "JPEG"), ("c.jpg.gif", "PNG"), ("jpg", "PNG")] {
        daemon.ctl(&format!("capture out/{name}"));
        let file = Dataset::open(daemon.sandbox.path(&format!("out/{name}"))).unwrap();
        assert_eq!(file.driver().short_name(), format);
        for channel in 0..3 {
            let band = file.rasterband(channel + 1).unwrap().read_band_as::<u8>().unwrap();
            let errors = band.data().iter().zip(&exact.pixels).map(|(a, b)| usize::from(a.abs_diff(b[channel])));
            assert!(errors.sum::<usize>() < 4 * exact.pixels.len(), "{name}");
        }
    }
}
