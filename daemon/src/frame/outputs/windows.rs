//! The windows as the frame loop has them: which GPU presents to each, and which lack the latest picture.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain_config::Vsync;
use terrain_render::{PlacedOutput, PresentSettings, Presenter, Result, WindowContents};
use terraind_state::open_window::WindowState;
use terraind_state::reports::presented_frames::{WindowReport, refresh_period};

use super::devices::Devices;
use crate::frame::scheduling::scheduler::WindowTiming;
use crate::frame::scheduling::window_pacing::{self, RefreshPeriods, WindowPacing, WindowRate};

/// The daemon counts as settled without a window that has kept it waiting this long.
const SETTLING_TIMEOUT: Duration = Duration::from_millis(200);

pub struct Window {
    pub state: WindowState,
    /// The number of the GPU that draws its screens.
    pub gpu: usize,
    /// The numbers of the GPUs that can present to it.
    presenting_gpus: Vec<usize>,
    /// This is `None` if its GPU cannot present to it.
    presenter: Option<Presenter>,
    /// Whether it lacks the latest picture.
    is_owed: bool,
    pacing: WindowPacing,
    report: WindowReport,
}

/// A window that the scene calls for.
pub struct WantedWindow {
    pub name: String,
    /// The number of the GPU that the scene gives it.
    pub gpu: Option<usize>,
}

/// The open windows by name.
#[derive(Default)]
pub struct Windows(BTreeMap<String, Window>);

/// Chooses the GPU for a window: the one that it names, or else the default if that can present to it, or else any that can.
fn choose_gpu(named: Option<usize>, default: usize, able: &[usize]) -> usize {
    named.or(able.iter().copied().min_by_key(|&number| number != default)).unwrap_or(default)
}

fn cannot_present(window: &str, gpu: usize, able: &[usize], names: &[String]) -> String {
    let cure = match able.first() {
        Some(&other) => {
            format!("set gpu = {other} for it, which is {}, or plug its monitor into GPU {gpu}", names[other])
        }
        None => {
            "no GPU here can, so install the Vulkan driver of the one that drives its monitor, or add --headless".into()
        }
    };
    format!("GPU {gpu}, {}, cannot present to window {window:?}; {cure}", names[gpu])
}

impl Window {
    fn new(name: &str, state: &WindowState, devices: &Devices) -> Self {
        Self {
            state: state.clone(),
            gpu: devices.gpus.default.number,
            presenting_gpus: state.surface.presenting_gpus(&devices.gpus.adapters),
            presenter: None,
            is_owed: true,
            pacing: WindowPacing::default(),
            report: WindowReport::new(name),
        }
    }

    /// `named` is the number of the GPU that the scene gives it.
    fn fit_to(&mut self, state: &WindowState, named: Option<usize>, vsync: bool, devices: &mut Devices) -> Result<()> {
        self.is_owed |= state.exposures != self.state.exposures || state.minimized != self.state.minimized;
        self.state = state.clone();
        self.report.refresh_hz = state.refresh_hz;
        self.report.vsync = vsync;
        self.report.is_minimized = state.minimized;

        let gpu = choose_gpu(named, devices.gpus.default.number, &self.presenting_gpus);
        if std::mem::replace(&mut self.gpu, gpu) != gpu {
            self.presenter = None;
        }
        let settings = PresentSettings { size: state.size, vsync };
        match &self.presenter {
            Some(presenter) => self.is_owed |= presenter.set_settings(settings),
            None if self.presenting_gpus.contains(&gpu) => {
                let frame_thread = std::thread::current();
                let device = devices.open(gpu)?.gpu().clone();
                self.presenter =
                    Some(Presenter::new(device, state.surface.clone(), settings, move || frame_thread.unpark()));
                self.is_owed = true;
            }
            None => {
                let names = devices.gpus.adapters.names();
                self.set_error(Some(cannot_present(&self.report.name, gpu, &self.presenting_gpus, &names)));
            }
        }
        Ok(())
    }

    /// Logs an error that is new. Returns whether it differs from the last.
    fn set_error(&mut self, error: Option<String>) -> bool {
        let differs = self.report.error != error;
        if differs && let Some(error) = &error {
            crate::process::device_lost::restart_if_lost(error);
            tracing::error!("{error}");
        }
        self.report.error = error;
        differs
    }

    fn periods(&self, wall: Duration) -> RefreshPeriods {
        RefreshPeriods { window: if self.report.vsync { refresh_period(self.state.refresh_hz) } else { wall }, wall }
    }

    fn timing(&self, wall_period: Duration, now: Instant) -> WindowTiming {
        let Some(presenter) = &self.presenter else { return WindowTiming::default() };
        if self.state.minimized {
            return WindowTiming::default();
        }
        let periods = self.periods(wall_period);
        WindowTiming {
            is_owed: self.is_owed,
            ready_at: presenter.status(now).has_image.then(|| self.pacing.not_before(periods).unwrap_or(now)),
            awaited_until: if self.report.vsync { self.pacing.awaited_until(periods) } else { None },
        }
    }
}

