//! The windows that hold the screens. This runs on the main thread; the frame loop draws into them from its own.

mod idle_inhibit;
mod input;
mod monitor_hotplug;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use glam::{IVec2, UVec2};
use serde::Serialize;
use terrain::tile_cache::TileCache;
use terrain_config as config;
use terrain_render::{FrameCallback, WindowSurface};
use terraind_scene::{Command, Context};
use terraind_state::open_window::WindowState;
use terraind_state::writers::WindowsWriter;
use winit::application::ApplicationHandler;
use winit::dpi::{PhysicalPosition, PhysicalSize};
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::monitor::MonitorHandle;
use winit::raw_window_handle::{HasWindowHandle, RawWindowHandle};
use winit::window::{Fullscreen, Window, WindowId};

use self::idle_inhibit::IdleInhibitor;
use self::input::{Input, Request};

/// Between looks at the monitors, of whose coming and going winit tells nothing.
const MONITOR_PERIOD: Duration = Duration::from_secs(1);
/// Between steps of a flight by the keys.
const KEY_PERIOD: Duration = Duration::from_millis(4);

pub struct Display(EventLoop<()>);

impl Display {
    /// It gets one try in a process.
    pub fn connect() -> anyhow::Result<Self> {
        // winit panics if one of the libraries that it loads is missing.
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(|_| {}));
        let connected = std::panic::catch_unwind(|| EventLoop::new().map_err(|error| error.to_string()));
        std::panic::set_hook(usual);
        let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        match connected {
            Ok(Ok(events)) => Ok(Self(events)),
            Ok(Err(_)) if !is_set("DISPLAY") && !is_set("WAYLAND_DISPLAY") => Err(anyhow!(
                "there is no display: neither DISPLAY nor WAYLAND_DISPLAY is set; start it on a desktop, or add --headless"
            )),
            Ok(Err(cause)) => {
                let cause = cause
                    .rsplit_once(".rs:")
                    .and_then(|(_, rest)| rest.split_once(": "))
                    .map_or(cause.as_str(), |(_, cause)| cause);
                Err(anyhow!("cannot open the display: {cause}; check DISPLAY, or add --headless"))
            }
            Err(_) => Err(anyhow!(
                "cannot open the display: a library is missing; install libxkbcommon-x11-0, or add --headless"
            )),
        }
    }

    pub fn monitors(self) -> anyhow::Result<Vec<Monitor>> {
        struct Lister(Vec<Monitor>);

        impl ApplicationHandler for Lister {
            fn resumed(&mut self, events: &ActiveEventLoop) {
                self.0 = events.available_monitors().map(|handle| Monitor::of(&handle)).collect();
                events.exit();
            }

            fn window_event(&mut self, _: &ActiveEventLoop, _: WindowId, _: WindowEvent) {}
        }

        let mut lister = Lister(Vec::new());
        self.0.run_app(&mut lister)?;
        Ok(lister.0)
    }

    /// Until the daemon ends.
    pub fn run(self, shared: WindowsWriter, tile_cache: Arc<TileCache>) -> anyhow::Result<()> {
        monitor_hotplug::enable(&self.0);
        let (proxy, mut told) = (self.0.create_proxy(), None);
        shared.observe(move |state| {
            let (screens, windows) = (state.scene().screens(), &state.scene().config().windows);
            if !state.is_ending() && told.as_ref().is_some_and(|(old, tables)| (old, tables) == (screens, windows)) {
                return true;
            }
            told = Some((screens.clone(), windows.clone()));
            proxy.send_event(()).is_ok() && !state.is_ending()
        });
        Ok(self.0.run_app(&mut Windows { shared, tile_cache, open: HashMap::new(), next_look: Instant::now() })?)
    }
}

#[derive(Clone, PartialEq, Serialize)]
pub struct Monitor {
    pub name: String,
    pub size: UVec2,
    pub position: IVec2,
    pub hertz: Option<f64>,
}

impl Monitor {
    fn of(handle: &MonitorHandle) -> Self {
        let (size, position) = (<[u32; 2]>::from(handle.size()).into(), <[i32; 2]>::from(handle.position()).into());
        let hertz = handle.refresh_rate_millihertz().map(|millihertz| f64::from(millihertz) / 1000.0);
        Self { name: handle.name().unwrap_or("unnamed".into()), size, position, hertz }
    }
}

