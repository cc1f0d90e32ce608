//! Decides when one bake runs, and how, as its files change.
//!
//! - A run starts once the files have been unchanged for a while, which is longer if one is missing or still open.
//! - A change of the files overtakes a run, which is cancelled. After a few such runs the next reads a copy, so that
//!   files which change faster than they are baked still get results.
//! - A failure keeps the last good result, and is retried with exponential back-off.

use std::time::{Duration, Instant};

use super::debounce::{Debounce, MIN_QUIET_TIME};

/// The quiet time if a file is missing, as it is for a moment when a program deletes it and writes it again.
pub const MISSING_QUIET_TIME: Duration = Duration::from_millis(300);
/// The quiet time if a program has written to a file and not closed it.
pub const UNCLOSED_QUIET_TIME: Duration = Duration::from_secs(2);
/// After this long without a change, a file that was never closed is taken to be complete.
const UNCLOSED_TIMEOUT: Duration = Duration::from_secs(60);
/// After so many runs in a row were overtaken, the next reads a copy and is left to finish.
pub const MAX_OVERTAKEN_RUNS: u32 = 2;
/// A failed bake is retried, for causes that no fingerprint shows. The delay doubles from the least to the most.
const MIN_RETRY_DELAY: Duration = Duration::from_secs(5);
const MAX_RETRY_DELAY: Duration = Duration::from_secs(300);
/// The delay is also at least this many times what the failed run took.
const RETRY_DELAY_PER_RUN_TIME: u32 = 10;

/// Which machine has a bake's files.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FileHost {
    ThisMachine,
    /// In a cluster, this machine has never had the files, so they are sought on others.
    OtherMachine,
}

/// What suggests that a program has not finished with the files.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FileCondition {
    Complete,
    Missing,
    /// A file has been written to and not closed.
    Unclosed,
}

/// Why a bake runs again although its files have not changed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RebakeReason {
    /// A client has asked for it.
    Reload,
    /// A tile of the last good result is damaged.
    Repair,
}

/// How a run reaches the files.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ReadMode {
    InPlace,
    FromCopy,
    OnOtherMachine,
}

/// What a run is to do.
#[derive(Debug)]
pub struct RunPlan<F, R> {
    /// The files that it is to bake. If it finds others, it has been overtaken.
    pub fingerprint: F,
    pub read_mode: ReadMode,
    /// Whether a program may yet write the blocks that a file lacks.
    pub is_being_written: bool,
    /// Whether a bake that the cache has recorded for the same files will do.
    pub may_use_recorded: bool,
    /// Whether some tiles of `last_good` are damaged, so that each must be checked before it is reused.
    pub must_verify: bool,
    pub last_good: Option<R>,
}

/// How a run has ended. A `fingerprint` may cover more files than the plan's, if the run has found more to read.
pub enum RunEnd<F, R> {
    /// The files changed under it.
    Overtaken,
    Succeeded {
        fingerprint: F,
        result: R,
    },
    /// It has found a bake of the same files by an earlier terraind. That is shown while the next run reads them.
    Outdated {
        result: R,
    },
    Failed {
        fingerprint: F,
        error: String,
        /// If there is no good result yet, one from before the daemon started, to show meanwhile.
        fallback: Option<R>,
    },
}

/// What the driver must do with its run after a check of the files.
#[must_use]
#[derive(Debug, PartialEq)]
pub enum RunAction {
    Keep,
    /// The run has been overtaken. The schedule has forgotten it, and must not be told of its end.
    Cancel,
}

/// Whether a run's end is waiting to be passed to `BakeSchedule::finish`.
#[derive(Clone, Copy, PartialEq)]
pub enum RunResult {
    NotReady,
    Ready,
}

struct ActiveRun<F> {
    fingerprint: F,
    read_mode: ReadMode,
    started_at: Instant,
    /// Whether a client has asked for a reload since it started. It may have read the files before that.
    precedes_reload: bool,
}

#[derive(Clone, Copy)]
struct Retry {
    due_at: Instant,
    delay: Duration,
}

