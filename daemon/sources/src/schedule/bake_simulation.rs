//! Property tests of the bake schedule, the check schedule and the bake slots together.
//!
//! A simulated driver works as the reconciler does, and wakes only for an event or at a time that the schedules have
//! asked for, so a lost wake-up fails a test. File events may be late or lost, and runs take any time and may fail.

use std::time::{Duration, Instant};

use proptest::prelude::*;

use super::bake_schedule::{
    BakeSchedule, FileCondition, FileHost, MAX_OVERTAKEN_RUNS, MISSING_QUIET_TIME, ReadMode, RebakeReason, RunAction,
    RunEnd, RunResult, UNCLOSED_QUIET_TIME,
};
use super::bake_slots::BakeSlots;
use super::check_schedule::{CheckInterval, CheckSchedule};
use super::debounce::MIN_QUIET_TIME;
use super::test_support::{at, seeded};

const SOURCES: usize = 3;

/// A source's file. Each write makes a new version, which is its fingerprint and the result of baking it.
#[derive(Clone, Copy)]
struct File {
    version: u32,
    condition: FileCondition,
    is_valid: bool,
    /// It is `None` for the version that the scene was started with.
    written_at: Option<Instant>,
}

struct Run {
    planned_version: u32,
    /// The file when the run started. A write that no check has seen yet makes it differ from the plan.
    file: File,
    read_mode: ReadMode,
    ends_at: Instant,
}

struct Source {
    file: File,
    schedule: BakeSchedule<u32, u32>,
    run: Option<Run>,
    /// The result of the last run that succeeded.
    last_good: Option<u32>,
    results: u32,
}

#[derive(Clone, Debug)]
enum Action {
    /// `event_delay_ms` is `None` if the file event is lost.
    Write {
        condition: FileCondition,
        is_valid: bool,
        event_delay_ms: Option<u64>,
    },
    Force(RebakeReason),
}

#[derive(Clone, Debug)]
struct Step {
    source: usize,
    action: Action,
    pause_ms: u64,
}

struct Simulation {
    now: Instant,
    sources: Vec<Source>,
    checks: CheckSchedule,
    /// When the file events arrive that are on their way.
    file_events: Vec<Instant>,
    max_parallel: usize,
    /// The durations of the runs, which are used in turn.
    run_times_ms: Vec<u64>,
}

impl Source {
    fn due_at(&self) -> Option<Instant> {
        self.schedule.due_at(Duration::ZERO, || self.file.condition)
    }

    fn check_file(&mut self, now: Instant) {
        let has_ended = self.run.as_ref().is_some_and(|run| run.ends_at <= now);
        let run_result = if has_ended { RunResult::Ready } else { RunResult::NotReady };
        if self.schedule.observe(self.file.version, run_result, now) == RunAction::Cancel {
            let run = self.run.take().expect("only a run can be cancelled");
            assert_ne!(run.read_mode, ReadMode::FromCopy, "a run on a copy is left to finish");
            assert_ne!(run.planned_version, self.file.version, "only a change cancels a run");
        }
    }

    fn finish_run(&mut self, now: Instant) {
        let Some(run) = self.run.take_if(|run| run.ends_at <= now) else { return };
        let fingerprint = run.planned_version;
        let last_version_read = if run.read_mode == ReadMode::FromCopy { run.file.version } else { self.file.version };
        let end = if last_version_read != fingerprint {
            RunEnd::Overtaken
        } else if run.file.is_valid {
            self.last_good = Some(fingerprint);
            self.results += 1;
            RunEnd::Succeeded { fingerprint, result: fingerprint }
        } else {
            RunEnd::Failed { fingerprint, error: fingerprint.to_string(), fallback: None }
        };
        self.schedule.finish(end, self.file.version, now);
    }

    fn start_run(&mut self, duration: Duration, now: Instant) {
        assert!(self.run.is_none(), "a bake has one run at a time");
        let is_retry = !self.schedule.is_pending();
        let plan = self.schedule.start(self.file.condition, now);
        if !is_retry
            && plan.fingerprint == self.file.version
            && let Some(written_at) = self.file.written_at
        {
            let quiet_time = match self.file.condition {
                FileCondition::Complete => MIN_QUIET_TIME,
                FileCondition::Missing => MISSING_QUIET_TIME,
                FileCondition::Unclosed => UNCLOSED_QUIET_TIME,
            };
            assert!(now >= written_at + quiet_time, "no version is baked before it has kept still");
        }
        self.run = Some(Run {
            planned_version: plan.fingerprint,
            file: self.file,
            read_mode: plan.read_mode,
            ends_at: now + duration,
        });
    }
}

impl Simulation {
    fn new(max_parallel: usize, run_times_ms: Vec<u64>) -> Self {
        let new_source = |_| Source {
            file: File { version: 0, condition: FileCondition::Complete, is_valid: true, written_at: None },
            schedule: BakeSchedule::new(0, FileHost::ThisMachine, at(0)),
            run: None,
            last_good: None,
            results: 0,
        };
        let sources = (0..SOURCES).map(new_source).collect();
        Self {
            now: at(0),
            sources,
            checks: CheckSchedule::new(at(0)),
            file_events: Vec::new(),
            max_parallel,
            run_times_ms,
        }
    }

    fn running(&self) -> usize {
        self.sources.iter().filter(|source| source.run.is_some()).count()
    }

    fn slots(&self) -> BakeSlots {
        BakeSlots::new(self.max_parallel, self.running())
    }

