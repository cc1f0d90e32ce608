//! Turns a window's mouse and key events into commands for the scene.
//!
//! `controller.rs` decides what each of the `events.rs` does. It is given the time and a `screen_camera.rs`, and
//! touches no window, clock or shared state. `key_bindings.rs` says which key means what.

mod controller;
mod events;
mod key_bindings;
mod screen_camera;

pub use controller::{Action, InputController};
pub use events::InputEvent;
pub use screen_camera::ScreenCamera;
