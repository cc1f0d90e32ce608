//! The leader's part: it cues each frame, tells the nodes when to present it, and answers their calls.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{FutureExt, StreamExt};
use prost::Message;
use terrain::tile::Digest;
use terraind_scene::Motion;
use terraind_scene::screen_views::ScreenSamplings;
use terraind_state::membership::FrameOrder;
use terraind_state::reports::sources::SourcesReport;
use terraind_state::state::State;
use terraind_state::status::local_status;
use tokio::sync::{Notify, mpsc};

use super::members::Members;
use crate::Node;
use crate::nats::wire;
use crate::wall::lease::driver::PersistHandle;
use crate::wall::messages::{Answer, BEAT, Call, Heartbeat, LeaderMessage, Report, SILENCE, Shot, StateUpdate};
use crate::wall::rpc_client;
use crate::wall::scene_sync::Sent;

/// For the nodes to say hello to a new leader.
const GATHERING: Duration = Duration::from_millis(100);
/// Between cues while a tour waits. While something moves, the nodes say when they want the next.
const PERIOD: Duration = Duration::from_micros(16_667);
/// New data waits this long for the others once one node has it.
const DATA_PATIENCE: Duration = Duration::from_secs(10);
/// A call that has not been sent again for this long has lost its client.
const ABANDONED: Duration = Duration::from_secs(6);

pub struct Leader {
    node: Arc<Node>,
    term: u64,
    keeping: Arc<PersistHandle>,
    began: Instant,
    members: Members,
    sent: Sent,
    lacks_papers: bool,
    /// The last cue, the hub's revision in it, and when it was given.
    cue: (FrameOrder, u64, Instant),
    samplings: ScreenSamplings,
    due: Option<Instant>,
    frame: u64,
    /// Some node's picture has changed since the last word to present.
    drew: bool,
    is_settled: bool,
    /// The first cue of the edition, and when the first node had all of it.
    edition_since: (u64, Option<Instant>),
    /// The keeper's orders, which it must have caught up with before its data counts.
    first_orders: u64,
    shots: Vec<Shot>,
    bulletins: u64,
    /// What the last status was made from, and when.
    told: Option<((SourcesReport, bool, u64, u64), Instant)>,
    /// By number: where each call's answer goes, and when it was last sent.
    calls: HashMap<u64, (String, Instant)>,
    waits: Vec<u64>,
    answers: Vec<(u64, Result<u64, String>)>,
}

impl Leader {
    pub fn new(node: Arc<Node>, term: u64, frame: u64, keeping: Arc<PersistHandle>) -> Self {
        let (now, data_version) = (Instant::now(), node.read(|cluster| cluster.data_version));
        Self {
            members: Members::new(Duration::from_secs_f64(node.link.config.deadline)),
            first_orders: node.shared.read(|state| state.reconcile_request()),
            node,
            term,
            keeping,
            began: now,
            sent: Sent::default(),
            lacks_papers: true,
            cue: (FrameOrder { number: 0, frame, data_version, is_released: false, budget_levels: [0; 3] }, 0, now),
            samplings: ScreenSamplings::new(),
            due: Some(now),
            frame,
            drew: false,
            is_settled: false,
            edition_since: (1, None),
            shots: Vec::new(),
            bulletins: 0,
            told: None,
            calls: HashMap::new(),
            waits: Vec::new(),
            answers: Vec::new(),
        }
    }

