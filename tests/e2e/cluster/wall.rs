//! A wall on three nodes shows the pictures of one daemon, with its frames in step.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use terrain_tests::harness::cluster::{DEBUG_LOG, Nats, node_status, start_node};
use terrain_tests::harness::daemon::{Daemon, number};
use terrain_tests::harness::display_server::{DisplayServer, assert_on_desktop, xdotool};
use terrain_tests::harness::poll::poll_until;
use terrain_tests::synthetic::raster::mountains;
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::picture::assert_identical;

use crate::common::cluster_scene::{
    NODE_NAMES, RASTER, TOUR, WALL, look_across, node_sandboxes, sandbox_with_sources, start_wall,
};

const LAYERS: &str = "[[layer]]\nname = 'picture'\nsource = 'picture.tif'\n\
    [[layer]]\nname = 'tint'\nderive = 'elevation'\nramp = 'ramp.txt'\nopacity = 0.3\n";

/// With this key of `[cluster]` no node counts as slow, however busy the machine is.
const NO_DEADLINE: &str = "deadline = 60\n";

for_each_method!(three_nodes_show_the_pictures_of_one_daemon);
fn three_nodes_show_the_pictures_of_one_daemon(dem: &str) {
    let nats = Nats::default();
    let sandboxes = node_sandboxes();
    let share = sandbox_with_sources(&[dem, LAYERS, WALL, &nats.table()]);
    share.write("alone.toml", [dem, LAYERS, WALL].concat());
    let nodes = start_wall(&sandboxes, &share);
    let alone = Daemon::start(&share, "--config alone.toml --headless");
    // A node may have loaded its part of the first view, so this daemon loads all of it.
    alone.wait();
    look_across(&alone);
    let low = RASTER.at(300.0, 300.0);
    let from_low =
        format!("camera set --position {},{},{} --heading 70 --pitch -4", low.x, low.y, mountains(300, 300) + 90.0);
    for (i, command) in ["layer set tint --opacity 0.5", &from_low].into_iter().enumerate() {
        alone.ctl(command);
        nodes[i + 1].ctl(command);
        for column in 1..=3 {
            let flags = format!("--screen r1c{column}");
            let expected = alone.capture_with(&flags);
            assert!(expected.empty_pixels() < 15_000);
            assert_identical(&nodes[(column + i) % 3].capture_with(&flags), &expected);
        }
        assert_identical(&nodes[i].capture_color("--wall"), &alone.capture_color("--wall"));
    }
    let loaded = |daemon: &Daemon| daemon.wait()["memory"]["loaded"].as_u64();
    // Optional tiles go on loading after the picture has settled.
    poll_until("a node has loaded less than the whole wall needs", || loaded(&nodes[0]) < loaded(&alone));
    assert_eq!(nodes[2].height(RASTER.middle()), alone.height(RASTER.middle()));
}

#[test]
fn any_node_answers_for_the_whole_wall() {
    let nats = Nats::default();
    let sandboxes = node_sandboxes();
    let cluster = nats.table() + NO_DEADLINE;
    let share = sandbox_with_sources(&[DEM, WALL, &cluster]);
    let [a, b, c] = start_wall(&sandboxes, &share);
    let status = b.wait();
    assert_eq!((&status["settled"], &status["cluster"]["node"]), (&json!(true), &json!("b")));
    for (screen, name) in status["screens"].as_array().unwrap().iter().zip(NODE_NAMES) {
        assert!(screen["node"] == name && screen["frame"] == status["frame"] && screen["triangles"] != 0, "{status}");
        assert_eq!(node_status(&status, name)["state"], "ready");
    }
    c.capture_color("--screen r1c1");
    assert_eq!(a.wait()["frame"], status["frame"], "an unchanged wall draws nothing");

    b.ctl(&format!("layer add picture '{}'", share.path("picture.tif").display()));
    c.try_ctl("layer add none none.tif").assert_failed(1, &["none.tif"]);
    assert_eq!(c.ctl("probe 500300,5199700")["layers"][0]["color"][3], 255);
    c.ctl_with_input("camera stream", "--heading 33\n");
    assert_eq!(b.ctl("camera get")["heading"], 33.0);
    assert_eq!(a.capture_color("--screen r1c3 --size 700x400").width, 700);
    b.ctl("screen add map --camera overview --projection orthographic --size 64x64 --node c");
    assert!(a.capture_with("--screen map").empty_pixels() < 4000);
    b.try_ctl("screen add other").assert_failed(1, &["node = "]);

    share.write("scene.toml", [DEM, WALL, &cluster, "[threshold]\ngeometry = 3"].concat());
    let status = c.wait();
    assert!(status["threshold"]["geometry"] == 3.0 && status["error"].is_null(), "{status}");
    b.signal(rustix::process::Signal::HUP);
    c.wait_until("it is read again", |status| status["datasets"][0]["generation"] == 2);
    std::fs::write(share.path("dem.tif"), "no raster").unwrap();
    c.try_ctl("wait").assert_failed(1, &["dem.tif"]);
}

/// What a node's debug log says of a frame that it presented.
#[derive(Debug, PartialEq)]
struct PresentedFrame {
    /// Whether the frame was on time, and which data it showed.
    data: String,
    pose: String,
}

