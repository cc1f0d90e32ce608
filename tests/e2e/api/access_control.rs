//! Tokens, TLS, `data_roots` and the limits on clients. All is on loopback, and every server is the test's own.

use std::io::{ErrorKind, Read};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::symlink;

use rustix::process::Signal;
use terrain_proto::v1;
use terrain_proto::v1::terrain_client::TerrainClient;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::metrics::request_metrics;
use terrain_tests::harness::poll::{POLL_TIMEOUT, poll_until};
use terrain_tests::harness::sandbox::{Sandbox, free_address};
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request};

use crate::common::setup::write_certificates;

const RASTER: RasterGrid = RasterGrid::utm(99, 99, 30.0);
const TOKENS: &str = "token_file = 'token'\nread_token_file = 'read-token'\n";

/// Makes a scene that listens on TCP, with these lines in `[server]`. Returns the sandbox and the address.
fn tcp_sandbox(server: &str) -> (Sandbox, String) {
    let mut sandbox = Sandbox::default();
    let address = free_address();
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    sandbox.write("token", "\u{feff}writer-secret\r\n");
    sandbox.write("read-token", "reader-secret\n".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    sandbox.write("scene.toml", format!("[server]\nlisten = '{address}'\n{server}\n{DEM}"));
    sandbox.env.extend([("TERRAIN_ADDRESS", address.clone()), ("TERRAIN_TOKEN", "writer-secret".into())]);
    (sandbox, address)
}

fn start(sandbox: &Sandbox) -> Daemon<'_> {
    Daemon::start(sandbox, "--config scene.toml --headless --size 64x64")
}

/// The RPCs that the read-only token allows.
const READ_ONLY_RPCS: [&str; 11] = [
    "GetStatus",
    "Wait",
    "StreamEvents",
    "GetCamera",
    "ListMarkers",
    "Capture",
    "GetHeight",
    "Probe",
    "Pick",
    "ExportScene",
    "GetCache",
];

/// Calls any RPC with an empty request and this `authorization` header, and returns its status code.
async fn call(channel: &Channel, path: &str, authorization: Option<&str>) -> Code {
    let mut request = Request::new(v1::GetStatusRequest {});
    if let Some(authorization) = authorization {
        request.metadata_mut().insert("authorization", authorization.parse().unwrap());
    }
    let mut client = tonic::client::Grpc::new(channel.clone());
    client.ready().await.unwrap();
    let codec = tonic_prost::ProstCodec::<_, v1::StreamEnd>::default();
    match client.server_streaming(request, path.parse().unwrap(), codec).await {
        Ok(_) => Code::Ok,
        Err(status) => status.code(),
    }
}

async fn assert_needs_token(channel: &Channel, path: &str, code_for_reader: Code) {
    for wrong in [None, Some("Bearer writer-secre"), Some("Bearer "), Some("writer-secret")] {
        assert_eq!(call(channel, path, wrong).await, Code::Unauthenticated, "{path} with {wrong:?}");
    }
    assert_eq!(call(channel, path, Some("bearer reader-secret")).await, code_for_reader, "{path}");
}

#[tokio::test]
async fn every_rpc_needs_the_token_and_the_read_only_one_changes_nothing() {
    let metrics = free_address();
    let (mut sandbox, address) = tcp_sandbox(&format!("{TOKENS}metrics = '{metrics}'"));
    sandbox.env.push(("RUST_LOG", "debug".into()));
    let daemon = start(&sandbox);
    let channel = Endpoint::from_shared(format!("http://{address}")).unwrap().connect().await.unwrap();
    let proto = include_str!("../../../proto/terrain/v1/terrain.proto");
    for rpc in proto.lines().filter_map(|line| line.trim().strip_prefix("rpc ")?.split('(').next()) {
        let code_for_reader = if READ_ONLY_RPCS.contains(&rpc) { Code::Ok } else { Code::PermissionDenied };
        assert_needs_token(&channel, &format!("/terrain.v1.Terrain/{rpc}"), code_for_reader).await;
    }
    assert_needs_token(&channel, "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo", Code::Ok).await;
    daemon.try_ctl("--token-file read-token camera home").assert_failed(1, &["read-only"]);
    assert_eq!(request_metrics(&metrics, "").status, 401);
    assert_eq!(request_metrics(&metrics, "Authorization: Bearer reader-secret\r\n").status, 200);

    sandbox.write("old", "reader-secret");
    sandbox.write("read-token", "another-secret");
    daemon.signal(Signal::HUP);
    poll_until("the old token is refused", || daemon.try_ctl("--token-file old status").status == 1);
    assert!(!daemon.log().contains("-secret") && !daemon.try_ctl("scene export").stdout.contains("-secret"));
}

