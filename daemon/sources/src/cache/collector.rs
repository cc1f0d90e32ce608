//! Collects the cache's garbage and sweeps a cluster's object store on a thread, when the `CollectionSchedule` says so.

use std::collections::HashSet;
use std::sync::{Arc, Weak, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use terrain::tile::Digest;
use terraind_scene::loaded_data::LoadedData;
use tokio::sync::oneshot;

use super::Cache;
use crate::remote::{Remote, Sweep};
use crate::schedule::collection_schedule::{CacheActivity, CollectionPlan, CollectionSchedule, SweepTime};

/// How often a pass that waits for the screens looks whether they have let go of the old data.
const SCREENS_POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Takes the bytes that a prune has freed.
pub type PruneReply = oneshot::Sender<Result<u64, String>>;

pub struct Collector {
    cache: Arc<Cache>,
    schedule: CollectionSchedule,
    /// The data that has been replaced, oldest first. Its tiles are garbage once the screens let go of it.
    replaced: Vec<ReplacedData>,
    prune_replies: Vec<PruneReply>,
    thread: Option<PassThread>,
}

struct ReplacedData {
    data: Weak<LoadedData>,
    replaced_at: Instant,
}

struct PassThread {
    handle: JoinHandle<Option<SweepTime>>,
    /// Gets a message before the thread wakes its owner. The handle shows the thread's end only some time after.
    finished: mpsc::Receiver<()>,
}

impl Collector {
    pub fn new(cache: Arc<Cache>) -> Self {
        let schedule = CollectionSchedule::new(cache.store.bytes());
        Self { cache, schedule, replaced: Vec::new(), prune_replies: Vec::new(), thread: None }
    }

    pub fn schedule(&self) -> &CollectionSchedule {
        &self.schedule
    }

    /// Has everything removed that is not in use.
    pub fn request_prune(&mut self, reply: PruneReply) {
        self.prune_replies.push(reply);
        self.schedule.request_prune();
    }

    pub fn note_replaced(&mut self, data: Weak<LoadedData>) {
        let now = Instant::now();
        self.replaced.push(ReplacedData { data, replaced_at: now });
        self.schedule.note_data_replaced(now);
    }

    /// Returns when `update` must next be called, if no event comes first. `updated_at` is no later than the last call.
    pub fn next_update(&self, updated_at: Instant) -> Option<Instant> {
        let sweep = self.schedule.next_sweep().filter(|&due_at| due_at > updated_at);
        let poll = self.schedule.awaits_screens(Instant::now()).then_some(updated_at + SCREENS_POLL_INTERVAL);
        [sweep, poll].into_iter().flatten().min()
    }

    /// Takes in a pass that has ended, and starts one that is due. A sweep keeps the records of `job_names`. `wake` is
    /// called when the pass has ended.
    pub fn update(&mut self, activity: CacheActivity, job_names: HashSet<Digest>, wake: impl Fn() + Send + 'static) {
        let has_finished = self.join_finished_thread();
        if activity.has_grown || has_finished {
            self.schedule.note_size(self.cache.store.bytes());
        }
        let now = Instant::now();
        self.replaced.retain(|replaced| replaced.data.strong_count() > 0);
        self.schedule.note_held_data(self.replaced.last().map(|replaced| replaced.replaced_at), now);
        if let Some(plan) = self.schedule.update(activity, now) {
            let prune_replies = std::mem::take(&mut self.prune_replies);
            let pass = Pass { cache: self.cache.clone(), plan, job_names, prune_replies };
            self.thread = Some(pass.spawn(wake));
        }
    }

    /// Returns whether a pass has ended.
    fn join_finished_thread(&mut self) -> bool {
        let has_finished = |thread: &mut PassThread| thread.finished.try_recv() != Err(mpsc::TryRecvError::Empty);
        let Some(thread) = self.thread.take_if(has_finished) else { return false };
        self.schedule.note_finished(thread.handle.join().ok().flatten());
        true
    }
}

/// One sweep and collection.
struct Pass {
    cache: Arc<Cache>,
    plan: CollectionPlan,
    job_names: HashSet<Digest>,
    prune_replies: Vec<PruneReply>,
}

impl Pass {
    fn spawn(self, wake: impl Fn() + Send + 'static) -> PassThread {
        let (finished_sender, finished) = mpsc::channel();
        let handle = thread::spawn(move || {
            let sweep_time = self.run();
            let _ = finished_sender.send(());
            wake();
            sweep_time
        });
        PassThread { handle, finished }
    }

    fn run(self) -> Option<SweepTime> {
        let mut swept = Ok(0);
        let mut sweep_time = None;
        if self.plan.sweeps_store
            && let Some(remote) = &self.cache.remote
        {
            let started_at = Instant::now();
            swept = self.sweep(&**remote);
            sweep_time = Some(SweepTime { started_at, duration: started_at.elapsed() });
        }
        let freed_bytes = self.collect().and_then(|collected_bytes| Ok(collected_bytes + swept?));
        for reply in self.prune_replies {
            let _ = reply.send(freed_bytes.clone());
        }
        sweep_time
    }

    /// Returns the bytes freed in the object store.
    fn sweep(&self, remote: &dyn Remote) -> Result<u64, String> {
        remote.sweep(Sweep {
            jobs: &self.job_names,
            payloads: self.cache.payloads_in_use(),
            keeps_bakes_ahead: !self.plan.is_prune,
            payloads_of: &|name| self.cache.published_outcome(name).map(|outcome| outcome.digests()),
        })
    }

    /// Returns the bytes freed in the cache.
    fn collect(&self) -> Result<u64, String> {
        let bytes_before = self.cache.store.bytes();
        if self.plan.collects_cache
            && let Err(cause) = self.cache.collect_garbage(self.plan.target_bytes, self.plan.max_bytes)
        {
            tracing::error!("{cause}");
            return Err(cause.to_string());
        }
        let bytes_after = self.cache.store.bytes();
        if bytes_after > self.plan.max_bytes {
            tracing::warn!("the scene alone takes {bytes_after} bytes of cache; raise max_size in [cache]");
        }
        Ok(bytes_before.saturating_sub(bytes_after))
    }
}
