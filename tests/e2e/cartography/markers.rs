//! Markers: their commands and streams, how they are drawn, and markers and labels on a cluster.

use std::io::Write;
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use glam::{DVec2, DVec3};
use serde_json::json;
use terrain_tests::harness::cluster::{Nats, STATE_STREAM, leader, start_node};
use terrain_tests::harness::daemon::{Daemon, integer};
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::picture::{Picture, assert_identical, colors_match};

use crate::common::setup::position_of;

const RASTER: RasterGrid = RasterGrid::utm(201, 201, 10.0);
const PLAIN_M: f32 = 100.0;
const MAGENTA: [u8; 3] = [255, 0, 255];

/// Writes a plain at `plain_m`, with a ridge of 200 m from west to east along row 60.
fn write_ridge(sandbox: &Sandbox, plain_m: f32) {
    let height = |_, row: usize| plain_m + (200.0 - 10.0 * row.abs_diff(60) as f32).max(0.0);
    RASTER.write_heights(&sandbox.path("dem.tif"), height);
}

fn ridge_sandbox() -> Sandbox {
    let sandbox = Sandbox::default();
    write_ridge(&sandbox, PLAIN_M);
    sandbox
}

/// Returns the `X,Y` of a sample.
fn place(column: f64, row: f64) -> String {
    let DVec2 { x, y } = RASTER.at(column, row);
    format!("{x},{y}")
}

/// Looks north at the ridge, from the south and from below its crest.
fn look_at_ridge(daemon: &Daemon) {
    daemon.look_at(RASTER.at(100.0, 200.0).extend(280.0), RASTER.at(100.0, 100.0).extend(200.0), 45.0);
}

/// Returns the centres of the pixels that have a colour.
fn pixels_of(picture: &Picture, colour: [u8; 3]) -> Vec<DVec2> {
    let matching = picture.pixels.iter().enumerate().filter(|(_, pixel)| colors_match(**pixel, colour, 40));
    matching
        .map(|(index, _)| DVec2::new((index % picture.width) as f64, (index / picture.width) as f64) + 0.5)
        .collect()
}

#[track_caller]
fn centre_of(picture: &Picture, colour: [u8; 3]) -> DVec2 {
    let pixels = pixels_of(picture, colour);
    assert!(!pixels.is_empty(), "nothing is drawn in {colour:?}");
    pixels.iter().sum::<DVec2>() / pixels.len() as f64
}

/// Returns the pixel at which the daemon's camera, which must face north, sees a point in a picture of 320 x 200.
fn project(daemon: &Daemon, point: DVec3) -> DVec2 {
    let pose = daemon.ctl("camera get");
    let offset = point - position_of(&pose);
    let (sin, cos) = pose["pitch"].as_f64().unwrap().to_radians().sin_cos();
    let focal_px = 100.0 / (pose["fov"].as_f64().unwrap() / 2.0).to_radians().tan();
    let on_screen = DVec2::new(offset.x, offset.y * sin - offset.z * cos) / (offset.y * cos + offset.z * sin);
    DVec2::new(160.0, 100.0) + on_screen * focal_px
}

#[track_caller]
fn assert_drawn_at(daemon: &Daemon, point: DVec3) {
    let found = centre_of(&daemon.capture_color(""), MAGENTA);
    let expected = project(daemon, point);
    assert!(found.distance(expected) < 0.75, "it is at {found}, and not at {expected}");
}

fn names(daemon: &Daemon) -> Vec<String> {
    let markers = daemon.ctl("marker list");
    markers.as_array().unwrap().iter().map(|marker| marker["name"].as_str().unwrap().into()).collect()
}

/// Returns the lines that put `count` markers on a grid, which each round moves east.
fn fleet_lines(count: u32, round: u32) -> String {
    let line = |index: u32| {
        let at = place(f64::from(index % 40 * 4 + round % 40), f64::from(90 + index / 40 * 4));
        format!("unit{index:04} --at {at} --trail 20 --size 4\n")
    };
    (0..count).map(line).collect()
}

