//! Decides when the cache's garbage is collected, and when a cluster's object store is swept.
//!
//! Both are done in one pass, which never overlaps a bake, since a running bake's tiles are not yet held by anything.

use std::time::{Duration, Instant};

/// A collection starts when the cache is above this fraction of `max_size`.
const START_FRACTION: f64 = 0.9;
/// It keeps other scenes' tiles up to this fraction. A higher one spares them more bakes, and makes collections more
/// frequent.
const TARGET_FRACTION: f64 = 0.6;
/// How long a pass waits for the screens to change to new data, which turns the old data's tiles into garbage.
const SCREENS_TIMEOUT: Duration = Duration::from_secs(10);
/// The object store is swept this long after the data has changed.
const SWEEP_DELAY: Duration = Duration::from_secs(5);
/// Sweeps start at least this many times their duration apart.
const SWEEP_INTERVAL_PER_SWEEP_TIME: u32 = 100;

/// What the daemon is doing, as far as a pass depends on it.
#[derive(Clone, Copy)]
pub struct CacheActivity {
    /// The scene's `max_size`.
    pub max_bytes: u64,
    /// Whether tiles may have been added since the last time.
    pub has_grown: bool,
    /// Whether there may be tiles that a bake needs and nothing holds.
    pub is_baking: bool,
    /// Whether this is a cluster's leader whose data is published.
    pub may_sweep: bool,
}

/// What one pass does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CollectionPlan {
    pub sweeps_store: bool,
    pub collects_cache: bool,
    /// Whether a client has asked that nothing be kept but what is in use.
    pub is_prune: bool,
    /// Other scenes' tiles are kept while the cache stays within this.
    pub target_bytes: u64,
    pub max_bytes: u64,
}

/// When a sweep started and how long it took.
#[derive(Clone, Copy)]
pub struct SweepTime {
    pub started_at: Instant,
    pub duration: Duration,
}

pub struct CollectionSchedule {
    bytes: u64,
    max_bytes: u64,
    /// Whether there may be garbage that the last collection did not see.
    may_have_garbage: bool,
    is_prune_requested: bool,
    screens_hold_old_data: bool,
    may_sweep: bool,
    sweep_requested_for: Option<Instant>,
    last_sweep: Option<SweepTime>,
    running: Option<CollectionPlan>,
}

impl CollectionSchedule {
    /// `bytes` is the size of the cache.
    pub fn new(bytes: u64) -> Self {
        Self {
            bytes,
            max_bytes: u64::MAX,
            may_have_garbage: false,
            is_prune_requested: false,
            screens_hold_old_data: false,
            may_sweep: false,
            sweep_requested_for: None,
            last_sweep: None,
            running: None,
        }
    }

    /// Returns the size of the cache when it was last measured.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Returns whether there is nothing to wait for. A sweep alone changes nothing that anyone waits for.
    pub fn is_idle(&self) -> bool {
        !self.running.is_some_and(|plan| plan.collects_cache) && !self.needs_collection()
    }

    /// No bake may start during a pass, and none cuts in before one that is due and waits for no other bake.
    pub fn holds_bakes_back(&self, is_baking: bool, now: Instant) -> bool {
        self.running.is_some() || self.is_due(now) && !is_baking
    }

    /// Returns whether a pass is due and waits for the screens. No event tells when they let go of old data.
    pub fn awaits_screens(&self, now: Instant) -> bool {
        self.is_due(now) && self.screens_hold_old_data
    }

    pub fn next_sweep(&self) -> Option<Instant> {
        if !self.may_sweep {
            return None;
        }
        let requested_for = self.sweep_requested_for?;
        Some(match self.last_sweep {
            Some(last) => requested_for.max(last.started_at + last.duration * SWEEP_INTERVAL_PER_SWEEP_TIME),
            None => requested_for,
        })
    }

    fn needs_collection(&self) -> bool {
        self.is_prune_requested || self.may_have_garbage && self.bytes as f64 > self.max_bytes as f64 * START_FRACTION
    }

    fn is_due(&self, now: Instant) -> bool {
        self.needs_collection() || self.next_sweep().is_some_and(|due_at| due_at <= now)
    }

    pub fn note_size(&mut self, bytes: u64) {
        self.bytes = bytes;
    }

