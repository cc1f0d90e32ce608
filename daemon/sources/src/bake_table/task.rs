//! One bake that the scene calls for. It connects a `BakeSchedule` to the file system and to the threads that bake.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::bake::run::BakeRun;
use crate::bake::thread::BakeThread;
use crate::bake_process::parent::BakeLimits;
use crate::bake_process::sandbox::is_under;
use crate::cache::Cache;
use crate::job::{Job, Outcome};
use crate::schedule::bake_schedule::{
    BakeSchedule, FileCondition, FileHost, RebakeReason, RunAction, RunEnd, RunResult,
};
use crate::watch::fingerprint::Fingerprint;
use crate::watch::watcher::FileWatcher;

/// Dropping it cancels a running bake, and waits for that.
pub struct BakeTask {
    job: Job,
    cache: Arc<Cache>,
    schedule: BakeSchedule<Fingerprint, Arc<Outcome>>,
    /// The files that the last bake read besides those that the job names, such as a VRT's members.
    other_files: Vec<PathBuf>,
    thread: Option<BakeThread>,
}

pub struct TaskProgress {
    /// The part that is done, from 0 to 1 in steps of a hundredth.
    pub fraction: f64,
    pub seconds_left: Option<f64>,
}

impl BakeTask {
    pub fn new(job: Job, cache: Arc<Cache>, now: Instant) -> Self {
        let fingerprint = job.fingerprint(&[]);
        let is_elsewhere = cache.remote.is_some() && !job.has_local_files();
        let host = if is_elsewhere { FileHost::OtherMachine } else { FileHost::ThisMachine };
        Self { job, cache, schedule: BakeSchedule::new(fingerprint, host, now), other_files: Vec::new(), thread: None }
    }

    pub fn job(&self) -> &Job {
        &self.job
    }

    pub fn schedule(&self) -> &BakeSchedule<Fingerprint, Arc<Outcome>> {
        &self.schedule
    }

    /// Returns whether the result is out of date.
    pub fn is_pending(&self) -> bool {
        self.schedule.is_pending()
    }

    /// Returns the paths whose changes concern this bake.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let source = self.job.source();
        source.paths.iter().chain(&source.details).map(PathBuf::as_path).chain(self.schedule.fingerprint().files())
    }

    pub fn progress(&self, now: Instant) -> TaskProgress {
        let (Some(thread), Some(started_at)) = (&self.thread, self.schedule.running_since()) else {
            return TaskProgress { fraction: if self.is_pending() { 0.0 } else { 1.0 }, seconds_left: None };
        };
        let fraction = (f64::from(thread.progress()) * 100.0).floor() / 100.0;
        let elapsed_s = now.duration_since(started_at).as_secs_f64();
        let seconds_left = (fraction > 0.0).then(|| (elapsed_s * (1.0 - fraction) / fraction).ceil());
        TaskProgress { fraction, seconds_left }
    }

    pub fn force(&mut self, reason: RebakeReason) {
        self.schedule.force(reason);
    }

    /// Takes the files' fingerprint. A change cancels a bake that is reading them.
    pub fn check_files(&mut self, now: Instant) {
        let fingerprint = self.take_fingerprint();
        let has_ended = self.thread.as_ref().is_some_and(BakeThread::has_ended);
        let run_result = if has_ended { RunResult::Ready } else { RunResult::NotReady };
        if self.schedule.observe(fingerprint, run_result, now) == RunAction::Cancel {
            self.thread = None;
        }
    }

    fn take_fingerprint(&mut self) -> Fingerprint {
        if self.schedule.host() == FileHost::OtherMachine && self.job.has_local_files() {
            self.schedule.found_local_files();
        }
        match self.schedule.host() {
            FileHost::ThisMachine => self.job.fingerprint(&self.other_files),
            FileHost::OtherMachine => self.cache.fingerprint_anywhere(&self.job, &self.other_files),
        }
    }

    fn file_condition(&self, watcher: &FileWatcher) -> FileCondition {
        let fingerprint = self.schedule.fingerprint();
        if watcher.is_being_written(fingerprint.files()) {
            FileCondition::Unclosed
        } else if fingerprint.lacks_a_file() {
            FileCondition::Missing
        } else {
            FileCondition::Complete
        }
    }

    /// Returns when a run should start, if one should.
    pub fn due_at(&self, watcher: &FileWatcher, min_quiet_time: Duration) -> Option<Instant> {
        self.schedule.due_at(min_quiet_time, || self.file_condition(watcher))
    }

    /// `wake` is called whenever the run has made progress, and when it has ended.
    pub fn start_run(&mut self, watcher: &FileWatcher, limits: BakeLimits, wake: impl Fn() + Send + Sync + 'static) {
        let condition = self.file_condition(watcher);
        let run = BakeRun {
            job: self.job.clone(),
            plan: self.schedule.start(condition, Instant::now()),
            other_files: self.other_files.clone(),
            cache: self.cache.clone(),
            limits,
            cancel_token: Arc::default(),
        };
        self.thread = Some(BakeThread::spawn(run, wake));
    }

    /// Takes in a run that has ended. Returns whether there is a new result or error.
    pub fn finish_run(&mut self, now: Instant) -> bool {
        let Some(end) = self.thread.as_ref().and_then(BakeThread::take_end) else { return false };
        let was_overtaken = matches!(end, RunEnd::Overtaken);
        match &end {
            RunEnd::Succeeded { result, .. } => self.other_files = result.description().files.clone(),
            RunEnd::Failed { .. } => self.add_vrt_members(),
            RunEnd::Overtaken | RunEnd::Outdated { .. } => {}
        }
        let current_files = self.take_fingerprint();
        self.schedule.finish(end, current_files, now);
        self.thread = None;
        !was_overtaken
    }

    /// A failed run lists no files, but its cure may be a VRT's member that is yet to come or to be mended.
    fn add_vrt_members(&mut self) {
        let source = self.job.source();
        let is_allowed = |file: &PathBuf| source.allowed_roots.is_empty() || is_under(file, &source.allowed_roots);
        for file in terrain_bake::related_files(&source.paths).into_iter().filter(is_allowed) {
            let members = terrain_bake::vrt_members(&file).into_iter().map(|member| member.path);
            self.other_files.extend(members.filter(is_allowed));
        }
        self.other_files.sort();
        self.other_files.dedup();
    }
}