/// The state of one bake. `F` is a fingerprint of its files, and `R` is the result of a run.
pub struct BakeSchedule<F, R> {
    host: FileHost,
    files: Debounce<F>,
    /// The files that the last run succeeded or failed on. It is `None` before that, and when a rebake is forced.
    finished_files: Option<F>,
    last_good: Option<R>,
    error: Option<String>,
    run: Option<ActiveRun<F>>,
    /// The runs that have been overtaken since the result was last up to date.
    overtaken_runs: u32,
    retry: Option<Retry>,
    may_use_recorded: bool,
    must_verify: bool,
}

impl<F: Clone + PartialEq, R: Clone> BakeSchedule<F, R> {
    pub fn new(fingerprint: F, host: FileHost, now: Instant) -> Self {
        Self {
            host,
            // Whoever names a file has finished with it.
            files: Debounce::new(fingerprint, MISSING_QUIET_TIME, now),
            finished_files: None,
            last_good: None,
            error: None,
            run: None,
            overtaken_runs: 0,
            retry: None,
            may_use_recorded: true,
            must_verify: false,
        }
    }

    pub fn host(&self) -> FileHost {
        self.host
    }

    /// Returns the files as they were at the last check.
    pub fn fingerprint(&self) -> &F {
        self.files.fingerprint()
    }

    pub fn last_good(&self) -> Option<&R> {
        self.last_good.as_ref()
    }

