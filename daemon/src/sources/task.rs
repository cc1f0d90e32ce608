//! One bake that the scene calls for, through all the changes of its files.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;
use terrain_bake::{Error, Result};

use super::cache::Cache;
use super::child::{Leash, Limits};
use super::job::{Job, Outcome};
use super::snapshot::Snapshot;
use super::stamp::Stamp;
use super::watch::Watch;

/// Files must keep still this long before they are read. It is several ticks of the clock that stamps them.
pub const STILL: Duration = Duration::from_millis(15);
/// The same if one is missing, as it is for a moment when a program deletes and writes again.
const STILL_MISSING: Duration = Duration::from_millis(300);
/// The same if a program has not closed one.
const STILL_UNCLOSED: Duration = Duration::from_secs(2);
/// After this long, a file that was never closed is taken to be whole.
const STILL_ABANDONED: Duration = Duration::from_secs(60);
/// After so many bakes in a row were overtaken, the next works on a copy and is left to finish.
const MOST_OVERTAKEN: u32 = 2;
/// A failed bake is tried again after this, and ever more seldom, for causes that no stamp shows.
const FIRST_RETRY: Duration = Duration::from_secs(5);
const LAST_RETRY: Duration = Duration::from_secs(300);

pub struct Task {
    job: Job,
    /// The last good result.
    pub good: Option<Arc<Outcome>>,
    pub error: Option<String>,
    /// The files as last seen, and since when they have been so.
    seen: (Stamp, Instant),
    /// The files that `good` or `error` is of.
    tried: Option<Stamp>,
    /// Read besides those that the paths name, such as a VRT's members.
    others: Vec<PathBuf>,
    run: Option<Run>,
    overtaken: u32,
    retry: Option<(Instant, Duration)>,
    /// The manifest may be used.
    may_recall: bool,
    must_verify: bool,
}

struct Run {
    stamp: Stamp,
    started: Instant,
    on_copy: bool,
    leash: Arc<Leash>,
    /// The bits of a share.
    progress: Arc<AtomicU32>,
    /// Its files changed under it if it ends with no result.
    end: Arc<Mutex<Option<Option<Ending>>>>,
    thread: Option<JoinHandle<()>>,
}

struct Ending {
    stamp: Stamp,
    result: Result<Arc<Outcome>>,
    /// If a first bake fails: one from before the start, to show meanwhile.
    earlier: Option<Arc<Outcome>>,
}

impl Drop for Run {
    fn drop(&mut self) {
        self.leash.pull();
        self.thread.take().map(JoinHandle::join);
    }
}

impl Task {
    pub fn new(job: Job, now: Instant) -> Self {
        // Whoever names a file has finished with it.
        let seen = (Stamp::of_source(&job.source().all_paths(), &[]), now.checked_sub(STILL_MISSING).unwrap_or(now));
        let (may_recall, must_verify) = (true, false);
        Self {
            job,
            good: None,
            error: None,
            seen,
            tried: None,
            others: Vec::new(),
            run: None,
            overtaken: 0,
            retry: None,
            may_recall,
            must_verify,
        }
    }

    pub fn paths(&self) -> impl Iterator<Item = &std::path::Path> {
        let source = self.job.source();
        source.paths.iter().chain(&source.details).map(PathBuf::as_path).chain(self.seen.0.files())
    }

    /// Its result is out of date. A quiet retry of a failure does not count.
    pub fn is_pending(&self) -> bool {
        self.tried.as_ref() != Some(&self.seen.0)
    }

    pub fn is_running(&self) -> bool {
        self.run.is_some()
    }

    /// The share that is done, and the seconds left.
    pub fn progress(&self, now: Instant) -> (f64, Option<f64>) {
        let Some(run) = &self.run else { return (if self.is_pending() { 0.0 } else { 1.0 }, None) };
        let share = (f64::from(f32::from_bits(run.progress.load(Relaxed))) * 100.0).floor() / 100.0;
        (share, (share > 0.0).then(|| (now.duration_since(run.started).as_secs_f64() * (1.0 - share) / share).ceil()))
    }

    /// Has it read again. With `damaged`, each of its tiles is checked first.
    pub fn force(&mut self, damaged: bool) {
        (self.tried, self.may_recall, self.must_verify) = (None, false, self.must_verify || damaged);
    }

    /// Looks at the files. A change ends a bake that is reading them.
    pub fn look(&mut self, now: Instant) {
        let stamp = Stamp::of_source(&self.job.source().all_paths(), &self.others);
        if stamp != self.seen.0 {
            self.seen = (stamp, now);
            if self.run.take_if(|run| !run.on_copy && run.end.lock().is_none()).is_some() {
                self.overtaken += 1;
            }
        }
    }

    /// When it should start, if it should. `still` is the least time for which its files must not have changed.
    pub fn due(&self, watch: &Watch, still: Duration) -> Option<Instant> {
        let (stamp, since) = &self.seen;
        match () {
            () if self.is_running() => None,
            () if !self.is_pending() => self.retry.map(|(at, _)| at),
            () if watch.is_being_written(stamp.files()) => Some(*since + STILL_UNCLOSED),
            () => Some(*since + still.max(if stamp.lacks_a_file() { STILL_MISSING } else { STILL })),
        }
    }

