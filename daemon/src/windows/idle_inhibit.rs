//! Holds the screen saver off while a window shows.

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

pub enum IdleInhibitor {
    /// The server's idle time, which desktops and power saving go by, is set back again and again.
    X11(Box<RustConnection>),
    /// The window is last, so that its display outlives the rest.
    Wayland { inhibitor: ZwpIdleInhibitorV1, queue: EventQueue<Deaf>, _window: Arc<Window> },
}

/// None of its objects has events that matter.
pub struct Deaf;

delegate_noop!(Deaf: ZwpIdleInhibitManagerV1);
delegate_noop!(Deaf: ZwpIdleInhibitorV1);

impl Dispatch<WlRegistry, GlobalListContents> for Deaf {
    fn event(_: &mut Self, _: &WlRegistry, _: Event, _: &GlobalListContents, _: &Connection, _: &QueueHandle<Self>) {}
}

impl IdleInhibitor {
    pub fn new(window: Arc<Window>) -> Option<Self> {
        let warn = |cause: &anyhow::Error| {
            tracing::warn!("the screen saver cannot be held off ({cause}); turn it off in the desktop's settings")
        };
        Self::connect(window).inspect_err(warn).ok()
    }

    fn connect(window: Arc<Window>) -> anyhow::Result<Self> {
        let (RawDisplayHandle::Wayland(display), RawWindowHandle::Wayland(surface)) =
            (window.display_handle()?.as_raw(), window.window_handle()?.as_raw())
        else {
            return Ok(Self::X11(x11rb::connect(None)?.0.into()));
        };
        // SAFETY: both pointers are the window's own, and the window is held for as long as what is made of them.
        let (backend, surface) = unsafe {
            (
                Backend::from_foreign_display(display.display.as_ptr().cast()),
                ObjectId::from_ptr(WlSurface::interface(), surface.surface.as_ptr().cast())?,
            )
        };
        let connection = Connection::from_backend(backend);
        let (globals, queue) = registry_queue_init::<Deaf>(&connection)?;
        let manager: ZwpIdleInhibitManagerV1 = globals.bind(&queue.handle(), 1..=1, ())?;
        let inhibitor = manager.create_inhibitor(&WlSurface::from_id(&connection, surface)?, &queue.handle(), ());
        manager.destroy();
        connection.flush()?;
        Ok(Self::Wayland { inhibitor, queue, _window: window })
    }

    /// To be called every few seconds.
    pub fn nudge(&mut self) {
        match self {
            Self::X11(connection) => _ = connection.force_screen_saver(ScreenSaver::RESET).map(|_| connection.flush()),
            Self::Wayland { queue, .. } => _ = queue.dispatch_pending(&mut Deaf),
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
