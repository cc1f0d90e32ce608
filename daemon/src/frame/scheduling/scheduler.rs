//! Decides what the frame loop does next. It is given its input and the time, and touches nothing itself.
//!
//! All waiting comes before a step takes its snapshot, so a frame shows the latest pose that it can.

use std::time::{Duration, Instant};

/// With two, the CPU works on one frame while the GPU draws the other. A third would only add latency.
const MAX_FRAMES_IN_FLIGHT: usize = 2;
/// The GPU is asked this often whether it has finished, while there is nothing else to do.
const POLL_PERIOD: Duration = Duration::from_millis(1);
/// Steps for tiles that have loaded take at most one part in so many of the time. The loaders need the rest.
const LOADING_STEP_PARTS: u32 = 6;
/// One slow step, such as one that has compiled a pipeline, delays the next no longer than this.
const MAX_LOADING_PAUSE: Duration = Duration::from_millis(100);
/// Between those steps what has loaded is uploaded this often, since the loaders pause while too much of it waits.
const UPLOAD_PERIOD: Duration = Duration::from_millis(12);
/// After a change of the scene the next is awaited for this many refreshes, since its step takes in what has loaded too.
const NEXT_CHANGE_REFRESHES: f64 = 1.5;
/// Animation ticks a little faster than the monitors, so that it is they which set the pace.
const TICK_SHARE: f64 = 0.995;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Take a snapshot, and draw it if it differs.
    Step,
    /// Give the windows that lack the latest picture their own.
    Present,
    /// Upload what has loaded, without selecting again.
    Upload,
    WaitForOldestFrame,
    /// Sleep until the input changes, or at the latest until this time.
    Sleep(Option<Instant>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PendingEvents {
    /// The scene has changed, or a capture waits.
    pub has_command: bool,
    /// Something has loaded, or a window has been exposed.
    pub has_arrivals: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct WindowTiming {
    /// Whether the window lacks the latest picture.
    pub is_owed: bool,
    /// When it can take a picture, or `None` while it has given no image.
    pub ready_at: Option<Instant>,
    /// Until when the next frame waits for its image.
    pub awaited_until: Option<Instant>,
}

#[derive(Clone, Debug, Default)]
pub struct SchedulerInput {
    pub events: PendingEvents,
    pub frames_in_flight: usize,
    /// Whether a GPU is still busy with frames, uploads or presents.
    pub has_submissions: bool,
    pub windows: Vec<WindowTiming>,
}

/// What the scheduler needs to know of a step.
#[derive(Clone, Copy, Debug)]
pub struct StepSummary {
    pub started: Instant,
    pub took: Duration,
    /// Whether the scene differed from the last step's.
    pub had_change: bool,
    /// Whether the next frame will differ by the clock alone.
    pub is_animated: bool,
    /// Whether nothing more is to be loaded or drawn for its snapshot.
    pub is_idle: bool,
    /// When another step is needed for any other cause.
    pub due: Option<Instant>,
    /// The refresh period of the monitors that set the pace.
    pub refresh_period: Duration,
}

#[derive(Default)]
pub struct Scheduler {
    due: Option<Instant>,
    next_tick: Option<Instant>,
    /// Arrivals alone cause no step before this.
    arrivals_after: Option<Instant>,
    /// This is `None` while the scene changes, since each frame then has its own upload.
    next_upload: Option<Instant>,
}

impl SchedulerInput {
    /// Returns until when a step should wait for the windows that set the pace, if it should.
    pub fn awaits_windows_until(&self, now: Instant) -> Option<Instant> {
        let without_image = self.windows.iter().filter(|window| window.ready_at.is_none());
        without_image.filter_map(|window| window.awaited_until).filter(|&until| until > now).max()
    }

    /// Returns when the first window that lacks the latest picture can take it.
    pub fn next_present(&self) -> Option<Instant> {
        self.windows.iter().filter(|window| window.is_owed).filter_map(|window| window.ready_at).min()
    }

    pub fn next_poll(&self, now: Instant) -> Option<Instant> {
        self.has_submissions.then_some(now + POLL_PERIOD)
    }
}

impl Scheduler {
    pub fn decide(&self, input: &SchedulerInput, now: Instant) -> Action {
        let next_present = input.next_present();
        if next_present.is_some_and(|at| at <= now) {
            return Action::Present;
        }
        let for_arrivals = input.events.has_arrivals.then(|| self.arrivals_after.unwrap_or(now));
        let mut next_step = earliest([input.events.has_command.then_some(now), self.next_step(), for_arrivals]);
        if next_step.is_some_and(|at| at <= now) {
            if input.frames_in_flight >= MAX_FRAMES_IN_FLIGHT {
                return Action::WaitForOldestFrame;
            }
            next_step = input.awaits_windows_until(now);
            if next_step.is_none() {
                return Action::Step;
            }
        }
        let next_upload = self.next_upload.filter(|_| input.events.has_arrivals && !input.has_submissions);
        if next_upload.is_some_and(|at| at <= now) {
            return Action::Upload;
        }
        Action::Sleep(earliest([next_step, next_present, next_upload, input.next_poll(now)]))
    }

    pub fn note_upload(&mut self, now: Instant) {
        self.next_upload = Some(now + UPLOAD_PERIOD);
    }

    /// Returns when a step is needed even if nothing happens.
    pub fn next_step(&self) -> Option<Instant> {
        earliest([self.due, self.next_tick])
    }

    pub fn note_step(&mut self, step: StepSummary) {
        let StepSummary { started, refresh_period, .. } = step;
        let tick_period = refresh_period.mul_f64(TICK_SHARE);
        // Ticks count on from each other, so that waking a little late does not lower the rate.
        self.next_tick = step.is_animated.then(|| match self.next_tick {
            Some(tick) if started < tick => tick,
            Some(tick) if started < tick + tick_period => tick + tick_period,
            _ => started + tick_period,
        });
        self.due = step.due;
        let for_change = if step.had_change { refresh_period.mul_f64(NEXT_CHANGE_REFRESHES) } else { Duration::ZERO };
        let for_loaders = (step.took * LOADING_STEP_PARTS).min(step.took + MAX_LOADING_PAUSE);
        self.arrivals_after = Some(started + for_change.max(for_loaders));
        self.next_upload = (!step.had_change && !step.is_animated).then(|| started + UPLOAD_PERIOD);
    }

    /// Notes a step that has failed. Only an event causes another, unless it is to be tried again at `retry_at`.
    pub fn note_failure(&mut self, retry_at: Option<Instant>) {
        *self = Self { due: retry_at, ..Self::default() };
    }
}

pub fn earliest<const N: usize>(times: [Option<Instant>; N]) -> Option<Instant> {
    times.into_iter().flatten().min()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::frame::scheduling::window_pacing::{RefreshPeriods, WindowPacing};

    const PERIOD: Duration = Duration::from_micros(16_667);
    const MS: Duration = Duration::from_millis(1);
    const COMMAND: PendingEvents = PendingEvents { has_command: true, has_arrivals: false };

    /// A monitor with three images, which gives one back at each blank while two are queued.
    struct Monitor {
        true_period: Duration,
        reported_period: Duration,
        pacing: WindowPacing,
        is_owed: bool,
        /// When it was last presented to, and when the pictures that it has been given show.
        presented_at: Instant,
        showings: Vec<Instant>,
    }

    impl Monitor {
        fn image_at(&self) -> Instant {
            self.showings.iter().rev().nth(1).map_or(self.presented_at, |&shown| shown.max(self.presented_at))
        }

        fn periods(&self) -> RefreshPeriods {
            RefreshPeriods { window: self.reported_period, wall: PERIOD }
        }

        fn timing(&self, now: Instant) -> WindowTiming {
            let ready_at = (self.image_at() <= now).then(|| self.pacing.not_before(self.periods()).unwrap_or(now));
            WindowTiming { is_owed: self.is_owed, ready_at, awaited_until: self.pacing.awaited_until(self.periods()) }
        }

        fn present(&mut self, start: Instant, now: Instant) {
            if self.is_owed && self.timing(now).ready_at.is_some_and(|at| at <= now) {
                self.pacing.note_present(self.image_at() - self.presented_at, self.periods(), now);
                let after = self.showings.last().map_or(now, |&last| last.max(now));
                let blanks = (after - start).as_nanos() / self.true_period.as_nanos() + 1;
                self.showings.push(start + self.true_period * blanks as u32);
                self.is_owed = false;
                self.presented_at = now;
            }
        }
    }

    /// Animates for ten seconds with steps of 4 ms. Returns the frames, and the pictures that each monitor showed.
    fn animate(periods: &[[Duration; 2]]) -> (usize, Vec<usize>) {
        let start = Instant::now();
        let monitor = |&[true_period, reported_period]: &[Duration; 2]| Monitor {
            true_period,
            reported_period,
            pacing: WindowPacing::default(),
            is_owed: false,
            presented_at: start,
            showings: Vec::new(),
        };
        let mut monitors: Vec<Monitor> = periods.iter().map(monitor).collect();
        let mut scheduler = Scheduler { due: Some(start), ..Scheduler::default() };
        let mut now = start;
        let mut frames = 0;
        while now < start + Duration::from_secs(10) {
            let windows = monitors.iter().map(|monitor| monitor.timing(now)).collect();
            match scheduler.decide(&SchedulerInput { windows, ..SchedulerInput::default() }, now) {
                Action::Sleep(until) => {
                    let images = monitors.iter().map(Monitor::image_at).filter(|&at| at > now);
                    // Any thread wakes a little late.
                    now = images.chain(until).min().unwrap() + MS / 10;
                    continue;
                }
                Action::Step => {
                    scheduler.note_step(StepSummary { is_animated: true, ..step_at(now) });
                    now += 4 * MS;
                    frames += 1;
                    monitors.iter_mut().for_each(|monitor| monitor.is_owed = true);
                }
                Action::Present | Action::Upload | Action::WaitForOldestFrame => {}
            }
            monitors.iter_mut().for_each(|monitor| monitor.present(start, now));
        }
        (frames, monitors.iter().map(|monitor| monitor.showings.len()).collect())
    }

    fn step_at(started: Instant) -> StepSummary {
        StepSummary {
            started,
            took: 4 * MS,
            had_change: true,
            is_animated: false,
            is_idle: false,
            due: None,
            refresh_period: PERIOD,
        }
    }

    #[test]
    fn each_frame_is_shown_on_all_of_a_walls_monitors_at_their_own_rate() {
        let true_period = Duration::from_secs_f64(1.0 / 59.5);
        let (frames, shown) = animate(&[[true_period, PERIOD]; 3]);
        assert!((595..=598).contains(&frames) && shown == [frames; 3], "{frames} frames, {shown:?} shown");
    }

    #[test]
    fn a_slower_or_starved_monitor_skips_frames_whether_or_not_it_tells_its_rate() {
        let starved = Duration::from_secs(100);
        for (other, max_shown) in [([2 * PERIOD; 2], 303), ([2 * PERIOD, PERIOD], 303), ([starved, PERIOD], 2)] {
            let (frames, shown) = animate(&[[PERIOD; 2], other]);
            assert!(shown[0] >= 598 && shown[0] == frames, "{frames} frames, {shown:?} shown");
            assert!((max_shown * 9 / 10..=max_shown).contains(&shown[1]), "{shown:?}");
        }
    }

    #[test]
    fn animation_keeps_the_rate_with_no_window_at_all() {
        assert!((600..=605).contains(&animate(&[]).0));
    }

    #[test]
    fn a_command_is_drawn_beside_one_frame_in_flight_but_not_beside_two() {
        let scheduler = Scheduler::default();
        let now = Instant::now();
        let with = |frames_in_flight| SchedulerInput { events: COMMAND, frames_in_flight, ..SchedulerInput::default() };
        let actions = [0, 1, 2].map(|count| scheduler.decide(&with(count), now));
        assert_eq!(actions, [Action::Step, Action::Step, Action::WaitForOldestFrame]);
    }

    #[test]
    fn arrivals_wait_for_the_next_command_of_a_stream_but_not_for_long() {
        let mut scheduler = Scheduler::default();
        let start = Instant::now();
        scheduler.note_step(step_at(start));
        let arrivals = SchedulerInput {
            events: PendingEvents { has_arrivals: true, ..PendingEvents::default() },
            ..SchedulerInput::default()
        };
        let Action::Sleep(Some(until)) = scheduler.decide(&arrivals, start + 5 * MS) else {
            panic!("it does not wait")
        };
        assert!((start + PERIOD..start + 2 * PERIOD).contains(&until));
        assert_eq!(scheduler.decide(&arrivals, until), Action::Step);
        assert_eq!(scheduler.decide(&SchedulerInput { events: COMMAND, ..arrivals }, start + 5 * MS), Action::Step);
        assert_eq!(scheduler.decide(&SchedulerInput::default(), until), Action::Sleep(None));
    }

    #[test]
    fn between_slow_steps_for_a_still_view_arrivals_are_only_uploaded() {
        let mut scheduler = Scheduler::default();
        let start = Instant::now();
        scheduler.note_step(StepSummary { had_change: false, took: 10 * MS, ..step_at(start) });
        let arrivals = SchedulerInput {
            events: PendingEvents { has_arrivals: true, ..PendingEvents::default() },
            ..SchedulerInput::default()
        };
        let mut now = start + 10 * MS;
        let mut uploads = 0;
        loop {
            match scheduler.decide(&arrivals, now) {
                Action::Sleep(until) => now = until.unwrap(),
                Action::Upload => {
                    scheduler.note_upload(now);
                    uploads += 1;
                }
                action => break assert_eq!((action, now - start, uploads), (Action::Step, 60 * MS, 4)),
            }
        }
    }

    /// Something that happens to the frame loop from outside.
    #[derive(Clone, Copy, Debug)]
    enum Event {
        Command,
        Arrival,
        /// The GPU finishes its oldest frame.
        FrameDone,
        /// A window gives an image, or never does if this event is lost.
        Image,
    }

    fn events() -> impl Strategy<Value = Vec<(u32, Event)>> {
        let event = prop::sample::select(vec![Event::Command, Event::Arrival, Event::FrameDone, Event::Image]);
        prop::collection::vec((0..30u32, event), 0..60)
    }

    /// A frame loop with one window, whose steps take 4 ms.
    #[derive(Default)]
    struct Simulation {
        scheduler: Scheduler,
        events: PendingEvents,
        frames_in_flight: usize,
        pacing: WindowPacing,
        has_image: bool,
        is_owed: bool,
        /// When the oldest command came that no step has taken.
        commanded_at: Option<Instant>,
        longest_delay: Duration,
    }

    impl Simulation {
        const PERIODS: RefreshPeriods = RefreshPeriods { window: PERIOD, wall: PERIOD };

        /// Acts until the scheduler sleeps past `end`. Returns the time then, and the scheduler's last word.
        fn run(&mut self, mut now: Instant, end: Instant) -> (Instant, Action) {
            for _ in 0..10_000 {
                let window = WindowTiming {
                    is_owed: self.is_owed,
                    ready_at: self.has_image.then_some(now),
                    awaited_until: self.pacing.awaited_until(Self::PERIODS),
                };
                let input = SchedulerInput {
                    events: self.events,
                    frames_in_flight: self.frames_in_flight,
                    has_submissions: false,
                    windows: vec![window],
                };
                match self.scheduler.decide(&input, now) {
                    Action::Sleep(Some(until)) if until <= end => {
                        assert!(until > now, "it sleeps for no time");
                        now = until;
                    }
                    sleep @ Action::Sleep(_) => return (now.max(end), sleep),
                    Action::Step => now = self.step(now),
                    Action::Present => {
                        assert!(self.is_owed && self.has_image);
                        self.pacing.note_present(Duration::ZERO, Self::PERIODS, now);
                        self.is_owed = false;
                        self.has_image = false;
                    }
                    Action::Upload => self.scheduler.note_upload(now),
                    Action::WaitForOldestFrame => self.frames_in_flight -= 1,
                }
            }
            panic!("it never sleeps");
        }

        fn step(&mut self, now: Instant) -> Instant {
            assert!(self.frames_in_flight < MAX_FRAMES_IN_FLIGHT);
            if let Some(commanded_at) = self.commanded_at.take() {
                self.longest_delay = self.longest_delay.max(now - commanded_at);
            }
            self.scheduler.note_step(StepSummary { had_change: self.events.has_command, ..step_at(now) });
            self.events = PendingEvents::default();
            self.frames_in_flight += 1;
            self.is_owed = true;
            now + 4 * MS
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2004), failure_persistence: None, ..Default::default() })]

        #[test]
        fn in_any_order_of_events_each_command_is_drawn_soon_and_the_loop_comes_to_rest(events in events()) {
            let mut simulation = Simulation::default();
            let mut now = Instant::now();
            for (gap_ms, event) in events {
                now = simulation.run(now, now + gap_ms * MS).0;
                match event {
                    Event::Command => {
                        simulation.events.has_command = true;
                        simulation.commanded_at.get_or_insert(now);
                    }
                    Event::Arrival => simulation.events.has_arrivals = true,
                    Event::FrameDone => simulation.frames_in_flight = simulation.frames_in_flight.saturating_sub(1),
                    Event::Image => simulation.has_image = true,
                }
            }
            let (_, last_action) = simulation.run(now, now + Duration::from_secs(1));
            prop_assert_eq!(last_action, Action::Sleep(None));
            prop_assert_eq!(simulation.events, PendingEvents::default());
            prop_assert!(!(simulation.is_owed && simulation.has_image), "a window that can take the picture lacks it");
            // A window that gives no image holds a command up for little more than one refresh.
            prop_assert!(simulation.longest_delay <= PERIOD.mul_f64(1.1), "{:?}", simulation.longest_delay);
        }
    }
}
