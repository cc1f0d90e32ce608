//! Shows pictures in windows.
//!
//! Each window has a thread that waits for its next image, so the frame thread never does. That thread only copies the
//! screens' pictures into the images that are at hand, and presents them.

pub mod frame_callback;
pub mod presenter;
pub mod submit;
pub mod swapchain;
pub mod window_surface;