#[test]
fn markers_are_listed_saved_exported_and_reset() {
    let sandbox = ridge_sandbox();
    let scene = format!("{DEM}[[marker]]\nname = 'hut'\nat = [{}]\ntext = 'Hütte'\n", place(50.0, 150.0));
    let mut daemon = Daemon::with_scene(&sandbox, &scene);
    daemon.ctl("--lonlat marker add car --at 9.01,46.94,500 --text '-5 °C <b>' --color navy --trail 5");
    let car = &daemon.ctl("--lonlat marker list")[0];
    let at: [f64; 3] = serde_json::from_value(car["at"].clone()).unwrap();
    assert!(DVec3::from(at).abs_diff_eq(DVec3::new(9.01, 46.94, 500.0), 1e-7), "{car}");
    assert_eq!([&car["text"], &car["color"]], ["-5 °C <b>", "#000080ff"]);
    assert!(daemon.ctl("marker list")[0]["at"][0].as_f64().unwrap() > 500_000.0);
    assert!(daemon.try_ctl("marker set car --at 9.01,46.94").stderr.contains("add --lonlat"));
    daemon.try_ctl("marker add car --at 1,2").assert_failed(1, &["car", "already"]);
    daemon.try_ctl("marker remove cat").assert_failed(1, &["no marker \"cat\""]);
    daemon.try_ctl("marker set car --icon none.png").assert_failed(1, &["none.png"]);
    daemon.try_ctl("batch 'marker remove hut' 'marker set car --size -1'").assert_failed(1, &["size"]);
    assert_eq!(names(&daemon), ["car", "hut"]);

    daemon.ctl_with_input("marker stream", &format!("remove hut\nset car --at 1,2\n{}", fleet_lines(1000, 0)));
    let listed = daemon.ctl("marker list");
    assert_eq!((listed.as_array().unwrap().len(), &listed[0]["at"]), (1001, &json!([1.0, 2.0])));
    daemon.kill();
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless --size 320x200");
    assert_eq!(daemon.ctl("marker list"), listed);
    daemon.ctl("scene export out/exported.toml");
    daemon.ctl("reset");
    assert_eq!(names(&daemon), ["hut"]);
    sandbox.write("scene.toml", sandbox.read("out/exported.toml"));
    daemon.wait();
    assert_eq!(daemon.ctl("marker list"), listed);

    sandbox.write("out/lines", "remove --all\ngood --at 1,2\nbad --at 1,2 --opacity 7\nlate --at 1,2\n");
    let lines = std::fs::File::open(sandbox.path("out/lines")).unwrap();
    let refused = sandbox.command("terrainctl", "marker stream").stdin(lines).output().unwrap();
    assert!(refused.status.code() == Some(1) && String::from_utf8_lossy(&refused.stderr).contains("opacity"));
    assert_eq!(names(&daemon), ["good"]);
}

