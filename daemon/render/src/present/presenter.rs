//! The frame thread's handle of one window: its settings, its status, and the next image to present.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::error::Error;
use crate::present::acquire_thread::AcquireThread;
use crate::present::swapchain::PresentSettings;
use crate::present::swapchain_handoff::{AcquiredImage, Handoff, Turn};
use crate::present::window_surface::WindowSurface;
use crate::vk::device::Gpu;

/// How a window is doing.
#[derive(Clone, Debug)]
pub struct PresenterStatus {
    /// The window can be presented to at once.
    pub has_image: bool,
    /// How long the window took to give its present image, or has taken so far.
    pub acquire_wait: Duration,
    /// Since when the window has refused pictures, if it does now.
    pub starved_since: Option<Instant>,
    /// The GPU memory that the swapchain takes.
    pub bytes: u64,
    /// Why the window gives no images, if that has lasted.
    pub error: Option<Error>,
}

/// Keeps the next image of one window at hand. Dropping it ends the window's acquire thread.
pub struct Presenter {
    handoff: Arc<Handoff>,
    pub(super) window: Arc<WindowSurface>,
    thread: Option<JoinHandle<()>>,
}

impl Presenter {
    /// The GPU must be able to present to the window. `wake` is called when there is an image, or an error.
    pub fn new(
        gpu: Arc<Gpu>,
        window: Arc<WindowSurface>,
        settings: PresentSettings,
        wake: impl Fn() + Send + 'static,
    ) -> Self {
        let handoff = Arc::new(Handoff::new(settings));
        let thread = AcquireThread::spawn(gpu, window.clone(), handoff.clone(), wake);
        Self { handoff, window, thread: Some(thread) }
    }

    /// Returns whether the settings differ from those before. The window then needs its picture again.
    pub fn set_settings(&self, settings: PresentSettings) -> bool {
        let mut state = self.handoff.state.lock();
        if state.settings == settings {
            return false;
        }
        state.settings = settings;
        state.is_outdated = true;
        state.return_to_acquirer();
        self.handoff.changed.notify_one();
        true
    }

    pub fn status(&self, now: Instant) -> PresenterStatus {
        let state = self.handoff.state.lock();
        let callback_pending_since = self.window.frame_callback.as_ref().and_then(|callback| callback.pending_since());
        let acquiring_since = state.acquired_at.is_none().then_some(state.wait_started);
        PresenterStatus {
            has_image: matches!(state.turn, Turn::Acquired(_)),
            acquire_wait: state.acquired_at.unwrap_or(now).saturating_duration_since(state.wait_started),
            starved_since: callback_pending_since.or(acquiring_since),
            bytes: state.swapchain_bytes,
            error: state.error.clone(),
        }
    }

    /// If this gives an image, `finish_present` must follow.
    pub(super) fn take_image(&self) -> Option<AcquiredImage> {
        let mut state = self.handoff.state.lock();
        match std::mem::replace(&mut state.turn, Turn::Presenting) {
            Turn::Acquired(image) => Some(image),
            other => {
                state.turn = other;
                None
            }
        }
    }

    pub(super) fn finish_present(&self, result: ash::vk::Result) {
        let mut state = self.handoff.state.lock();
        state.is_outdated |= result != ash::vk::Result::SUCCESS;
        state.is_surface_lost |= result == ash::vk::Result::ERROR_SURFACE_LOST_KHR;
        state.return_to_acquirer();
        self.handoff.changed.notify_one();
    }
}

impl Drop for Presenter {
    fn drop(&mut self) {
        let mut state = self.handoff.state.lock();
        state.is_closed = true;
        state.return_to_acquirer();
        drop(state);
        self.handoff.changed.notify_one();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