    /// Returns the time that the schedules ask to be woken at.
    fn timer(&self) -> Option<Instant> {
        let next_start = self.slots().next_start(self.sources.iter().filter_map(Source::due_at));
        [self.checks.due_at(), next_start].into_iter().flatten().min()
    }

    fn next_wake(&self) -> Option<Instant> {
        let run_ends = self.sources.iter().filter_map(|source| Some(source.run.as_ref()?.ends_at));
        run_ends.chain(self.file_events.iter().copied()).chain(self.timer()).min()
    }

    fn wake(&mut self) {
        let now = self.now;
        for _ in self.file_events.extract_if(.., |arrival| *arrival <= now) {
            self.checks.note_file_event();
        }
        let is_check_due = self.timer().is_some_and(|due_at| due_at <= now);
        for source in &mut self.sources {
            if is_check_due {
                source.check_file(now);
            }
            source.finish_run(now);
        }
        if is_check_due {
            self.checks.note_check(now, Duration::ZERO, CheckInterval::Standalone);
        }

        let slots = self.slots();
        let waiting = self.sources.iter_mut().filter_map(|source| source.due_at().map(|due_at| (source, due_at)));
        for source in slots.fill(waiting, now) {
            self.run_times_ms.rotate_left(1);
            source.start_run(Duration::from_millis(self.run_times_ms[0]), now);
        }

        assert!(self.running() <= self.max_parallel);
        assert!(self.next_wake().is_none_or(|next| next > now), "the driver does not spin");
        for source in &self.sources {
            assert_eq!(source.schedule.is_running(), source.run.is_some());
            assert_eq!(source.schedule.last_good(), source.last_good.as_ref(), "the last good result is never lost");
        }
    }

    fn run_for(&mut self, duration: Duration) {
        let end = self.now + duration;
        while let Some(next) = self.next_wake().filter(|&next| next <= end) {
            self.now = self.now.max(next);
            self.wake();
        }
        self.now = end;
    }

    fn apply(&mut self, step: &Step) {
        let source = &mut self.sources[step.source];
        match step.action {
            Action::Write { condition, is_valid, event_delay_ms } => {
                let is_valid = is_valid && condition != FileCondition::Missing;
                source.file =
                    File { version: source.file.version + 1, condition, is_valid, written_at: Some(self.now) };
                self.file_events.extend(event_delay_ms.map(|delay| self.now + Duration::from_millis(delay)));
            }
            Action::Force(reason) => {
                source.schedule.force(reason);
                self.checks.request_by(self.now);
            }
        }
        self.run_for(Duration::from_millis(step.pause_ms));
    }
}

fn step() -> impl Strategy<Value = Step> {
    let condition = prop_oneof![
        4 => Just(FileCondition::Complete),
        1 => Just(FileCondition::Missing),
        1 => Just(FileCondition::Unclosed),
    ];
    let write = (condition, prop::bool::weighted(0.8), prop::option::weighted(0.8, 0..50u64))
        .prop_map(|(condition, is_valid, event_delay_ms)| Action::Write { condition, is_valid, event_delay_ms });
    let force = prop::sample::select(vec![RebakeReason::Reload, RebakeReason::Repair]).prop_map(Action::Force);
    let pause_ms = prop_oneof![3 => 0..40u64, 3 => 40..500u64, 1 => 500..8000u64];
    (0..SOURCES, prop_oneof![5 => write, 1 => force], pause_ms).prop_map(|(source, action, pause_ms)| Step {
        source,
        action,
        pause_ms,
    })
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn once_writes_stop_every_result_is_of_the_last_version(
        steps in prop::collection::vec(step(), 0..60),
        max_parallel in 1..=SOURCES,
        run_times_ms in prop::collection::vec(1..1500u64, 1..6),
    ) {
        let mut simulation = Simulation::new(max_parallel, run_times_ms);
        for step in &steps {
            simulation.apply(step);
        }
        simulation.run_for(Duration::from_secs(30));
        for Source { file, schedule, .. } in &simulation.sources {
            prop_assert!(!schedule.is_pending());
            if file.is_valid {
                prop_assert_eq!(schedule.last_good(), Some(&file.version));
                prop_assert_eq!(schedule.due_at(Duration::ZERO, || file.condition), None);
                prop_assert_eq!(schedule.error(), None);
            } else {
                prop_assert_eq!(schedule.error(), Some(&*file.version.to_string()));
                prop_assert!(schedule.is_running() || schedule.due_at(Duration::ZERO, || file.condition).is_some());
            }
        }
    }

    /// Each pause is longer than the quiet time. A file that does not even keep still for that long is never read.
    #[test]
    fn a_file_that_changes_faster_than_it_is_baked_still_gets_results(
        pauses_ms in prop::collection::vec(40..100u64, 80),
        event_delay_ms in 0..15u64,
        run_time_ms in 150..500u64,
    ) {
        let mut simulation = Simulation::new(SOURCES, vec![run_time_ms]);
        let action =
            Action::Write { condition: FileCondition::Complete, is_valid: true, event_delay_ms: Some(event_delay_ms) };
        for &pause_ms in &pauses_ms {
            simulation.apply(&Step { source: 0, action: action.clone(), pause_ms });
        }
        let longest_gap_ms = run_time_ms + 100 * u64::from(MAX_OVERTAKEN_RUNS + 1);
        prop_assert!(u64::from(simulation.sources[0].results) >= pauses_ms.iter().sum::<u64>() / longest_gap_ms);
    }
}
