//! One window: how it is created from its table in the scene, and what its events do.

use std::sync::Arc;
use std::time::Instant;

use glam::{IVec2, UVec2};
use terrain::tile_cache::TileCache;
use terrain_config as config;
use terrain_render::{FrameCallback, WindowSurface};
use terraind_state::open_window::WindowState;
use terraind_state::writers::WindowsWriter;
use winit::dpi::{PhysicalPosition, PhysicalSize};
use winit::event::{InnerSizeWriter, WindowEvent};
use winit::event_loop::ActiveEventLoop;
use winit::raw_window_handle::{HasWindowHandle, RawWindowHandle};
use winit::window::{Fullscreen, Window, WindowAttributes, WindowId};

use super::idle_inhibit::IdleInhibitor;
use super::input::{Action, InputController, InputEvent, ScreenCamera};
use super::monitor::{ConnectedMonitor, Monitor};

/// The main thread's side of a window. The frame loop sees the window as a [`WindowState`] in the shared state.
pub struct OpenWindow {
    /// This field is first, so that it is dropped before the window closes.
    idle_inhibitor: Option<IdleInhibitor>,
    window: Arc<Window>,
    table: config::Window,
    /// The monitor that the table names, as it was when the window opened.
    monitor: Option<Monitor>,
    input: InputController,
    /// Only Wayland has frame callbacks.
    frame_callback: Option<Arc<FrameCallback>>,
    /// The refresh rate that the shared state was last given.
    refresh_hz: Option<f64>,
}

impl OpenWindow {
    /// Creates a window, and hands its surface to the frame loop.
    pub fn open(
        event_loop: &ActiveEventLoop,
        table: config::Window,
        monitor: Option<&ConnectedMonitor>,
        shared: &WindowsWriter,
    ) -> Result<Self, String> {
        let window = event_loop
            .create_window(attributes(&table, monitor))
            .map_err(|cause| format!("cannot open the window {:?}: {cause}; add --headless", table.name))?;
        let window = Arc::new(window);
        let is_part_of_wall = table.fullscreen || table.borderless;
        window.set_cursor_visible(table.cursor.unwrap_or(!is_part_of_wall));

        let size = window.inner_size();
        let frame_callback = frame_callback(&window);
        let refresh_hz = current_refresh_hz(&window);
        let state = WindowState {
            size: UVec2::new(size.width, size.height).max(UVec2::ONE),
            surface: WindowSurface::new(window.clone(), frame_callback.clone()).into(),
            refresh_hz,
            is_show: is_part_of_wall,
            minimized: false,
            exposures: 0,
            shows_keys: false,
        };
        shared.open(&table.name, state);
        Ok(Self {
            idle_inhibitor: if is_part_of_wall { IdleInhibitor::new(window.clone()) } else { None },
            window,
            table,
            monitor: monitor.map(|monitor| monitor.info.clone()),
            input: InputController::default(),
            frame_callback,
            refresh_hz,
        })
    }

    /// Hides the window at once. It is destroyed when the frame loop has dropped its surface too.
    pub fn close(self, shared: &WindowsWriter) {
        self.window.set_visible(false);
        shared.close(self.name());
    }

    pub fn id(&self) -> WindowId {
        self.window.id()
    }

    pub fn name(&self) -> &str {
        &self.table.name
    }

    /// Returns whether the window was opened with this table, on this monitor in its present place and mode.
    pub fn was_opened_for(&self, table: &config::Window, monitor: Option<&ConnectedMonitor>) -> bool {
        self.table == *table && self.monitor.as_ref() == monitor.map(|monitor| &monitor.info)
    }

    /// Publishes a new refresh rate. The window may have moved to another monitor, or its monitor to another mode.
    pub fn update_refresh_rate(&mut self, shared: &WindowsWriter) {
        let refresh_hz = current_refresh_hz(&self.window);
        if refresh_hz != self.refresh_hz {
            self.refresh_hz = refresh_hz;
            shared.change_presentation(self.name(), |state| state.refresh_hz = refresh_hz);
        }
    }

    /// Holds the screen saver off for a few more seconds, if the window is part of a wall.
    pub fn inhibit_idle(&mut self) {
        if let Some(inhibitor) = &mut self.idle_inhibitor {
            inhibitor.renew();
        }
    }

    /// Returns whether held keys or a glide are moving a camera, so that `step_camera` should be called again soon.
    pub fn is_camera_moving(&self) -> bool {
        self.input.is_camera_moving()
    }

    pub fn step_camera(&mut self, shared: &WindowsWriter, tile_cache: &TileCache) {
        self.handle_input(InputEvent::Tick, shared, tile_cache);
    }

