//! A window for each screen. This runs on the main thread; the frame loop draws into them from its own.

mod input;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use glam::UVec2;
use terrain::grids::Grids;
use terrain_config::Screen;
use terrain_render::Presenter;
use winit::application::ApplicationHandler;
use winit::dpi::PhysicalSize;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::window::{Fullscreen, Window, WindowId};

use self::input::{Input, Request};
use crate::hub::{Hub, WindowState};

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

    /// Until the daemon ends.
    pub fn run(self, hub: &Arc<Hub>, grids: Arc<Grids>) -> anyhow::Result<()> {
        let (proxy, mut screens) = (self.0.create_proxy(), Vec::new());
        hub.observe(move |state| {
            if state.ending.is_none() && state.live.scene.screens == screens {
                return true;
            }
            screens = state.live.scene.screens.clone();
            proxy.send_event(()).is_ok() && state.ending.is_none()
        });
        Ok(self.0.run_app(&mut Windows { hub: hub.clone(), grids, open: HashMap::new() })?)
    }
}

struct Open {
    window: Arc<Window>,
    table: Screen,
    input: Input,
}

struct Windows {
    hub: Arc<Hub>,
    grids: Arc<Grids>,
    open: HashMap<WindowId, Open>,
}

fn size_of(table: &Screen) -> PhysicalSize<u32> {
    PhysicalSize::new(table.size[0], table.size[1])
}

fn fullscreen(on: bool) -> Option<Fullscreen> {
    on.then_some(Fullscreen::Borderless(None))
}

impl Windows {
    /// Opens, changes and closes windows until they are the scene's screens.
    fn follow_scene(&mut self, events: &ActiveEventLoop) {
        let (tables, ending) = self.hub.read(|state| (state.live.scene.screens.clone(), state.ending.is_some()));
        if ending {
            return events.exit();
        }
        for (_, gone) in self.open.extract_if(|_, open| !tables.iter().any(|table| table.name == open.table.name)) {
            self.hub.change(|state| state.windows.remove(&gone.table.name));
        }
        for table in tables {
            if let Some(open) = self.open.values_mut().find(|open| open.table.name == table.name) {
                if open.table.size != table.size {
                    let _ = open.window.request_inner_size(size_of(&table));
                }
                if open.table.fullscreen != table.fullscreen {
                    open.window.set_fullscreen(fullscreen(table.fullscreen));
                }
                open.table = table;
                continue;
            }
            let title = format!("terraind: {} (H lists the keys)", table.name);
            let wishes = Window::default_attributes()
                .with_title(title)
                .with_inner_size(size_of(&table))
                .with_fullscreen(fullscreen(table.fullscreen));
            let window = match events.create_window(wishes) {
                Ok(window) => Arc::new(window),
                Err(cause) => {
                    return self.hub.end(Err(format!(
                        "cannot open a window for screen {:?}: {cause}; add --headless",
                        table.name
                    )));
                }
            };
            let (size, presenter) = (
                UVec2::from(<[u32; 2]>::from(window.inner_size())).max(UVec2::ONE),
                Some(Presenter::new(window.clone())),
            );
            let new = WindowState { size, presenter, minimized: false, exposures: 0, shows_keys: false };
            self.hub.change(|state| state.windows.insert(table.name.clone(), new));
            self.open.insert(window.id(), Open { window, table, input: Input::default() });
        }
    }
}

impl ApplicationHandler for Windows {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        self.follow_scene(events);
    }

    fn user_event(&mut self, events: &ActiveEventLoop, (): ()) {
        self.follow_scene(events);
    }

    fn window_event(&mut self, _: &ActiveEventLoop, id: WindowId, event: WindowEvent) {
        let Some(Open { window, table, input }) = self.open.get_mut(&id) else { return };
        let hub = &*self.hub;
        let change = |change: &dyn Fn(&mut WindowState)| {
            hub.change(|state| state.windows.get_mut(&table.name).into_iter().for_each(change))
        };
        match event {
            WindowEvent::CloseRequested | WindowEvent::Destroyed => hub.end(Ok(())),
            WindowEvent::Resized(PhysicalSize { width, height }) => change(&|state| {
                state.minimized = width == 0 || height == 0;
                state.size = if state.minimized { state.size } else { UVec2::new(width, height) };
            }),
            WindowEvent::RedrawRequested | WindowEvent::Occluded(false) => hub.update(|state| {
                state.windows.get_mut(&table.name).into_iter().for_each(|window| window.exposures += 1);
                state.frame_due = true;
            }),
            event => match input.handle(&event, hub, &self.grids, table) {
                Some(Request::ToggleFullscreen) => window.set_fullscreen(fullscreen(window.fullscreen().is_none())),
                Some(Request::LeaveFullscreen) => window.set_fullscreen(None),
                Some(Request::ToggleKeys) => change(&|state| state.shows_keys = !state.shows_keys),
                None => {}
            },
        }
    }

    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        let moving = self
            .open
            .values_mut()
            .map(|open| open.input.tick(&self.hub, &self.grids, &open.table))
            .filter(|&moving| moving)
            .count();
        events.set_control_flow(if moving > 0 {
            ControlFlow::WaitUntil(Instant::now() + KEY_PERIOD)
        } else {
            ControlFlow::Wait
        });
    }
}
