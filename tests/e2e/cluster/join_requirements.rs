//! What a node needs to join a cluster: the same scene file and version.

use async_nats::jetstream::{self, kv};
use serde_json::json;
use terrain_tests::harness::cluster::{Nats, leader, node_status, start_leaderless_node, start_node};
use terrain_tests::harness::poll::poll_until;
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::cluster_scene::{WALL, node_sandboxes, sandbox_with_sources};

const FOREIGN_VERSION: &str = "9.0.0+1";

async fn state_bucket(nats: &Nats, jetstream: jetstream::Context) -> kv::Store {
    let config =
        kv::Config { bucket: "terraind-lobby-state".into(), num_replicas: nats.servers.len(), ..Default::default() };
    jetstream.create_key_value(config).await.unwrap()
}

/// Writes the cluster's state as a leader of another version would, and returns what it wrote.
fn write_foreign_lease(nats: &Nats, format: u32) -> String {
    let record = json!({"format": format, "version": FOREIGN_VERSION, "leader": "c", "term": 1}).to_string();
    nats.with_jetstream(async |jetstream| {
        state_bucket(nats, jetstream).await.put("wall", record.clone().into()).await.unwrap()
    });
    record
}

#[test]
fn a_node_with_another_scene_file_or_version_is_told_what_differs() {
    let nats = Nats::default();
    let sandboxes = node_sandboxes();
    let share = sandbox_with_sources(&[DEM, WALL, &nats.table()]);
    let a = start_node(&sandboxes[0], &share, "a");
    // Of these changes only the exaggeration counts, since each node may have its own folder and cache.
    let changes = "[cache]\nmax_size = '1 GiB'\n[scene]\nexaggeration = 2\n";
    sandboxes[1].write("scene.toml", [DEM, WALL, &nats.table(), changes].concat());
    let b = start_node(&sandboxes[1], &sandboxes[1], "b");
    let status = a.wait_until("it is named", |status| node_status(status, "b")["error"].is_string());
    let words = "differs (scene exaggeration: 2.0 here, 1.0 on the leader)";
    for report in [&node_status(&status, "b")["error"], &b.ctl("status")["error"], &json!(b.log())] {
        assert!(report.to_string().contains(words), "{report}");
    }
    sandboxes[1].write("scene.toml", [DEM, WALL, &nats.table()].concat());
    b.wait_until("it is mended", |status| status["error"].is_null() && node_status(status, "b")["error"].is_null());

    poll_until("the other version is named", || {
        nats.with_client(async |client| {
            let hello = json!({"version": FOREIGN_VERSION, "node": "c", "id": 1}).to_string();
            client.publish("terraind.wall.lobby.hello", hello.into()).await.unwrap();
            client.flush().await.unwrap();
        });
        let status = b.ctl("status");
        let foreign = node_status(&status, "c");
        foreign["state"] == "refused" && foreign["error"].to_string().contains("9.0.0")
    });
}

#[test]
fn a_node_leads_only_once_a_leader_of_another_version_has_stopped() {
    let nats = Nats::default();
    let share = sandbox_with_sources(&[DEM, WALL, &nats.table()]);
    write_foreign_lease(&nats, 1);
    let node = start_leaderless_node(&share, &share, "a");
    poll_until("it reports the leader's version", || {
        write_foreign_lease(&nats, 1);
        node.ctl("status")["error"].to_string().contains("has version 9.0.0")
    });
    node.wait_until("it leads", |status| leader(status) == Some("a"));
}

#[test]
fn a_state_in_a_later_format_is_refused_and_left_as_it_is() {
    let nats = Nats::default();
    let share = sandbox_with_sources(&[DEM, WALL, &nats.table()]);
    let record = write_foreign_lease(&nats, 2);
    start_leaderless_node(&share, &share, "a").try_ctl("camera home").assert_failed(1, &["format 2", "9.0.0"]);
    let stored = nats.with_jetstream(async |jetstream| state_bucket(&nats, jetstream).await.get("wall").await.unwrap());
    assert_eq!(stored.unwrap(), record);
}