#[test]
fn off_loopback_it_needs_a_token_and_tls_unless_told() {
    let (sandbox, _) = tcp_sandbox("");
    let check = |server: &str| {
        sandbox.write("scene.toml", format!("[server]\n{server}\n{DEM}"));
        sandbox.run("terraind", "check --config scene.toml")
    };
    // `terraind check` only validates the address, and does not listen on it.
    let everywhere = "listen = '0.0.0.0:50051'\n";
    check(&format!("{everywhere}insecure_no_tls = true")).assert_failed(1, &["not loopback", "token_file"]);
    check(&format!("{everywhere}{TOKENS}")).assert_failed(1, &["tls_cert", "insecure_no_tls"]);
    assert_eq!(check(&format!("{everywhere}{TOKENS}insecure_no_tls = true")).status, 0);
    check("metrics = '0.0.0.0:9464'").assert_failed(1, &["metrics", "token_file"]);
    check("read_token_file = 'token'").assert_failed(1, &["no token_file"]);
    check("tls_cert = 'token'\ntls_key = 'token'").assert_failed(1, &["PEM"]);
    sandbox.write("token", " \n");
    check(TOKENS).assert_failed(1, &["token", "openssl rand"]);
}

#[test]
fn tls_serves_those_who_trust_its_certificate_and_no_plain_client() {
    let (mut sandbox, address) = tcp_sandbox(&format!("{TOKENS}tls_cert = 'cert.pem'\ntls_key = 'key.pem'"));
    write_certificates(&sandbox);
    sandbox.env.push(("TERRAIN_TLS_CA", "cert.pem".into()));
    let daemon = start(&sandbox);
    daemon.ctl("camera home");
    daemon.try_ctl("--tls-ca other.pem status").assert_failed(3, &["--tls-ca"]);
    Sandbox::default().run("terrainctl", &format!("--address {address} status")).assert_failed(3, &[]);
}

/// Writes a VRT on `RASTER`. `band` is the rest of its band's start tag, and the band's contents.
fn write_vrt(sandbox: &Sandbox, name: &str, band: &str) {
    let georeference = "<SRS>EPSG:32632</SRS><GeoTransform>499985,30,0,5200015,0,-30</GeoTransform>";
    let band = format!("<VRTRasterBand band='1' {band}</VRTRasterBand>");
    sandbox.write(name, format!("<VRTDataset rasterXSize='99' rasterYSize='99'>{georeference}{band}</VRTDataset>"));
}

fn simple_source(file: &str) -> String {
    format!("dataType='Float32'><SimpleSource><SourceFilename>{file}</SourceFilename></SimpleSource>")
}

fn raw_source(file: &str) -> String {
    format!("dataType='Byte' subClass='VRTRawRasterBand'><SourceFilename>{file}</SourceFilename>")
}