struct Open {
    /// First, so that it lets go before the window closes.
    awake: Option<IdleInhibitor>,
    window: Arc<Window>,
    table: config::Window,
    /// The one that it names, as it was when the window opened.
    monitor: Option<Monitor>,
    input: Input,
    /// Set on Wayland.
    frame_callback: Option<Arc<FrameCallback>>,
    /// As the hub was last told.
    refresh_hz: Option<f64>,
}

/// Of the monitor that the window is on.
fn refresh_hz(window: &Window) -> Option<f64> {
    Monitor::of(&window.current_monitor()?).hertz.filter(|&hertz| hertz > 0.0)
}

/// winit answers a request to redraw with the compositor's next frame callback. `None` on X11, which has none.
fn frame_callback(window: &Arc<Window>) -> Option<Arc<FrameCallback>> {
    let window = window.clone();
    let is_wayland = window.window_handle().is_ok_and(|handle| matches!(handle.as_raw(), RawWindowHandle::Wayland(_)));
    let request = move || {
        window.pre_present_notify();
        window.request_redraw();
    };
    is_wayland.then(|| FrameCallback::new(request).into())
}

struct Windows {
    shared: WindowsWriter,
    tile_cache: Arc<TileCache>,
    open: HashMap<WindowId, Open>,
    next_look: Instant,
}

impl Windows {
    /// Opens and closes windows until they are the scene's, less those whose monitor is away.
    fn follow_scene(&mut self, events: &ActiveEventLoop) -> Result<(), String> {
        let monitors: Vec<(Monitor, MonitorHandle)> =
            events.available_monitors().map(|handle| (Monitor::of(&handle), handle)).collect();
        let scene_state = self.shared.read(|state| state.scene().clone());
        let known = scene_state.machine().monitors.clone();
        let mut names: Vec<String> = known
            .iter()
            .flat_map(|known| known.to_vec())
            .chain(monitors.iter().map(|(monitor, _)| monitor.name.clone()))
            .collect();
        names.sort();
        names.dedup();
        if known.as_ref() != Some(&names) {
            self.shared.apply(&Command::SetMonitors(names), &Context::default())?;
            if known.is_none() {
                self.shared.read(|state| state.scene().check_monitors_and_light())?;
            }
        }

        let with_monitor = |table: config::Window| {
            let found = table
                .monitor
                .as_ref()
                .map(|name| monitors.iter().find(|(monitor, _)| monitor.name.eq_ignore_ascii_case(name)));
            found.map_or(Some(None), |found| found.map(Some)).map(|monitor| (table, monitor))
        };
        let wanted: Vec<_> = scene_state.local_windows().into_iter().filter_map(with_monitor).collect();
        let stays = |open: &Open| {
            wanted
                .iter()
                .any(|(table, monitor)| *table == open.table && monitor.map(|found| &found.0) == open.monitor.as_ref())
        };
        for (_, gone) in self.open.extract_if(|_, open| !stays(open)) {
            gone.window.set_visible(false);
            self.shared.close(&gone.table.name);
        }
        for (table, monitor) in wanted {
            if !self.open.values().any(|open| open.table.name == table.name) {
                self.open(events, table, monitor)?;
            }
        }
        Ok(())
    }

    fn open(
        &mut self,
        events: &ActiveEventLoop,
        table: config::Window,
        monitor: Option<&(Monitor, MonitorHandle)>,
    ) -> Result<(), String> {
        let (is_show, about) = (table.fullscreen || table.borderless, monitor.map(|(about, _)| about.clone()));
        // With no window manager, nothing else would make it fill its monitor.
        let size =
            about.as_ref().filter(|_| table.fullscreen).map_or(table.size.unwrap_or([1; 2]), |about| about.size.into());
        let mut wishes = Window::default_attributes()
            .with_title(format!("terraind: {} (H lists the keys)", table.name))
            .with_inner_size(PhysicalSize::<u32>::from(size))
            .with_decorations(!table.borderless)
            .with_fullscreen(
                table.fullscreen.then(|| Fullscreen::Borderless(monitor.map(|(_, handle)| handle.clone()))),
            );
        if table.position.is_some() || about.is_some() {
            let at = about.as_ref().map_or(IVec2::ZERO, |about| about.position)
                + IVec2::from(table.position.unwrap_or_default());
            wishes = wishes.with_position(PhysicalPosition::new(at.x, at.y));
        }
        let window = events
            .create_window(wishes)
            .map_err(|cause| format!("cannot open the window {:?}: {cause}; add --headless", table.name))?;
        window.set_cursor_visible(table.cursor.unwrap_or(!is_show));
        let window = Arc::new(window);
        let size = UVec2::from(<[u32; 2]>::from(window.inner_size())).max(UVec2::ONE);
        let (frame_callback, refresh_hz) = (frame_callback(&window), refresh_hz(&window));
        let new = WindowState {
            size,
            surface: WindowSurface::new(window.clone(), frame_callback.clone()).into(),
            refresh_hz,
            is_show,
            minimized: false,
            exposures: 0,
            shows_keys: false,
        };
        self.shared.open(&table.name, new);
        let awake = is_show.then(|| IdleInhibitor::new(window.clone())).flatten();
        let input = Input::default();
        self.open.insert(window.id(), Open { awake, window, table, monitor: about, input, frame_callback, refresh_hz });
        Ok(())
    }