#[test]
fn a_marker_stands_on_the_ground_as_that_changes_and_is_hidden_by_it() {
    let sandbox = ridge_sandbox();
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}{UNSHADED}"));
    look_at_ridge(&daemon);
    let bare = daemon.capture();
    daemon.ctl(&format!("marker add m --at {} --color magenta --size 20", place(110.0, 140.0)));
    assert_drawn_at(&daemon, RASTER.at(110.0, 140.0).extend(100.0));
    let marked = daemon.capture();
    let diameter_px = 2.0 * (marked.differing_pixels(&bare, 0) as f64 / std::f64::consts::PI).sqrt();
    assert!((20.0..24.0).contains(&diameter_px), "the whole disc does not show: {diameter_px}");
    assert_eq!(marked.differing_depths(&bare), 0);
    let frame = integer(&daemon.wait(), "/frame");
    daemon.capture();
    assert_eq!(integer(&daemon.wait(), "/frame"), frame, "an unchanged scene draws nothing");

    daemon.ctl(&format!("marker set m --at {}", place(100.0, 20.0)));
    assert_identical(&daemon.capture(), &bare);
    daemon.ctl("marker set m --height 400");
    let raised = daemon.capture_color("");
    let top = project(&daemon, RASTER.at(100.0, 20.0).extend(500.0));
    let crest = project(&daemon, RASTER.at(100.0, 60.0).extend(300.0));
    let is_drawn = |y: f64| !colors_match(raised.at(160, y as usize), bare.at(160, y as usize), 20);
    assert!(is_drawn(top.y) && is_drawn(crest.y - 3.0) && !is_drawn(crest.y + 3.0), "the stem ends at the ridge");

    daemon.ctl(&format!("marker set m --at {} --unset height --duration 0.3", place(90.0, 130.0)));
    assert_drawn_at(&daemon, RASTER.at(90.0, 130.0).extend(100.0));
    daemon.ctl("scene set --exaggeration 1.5");
    assert_drawn_at(&daemon, RASTER.at(90.0, 130.0).extend(150.0));
    write_ridge(&sandbox, 60.0);
    assert_drawn_at(&daemon, RASTER.at(90.0, 130.0).extend(90.0));
    assert_icon_turns_and_is_reloaded(&daemon);
    daemon.ctl("marker remove m --duration 0.3");
    assert_eq!(pixels_of(&daemon.capture_color(""), MAGENTA), []);
}

/// Streams an icon, whose top half has a colour, to the marker `m`.
fn assert_icon_turns_and_is_reloaded(daemon: &Daemon) {
    let write_icon = |colour: &str| {
        let top_half = format!("<rect width='8' height='4' fill='{colour}'/>");
        daemon
            .sandbox
            .write("icon.svg", format!("<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 8 8'>{top_half}</svg>"));
    };
    let centre = centre_of(&daemon.capture_color(""), MAGENTA);
    write_icon("cyan");
    daemon.ctl_with_input("marker stream", "m --icon icon.svg\n");
    assert!(centre_of(&daemon.capture_color(""), [0, 255, 255]).distance(centre - 5.0 * DVec2::Y) < 1.0);
    write_icon("magenta");
    daemon.ctl("marker set m --heading 90");
    assert!(centre_of(&daemon.capture_color(""), MAGENTA).distance(centre + 5.0 * DVec2::X) < 1.0);
}

#[test]
fn a_trail_follows_the_ground_and_reaches_back_as_far_as_it_is_told() {
    let sandbox = ridge_sandbox();
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}{UNSHADED}"));
    look_at_ridge(&daemon);
    let bare = daemon.capture_color("");
    let stops = [place(70.0, 140.0), place(130.0, 140.0), place(130.0, 20.0)];
    let moves: String = stops.iter().map(|stop| format!("m --at {stop} --color magenta --trail 50\n")).collect();
    daemon.ctl_with_input("marker stream", &moves);
    let shows = |picture: &Picture, point: DVec3| {
        let pixel = project(&daemon, point).as_usizevec2();
        !colors_match(picture.at(pixel.x, pixel.y), bare.at(pixel.x, pixel.y), 40)
    };
    let on_plain = RASTER.at(85.0, 140.0).extend(100.0);
    let on_slope = RASTER.at(130.0, 65.0).extend(250.0);
    let long = daemon.capture_color("");
    assert!(shows(&long, on_plain) && shows(&long, on_slope));
    let poster = daemon.capture_color("--size 320x200");
    assert!(shows(&poster, on_plain) && shows(&poster, on_slope));

    daemon.ctl("marker set m --trail 1");
    let short = daemon.capture_color("");
    assert!(!shows(&short, on_plain) && shows(&short, on_slope));
    daemon.ctl("marker set m --unset track");
    assert_identical(&daemon.capture_color(""), &bare);
}

