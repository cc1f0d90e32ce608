//! terrainctl's status, camera, batch and event commands, its exit statuses, and the gRPC services behind it.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use glam::DVec2;
use rustix::process::Signal;
use serde_json::{Value, json};
use terrain_proto::v1;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::terrain_client::TerrainClient;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::sandbox::free_address;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;
use tonic::transport::Endpoint;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use crate::common::setup::{mountain_sandbox, without_memory};

const RASTER: RasterGrid = RasterGrid::degrees(300, 200, DVec2::new(-121.8, 46.9), 0.001);

#[test]
fn the_status_has_the_promised_fields_and_an_idle_daemon_draws_nothing() {
    let sandbox = mountain_sandbox(RASTER);
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}[[layer]]\nname = 'slope'\nderive = 'slope'"));
    let status = daemon.ctl("status");
    let assert_has_keys = |value: &Value, keys: &str| {
        for key in keys.split(' ') {
            assert!(value.get(key).is_some(), "{key} is not in {value}");
        }
    };
    assert_has_keys(&status, "version device frame settled");
    assert_has_keys(
        &status["screens"][0],
        "name size frame frame_ms triangles tiles error_px tiles_occluded tiles_in_impostors",
    );
    assert_has_keys(&status["datasets"][0], "name state generation tiles tiles_rebaked error");
    assert_has_keys(&status["layers"][0], "name state generation opacity error");
    assert_eq!(
        [&status["settled"], &status["screens"][0]["size"], &status["datasets"][0]["error"]],
        [&json!(true), &json!([320, 200]), &Value::Null]
    );
    assert!(status["cache"]["bytes"].as_u64() > Some(10_000) && status["screens"][0]["triangles"].as_u64() > Some(100));
    assert_eq!(sandbox.path("terraind.sock").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(std::fs::read_to_string(format!("/proc/{}/maps", daemon.id())).unwrap().contains("khronos_validation"));

    let first = daemon.capture();
    daemon.ctl("threshold set --geometry 1");
    assert_eq!(daemon.capture().differing_pixels(&first, 0), 0);
    assert_eq!(daemon.wait()["frame"], status["frame"]);
    assert!(daemon.try_ctl("status").stdout.contains("dataset ground: ready"));
}

#[test]
fn cameras_take_negative_numbers_keep_what_is_left_out_and_go_home() {
    let sandbox = mountain_sandbox(RASTER);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    let home = daemon.ctl("camera get");
    daemon.ctl("camera set --position -121.7,46.8,5000 --heading -30 --pitch -20 --roll -5");
    daemon.ctl("camera set --fov 60");
    let pose = json!({
        "name": "main", "position": [-121.7, 46.8, 5000.0], "heading": 330.0,
        "pitch": -20.0, "roll": -5.0, "fov": 60.0, "flying": false,
    });
    assert_eq!(daemon.ctl("camera get"), pose);
    let flags = daemon.try_ctl("camera get").stdout;

    daemon.ctl("camera fly-to --look-at -121.7,46.81,5000 --duration 500");
    assert_eq!([&daemon.ctl("camera get")["flying"], &daemon.ctl("status")["settled"]], [true, false]);
    daemon.try_ctl("wait --timeout 0.2").assert_failed(4, &["not settled"]);
    daemon.capture_with("--now");
    daemon.ctl("camera fly-to --look-at -121.7,46.81,5000 --duration 0.2");
    daemon.wait();
    assert!(daemon.ctl("camera get")["pitch"].as_f64().unwrap().abs() < 0.01);

    daemon.ctl("camera home");
    assert_eq!(daemon.ctl("camera get"), home);
    daemon.ctl(&format!("camera set {flags}"));
    assert_eq!(daemon.ctl("camera get"), pose);
}

#[test]
fn heights_are_the_sources_whatever_is_on_screen() {
    let sandbox = mountain_sandbox(RASTER);
    let daemon = Daemon::with_scene(&sandbox, &format!("scene.exaggeration = 4\nthreshold.geometry = 50\n{DEM}"));
    for (x, y) in [(0, 0), (299, 199), (256, 17)] {
        assert!((daemon.height(RASTER.at(x as f64, y as f64)).unwrap() - f64::from(mountains(x, y))).abs() < 1e-3);
    }
    let between = f64::from(mountains(10, 10) + mountains(11, 10)) / 2.0;
    assert!((daemon.height(RASTER.at(10.5, 10.0)).unwrap() - between).abs() < 1e-3);
    assert_eq!(daemon.ctl("height -121.801,46.9"), json!({"height": null}));
}

#[test]
fn a_batch_shows_in_one_frame_and_a_refused_one_changes_nothing() {
    let sandbox = mountain_sandbox(RASTER);
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}[[layer]]\nname = 'slope'\nderive = 'slope'"));
    let before = daemon.wait();
    let camera = daemon.ctl("camera get");
    let changes = "'light set --azimuth 10' 'layer set slope --opacity 0.5' 'scene set --haze 3'";
    for (bad, word) in [
        ("camera set --position nan,0,0", "NaN"),
        ("threshold set --geometry -1", "-1"),
        ("layer set slop --opacity 1", "slope"),
        ("camera set --position 0,91,0", "latitude"),
    ] {
        daemon.try_ctl(&format!("batch {changes} 'camera set --fov 20' '{bad}'")).assert_failed(1, &[word]);
    }
    assert_eq!([without_memory(daemon.wait()), daemon.ctl("camera get")], [without_memory(before.clone()), camera]);
    daemon.ctl(&format!("batch {changes}"));
    assert_eq!(daemon.wait()["frame"], before["frame"].as_u64().unwrap() + 1);
}

