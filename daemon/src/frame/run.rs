//! The frame thread's outer loop.

use terraind_cluster::Node;

use super::frame_lock::FrameLock;
use super::frame_loop::FrameLoop;
use crate::process::systemd_watchdog::Watchdog;

/// Runs until the daemon ends. A `node` draws and presents when its leader says, and a single daemon by its scheduler.
pub fn run(mut frames: FrameLoop, node: Option<&Node>) {
    let mut watchdog = Watchdog::new();
    let mut frame_lock = node.map(|node| FrameLock::new(node, &mut frames));
    while !frames.shared.read(|state| state.is_ending()) {
        let deadline = watchdog.notify();
        let result = match &mut frame_lock {
            Some(frame_lock) => frame_lock.advance(&mut frames, deadline),
            None => frames.advance(deadline),
        };
        if let Err(error) = result {
            frames.handle_error(&error);
        }
    }
}