#[test]
fn commands_and_settled_captures_go_on_during_a_stream_of_moves() {
    let sandbox = ridge_sandbox();
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}{UNSHADED}"));
    let mut stream =
        sandbox.command("terrainctl", "marker stream --duration 0.5").stdin(Stdio::piped()).spawn().unwrap();
    let mut input = stream.stdin.take().unwrap();
    let is_done = Arc::new(AtomicBool::new(false));
    let writer = std::thread::spawn({
        let is_done = is_done.clone();
        move || {
            let mut round = 0;
            poll_until("the test has its capture", || {
                round += 1;
                input.write_all(fleet_lines(40, round).as_bytes()).unwrap();
                is_done.load(SeqCst)
            });
            round
        }
    });
    poll_until("all have come", || names(&daemon).len() == 40);
    look_at_ridge(&daemon);
    daemon.ctl(&format!("marker add high --at {},400 --color magenta --size 20", place(100.0, 100.0)));
    assert!(pixels_of(&daemon.capture_color(""), MAGENTA).len() > 150);
    is_done.store(true, SeqCst);
    let last_round = writer.join().unwrap();
    assert!(stream.wait().unwrap().success());
    assert_eq!(daemon.ctl("marker list")[1]["at"][0], RASTER.at(f64::from(last_round % 40), 90.0).x);
}

/// Two screens side by side, with no gap between them, each on a node of its own.
const WALL: &str =
    "[wall]\ncolumns = 2\nsize = [160, 120]\npanel = [1.6, 1.2]\nbezel = [0, 0]\ndistance = 2\nnodes = ['a', 'b']\n";

#[test]
fn two_nodes_show_the_markers_and_labels_of_one_daemon_and_keep_them_when_the_leader_dies() {
    let nats = Nats::default();
    let share = ridge_sandbox();
    // The name is wider than a screen, so it has to cross from one node to the other.
    let town = json!({"type": "Feature", "properties": {"name": "Llanfairpwllgwyngyll"},
        "geometry": {"type": "Point", "coordinates": RASTER.at(90.0, 120.0).to_array()}});
    share.write("town.geojson", town.to_string());
    let layer = "[[layer]]\nname = 'towns'\nsource = 'town.geojson'\ncrs = 32632\nlabel = 'name'\n\
        label_size = 18\nlabel_color = 'magenta'\n";
    let scene = [DEM, UNSHADED, layer, WALL].concat();
    share.write("alone.toml", &scene);
    share.write("scene.toml", scene + &nats.table());
    let sandboxes: [Sandbox; 2] = Default::default();
    let mut first = start_node(&sandboxes[0], &share, "a");
    let alone = Daemon::start(&share, "--config alone.toml --headless");

    let moves: String = [80.0, 120.0, 100.0]
        .map(|column| {
            format!("car --at {} --text 'A car' --trail 9 --color cyan\n", place(column, 150.0 - column / 9.0))
        })
        .concat();
    for daemon in [&first, &alone] {
        look_at_ridge(daemon);
        daemon.ctl_with_input("marker stream", &moves);
    }
    // This node starts late, and so needs the whole state.
    let second = start_node(&sandboxes[1], &share, "b");
    for daemon in [&second, &alone] {
        daemon.ctl_with_input("marker stream", &format!("car --at {},330 --duration 0.3\n", place(100.0, 130.0)));
    }
    let expected = alone.capture_color("--wall");
    let letters = pixels_of(&expected, MAGENTA);
    assert!(letters.iter().any(|pixel| pixel.x < 160.0) && letters.iter().any(|pixel| pixel.x > 160.0));
    assert_identical(&second.capture_color("--wall"), &expected);

    second.ctl_with_input("marker stream", &(0..3).map(|round| fleet_lines(1000, round)).collect::<String>());
    let lease = nats.stream_info(STATE_STREAM).state;
    assert!(lease.bytes / lease.messages < 16 << 10, "{lease:?}");
    let listed = first.ctl("marker list");
    first.kill();
    second.wait_until("the other node leads", |status| leader(status) == Some("b"));
    assert_eq!(second.ctl("marker list"), listed);
    assert_eq!(names(&second).len(), 1001);
}
