//! Keeps winit's list of X11 monitors current.
//!
//! winit 0.30 renews it on RandR's events, but reads events through Xlib, which drops those of an extension that it has
//! not been introduced to. Asking libXrandr about the extension does that.

use winit::raw_window_handle::{HasDisplayHandle, RawDisplayHandle};
use x11_dl::xrandr::Xrandr_2_2_0;

pub fn enable(events: &impl HasDisplayHandle) {
    let Ok(RawDisplayHandle::Xlib(handle)) = events.display_handle().map(|handle| handle.as_raw()) else { return };
    let (Some(display), Ok(library)) = (handle.display, Xrandr_2_2_0::open()) else {
        return tracing::warn!("monitors that come and go will not be noticed; install libxrandr2");
    };
    let (mut first_event, mut first_error) = (0, 0);
    // SAFETY: the display is open while `events` is borrowed, and the other two pointers are to live integers.
    unsafe { (library.XRRQueryExtension)(display.as_ptr().cast(), &raw mut first_event, &raw mut first_error) };
    // Xlib calls into it from now on, so it stays loaded.
    Box::leak(Box::new(library));
}
