//! Wayland's way to say when a window wants its next picture. A hidden window is never told.

use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

pub struct FrameCallback {
    request: Box<dyn Fn() + Send + Sync>,
    /// When the oldest request that has not been answered was made.
    pending_since: Mutex<Option<Instant>>,
    answered: Condvar,
}

impl FrameCallback {
    /// `request` asks the compositor for a callback after the next present, at which `answer` must be called.
    pub fn new(request: impl Fn() + Send + Sync + 'static) -> Self {
        Self { request: Box::new(request), pending_since: Mutex::default(), answered: Condvar::new() }
    }

    pub fn signal(&self) {
        *self.pending_since.lock() = None;
        self.answered.notify_all();
    }

    pub(super) fn request(&self) {
        self.pending_since.lock().get_or_insert_with(Instant::now);
        (self.request)();
    }

    pub(super) fn pending_since(&self) -> Option<Instant> {
        *self.pending_since.lock()
    }

    /// Returns whether the last request has been answered.
    pub(super) fn wait(&self, timeout: Duration) -> bool {
        let mut pending = self.pending_since.lock();
        self.answered.wait_while_for(&mut pending, |pending| pending.is_some(), timeout);
        pending.is_none()
    }
}
