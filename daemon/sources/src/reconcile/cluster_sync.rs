//! The part of the round that only a node has: it takes its data from the leader's editions.

use std::time::{Duration, Instant};

use terrain::tile::Digest;
use terraind_scene::{Command, Context};
use terraind_state::printable::printable;
use terraind_state::state::State;

use super::{Reconciler, Staged};
use crate::cache::reader::TileReadError;
use crate::reconcile::data_version;

/// Before what could not be fetched or published is tried again.
const PAUSE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub struct ClusterRole {
    /// The term in which it leads.
    leads: Option<u64>,
    data_version: Option<Digest>,
}

#[derive(Default)]
pub struct Following {
    pub is_on: bool,
    leads: Option<u64>,
    /// The last that it has tried to take up, or has published.
    data_version: Option<Digest>,
    pub error: Option<String>,
    pub retry_at: Option<Instant>,
}

impl Following {
    /// `None` on a daemon that is no node.
    pub fn read(state: &State) -> Option<ClusterRole> {
        let cluster = state.cluster()?;
        Some(ClusterRole {
            leads: cluster.term.filter(|_| !state.scene().is_follower()),
            data_version: cluster.data_version,
        })
    }

    pub fn is_behind(&self) -> bool {
        self.error.is_some()
    }
}

impl Reconciler {
    pub(super) fn retry_later(&mut self, mishap: TileReadError) {
        self.following.retry_at.get_or_insert(Instant::now() + PAUSE);
        // A map is this node's own to make again.
        let is_map = |digest| self.cache.held().iter().any(|(bake, _)| bake.map() == Some(digest));
        if let TileReadError::Lost(digest) = mishap
            && !is_map(digest)
        {
            self.shared.report_missing_from_store(digest);
        }
    }

    /// A machine with the files that were missing may have come just now.
    pub(super) fn seek_readers(&self) {
        let mut failed = self.bake_table.tasks.values().filter(|task| task.is_afar && task.error.is_some());
        self.cache.remote.iter().for_each(|remote| _ = failed.all(|task| remote.find_machine(&task.job).is_some()));
    }

    /// After an edition has been fetched or published, or has failed to be.
    pub(super) fn note_data_version(&mut self, result: Result<Digest, String>, now: Instant) -> Option<Digest> {
        let error = result.clone().err();
        if let Some(error) = &error {
            self.following.retry_at.get_or_insert(now + PAUSE);
            if self.following.error.as_ref() != Some(error) {
                tracing::warn!("{}", printable(error));
            }
        }
        self.following.error = error;
        result.ok().inspect(|&name| self.cache.note_data_version(name))
    }

    /// Returns new data, and whether what has failed to load is worth another try. One that has just taken the lead starts
    /// from the last leader's bakes.
    pub(super) fn follow(&mut self, standing: Option<ClusterRole>, now: Instant) -> (Option<Staged>, bool) {
        let Some(ClusterRole { leads, data_version }) = standing else { return (None, false) };
        let own = &mut self.following;
        let (is_new, is_retried) =
            (std::mem::replace(&mut own.leads, leads) != leads, own.retry_at.take_if(|at| *at <= now).is_some());
        own.is_on = leads.is_none();
        if is_new {
            self.bake_table.tasks.clear();
        }
        let wanted = data_version
            .filter(|_| if own.is_on { data_version != own.data_version || is_retried || is_new } else { is_new });
        let adopted = wanted.and_then(|name| {
            self.following.data_version = Some(name);
            let fetched = data_version::fetch(name, &self.cache);
            self.note_data_version(fetched.as_ref().map(|_| name).map_err(String::clone), now);
            if fetched.is_err() {
                self.retry_later(TileReadError::Lost(name));
            }
            let scene_state;
            (scene_state, self.bake_table) = fetched.ok()?;
            // For a node that starts without a leader, and lacks the ramps' files.
            let known = self.shared.read(|state| state.scene().aux_files().clone());
            let lacking = scene_state.aux_files().filtered(|file| known.get(file).is_none());
            if !lacking.is_empty() {
                let _ = self.shared.apply(&Command::LoadAuxFiles(lacking), &Context::default());
            }
            self.assembler.forget();
            let (data, setting) = self.assembler.stage(&scene_state, &self.bake_table, &self.tile_cache)?;
            Some((terraind_scene::loaded_data::LoadedData { data_version: Some(name), ..data }, setting))
        });
        if leads.is_some() && (is_new || is_retried) {
            self.assembler.forget();
        }
        (adopted, is_retried)
    }
}
