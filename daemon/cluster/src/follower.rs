//! Takes the leader's news into the hub.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use prost::Message;
use terrain_proto::v1;
use terraind_scene::state::{Motion, Steering};
use terraind_state::membership::OrderedFrame;
use terraind_state::printable::printable;
use terraind_state::shared::State;

use super::messages::{BEAT, LeaderMessage, StateUpdate};
use super::scene_sync::Received;
use super::{Node, membership};
use crate::nats::wire;

/// For a pose that this node has sent to come back from the leader.
const ECHO: Duration = Duration::from_millis(300);

struct Follower {
    node: Arc<Node>,
    received: Received,
    motion: Option<Motion>,
}

pub async fn follow(node: Arc<Node>) {
    let Ok(mut all) = node.link.client.subscribe(node.subjects.news()).await else { return };
    let received = node.shared.read(|state| Received::new(&state.scene_state));
    let (mut mirror, mut doubted) = (Follower { node: node.clone(), received, motion: None }, None);
    while let Some(message) = all.next().await {
        let Ok((term, news)) = wire::decode::<(u64, LeaderMessage)>(&message.payload) else { continue };
        let is_current = |state: &State| (state.cluster.as_ref()?.term == Some(term)).then_some(());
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
                let status = v1::Status::decode(&node.objects.unwrap(parcel).await?[..]);
                Some((status.map_err(|cause| cause.to_string())?, failures))
            }
            None => None,
        };
        *node.papers.lock() = Some(own);
        let has_changed = had != Some(own) || self.motion.as_ref() != Some(&motion);
        let (cue, shots) = cue.unzip();
        let mut captures: Vec<_> = shots.into_iter().flatten().filter_map(|shot| node.order_for(shot)).collect();
        if let Some(cue) = cue {
            node.cue.store(cue.number, Relaxed);
            node.wave(Some([term, cue.number.saturating_sub(1), cue.frame]));
        }
        let (is_new, concerns_keeper) = node.shared.update(|state| {
            let (mut scene_state, now, follows) =
                (state.scene_state.clone(), Instant::now(), state.scene_state.follows);
            self.received.furnish(&mut scene_state);
            let (is_placed, cluster) = (scene_state.move_as(&motion, now), membership(state));
            if cluster.term != Some(term) {
                return (None, false);
            }
            let had_leader = cluster.leader.is_some();
            if let Some((status, failures)) = status {
                cluster.leader = status.cluster.as_ref().and_then(|members| members.leader.clone());
                (cluster.status, cluster.failures) = (Some(status), failures);
            }
            let is_new = cluster.leader.clone().filter(|_| !had_leader);
            cluster.last_update = Some((number, now));
            if let Some(cue) = cue {
                captures.extend(cluster.turn.take().into_iter().flat_map(|skipped| skipped.captures));
                cluster.turn = Some(OrderedFrame {
                    term,
                    order: cue,
                    samplings,
                    scene_state: is_placed.then(|| scene_state.clone()),
                    now,
                    captures,
                });
            }
            if !follows {
                return (is_new, false);
            }
            cluster.file_is_newer &= !is_refiled;
            cluster.steered.retain(|_, (_, when)| when.elapsed() < ECHO);
            cluster
                .steered
                .iter()
                .for_each(|(name, (pose, _))| scene_state.take_steering(Steering::Pose(name.clone(), *pose), now));
            let concerns_keeper = std::mem::replace(&mut cluster.data_version, data_version) != data_version
                || scene_state.screens != state.scene_state.screens;
            state.scene_state = scene_state;
            state.revision += u64::from(has_changed);
            state.orders += u64::from(concerns_keeper);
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
