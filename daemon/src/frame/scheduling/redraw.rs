//! Decides whether a step draws a frame, and what it leaves to do.

use std::ops::BitOrAssign;
use std::time::{Duration, Instant};

use terraind_state::snapshot::Snapshot;

use super::scheduler::{StepSummary, earliest};

/// While tiles stream into a still view, drawing takes at most one part in so many of the time.
const LOADING_FRAME_PARTS: u32 = 5;

#[derive(Clone, Copy, PartialEq)]
pub enum Redraw {
    IfChanged,
    /// Every step draws, and waits for its frame, as a benchmark needs.
    Always,
}

/// How the next frame would differ from the last.
#[derive(Clone, Copy, Debug, Default)]
pub struct PictureChange {
    /// A view or the style differs.
    pub scene: bool,
    /// Other tiles would be drawn.
    pub tiles: bool,
    pub overlays: bool,
}

impl BitOrAssign for PictureChange {
    fn bitor_assign(&mut self, other: Self) {
        self.scene |= other.scene;
        self.tiles |= other.tiles;
        self.overlays |= other.overlays;
    }
}

/// How far the tiles of a step's plans have loaded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loading {
    Done,
    /// Tiles are still to come, and coarser ones stand in for them.
    Refining,
    /// There is nothing right to draw, so the last picture stays up. It tells whether tiles are still to come.
    Blocked {
        is_loading: bool,
    },
}

impl Loading {
    pub fn is_loading(self) -> bool {
        matches!(self, Self::Refining | Self::Blocked { is_loading: true })
    }
}

/// What the policy needs to know of a snapshot.
#[derive(Clone, Copy)]
pub struct StepInput {
    pub now: Instant,
    pub revision: u64,
    pub is_animated: bool,
    /// When the oldest command was applied that no earlier snapshot has.
    pub commanded_at: Option<Instant>,
}

impl StepInput {
    pub fn of(snapshot: &Snapshot) -> Self {
        Self {
            now: snapshot.now,
            revision: snapshot.revision,
            is_animated: snapshot.scene_state.is_animated(snapshot.now),
            commanded_at: snapshot.changed_at,
        }
    }
}

/// When a step began, and why.
#[derive(Clone, Copy)]
pub struct StepTiming {
    input: StepInput,
    started: Instant,
    is_new_revision: bool,
    /// When the change that it shows came about, by a command or by the clock.
    due_at: Instant,
}

/// A frame as it was when it was recorded.
#[derive(Clone, Copy)]
pub struct FrameInfo {
    /// When its step began.
    pub started: Instant,
    /// When the oldest command was applied that this frame is the first to show.
    pub commanded_at: Option<Instant>,
    /// When the change that it shows came about, by a command or by the clock.
    pub due_at: Instant,
    pub has_camera_moved: bool,
}

