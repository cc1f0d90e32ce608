//! The connection to the X11 or Wayland display server.

use std::sync::Arc;

use anyhow::bail;
use terrain::tile_cache::TileCache;
use terraind_state::writers::WindowsWriter;
use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::window::WindowId;

use super::monitor::Monitor;
use super::{event_loop, monitor_hotplug};

/// An open connection to the display server.
pub struct Display(EventLoop<()>);

impl Display {
    /// Connects to the display server. winit allows a process only one attempt.
    pub fn connect() -> anyhow::Result<Self> {
        // winit panics if one of the libraries that it loads is missing.
        let previous_hook = std::panic::take_hook();
        std::panic::set_hook(Box::new(|_| {}));
        let attempt = std::panic::catch_unwind(|| EventLoop::new().map_err(|error| error.to_string()));
        std::panic::set_hook(previous_hook);
        let Ok(connected) = attempt else {
            bail!("cannot open the display: a library is missing; install libxkbcommon-x11-0, or add --headless");
        };
        match connected {
            Ok(event_loop) => Ok(Self(event_loop)),
            Err(_) if !is_set("DISPLAY") && !is_set("WAYLAND_DISPLAY") => bail!(
                "there is no display: neither DISPLAY nor WAYLAND_DISPLAY is set; \
                 start it on a desktop, or add --headless"
            ),
            Err(cause) => {
                bail!("cannot open the display: {}; check DISPLAY, or add --headless", without_source_location(&cause))
            }
        }
    }

    /// Lists the monitors that are plugged in.
    pub fn monitors(self) -> anyhow::Result<Vec<Monitor>> {
        let mut lister = MonitorLister(Vec::new());
        self.0.run_app(&mut lister)?;
        Ok(lister.0)
    }

    /// Shows the scene's windows and handles their input, until the daemon ends.
    pub fn run(self, shared: WindowsWriter, tile_cache: Arc<TileCache>) -> anyhow::Result<()> {
        monitor_hotplug::enable(&self.0);
        event_loop::run(self.0, shared, tile_cache)
    }
}

fn is_set(variable: &str) -> bool {
    std::env::var_os(variable).is_some_and(|value| !value.is_empty())
}

/// Removes the `os error at FILE.rs:LINE: ` with which winit's messages open.
fn without_source_location(message: &str) -> &str {
    if let Some((_, after_file)) = message.rsplit_once(".rs:")
        && let Some((_line, cause)) = after_file.split_once(": ")
    {
        return cause;
    }
    message
}

/// Runs the event loop just long enough to list the monitors, which winit does only from inside it.
struct MonitorLister(Vec<Monitor>);

impl ApplicationHandler for MonitorLister {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        self.0 = event_loop.available_monitors().map(|handle| Monitor::of(&handle)).collect();
        event_loop.exit();
    }

    fn window_event(&mut self, _: &ActiveEventLoop, _: WindowId, _: WindowEvent) {}
}
