//! One bake that the scene calls for, through all the changes of its files.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::bake::run::{Attempt, Ending};
use crate::bake_process::parent::{BakeLimits, CancelToken};
use crate::cache::Cache;
use crate::job::{Job, Outcome};
use crate::watch::Watch;
use crate::watch::fingerprint::{Fingerprint, STILL};

/// In place of `STILL` if a file is missing, as it is for a moment when a program deletes and writes again.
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
    pub job: Job,
    /// In a cluster: this machine has never had its files.
    pub is_afar: bool,
    /// The last good result.
    pub good: Option<Arc<Outcome>>,
    pub error: Option<String>,
    /// The files as last seen, and since when they have been so.
    seen: (Fingerprint, Instant),
    /// The files that `good` or `error` is of.
    tried: Option<Fingerprint>,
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
    stamp: Fingerprint,
    started: Instant,
    on_copy: bool,
    cancel_token: Arc<CancelToken>,
    /// The bits of a share.
    progress: Arc<AtomicU32>,
    /// Its files changed under it if it ends with no result.
    end: Arc<Mutex<Option<Option<Ending>>>>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Run {
    fn drop(&mut self) {
        self.cancel_token.cancel();
        self.thread.take().map(JoinHandle::join);
    }
}

impl Task {
    pub fn new(job: Job, cache: &Cache, now: Instant) -> Self {
        // Whoever names a file has finished with it.
        let seen = (job.fingerprint(&[]), now.checked_sub(STILL_MISSING).unwrap_or(now));
        let (may_recall, must_verify) = (true, false);
        Self {
            is_afar: cache.remote.is_some() && !job.has_local_files(),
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
    pub fn look(&mut self, cache: &Cache, now: Instant) {
        self.is_afar = self.is_afar && !self.job.has_local_files();
        let own = || self.job.fingerprint(&self.others);
        let stamp = if self.is_afar { cache.stamp(&self.job, &self.others) } else { own() };
        if stamp != self.seen.0 {
            // It may only be that the machine with the files has come or gone.
            self.may_recall |= self.is_afar && !self.must_verify;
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
            () => Some(*since + still.max(if stamp.lacks_a_file() || self.is_afar { STILL_MISSING } else { STILL })),
        }
    }

    /// `wake` is called as it gets on, and when it has ended.
    pub fn start(
        &mut self,
        cache: &Arc<Cache>,
        watch: &Watch,
        limits: BakeLimits,
        wake: impl Fn() + Send + Sync + 'static,
    ) {
        let attempt = Attempt {
            job: self.job.clone(),
            being_written: watch.is_being_written(self.seen.0.files()) && self.seen.1.elapsed() < STILL_ABANDONED,
            stamp: self.seen.0.clone(),
            others: self.others.clone(),
            cache: cache.clone(),
            limits,
            on_copy: self.overtaken >= MOST_OVERTAKEN && !self.is_afar,
            is_afar: self.is_afar,
            may_recall: std::mem::take(&mut self.may_recall),
            last: self.good.clone(),
            must_verify: std::mem::take(&mut self.must_verify),
            cancel_token: Arc::default(),
        };
        let (progress, end) = (Arc::<AtomicU32>::default(), Arc::<Mutex<_>>::default());
        let (stamp, on_copy, cancel_token) = (attempt.stamp.clone(), attempt.on_copy, attempt.cancel_token.clone());
        let shared = (progress.clone(), end.clone());
        let thread = std::thread::spawn(move || {
            let ending = attempt.make(&|share| {
                shared.0.store(share.to_bits(), Relaxed);
                wake();
            });
            *shared.1.lock() = Some(ending);
            wake();
        });
        self.run =
            Some(Run { stamp, started: Instant::now(), on_copy, cancel_token, progress, end, thread: Some(thread) });
    }

    /// Takes the result of a run that has ended. Returns whether there was one.
    pub fn reap(&mut self, cache: &Cache, now: Instant) -> bool {
        let Some(run) = self.run.take_if(|run| run.end.lock().is_some()) else { return false };
        let Some(Ending { stamp, result, earlier }) = run.end.lock().take().flatten() else {
            self.overtaken += 1;
            self.look(cache, now);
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
        self.look(cache, now);
        if !self.is_pending() {
            self.overtaken = 0;
        }
        true
    }
}
