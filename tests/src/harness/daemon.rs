//! A running terraind, steered by the real terrainctl.

use std::fs::File;
use std::process::Child;

use glam::{DVec2, DVec3};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use super::poll::{eventually, poll_until};
use super::sandbox::{RunOutput, Sandbox};
use crate::verify::picture::Picture;

const LOG_FILE: &str = "logs/daemon.log";
const COLOR_FILE: &str = "out/capture.png";
const DEPTH_FILE: &str = "out/depth.tif";

/// A terraind process in a sandbox.
///
/// Dropping it shuts it down, and asserts that it drew no hole, ended cleanly, and logged no panic and no validation
/// message. Every test therefore checks these.
pub struct Daemon<'a> {
    pub sandbox: &'a Sandbox,
    child: Child,
}

impl<'a> Daemon<'a> {
    /// Starts terraind, and returns at once.
    pub fn spawn(sandbox: &'a Sandbox, arguments: &str) -> Self {
        let log = File::create(sandbox.path(LOG_FILE)).unwrap();
        let mut command = sandbox.command("terraind", arguments);
        let child = command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap();
        Self { sandbox, child }
    }

    /// Starts terraind, and returns when it answers.
    pub fn start(sandbox: &'a Sandbox, arguments: &str) -> Self {
        let mut daemon = Self::spawn(sandbox, arguments);
        poll_until("the daemon answers", || {
            assert!(daemon.child.try_wait().unwrap().is_none(), "it ended: {}", daemon.log());
            daemon.try_ctl("status").status == 0
        });
        daemon
    }

    /// Starts terraind headless at 320 x 200 pixels on a scene file with this text, and returns when it has settled.
    pub fn with_scene(sandbox: &'a Sandbox, scene: &str) -> Self {
        sandbox.write("scene.toml", scene);
        let daemon = Self::start(sandbox, "--config scene.toml --headless --size 320x200 --fresh");
        daemon.wait();
        daemon
    }

    /// Returns its process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Returns all that it has written to its standard output and standard error.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&self.sandbox.read(LOG_FILE)).into()
    }

    /// Runs a terrainctl command that may fail.
    pub fn try_ctl(&self, arguments: &str) -> RunOutput {
        self.sandbox.run("terrainctl", arguments)
    }

    /// Runs a terrainctl command that must succeed, and returns its answer.
    #[track_caller]
    pub fn ctl(&self, arguments: &str) -> Value {
        self.try_ctl(&format!("--json {arguments}")).json()
    }

    /// Runs a terrainctl command that must succeed, with `input` as its standard input.
    #[track_caller]
    pub fn ctl_with_input(&self, arguments: &str, input: &str) {
        self.sandbox.write("out/input", input);
        let input = File::open(self.sandbox.path("out/input")).unwrap();
        assert!(self.sandbox.command("terrainctl", arguments).stdin(input).status().unwrap().success());
    }

    /// Makes the daemon look at its files, waits until it has settled, and returns its status.
    #[track_caller]
    pub fn wait(&self) -> Value {
        self.ctl("wait")
    }

    /// Polls the status until `condition` holds, and returns it. This does not make the daemon look at its files.
    #[track_caller]
    pub fn wait_until(&self, what: &str, condition: impl Fn(&Value) -> bool) -> Value {
        eventually(what, || Some(self.ctl("status")).filter(&condition))
    }

    /// Returns the source's height in metres at a point, or `None` where there is no ground.
    #[track_caller]
    pub fn height(&self, point: DVec2) -> Option<f64> {
        self.ctl(&format!("height {},{}", point.x, point.y))["height"].as_f64()
    }

    /// Puts the main camera at `eye`, facing `target`, with a vertical field of view in degrees.
    #[track_caller]
    pub fn look_at(&self, eye: DVec3, target: DVec3, fov: f64) {
        self.ctl(&format!("camera set {} --fov {fov}", pose_flags(eye, target)));
    }

    /// Looks straight down on a point, with north up. The picture's height spans `span_m` at height 0.
    #[track_caller]
    pub fn look_down(&self, point: DVec2, span_m: f64) {
        let DVec2 { x, y } = point;
        self.ctl(&format!("camera set --position {x},{y},{} --heading 0 --pitch -90 --fov 90", span_m / 2.0));
    }

    /// Captures the colours and depths of a settled frame.
    #[track_caller]
    pub fn capture(&self) -> Picture {
        self.capture_with("")
    }

    /// Captures colours and depths, with more flags for `terrainctl capture`.
    #[track_caller]
    pub fn capture_with(&self, flags: &str) -> Picture {
        let png = self.sandbox.path(COLOR_FILE);
        self.ctl(&format!("capture {COLOR_FILE} --depth {DEPTH_FILE} {flags}"));
        Picture::read(&png, Some(&self.sandbox.path(DEPTH_FILE)))
    }

    /// Captures only colours, with more flags for `terrainctl capture`.
    #[track_caller]
    pub fn capture_color(&self, flags: &str) -> Picture {
        let png = self.sandbox.path(COLOR_FILE);
        self.ctl(&format!("capture {COLOR_FILE} {flags}"));
        Picture::read(&png, None)
    }

    /// Waits until the process has ended, and returns its exit status, or `None` if a signal ended it.
    pub fn wait_for_exit(&mut self) -> Option<i32> {
        eventually("the daemon ends", || self.child.try_wait().unwrap()).code()
    }

    /// Sends a signal to the process.
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Sends SIGKILL, and waits until the process has ended.
    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

impl Drop for Daemon<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let _ = self.child.kill();
            let _ = self.child.wait();
            eprintln!("{}", self.log());
            return;
        }
        if self.child.try_wait().unwrap().is_none() {
            assert_eq!(self.ctl("status")["frames_with_holes"], 0);
            self.ctl("shutdown");
            assert_eq!(self.wait_for_exit(), Some(0), "{}", self.log());
        }
        let log = self.log();
        assert!(!["Validation", "VUID", "panicked"].iter().any(|word| log.contains(word)), "{log}");
    }
}

/// Returns terrainctl's flags for a camera at `eye` that faces `target`.
pub fn pose_flags(eye: DVec3, target: DVec3) -> String {
    format!("--position {},{},{} --look-at {},{},{}", eye.x, eye.y, eye.z, target.x, target.y, target.z)
}

/// Returns the number at a JSON pointer such as `/screens/0/triangles`, which must be there.
#[track_caller]
pub fn number(value: &Value, pointer: &str) -> f64 {
    let Some(number) = value.pointer(pointer).and_then(Value::as_f64) else { panic!("no {pointer} in {value}") };
    number
}

/// Returns the whole number at a JSON pointer such as `/frame`, which must be there.
#[track_caller]
pub fn integer(value: &Value, pointer: &str) -> u64 {
    let Some(integer) = value.pointer(pointer).and_then(Value::as_u64) else { panic!("no {pointer} in {value}") };
    integer
}