impl Windows {
    pub fn get(&self, name: &str) -> Option<&Window> {
        self.0.get(name)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Window> + Clone {
        self.0.values()
    }

    /// Adds, drops and changes windows until they are those that the main thread has `open`.
    pub fn fit_to(
        &mut self,
        open: &BTreeMap<String, WindowState>,
        wanted: &[WantedWindow],
        vsync: Vsync,
        devices: &mut Devices,
    ) -> Result<()> {
        self.0.retain(|name, window| {
            open.get(name).is_some_and(|state| Arc::ptr_eq(&state.surface, &window.state.surface))
        });
        for (name, state) in open {
            let index = wanted.iter().position(|window| window.name == *name);
            let has_vsync = vsync == Vsync::All || vsync == Vsync::First && index == Some(0);
            let window = self.0.entry(name.clone()).or_insert_with(|| Window::new(name, state, devices));
            window.fit_to(state, index.and_then(|index| wanted[index].gpu), has_vsync, devices)?;
        }
        Ok(())
    }

    /// Returns the refresh period that frames keep to.
    pub fn period(&self) -> Duration {
        let shown = self.iter().filter(|window| !window.state.minimized);
        let periods = shown.map(|window| WindowRate {
            period: refresh_period(window.state.refresh_hz),
            is_show: window.state.is_show,
        });
        window_pacing::wall_period(periods, refresh_period(None))
    }

    pub fn timings(&self, now: Instant) -> Vec<WindowTiming> {
        let period = self.period();
        self.iter().map(|window| window.timing(period, now)).collect()
    }

    /// Returns until when the daemon is not settled, because a window is about to get the latest picture.
    pub fn settling_until(&self, now: Instant) -> Option<Instant> {
        let owed = self.iter().filter(|window| window.is_owed && !window.state.minimized);
        let starved_since =
            owed.filter_map(|window| Some(window.presenter.as_ref()?.status(now).starved_since.unwrap_or(now)));
        starved_since.map(|since| since + SETTLING_TIMEOUT).filter(|&until| until > now).max()
    }

    /// `due_at` is when the change that the picture shows came about.
    pub fn note_new_picture(&mut self, due_at: Instant) {
        for window in self.0.values_mut() {
            window.is_owed = true;
            window.report.note_new_picture(due_at);
        }
    }

    /// Presents to the windows that lack the latest picture and can take it now. `contents` gives a window's outputs.
    pub fn present<'a>(
        &mut self,
        devices: &mut Devices,
        contents: impl Fn(&str) -> Vec<PlacedOutput<'a>>,
    ) -> Result<()> {
        let period = self.period();
        let now = Instant::now();
        for renderer in devices.iter_mut() {
            let is_due = |window: &&mut Window| {
                let timing = window.timing(period, now);
                window.gpu == renderer.gpu().number && timing.is_owed && timing.ready_at.is_some_and(|at| at <= now)
            };
            let due: Vec<&mut Window> = self.0.values_mut().filter(is_due).collect();
            let presenters = || due.iter().filter_map(|window| Some((window, window.presenter.as_ref()?)));
            let waits: Vec<Duration> = presenters().map(|(_, presenter)| presenter.status(now).acquire_wait).collect();
            let all: Vec<_> = presenters()
                .map(|(window, presenter)| WindowContents { presenter, outputs: contents(&window.report.name) })
                .collect();
            let presented = renderer.present(&all)?;
            for ((window, waited), is_presented) in due.into_iter().zip(waits).zip(presented) {
                if is_presented {
                    window.is_owed = false;
                    window.pacing.note_present(waited, window.periods(period), now);
                    window.report.note_present(now);
                }
            }
        }
        Ok(())
    }

    /// Takes in how their presenters are doing. Returns whether a report that was published before has become untrue.
    pub fn refresh_reports(&mut self, now: Instant) -> bool {
        let mut is_outdated = false;
        for window in self.0.values_mut() {
            let Some(status) = window.presenter.as_ref().map(|presenter| presenter.status(now)) else { continue };
            let name = &window.report.name;
            is_outdated |=
                window.set_error(status.error.map(|error| format!("window {name:?} takes no picture: {error}")));
            is_outdated |= window.report.starved_since.is_some() && status.starved_since.is_none();
            window.report.starved_since = status.starved_since;
        }
        is_outdated
    }

    pub fn reports(&self) -> Vec<WindowReport> {
        self.iter().map(|window| window.report.clone()).collect()
    }

    /// Returns the memory of the swapchains on one GPU.
    pub fn bytes(&self, gpu: usize, now: Instant) -> u64 {
        let presenters = self.iter().filter(|window| window.gpu == gpu).filter_map(|window| window.presenter.as_ref());
        presenters.map(|presenter| presenter.status(now).bytes).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_goes_to_a_gpu_that_can_present_to_it_unless_it_names_another() {
        assert_eq!(choose_gpu(None, 1, &[0, 1, 2]), 1);
        assert_eq!(choose_gpu(None, 0, &[1, 2]), 1);
        assert_eq!(choose_gpu(Some(0), 1, &[1]), 0);
        assert_eq!(choose_gpu(None, 1, &[]), 1);
    }
}
