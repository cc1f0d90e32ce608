//! Objects and messages of any size pass through servers with limits, and the store holds only whole objects.

use async_nats::jetstream::{object_store, stream};
use terrain_tests::harness::cluster::{Nats, TILE_STREAM, leader, start_node};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::picture::assert_identical;
use tokio::io::AsyncReadExt;
use tokio_stream::StreamExt;

use crate::common::cluster_scene::{TOUR, sandbox_with_sources};

const BUCKET: &str = "terraind-lobby-tiles";
const ONE_SCREEN: &str = "[[screen]]\nsize = [64, 64]\nnode = 'a'\n";

/// Reads every object as any client of NATS would, which checks its size and hash. Returns their entries.
fn read_all_objects(nats: &Nats) -> Vec<object_store::ObjectInfo> {
    nats.with_jetstream(async |jetstream| {
        let store = jetstream.get_object_store(BUCKET).await.unwrap();
        let entries: Vec<_> = store.list().await.unwrap().map(Result::unwrap).collect().await;
        let stream = jetstream.get_stream(TILE_STREAM).await.unwrap();
        for entry in &entries {
            let chunk_subject = format!("$O.{BUCKET}.C.{}", entry.nuid);
            assert!(stream.get_last_raw_message_by_subject(&chunk_subject).await.is_ok(), "{entry:?} has no chunk");
            let mut bytes = Vec::new();
            store.get(&entry.name).await.unwrap().read_to_end(&mut bytes).await.unwrap();
            assert_eq!(bytes.len(), entry.size);
        }
        entries
    })
}

#[test]
fn a_mosaic_a_scene_and_pictures_that_pass_max_payload_reach_every_machine() {
    let nats = Nats::with_settings("max_payload: 2048");
    let [without_sources, with_sources] = [(); 2].map(|()| Sandbox::default());
    // The names do not compress, so the job, which lists them, and the files' fingerprint are both too large.
    let raster = RasterGrid::utm(600, 300, 30.0);
    let tile_name = |index: usize| format!("tiles/{}.tif", blake3::hash(&index.to_le_bytes()));
    let write_tile = |index: usize, raise_m: f32| {
        let [left, top] = [index % 12 * 50, index / 12 * 30];
        let file = with_sources.path(&tile_name(index));
        raster.window([left, top], [50, 30]).write_heights(&file, |x, y| mountains(left + x, top + y) + raise_m);
    };
    (0..120).for_each(|index| write_tile(index, 0.0));
    let names: Vec<String> = (0..120).map(tile_name).collect();
    let dataset = format!("[[dataset]]\nname = 'tiles'\nelevation = {names:?}\n");
    let tables = [&dataset, "[wall]\ncolumns = 2\nsize = [160, 100]\nnodes = ['a', 'b']\n", TOUR].concat();
    let comments: String = (0..2000).map(|i| format!("# {}\n", noise(i, 7))).collect();
    for sandbox in [&without_sources, &with_sources] {
        sandbox.write("scene.toml", tables.clone() + &nats.table());
    }
    without_sources.write("round.toml", comments + "[[step]]\nduration = 77\n");

    let worker = nats.worker("");
    let mut a = start_node(&without_sources, &without_sources, "a");
    let b = start_node(&with_sources, &with_sources, "b");
    let has_height = |node: &Daemon, height_m: f32| {
        node.wait_until("the mosaic is baked", |status| {
            status["settled"] == true
                && status["datasets"][0]["state"] == "ready"
                && node.height(raster.at(9.0, 9.0)) == Some(height_m.into())
        });
    };
    has_height(&a, mountains(9, 9));
    write_tile(0, 40.0);
    has_height(&a, mountains(9, 9) + 40.0);
    assert!(worker.log().contains("took part"), "{}", worker.log());
    assert_identical(&a.capture_with("--screen r1c2"), &b.capture_with("--screen r1c2"));
    b.ctl("cache prune");

    b.ctl("bookmark save kept");
    a.kill();
    b.ctl("tour play round");
    let status = b.ctl("status");
    assert!(leader(&status) == Some("b") && status["tours"][0]["duration"] == 77.0, "{status}");
    assert_eq!(status["bookmarks"][0], "kept");
}

#[test]
fn objects_of_many_chunks_are_whole_and_a_chunk_that_the_server_refuses_fails_the_bake() {
    let nats = Nats::with_settings("max_payload: 16384");
    let share = sandbox_with_sources(&[DEM, &nats.table()]);
    let limit_messages = |max_message_size: i32| {
        nats.with_jetstream(async |jetstream| {
            let config = jetstream.get_stream(TILE_STREAM).await.unwrap().cached_info().config.clone();
            jetstream.update_stream(stream::Config { max_message_size, ..config }).await.unwrap();
        })
    };
    nats.with_jetstream(async |jetstream| {
        let config =
            object_store::Config { bucket: BUCKET.into(), num_replicas: nats.servers.len(), ..Default::default() };
        jetstream.create_object_store(config).await.unwrap();
    });
    // This limit lets every entry through, and few chunks.
    limit_messages(500);
    share.run("terraind", "bake --config scene.toml --json").assert_failed(1, &["NATS", "message size exceeds"]);
    read_all_objects(&nats);

    limit_messages(-1);
    share.run("terraind", "bake --config scene.toml --json").json();
    let entries = read_all_objects(&nats);
    assert!(entries.iter().any(|entry| entry.chunks == 1) && entries.iter().any(|entry| entry.chunks > 2));
}

#[test]
fn a_prune_takes_unused_objects_and_stray_chunks_and_leaves_those_of_the_scene_and_of_others() {
    let nats = Nats::with_settings("max_payload: 16384");
    let share = sandbox_with_sources(&[DEM, ONE_SCREEN, &nats.table()]);
    let node = start_node(&share, &share, "a");
    node.wait();
    node.ctl("cache prune");
    let names = || {
        let mut names: Vec<String> = read_all_objects(&nats).into_iter().map(|entry| entry.name).collect();
        names.sort();
        names
    };
    let mut expected_names = names();
    let messages_before = nats.stream_info(TILE_STREAM).state.messages;
    nats.with_jetstream(async |jetstream| {
        let store = jetstream.get_object_store(BUCKET).await.unwrap();
        store.put("notes.txt", &mut &b"another program's"[..]).await.unwrap();
        for number in 0..300 {
            store.put(&*format!("{number:032x}"), &mut &[0; 1000][..]).await.unwrap();
        }
        jetstream.publish(format!("$O.{BUCKET}.C.stray"), "cut off".into()).await.unwrap().await.unwrap();
    });
    node.ctl("cache prune");
    expected_names.push("notes.txt".into());
    assert_eq!(names(), expected_names);
    assert_eq!(nats.stream_info(TILE_STREAM).state.messages, messages_before + 2);
}