    /// It ends only by failing.
    pub async fn run(mut self) -> Result<(), String> {
        let (node, (finish, mut finished)) = (self.node.clone(), mpsc::unbounded_channel());
        let subscribe =
            async |subject: String| node.link.client.subscribe(subject).await.map_err(|cause| cause.to_string());
        let (mut hellos, mut reports) =
            (subscribe(node.subjects.hello()).await?, subscribe(node.subjects.leader(self.term)).await?);
        let (stirred, mut seen) = (Arc::new(Notify::new()), None);
        let weak = Arc::downgrade(&stirred);
        node.shared.observe(move |state| {
            let marks = (state.revision(), state.is_data_settled(), state.sources().clone());
            let is_news = seen.as_ref() != Some(&marks);
            seen = Some(marks);
            weak.upgrade().inspect(|stirred| _ = is_news.then(|| stirred.notify_one())).is_some()
        });
        loop {
            let next = self.advance().await?;
            tokio::select! {
                Some(message) = reports.next() => self.take(message, &finish),
                Some(message) = hellos.next() => serde_json::from_slice(&message.payload).into_iter().for_each(|hello| self.greet(hello)),
                Some((number, is_wait, result)) = finished.recv() => self.finish(number, is_wait, result),
                () = stirred.notified() => {}
                () = tokio::time::sleep_until(next.into()) => {}
            }
            while let Some(Some(message)) = reports.next().now_or_never() {
                self.take(message, &finish);
            }
        }
    }

    fn want_by(&mut self, time: Instant) {
        self.due = Some(self.due.map_or(time, |due| due.min(time)));
    }

    fn greet(&mut self, hello: Heartbeat) {
        let (now, lacks_papers) = (Instant::now(), hello.papers_of != Some(self.term));
        let is_peer = hello.version == wire::VERSION && !hello.is_leaving;
        self.frame = self.frame.max(if self.cue.0.number == 0 && is_peer { hello.frame } else { 0 });
        let (name, (FrameOrder { number, .. }, _, cued)) = (hello.node.clone(), self.cue);
        let has_missed = lacks_papers || hello.cue != number && now > cued + 2 * BEAT;
        if (self.members.greet(hello, now > self.began + SILENCE, now) || has_missed) && is_peer {
            self.members.excuse(&name, number);
            self.lacks_papers |= lacks_papers;
            self.want_by(now);
        }
    }

    fn take(&mut self, message: async_nats::Message, finish: &mpsc::UnboundedSender<(u64, bool, Result<u64, String>)>) {
        let now = Instant::now();
        match wire::decode(&message.payload) {
            Ok(Report::Ready(ready)) => {
                let is_late = self.members.round.as_ref().is_none_or(|round| round.cue != ready.order);
                // A picture that was presented late gets its number with the next frame.
                let due_in = if is_late && ready.drew { Some(Duration::ZERO) } else { ready.due_in };
                due_in.into_iter().for_each(|wait| self.want_by(now + wait));
                self.drew |= ready.drew;
                let has_screen = self
                    .node
                    .shared
                    .read(|state| state.scene().screens().iter().any(|screen| screen.is_on(Some(&ready.node))));
                self.members.take(*ready, has_screen, now);
                if self.members.round.is_none() {
                    self.members.note_presented(self.cue.0.number, self.frame);
                }
            }
            Ok(Report::Want { after }) if after >= self.cue.0.number => self.want_by(now),
            Ok(Report::Steer(steering)) => self.node.shared.steer(steering),
            Ok(Report::Lost(digest)) => self.node.source_service.report_missing_tile(digest),
            Ok(Report::Call(number, call)) => {
                let inbox = message.reply.map_or(String::new(), |inbox| inbox.to_string());
                if self.calls.insert(number, (inbox, now)).is_none() {
                    self.begin(number, call, finish.clone());
                }
            }
            _ => {}
        }
    }

    fn begin(&mut self, number: u64, call: Call, finish: mpsc::UnboundedSender<(u64, bool, Result<u64, String>)>) {
        match call {
            Call::CatchUp => self.answers.push((number, Ok(0))),
            Call::Shoot(shots) => {
                let away = shots.iter().find(|shot| !self.members.can_play(&shot.node));
                let refusal = away.map(|Shot { screen, node, .. }| {
                    format!("screen {screen:?} is on node {node:?}, which is gone; start it")
                });
                self.shots.extend(shots.into_iter().filter(|_| refusal.is_none()));
                self.answers.push((number, refusal.map_or(Ok(0), Err)));
                self.want_by(Instant::now());
            }
            call => {
                let (is_wait, work) = (
                    matches!(call, Call::Wait),
                    rpc_client::make(self.node.clone(), self.keeping.clone(), number, call),
                );
                tokio::spawn(async move { finish.send((number, is_wait, work.await)) });
            }
        }
    }

