//! Real windows under Xvfb, with a real mouse and keyboard.

use glam::DVec3;
use serde_json::{Value, json};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::display_server::{DisplayServer, assert_on_desktop, xdotool};
use terrain_tests::harness::poll::{eventually, poll_until};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};

const RASTER: RasterGrid = RasterGrid::utm(400, 400, 30.0);

/// Starts a daemon with a window that has the focus and the mouse. Returns it and the window's X11 id.
fn open_window(sandbox: &Sandbox) -> (Daemon<'_>, String) {
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    let daemon = Daemon::start(sandbox, "dem.tif --size 400x300");
    let window = xdotool(sandbox, "search --sync --onlyvisible --name terraind");
    xdotool(sandbox, &format!("windowmove {window} 0 0 windowfocus --sync {window} mousemove 200 200"));
    daemon.wait();
    (daemon, window)
}

#[test]
fn the_window_shows_the_picture_through_resizing_and_hiding() {
    let mut sandbox = Sandbox::default();
    let _xvfb = DisplayServer::xvfb(&mut sandbox);
    let (mut daemon, window) = open_window(&sandbox);
    assert_on_desktop(&sandbox, &daemon.capture(), [0, 0]);
    for [width, height] in [[1, 1], [700, 90], [333, 444]] {
        xdotool(&sandbox, &format!("windowsize {window} {width} {height}"));
        daemon.wait_until("it has the new size", |status| status["screens"][0]["size"] == json!([width, height]));
        assert_on_desktop(&sandbox, &daemon.capture(), [0, 0]);
    }
    xdotool(&sandbox, &format!("windowunmap --sync {window}"));
    daemon.ctl("camera set --heading 20");
    let hidden = daemon.capture();
    let frame = daemon.wait()["frame"].clone();
    xdotool(&sandbox, &format!("windowmap --sync {window} windowfocus --sync {window}"));
    assert_on_desktop(&sandbox, &hidden, [0, 0]);
    assert_eq!(daemon.wait()["frame"], frame);

    xdotool(&sandbox, "key h");
    poll_until("the keys are listed", || daemon.capture().differing_pixels(&hidden, 8) > 10_000);
    xdotool(&sandbox, "key ctrl+q");
    assert_eq!(daemon.wait_for_exit(), Some(0));
}

#[test]
fn the_mouse_and_the_keys_move_the_camera_and_never_under_the_ground() {
    let mut sandbox = Sandbox::default();
    let _xvfb = DisplayServer::xvfb(&mut sandbox);
    let (daemon, _) = open_window(&sandbox);
    let position = |pose: &Value| serde_json::from_value::<DVec3>(pose["position"].clone()).unwrap();
    let after = |input: &str, what: &str, holds: &dyn Fn(&Value, &Value) -> bool| {
        let before = daemon.ctl("camera get");
        xdotool(&sandbox, input);
        eventually(what, || Some(daemon.ctl("camera get")).filter(|now| holds(&before, now)))
    };
    let home = daemon.ctl("camera get");
    after("mousedown 1 sleep 0.1 mousemove 260 200 sleep 0.1 mouseup 1", "the ground is dragged east", &|a, b| {
        position(b).x < position(a).x - 100.0 && position(b).z == position(a).z
    });
    after("mousedown 3 sleep 0.1 mousemove 310 200 sleep 0.1 mouseup 3", "it has orbited", &|_, b| {
        (b["heading"].as_f64().unwrap() - 10.0).abs() < 0.01
    });
    after("keydown w", "it has flown ahead", &|a, b| position(b).y > position(a).y + 10.0);
    after("keyup w key Home", "it is home", &|_, b| *b == home);

    // The key that sinks stays down for some readings after the camera has landed.
    xdotool(&sandbox, "mousemove 200 200 click --repeat 80 --delay 2 4 keydown q");
    let mut readings_on_the_ground = 0;
    poll_until("it rests on the ground", || {
        let eye = position(&daemon.ctl("camera get"));
        if let Some(ground) = daemon.height(eye.truncate()) {
            assert!(eye.z > ground + 0.9, "{eye} is under the ground");
            readings_on_the_ground += u32::from(eye.z < ground + 1.1);
        }
        readings_on_the_ground >= 5
    });
    xdotool(&sandbox, "keyup q");
}
