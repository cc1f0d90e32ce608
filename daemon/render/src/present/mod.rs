//! Shows pictures in windows.
//!
//! Each window has a thread that waits for its next swapchain image, so the frame thread never does. The frame thread
//! only copies the screens' pictures into the images that are at hand, and presents them.

pub mod acquire_thread;
pub mod frame_callback;
pub mod presenter;
pub mod submit;
pub mod swapchain;
pub mod swapchain_handoff;
pub mod window_surface;
