//! The frame loop on a node: it draws the frames that the leader orders, and presents each when all nodes are ready.
//! Without a leader it keeps the last picture up.
//!
//! At an order the node records that order's frame, and reports ready once the GPU has finished the frame before. At the
//! word to present, it shows that finished frame and submits the new one. So the CPU works while the GPU draws, and yet
//! no node presents a picture that another is still drawing.

use std::sync::Arc;
use std::time::{Duration, Instant};

use prost::Message;
use terrain::camera::pose::Pose;
use terrain::tile::Digest;
use terrain_proto::v1;
use terrain_render::Result;
use terraind_cluster::{Node, Ready, Report};
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::screen_views::{ScreenSampling, ScreenSamplings};
use terraind_scene::{Command, SceneState};
use terraind_state::membership::{FrameOrder, OrderedFrame};
use terraind_state::snapshot::Snapshot;
use terraind_state::state::State;
use terraind_state::status;

use super::frame_loop::{FrameLoop, RecordedStep, pending_events};
use super::labels::LabelRole;
use super::scheduling::redraw::Redraw;
use super::scheduling::scheduler::earliest;

/// A request for an order is sent again this often, in case it was lost.
const REQUEST_PERIOD: Duration = Duration::from_millis(500);

pub struct FrameLock<'a> {
    node: &'a Node,
    /// The term and the number of the last order.
    term: u64,
    order_number: u64,
    leader_scene: Option<LeaderScene>,
    /// The data that the last order named, or an earlier order's until this node has that.
    data: Option<Arc<LoadedData>>,
    /// When the node last asked for an order.
    requested_at: Option<Instant>,
    /// Whether a frame has been submitted that the windows must not get before the next word to present.
    holds_picture: bool,
    /// The frame that the next word to present shows.
    next_presented: Option<NumberedFrame>,
    /// Whether the leader has been told when the next step is due, so that the node need not ask for it.
    has_reported_due: bool,
}

/// The scene of the last order.
#[derive(Clone)]
struct LeaderScene {
    state: SceneState,
    /// The moment that stands for the leader's reading of its clock.
    now: Instant,
}

/// What the debug log says of a frame.
struct NumberedFrame {
    number: u64,
    data_version: Option<Digest>,
    pose: Pose,
}

fn has_leader(state: &State) -> bool {
    state.cluster().is_some_and(|cluster| cluster.leader.is_some())
}

impl<'a> FrameLock<'a> {
    pub fn new(node: &'a Node, frames: &mut FrameLoop) -> Self {
        frames.reporter.is_frame_locked = true;
        frames.planner.data_swap.follow_leader();
        Self {
            node,
            term: 0,
            order_number: 0,
            leader_scene: None,
            data: None,
            requested_at: None,
            holds_picture: false,
            next_presented: None,
            has_reported_due: false,
        }
    }

    /// Does the one thing that is next. If that is to sleep, it wakes by `deadline` at the latest.
    pub fn advance(&mut self, frames: &mut FrameLoop, deadline: Option<Instant>) -> Result<()> {
        frames.report_progress()?;
        let now = Instant::now();
        let input = frames.scheduler_input(now);
        let (has_order, is_led) = frames.shared.read(|state| (state.has_ordered_frame(), has_leader(state)));
        let due = if is_led && self.has_reported_due { None } else { frames.scheduler.next_step() };
        let next_present = if is_led && self.holds_picture { None } else { input.next_present() };
        let next_request = self.requested_at.map(|then| then + REQUEST_PERIOD);
        let has_events = input.events.has_command || input.events.has_arrivals;
        let wants_step = has_events || next_request.is_some() || due.is_some_and(|due| now >= due);

        if has_order {
            self.draw_ordered_frame(frames)?;
        } else if next_present.is_some_and(|at| at <= now) {
            self.holds_picture = false;
            frames.outputs.present()?;
            frames.publish();
        } else if wants_step && !is_led {
            self.draw_without_leader(frames)?;
        } else if wants_step && next_request.is_none_or(|at| now >= at) {
            self.node.report(self.term, &Report::Want { after: self.order_number });
            self.requested_at = Some(now);
        } else {
            let until = earliest([next_request.or(due), next_present, input.next_poll(now), deadline]);
            let revision = frames.redraw_policy.last_revision();
            frames.shared.park(until, move |state| {
                let has_new_events = !wants_step && pending_events(state, revision) != input.events;
                state.has_ordered_frame() || has_leader(state) != is_led || has_new_events
            });
        }
        Ok(())
    }

