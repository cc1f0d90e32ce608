//! Real windows under Xvfb, with a real mouse and keyboard.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use glam::DVec3;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::{Sandbox, eventually};
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::verify::picture::Picture;

pub const SCREEN: [usize; 2] = [1000, 600];
const RASTER: RasterGrid = RasterGrid::utm(400, 400, 30.0);

/// An X server whose screen is a file in the site.
pub struct Desktop(Child);

impl Desktop {
    pub fn start(sandbox: &mut Sandbox) -> Self {
        std::fs::create_dir_all(sandbox.path("screen")).unwrap();
        let arguments = format!(
            "-displayfd 1 -nolisten tcp -noreset -screen 0 {}x{}x24 -nocursor -fbdir screen",
            SCREEN[0], SCREEN[1]
        );
        let mut server =
            sandbox.command("Xvfb", &arguments).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let number = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        sandbox.env.push(("DISPLAY", format!(":{number}")));
        Self(server)
    }

    /// Waits until the desktop has this picture with its corner at `left, top`.
    #[track_caller]
    pub fn assert_shows(sandbox: &Sandbox, picture: &Picture, [left, top]: [usize; 2]) {
        eventually("the window shows the capture", || {
            let file = sandbox.read("screen/Xvfb_screen0");
            let screen: &[[u8; 4]] = file[file.len() - SCREEN[0] * SCREEN[1] * 4..].as_chunks().0;
            let same = |(i, rgb): (usize, &[u8; 3])| {
                screen[(top + i / picture.width) * SCREEN[0] + left + i % picture.width][..3]
                    == [rgb[2], rgb[1], rgb[0]]
            };
            picture.pixels.iter().enumerate().all(same).then_some(())
        });
    }
}

impl Drop for Desktop {
    fn drop(&mut self) {
        let _ = kill_process(Pid::from_child(&self.0), Signal::TERM);
        let _ = self.0.wait();
    }
}

#[track_caller]
pub fn xdotool(sandbox: &Sandbox, arguments: &str) -> String {
    let output = sandbox.run("xdotool", arguments);
    assert_eq!(output.status, 0, "{}", output.stderr);
    output.stdout.trim().into()
}

fn open(sandbox: &Sandbox) -> (Daemon<'_>, String) {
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
    let _desktop = Desktop::start(&mut sandbox);
    let (mut daemon, window) = open(&sandbox);
    Desktop::assert_shows(&sandbox, &daemon.capture(), [0, 0]);
    for [width, height] in [[1, 1], [700, 90], [333, 444]] {
        xdotool(&sandbox, &format!("windowsize {window} {width} {height}"));
        daemon.wait_until("it has the new size", |status| status["screens"][0]["size"] == json!([width, height]));
        Desktop::assert_shows(&sandbox, &daemon.capture(), [0, 0]);
    }
    xdotool(&sandbox, &format!("windowunmap --sync {window}"));
    daemon.ctl("camera set --heading 20");
    let (hidden, frame) = (daemon.capture(), daemon.wait()["frame"].clone());
    xdotool(&sandbox, &format!("windowmap --sync {window} windowfocus --sync {window}"));
    Desktop::assert_shows(&sandbox, &hidden, [0, 0]);
    assert_eq!(daemon.wait()["frame"], frame);

    xdotool(&sandbox, "key h");
    eventually("the keys are listed", || (daemon.capture().differing_pixels(&hidden, 8) > 10_000).then_some(()));
    xdotool(&sandbox, "key ctrl+q");
    assert_eq!(daemon.wait_for_exit(), Some(0));
}

#[test]
fn the_mouse_and_the_keys_move_the_camera_and_never_under_the_ground() {
    let mut sandbox = Sandbox::default();
    let _desktop = Desktop::start(&mut sandbox);
    let (daemon, _) = open(&sandbox);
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
    after("keydown w sleep 0.2 keyup w", "it has flown ahead", &|a, b| position(b).y > position(a).y + 10.0);
    after("key Home", "it is home", &|_, b| *b == home);
    after(
        "mousemove 200 200 click --repeat 80 --delay 2 4 keydown q sleep 1 keyup q",
        "it is on the ground",
        &|_, b| {
            daemon.height(position(b).truncate()).is_some_and(|ground| {
                assert!(position(b).z > ground + 0.9, "{b} is under the ground");
                position(b).z < ground + 1.1
            })
        },
    );
}
