//! The frame loop on a node: it draws the leader's cues, and presents each when all nodes are ready. Without a leader it
//! keeps the last picture up.

use std::sync::Arc;
use std::time::{Duration, Instant};

use prost::Message;
use terrain::tile::Digest;
use terrain_proto::v1;

use super::snapshot::Snapshot;
use super::window::Window;
use super::{FrameLoop, Step};
use crate::cluster::{Node, Ready, Report};
use crate::data::Data;
use crate::hub::State;
use crate::live::Live;
use crate::membership::{Cue, Turn};
use crate::optics::Sampling;
use crate::status::screens;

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
    pub fn passes(&mut self, edition: Option<Digest>, is_whole: bool, is_covered: bool) -> bool {
        self.whole = if is_whole { Some(edition) } else { self.whole };
        self.released == Some(edition) && self.whole == Some(edition) && is_covered
    }
}

pub struct FrameLock<'a> {
    node: &'a Node,
    /// The last cue's term and number.
    cue: (u64, u64),
    /// Its scene, with the moment that it is of.
    live: Option<(Live, Instant)>,
    data: Option<Arc<Data>>,
    /// When it has something to do by itself.
    due: Option<Instant>,
    /// When it last asked for a cue.
    asked: Option<Instant>,
}

fn led(state: &State) -> bool {
    state.cluster.as_ref().is_some_and(|cluster| cluster.leader.is_some())
}

fn has_turn(state: &State) -> bool {
    state.cluster.as_ref().is_some_and(|cluster| cluster.turn.is_some())
}

impl<'a> FrameLock<'a> {
    pub fn new(node: &'a Node) -> Self {
        Self { node, cue: (0, 0), live: None, data: None, due: None, asked: None }
    }

    /// Waits until there is something to do, or until `by`, and does it.
    pub fn play(&mut self, frames: &mut FrameLoop, by: Option<Instant>) {
        let (hub, again) = (frames.hub.clone(), self.asked.map(|asked| asked + AGAIN));
        frames.gate.get_or_insert_default();
        let has_work = frames.has_work();
        hub.wait(again.or(self.due).into_iter().chain(by).min(), move |state| {
            has_turn(state) || if again.is_some() { !led(state) } else { has_work(state) }
        });
        let (has_turn, is_led, has_work) = hub.read(|state| (has_turn(state), led(state), frames.has_work()(state)));
        let now = Instant::now();
        let is_wanted = has_work || again.is_some() || self.due.is_some_and(|due| now >= due);
        if has_turn {
            self.take_turn(frames);
        } else if is_wanted && !is_led {
            self.keep_picture(frames);
        } else if is_wanted && again.is_none_or(|again| now >= again) {
            self.node.report(self.cue.0, &Report::Want { after: self.cue.1 });
            self.asked = Some(now);
        }
    }

    /// The windows, the warps and the masks are as this node has them now.
    fn snapshot(&self, frames: &mut FrameLoop) -> (Snapshot, Vec<Window>) {
        let (mut snapshot, closed) = Snapshot::take(&frames.hub, &mut frames.windows);
        if let Some((live, now)) = self.live.clone() {
            let own = std::mem::replace(&mut snapshot.live, live).attached;
            snapshot.live.attached.take_corrections(&own);
            snapshot.now = now;
        }
        (snapshot, closed)
    }

    fn keep_picture(&mut self, frames: &mut FrameLoop) {
        if let Some((live, then)) = &mut self.live {
            live.freeze(std::mem::replace(then, Instant::now()));
        }
        let (mut snapshot, closed) = self.snapshot(frames);
        // New data waits for the others, unless there is no other to show.
        if self.live.is_some() && frames.shown.frame.is_some() && snapshot.data.edition != frames.shown.edition {
            snapshot.data = frames.shown.clone();
        }
        frames.gate.get_or_insert_default().released = Some(snapshot.data.edition);
        let step = frames.compose(&snapshot, closed, false).and_then(|step| frames.present(step.drawn).map(|()| step));
        self.due = match step {
            Ok(step) => frames.deliver(&snapshot, step),
            Err(error) => frames.suffer(&error),
        };
        self.asked = None;
    }