    /// Returns a snapshot of the leader's scene, with the windows, the warps and the masks as this node has them now.
    fn snapshot(&self, frames: &FrameLoop) -> Snapshot {
        let mut snapshot = frames.shared.take_snapshot();
        if let Some(LeaderScene { state, now }) = &self.leader_scene {
            let corrections = snapshot.scene_state.aux_files().filtered(|file| !file.is_replicated());
            snapshot.scene_state = state.after(&Command::LoadAuxFiles(corrections), *now);
            snapshot.now = *now;
        }
        snapshot
    }

    /// Draws the last ordered scene again, standing still, as when a window has changed or tiles have come.
    fn draw_without_leader(&mut self, frames: &mut FrameLoop) -> Result<()> {
        self.requested_at = None;
        self.holds_picture = false;
        self.has_reported_due = false;
        if let Some(scene) = &mut self.leader_scene {
            scene.state = scene.state.after(&Command::Freeze, scene.now);
            scene.now = Instant::now();
        }
        frames.wait_for_all_frames()?;
        let mut snapshot = self.snapshot(frames);
        // New data waits for the other nodes, unless there is no other to show.
        let shown = frames.planner.shown_data();
        if self.leader_scene.is_some()
            && shown.world_frame.is_some()
            && snapshot.data.data_version != shown.data_version
        {
            snapshot.data = shown.clone();
        }
        frames.planner.data_swap.release(snapshot.data.data_version);
        let mut step = frames.record(&snapshot, Redraw::IfChanged)?;
        frames.submit(&step)?;
        frames.outputs.present()?;
        frames.end_frame(&step);
        frames.conclude(&snapshot, &mut step)
    }

    fn draw_ordered_frame(&mut self, frames: &mut FrameLoop) -> Result<()> {
        let started = Instant::now();
        let Some(OrderedFrame { term, order, samplings, labels, scene_state, now, captures }) =
            frames.shared.take_ordered_frame()
        else {
            return Ok(());
        };
        self.term = term;
        self.order_number = order.number;
        self.requested_at = None;
        if let Some(state) = scene_state {
            self.leader_scene = Some(LeaderScene { state, now });
        }
        let snapshot = self.snapshot_for(&order, frames);
        frames.planner.match_other_nodes(order.budget_levels, samplings);

        let is_follower = frames.shared.read(|state| state.scene().is_follower());
        frames.labels.role = if is_follower { LabelRole::Follower(labels) } else { LabelRole::Leader };

        let step = record_or_report(frames, &snapshot);
        if !is_follower {
            self.node.decided_labels.lock().clone_from(frames.labels.decided());
        }
        let has_drawn = step.as_ref().is_some_and(|step| step.decision.draw);
        let took = if has_drawn { started.elapsed().max(frames.reporter.last_frame_time) } else { started.elapsed() };
        wait_for_windows(frames);
        let ready = self.ready_report(frames, &order, step.as_ref(), &snapshot, took);
        self.node.report(term, &Report::Ready(ready.into()));
        self.has_reported_due = true;

        let leaders_number = self.node.wait_for_present(term, order.number, took);
        self.log_presented_frame(if leaders_number.is_some() { "on time" } else { "late" });
        self.number_frame(frames, &snapshot, leaders_number.unwrap_or(order.frame + u64::from(has_drawn)));
        frames.shared.queue_captures(captures);
        self.holds_picture = has_drawn;
        frames.outputs.present()?;

        let Some(mut step) = step else { return Ok(()) };
        frames.submit(&step)?;
        frames.end_frame(&step);
        let reported_due = step.summary.due;
        frames.conclude(&snapshot, &mut step)?;
        // A poster that has been begun or has got on wants a step that the leader knows nothing of.
        self.has_reported_due = step.summary.due == reported_due;
        Ok(())
    }

    /// Returns a snapshot with the data that the order names, if this node has it, and lets that be shown if all do.
    fn snapshot_for(&mut self, order: &FrameOrder, frames: &mut FrameLoop) -> Snapshot {
        let leader_data = frames.shared.read(|state| state.cluster()?.leader_data.clone());
        let mut snapshot = self.snapshot(frames);
        snapshot.last_frame = Some(order.frame);
        if snapshot.data.data_version == order.data_version {
            self.data = Some(snapshot.data.clone());
        } else if let Some(data) = leader_data.filter(|data| data.data_version == order.data_version) {
            self.data = Some(data);
        }
        snapshot.data = self.data.as_ref().unwrap_or(frames.planner.shown_data()).clone();
        if order.is_released {
            frames.planner.data_swap.release(order.data_version);
        } else {
            frames.planner.data_swap.hold();
        }
        snapshot
    }

