//! Metrics, JSON logs and the systemd watchdog.

use std::os::unix::net::UnixDatagram;

use serde_json::Value;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::metrics::{metric, scrape};
use terrain_tests::harness::poll::POLL_TIMEOUT;
use terrain_tests::harness::sandbox::free_address;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::setup::mountain_sandbox;

const RASTER: RasterGrid = RasterGrid::utm(200, 200, 30.0);

#[test]
fn metrics_and_json_logs_report_frames_bakes_and_failures_and_escape_names() {
    let mut sandbox = mountain_sandbox(RASTER);
    let address = free_address();
    sandbox.env.push(("TERRAIN_LOG_FORMAT", "json".into()));
    let daemon =
        Daemon::with_scene(&sandbox, &format!("server.metrics = '{address}'\n{}", DEM.replace("ground", "a\"} 1\\n")));
    sandbox.write("dem.tif", "nonsense");
    daemon.try_ctl("wait").assert_failed(1, &["dem.tif"]);
    let status = daemon.ctl("status");
    let page = scrape(&address);
    let names = [
        "frame_seconds_bucket{le=\"+Inf\"}",
        "error_pixels{screen=\"main\"}",
        "bakes_total",
        "reload_failures_total",
        "healthy",
        r#"source_state{kind="dataset",name="a\"} 1\\n",state="failed"}"#,
    ];
    let [frames, error_px] = [&status["frame"], &status["screens"][0]["error_px"]].map(|value| value.as_f64().unwrap());
    assert_eq!(names.map(|name| metric(&page, &format!("terraind_{name}"))), [frames, error_px, 1.0, 1.0, 0.0, 1.0]);
    let lines: Vec<Value> = daemon.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["level"] == "ERROR" && line["message"].as_str().unwrap().contains("a\"} 1")));
}

#[test]
fn systemd_hears_that_it_is_ready_and_that_an_idle_frame_loop_lives() {
    let mut sandbox = mountain_sandbox(RASTER);
    let systemd = UnixDatagram::bind(sandbox.path("notify")).unwrap();
    systemd.set_read_timeout(Some(POLL_TIMEOUT)).unwrap();
    sandbox.env.push(("NOTIFY_SOCKET", sandbox.path("notify").display().to_string()));
    sandbox.env.push(("WATCHDOG_USEC", "600000".into()));
    let receive = || {
        let mut message = [0; 99];
        let length = systemd.recv(&mut message).ok()?;
        Some(String::from_utf8_lossy(&message[..length]).into_owned())
    };
    let daemon = Daemon::start(&sandbox, "dem.tif --headless --size 64x64");
    assert_eq!(receive().unwrap(), "READY=1\n");

    // Only the messages that are sent after the daemon has settled count. The socket holds few, so it is kept empty.
    systemd.set_nonblocking(true).unwrap();
    daemon.wait_until("it has settled", |status| {
        while receive().is_some() {}
        status["settled"] == true
    });
    systemd.set_nonblocking(false).unwrap();
    for _ in 0..2 {
        assert_eq!(receive().unwrap(), "WATCHDOG=1\n");
    }
}