    pub fn request_prune(&mut self) {
        self.is_prune_requested = true;
    }

    pub fn note_data_replaced(&mut self, now: Instant) {
        self.may_have_garbage = true;
        self.sweep_requested_for.get_or_insert(now + SWEEP_DELAY);
    }

    /// Takes in when the newest of the old data that the screens still hold was replaced, or `None` if they hold none.
    pub fn note_held_data(&mut self, replaced_at: Option<Instant>, now: Instant) {
        self.screens_hold_old_data = replaced_at.is_some_and(|replaced_at| now < replaced_at + SCREENS_TIMEOUT);
    }

    /// Takes in the end of the running pass, and its sweep if it made one.
    pub fn note_finished(&mut self, sweep: Option<SweepTime>) {
        self.running = None;
        self.last_sweep = sweep.or(self.last_sweep);
    }

    /// Takes in what the daemon is doing. Returns a pass that starts now.
    pub fn update(&mut self, activity: CacheActivity, now: Instant) -> Option<CollectionPlan> {
        self.may_have_garbage |= activity.has_grown || activity.max_bytes < self.max_bytes;
        self.max_bytes = activity.max_bytes;
        self.may_sweep = activity.may_sweep;
        if self.running.is_some() || !self.is_due(now) || activity.is_baking || self.screens_hold_old_data {
            return None;
        }

        let plan = CollectionPlan {
            sweeps_store: self.may_sweep && (self.sweep_requested_for.is_some() || self.is_prune_requested),
            collects_cache: self.needs_collection(),
            is_prune: self.is_prune_requested,
            target_bytes: if self.is_prune_requested { 0 } else { (self.max_bytes as f64 * TARGET_FRACTION) as u64 },
            max_bytes: self.max_bytes,
        };
        if plan.sweeps_store {
            self.sweep_requested_for = None;
        }
        if plan.collects_cache {
            self.may_have_garbage = false;
        }
        self.is_prune_requested = false;
        self.running = Some(plan);
        Some(plan)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::schedule::test_support::{at, seeded};

    const QUIET: CacheActivity =
        CacheActivity { max_bytes: 1000, has_grown: false, is_baking: false, may_sweep: false };
    const LEADING: CacheActivity = CacheActivity { may_sweep: true, ..QUIET };

    #[test]
    fn a_cache_is_collected_above_nine_tenths_of_its_size_and_down_to_six() {
        assert_eq!(CollectionSchedule::new(900).update(QUIET, at(0)), None);
        let plan = CollectionSchedule::new(901).update(QUIET, at(0)).unwrap();
        assert!(plan.collects_cache && !plan.sweeps_store);
        assert_eq!(plan.target_bytes, 600);
    }

    #[test]
    fn a_cache_that_stays_full_is_collected_again_only_if_there_may_be_new_garbage() {
        let mut schedule = CollectionSchedule::new(2000);
        let grown = CacheActivity { has_grown: true, ..QUIET };
        let smaller = CacheActivity { max_bytes: 999, ..QUIET };
        for activity in [QUIET, grown, smaller] {
            assert!(schedule.update(activity, at(0)).is_some());
            assert!(!schedule.is_idle());
            schedule.note_finished(None);
            assert_eq!(schedule.update(QUIET, at(0)), None);
            assert!(schedule.is_idle());
        }
    }

    #[test]
    fn a_collection_waits_for_bakes_and_then_holds_new_ones_back() {
        let mut schedule = CollectionSchedule::new(2000);
        assert_eq!(schedule.update(CacheActivity { is_baking: true, ..QUIET }, at(0)), None);
        assert!(!schedule.holds_bakes_back(true, at(0)));
        assert!(schedule.holds_bakes_back(false, at(0)));
        assert!(schedule.update(QUIET, at(0)).is_some());
        assert!(schedule.holds_bakes_back(true, at(0)));
    }

    #[test]
    fn a_collection_waits_ten_seconds_at_most_for_the_screens() {
        let mut schedule = CollectionSchedule::new(2000);
        schedule.note_held_data(Some(at(0)), at(9999));
        assert_eq!(schedule.update(QUIET, at(9999)), None);
        assert!(schedule.awaits_screens(at(10_001)), "it must look again, even if the time has passed meanwhile");
        schedule.note_held_data(Some(at(0)), at(10_001));
        assert!(schedule.update(QUIET, at(10_001)).is_some());
    }

    #[test]
    fn a_prune_keeps_nothing_spare_and_sweeps_only_on_a_leader() {
        for activity in [QUIET, LEADING] {
            let mut schedule = CollectionSchedule::new(1);
            schedule.request_prune();
            let plan = schedule.update(activity, at(0)).unwrap();
            assert!(plan.is_prune && plan.collects_cache);
            assert_eq!(plan.target_bytes, 0);
            assert_eq!(plan.sweeps_store, activity.may_sweep);
        }
    }

    #[test]
    fn a_leader_sweeps_soon_after_new_data_but_for_a_hundredth_of_the_time_at_most() {
        let mut schedule = CollectionSchedule::new(1);
        schedule.note_data_replaced(at(0));
        schedule.note_data_replaced(at(4000));
        assert_eq!(schedule.update(LEADING, at(4999)), None);
        assert_eq!(schedule.update(QUIET, at(5000)), None);
        let plan = schedule.update(LEADING, at(5000)).unwrap();
        assert!(plan.sweeps_store && !plan.collects_cache);
        assert!(schedule.is_idle());

        schedule.note_finished(Some(SweepTime { started_at: at(5000), duration: Duration::from_secs(1) }));
        assert_eq!(schedule.next_sweep(), None);
        schedule.note_data_replaced(at(6000));
        assert_eq!(schedule.next_sweep(), Some(at(105_000)));
    }

    #[derive(Clone, Debug)]
    enum Event {
        Grow(u64),
        ReplaceData,
        Prune,
        ToggleBaking,
        ToggleLeading,
        FinishPass,
    }

    fn event() -> impl Strategy<Value = Event> {
        let plain = [Event::ReplaceData, Event::Prune, Event::ToggleBaking, Event::ToggleLeading, Event::FinishPass];
        prop_oneof![1 => (0..2000u64).prop_map(Event::Grow), 5 => prop::sample::select(plain.to_vec())]
    }

    proptest! {
        #![proptest_config(seeded(300))]
        #[test]
        fn passes_overlap_nothing_and_every_prune_is_done(
            events in prop::collection::vec((event(), 0..4000u64), 0..40),
        ) {
            let mut schedule = CollectionSchedule::new(0);
            let mut activity = QUIET;
            let mut is_running = false;
            let mut awaits_prune = false;
            let mut now_ms = 0;
            for (event, delay_ms) in events {
                now_ms += delay_ms;
                activity.has_grown = matches!(event, Event::Grow(_));
                match event {
                    Event::Grow(bytes) => schedule.note_size(bytes),
                    Event::ReplaceData => schedule.note_data_replaced(at(now_ms)),
                    Event::Prune => {
                        schedule.request_prune();
                        awaits_prune = true;
                    }
                    Event::ToggleBaking => activity.is_baking = !activity.is_baking,
                    Event::ToggleLeading => activity.may_sweep = !activity.may_sweep,
                    Event::FinishPass => {
                        schedule.note_finished(None);
                        is_running = false;
                    }
                }
                if let Some(plan) = schedule.update(activity, at(now_ms)) {
                    prop_assert!(!is_running && !activity.is_baking);
                    prop_assert!(plan.collects_cache || plan.sweeps_store);
                    prop_assert!(activity.may_sweep || !plan.sweeps_store);
                    prop_assert_eq!(plan.is_prune, awaits_prune);
                    is_running = true;
                    awaits_prune = false;
                }
                prop_assert!(!is_running || schedule.holds_bakes_back(activity.is_baking, at(now_ms)));
                prop_assert!(!awaits_prune || !schedule.is_idle());
            }

            // Once events stop, one more pass does all that is left.
            let later = at(now_ms) + SWEEP_DELAY;
            schedule.note_finished(None);
            prop_assert_eq!(schedule.update(LEADING, later).is_some_and(|plan| plan.is_prune), awaits_prune);
            schedule.note_finished(None);
            prop_assert!(schedule.is_idle() && !schedule.holds_bakes_back(false, later));
            prop_assert_eq!(schedule.next_sweep(), None);
        }
    }
}
