//! The thread that waits for a window's next swapchain image.
//!
//! It makes the swapchain anew whenever that goes out of date, and the surface too if that is lost.

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use vulkano::swapchain::AcquireNextImageInfo;
use vulkano::sync::fence::Fence;
use vulkano::{Validated, VulkanError};

use crate::error::{Error, Result};
use crate::present::swapchain::{PresentSettings, Swapchain};
use crate::present::swapchain_handoff::{AcquiredImage, Handoff, Turn};
use crate::present::window_surface::WindowSurface;
use crate::vk::device::Gpu;

/// The thread waits at most this long at a time, and so notices new settings and its own end that soon.
const WAIT_SLICE: Duration = Duration::from_millis(20);
const FENCE_POLL_INTERVAL: Duration = Duration::from_micros(500);
/// After this, a window is given a picture without its frame callback, in case the compositor has lost that.
const FRAME_CALLBACK_TIMEOUT: Duration = Duration::from_secs(2);
const RETRY_INTERVAL: Duration = Duration::from_millis(250);
/// A window that is being resized or closed fails in many ways, so only failures that last this long are reported.
const FAILURE_TIMEOUT: Duration = Duration::from_secs(1);

/// What the thread reads from the shared state at the start of its turn.
struct Attempt {
    settings: PresentSettings,
    wait_started: Instant,
    is_outdated: bool,
    is_surface_lost: bool,
}

pub struct AcquireThread {
    gpu: Arc<Gpu>,
    window: Arc<WindowSurface>,
    handoff: Arc<Handoff>,
    swapchain: Option<Arc<Swapchain>>,
    failing_since: Option<Instant>,
}

impl AcquireThread {
    /// `wake` is called when there is an image, or an error.
    pub fn spawn(
        gpu: Arc<Gpu>,
        window: Arc<WindowSurface>,
        handoff: Arc<Handoff>,
        wake: impl Fn() + Send + 'static,
    ) -> JoinHandle<()> {
        let acquirer = Self { gpu, window, handoff, swapchain: None, failing_since: None };
        let thread = thread::Builder::new().name("acquire".into()).spawn(move || acquirer.run(wake));
        thread.expect("the system has threads to spare")
    }

    fn run(mut self, wake: impl Fn()) {
        while let Some(attempt) = self.wait_for_turn() {
            let acquired =
                self.prepare_swapchain(&attempt).and_then(|swapchain| self.acquire(swapchain, attempt.wait_started));
            match acquired {
                Ok(Some(image)) => self.hand_over(image, &wake),
                Ok(None) => {}
                Err(error) => self.handle_error(error, &wake),
            }
        }
    }

    /// Returns `None` once the presenter has been dropped.
    fn wait_for_turn(&self) -> Option<Attempt> {
        let mut state = self.handoff.state.lock();
        self.handoff.changed.wait_while(&mut state, |state| !matches!(state.turn, Turn::Acquiring));
        if state.is_closed {
            return None;
        }
        Some(Attempt {
            settings: state.settings,
            wait_started: state.wait_started,
            is_outdated: std::mem::take(&mut state.is_outdated),
            is_surface_lost: std::mem::take(&mut state.is_surface_lost),
        })
    }

    /// Offers an image to the frame thread, unless the swapchain has gone out of date meanwhile.
    fn hand_over(&mut self, image: AcquiredImage, wake: impl Fn()) {
        let mut state = self.handoff.state.lock();
        if state.is_outdated || state.is_closed {
            return;
        }
        state.swapchain_bytes = image.swapchain.bytes();
        state.acquired_at = Some(Instant::now());
        state.error = None;
        state.turn = Turn::Acquired(image);
        self.failing_since = None;
        wake();
    }

    /// Reports a failure if it has lasted, and waits before the next attempt, which starts from a new surface.
    fn handle_error(&mut self, error: Error, wake: impl Fn()) {
        let mut state = self.handoff.state.lock();
        let has_lasted = self.failing_since.get_or_insert_with(Instant::now).elapsed() >= FAILURE_TIMEOUT;
        if has_lasted {
            let is_first = state.error.is_none();
            state.error = Some(error);
            if is_first {
                wake();
            }
        }
        state.is_surface_lost = true;
        self.handoff.changed.wait_while_for(&mut state, |state| !state.is_closed && !state.is_outdated, RETRY_INTERVAL);
    }

    /// Returns the swapchain, which is made anew if the attempt calls for that.
    fn prepare_swapchain(&mut self, attempt: &Attempt) -> Result<Arc<Swapchain>> {
        if attempt.is_surface_lost {
            self.swapchain = None;
        }
        if let Some(current) = &self.swapchain
            && !attempt.is_outdated
            && current.settings == attempt.settings
        {
            return Ok(current.clone());
        }
        let old = self.swapchain.take();
        let surface = match &old {
            Some(old) => old.handle.surface().clone(),
            None => self.window.create(self.gpu.device.instance())?,
        };
        let callback = self.window.frame_callback.as_ref();
        let new = Arc::new(Swapchain::new(&self.gpu, surface, old.as_deref(), attempt.settings, self.window.pacing())?);
        if let Some(callback) = callback {
            // A compositor may wait for a picture of the new size before it calls back.
            callback.signal();
        }
        self.swapchain = Some(new.clone());
        Ok(new)
    }

    /// Waits for one slice of time. Returns `None` if there is no image yet.
    fn acquire(&self, swapchain: Arc<Swapchain>, wait_started: Instant) -> Result<Option<AcquiredImage>> {
        if swapchain.settings.vsync
            && let Some(callback) = &self.window.frame_callback
            && wait_started.elapsed() < FRAME_CALLBACK_TIMEOUT
            && !callback.wait(WAIT_SLICE)
        {
            return Ok(None);
        }
        let started = Instant::now();
        let fence = Arc::new(Fence::new(self.gpu.device.clone(), Default::default())?);
        let info = AcquireNextImageInfo { timeout: Some(WAIT_SLICE), fence: Some(fence.clone()), ..Default::default() };
        // SAFETY: the fence is new, and is waited for below. No other thread uses the swapchain during this one's turn.
        match unsafe { swapchain.handle.acquire_next_image(&info) } {
            Ok(image) => {
                let is_ready = self.wait_for_fence(fence)?;
                Ok(is_ready.then_some(AcquiredImage { swapchain, index: image.image_index }))
            }
            Err(Validated::Error(error @ (VulkanError::Timeout | VulkanError::NotReady | VulkanError::OutOfDate))) => {
                self.handoff.state.lock().is_outdated |= error == VulkanError::OutOfDate;
                // Some drivers return at once, and this must not spin.
                thread::sleep((WAIT_SLICE / 4).saturating_sub(started.elapsed()));
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }

    /// A driver may hand out an image that is still on the screen, and signal the fence when it no longer is. Returns
    /// false if the presenter is dropped before that.
    fn wait_for_fence(&self, fence: Arc<Fence>) -> Result<bool> {
        // The validation layers lose a fence that is seen during a submission, so the queue is locked for each look.
        while !self.gpu.queue.with(|_lock| fence.is_signaled())? {
            thread::sleep(FENCE_POLL_INTERVAL);
            if self.handoff.state.lock().is_closed {
                // A fence that may yet be signalled cannot be destroyed.
                std::mem::forget(fence);
                return Ok(false);
            }
        }
        Ok(true)
    }
}