impl StepTiming {
    pub fn frame_info(self, has_camera_moved: bool) -> FrameInfo {
        FrameInfo {
            started: self.started,
            commanded_at: self.input.commanded_at,
            due_at: self.due_at,
            has_camera_moved,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct RedrawDecision {
    pub draw: bool,
    /// Whether the frame differs in more than its overlays.
    pub has_new_terrain: bool,
    /// Whether finer tiles have come, and wait for a later frame.
    is_behind: bool,
    has_scene_changed: bool,
    is_loading: bool,
}

#[derive(Default)]
pub struct RedrawPolicy {
    last_revision: Option<u64>,
    /// When the last step began, if the scene was then changing by the clock.
    animated_at: Option<Instant>,
    /// Before this, a frame that only has more tiles is not worth drawing.
    refine_after: Option<Instant>,
}

impl RedrawPolicy {
    /// Returns the revision of the last step's snapshot.
    pub fn last_revision(&self) -> Option<u64> {
        self.last_revision
    }

    pub fn begin_step(&mut self, input: StepInput, started: Instant) -> StepTiming {
        let due_at = earliest([input.commanded_at, self.animated_at]).unwrap_or(started);
        let is_new_revision = self.last_revision != Some(input.revision);
        self.last_revision = Some(input.revision);
        self.animated_at = input.is_animated.then_some(started);
        StepTiming { input, started, is_new_revision, due_at }
    }

    /// A change of the scene is drawn at once. Finer tiles alone are drawn now and then while more are to come.
    pub fn decide(
        &self,
        redraw: Redraw,
        change: PictureChange,
        loading: Loading,
        frames_in_flight: usize,
        now: Instant,
    ) -> RedrawDecision {
        let may_draw = !matches!(loading, Loading::Blocked { .. });
        let has_time_to_refine = frames_in_flight == 0 && self.refine_after.is_none_or(|after| now >= after);
        let has_new_terrain = change.scene || change.tiles && (!loading.is_loading() || has_time_to_refine);
        let draw = may_draw && (redraw == Redraw::Always || has_new_terrain || change.overlays);
        RedrawDecision {
            draw,
            has_new_terrain,
            is_behind: may_draw && !draw && change.tiles,
            has_scene_changed: change.scene,
            is_loading: loading.is_loading(),
        }
    }

    /// `due` is when the plans or the overlays next change by themselves.
    pub fn summarize(
        &self,
        timing: StepTiming,
        decision: RedrawDecision,
        due: Option<Instant>,
        refresh_period: Duration,
        finished: Instant,
    ) -> StepSummary {
        let StepInput { now, is_animated, .. } = timing.input;
        let refine_at = self.refine_after.unwrap_or(now).max(now + refresh_period);
        let due = earliest([due, decision.is_behind.then_some(refine_at)]);
        StepSummary {
            started: timing.started,
            took: finished.saturating_duration_since(timing.started),
            had_change: decision.has_scene_changed && (timing.is_new_revision || is_animated),
            is_animated,
            is_idle: !decision.is_loading && !is_animated && due.is_none(),
            due,
            refresh_period,
        }
    }

    /// Notes that a frame has finished at `now`.
    pub fn note_frame_time(&mut self, took: Duration, now: Instant) {
        self.refine_after = Some(now + took * (LOADING_FRAME_PARTS - 1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);
    const TILES: PictureChange = PictureChange { scene: false, tiles: true, overlays: false };
    const SCENE: PictureChange = PictureChange { scene: true, ..TILES };

    fn summary(
        policy: &mut RedrawPolicy,
        change: PictureChange,
        loading: Loading,
        now: Instant,
    ) -> (bool, StepSummary) {
        let timing = policy.begin_step(StepInput { now, revision: 1, is_animated: false, commanded_at: None }, now);
        let decision = policy.decide(Redraw::IfChanged, change, loading, 0, now);
        (decision.draw, policy.summarize(timing, decision, None, 16 * MS, now))
    }

    #[test]
    fn an_unchanged_scene_draws_nothing_and_is_idle() {
        let (draw, step) =
            summary(&mut RedrawPolicy::default(), PictureChange::default(), Loading::Done, Instant::now());
        assert!(!draw && step.is_idle && step.due.is_none());
    }

    #[test]
    fn finer_tiles_wait_while_more_are_loading_but_a_new_view_and_the_last_tiles_do_not() {
        let mut policy = RedrawPolicy::default();
        let now = Instant::now();
        policy.note_frame_time(10 * MS, now);
        let (draw, step) = summary(&mut policy, TILES, Loading::Refining, now);
        assert_eq!((draw, step.is_idle, step.due), (false, false, Some(now + 40 * MS)));
        assert!(summary(&mut policy, TILES, Loading::Refining, now + 40 * MS).0);
        assert!(summary(&mut policy, SCENE, Loading::Refining, now).0);
        assert!(summary(&mut policy, TILES, Loading::Done, now).0);
    }

    #[test]
    fn the_last_picture_stays_while_there_is_nothing_right_to_draw() {
        let policy = RedrawPolicy::default();
        let decision = policy.decide(Redraw::Always, SCENE, Loading::Blocked { is_loading: true }, 0, Instant::now());
        assert!(!decision.draw);
    }
}