#[test]
fn over_tcp_only_files_under_the_roots_can_be_named_and_none_can_lead_out() {
    let (sandbox, _) = tcp_sandbox("data_roots = ['data']");
    for name in ["data/own.tif", "secret/own.tif", "data-too/own.tif"] {
        RASTER.write_heights(&sandbox.path(name), |_, _| 7.0);
    }
    sandbox.write("secret/ramp.txt", "0 black\n9 white");
    sandbox.write("secret/raw", vec![1; 99 * 99]);
    symlink("../secret", sandbox.path("data/door")).unwrap();
    symlink("../../secret/own.tif", sandbox.path("data/linked/own.tif")).unwrap();
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let vrt = |name: &str, band: &str| write_vrt(&sandbox, name, band);
    let path = |name: &str| sandbox.path(name).display().to_string();
    vrt("data/in.vrt", &simple_source(&path("data/own.tif")));
    vrt("data/out.vrt", &simple_source(&path("secret/own.tif")));
    vrt("data/deep.vrt", &simple_source(&path("data/out.vrt")));
    vrt("data/web.vrt", &simple_source(&format!("/vsicurl/http://{}/own.tif", server.local_addr().unwrap())));
    vrt("data/raw.vrt", &raw_source(&path("secret/raw")));

    let daemon = start(&sandbox);
    for file in [
        "secret/own.tif",
        "secret/none.tif",
        "data/../secret/own.tif",
        "data-too/own.tif",
        "data/linked",
        "data/door/own.tif",
        "data/*/own.tif",
    ] {
        for command in ["dataset add x", "layer add x", "dataset set ground --detail"] {
            daemon.try_ctl(&format!("{command} '{file}'")).assert_failed(1, &["data_roots"]);
        }
    }
    for command in
        ["layer add x data/own.tif --ramp", "tour add x", "screen add x --warp", "screen set main --blend-mask"]
    {
        daemon.try_ctl(&format!("{command} secret/ramp.txt")).assert_failed(1, &["data_roots"]);
    }
    daemon.try_ctl("marker add x --at 0,0 --icon secret/ramp.txt").assert_failed(1, &["data_roots"]);
    for name in ["out", "deep", "web", "raw"] {
        daemon.try_ctl(&format!("dataset add x data/{name}.vrt")).assert_failed(1, &[]);
    }
    // The same kinds of VRT are taken when their members lie under the roots, so it is not their form that is refused.
    sandbox.write("data/raw", sandbox.read("secret/raw"));
    vrt("data/deep-in.vrt", &simple_source(&path("data/in.vrt")));
    vrt("data/raw-in.vrt", &raw_source(&path("data/raw")));
    for name in ["deep-in", "raw-in"] {
        daemon.ctl(&format!("dataset add x data/{name}.vrt"));
        daemon.ctl("dataset remove x");
    }
    daemon.try_ctl(&format!("dataset set ground --crs {}", path("secret/ramp.txt"))).assert_failed(1, &["EPSG code"]);
    let shifted = format!("+proj=utm +zone=32 +ellps=bessel +nadgrids={}", path("secret/raw"));
    daemon
        .try_ctl(&format!("dataset add x data/own.tif --crs '{shifted}'"))
        .assert_failed(1, &["CRS that names a file"]);
    sandbox
        .write("data/crs.vrt", String::from_utf8(sandbox.read("data/in.vrt")).unwrap().replace("EPSG:32632", &shifted));
    daemon.try_ctl("dataset add x data/crs.vrt").assert_failed(1, &["CRS that names a file"]);
    daemon.ctl("dataset add y data/own.tif --crs EPSG:3857");
    daemon.ctl("dataset remove y");

    daemon.ctl("dataset add x data/in.vrt --method continuous");
    assert_eq!(daemon.height(RASTER.middle()), Some(7.0));
    // The source stays confined when its file is saved again, even if the client unsets `confine`.
    daemon.ctl("dataset set x --unset confine");
    vrt("data/in.vrt", &simple_source(&path("secret/own.tif")));
    daemon.try_ctl("wait").assert_failed(1, &["in.vrt"]);
    daemon.ctl("reset");
    daemon.wait();
    server.set_nonblocking(true).unwrap();
    assert_eq!(server.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[tokio::test]
async fn clients_messages_and_readers_past_their_limits_are_refused_and_the_rest_are_served() {
    let (sandbox, address) = tcp_sandbox("");
    let daemon = start(&sandbox);
    let connect = async || TerrainClient::connect(format!("http://{address}")).await.unwrap();
    let mut client = connect().await;
    let huge = client.get_camera(v1::GetCameraRequest { name: "x".repeat(5 << 20), lonlat: false }).await;
    assert_eq!(huge.unwrap_err().code(), Code::OutOfRange);
    let mut unread = Vec::new();
    for _ in 0..64 {
        unread.push(connect().await.stream_events(v1::StreamEventsRequest::default()).await.unwrap());
    }
    assert_eq!(
        client.stream_events(v1::StreamEventsRequest::default()).await.unwrap_err().code(),
        Code::ResourceExhausted
    );

    let mut idle: Vec<TcpStream> = (0..256).map(|_| TcpStream::connect(&address).unwrap()).collect();
    idle[255].set_read_timeout(Some(POLL_TIMEOUT)).unwrap();
    let read = idle[255].read(&mut [0]).map_err(|error| error.kind());
    assert!(matches!(read, Ok(0) | Err(ErrorKind::ConnectionReset)), "the last connection is not closed: {read:?}");
    client.wait(v1::WaitRequest {}).await.unwrap();
    drop((idle, unread));
    poll_until("there is room again", || daemon.try_ctl("status").status == 0);
}