    fn finish(&mut self, number: u64, is_wait: bool, result: Result<u64, String>) {
        if is_wait {
            self.waits.push(number);
            self.want_by(Instant::now());
        } else {
            self.answers.push((number, result));
        }
    }

    fn tell(&self, news: &LeaderMessage) {
        self.node.link.publish(self.node.subjects.news(), wire::encode(&(self.term, news)));
    }

    /// The edition that the next cue has, and whether it is shown. One is seen through before the next is begun.
    fn data_version(&self, state: &State, now: Instant) -> (Option<Digest>, bool) {
        let (FrameOrder { data_version, is_released, .. }, (first, whole_at)) = (self.cue.0, self.edition_since);
        let has_it = state.cluster().is_some_and(|cluster| cluster.leader_data.is_some());
        if state.data().data_version != data_version
            && state.sources().handled_request >= self.first_orders
            && (is_released || !has_it)
        {
            return (state.data().data_version, false);
        }
        let is_whole = self.cue.0.number >= first && self.members.wholeness(first)[1] == 0;
        (data_version, is_released || is_whole || whole_at.is_some_and(|at| now > at + DATA_PATIENCE))
    }

    /// Does what is due, and returns when more may be.
    async fn advance(&mut self) -> Result<Instant, String> {
        let now = Instant::now();
        self.members.expire(now);
        if let Some(round) = self.members.close(now) {
            self.frame += u64::from(std::mem::take(&mut self.drew));
            self.tell(&LeaderMessage::Present { cue: round.cue, frame: self.frame });
            self.node.lock_times.lock().open = Some((round.cue, self.cue.2));
            self.members.note_presented(round.cue, self.frame);
            if self.members.wholeness(self.edition_since.0)[0] > 0 {
                self.edition_since.1.get_or_insert(now);
            }
        }
        let (last, revision, cued) = self.cue;
        let (data_version, is_stirred, is_quiet, sources, hub_revision) = self.node.shared.read(|state| {
            let data_version = self.data_version(state, now);
            let is_stirred = state.revision() != revision || data_version != (last.data_version, last.is_released);
            let is_known = now > self.began + SILENCE
                || state.scene().screens().iter().flat_map(|screen| &screen.node).all(|node| self.members.knows(node));
            let has_failed = !state.file_failures().is_empty();
            let is_quiet = state.is_data_settled()
                && !state.scene().is_tour_outdated()
                && is_known
                && self.members.is_idle(has_failed);
            (data_version, is_stirred, is_quiet, state.sources().clone(), state.revision())
        });
        // A cue or its answer may have been lost.
        let is_unanswered = now > cued + SILENCE && !self.members.has_answered(last.number);
        if is_stirred
            || is_unanswered
            || self.members.steps() != last.budget_levels
            || self.members.samplings() != self.samplings
        {
            self.want_by(now);
        }
        let is_free = self.members.round.is_none() && now >= self.began + GATHERING;
        let cues = is_free && self.due.is_some_and(|due| due <= now);
        let is_still =
            is_quiet && self.members.has_answered(last.number) && self.due.is_none() && self.members.round.is_none();
        // A cue that changes nothing, as for a capture, leaves it settled.
        self.is_settled = is_quiet && last.is_released && (is_still || self.is_settled && !is_stirred);
        let (is_settled, ends_waits) = (self.is_settled, self.is_settled && is_still);
        self.calls.retain(|_, (_, sent)| now < *sent + ABANDONED);
        self.waits.retain(|number| self.calls.contains_key(number));
        self.answers
            .extend(self.waits.drain(..if ends_waits { self.waits.len() } else { 0 }).map(|number| (number, Ok(0))));

        let basis = (sources, is_settled, self.members.changes, hub_revision);
        let is_news = |(old, when): &((SourcesReport, bool, u64, u64), Instant)| {
            now >= *when + BEAT || (&old.0, old.1, old.2) != (&basis.0, basis.1, basis.2) || cues && old.3 != basis.3
        };
        let tells = self.told.as_ref().is_none_or(is_news) || !self.answers.is_empty() || self.lacks_papers;
        if tells {
            self.told = Some((basis, now));
        }
        if cues || tells {
            self.publish(cues.then_some(data_version), tells.then_some(is_settled)).await?;
        }
        for (number, result) in std::mem::take(&mut self.answers) {
            let answer: Answer = result.map(|value| (self.bulletins, value));
            self.calls
                .remove(&number)
                .into_iter()
                .for_each(|(inbox, _)| self.node.link.publish(inbox, wire::encode(&answer)));
        }
        let due = self.due.filter(|_| self.members.round.is_none()).map(|due| due.max(self.began + GATHERING));
        let beat = self.told.as_ref().map_or(now, |(_, when)| *when + BEAT);
        Ok(due.into_iter().chain(self.members.deadline()).chain(cues.then_some(now)).fold(beat, Instant::min))
    }