/// Reads the frames from number `first` on out of a node's log.
fn presented_frames(node: &Daemon, first: u64) -> BTreeMap<u64, PresentedFrame> {
    let parse = |line: &str| {
        let (_, message) = line.split_once("presenting frame ")?;
        let (number, description) = message.split_once(' ')?;
        let (data, pose) = description.split_once(" from ")?;
        Some((number.parse().unwrap(), PresentedFrame { data: data.into(), pose: pose.into() }))
    };
    node.log().lines().filter_map(parse).filter(|(number, _)| *number >= first).collect()
}

#[test]
fn all_present_the_same_frames_over_a_tour_with_a_reload() {
    let nats = Nats::default();
    let mut sandboxes = node_sandboxes();
    for sandbox in &mut sandboxes {
        sandbox.env.push(("RUST_LOG", DEBUG_LOG.into()));
    }
    let share = sandbox_with_sources(&[DEM, WALL, TOUR, &nats.table(), NO_DEADLINE]);
    let nodes = start_wall(&sandboxes, &share);
    let frame = |status: &Value| status["frame"].as_u64().unwrap();
    let first = frame(&nodes[0].wait()) + 1;
    nodes[2].ctl("tour play round");
    nodes[1].wait_until("it is under way", |status| frame(status) > first + 10);
    RASTER.write_heights(&share.path("dem.tif"), |x, y| mountains(x, y) + 40.0);
    poll_until("the new heights have shown for some frames", || {
        let frames = presented_frames(&nodes[0], first);
        frames.values().filter(|frame| frame.data != frames[&first].data).count() > 10
    });
    nodes[1].ctl("tour stop");
    let last = frame(&nodes[0].wait());
    let all = nodes.each_ref().map(|node| {
        poll_until("it has presented the last frame", || presented_frames(node, first).contains_key(&last));
        presented_frames(node, first)
    });
    assert!(all[0].keys().copied().eq(first..=last));
    assert!(all[0].values().all(|frame| frame.data.starts_with("on time")));
    assert!(all[0] == all[1] && all[0] == all[2], "{all:#?}");
}

#[test]
fn a_budget_coarsens_all_nodes_alike() {
    let nats = Nats::default();
    let sandboxes = node_sandboxes();
    let share = sandbox_with_sources(&[DEM, WALL, &nats.table()]);
    let nodes = start_wall(&sandboxes, &share);
    nodes[1].ctl("budget set --triangles 3000");
    let status = nodes[2].wait();
    let triangles: u64 = (0..3).map(|i| status["screens"][i]["triangles"].as_u64().unwrap()).sum();
    assert!((1500..=3000).contains(&triangles) && status["budget"]["limited_by"] == "triangles", "{status}");
    let threshold_px = number(&status, "/budget/threshold/geometry");
    for screen in status["screens"].as_array().unwrap() {
        let error_px = number(screen, "/error_px");
        assert!(error_px > threshold_px / 2.0 && error_px > 1.0 && error_px <= threshold_px, "{status}");
    }
}

#[test]
fn a_warp_that_only_one_node_has_counts_for_its_neighbour() {
    let screen = |name: &str, left: f64, keys: &str| {
        let corners = format!(
            "lower_left = [{left}, -0.5, -2], lower_right = [{}, -0.5, -2], upper_left = [{left}, 0.5, -2]",
            left + 1.6
        );
        format!("[[screen]]\nname = '{name}'\nnode = '{name}'\nsize = [160, 100]\ncorners = {{ {corners} }}\n{keys}\n")
    };
    let nats = Nats::default();
    let sandboxes = node_sandboxes();
    let screens = screen("a", -1.2, "") + &screen("b", -0.4, "warp = 'zoom.data'");
    let share = sandbox_with_sources(&[DEM, &screens, &nats.table()]);
    sandboxes[1].write("scene.toml", share.read("scene.toml"));
    sandboxes[2].write("alone.toml", [DEM, &screens].concat());
    RASTER.write_heights(&sandboxes[2].path("dem.tif"), mountains);
    for sandbox in &sandboxes[1..] {
        sandbox.write("zoom.data", "2\n2 2\n-1.6 -1 .4 .4 1\n1.6 -1 .6 .4 1\n-1.6 1 .4 .6 1\n1.6 1 .6 .6 1");
    }
    let a = start_node(&sandboxes[0], &share, "a");
    let _b = start_node(&sandboxes[1], &sandboxes[1], "b");
    let alone = Daemon::start(&sandboxes[2], "--config alone.toml --headless");
    look_across(&a);
    look_across(&alone);
    for flags in ["--screen a", "--screen b"] {
        assert_identical(&a.capture_color(flags), &alone.capture_color(flags));
    }
}

#[test]
fn a_follower_has_windows_for_its_own_screens_and_its_keys_steer_the_wall() {
    let nats = Nats::default();
    let mut sandboxes = node_sandboxes();
    let share = sandbox_with_sources(&[DEM, WALL, &nats.table()]);
    let _desktop = DisplayServer::xvfb(&mut sandboxes[1]);
    let a = start_node(&sandboxes[0], &share, "a");
    let b = Daemon::start(&sandboxes[1], &format!("--config '{}' --node b", share.path("scene.toml").display()));
    look_across(&b);
    assert_on_desktop(b.sandbox, &a.capture_color("--screen r1c2"), [0, 0]);
    assert_eq!(xdotool(b.sandbox, "search --name terraind").lines().count(), 1);
    let before = a.ctl("camera get");
    xdotool(b.sandbox, "mousemove 80 70 click 4");
    poll_until("the wheel has moved the camera", || a.ctl("camera get") != before);
    assert_on_desktop(b.sandbox, &a.capture_color("--screen r1c2"), [0, 0]);
}