    /// Returns why the last run failed, if it did.
    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }

    /// Returns whether the result is out of date. The retry of a failure does not count.
    pub fn is_pending(&self) -> bool {
        self.finished_files.as_ref() != Some(self.fingerprint())
    }

    pub fn is_running(&self) -> bool {
        self.run.is_some()
    }

    pub fn running_since(&self) -> Option<Instant> {
        self.run.as_ref().map(|run| run.started_at)
    }

    /// Returns when a run should start, if one should. No quiet time but that of an unclosed file is shorter than
    /// `min_quiet_time`. `condition` is called only if the answer depends on it, since it is costly to find out.
    pub fn due_at(&self, min_quiet_time: Duration, condition: impl FnOnce() -> FileCondition) -> Option<Instant> {
        if self.is_running() {
            return None;
        }
        if !self.is_pending() {
            return self.retry.map(|retry| retry.due_at);
        }
        let quiet_time = match (condition(), self.host) {
            (FileCondition::Unclosed, _) => UNCLOSED_QUIET_TIME,
            (FileCondition::Missing, _) | (_, FileHost::OtherMachine) => MISSING_QUIET_TIME.max(min_quiet_time),
            (FileCondition::Complete, FileHost::ThisMachine) => MIN_QUIET_TIME.max(min_quiet_time),
        };
        Some(self.files.changed_at() + quiet_time)
    }

    /// Notes that the files are on this machine. If they go again, they are not sought on others.
    pub fn found_local_files(&mut self) {
        self.host = FileHost::ThisMachine;
    }

    /// Has the files read again, although they have not changed.
    pub fn force(&mut self, reason: RebakeReason) {
        self.finished_files = None;
        self.may_use_recorded = false;
        self.must_verify |= reason == RebakeReason::Repair;
        if let Some(run) = &mut self.run {
            run.precedes_reload |= reason == RebakeReason::Reload;
        }
    }

    /// Takes in a check of the files. A change overtakes a run that is still reading them.
    pub fn observe(&mut self, fingerprint: F, run_result: RunResult, now: Instant) -> RunAction {
        if !self.note_files(fingerprint, now) {
            return RunAction::Keep;
        }
        let reads_originals = self.run.as_ref().is_some_and(|run| run.read_mode != ReadMode::FromCopy);
        if !reads_originals || run_result == RunResult::Ready {
            return RunAction::Keep;
        }
        self.run = None;
        self.overtaken_runs += 1;
        RunAction::Cancel
    }

    /// Returns whether the files have changed.
    fn note_files(&mut self, fingerprint: F, now: Instant) -> bool {
        let has_changed = self.files.observe(fingerprint, now);
        // It may only be that the machine with the files has come or gone.
        if has_changed && self.host == FileHost::OtherMachine && !self.must_verify {
            self.may_use_recorded = true;
        }
        has_changed
    }

    /// Starts a run, which must be due.
    pub fn start(&mut self, condition: FileCondition, now: Instant) -> RunPlan<F, R> {
        let read_mode = match self.host {
            FileHost::OtherMachine => ReadMode::OnOtherMachine,
            FileHost::ThisMachine if self.overtaken_runs >= MAX_OVERTAKEN_RUNS => ReadMode::FromCopy,
            FileHost::ThisMachine => ReadMode::InPlace,
        };
        self.run = Some(ActiveRun {
            fingerprint: self.fingerprint().clone(),
            read_mode,
            started_at: now,
            precedes_reload: false,
        });
        RunPlan {
            fingerprint: self.fingerprint().clone(),
            read_mode,
            is_being_written: condition == FileCondition::Unclosed && now < self.files.changed_at() + UNCLOSED_TIMEOUT,
            may_use_recorded: std::mem::take(&mut self.may_use_recorded),
            must_verify: std::mem::take(&mut self.must_verify),
            last_good: self.last_good.clone(),
        }
    }

    /// Takes in the end of the run, and a check of the files that was made after it.
    pub fn finish(&mut self, end: RunEnd<F, R>, current_files: F, now: Instant) {
        let Some(run) = self.run.take() else { return };
        self.note_files(current_files, now);
        match end {
            RunEnd::Overtaken => {
                self.overtaken_runs += 1;
                return;
            }
            RunEnd::Outdated { result } => {
                self.last_good = self.last_good.take().or(Some(result));
                self.finished_files = None;
            }
            RunEnd::Succeeded { fingerprint, result } => {
                self.last_good = Some(result);
                self.error = None;
                self.retry = None;
                self.finished_files = Some(fingerprint);
            }
            RunEnd::Failed { fingerprint, error, fallback } => {
                self.last_good = self.last_good.take().or(fallback);
                self.error = Some(error);
                self.retry = Some(self.retry_after(&run, now));
                self.finished_files = Some(fingerprint);
            }
        }
        if run.precedes_reload {
            self.finished_files = None;
        }
        if !self.is_pending() {
            self.overtaken_runs = 0;
        }
    }

    /// The delay grows only while the same files fail.
    fn retry_after(&self, failed: &ActiveRun<F>, now: Instant) -> Retry {
        let back_off = match self.retry {
            Some(last) if self.finished_files.as_ref() == Some(&failed.fingerprint) => last.delay * 2,
            _ => MIN_RETRY_DELAY,
        };
        let delay = back_off.min(MAX_RETRY_DELAY).max(now.duration_since(failed.started_at) * RETRY_DELAY_PER_RUN_TIME);
        Retry { due_at: now + delay, delay }
    }
}

#[cfg(test)]
mod tests {
    use super::FileCondition::{Complete, Missing, Unclosed};
    use super::*;
    use crate::schedule::test_support::at;

    type Schedule = BakeSchedule<u32, &'static str>;

    fn due_at(schedule: &Schedule, condition: FileCondition) -> Option<Instant> {
        schedule.due_at(Duration::ZERO, || condition)
    }

    fn observe(schedule: &mut Schedule, fingerprint: u32, now: Instant) -> RunAction {
        schedule.observe(fingerprint, RunResult::NotReady, now)
    }

    fn succeed(schedule: &mut Schedule, result: &'static str, now: Instant) {
        let fingerprint = *schedule.fingerprint();
        schedule.finish(RunEnd::Succeeded { fingerprint, result }, fingerprint, now);
    }

    fn fail(schedule: &mut Schedule, fallback: Option<&'static str>, now: Instant) {
        let fingerprint = *schedule.fingerprint();
        schedule.finish(RunEnd::Failed { fingerprint, error: "bad".into(), fallback }, fingerprint, now);
    }

    /// Returns a schedule whose result "first" is of fingerprint 1.
    fn baked(host: FileHost) -> Schedule {
        let mut schedule = Schedule::new(1, host, at(0));
        schedule.start(Complete, at(0));
        succeed(&mut schedule, "first", at(0));
        schedule
    }

