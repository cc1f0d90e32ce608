//! A running terraind, steered by the real terrainctl.

use std::fs::{self, File};
use std::process::Child;

use glam::DVec3;
use serde_json::Value;

use crate::harness::sandbox::{RunOutput, Sandbox, eventually};
use crate::verify::picture::Picture;

/// The layers' own colours, with nothing over them.
pub const UNSHADED: &str = "[scene]\nhaze = 0\n[light]\nshading = 'none'\n";

pub struct Daemon<'a> {
    pub sandbox: &'a Sandbox,
    child: Child,
}

impl<'a> Daemon<'a> {
    /// Returns at once.
    pub fn spawn(sandbox: &'a Sandbox, arguments: &str) -> Self {
        let log = File::create(sandbox.path("logs/daemon.log")).unwrap();
        let child =
            sandbox.command("terraind", arguments).stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap();
        Self { sandbox, child }
    }

    /// Returns when it answers.
    pub fn start(sandbox: &'a Sandbox, arguments: &str) -> Self {
        let mut daemon = Self::spawn(sandbox, arguments);
        eventually("the daemon answers", || {
            assert!(daemon.child.try_wait().unwrap().is_none(), "it ended: {}", daemon.log());
            (daemon.try_ctl("status").status == 0).then_some(())
        });
        daemon
    }

    /// Headless and settled, on a scene file with this text.
    pub fn with_scene(sandbox: &'a Sandbox, scene: &str) -> Self {
        sandbox.write("scene.toml", scene);
        let daemon = Self::start(sandbox, "--config scene.toml --headless --size 320x200 --fresh");
        daemon.wait();
        daemon
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// The processes that it has started.
    pub fn children(&self) -> Vec<u32> {
        children_of(self.id())
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&self.sandbox.read("logs/daemon.log")).into()
    }

    pub fn try_ctl(&self, arguments: &str) -> RunOutput {
        self.sandbox.run("terrainctl", arguments)
    }

    #[track_caller]
    pub fn ctl(&self, arguments: &str) -> Value {
        self.try_ctl(&format!("--json {arguments}")).json()
    }

    #[track_caller]
    pub fn wait(&self) -> Value {
        self.ctl("wait")
    }

    /// Without asking the daemon to look at its files.
    #[track_caller]
    pub fn wait_until(&self, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        eventually(what, || Some(self.ctl("status")).filter(&holds))
    }

    #[track_caller]
    pub fn height(&self, at: glam::DVec2) -> Option<f64> {
        self.ctl(&format!("height {},{}", at.x, at.y))["height"].as_f64()
    }

    #[track_caller]
    pub fn look_at(&self, from: DVec3, at: DVec3, fov: f64) {
        self.ctl(&format!(
            "camera set --position {},{},{} --look-at {},{},{} --fov {fov}",
            from.x, from.y, from.z, at.x, at.y, at.z
        ));
    }

    /// North is up, and the picture's height spans `span_m` at height 0.
    #[track_caller]
    pub fn look_down(&self, at: glam::DVec2, span_m: f64) {
        self.ctl(&format!("camera set --position {},{},{} --heading 0 --pitch -90 --fov 90", at.x, at.y, span_m / 2.0));
    }

    #[track_caller]
    pub fn capture(&self) -> Picture {
        self.capture_with("")
    }

    #[track_caller]
    pub fn capture_with(&self, flags: &str) -> Picture {
        let [png, tif] = ["out/capture.png", "out/depth.tif"].map(|name| self.sandbox.path(name));
        self.ctl(&format!("capture out/capture.png --depth out/depth.tif {flags}"));
        Picture::read(&png, Some(&tif))
    }

    /// A capture without depth.
    #[track_caller]
    pub fn capture_color(&self, flags: &str) -> Picture {
        let png = self.sandbox.path("out/capture.png");
        self.ctl(&format!("capture out/capture.png {flags}"));
        Picture::read(&png, None)
    }

    /// Runs a command with this standard input.
    #[track_caller]
    pub fn ctl_with_input(&self, arguments: &str, lines: &str) {
        self.sandbox.write("out/lines", lines);
        let input = File::open(self.sandbox.path("out/lines")).unwrap();
        assert!(self.sandbox.command("terrainctl", arguments).stdin(input).status().unwrap().success());
    }

    /// Its exit status, once it has ended by itself.
    pub fn wait_for_exit(&mut self) -> Option<i32> {
        eventually("the daemon ends", || self.child.try_wait().unwrap()).code()
    }

    pub fn signal(&self, signal: rustix::process::Signal) {
        rustix::process::kill_process(rustix::process::Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn kill(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

/// Its children, theirs, and so on.
pub fn descendants_of(process: u32) -> Vec<u32> {
    children_of(process).into_iter().flat_map(|child| [child].into_iter().chain(descendants_of(child))).collect()
}

pub fn children_of(process: u32) -> Vec<u32> {
    let parent_of = |id: u32| {
        fs::read_to_string(format!("/proc/{id}/stat")).ok()?.rsplit(')').next()?.split_whitespace().nth(1)?.parse().ok()
    };
    let all = fs::read_dir("/proc").unwrap().flatten().filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    all.filter(|&id| parent_of(id) == Some(process)).collect()
}

/// Every test thereby checks that the daemon lived, ends cleanly, and gave the validation layers nothing to say.
impl Drop for Daemon<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let _ = self.child.kill().and_then(|()| self.child.wait());
            return eprintln!("{}", self.log());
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
