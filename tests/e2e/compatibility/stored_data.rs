//! The release's cache, saved state, scene, tour and cluster state open whole, although their sources are absent.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use async_nats::jetstream::{self, kv, object_store};
use serde_json::{Map, Value, json};
use terrain_tests::harness::cluster::{Nats, start_node};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::metrics::scrape;
use terrain_tests::harness::sandbox::{Sandbox, free_address};
use terrain_tests::verify::picture::{Picture, colors_match};

use super::fixtures;
use super::interfaces::metrics;

/// The folder in which the release found the scene and its sources.
const RECORDING_FOLDER: &str = "/srv/terraind-fixture";

/// The number of datasets. Each is a strip of ground that runs across the picture.
const STRIPS: usize = 6;

/// The picture's columns in which the image, the values and the vectors lie on every strip.
const LAYER_COLUMNS: [usize; 3] = [76, 152, 228];

/// A column of the picture in which no layer lies.
const BARE_COLUMN: usize = 114;

fn sandbox_with_scene(scene: &str) -> Sandbox {
    assert!(!Path::new(RECORDING_FOLDER).exists(), "the sources must be absent");
    let sandbox = Sandbox::default();
    sandbox.write("scene.toml", scene);
    sandbox.write("tour.toml", fixtures::text("tour.toml"));
    sandbox
}

/// Puts the saved state where the release would have kept it for the sandbox's scene file.
fn restore_saved_state(sandbox: &Sandbox) {
    let scene_file = sandbox.path("scene.toml").canonicalize().unwrap();
    let hash = blake3::hash(scene_file.as_os_str().as_encoded_bytes()).to_hex();
    sandbox.write(&format!("state/terraind/scene-{}.state", &hash[..16]), fixtures::text("scene.state"));
}

/// Makes the cluster's two streams, and publishes the recorded messages in them.
fn restore_streams(nats: &Nats) {
    let mut archive = fixtures::archive("cluster.zip");
    let mut messages = BufReader::new(archive.by_name("messages").unwrap());
    nats.with_client(async |client| {
        let jetstream = jetstream::new(client);
        let state = kv::Config { bucket: "terraind-lobby-state".into(), ..Default::default() };
        jetstream.create_key_value(state).await.unwrap();
        let tiles = object_store::Config { bucket: "terraind-lobby-tiles".into(), ..Default::default() };
        jetstream.create_object_store(tiles).await.unwrap();
        while let Some(header) = messages.by_ref().lines().next() {
            let header = header.unwrap();
            let (subject, length) = header.split_once(' ').unwrap();
            let mut payload = vec![0; length.parse().unwrap()];
            messages.read_exact(&mut payload).unwrap();
            jetstream.publish(subject.to_owned(), payload.into()).await.unwrap().await.unwrap();
        }
    });
}

/// Returns whether `current` has all that `released` has. Its objects may have more keys.
fn includes(current: &Value, released: &Value) -> bool {
    match (current, released) {
        (Value::Object(_), Value::Object(fields)) => fields.iter().all(|(key, field)| includes(&current[key], field)),
        (Value::Array(current), Value::Array(released)) => {
            current.len() == released.len() && current.iter().zip(released).all(|(a, b)| includes(a, b))
        }
        _ => current == released,
    }
}

/// Compares the cameras, the bookmarks, the tour, the layers, and the heights and probes of every dataset.
fn assert_answers_as_the_release(daemon: &Daemon) {
    let answers: Map<String, Value> = serde_json::from_str(&fixtures::text("answers.json")).unwrap();
    assert!(answers.len() > 4 * STRIPS);
    for (command, released) in &answers {
        let current = daemon.ctl(command);
        assert!(includes(&current, released), "{command} gives {current}, and the release gave {released}");
    }
}

