//! Holds the screen saver off while a window shows, through Wayland's idle-inhibit protocol or X11's idle timer.

use std::sync::Arc;

use wayland_client::backend::{Backend, ObjectId};
use wayland_client::globals::{GlobalListContents, registry_queue_init};
use wayland_client::protocol::wl_registry::{Event, WlRegistry};
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, Dispatch, EventQueue, Proxy, QueueHandle, delegate_noop};
use wayland_protocols::wp::idle_inhibit::zv1::client::zwp_idle_inhibit_manager_v1::ZwpIdleInhibitManagerV1;
use wayland_protocols::wp::idle_inhibit::zv1::client::zwp_idle_inhibitor_v1::ZwpIdleInhibitorV1;
use winit::raw_window_handle::{HasDisplayHandle, HasWindowHandle, RawDisplayHandle, RawWindowHandle};
use winit::window::Window;
use x11rb::connection::Connection as _;
use x11rb::protocol::xproto::{ConnectionExt, ScreenSaver};
use x11rb::rust_connection::RustConnection;

/// Holds the screen saver off until it is dropped.
pub enum IdleInhibitor {
    /// Each `renew` resets the server's idle time, which desktops and power saving go by.
    X11(Box<RustConnection>),
    /// The window is the last field, so that its display outlives the others.
    Wayland { inhibitor: ZwpIdleInhibitorV1, queue: EventQueue<IgnoreEvents>, _window: Arc<Window> },
}

/// The handler of the inhibitor's Wayland objects, none of which has events that matter.
pub struct IgnoreEvents;

delegate_noop!(IgnoreEvents: ZwpIdleInhibitManagerV1);
delegate_noop!(IgnoreEvents: ZwpIdleInhibitorV1);

impl Dispatch<WlRegistry, GlobalListContents> for IgnoreEvents {
    fn event(_: &mut Self, _: &WlRegistry, _: Event, _: &GlobalListContents, _: &Connection, _: &QueueHandle<Self>) {}
}

impl IdleInhibitor {
    /// Logs a warning and returns `None` if the screen saver cannot be held off.
    pub fn new(window: Arc<Window>) -> Option<Self> {
        match Self::connect(window) {
            Ok(inhibitor) => Some(inhibitor),
            Err(cause) => {
                tracing::warn!("the screen saver cannot be held off ({cause}); turn it off in the desktop's settings");
                None
            }
        }
    }

    fn connect(window: Arc<Window>) -> anyhow::Result<Self> {
        let display_handle = window.display_handle()?.as_raw();
        let window_handle = window.window_handle()?.as_raw();
        let (RawDisplayHandle::Wayland(display), RawWindowHandle::Wayland(surface)) = (display_handle, window_handle)
        else {
            let (connection, _screen) = x11rb::connect(None)?;
            return Ok(Self::X11(Box::new(connection)));
        };
        // SAFETY: the pointer is the window's display, and the window is held for as long as the backend.
        let backend = unsafe { Backend::from_foreign_display(display.display.as_ptr().cast()) };
        // SAFETY: the pointer is the window's surface, and the window is held for as long as what is made from it.
        let surface = unsafe { ObjectId::from_ptr(WlSurface::interface(), surface.surface.as_ptr().cast())? };
        let connection = Connection::from_backend(backend);
        let (globals, queue) = registry_queue_init::<IgnoreEvents>(&connection)?;
        let manager: ZwpIdleInhibitManagerV1 = globals.bind(&queue.handle(), 1..=1, ())?;
        let inhibitor = manager.create_inhibitor(&WlSurface::from_id(&connection, surface)?, &queue.handle(), ());
        manager.destroy();
        connection.flush()?;
        Ok(Self::Wayland { inhibitor, queue, _window: window })
    }

    /// Keeps the inhibitor in force. It must be called every few seconds.
    pub fn renew(&mut self) {
        match self {
            Self::X11(connection) => {
                if let Ok(_cookie) = connection.force_screen_saver(ScreenSaver::RESET) {
                    let _ = connection.flush();
                }
            }
            Self::Wayland { queue, .. } => {
                let _ = queue.dispatch_pending(&mut IgnoreEvents);
            }
        }
    }
}

impl Drop for IdleInhibitor {
    fn drop(&mut self) {
        if let Self::Wayland { inhibitor, .. } = self {
            inhibitor.destroy();
        }
    }
}
