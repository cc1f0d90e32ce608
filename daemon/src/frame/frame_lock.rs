//! The frame loop on a node: it draws the leader's cues, and presents each when all nodes are ready. Without a leader it
//! keeps the last picture up.
//!
//! At a cue the node records that cue's frame, and reports ready once the GPU has finished the frame before. At the word
//! to present, it shows that finished frame and submits the new one. So the CPU works while the GPU draws, and yet no
//! node presents a picture that another is still drawing.

use std::sync::Arc;
use std::time::{Duration, Instant};

use prost::Message;
use terrain::camera::pose::Pose;
use terrain::tile::Digest;
use terrain_proto::v1;
use terrain_render::Result;
use terraind_cluster::{Node, Ready, Report};
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::screen_views::ScreenSampling;
use terraind_scene::{Command, SceneState};
use terraind_state::membership::{FrameOrder, OrderedFrame};
use terraind_state::snapshot::Snapshot;
use terraind_state::state::State;
use terraind_state::status::{screens, windows};

use super::FrameLoop;
use super::scheduling::scheduler::earliest;
use super::step::{Redraw, Step};

/// A wish for a cue is sent again this often.
const AGAIN: Duration = Duration::from_millis(500);

/// Holds new data back until all nodes have it.
#[derive(Default)]
pub struct Gate {
    /// That of the last cue, if it is to be shown.
    released: Option<Option<Digest>>,
    /// The last of which this node had all that it needed.
    whole: Option<Option<Digest>>,
}

impl Gate {
    /// Once the leader has counted this node in, it goes along even if the camera has moved on to tiles that it lacks.
    pub fn passes(&mut self, data_version: Option<Digest>, is_whole: bool, is_covered: bool) -> bool {
        self.whole = if is_whole { Some(data_version) } else { self.whole };
        self.released == Some(data_version) && self.whole == Some(data_version) && is_covered
    }
}

pub struct FrameLock<'a> {
    node: &'a Node,
    /// The last cue's term and number.
    cue: (u64, u64),
    /// Its scene, with the moment that it is of.
    scene_state: Option<(SceneState, Instant)>,
    data: Option<Arc<LoadedData>>,
    /// When it last asked for a cue.
    asked: Option<Instant>,
    /// A frame has been submitted, and the windows must not get it before the next word to present.
    holds_picture: bool,
    /// The frame that the next word to present shows.
    numbered: Option<NumberedFrame>,
    /// The leader has been told when the last step wants the next, so that need not be asked for.
    has_told_due: bool,
}

struct NumberedFrame {
    number: u64,
    data_version: Option<Digest>,
    pose: Pose,
}

fn has_leader(state: &State) -> bool {
    state.cluster().is_some_and(|cluster| cluster.leader.is_some())
}

fn has_turn(state: &State) -> bool {
    state.has_ordered_frame()
}

impl<'a> FrameLock<'a> {
    pub fn new(node: &'a Node) -> Self {
        Self {
            node,
            cue: (0, 0),
            scene_state: None,
            data: None,
            asked: None,
            holds_picture: false,
            numbered: None,
            has_told_due: false,
        }
    }

    /// Does the one thing that is next. If that is to sleep, it wakes by `deadline` at the latest.
    pub fn advance(&mut self, frames: &mut FrameLoop, deadline: Option<Instant>) -> Result<()> {
        frames.gate.get_or_insert_default();
        frames.report_progress()?;
        let now = Instant::now();
        let situation = frames.situation(now);
        let (is_cued, is_led) = frames.shared.read(|state| (has_turn(state), has_leader(state)));
        let due = frames.scheduler.next_step().filter(|_| !self.has_told_due || !is_led);
        let ask_again = self.asked.map(|asked| asked + AGAIN);
        let has_news = situation.news.has_command || situation.news.has_arrivals;
        let wants_step = has_news || ask_again.is_some() || due.is_some_and(|due| now >= due);
        let next_present = situation.next_present().filter(|_| !self.holds_picture || !is_led);

        if is_cued {
            self.take_turn(frames)?;
        } else if next_present.is_some_and(|at| at <= now) {
            self.holds_picture = false;
            frames.present()?;
            frames.publish();
        } else if wants_step && !is_led {
            self.keep_picture(frames)?;
        } else if wants_step && ask_again.is_none_or(|again| now >= again) {
            self.node.report(self.cue.0, &Report::Want { after: self.cue.1 });
            self.asked = Some(now);
        } else {
            let until = earliest([ask_again.or(due), next_present, situation.next_poll(now), deadline]);
            let news = frames.news_reader();
            frames.shared.park(until, move |state| {
                has_turn(state) || has_leader(state) != is_led || !wants_step && news(state) != situation.news
            });
        }
        Ok(())
    }