/// Compares colours loosely, since another driver may round in another way.
fn assert_draws_as_the_release(daemon: &Daemon) {
    let current = daemon.capture();
    let released = Picture::read(&fixtures::path("picture.png"), None);
    for strip in 0..STRIPS {
        let row = 49 + 44 * strip + strip / 2;
        for column in LAYER_COLUMNS {
            let color = current.at(column, row);
            assert!(colors_match(color, released.at(column, row), 4), "{color:?} at {column}, {row}");
            assert!(!colors_match(color, current.at(BARE_COLUMN, row), 40), "no layer shows at {column}, {row}");
            // The camera is 6,000 m high, and each strip lies 10 m above the one before.
            let height_m = 6000.0 - current.depth[row * current.width + column] - 10.0 * strip as f32;
            assert!((99.9..110.1).contains(&height_m), "the ground is off at {column}, {row}: {height_m}");
        }
    }
    // What lies beyond the data was not stored, so there the release must only have had no ground either.
    let background = released.at(0, 0);
    let expected = |index: usize| if current.depth[index].is_nan() { background } else { current.pixels[index] };
    let differing =
        (0..current.pixels.len()).filter(|&index| !colors_match(expected(index), released.pixels[index], 16));
    assert!(differing.count() < current.pixels.len() / 100);
}

fn assert_nothing_was_baked(daemon: &Daemon) {
    let status = daemon.ctl("status");
    for source in ["datasets", "layers"].iter().flat_map(|kind| status[kind].as_array().unwrap()) {
        assert_eq!(source["tiles_rebaked"], 0, "{source}");
    }
}

fn assert_bookmark_and_tour_work(daemon: &Daemon) {
    daemon.ctl("tour seek 75");
    daemon.wait_until("the tour has moved its camera", |_| daemon.ctl("camera get --camera guide")["heading"] == 70.0);
    daemon.ctl("bookmark go south --duration 0");
    assert_eq!(daemon.ctl("camera get")["position"], json!([501_400.0, 5_197_000.0, 4000.0]));
    assert_eq!(daemon.ctl("status")["layers"][0]["opacity"], 0.3);
}

fn assert_opens_whole(daemon: &Daemon) {
    daemon.wait_until("the last bakes show and the tour is restored", |status| {
        status["settled"] == true && status["screens"][0]["tiles"] != 0 && status["tours"][0]["state"] == "paused"
    });
    assert_answers_as_the_release(daemon);
    assert_draws_as_the_release(daemon);
    assert_nothing_was_baked(daemon);
    assert_bookmark_and_tour_work(daemon);
}

#[test]
fn the_cache_state_scene_and_tour_of_version_1_open_whole() {
    let sandbox = sandbox_with_scene(&fixtures::text("scene.toml"));
    fixtures::archive("cache.zip").extract(sandbox.path("cache")).unwrap();
    restore_saved_state(&sandbox);
    assert_opens_whole(&Daemon::start(&sandbox, "--config scene.toml --headless --cache cache"));
}

#[test]
fn a_cluster_of_version_1_opens_whole_on_a_new_node_which_serves_every_metric() {
    let nats = Nats::default();
    restore_streams(&nats);
    let metrics_address = free_address();
    let scene = fixtures::text("scene.toml").replace("[[screen]]\n", "[[screen]]\nnode = 'a'\n");
    let sandbox = sandbox_with_scene(&format!("{scene}{}[server]\nmetrics = '{metrics_address}'", nats.table()));
    let node = start_node(&sandbox, &sandbox, "a");
    assert_opens_whole(&node);

    let current = metrics::contract(&scrape(&metrics_address));
    metrics::contract(&fixtures::text("metrics.txt")).assert_kept_by(&current, 50);
}

#[test]
fn the_comparison_of_answers_allows_new_fields_and_nothing_else() {
    let released = json!({"height": 1.0, "layers": [{"name": "a"}]});
    assert!(includes(&json!({"height": 1.0, "layers": [{"name": "a", "new": 2}]}), &released));
    assert!(!includes(&json!({"height": 2.0, "layers": [{"name": "a"}]}), &released));
    assert!(!includes(&json!({"height": 1.0, "layers": []}), &released));
    assert!(!includes(&json!({"layers": [{"name": "a"}]}), &released));
}