    #[test]
    fn a_new_bake_is_due_at_once_even_if_a_file_is_missing() {
        assert_eq!(due_at(&Schedule::new(1, FileHost::ThisMachine, at(0)), Missing), Some(at(0)));
    }

    #[test]
    fn unchanged_files_are_not_baked_again() {
        let mut schedule = baked(FileHost::ThisMachine);
        assert_eq!(observe(&mut schedule, 1, at(100)), RunAction::Keep);
        assert!(!schedule.is_pending());
        assert_eq!(due_at(&schedule, Complete), None);
    }

    #[test]
    fn the_quiet_time_depends_on_the_files_condition_and_counts_from_the_last_change() {
        let mut schedule = baked(FileHost::ThisMachine);
        let _ = observe(&mut schedule, 2, at(990));
        let _ = observe(&mut schedule, 3, at(1000));
        let _ = observe(&mut schedule, 3, at(1010));
        assert_eq!(due_at(&schedule, Complete), Some(at(1015)));
        assert_eq!(due_at(&schedule, Missing), Some(at(1300)));
        assert_eq!(due_at(&schedule, Unclosed), Some(at(3000)));
        assert_eq!(schedule.due_at(Duration::from_millis(500), || Complete), Some(at(1500)));
    }

    #[test]
    fn a_file_that_is_never_closed_counts_as_complete_after_a_minute() {
        for (start_ms, is_being_written) in [(2000, true), (60_000, false)] {
            let mut schedule = baked(FileHost::ThisMachine);
            let _ = observe(&mut schedule, 2, at(0));
            assert_eq!(schedule.start(Unclosed, at(start_ms)).is_being_written, is_being_written);
        }
    }

    #[test]
    fn after_two_overtaken_runs_a_copy_is_baked_until_the_result_is_up_to_date() {
        let mut schedule = Schedule::new(1, FileHost::ThisMachine, at(0));
        assert_eq!(schedule.start(Complete, at(0)).read_mode, ReadMode::InPlace);
        assert_eq!(observe(&mut schedule, 2, at(100)), RunAction::Cancel);
        assert_eq!(schedule.start(Complete, at(200)).read_mode, ReadMode::InPlace);
        schedule.finish(RunEnd::Overtaken, 3, at(300));

        assert_eq!(schedule.start(Complete, at(400)).read_mode, ReadMode::FromCopy);
        assert_eq!(observe(&mut schedule, 4, at(500)), RunAction::Keep);
        schedule.finish(RunEnd::Succeeded { fingerprint: 3, result: "of 3" }, 4, at(600));
        assert_eq!(schedule.last_good(), Some(&"of 3"));

        assert_eq!(schedule.start(Complete, at(700)).read_mode, ReadMode::FromCopy);
        succeed(&mut schedule, "of 4", at(800));
        let _ = observe(&mut schedule, 5, at(900));
        assert_eq!(schedule.start(Complete, at(1000)).read_mode, ReadMode::InPlace);
    }

    #[test]
    fn a_change_does_not_discard_a_result_that_is_ready() {
        let mut schedule = Schedule::new(1, FileHost::ThisMachine, at(0));
        schedule.start(Complete, at(0));
        assert_eq!(schedule.observe(2, RunResult::Ready, at(100)), RunAction::Keep);
        schedule.finish(RunEnd::Succeeded { fingerprint: 1, result: "of 1" }, 2, at(100));
        assert_eq!(schedule.last_good(), Some(&"of 1"));
        assert!(schedule.is_pending());
    }

    #[test]
    fn retries_back_off_until_the_files_change() {
        let mut schedule = Schedule::new(1, FileHost::ThisMachine, at(0));
        let mut now = at(0);
        for delay_s in [5, 10, 20, 40, 80, 160, 300, 300] {
            schedule.start(Complete, now);
            fail(&mut schedule, None, now);
            now += Duration::from_secs(delay_s);
            assert_eq!(due_at(&schedule, Complete), Some(now));
            assert!(!schedule.is_pending());
        }
        let _ = observe(&mut schedule, 2, now);
        schedule.start(Complete, now);
        fail(&mut schedule, None, now);
        assert_eq!(due_at(&schedule, Complete), Some(now + MIN_RETRY_DELAY));
    }