    /// A bulletin: with a cue for that edition, and with a status that says whether all is settled.
    async fn publish(
        &mut self,
        data_version: Option<(Option<Digest>, bool)>,
        is_settled: Option<bool>,
    ) -> Result<(), String> {
        let (scene_state, now, revision, status) = self.node.shared.transact(|state| {
            let (now, data) = (Instant::now(), state.data().clone());
            state.advance_tour(now);
            if let Some((data_version, _)) = data_version.filter(|(data_version, _)| *data_version == data.data_version)
            {
                state.membership().data_version = data_version;
                state.membership().leader_data = Some(data);
            }
            let status =
                is_settled.map(|_| (local_status(state), state.file_failures(), state.sources().scene_error.clone()));
            (state.scene().clone(), now, state.revision(), status)
        });
        let cue = data_version.map(|(data_version, is_released)| {
            let (number, frame, steps) = (self.cue.0.number + 1, self.frame, self.members.steps());
            if data_version != self.cue.0.data_version {
                self.edition_since = (number, None);
            }
            self.cue = (FrameOrder { number, frame, data_version, is_released, budget_levels: steps }, revision, now);
            self.due = scene_state.is_animated(now).then_some(now + PERIOD);
            self.samplings = self.members.samplings();
            self.members.open(number);
            (self.cue.0, std::mem::take(&mut self.shots))
        });
        let status = match status {
            Some((mut status, mut failures, error)) => {
                let of_nodes = self.members.describe(&mut status, &self.node.name, now);
                (status.frame, status.settled) = (self.frame, is_settled == Some(true) && of_nodes.is_empty());
                status.error = error.or(of_nodes.first().cloned());
                failures.retain(|own| !of_nodes.iter().any(|told| told.ends_with(own)));
                Some((
                    self.node.objects.replace_blob("status", status.encode_to_vec()).await?,
                    [failures, of_nodes].concat(),
                ))
            }
            None => None,
        };
        let papers = self.sent.next(&self.node, &scene_state, std::mem::take(&mut self.lacks_papers)).await?;
        self.bulletins += 1;
        let (number, motion, data_version) = (self.bulletins, Motion::of(&scene_state, now), self.cue.0.data_version);
        self.tell(&LeaderMessage::StateUpdate(
            StateUpdate { number, papers, motion, data_version, status, cue, samplings: self.samplings.clone() }.into(),
        ));
        Ok(())
    }
}
