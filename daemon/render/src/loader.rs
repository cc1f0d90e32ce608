//! Threads that turn payloads into staged assets, the most urgent first.

use std::collections::HashSet;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use parking_lot::{Condvar, Mutex};

use crate::assets::{AssetId, Staged};
use crate::error::Result;

pub type Job = Box<dyn FnOnce() -> Result<Staged> + Send>;

/// Loaders pause when this many assets wait to be taken, which bounds the staging memory and one frame's uploads.
const MOST_WAITING: usize = 128;

#[derive(Default)]
struct Queue {
    /// The most urgent last.
    orders: Vec<(AssetId, Job)>,
    /// Being loaded, or loaded and not yet taken.
    begun: HashSet<AssetId>,
    done: Vec<(AssetId, Result<Staged>)>,
    closed: bool,
}

pub struct Loader {
    queue: Arc<(Mutex<Queue>, Condvar)>,
    threads: Vec<JoinHandle<()>>,
}

impl Loader {
    /// `wake` is called when there is something to take.
    pub fn new(wake: Arc<dyn Fn() + Send + Sync>) -> Self {
        let queue = Arc::new((Mutex::<Queue>::default(), Condvar::new()));
        let spawn = |_| {
            let (shared, wake) = (queue.clone(), wake.clone());
            let work = move || {
                while let Some((id, job)) = next(&shared) {
                    let staged = job();
                    shared.0.lock().done.push((id, staged));
                    wake();
                }
            };
            thread::Builder::new().name("loader".into()).spawn(work).expect("the system has threads to spare")
        };
        let threads =
            (0..thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, 8))).map(spawn).collect();
        Self { queue, threads }
    }

    /// Replaces the orders that are not begun. The most urgent comes first.
    pub fn order(&self, mut orders: Vec<(AssetId, Job)>) {
        let mut queue = self.queue.0.lock();
        orders.retain(|(id, _)| !queue.begun.contains(id));
        orders.reverse();
        queue.orders = orders;
        if !queue.orders.is_empty() {
            self.queue.1.notify_all();
        }
    }

    pub fn take(&self) -> Vec<(AssetId, Result<Staged>)> {
        let mut queue = self.queue.0.lock();
        let done = std::mem::take(&mut queue.done);
        done.iter().for_each(|(id, _)| _ = queue.begun.remove(id));
        done
    }
}

fn next((queue, changed): &(Mutex<Queue>, Condvar)) -> Option<(AssetId, Job)> {
    let mut queue = queue.lock();
    changed
        .wait_while(&mut queue, |queue| !queue.closed && (queue.orders.is_empty() || queue.done.len() >= MOST_WAITING));
    let (id, job) = queue.orders.pop().filter(|_| !queue.closed)?;
    queue.begun.insert(id);
    Some((id, job))
}

impl Drop for Loader {
    fn drop(&mut self) {
        self.queue.0.lock().closed = true;
        self.queue.1.notify_all();
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}
