//! Pictures reach their windows, whatever the other windows, the surface or the compositor do.

use std::fs;
use std::time::Instant;

use serde_json::{Value, json};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::display_server::{DisplayServer, assert_on_desktop};
use terrain_tests::harness::metrics::{metric, scrape};
use terrain_tests::harness::mock_gpu;
use terrain_tests::harness::mock_gpu::DISCRETE;
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::sandbox::{Sandbox, free_address};
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::cluster_scene::sandbox_with_sources;

/// Two windows. The mock GPU tells them apart by their widths.
const SCREENS: &str = "[[screen]]\nname = 'wall'\nsize = [200, 100]\nposition = [0, 0]\n\
    [[screen]]\nname = 'desk'\nsize = [120, 100]\nposition = [400, 0]\n";
const DAEMON_ARGUMENTS: &str = "--config scene.toml";

fn sandbox_with(tables: &[&str], settings: &[(&'static str, &str)]) -> Sandbox {
    let mut sandbox = sandbox_with_sources(&[tables.concat().as_str(), DEM, SCREENS]);
    mock_gpu::install(&mut sandbox, settings);
    sandbox
}

fn window<'a>(status: &'a Value, name: &str) -> &'a Value {
    status["windows"].as_array().unwrap().iter().find(|window| window["name"] == name).unwrap_or(&Value::Null)
}

/// Asserts that the window `wall` presents 30 pictures while `desk` is starved, and returns the status after them.
///
/// A window counts as hidden after a second, so a frame loop that waited for it each time would need 30 s or more.
fn assert_wall_keeps_presenting(daemon: &Daemon, starved: &Value) -> Value {
    let started = Instant::now();
    let later =
        daemon.wait_until("the other goes on", |status| presented(status, "wall") > presented(starved, "wall") + 30);
    assert!(started.elapsed().as_secs() < 20, "30 pictures took {:?}", started.elapsed());
    later
}

fn presented(status: &Value, name: &str) -> u64 {
    window(status, name)["presented"].as_u64().unwrap_or(0)
}

/// Returns the present mode of the latest swapchain of this width.
fn present_mode(sandbox: &Sandbox, width: u32) -> Option<String> {
    let log = fs::read_to_string(sandbox.path("swapchains")).ok()?;
    log.lines().rev().find_map(|line| Some(line.strip_prefix(&format!("{width} "))?.into()))
}

#[track_caller]
fn assert_both_show(sandbox: &Sandbox, daemon: &Daemon) {
    assert_on_desktop(sandbox, &daemon.capture_color("--screen wall"), [0, 0]);
    assert_on_desktop(sandbox, &daemon.capture_color("--screen desk"), [400, 0]);
}

#[test]
fn every_window_waits_for_its_blank_unless_the_scene_says_otherwise() {
    let mut sandbox = sandbox_with(&["render.anisotropy = 1\n"], &[DISCRETE]);
    let _xvfb = DisplayServer::xvfb(&mut sandbox);
    let daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    for (vsync, expected) in [("all", [true, true]), ("first", [true, false]), ("off", [false, false])] {
        let modes = expected.map(|waits| Some(if waits { "fifo" } else { "immediate" }.to_string()));
        poll_until(vsync, || [200, 120].map(|width| present_mode(&sandbox, width)) == modes);
        let status = daemon.wait();
        assert_eq!(["wall", "desk"].map(|name| window(&status, name)["vsync"] == true), expected);
        assert_both_show(&sandbox, &daemon);
        daemon.ctl(&format!("render set --vsync {}", if vsync == "all" { "first" } else { "off" }));
    }
}

#[test]
fn a_surface_that_offers_only_srgb_shows_the_same_colours() {
    let mut sandbox = sandbox_with(&[], &[("TEST_GPU_ONLY_SRGB", "1")]);
    let _xvfb = DisplayServer::xvfb(&mut sandbox);
    assert_both_show(&sandbox, &Daemon::start(&sandbox, DAEMON_ARGUMENTS));
}

#[test]
fn a_starved_window_holds_up_no_other_and_shows_in_the_status_and_the_metrics() {
    let address = free_address();
    let mut sandbox = sandbox_with(&[&format!("server.metrics = '{address}'\n")], &[]);
    let _xvfb = DisplayServer::xvfb(&mut sandbox);
    let daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    assert_both_show(&sandbox, &daemon);

    sandbox.write("starve-120", "");
    daemon.ctl("wall pattern --moving");
    let starved =
        daemon.wait_until("the window counts as hidden", |status| window(status, "desk")["state"] == "hidden");
    let later = assert_wall_keeps_presenting(&daemon, &starved);
    assert_eq!(
        (presented(&later, "desk"), &window(&later, "wall")["state"]),
        (presented(&starved, "desk"), &json!("showing"))
    );
    let page = scrape(&address);
    let window_metric =
        |name: &str, window: &str| metric(&page, &format!("terraind_window_{name}{{window=\"{window}\"}}"));
    assert!(
        window_metric("presented_fps", "wall") > 0.0
            && window_metric("presented_fps", "desk") == 0.0
            && window_metric("missed_refreshes_total", "desk") > 30.0
    );
    assert_eq!(
        [window_metric("showing", "wall"), window_metric("showing", "desk"), window_metric("monitor_lost", "desk")],
        [1.0, 0.0, 0.0]
    );

    // The daemon settles without the starved window, which gets the latest picture once it takes any.
    daemon.ctl("batch 'wall off' 'camera set --heading 40'");
    daemon.wait();
    fs::remove_file(sandbox.path("starve-120")).unwrap();
    assert_both_show(&sandbox, &daemon);
    daemon.wait_until("the window shows again", |status| window(status, "desk")["state"] == "showing");
}

