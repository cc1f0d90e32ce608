//! The windows that hold the screens. They live on the main thread, and the frame loop draws into them from its own.
//!
//! `display.rs` connects to X11 or Wayland and starts `event_loop.rs`, which keeps a `window.rs` open for each of the
//! scene's windows. `input` turns their mouse and key events into commands for the scene.

mod display;
mod event_loop;
mod idle_inhibit;
mod input;
mod monitor;
mod monitor_hotplug;
mod window;

pub use display::Display;
pub use monitor::Monitor;
