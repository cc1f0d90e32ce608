//! Takes the leader's news into the hub.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use prost::Message;
use terrain_proto::v1;
use terraind_scene::{Command, Context, Motion};
use terraind_state::membership::{OrderedFrame, ReceivedUpdate};
use terraind_state::printable::printable;
use terraind_state::state::State;

use super::messages::{BEAT, LeaderMessage, StateUpdate};
use super::scene_sync::Received;
use crate::Node;
use crate::nats::wire;

/// For a pose that this node has sent to come back from the leader.
const ECHO: Duration = Duration::from_millis(300);

struct Follower {
    node: Arc<Node>,
    received: Received,
    motion: Option<Arc<Motion>>,
}

pub async fn follow(node: Arc<Node>) {
    let Ok(mut all) = node.link.client.subscribe(node.subjects.news()).await else { return };
    let received = node.shared.read(|state| Received::new(state.scene()));
    let (mut mirror, mut doubted) = (Follower { node: node.clone(), received, motion: None }, None);
    while let Some(message) = all.next().await {
        let Ok((term, news)) = wire::decode::<(u64, LeaderMessage)>(&message.payload) else { continue };
        let is_current = |state: &State| (state.cluster()?.term == Some(term)).then_some(());
        // It is from a new leader, or from one that has been replaced. The lease tells which.
        if node.shared.read(is_current).is_none() && doubted.replace(term) != Some(term) {
            node.doubt.notify_one();
            let _ = tokio::time::timeout(BEAT, node.shared.until(is_current)).await;
        }
        match news {
            _ if node.shared.read(is_current).is_none() => {}
            LeaderMessage::Present { cue, frame } => {
                node.wave(Some([term, cue, frame]));
                let mut lock = node.lock_times.lock();
                if let Some((_, cued)) = lock.open.take_if(|(own, _)| *own == cue) {
                    (lock.seconds, lock.count) = (lock.seconds + cued.elapsed().as_secs_f64(), lock.count + 1);
                }
            }
            LeaderMessage::StateUpdate(bulletin) => {
                if let Err(cause) = mirror.take(term, *bulletin).await {
                    tracing::warn!("the leader's news cannot be used: {}", printable(&cause));
                }
            }
        }
    }
}

impl Follower {
    async fn take(&mut self, term: u64, bulletin: StateUpdate) -> Result<(), String> {
        let (node, StateUpdate { number, papers, motion, data_version, status, cue, samplings }) =
            (&self.node, bulletin);
        let (had, count, own) = (*node.papers.lock(), papers.parts.iter().flatten().count(), (term, papers.number));
        if count < papers.parts.len() && had != Some((term, papers.number.saturating_sub(count.min(1) as u64))) {
            // No term has the number 0, so the leader sends all, and this node still counts as having had one.
            node.papers.lock().iter_mut().for_each(|papers| papers.0 = 0);
            node.hail.notify_one();
            return Ok(());
        }
        let is_refiled = had != Some(own) && self.received.take(node, papers).await?;
        let status = match status {
            Some((parcel, failures)) => {
                let status = v1::Status::decode(&node.objects.read_blob(parcel).await?[..]);
                Some((status.map_err(|cause| cause.to_string())?, failures))
            }
            None => None,
        };
        *node.papers.lock() = Some(own);
        let has_changed = had != Some(own) || self.motion.as_deref() != Some(&motion);
        let motion = Arc::new(motion);
        let (cue, shots) = cue.unzip();
        let captures: Vec<_> = shots.into_iter().flatten().filter_map(|shot| node.order_for(shot)).collect();
        if let Some(cue) = cue {
            node.cue.store(cue.number, Relaxed);
            node.wave(Some([term, cue.number.saturating_sub(1), cue.frame]));
        }
        let (is_new, concerns_keeper) = node.shared.transact(|state| {
            let now = Instant::now();
            let follow = Command::Follow { config: self.received.0.clone(), motion: motion.clone() };
            let cluster = state.membership();
            if cluster.term != Some(term) {
                return (None, false);
            }
            let had_leader = cluster.leader.is_some();
            if let Some((status, failures)) = status {
                cluster.leader = status.cluster.as_ref().and_then(|members| members.leader.clone());
                (cluster.status, cluster.failures) = (Some(status), failures);
            }
            let is_new = cluster.leader.clone().filter(|_| !had_leader);
            cluster.last_update = Some(ReceivedUpdate { number, at: now });
            if let Some(order) = cue {
                let scene_state = motion.is_in_world_of(state.scene()).then(|| state.scene().after(&follow, now));
                state.order_frame(OrderedFrame { term, order, samplings, scene_state, now, captures });
            }
            if !state.scene().is_follower() {
                return (is_new, false);
            }
            if is_refiled {
                state.supersede_local_file();
            }
            let screens_before = state.scene().screens().clone();
            let _ = state.apply(&follow, &Context::default(), now);
            state.repeat_sent_poses(ECHO, now);
            let concerns_keeper = std::mem::replace(&mut state.membership().data_version, data_version) != data_version
                || *state.scene().screens() != screens_before;
            if has_changed {
                state.raise_revision();
            }
            if concerns_keeper {
                state.request_reconcile();
            }
            (is_new, concerns_keeper)
        });
        self.motion = Some(motion);
        if let Some(leader) = is_new {
            node.hail.notify_one();
            (leader != node.name).then(|| tracing::info!("following {:?}", printable(&leader)));
        }
        concerns_keeper.then(|| node.source_service.wake());
        Ok(())
    }
}