#[test]
fn the_moving_pattern_moves_and_the_still_one_does_not() {
    let sandbox = sandbox_with(&[], &[]);
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless");
    daemon.ctl("wall pattern --moving");
    let first = daemon.capture_color("--now");
    poll_until("the bars have moved", || daemon.capture_color("--now").differing_pixels(&first, 100) > 1000);
    daemon.ctl("wall pattern");
    assert_eq!(daemon.capture_color("").differing_pixels(&daemon.capture_color(""), 0), 0);
}

#[test]
fn a_window_goes_to_a_gpu_that_can_present_and_one_that_cannot_is_an_error_with_its_cure() {
    let mut sandbox = sandbox_with(&[], &[("TEST_GPU_CANNOT_PRESENT", "1")]);
    mock_gpu::add_second_device(&mut sandbox);
    let _xvfb = DisplayServer::xvfb(&mut sandbox);
    let daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    assert_both_show(&sandbox, &daemon);
    assert_eq!(daemon.wait()["screens"][0]["gpu"], 1);

    daemon.ctl("screen set desk --gpu 0");
    let status = daemon.wait_until("the window has failed", |status| window(status, "desk")["state"] == "failed");
    assert_eq!(status["error"], window(&status, "desk")["error"]);
    daemon.try_ctl("wait").assert_failed(1, &["cannot present to window \"desk\"", "set gpu = 1"]);
    assert!(daemon.log().contains("ERROR GPU 0"));
    daemon.ctl("screen set desk --gpu 1");
    daemon.wait_until("the error has gone", |status| status["error"].is_null());
    assert_both_show(&sandbox, &daemon);
}

#[test]
fn windows_on_two_gpus_show_their_pictures() {
    let mut sandbox = sandbox_with(&[], &[]);
    mock_gpu::add_second_device(&mut sandbox);
    sandbox.write("scene.toml", [DEM, SCREENS, "gpu = 1\n"].concat());
    let _xvfb = DisplayServer::xvfb(&mut sandbox);
    let daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    daemon.wait();
    daemon.ctl("camera fly-to --heading 30 --duration 0.3");
    assert_both_show(&sandbox, &daemon);
    let status = daemon.wait();
    assert_eq!([&status["screens"][0]["gpu"], &status["screens"][1]["gpu"]], [0, 1]);
}

#[test]
fn on_wayland_hidden_windows_do_not_hold_up_the_frames() {
    let mut sandbox = sandbox_with(&[], &[]);
    // Without a seat this shell shows no window, and so it sends no frame callback.
    let _weston = DisplayServer::weston(&mut sandbox, "--shell=kiosk-shell.so --width=320 --height=200");
    let daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    daemon.wait();
    daemon.ctl("wall pattern --moving");
    let are_hidden = |status: &Value| ["wall", "desk"].iter().all(|name| window(status, name)["state"] == "hidden");
    let hidden = daemon.wait_until("the windows count as hidden", are_hidden);
    let frame = |status: &Value| status["frame"].as_u64().unwrap();
    let later = daemon.wait_until("the frames go on", |later| frame(later) > frame(&hidden) + 100);
    assert!(presented(&later, "wall") < presented(&hidden, "wall") + 50, "{later}");
    assert_eq!(present_mode(&sandbox, 320).as_deref(), Some("mailbox"));
    daemon.ctl("wall off");
    daemon.wait();
}

#[test]
fn on_a_scaled_wayland_monitor_screens_keep_their_pixels_and_a_starved_window_holds_up_no_other() {
    let mut sandbox = sandbox_with(&[], &[]);
    let _weston = DisplayServer::weston(&mut sandbox, "--scale=2");
    let daemon = Daemon::start(&sandbox, DAEMON_ARGUMENTS);
    daemon.ctl("wall pattern --moving");
    let status = daemon.wait_until("both windows take pictures", |status| {
        presented(status, "wall").min(presented(status, "desk")) > 20
    });
    assert_eq!(
        [&status["screens"][0]["size"], &status["screens"][1]["size"]],
        [&json!([200, 100]), &json!([120, 100])]
    );

    sandbox.write("starve-120", "");
    let starved =
        daemon.wait_until("the window counts as hidden", |status| window(status, "desk")["state"] == "hidden");
    assert_wall_keeps_presenting(&daemon, &starved);
}
