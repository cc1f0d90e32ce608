//! With three servers and `replicas = 3`, a wall and its bakes outlast any one server.

use serde_json::{Value, json};
use terrain_tests::harness::cluster::{
    Nats, QUEUE_STREAM, STATE_STREAM, TILE_STREAM, leader, server_address, start_node,
};
use terrain_tests::harness::daemon::{Daemon, integer};
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::mountains;
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::cluster_scene::{RASTER, TOUR, node_sandboxes, sandbox_with_sources};

const STREAMS: [&str; 3] = [STATE_STREAM, TILE_STREAM, QUEUE_STREAM];
const TWO_SCREENS: &str = "[wall]\ncolumns = 2\nsize = [48, 32]\nnodes = ['a', 'b']\n";

/// Waits until each stream is on all three servers, and all have caught up.
fn wait_for_three_replicas(nats: &Nats) {
    for stream in STREAMS {
        poll_until(&format!("{stream} has three replicas"), || {
            let followers = nats.stream_info(stream).cluster.unwrap().replicas;
            followers.len() == 2 && followers.iter().all(|follower| follower.current && !follower.offline)
        });
    }
}

fn stream_leader(nats: &Nats, stream: &str) -> usize {
    nats.stream_info(stream).cluster.unwrap().leader.unwrap().parse().unwrap()
}

fn assert_both_screens_advance(node: &Daemon) {
    let first = integer(&node.ctl("status"), "/frame");
    let has_advanced = |screen: &Value| integer(screen, "/frame") > first + 5;
    node.wait_until("frames go on", |status| status["screens"].as_array().unwrap().iter().all(has_advanced));
}

#[test]
fn the_leader_stays_and_loses_no_command_or_bake_while_each_server_is_killed_in_turn() {
    let mut nats = Nats::three_servers("");
    let sandboxes = node_sandboxes();
    let share = sandbox_with_sources(&[DEM, TWO_SCREENS, TOUR, &nats.table()]);
    let worker = nats.worker("");
    let mut a = start_node(&sandboxes[0], &share, "a");
    let b = start_node(&sandboxes[1], &share, "b");
    b.wait();
    let parts_before = worker.log().matches("took part").count();

    // A stream keeps its leader until that is killed, so each stream goes through at least one election.
    for index in 0..3 {
        wait_for_three_replicas(&nats);
        nats.servers[index].process.kill();
        let raise_m = 10.0 * (index + 1) as f32;
        RASTER.write_heights(&share.path("dem.tif"), |x, y| mountains(x, y) + raise_m);
        b.ctl(&format!("bookmark save without-{index}"));
        assert_eq!(b.wait()["datasets"][0]["generation"], index + 2);
        assert_eq!(b.height(RASTER.at(9.0, 9.0)), Some(f64::from(mountains(9, 9) + raise_m)));
        b.capture_color("--wall");
        nats.servers[index].start();
    }
    assert!(worker.log().matches("took part").count() > parts_before, "{}", worker.log());

    // With two servers down nothing can be written, so these frames are drawn while the command waits.
    wait_for_three_replicas(&nats);
    b.ctl("tour play round");
    let survivor = (stream_leader(&nats, STATE_STREAM) + 1) % 3;
    let others = [1, 2].map(|step| (survivor + step) % 3);
    for index in others {
        nats.servers[index].process.kill();
    }
    std::thread::scope(|scope| {
        let command = scope.spawn(|| b.ctl("bookmark save waiting"));
        assert_both_screens_advance(&a);
        assert!(!command.is_finished());
        for index in others {
            nats.servers[index].start();
        }
    });
    b.ctl("tour stop");
    assert_eq!(a.log().matches("leading the cluster").count(), 1, "{}", a.log());
    assert_eq!(b.log().matches("following").count(), 1, "{}", b.log());

    a.kill();
    let status = b.wait_until("it leads", |status| leader(status) == Some("b"));
    assert_eq!(status["bookmarks"], json!(["without-0", "without-1", "without-2", "waiting"]));
}

#[test]
fn raising_replicas_copies_the_state_the_tiles_and_the_queue_to_all_servers() {
    let mut nats = Nats::three_servers("");
    let one_replica = nats.table().replace("replicas = 3", "replicas = 1");
    let share = sandbox_with_sources(&[DEM, TWO_SCREENS, &one_replica]);
    let worker = nats.worker("");
    let a = start_node(&share, &share, "a");
    a.wait();
    a.ctl("bookmark save kept");
    drop((a, worker));
    for stream in STREAMS {
        assert_eq!(nats.stream_info(stream).config.num_replicas, 1, "{stream}");
    }
    let first_tile_server = stream_leader(&nats, TILE_STREAM);

    let scene = [DEM, TWO_SCREENS, &nats.table()].concat();
    share.write("scene.toml", &scene);
    let a = start_node(&share, &share, "a");
    wait_for_three_replicas(&nats);
    drop(a);

    nats.servers[first_tile_server].process.kill();
    let without_sources = Sandbox::default();
    without_sources.write("scene.toml", scene);
    let b = start_node(&without_sources, &without_sources, "b");
    assert_eq!(b.wait()["bookmarks"], json!(["kept"]));
    assert_eq!(b.height(RASTER.at(9.0, 9.0)), Some(f64::from(mountains(9, 9))));
}

#[test]
fn more_replicas_than_servers_are_refused_with_the_key() {
    let nats = Nats::one_server(&server_address(), "");
    let share = sandbox_with_sources(&[DEM, &nats.table().replace("replicas = 1", "replicas = 3")]);
    share.run("terraind", "bake --config scene.toml --json").assert_failed(1, &["lower replicas in [cluster]"]);
    let doctor = share.run("terraind", "doctor --config scene.toml");
    assert!(doctor.stdout.contains("cannot keep 3 replicas"), "{}", doctor.stdout);
}