    /// A window may have been moved to another monitor, or its monitor set to another mode.
    fn follow_refresh_rates(&mut self) {
        for open in self.open.values_mut() {
            let hertz = refresh_hz(&open.window);
            if std::mem::replace(&mut open.refresh_hz, hertz) != hertz {
                self.shared.change_presentation(&open.table.name, |window| window.refresh_hz = hertz);
            }
        }
    }
}

impl ApplicationHandler for Windows {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        self.user_event(events, ());
    }

    fn user_event(&mut self, events: &ActiveEventLoop, (): ()) {
        self.next_look = Instant::now() + MONITOR_PERIOD;
        if self.shared.read(|state| state.is_ending()) {
            events.exit();
        } else if let Err(cause) = self.follow_scene(events) {
            self.shared.shut_down(Err(cause));
        }
    }

    fn window_event(&mut self, _: &ActiveEventLoop, id: WindowId, event: WindowEvent) {
        let Some(Open { window, table, input, frame_callback, .. }) = self.open.get_mut(&id) else { return };
        let shared = &self.shared;
        let change = |change: &dyn Fn(&mut WindowState)| shared.change_picture(&table.name, change);
        match event {
            WindowEvent::CloseRequested => shared.shut_down(Ok(())),
            // By another program, or with its monitor. The next look opens it again.
            WindowEvent::Destroyed => {
                shared.close(&table.name);
                self.open.remove(&id);
            }
            WindowEvent::Resized(PhysicalSize { width, height }) => change(&|state| {
                state.minimized = width == 0 || height == 0;
                state.size = if state.minimized { state.size } else { UVec2::new(width, height) };
            }),
            // Sizes in the scene are pixels of the monitor, whatever its scale. Any change of size comes as `Resized`.
            WindowEvent::ScaleFactorChanged { mut inner_size_writer, .. } => {
                let size = shared.read(|state| state.windows().get(&table.name).map(|window| window.size));
                if let Some(size) = size.filter(|_| window.fullscreen().is_none() && !window.is_maximized()) {
                    let _ = inner_size_writer.request_inner_size(PhysicalSize::new(size.x, size.y));
                }
            }
            WindowEvent::RedrawRequested if let Some(callback) = frame_callback => callback.signal(),
            WindowEvent::RedrawRequested | WindowEvent::Occluded(false) => {
                shared.change_presentation(&table.name, |window| window.exposures += 1)
            }
            event => match input.handle(&event, shared, &self.tile_cache, &table.name) {
                Some(Request::ToggleFullscreen) => {
                    window.set_fullscreen(window.fullscreen().is_none().then_some(Fullscreen::Borderless(None)))
                }
                Some(Request::LeaveFullscreen) => window.set_fullscreen(None),
                Some(Request::ToggleKeys) => change(&|state| state.shows_keys = !state.shows_keys),
                None => {}
            },
        }
    }

    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        if Instant::now() >= self.next_look {
            self.user_event(events, ());
            self.follow_refresh_rates();
            self.open.values_mut().filter_map(|open| open.awake.as_mut()).for_each(IdleInhibitor::nudge);
        }
        let moving = self
            .open
            .values_mut()
            .map(|open| open.input.tick(&self.shared, &self.tile_cache, &open.table.name))
            .filter(|&moving| moving)
            .count();
        events.set_control_flow(ControlFlow::WaitUntil(if moving > 0 {
            Instant::now() + KEY_PERIOD
        } else {
            self.next_look
        }));
    }
}
