//! Decides when the cache is collected, and does it on a thread of its own.

use std::sync::{Arc, Weak, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::cache::Cache;
use crate::data::Data;

/// Shares of `max_size`: collection starts above the first, and leaves other scenes' tiles up to the second.
const START_ABOVE: f64 = 0.9;
const KEEP_UP_TO: f64 = 0.6;

/// How long a collection waits for the screens to change to new data.
const PATIENCE: Duration = Duration::from_secs(10);

/// Takes the bytes freed.
pub type Pruned = oneshot::Sender<Result<u64, String>>;

pub struct Collector {
    cache: Arc<Cache>,
    bytes: u64,
    max_bytes: u64,
    /// There may be garbage that the last collection did not see.
    stale: bool,
    /// Data that has been replaced, and when. Its tiles are garbage once the screens let go of it.
    replaced: Vec<(Weak<Data>, Instant)>,
    prunes: Vec<Pruned>,
    running: Option<(JoinHandle<()>, mpsc::Receiver<()>)>,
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
        }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn prune(&mut self, reply: Pruned) {
        self.prunes.push(reply);
    }

    fn is_due(&self) -> bool {
        !self.prunes.is_empty() || self.stale && self.bytes as f64 > self.max_bytes as f64 * START_ABOVE
    }

    pub fn is_idle(&self) -> bool {
        self.running.is_none() && !self.is_due()
    }

    /// No bake may start during a collection, and none cuts in before one that is due.
    pub fn holds_bakes_back(&self, baking: bool) -> bool {
        self.running.is_some() || self.is_due() && !baking
    }

    pub fn note_replaced(&mut self, data: Weak<Data>) {
        self.replaced.push((data, Instant::now()));
        self.stale = true;
    }

    /// Nothing tells when the screens let go, so it has to look again.
    pub fn awaits_screens(&self) -> bool {
        self.is_due() && !self.replaced.is_empty()
    }

    pub fn go(&mut self, max_bytes: u64, bake_ended: bool, baking: bool, wake: impl Fn() + Send + 'static) {
        let collected = self
            .running
            .take_if(|(_, done)| done.try_recv() != Err(mpsc::TryRecvError::Empty))
            .map(|(thread, _)| thread.join());
        if bake_ended || collected.is_some() {
            self.bytes = self.cache.store.bytes();
        }
        self.stale |= bake_ended || max_bytes < std::mem::replace(&mut self.max_bytes, max_bytes);
        self.replaced.retain(|(data, when)| data.strong_count() > 0 && when.elapsed() < PATIENCE);
        if self.running.is_some() || !self.is_due() || baking || self.awaits_screens() {
            return;
        }
        self.stale = false;
        let (cache, prunes, (finished, done)) = (self.cache.clone(), std::mem::take(&mut self.prunes), mpsc::channel());
        let thread = thread::spawn(move || {
            let before = cache.store.bytes();
            let result = cache.collect(if prunes.is_empty() { (max_bytes as f64 * KEEP_UP_TO) as u64 } else { 0 });
            let after = cache.store.bytes();
            match &result {
                Err(cause) => tracing::error!("{cause}"),
                Ok(()) if after > max_bytes => {
                    tracing::warn!("the scene alone takes {after} bytes of cache; raise max_size in [cache]")
                }
                Ok(()) => {}
            }
            let result = result.map(|()| before.saturating_sub(after)).map_err(|cause| cause.to_string());
            prunes.into_iter().for_each(|reply| _ = reply.send(result.clone()));
            let _ = finished.send(());
            wake();
        });
        self.running = Some((thread, done));
    }
}
