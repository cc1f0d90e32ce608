//! A wall goes on when its nodes or its server are killed, stopped or cut off.

use rustix::process::Signal;
use serde_json::Value;
use terrain_tests::harness::cluster::{Nats, leader, node_status, start_leaderless_node, start_node};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{mountains, noise};
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::picture::assert_identical;

use crate::common::cluster_scene::{RASTER, TOUR, WALL, look_across, node_sandboxes, sandbox_with_sources, start_wall};

fn frame(status: &Value) -> u64 {
    status["frame"].as_u64().unwrap()
}

fn tour_time(status: &Value) -> f64 {
    status["tours"][0]["time"].as_f64().unwrap()
}

#[track_caller]
fn wait_for_node_state(daemon: &Daemon, name: &str, state: &str) -> Value {
    daemon.wait_until(&format!("{name} is {state}"), |status| node_status(status, name)["state"] == state)
}

/// A node that has once been slow is waited for again only after a quick frame, and each `wait` orders one.
#[track_caller]
fn wait_until_in_step(daemon: &Daemon, name: &str) {
    poll_until(&format!("{name} is in step"), || node_status(&daemon.wait(), name)["state"] == "ready");
}

#[track_caller]
fn assert_frames_advance(daemon: &Daemon) {
    let first = frame(&daemon.ctl("status"));
    daemon.wait_until("frames go on", |status| frame(status) > first + 5);
}