    /// The windows, the warps and the masks are as this node has them now.
    fn snapshot(&self, frames: &FrameLoop) -> Snapshot {
        let mut snapshot = frames.shared.take_snapshot();
        if let Some((scene_state, now)) = self.scene_state.clone() {
            let corrections = snapshot.scene_state.aux_files().filtered(|file| !file.is_replicated());
            snapshot.scene_state = scene_state.after(&Command::LoadAuxFiles(corrections), now);
            snapshot.now = now;
        }
        snapshot
    }

    fn keep_picture(&mut self, frames: &mut FrameLoop) -> Result<()> {
        (self.asked, self.holds_picture, self.has_told_due) = (None, false, false);
        if let Some((scene_state, then)) = &mut self.scene_state {
            *scene_state = scene_state.after(&Command::Freeze, *then);
            *then = Instant::now();
        }
        frames.wait_for_all_frames()?;
        let mut snapshot = self.snapshot(frames);
        // New data waits for the others, unless there is no other to show.
        if self.scene_state.is_some()
            && frames.shown.world_frame.is_some()
            && snapshot.data.data_version != frames.shown.data_version
        {
            snapshot.data = frames.shown.clone();
        }
        frames.gate.get_or_insert_default().released = Some(snapshot.data.data_version);
        let mut step = frames.record(&snapshot, Redraw::IfChanged)?;
        frames.submit(&step)?;
        frames.present()?;
        frames.end_frame(&step);
        frames.conclude(&snapshot, &mut step)
    }

    fn take_turn(&mut self, frames: &mut FrameLoop) -> Result<()> {
        let started = Instant::now();
        let taken = frames
            .shared
            .take_ordered_frame()
            .map(|frame| (frame, frames.shared.read(|state| state.cluster()?.leader_data.clone())));
        let Some((OrderedFrame { term, order: cue, samplings, scene_state, now, captures }, leaders_data)) = taken
        else {
            return Ok(());
        };
        (self.cue, self.asked) = ((term, cue.number), None);
        self.scene_state = scene_state.map(|scene_state| (scene_state, now)).or(self.scene_state.take());
        let mut snapshot = self.snapshot(frames);
        snapshot.last_frame = Some(cue.frame);
        let data =
            [snapshot.data.clone()].into_iter().chain(leaders_data).find(|data| data.data_version == cue.data_version);
        self.data = data.or(self.data.take());
        snapshot.data = self.data.clone().unwrap_or(frames.shown.clone());
        frames.gate.get_or_insert_default().released = cue.is_released.then_some(cue.data_version);
        frames.planner.keep_to(cue.budget_levels, samplings);

        // Whatever fails, the others must not be kept waiting.
        let recorded =
            frames.record(&snapshot, Redraw::IfChanged).and_then(|step| frames.wait_for_all_frames().map(|()| step));
        let step = recorded.inspect_err(|error| frames.handle_error(error)).ok();
        if let Some(step) = &step {
            frames.scheduler.note_step(step.summary);
        }
        let drew = step.as_ref().is_some_and(|step| step.frame.is_some());
        let took = started.elapsed().max(if drew { frames.frame_time } else { Duration::ZERO });
        wait_for_windows(frames);
        let ready = self.ready(frames, &cue, step.as_ref(), &snapshot, took);
        self.node.report(term, &Report::Ready(ready.into()));
        self.has_told_due = true;

        let on_time = self.node.wait_for_present(term, cue.number, took);
        self.number_frame(frames, &snapshot, on_time.unwrap_or(cue.frame + u64::from(drew)), on_time.is_some());
        frames.shared.queue_captures(captures);
        self.holds_picture = drew;
        frames.present()?;
        let Some(mut step) = step else { return Ok(()) };
        frames.submit(&step)?;
        frames.end_frame(&step);
        let told_due = step.summary.due;
        frames.conclude(&snapshot, &mut step)?;
        // A poster that has been begun or has got on wants a step that the leader knows nothing of.
        self.has_told_due = step.summary.due == told_due;
        Ok(())
    }

