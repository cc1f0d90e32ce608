//! The main thread's event loop. It opens and closes windows as the scene and the monitors change, and passes each
//! window its events.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain::tile_cache::TileCache;
use terrain_config as config;
use terraind_scene::{Command, Context, SceneState};
use terraind_state::shared::SharedState;
use terraind_state::writers::WindowsWriter;
use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop, EventLoopProxy};
use winit::window::WindowId;

use super::monitor::ConnectedMonitor;
use super::window::OpenWindow;

/// The monitors are polled this often, since winit has no event for one that is plugged in or out.
const MONITOR_POLL_INTERVAL: Duration = Duration::from_secs(1);
/// The time between the steps of a camera that held keys or a glide move. A shorter one costs more wake-ups.
const CAMERA_STEP_INTERVAL: Duration = Duration::from_millis(4);

/// Runs the event loop until the daemon ends.
pub fn run(event_loop: EventLoop<()>, shared: WindowsWriter, tile_cache: Arc<TileCache>) -> anyhow::Result<()> {
    wake_on_change(&shared, event_loop.create_proxy());
    let mut manager = WindowManager { shared, tile_cache, windows: HashMap::new(), next_poll: Instant::now() };
    Ok(event_loop.run_app(&mut manager)?)
}

/// The tables of a scene that decide which windows it has.
struct WindowLayout {
    screens: Arc<Vec<config::Screen>>,
    windows: Vec<config::Window>,
}

impl WindowLayout {
    fn of(scene: &SceneState) -> Self {
        Self { screens: scene.screens().clone(), windows: scene.config().windows.clone() }
    }

    fn matches(&self, scene: &SceneState) -> bool {
        self.screens == *scene.screens() && self.windows == scene.config().windows
    }
}

/// Sends the event loop a user event whenever the window layout changes, and when the daemon ends.
fn wake_on_change(shared: &SharedState, proxy: EventLoopProxy<()>) {
    let mut last_layout: Option<WindowLayout> = None;
    // The observer returns whether it wants to be called again.
    shared.observe(move |state| {
        let is_unchanged = last_layout.as_ref().is_some_and(|layout| layout.matches(state.scene()));
        if is_unchanged && !state.is_ending() {
            return true;
        }
        last_layout = Some(WindowLayout::of(state.scene()));
        let is_loop_running = proxy.send_event(()).is_ok();
        is_loop_running && !state.is_ending()
    });
}

/// A window that should be open.
struct WantedWindow<'a> {
    table: config::Window,
    /// The monitor that the table names, if it names one.
    monitor: Option<&'a ConnectedMonitor>,
}

/// Returns this machine's windows, less those whose monitor is not plugged in.
fn wanted_windows<'a>(scene: &SceneState, monitors: &'a [ConnectedMonitor]) -> Vec<WantedWindow<'a>> {
    let mut wanted = Vec::new();
    for table in scene.local_windows() {
        let Some(name) = &table.monitor else {
            wanted.push(WantedWindow { table, monitor: None });
            continue;
        };
        if let Some(monitor) = monitors.iter().find(|monitor| monitor.info.name.eq_ignore_ascii_case(name)) {
            wanted.push(WantedWindow { table, monitor: Some(monitor) });
        }
    }
    wanted
}

struct WindowManager {
    shared: WindowsWriter,
    tile_cache: Arc<TileCache>,
    windows: HashMap<WindowId, OpenWindow>,
    next_poll: Instant,
}

impl WindowManager {
    /// Brings the windows up to date, or ends the event loop if the daemon is ending.
    fn update(&mut self, event_loop: &ActiveEventLoop) {
        self.next_poll = Instant::now() + MONITOR_POLL_INTERVAL;
        if self.shared.read(|state| state.is_ending()) {
            event_loop.exit();
        } else if let Err(cause) = self.reconcile_windows(event_loop) {
            self.shared.shut_down(Err(cause));
        }
    }

    /// Closes the windows that are not wanted as they are, and opens those that are missing.
    fn reconcile_windows(&mut self, event_loop: &ActiveEventLoop) -> Result<(), String> {
        let monitors: Vec<_> = event_loop.available_monitors().map(ConnectedMonitor::new).collect();
        let scene = self.shared.read(|state| state.scene().clone());
        self.publish_monitor_names(&scene, &monitors)?;

        let wanted = wanted_windows(&scene, &monitors);
        let is_wanted =
            |window: &OpenWindow| wanted.iter().any(|wanted| window.was_opened_for(&wanted.table, wanted.monitor));
        for (_, window) in self.windows.extract_if(|_, window| !is_wanted(window)) {
            window.close(&self.shared);
        }
        for WantedWindow { table, monitor } in wanted {
            if !self.windows.values().any(|window| window.name() == table.name) {
                let window = OpenWindow::open(event_loop, table, monitor, &self.shared)?;
                self.windows.insert(window.id(), window);
            }
        }
        Ok(())
    }

    /// Gives the scene the name of every monitor that has been seen since the start. The first time, it is an error if
    /// the scene names any other.
    fn publish_monitor_names(&self, scene: &SceneState, monitors: &[ConnectedMonitor]) -> Result<(), String> {
        let known_names = &scene.machine().monitors;
        let mut names = known_names.clone().unwrap_or_default();
        names.extend(monitors.iter().map(|monitor| monitor.info.name.clone()));
        names.sort();
        names.dedup();
        if known_names.as_ref() != Some(&names) {
            self.shared.apply(&Command::SetMonitors(names), &Context::default())?;
        }
        if known_names.is_none() {
            self.shared.read(|state| state.scene().check_monitors_and_light())?;
        }
        Ok(())
    }
}

impl ApplicationHandler for WindowManager {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        self.update(event_loop);
    }

    fn user_event(&mut self, event_loop: &ActiveEventLoop, (): ()) {
        self.update(event_loop);
    }

    fn window_event(&mut self, _: &ActiveEventLoop, id: WindowId, event: WindowEvent) {
        let Some(window) = self.windows.get_mut(&id) else { return };
        if matches!(event, WindowEvent::Destroyed) {
            // Another program has destroyed the window, or it has gone with its monitor. The next poll opens it again.
            self.shared.close(window.name());
            self.windows.remove(&id);
        } else {
            window.handle_event(event, &self.shared, &self.tile_cache);
        }
    }

    fn about_to_wait(&mut self, event_loop: &ActiveEventLoop) {
        if Instant::now() >= self.next_poll {
            self.update(event_loop);
            for window in self.windows.values_mut() {
                window.update_refresh_rate(&self.shared);
                window.inhibit_idle();
            }
        }
        for window in self.windows.values_mut() {
            window.step_camera(&self.shared, &self.tile_cache);
        }
        let is_camera_moving = self.windows.values().any(OpenWindow::is_camera_moving);
        let wake_at = if is_camera_moving { Instant::now() + CAMERA_STEP_INTERVAL } else { self.next_poll };
        event_loop.set_control_flow(ControlFlow::WaitUntil(wake_at));
    }
}