    /// `wake` is called as it gets on, and when it has ended.
    pub fn start(&mut self, cache: &Arc<Cache>, watch: &Watch, limits: Limits, wake: impl Fn() + Send + 'static) {
        let attempt = Attempt {
            job: self.job.clone(),
            being_written: watch.is_being_written(self.seen.0.files()) && self.seen.1.elapsed() < STILL_ABANDONED,
            stamp: self.seen.0.clone(),
            others: self.others.clone(),
            cache: cache.clone(),
            limits,
            on_copy: self.overtaken >= MOST_OVERTAKEN,
            may_recall: std::mem::take(&mut self.may_recall),
            last: self.good.clone(),
            must_verify: std::mem::take(&mut self.must_verify),
            leash: Arc::default(),
        };
        let (progress, end) = (Arc::<AtomicU32>::default(), Arc::<Mutex<_>>::default());
        let (stamp, on_copy, leash) = (attempt.stamp.clone(), attempt.on_copy, attempt.leash.clone());
        let shared = (progress.clone(), end.clone());
        let thread = std::thread::spawn(move || {
            let ending = attempt.make(|share| {
                shared.0.store(share.to_bits(), Relaxed);
                wake();
            });
            *shared.1.lock() = Some(ending);
            wake();
        });
        self.run = Some(Run { stamp, started: Instant::now(), on_copy, leash, progress, end, thread: Some(thread) });
    }

    /// Takes the result of a run that has ended. Returns whether there was one.
    pub fn reap(&mut self, now: Instant) -> bool {
        let Some(run) = self.run.take_if(|run| run.end.lock().is_some()) else { return false };
        let Some(Ending { stamp, result, earlier }) = run.end.lock().take().flatten() else {
            self.overtaken += 1;
            self.look(now);
            return false;
        };
        match result {
            Ok(outcome) => {
                self.others = outcome.description().files.clone();
                (self.good, self.error, self.retry) = (Some(outcome), None, None);
            }
            Err(error) => {
                self.good = self.good.take().or(earlier);
                let pause = self
                    .retry
                    .filter(|_| self.tried.as_ref() == Some(&run.stamp))
                    .map_or(FIRST_RETRY, |(_, pause)| pause * 2);
                let pause = pause.min(LAST_RETRY).max(now.duration_since(run.started) * 10);
                (self.error, self.retry) = (Some(error.to_string()), Some((now + pause, pause)));
            }
        }
        self.tried = Some(stamp);
        self.look(now);
        if !self.is_pending() {
            self.overtaken = 0;
        }
        true
    }
}

/// All that a run's thread needs.
struct Attempt {
    job: Job,
    being_written: bool,
    stamp: Stamp,
    others: Vec<PathBuf>,
    cache: Arc<Cache>,
    limits: Limits,
    on_copy: bool,
    may_recall: bool,
    last: Option<Arc<Outcome>>,
    /// Some tiles of the last bake are damaged.
    must_verify: bool,
    leash: Arc<Leash>,
}

impl Attempt {
    fn make(self, progress: impl Fn(f32)) -> Option<Ending> {
        let (cache, paths, started) = (&*self.cache, &self.job.source().all_paths(), SystemTime::now());
        if let Some((stamp, outcome)) = self.may_recall.then(|| cache.recall(&self.job)).flatten() {
            return Some(Ending { stamp, result: Ok(cache.hold(outcome)), earlier: None });
        }
        self.last.iter().filter(|_| self.must_verify).for_each(|bake| cache.verify(bake));
        let run = |job: &Job| {
            let mut job = job.clone();
            job.source_mut().being_written = self.being_written;
            let once =
                || job.run_in_child(Some(&cache.store), self.last.as_deref(), self.limits, &self.leash, &progress);
            match once() {
                // It stumbled on a damaged tile, and there may be more.
                Err(Error::Cache(_)) => {
                    cache.store.forget_damaged();
                    once()
                }
                result => result,
            }
        };
        let unchanged = || (Stamp::of_source(paths, &self.others) == self.stamp).then_some(());
        let result = if self.on_copy {
            let snapshot = Snapshot::take(cache.store.dir(), &self.job, &self.stamp);
            unchanged()?;
            snapshot.and_then(|snapshot| snapshot.run(&self.job, run))
        } else {
            let result = run(&self.job);
            unchanged()?;
            result
        };

        let mut stamp = self.stamp.clone();
        let result = result.and_then(|outcome| {
            // The bake may have found more files to read. They count as seen if they are older than it.
            let wider = Stamp::of_source(paths, &outcome.description().files);
            if wider.extends(&stamp, started - STILL) {
                stamp = wider;
            }
            cache
                .remember(self.job.id(), stamp.clone(), outcome.clone())
                .map_err(|error| Error::Cache(error.to_string()))?;
            Ok(cache.hold(outcome))
        });
        let earlier = (result.is_err() && self.last.is_none()).then(|| cache.last_bake(&self.job)).flatten();
        Some(Ending { stamp, result, earlier: earlier.map(|(_, outcome)| cache.hold(outcome)) })
    }
}
