//! The thread that one run of a bake has to itself.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;

use parking_lot::Mutex;

use super::run::{BakeEnd, BakeRun};
use crate::bake_process::cancel_token::CancelToken;

/// Dropping it cancels the run, and waits for the thread to end.
pub struct BakeThread {
    cancel_token: Arc<CancelToken>,
    output: Arc<ThreadOutput>,
    handle: Option<JoinHandle<()>>,
}

#[derive(Default)]
struct ThreadOutput {
    /// The bits of the `f32` fraction that is done.
    progress_bits: AtomicU32,
    end: Mutex<Option<BakeEnd>>,
}

impl BakeThread {
    /// `wake` is called whenever the run has made progress, and when it has ended.
    pub fn spawn(run: BakeRun, wake: impl Fn() + Send + Sync + 'static) -> Self {
        let cancel_token = run.cancel_token.clone();
        let output = Arc::<ThreadOutput>::default();
        let thread_output = output.clone();
        let handle = std::thread::spawn(move || {
            let end = run.execute(&|fraction| {
                thread_output.progress_bits.store(fraction.to_bits(), Relaxed);
                wake();
            });
            *thread_output.end.lock() = Some(end);
            wake();
        });
        Self { cancel_token, output, handle: Some(handle) }
    }

    /// Returns the part that is done, from 0 to 1.
    pub fn progress(&self) -> f32 {
        f32::from_bits(self.output.progress_bits.load(Relaxed))
    }

    pub fn has_ended(&self) -> bool {
        self.output.end.lock().is_some()
    }

    pub fn take_end(&self) -> Option<BakeEnd> {
        self.output.end.lock().take()
    }
}

impl Drop for BakeThread {
    fn drop(&mut self) {
        self.cancel_token.cancel();
        if let Some(handle) = self.handle.take() {
            let _ = handle.join();
        }
    }
}