    /// Gives the frame that has just been recorded the leader's number, and logs the one that is presented now.
    fn number_frame(&mut self, frames: &mut FrameLoop, snapshot: &Snapshot, number: u64, is_on_time: bool) {
        if let Some(NumberedFrame { number, data_version, pose }) = self.numbered.take() {
            let how = if is_on_time { "on time" } else { "late" };
            tracing::debug!("presenting frame {number} {how}, of {data_version:?} from {pose:?}");
        }
        if std::mem::replace(&mut frames.report.frame, number) != number {
            let pose = snapshot.scene_state.pose(&snapshot.scene_state.camera_names()[0], snapshot.now);
            self.numbered = Some(NumberedFrame { number, data_version: frames.shown.data_version, pose });
        }
        for screen in &mut frames.screens {
            screen.status.frame = number;
        }
    }

    fn ready(
        &self,
        frames: &mut FrameLoop,
        cue: &FrameOrder,
        step: Option<&Step>,
        snapshot: &Snapshot,
        took: Duration,
    ) -> Ready {
        frames.update_report();
        let now = Instant::now();
        let (screens, windows, is_fetching, lack) = frames.shared.read(|state| {
            let is_fetching = !state.is_data_settled() || state.counters().repairs != snapshot.repairs;
            let screens = screens(state, &snapshot.scene_state, &frames.report.screens);
            (
                screens,
                windows(state, &frames.report.windows, now),
                is_fetching,
                state.sources().data_version_error.clone(),
            )
        });
        let error = frames.report.error.clone().or(lack);
        let is_shown = frames.shown.data_version == cue.data_version || error.is_some();
        let is_own =
            |own: &v1::ScreenStatus| snapshot.scene_state.local_screens().any(|screen| screen.name == own.name);
        let screens = screens.into_iter().filter(is_own).collect();
        let status =
            v1::Status { screens, windows, error: error.or(frames.report.display_error.clone()), ..Default::default() };
        let setups = frames
            .screens
            .iter()
            .map(|screen| &screen.setup)
            .filter(|own| own.sampling != ScreenSampling::plain(&own.table));

        // A frame is presented at the next cue. An animation brings that by itself.
        let drew = step.is_some_and(|step| step.frame.is_some());
        let needs_cue = drew && step.is_some_and(|step| !step.summary.is_animated);
        let due = if needs_cue { Some(now) } else { frames.scheduler.next_step() };
        Ready {
            node: self.node.name.clone(),
            order: cue.number,
            took,
            drew,
            has_data: is_shown || frames.gate.as_ref().is_some_and(|gate| gate.whole == Some(cue.data_version)),
            is_idle: is_shown && !drew && step.map_or(due.is_none(), |step| step.is_idle),
            is_fetching,
            due_in: due.map(|due| due.saturating_duration_since(now)),
            samplings: setups.map(|setup| (setup.table.name.clone(), setup.sampling)).collect(),
            budget_levels: frames.planner.own_steps(),
            status: status.encode_to_vec().into(),
        }
    }
}

/// Waits a short while for the images of the windows that set the pace, so that the word to present finds them at hand.
fn wait_for_windows(frames: &FrameLoop) {
    while let Some(until) = frames.situation(Instant::now()).awaits_windows_until(Instant::now()) {
        std::thread::park_timeout(until.saturating_duration_since(Instant::now()));
    }
}