#[test]
fn events_open_with_the_status_and_then_report_each_change() {
    let sandbox = mountain_sandbox(RASTER);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    let mut reader = sandbox.command("terrainctl", "events --json").stdout(Stdio::piped()).spawn().unwrap();
    let mut events = BufReader::new(reader.stdout.take().unwrap())
        .lines()
        .map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    assert_eq!(events.next().unwrap()["status"]["datasets"][0]["state"], "ready");
    daemon.ctl("camera set --fov 30");
    daemon.ctl("dataset reload ground");
    daemon.wait();
    drop(daemon);
    let events: Vec<Value> = events.collect();
    assert!(events.iter().any(|event| event["camera"]["fov"] == 30.0));
    let states: Vec<&Value> = events.iter().filter_map(|event| event.get("dataset")).collect();
    assert!(states[0]["state"] == "baking" && states[0]["progress"].is_number());
    assert_eq!([&states.last().unwrap()["generation"], events.last().unwrap()], [&json!(2), &json!({"settled": true})]);
    assert!(reader.wait().unwrap().success());
}

#[test]
fn debug_views_and_several_screens_each_draw_their_own_picture() {
    let sandbox = mountain_sandbox(RASTER);
    let screens =
        "[[screen]]\nname = 'a'\n[[screen]]\nname = 'b'\ncamera = 'map'\n[[camera]]\nname = 'map'\npitch = -60";
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}{screens}"));
    let mut pictures = vec![daemon.capture(), daemon.capture_with("--screen b")];
    for view in ["wireframe", "level", "error"] {
        daemon.ctl(&format!("render set --debug {view}"));
        pictures.push(daemon.capture());
    }
    assert!((0..5).all(|a| (0..a).all(|b| pictures[a].differing_pixels(&pictures[b], 8) > 2000)));
    daemon.try_ctl("capture x.png --screen c").assert_failed(1, &["no screen \"c\""]);
    daemon.try_ctl("camera get --camera mop").assert_failed(1, &["\"map\""]);
}

#[tokio::test]
async fn a_grpc_client_finds_reflection_health_and_captures_larger_than_a_message() {
    let mut sandbox = mountain_sandbox(RASTER);
    let address = free_address();
    sandbox.env.push(("TERRAIN_ADDRESS", address.clone()));
    let by_name = address.replace("127.0.0.1", "localhost");
    let _daemon = Daemon::start(&sandbox, &format!("dem.tif --headless --size 1600x900 --listen {by_name}"));
    let channel = Endpoint::from_shared(format!("http://{address}")).unwrap().connect().await.unwrap();

    let health =
        HealthClient::new(channel.clone()).check(HealthCheckRequest { service: "terrain.v1.Terrain".into() }).await;
    assert_eq!(health.unwrap().get_ref().status(), ServingStatus::Serving);
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let mut answers =
        ServerReflectionClient::new(channel.clone()).server_reflection_info(tokio_stream::once(request)).await.unwrap();
    assert!(format!("{:?}", answers.get_mut().message().await.unwrap()).contains("terrain.v1.Terrain"));

    let mut client = TerrainClient::new(channel);
    let camera = |position: Vec<f64>| {
        Some(Change::MoveCamera(v1::MoveCamera {
            to: Some(v1::Camera { position, ..Default::default() }),
            home: false,
        }))
    };
    let layer = v1::Layer { name: "a\u{1b}[2J".into(), derive: Some("slope".into()), ..Default::default() };
    for (change, duration) in [
        (None, 0.0),
        (camera(vec![1.0]), 0.0),
        (camera(vec![f64::INFINITY; 3]), 0.0),
        (camera(vec![]), f64::NAN),
        (Some(Change::AddLayer(layer.into())), 0.0),
    ] {
        let refusal =
            client.apply(v1::ApplyRequest { changes: vec![v1::Change { change, duration }] }).await.unwrap_err();
        assert_eq!(refusal.code(), tonic::Code::InvalidArgument, "{refusal}");
    }
    let mut chunks =
        client.capture(v1::CaptureRequest { depth: true, ..Default::default() }).await.unwrap().into_inner();
    let mut bytes = 0;
    while let Some(chunk) = chunks.message().await.unwrap() {
        bytes += chunk.rgb.len() + chunk.depth.len();
    }
    assert_eq!(bytes, 1600 * 900 * 7);
}

#[test]
fn exit_statuses_distinguish_failures_and_a_signal_ends_the_daemon_cleanly() {
    let sandbox = mountain_sandbox(RASTER);
    sandbox.run("terrainctl", "status").assert_failed(3, &["no daemon", "terraind.sock"]);
    sandbox.run("terrainctl", "camera set --position 1,2").assert_failed(2, &["3 numbers"]);
    sandbox.run("terrainctl", "batch status").assert_failed(2, &["line 1"]);
    let mut daemon = Daemon::with_scene(&sandbox, DEM);
    daemon.try_ctl("capture nowhere/x.png").assert_failed(1, &["nowhere/x.png"]);
    daemon.signal(Signal::TERM);
    assert_eq!(daemon.wait_for_exit(), Some(0));
    poll_until("the socket is gone", || !sandbox.path("terraind.sock").exists());
}
