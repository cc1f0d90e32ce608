//! Keeps the next image of one window at hand, on a thread of its own.
//!
//! The swapchain belongs to that thread until it has acquired an image, and then to the frame thread until that has
//! presented it. It is made anew whenever it goes out of date, and the surface too if that is lost.

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use vulkano::swapchain::AcquireNextImageInfo;
use vulkano::sync::fence::Fence;
use vulkano::{Validated, VulkanError};

use crate::error::{Error, Result};
use crate::present::swapchain::{PresentSettings, Swapchain};
use crate::present::window_surface::WindowSurface;
use crate::vk::device::Gpu;

/// The thread waits at most this long at a time, and so notices new settings and its own end that soon.
const WAIT_SLICE: Duration = Duration::from_millis(20);
const FENCE_POLL_PERIOD: Duration = Duration::from_micros(500);
/// After this, a window is given a picture without its frame callback, in case the compositor has lost that.
const CALLBACK_PATIENCE: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(250);
/// A window that is being resized or closed fails in many ways, so only failures that last this long are reported.
const FAILURE_PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct AcquiredImage {
    pub swapchain: Arc<Swapchain>,
    pub index: u32,
}

/// Who has the swapchain.
enum SwapchainOwner {
    Acquiring,
    Acquired(AcquiredImage),
    Presenting,
}

struct State {
    settings: PresentSettings,
    turn: SwapchainOwner,
    /// When the thread began to wait for the image that it has or is waiting for, and when that came.
    began: Instant,
    came: Option<Instant>,
    is_outdated: bool,
    is_surface_lost: bool,
    is_closed: bool,
    bytes: u64,
    error: Option<Error>,
}

struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

/// How a window is doing.
#[derive(Clone, Debug)]
pub struct PresenterStatus {
    /// It can be presented to at once.
    pub has_image: bool,
    /// How long it took to give its present image, or has taken so far.
    pub acquire_wait: Duration,
    /// Since when it has refused pictures, if it does now.
    pub starved_since: Option<Instant>,
    pub bytes: u64,
    pub error: Option<Error>,
}

pub struct Presenter {
    shared: Arc<Shared>,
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
        let state = State {
            settings,
            turn: SwapchainOwner::Acquiring,
            began: Instant::now(),
            came: None,
            is_outdated: false,
            is_surface_lost: false,
            is_closed: false,
            bytes: 0,
            error: None,
        };
        let shared = Arc::new(Shared { state: state.into(), changed: Condvar::new() });
        let acquirer = AcquireThread { gpu, window: window.clone(), shared: shared.clone(), swapchain: None };
        let thread = thread::Builder::new().name("acquire".into()).spawn(move || acquirer.run(wake));
        Self { shared, window, thread: Some(thread.expect("the system has threads to spare")) }
    }

    /// Returns whether they differ from those before. The window then needs its picture again.
    pub fn set_settings(&self, settings: PresentSettings) -> bool {
        let mut state = self.shared.state.lock();
        let differs = std::mem::replace(&mut state.settings, settings) != settings;
        if differs {
            state.is_outdated = true;
            state.give_back();
            self.shared.changed.notify_one();
        }
        differs
    }

    pub fn status(&self, now: Instant) -> PresenterStatus {
        let state = self.shared.state.lock();
        let unanswered = self.window.frame_callback.as_ref().and_then(|callback| callback.pending_since());
        PresenterStatus {
            has_image: matches!(state.turn, SwapchainOwner::Acquired(_)),
            acquire_wait: state.came.unwrap_or(now).saturating_duration_since(state.began),
            starved_since: unanswered.or(state.came.is_none().then_some(state.began)),
            bytes: state.bytes,
            error: state.error.clone(),
        }
    }

    /// If this gives an image, `finish_present` must follow.
    pub(super) fn take_image(&self) -> Option<AcquiredImage> {
        let mut state = self.shared.state.lock();
        match std::mem::replace(&mut state.turn, SwapchainOwner::Presenting) {
            SwapchainOwner::Acquired(image) => Some(image),
            other => {
                state.turn = other;
                None
            }
        }
    }

    pub(super) fn finish_present(&self, result: ash::vk::Result) {
        let mut state = self.shared.state.lock();
        state.is_outdated |= result != ash::vk::Result::SUCCESS;
        state.is_surface_lost |= result == ash::vk::Result::ERROR_SURFACE_LOST_KHR;
        state.give_back();
        self.shared.changed.notify_one();
    }
}

impl Drop for Presenter {
    fn drop(&mut self) {
        let mut state = self.shared.state.lock();
        state.is_closed = true;
        state.give_back();
        drop(state);
        self.shared.changed.notify_one();
        self.thread.take().map(JoinHandle::join);
    }
}

