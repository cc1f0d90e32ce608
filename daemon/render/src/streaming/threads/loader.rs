//! Threads that turn payloads into staged assets, the most urgent first.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use foldhash::HashSet;
use parking_lot::{Condvar, Mutex};

use crate::error::Result;
use crate::prepared_scene::PreparedScene;
use crate::streaming::assets::asset::AssetId;
use crate::streaming::assets::staging::StagedAsset;

/// While there is more of the same urgency to load, results are announced this often, since each costs a selection.
const BATCH: Duration = Duration::from_millis(12);

/// Behind the frames, and ahead of the bakes.
pub const NICENESS: i32 = 7;

pub struct LoadJob {
    pub id: AssetId,
    pub scene: Arc<PreparedScene>,
    pub dataset: usize,
    pub needed: bool,
}

#[derive(Default)]
struct Queue {
    orders: VecDeque<LoadJob>,
    /// Being loaded, or loaded and not yet taken.
    begun: HashSet<AssetId>,
    done: VecDeque<(AssetId, Result<StagedAsset>)>,
    /// Of what is done. Loading pauses from `most_bytes` on.
    bytes: u64,
    most_bytes: u64,
    taken_at: Option<Instant>,
    busy: Duration,
    closed: bool,
}

pub struct Loader {
    queue: Arc<(Mutex<Queue>, Condvar)>,
    threads: Vec<JoinHandle<()>>,
    wake: Arc<dyn Fn() + Send + Sync>,
}

fn bytes_of(staged: &Result<StagedAsset>) -> u64 {
    staged.as_ref().map_or(0, |staged| staged.size().gpu)
}

impl Loader {
    /// `wake` is called when there is something to take.
    pub fn new(
        load: impl Fn(&LoadJob) -> Result<StagedAsset> + Clone + Send + 'static,
        wake: Arc<dyn Fn() + Send + Sync>,
    ) -> Self {
        let queue = Arc::new((Mutex::<Queue>::default(), Condvar::new()));
        let spawn = |_| {
            let (shared, wake, load) = (queue.clone(), wake.clone(), load.clone());
            let work = move || {
                // On Linux this is of the one thread. If it is refused, loading merely competes with the frames.
                let _ = rustix::process::nice(NICENESS);
                while let Some(order) = next(&shared) {
                    let (started, staged) = (Instant::now(), load(&order));
                    if shared.0.lock().finish(&order, staged, started.elapsed()) {
                        wake();
                    }
                }
            };
            thread::Builder::new().name("loader".into()).spawn(work).expect("the system has threads to spare")
        };
        let threads =
            (0..thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, 8))).map(spawn).collect();
        Self { queue, threads, wake }
    }

    /// Replaces the orders that are not begun. The most urgent comes first.
    pub fn order(&self, orders: Vec<LoadJob>, most_waiting_bytes: u64) {
        let mut queue = self.queue.0.lock();
        queue.orders = orders.into_iter().filter(|order| !queue.begun.contains(&order.id)).collect();
        queue.most_bytes = most_waiting_bytes;
        if !queue.orders.is_empty() {
            self.queue.1.notify_all();
        }
        // If no thread is going to finish anything, none will tell of what is done.
        let is_left = !queue.done.is_empty() && (queue.orders.is_empty() || queue.bytes >= queue.most_bytes);
        drop(queue);
        if is_left {
            (self.wake)();
        }
    }

    /// At least one if there is any, and no more than `most_bytes`; and the threads' time since the last call.
    pub fn take(&self, most_bytes: u64) -> (Vec<(AssetId, Result<StagedAsset>)>, Duration) {
        let (mut queue, mut taken, mut bytes) = (self.queue.0.lock(), Vec::new(), 0);
        while let Some(one) =
            queue.done.pop_front_if(|(_, staged)| bytes == 0 || bytes + bytes_of(staged) <= most_bytes)
        {
            queue.begun.remove(&one.0);
            bytes += bytes_of(&one.1);
            taken.push(one);
        }
        (queue.bytes, queue.taken_at) = (queue.bytes - bytes, Some(Instant::now()));
        if bytes > 0 && !queue.orders.is_empty() {
            self.queue.1.notify_all();
        }
        (taken, std::mem::take(&mut queue.busy))
    }
}

impl Queue {
    /// Returns whether it is time to say so.
    fn finish(&mut self, order: &LoadJob, staged: Result<StagedAsset>, took: Duration) -> bool {
        (self.bytes, self.busy) = (self.bytes + bytes_of(&staged), self.busy + took);
        self.done.push_back((order.id, staged));
        let has_more =
            self.orders.front().is_some_and(|next| next.needed == order.needed) && self.bytes < self.most_bytes;
        !has_more || self.taken_at.is_none_or(|then| then.elapsed() > BATCH)
    }
}

fn next((queue, changed): &(Mutex<Queue>, Condvar)) -> Option<LoadJob> {
    let mut queue = queue.lock();
    changed
        .wait_while(&mut queue, |queue| !queue.closed && (queue.orders.is_empty() || queue.bytes >= queue.most_bytes));
    let order = queue.orders.pop_front().filter(|_| !queue.closed)?;
    queue.begun.insert(order.id);
    Some(order)
}

impl Drop for Loader {
    fn drop(&mut self) {
        self.queue.0.lock().closed = true;
        self.queue.1.notify_all();
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}