    fn log_presented_frame(&mut self, punctuality: &str) {
        if let Some(NumberedFrame { number, data_version, pose }) = self.next_presented.take() {
            tracing::debug!("presenting frame {number} {punctuality}, of {data_version:?} from {pose:?}");
        }
    }

    /// Gives the frame that has just been recorded the leader's number.
    fn number_frame(&mut self, frames: &mut FrameLoop, snapshot: &Snapshot, number: u64) {
        if frames.reporter.report.frame != number {
            let pose = snapshot.scene_state.pose(&snapshot.scene_state.camera_names()[0], snapshot.now);
            let data_version = frames.planner.shown_data().data_version;
            self.next_presented = Some(NumberedFrame { number, data_version, pose });
        }
        frames.reporter.report.frame = number;
        for screen in &mut frames.outputs.screens {
            screen.status.frame = number;
        }
    }

    /// `step` is `None` if recording has failed.
    fn ready_report(
        &self,
        frames: &mut FrameLoop,
        order: &FrameOrder,
        step: Option<&RecordedStep>,
        snapshot: &Snapshot,
        took: Duration,
    ) -> Ready {
        frames.reporter.update(&mut frames.outputs);
        let now = Instant::now();
        let report = &frames.reporter.report;
        let (mut status, is_fetching) = frames.shared.read(|state| {
            let status = v1::Status {
                screens: status::screens(state, &snapshot.scene_state, &report.screens),
                windows: status::windows(state, &report.windows, now),
                error: report.error.clone().or(state.sources().data_version_error.clone()),
                ..v1::Status::default()
            };
            (status, !state.is_data_settled() || state.counters().repairs != snapshot.repairs)
        });
        // A node that cannot get the data must not keep the others from showing it.
        let shows_data = frames.planner.shown_data().data_version == order.data_version || status.error.is_some();
        status.screens.retain(|screen| snapshot.scene_state.local_screens().any(|table| table.name == screen.name));
        status.error = status.error.or(report.display_error.clone());

        // A frame is presented at the next order. An animation brings that by itself.
        let drew = step.is_some_and(|step| step.decision.draw);
        let needs_order = step.is_some_and(|step| step.decision.draw && !step.summary.is_animated);
        let due = if needs_order { Some(now) } else { frames.scheduler.next_step() };
        Ready {
            node: self.node.name.clone(),
            order: order.number,
            took,
            drew,
            has_data: shows_data || frames.planner.data_swap.is_ready(order.data_version),
            is_idle: shows_data && !drew && step.map_or(due.is_none(), |step| step.summary.is_idle),
            is_fetching,
            due_in: due.map(|due| due.saturating_duration_since(now)),
            samplings: unusual_samplings(frames),
            budget_levels: frames.planner.local_budget_levels(),
            status: status.encode_to_vec().into(),
        }
    }
}

/// Records a step, and waits for the frame before. Whatever fails, the other nodes must not be kept waiting, so an error
/// is handled here.
fn record_or_report(frames: &mut FrameLoop, snapshot: &Snapshot) -> Option<RecordedStep> {
    let recorded = frames.record(snapshot, Redraw::IfChanged);
    match recorded.and_then(|step| frames.wait_for_all_frames().map(|()| step)) {
        Ok(step) => {
            frames.scheduler.note_step(step.summary);
            Some(step)
        }
        Err(error) => {
            frames.handle_error(&error);
            None
        }
    }
}

/// Returns the samplings that other nodes cannot work out from the screens' tables.
fn unusual_samplings(frames: &FrameLoop) -> ScreenSamplings {
    let setups = frames.outputs.screens.iter().map(|screen| &screen.setup);
    let unusual = setups.filter(|setup| setup.sampling != ScreenSampling::of_table(&setup.table));
    unusual.map(|setup| (setup.table.name.clone(), setup.sampling)).collect()
}

/// Waits a short while for the images of the windows that set the pace, so that the word to present finds them at hand.
fn wait_for_windows(frames: &FrameLoop) {
    while let Some(until) = frames.scheduler_input(Instant::now()).awaits_windows_until(Instant::now()) {
        std::thread::park_timeout(until.saturating_duration_since(Instant::now()));
    }
}