impl State {
    /// Lets the thread acquire the next image.
    fn give_back(&mut self) {
        self.turn = SwapchainOwner::Acquiring;
        if self.came.take().is_some() {
            self.began = Instant::now();
        }
    }
}

/// The thread's own state.
struct AcquireThread {
    gpu: Arc<Gpu>,
    window: Arc<WindowSurface>,
    shared: Arc<Shared>,
    swapchain: Option<Arc<Swapchain>>,
}

impl AcquireThread {
    fn run(mut self, wake: impl Fn()) {
        let shared = self.shared.clone();
        let mut failing_since = None;
        loop {
            let mut state = shared.state.lock();
            shared.changed.wait_while(&mut state, |state| !matches!(state.turn, SwapchainOwner::Acquiring));
            if state.is_closed {
                return;
            }
            let (settings, began) = (state.settings, state.began);
            let is_outdated = std::mem::take(&mut state.is_outdated);
            let is_surface_lost = std::mem::take(&mut state.is_surface_lost);
            drop(state);

            if is_surface_lost {
                self.swapchain = None;
            }
            let acquired =
                self.prepare_swapchain(settings, is_outdated).and_then(|swapchain| self.acquire(swapchain, began));
            let mut state = shared.state.lock();
            match acquired {
                Ok(Some(image)) if !state.is_outdated && !state.is_closed => {
                    (state.bytes, state.came, state.error) = (image.swapchain.bytes(), Some(Instant::now()), None);
                    state.turn = SwapchainOwner::Acquired(image);
                    failing_since = None;
                    wake();
                }
                Ok(_) => {}
                Err(error) => {
                    let is_lasting = failing_since.get_or_insert_with(Instant::now).elapsed() >= FAILURE_PATIENCE;
                    if is_lasting && state.error.replace(error).is_none() {
                        wake();
                    }
                    state.is_surface_lost = true;
                    shared.changed.wait_while_for(&mut state, |state| !state.is_closed && !state.is_outdated, RETRY);
                }
            }
        }
    }

    fn prepare_swapchain(&mut self, settings: PresentSettings, is_outdated: bool) -> Result<Arc<Swapchain>> {
        let old = self.swapchain.take();
        let surface = match &old {
            Some(current) if !is_outdated && current.settings == settings => {
                return Ok(self.swapchain.insert(current.clone()).clone());
            }
            Some(old) => old.handle.surface().clone(),
            None => self.window.create(self.gpu.device.instance())?,
        };
        let callback = self.window.frame_callback.as_ref();
        let new = Swapchain::new(&self.gpu, surface, old.as_deref(), settings, callback.is_some())?;
        // A compositor may wait for a picture of the new size before it calls back.
        callback.inspect(|callback| callback.signal());
        Ok(self.swapchain.insert(new.into()).clone())
    }

    /// `None` if there is no image yet. `began` is when the wait for this one began.
    fn acquire(&self, swapchain: Arc<Swapchain>, began: Instant) -> Result<Option<AcquiredImage>> {
        let callback = self.window.frame_callback.as_ref().filter(|_| swapchain.settings.vsync);
        if callback.is_some_and(|callback| began.elapsed() < CALLBACK_PATIENCE && !callback.wait(WAIT_SLICE)) {
            return Ok(None);
        }
        let started = Instant::now();
        let fence = Arc::new(Fence::new(self.gpu.device.clone(), Default::default())?);
        let info = AcquireNextImageInfo { timeout: Some(WAIT_SLICE), fence: Some(fence.clone()), ..Default::default() };
        // SAFETY: the fence is new, and is waited for below. No other thread uses the swapchain during this one's turn.
        match unsafe { swapchain.handle.acquire_next_image(&info) } {
            Ok(image) => {
                // A driver may hand out an image that is still on the screen, and signal when it no longer is.
                // The validation layers lose a fence that is seen during a submission, so the queue is locked for each look.
                while !self.gpu.queue.with(|_lock| fence.is_signaled())? {
                    thread::sleep(FENCE_POLL_PERIOD);
                    if self.shared.state.lock().is_closed {
                        // A fence that may yet be signalled cannot be destroyed.
                        std::mem::forget(fence);
                        return Ok(None);
                    }
                }
                Ok(Some(AcquiredImage { swapchain, index: image.image_index }))
            }
            Err(Validated::Error(error @ (VulkanError::Timeout | VulkanError::NotReady | VulkanError::OutOfDate))) => {
                self.shared.state.lock().is_outdated |= error == VulkanError::OutOfDate;
                // Some drivers return at once, and this must not spin.
                thread::sleep((WAIT_SLICE / 4).saturating_sub(started.elapsed()));
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }
}
