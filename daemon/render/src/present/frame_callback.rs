//! Wayland's frame callback, which says when a window wants its next picture. A hidden window never gets one.

use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

/// Carries a window's frame callbacks from the event loop to the window's acquire thread.
pub struct FrameCallback {
    request: Box<dyn Fn() + Send + Sync>,
    /// When the oldest request that has had no callback was made.
    pending_since: Mutex<Option<Instant>>,
    signalled: Condvar,
}

impl FrameCallback {
    /// `request` asks the compositor for a callback after the next present, at which `signal` must be called.
    pub fn new(request: impl Fn() + Send + Sync + 'static) -> Self {
        Self { request: Box::new(request), pending_since: Mutex::default(), signalled: Condvar::new() }
    }

    /// Says that the compositor has called back.
    pub fn signal(&self) {
        *self.pending_since.lock() = None;
        self.signalled.notify_all();
    }

    pub(super) fn request(&self) {
        self.pending_since.lock().get_or_insert_with(Instant::now);
        (self.request)();
    }

    pub(super) fn pending_since(&self) -> Option<Instant> {
        *self.pending_since.lock()
    }

    /// Returns whether the last request has had its callback.
    pub(super) fn wait(&self, timeout: Duration) -> bool {
        let mut pending = self.pending_since.lock();
        self.signalled.wait_while_for(&mut pending, |pending| pending.is_some(), timeout);
        pending.is_none()
    }
}
