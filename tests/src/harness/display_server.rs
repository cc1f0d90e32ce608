//! Starts an X server or a Wayland compositor that needs no monitor.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use rustix::process::Signal;

use super::poll::poll_until;
use super::process_tree::send_signal;
use super::sandbox::Sandbox;
use crate::verify::picture::Picture;

/// The width and height of Xvfb's screen, in pixels.
pub const XVFB_SIZE: [usize; 2] = [1000, 600];

/// A display server, to which the sandbox's programs connect. Dropping it ends it.
pub struct DisplayServer(Child);

impl DisplayServer {
    /// Starts Xvfb, which keeps its framebuffer in a file of the sandbox.
    pub fn xvfb(sandbox: &mut Sandbox) -> Self {
        std::fs::create_dir_all(sandbox.path("screen")).unwrap();
        let [width, height] = XVFB_SIZE;
        let arguments =
            format!("-displayfd 1 -nolisten tcp -noreset -screen 0 {width}x{height}x24 -nocursor -fbdir screen");
        let mut child =
            sandbox.command("Xvfb", &arguments).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let display_number = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        sandbox.env.push(("DISPLAY", format!(":{display_number}")));
        Self(child)
    }

    /// Starts Weston with its headless backend.
    pub fn weston(sandbox: &mut Sandbox, flags: &str) -> Self {
        let arguments =
            format!("--backend=headless-backend.so --no-config --idle-time=0 --socket=wayland-test {flags}");
        let child = sandbox.command("weston", &arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let server = Self(child);
        poll_until("the compositor listens", || sandbox.path("wayland-test").exists());
        sandbox.env.push(("WAYLAND_DISPLAY", "wayland-test".into()));
        server
    }
}

impl Drop for DisplayServer {
    fn drop(&mut self) {
        send_signal(self.0.id(), Signal::TERM);
        let _ = self.0.wait();
    }
}

/// Waits until Xvfb's screen has this picture, with its top left corner at the given pixel.
#[track_caller]
pub fn assert_on_desktop(sandbox: &Sandbox, picture: &Picture, [left, top]: [usize; 2]) {
    let [width, height] = XVFB_SIZE;
    poll_until("the window shows the capture", || {
        // The file ends with the pixels, which are BGRX.
        let file = sandbox.read("screen/Xvfb_screen0");
        let (screen, _) = file[file.len() - width * height * 4..].as_chunks::<4>();
        picture.pixels.iter().enumerate().all(|(index, &color)| {
            let [blue, green, red, _] = screen[(top + index / picture.width) * width + left + index % picture.width];
            [red, green, blue] == color
        })
    });
}

/// Runs xdotool, which moves the mouse, presses keys and finds windows, and returns what it prints.
#[track_caller]
pub fn xdotool(sandbox: &Sandbox, arguments: &str) -> String {
    sandbox.run("xdotool", arguments).success().trim().into()
}