    #[test]
    fn a_slow_failure_is_retried_after_ten_times_its_duration() {
        let mut schedule = Schedule::new(1, FileHost::ThisMachine, at(0));
        schedule.start(Complete, at(0));
        fail(&mut schedule, None, at(100_000));
        assert_eq!(due_at(&schedule, Complete), Some(at(1_100_000)));
    }

    #[test]
    fn a_fallback_is_shown_only_if_there_is_no_good_result() {
        let mut first = Schedule::new(1, FileHost::ThisMachine, at(0));
        let mut later = baked(FileHost::ThisMachine);
        for schedule in [&mut first, &mut later] {
            schedule.start(Complete, at(0));
            fail(schedule, Some("recorded"), at(0));
            assert_eq!(schedule.error(), Some("bad"));
        }
        assert_eq!(first.last_good(), Some(&"recorded"));
        assert_eq!(later.last_good(), Some(&"first"));
    }

    #[test]
    fn a_forced_rebake_reads_the_files_and_a_repair_verifies_the_tiles_too() {
        for (reason, must_verify) in [(RebakeReason::Reload, false), (RebakeReason::Repair, true)] {
            let mut schedule = Schedule::new(1, FileHost::ThisMachine, at(0));
            schedule.force(reason);
            schedule.force(RebakeReason::Reload);
            let plan = schedule.start(Complete, at(0));
            assert!(!plan.may_use_recorded);
            assert_eq!(plan.must_verify, must_verify);

            succeed(&mut schedule, "first", at(0));
            schedule.force(reason);
            assert!(schedule.is_pending());
        }
    }

    #[test]
    fn files_on_another_machine_are_never_copied_and_their_recorded_bake_stays_usable() {
        let mut schedule = baked(FileHost::OtherMachine);
        for fingerprint in 2..6 {
            let _ = observe(&mut schedule, fingerprint, at(0));
            assert_eq!(due_at(&schedule, Complete), Some(at(300)));
            let plan = schedule.start(Complete, at(300));
            assert_eq!(plan.read_mode, ReadMode::OnOtherMachine);
            assert!(plan.may_use_recorded);
        }
        schedule.force(RebakeReason::Repair);
        let _ = observe(&mut schedule, 6, at(0));
        assert!(!schedule.start(Complete, at(300)).may_use_recorded);
    }

    #[test]
    fn an_outdated_bake_is_shown_while_the_files_are_read_again() {
        let mut schedule = Schedule::new(1, FileHost::ThisMachine, at(0));
        assert!(schedule.start(Complete, at(0)).may_use_recorded);
        schedule.finish(RunEnd::Outdated { result: "misread" }, 1, at(10));
        assert_eq!(schedule.last_good(), Some(&"misread"));
        assert!(due_at(&schedule, Complete).is_some_and(|due| due <= at(10)));

        assert!(!schedule.start(Complete, at(10)).may_use_recorded);
        schedule.finish(RunEnd::Succeeded { fingerprint: 1, result: "right" }, 1, at(20));
        assert_eq!((schedule.last_good(), schedule.is_pending()), (Some(&"right"), false));
    }

    #[test]
    fn a_reload_during_a_run_has_the_files_read_once_more() {
        let mut schedule = Schedule::new(1, FileHost::ThisMachine, at(0));
        schedule.start(Complete, at(0));
        schedule.force(RebakeReason::Reload);
        schedule.finish(RunEnd::Succeeded { fingerprint: 1, result: "recorded" }, 1, at(10));
        assert!(schedule.is_pending());

        assert!(!schedule.start(Complete, at(10)).may_use_recorded);
        schedule.finish(RunEnd::Succeeded { fingerprint: 1, result: "read" }, 1, at(20));
        assert!(!schedule.is_pending());
    }
}