    fn take_turn(&mut self, frames: &mut FrameLoop) {
        let taken = frames.hub.update(|state| {
            let cluster = state.cluster.as_mut()?;
            Some((cluster.turn.take()?, cluster.data.clone()))
        });
        let (started, Some((Turn { term, cue, samplings, live, now, captures }, leaders))) = (Instant::now(), taken)
        else {
            return;
        };
        (self.cue, self.asked) = ((term, cue.number), None);
        self.live = live.map(|live| (live, now)).or(self.live.take());
        let (mut snapshot, closed) = self.snapshot(frames);
        let data = [snapshot.data.clone()].into_iter().chain(leaders).find(|data| data.edition == cue.edition);
        self.data = data.or(self.data.take());
        snapshot.data = self.data.clone().unwrap_or(frames.shown.clone());
        frames.gate.get_or_insert_default().released = cue.is_released.then_some(cue.edition);
        frames.planner.keep_to(cue.steps, samplings);

        let step = frames.compose(&snapshot, closed, false).inspect_err(|error| _ = frames.suffer(error));
        let (took, drew) = (started.elapsed(), step.as_ref().is_ok_and(|step| step.drawn));
        let ready = self.ready(frames, &cue, step.as_ref().ok(), (&snapshot, took));
        self.node.report(term, &Report::Ready(ready.into()));
        let on_time = self.node.await_present(term, cue.number, took);
        let frame = on_time.unwrap_or(cue.frame + u64::from(drew));
        if std::mem::replace(&mut frames.report.frame, frame) != frame {
            let (how, edition) = (on_time.map_or("late", |_| "on time"), frames.shown.edition);
            let pose = snapshot.live.pose(&snapshot.live.camera_names[0], snapshot.now);
            tracing::debug!("presenting frame {frame} {how}, of {edition:?} from {pose:?}");
        }
        let statuses = frames.screens.iter_mut().map(|screen| &mut screen.status).chain(&mut frames.report.screens);
        statuses.for_each(|status| status.frame = frame);
        if !captures.is_empty() {
            frames.hub.update(|state| state.captures.extend(captures));
        }
        self.due = match step.and_then(|step| frames.present(drew).map(|()| step)) {
            // The leader has been told when the next step is due, but not of a poster that this one has begun.
            Ok(step) => frames.deliver(&snapshot, Step { due: None, ..step }),
            Err(error) => frames.suffer(&error),
        };
    }

    fn ready(
        &self,
        frames: &FrameLoop,
        cue: &Cue,
        step: Option<&Step>,
        (snapshot, took): (&Snapshot, Duration),
    ) -> Ready {
        let (screens, is_fetching, lack) = frames.hub.read(|state| {
            let screens = screens(state, &snapshot.live, &frames.report.screens);
            (screens, !state.has_its_data() || state.repairs != snapshot.repairs, state.sources.edition_error.clone())
        });
        let (is_idle, error) = (frames.report.idle_at.is_some(), frames.report.error.clone().or(lack));
        let is_shown = frames.shown.edition == cue.edition || error.is_some();
        let screens =
            screens.into_iter().filter(|own| snapshot.live.own_screens().any(|screen| screen.name == own.name));
        let setups =
            frames.screens.iter().map(|screen| &screen.setup).filter(|own| own.sampling != Sampling::plain(&own.table));
        Ready {
            node: self.node.name.clone(),
            cue: cue.number,
            took,
            drew: step.is_some_and(|step| step.drawn),
            is_whole: is_shown || frames.gate.as_ref().is_some_and(|gate| gate.whole == Some(cue.edition)),
            is_idle: is_idle && is_shown,
            is_fetching,
            due_in: step.and_then(|step| step.due).map(|due| due.saturating_duration_since(Instant::now())),
            samplings: setups.map(|setup| (setup.table.name.clone(), setup.sampling)).collect(),
            steps: frames.planner.own_steps(),
            status: v1::Status { screens: screens.collect(), error, ..Default::default() }.encode_to_vec().into(),
        }
    }
}
