//! Decides when the cache is collected and a cluster's object store swept, and does it on a thread of its own.

use std::collections::HashSet;
use std::sync::{Arc, Weak, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use terrain::tile::Digest;
use terraind_scene::loaded_data::LoadedData;
use tokio::sync::oneshot;

use super::Cache;

/// Shares of `max_size`: collection starts above the first, and leaves other scenes' tiles up to the second.
const START_ABOVE: f64 = 0.9;
const KEEP_UP_TO: f64 = 0.6;

/// How long a collection waits for the screens to change to new data.
const PATIENCE: Duration = Duration::from_secs(10);

/// The object store is swept this long after the data has changed, and for at most one part in so many of the time.
const SWEEP_DELAY: Duration = Duration::from_secs(5);
const SWEEP_SHARE: u32 = 100;

/// Takes the bytes freed.
pub type Pruned = oneshot::Sender<Result<u64, String>>;

pub struct Collector {
    cache: Arc<Cache>,
    bytes: u64,
    max_bytes: u64,
    /// There may be garbage that the last collection did not see.
    stale: bool,
    /// Data that has been replaced, and when. Its tiles are garbage once the screens let go of it.
    replaced: Vec<(Weak<LoadedData>, Instant)>,
    prunes: Vec<Pruned>,
    running: Option<(JoinHandle<()>, mpsc::Receiver<()>)>,
    only_sweeps: bool,
    /// On a cluster's leader: the names of the scene's jobs.
    pub jobs: Option<HashSet<Digest>>,
    /// When the object store is next swept, and when the last sweep began and how long it took.
    sweep_at: Option<Instant>,
    last_sweep: Arc<Mutex<Option<(Instant, Duration)>>>,
}

impl Collector {
    pub fn new(cache: Arc<Cache>) -> Self {
        Self {
            bytes: cache.store.bytes(),
            cache,
            max_bytes: u64::MAX,
            stale: false,
            replaced: Vec::new(),
            prunes: Vec::new(),
            running: None,
            only_sweeps: false,
            jobs: None,
            sweep_at: None,
            last_sweep: Arc::default(),
        }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn prune(&mut self, reply: Pruned) {
        self.prunes.push(reply);
    }

    fn is_crowded(&self) -> bool {
        !self.prunes.is_empty() || self.stale && self.bytes as f64 > self.max_bytes as f64 * START_ABOVE
    }

    fn is_due(&self) -> bool {
        self.is_crowded() || self.next_sweep().is_some_and(|at| at <= Instant::now())
    }

    pub fn next_sweep(&self) -> Option<Instant> {
        let rested = self.last_sweep.lock().map(|(began, took)| began + took * SWEEP_SHARE);
        self.sweep_at.filter(|_| self.jobs.is_some()).map(|at| at.max(rested.unwrap_or(at)))
    }

    /// A sweep alone changes nothing that anyone waits for.
    pub fn is_idle(&self) -> bool {
        (self.running.is_none() || self.only_sweeps) && !self.is_crowded()
    }

    /// No bake may start during a collection, and none cuts in before one that is due.
    pub fn holds_bakes_back(&self, baking: bool) -> bool {
        self.running.is_some() || self.is_due() && !baking
    }

    pub fn note_replaced(&mut self, data: Weak<LoadedData>) {
        self.replaced.push((data, Instant::now()));
        self.stale = true;
        self.sweep_at.get_or_insert(Instant::now() + SWEEP_DELAY);
    }

    /// Nothing tells when the screens let go, so it has to look again.
    pub fn awaits_screens(&self) -> bool {
        self.is_due() && !self.replaced.is_empty()
    }

    /// `has_grown` tells that tiles may have been added.
    pub fn go(&mut self, max_bytes: u64, has_grown: bool, baking: bool, wake: impl Fn() + Send + 'static) {
        let collected = self
            .running
            .take_if(|(_, done)| done.try_recv() != Err(mpsc::TryRecvError::Empty))
            .map(|(thread, _)| thread.join());
        if has_grown || collected.is_some() {
            self.bytes = self.cache.store.bytes();
        }
        self.stale |= has_grown || max_bytes < std::mem::replace(&mut self.max_bytes, max_bytes);
        self.replaced.retain(|(data, when)| data.strong_count() > 0 && when.elapsed() < PATIENCE);
        if self.running.is_some() || !self.is_due() || baking || self.awaits_screens() {
            return;
        }
        let (is_crowded, last_sweep) = (self.is_crowded(), self.last_sweep.clone());
        let jobs = self.jobs.clone().filter(|_| self.sweep_at.take().is_some() || !self.prunes.is_empty());
        (self.stale, self.only_sweeps) = (self.stale && !is_crowded, !is_crowded);
        let (cache, prunes, (finished, done)) = (self.cache.clone(), std::mem::take(&mut self.prunes), mpsc::channel());
        let thread = thread::spawn(move || {
            let began = Instant::now();
            let swept = cache.remote.as_ref().zip(jobs).map_or(Ok(0), |(remote, jobs)| {
                let listed = |name| cache.outcome(name).map(|outcome| outcome.digests());
                let swept = remote.sweep(crate::remote::Sweep {
                    jobs: &jobs,
                    payloads: cache.in_use(),
                    keeps_bakes_ahead: prunes.is_empty(),
                    payloads_of: &listed,
                });
                *last_sweep.lock() = Some((began, began.elapsed()));
                swept
            });
            let (before, spare) =
                (cache.store.bytes(), if prunes.is_empty() { max_bytes as f64 * KEEP_UP_TO } else { 0.0 });
            let result = if is_crowded { cache.collect(spare as u64, max_bytes) } else { Ok(()) };
            let after = cache.store.bytes();
            match &result {
                Err(cause) => tracing::error!("{cause}"),
                Ok(()) if after > max_bytes => {
                    tracing::warn!("the scene alone takes {after} bytes of cache; raise max_size in [cache]")
                }
                Ok(()) => {}
            }
            let result =
                result.map_err(|cause| cause.to_string()).and(swept).map(|swept| swept + before.saturating_sub(after));
            prunes.into_iter().for_each(|reply| _ = reply.send(result.clone()));
            let _ = finished.send(());
            wake();
        });
        self.running = Some((thread, done));
    }
}