#[test]
fn a_killed_leader_loses_no_command_and_the_tour_goes_on() {
    let nats = Nats::default();
    let sandboxes = node_sandboxes();
    let share = sandbox_with_sources(&[DEM, WALL, TOUR, &nats.table()]);
    let [mut a, b, c] = start_wall(&sandboxes, &share);
    b.ctl("tour play round");
    b.ctl("tour seek 1000");
    let before = c.wait_until("it is under way", |status| tour_time(status) > 1000.5);
    a.ctl("bookmark save first");
    a.kill();
    c.ctl("bookmark save second");
    let after = wait_for_node_state(&b, "a", "gone");
    assert_eq!(after["bookmarks"].to_string(), r#"["first","second"]"#);
    assert!(matches!(leader(&after), Some("b" | "c")) && frame(&after) >= frame(&before), "{after}");
    assert!(
        after["tours"][0]["state"] == "playing" && (tour_time(&before)..2000.0).contains(&tour_time(&after)),
        "{after}"
    );
    assert_frames_advance(&c);
    b.try_ctl("capture out.png --screen r1c1 --now").assert_failed(1, &["node \"a\"", "gone"]);

    // The new leader follows the files, and the old one catches up alone.
    c.ctl("tour stop");
    RASTER.write_heights(&share.path("dem.tif"), |x, y| mountains(x, y) + 40.0);
    assert_eq!(b.wait()["datasets"][0]["generation"], 2);
    let a = start_node(&sandboxes[0], &share, "a");
    let status = a.wait();
    assert!(leader(&status) != Some("a") && status["screens"][0]["frame"] == status["screens"][2]["frame"], "{status}");
    assert_eq!(a.height(RASTER.at(9.0, 9.0)), Some(f64::from(mountains(9, 9)) + 40.0));

    // All that was set outlives the whole wall, unless it is started afresh.
    let pose = a.ctl("camera get");
    drop((a, b, c));
    assert_eq!(start_node(&sandboxes[2], &share, "c").ctl("camera get"), pose);
    let fresh = Daemon::start(
        &sandboxes[1],
        &format!("--config '{}' --node b --headless --fresh", share.path("scene.toml").display()),
    );
    assert_eq!(fresh.wait()["bookmarks"].to_string(), "[]");
}

#[test]
fn a_state_too_large_for_one_message_reaches_a_follower_and_outlives_its_leader() {
    let nats = Nats::default();
    let sandboxes = node_sandboxes();
    let share = sandbox_with_sources(&[DEM, WALL, TOUR, &nats.table()]);
    let comments: String = (0..150_000).map(|i| format!("# {}\n", noise(i, 7))).collect();
    share.write("round.toml", comments + "[[step]]\nduration = 77\n");
    sandboxes[1].write("scene.toml", share.read("scene.toml"));
    let mut a = start_node(&sandboxes[0], &share, "a");
    let b = start_node(&sandboxes[1], &sandboxes[1], "b");
    b.wait();
    b.ctl("cache prune");
    a.kill();
    b.ctl("tour play round");
    let status = b.ctl("status");
    assert!(leader(&status) == Some("b") && status["tours"][0]["duration"] == 77.0, "{status}");
}

#[test]
fn a_stopped_or_killed_follower_is_named_and_freezes_nobody() {
    let nats = Nats::default();
    let sandboxes = node_sandboxes();
    let share = sandbox_with_sources(&[DEM, WALL, TOUR, &nats.table()]);
    let [a, b, mut c] = start_wall(&sandboxes, &share);
    a.ctl("tour play round");
    // If the other nodes' frame takes long, the node is found gone before it is found slow.
    poll_until("it is named as too slow", || {
        b.signal(Signal::CONT);
        wait_for_node_state(&c, "b", "ready");
        b.signal(Signal::STOP);
        wait_for_node_state(&c, "b", "gone");
        a.log().contains("\"b\" is too slow")
    });
    assert_frames_advance(&c);
    c.kill();
    assert_frames_advance(&a);
    a.ctl("tour stop");
    assert_eq!(node_status(&a.wait(), "c")["state"], "gone");
    b.signal(Signal::CONT);
    wait_until_in_step(&a, "b");
    let status = b.wait();
    assert!(leader(&status) == Some("a") && status["screens"][1]["frame"] == status["frame"], "{status}");
}

#[test]
fn a_stopped_leader_cannot_overrule_its_successor() {
    let nats = Nats::default();
    let sandboxes = node_sandboxes();
    let share = sandbox_with_sources(&[DEM, WALL, TOUR, &nats.table()]);
    let [a, b, c] = start_wall(&sandboxes, &share);
    a.ctl("tour play round");
    a.signal(Signal::STOP);
    b.ctl("camera set --heading 123");
    a.signal(Signal::CONT);
    a.wait_until("it follows", |status| leader(status).is_some_and(|name| name != "a"));
    for daemon in [&a, &b, &c] {
        assert_eq!(daemon.wait()["tours"][0]["state"], "stopped");
        assert_eq!(daemon.ctl("camera get")["heading"], 123.0);
    }
}

#[test]
fn without_nats_each_keeps_its_picture_and_says_so_and_then_rejoins() {
    let mut nats = Nats::default();
    let sandboxes = node_sandboxes();
    let share = sandbox_with_sources(&[DEM, WALL, &nats.table()]);
    let nodes = start_wall(&sandboxes, &share);
    let capture_own_screen = |i: usize| nodes[i].capture_with(&format!("--screen r1c{}", i + 1));
    let before = [0, 1, 2].map(capture_own_screen);
    for (heading, loses_its_data) in [(20.0, false), (0.0, true)] {
        let pose = nodes[0].ctl("camera get");
        nats.kill();
        for (i, node) in nodes.iter().enumerate() {
            let status =
                node.wait_until("it says so", |status| status["error"].to_string().contains("cannot reach NATS"));
            assert!(status["cluster"]["connected"] == false && status["settled"] == false, "{status}");
            if !loses_its_data {
                assert_identical(&capture_own_screen(i), &before[i]);
            }
        }
        if loses_its_data {
            for server in &nats.servers {
                std::fs::remove_dir_all(server.process.sandbox.path("store")).unwrap();
            }
        } else {
            nodes[0].try_ctl("camera set --heading 99").assert_failed(1, &["NATS"]);
        }
        nats.start();
        for node in &nodes {
            node.wait_until("it has rejoined", |status| status["error"].is_null());
        }
        assert_eq!(nodes[1].ctl("camera get"), pose);
        nodes[2].ctl(&format!("camera set --heading {heading}"));
        assert_eq!(nodes[0].wait()["datasets"][0]["generation"], 1);
    }
    assert_identical(&capture_own_screen(1), &before[1]);
    // The object store has been filled again, so a node with an empty cache gets its picture.
    let sandbox = Sandbox::default();
    let [a, _b, c] = nodes;
    drop(c);
    let _c = start_node(&sandbox, &share, "c");
    assert_identical(&a.capture_with("--screen r1c3"), &before[2]);
}

/// Two network namespaces that the test makes, joined by a veth pair named `cable`.
struct Network([String; 2]);

impl Network {
    const SERVER: &str = "10.77.0.1";

    fn ip(arguments: &str) {
        let output = Sandbox::default().run("ip", arguments);
        assert_eq!(output.status, 0, "ip {arguments}: {}", output.stderr);
    }

    fn new() -> Self {
        let network = Self(["hall", "annex"].map(|name| format!("terrain-{name}-{}", std::process::id())));
        let [server_side, far_side] = &network.0;
        for name in &network.0 {
            Self::ip(&format!("netns add {name}"));
        }
        Self::ip(&format!("link add cable netns {server_side} type veth peer name cable netns {far_side}"));
        for (name, address) in [(server_side, Self::SERVER), (far_side, "10.77.0.2")] {
            for words in [&format!("addr add {address}/24 dev cable"), "link set cable up", "link set lo up"] {
                Self::ip(&format!("-n {name} {words}"));
            }
        }
        network
    }

    fn sandbox(&self, side: usize) -> Sandbox {
        let mut sandbox = Sandbox::default();
        sandbox.namespace = Some(self.0[side].clone());
        sandbox
    }

    /// Sets the link `up` or `down` at the server's end, so that the far side gets no notice of it.
    fn set_cable(&self, state: &str) {
        Self::ip(&format!("-n {} link set cable {state}", self.0[0]));
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        for name in &self.0 {
            Sandbox::default().run("ip", &format!("netns del {name}"));
        }
    }
}

#[test]
#[cfg_attr(not(root), ignore = "only root can make network namespaces")]
fn a_leader_that_is_cut_off_answers_no_command_and_then_follows() {
    let network = Network::new();
    let nats = Nats::new(network.sandbox(0), &format!("{}:4222", Network::SERVER), "");
    let share = sandbox_with_sources(&[DEM, WALL, &nats.table()]);
    let sandboxes = [1, 0, 0].map(|side| network.sandbox(side));
    let [a, b, c] = start_wall(&sandboxes, &share);
    let before = a.capture_with("--screen r1c1");
    network.set_cable("down");
    // The refusal comes after a timeout of seconds, in which the other nodes are checked.
    std::thread::scope(|scope| {
        scope.spawn(|| a.try_ctl("bookmark save lost").assert_failed(1, &["NATS"]));
        b.ctl("camera set --heading 45");
        assert_eq!(node_status(&c.wait(), "a")["state"], "gone");
        assert_identical(&a.capture_with("--screen r1c1"), &before);
    });

    network.set_cable("up");
    wait_until_in_step(&b, "a");
    let status = a.wait();
    assert!(leader(&status) != Some("a") && status["bookmarks"][0].is_null(), "{status}");
    assert_eq!(a.ctl("camera get")["heading"], 45.0);
}

#[test]
fn a_node_without_the_sources_fetches_and_checks_its_tiles_leads_and_starts_from_its_cache() {
    let mut nats = Nats::default();
    let sandboxes = node_sandboxes();
    let tables = [DEM, "[[layer]]\nname = 'tint'\nderive = 'elevation'\nramp = 'ramp.txt'\n", WALL, &nats.table()];
    let share = sandbox_with_sources(&tables);
    sandboxes[1].write("scene.toml", tables.concat());
    let mut a = start_node(&sandboxes[0], &share, "a");
    look_across(&a);
    a.wait();
    // After this no sweep is due that could delete a listed object.
    a.ctl("cache prune");
    nats.with_jetstream(async |jetstream| {
        let store = jetstream.get_object_store("terraind-lobby-tiles").await.unwrap();
        let all: Vec<_> = tokio_stream::StreamExt::collect(store.list().await.unwrap()).await;
        let mut tiles: Vec<_> = all.into_iter().flatten().collect();
        // The small objects, which include the manifests, are deleted. The large ones are damaged.
        let small: Vec<_> = tiles.extract_if(.., |object| object.size <= 20_000).collect();
        assert!(tiles.len() >= 4 && small.len() >= 2);
        for object in small {
            store.delete(&object.name).await.unwrap();
        }
        for tile in tiles {
            store.put(&*tile.name, &mut &vec![1; tile.size][..]).await.unwrap();
        }
    });
    let b = start_node(&sandboxes[1], &sandboxes[1], "b");
    b.wait_until("all is mended", |status| status["settled"] == true);
    let picture = b.capture_with("--screen r1c2");
    share.write("alone.toml", tables[..3].concat());
    let alone = Daemon::start(&share, "--config alone.toml --headless");
    look_across(&alone);
    assert_identical(&picture, &alone.capture_with("--screen r1c2"));
    drop(alone);

    a.kill();
    let status = b.wait_until("it leads", |status| leader(status) == Some("b") && status["settled"] == true);
    assert!(status["datasets"][0]["state"] == "ready" && status["layers"][0]["state"] == "ready", "{status}");
    // The new leader lacks the sources, so it has them read by a node that has them.
    let a = start_node(&sandboxes[0], &share, "a");
    RASTER.write_heights(&share.path("dem.tif"), |x, y| mountains(x, y) + 40.0);
    a.wait_until("the new heights are baked", |status| {
        status["datasets"][0]["generation"] == 2 && status["settled"] == true
    });
    let later = b.capture_with("--screen r1c2");
    assert!(later.differing_pixels(&picture, 0) > 100);

    drop((a, b));
    nats.kill();
    assert_identical(&start_leaderless_node(&sandboxes[1], &sandboxes[1], "b").capture_with("--screen r1c2"), &later);
}
