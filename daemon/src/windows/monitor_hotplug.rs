//! Keeps winit's list of X11 monitors current.
//!
//! winit 0.30 renews the list on RandR's events. But it reads events through Xlib, which drops those of an extension
//! that has not been registered with it. Querying the extension through libXrandr registers it.

use winit::raw_window_handle::{HasDisplayHandle, RawDisplayHandle};
use x11_dl::xrandr::Xrandr_2_2_0;

/// Makes Xlib pass RandR's events on. It does nothing on Wayland.
pub fn enable(event_loop: &impl HasDisplayHandle) {
    let Ok(RawDisplayHandle::Xlib(handle)) = event_loop.display_handle().map(|handle| handle.as_raw()) else { return };
    let (Some(display), Ok(library)) = (handle.display, Xrandr_2_2_0::open()) else {
        tracing::warn!("monitors that come and go will not be noticed; install libxrandr2");
        return;
    };
    let mut first_event = 0;
    let mut first_error = 0;
    // SAFETY: the display is open while `event_loop` is borrowed, and the other two pointers are to live integers.
    unsafe { (library.XRRQueryExtension)(display.as_ptr().cast(), &raw mut first_event, &raw mut first_error) };
    // Xlib calls into the library from now on, so it must stay loaded.
    Box::leak(Box::new(library));
}