    pub fn handle_event(&mut self, event: WindowEvent, shared: &WindowsWriter, tile_cache: &TileCache) {
        match event {
            WindowEvent::CloseRequested => shared.shut_down(Ok(())),
            WindowEvent::Resized(size) => self.publish_size(size, shared),
            WindowEvent::ScaleFactorChanged { inner_size_writer, .. } => self.keep_size(inner_size_writer, shared),
            WindowEvent::RedrawRequested if let Some(callback) = &self.frame_callback => callback.signal(),
            WindowEvent::RedrawRequested | WindowEvent::Occluded(false) => {
                shared.change_presentation(self.name(), |state| state.exposures += 1);
            }
            event => {
                if let Some(event) = InputEvent::from_window_event(event) {
                    self.handle_input(event, shared, tile_cache);
                }
            }
        }
    }

    fn publish_size(&self, size: PhysicalSize<u32>, shared: &WindowsWriter) {
        shared.change_picture(self.name(), |state| {
            state.minimized = size.width == 0 || size.height == 0;
            if !state.minimized {
                state.size = UVec2::new(size.width, size.height);
            }
        });
    }

    /// Asks to keep the window's size when the scale factor changes, since the scene's sizes are physical pixels. If
    /// the size changes all the same, a `Resized` event follows.
    fn keep_size(&self, mut size_writer: InnerSizeWriter, shared: &WindowsWriter) {
        if self.window.fullscreen().is_some() || self.window.is_maximized() {
            return;
        }
        if let Some(size) = shared.read(|state| state.windows().get(self.name()).map(|window| window.size)) {
            let _ = size_writer.request_inner_size(PhysicalSize::new(size.x, size.y));
        }
    }

    fn handle_input(&mut self, event: InputEvent, shared: &WindowsWriter, tile_cache: &TileCache) {
        let now = Instant::now();
        let camera_at = |cursor| ScreenCamera::under_cursor(shared, tile_cache, &self.table.name, cursor, now);
        if let Some(action) = self.input.handle(event, now, &camera_at) {
            self.perform(action, shared);
        }
    }

    fn perform(&self, action: Action, shared: &WindowsWriter) {
        match action {
            Action::Steer(steering) => shared.steer(steering),
            Action::ToggleFullscreen if self.window.fullscreen().is_none() => {
                self.window.set_fullscreen(Some(Fullscreen::Borderless(None)));
            }
            Action::ToggleFullscreen | Action::LeaveFullscreen => self.window.set_fullscreen(None),
            Action::ToggleKeyHelp => shared.change_picture(self.name(), |state| state.shows_keys = !state.shows_keys),
            Action::Quit => shared.shut_down(Ok(())),
        }
    }
}

fn attributes(table: &config::Window, monitor: Option<&ConnectedMonitor>) -> WindowAttributes {
    let size = match monitor {
        // With no window manager, nothing else would make a fullscreen window fill its monitor.
        Some(monitor) if table.fullscreen => monitor.info.size,
        _ => table.size.map_or(UVec2::ONE, UVec2::from),
    };
    let mut attributes = Window::default_attributes()
        .with_title(format!("terraind: {} (H lists the keys)", table.name))
        .with_inner_size(PhysicalSize::new(size.x, size.y))
        .with_decorations(!table.borderless);
    if table.fullscreen {
        let handle = monitor.map(|monitor| monitor.handle.clone());
        attributes = attributes.with_fullscreen(Some(Fullscreen::Borderless(handle)));
    }
    if table.position.is_some() || monitor.is_some() {
        let origin = monitor.map_or(IVec2::ZERO, |monitor| monitor.info.position);
        let position = origin + table.position.map_or(IVec2::ZERO, IVec2::from);
        attributes = attributes.with_position(PhysicalPosition::new(position.x, position.y));
    }
    attributes
}

/// Returns the refresh rate of the monitor that the window is on.
fn current_refresh_hz(window: &Window) -> Option<f64> {
    Monitor::of(&window.current_monitor()?).refresh_hz.filter(|&hertz| hertz > 0.0)
}

/// Returns the means to wait for the Wayland compositor's next frame callback, or `None` on X11, which has none.
fn frame_callback(window: &Arc<Window>) -> Option<Arc<FrameCallback>> {
    let RawWindowHandle::Wayland(_) = window.window_handle().ok()?.as_raw() else { return None };
    let window = window.clone();
    // winit answers a request to redraw with the next frame callback.
    let request = move || {
        window.pre_present_notify();
        window.request_redraw();
    };
    Some(FrameCallback::new(request).into())
}
