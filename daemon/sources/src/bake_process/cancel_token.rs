//! The token by which one thread ends a job that another runs.

use std::process::Child;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

/// It holds the job's child process while there is one, so that cancelling kills that.
#[derive(Default)]
pub struct CancelToken {
    is_cancelled: AtomicBool,
    child: Mutex<Option<Child>>,
}

impl CancelToken {
    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }

    pub fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
        if let Some(child) = self.child.lock().as_mut() {
            let _ = child.kill();
        }
    }

    /// Takes charge of a child, and kills it at once if the job has been cancelled already.
    pub(super) fn attach(&self, child: Child) {
        *self.child.lock() = Some(child);
        if self.is_cancelled() {
            self.cancel();
        }
    }

    pub(super) fn detach(&self) -> Option<Child> {
        self.child.lock().take()
    }
}
