//! What the background threads have in common: how they start, share a queue, and wake the frame thread.

use std::sync::Arc;
use std::thread::{self, JoinHandle};

use parking_lot::{Condvar, Mutex};

/// It puts a thread behind the frames, and ahead of the bakes.
const NICENESS: i32 = 7;

/// It is called, on any thread, when the frame thread has a result to take.
pub type Wake = Arc<dyn Fn() + Send + Sync>;

/// A queue of jobs and results, with the condition that its workers wait on.
#[derive(Default)]
pub struct SharedQueue<Q> {
    pub queue: Mutex<Q>,
    pub changed: Condvar,
}

pub fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    thread::Builder::new().name(name.into()).spawn(work).expect("the system has threads to spare")
}

/// On Linux this acts on the calling thread alone. If it is refused, the thread merely competes with the frames.
pub fn lower_priority() {
    let _ = rustix::process::nice(NICENESS);
}
