//! What only a cluster's node does: a leader publishes its data, and a follower takes that up in place of baking.

use std::sync::Arc;
use std::time::Instant;

use terrain::tile::Digest;
use terrain_config::Scene;
use terraind_scene::aux_files::AuxFiles;
use terraind_scene::{Command, Context};
use terraind_state::printable::printable;
use terraind_state::state::State;
use terraind_state::writers::{NewData, SourcesWriter};

use super::data_version::{self, DataVersion};
use crate::assemble::assembler::Assembler;
use crate::bake_table::table::BakeTable;
use crate::cache::Cache;
use crate::cache::reader::TileReadError;
use crate::schedule::bake_schedule::FileHost;
use crate::schedule::data_version_sync::{ClusterRole, DataVersionSync};

/// Carries out what a `DataVersionSync` decides.
pub struct ClusterSync {
    cache: Arc<Cache>,
    state: DataVersionSync,
}

/// What following the cluster has brought.
#[derive(Default)]
pub struct ClusterUpdate {
    /// A leader's data that this node has just taken up.
    pub new_data: Option<NewData>,
    /// Whether tiles that failed to load are worth another try.
    pub is_retry: bool,
}

/// Returns `None` on a daemon that is in no cluster.
pub fn cluster_role(state: &State) -> Option<ClusterRole> {
    let cluster = state.cluster()?;
    let leading_term = if state.scene().is_follower() { None } else { cluster.term };
    Some(ClusterRole { leading_term, data_version: cluster.data_version })
}

impl ClusterSync {
    pub fn new(cache: Arc<Cache>) -> Self {
        Self { cache, state: DataVersionSync::default() }
    }

    pub fn state(&self) -> &DataVersionSync {
        &self.state
    }

    /// Takes up the cluster's data, if this node follows and lacks it, or has just taken the lead.
    pub fn follow(
        &mut self,
        role: Option<ClusterRole>,
        writer: &SourcesWriter,
        table: &mut BakeTable,
        assembler: &mut Assembler,
        now: Instant,
    ) -> ClusterUpdate {
        let Some(role) = role else { return ClusterUpdate::default() };
        let plan = self.state.update(role, now);
        if plan.drops_tasks {
            table.drop_tasks();
        }
        let mut new_data = None;
        if let Some(name) = plan.fetch
            && let Some(version) = self.fetch(name, writer, now)
        {
            *table = version.table;
            add_missing_ramps(&version.ramps, writer);
            assembler.invalidate();
            new_data = assembler.assemble(&version.scene, &version.ramps, table);
            if let Some(new_data) = &mut new_data {
                new_data.data.data_version = Some(name);
            }
        }
        if plan.republishes {
            assembler.invalidate();
        }
        ClusterUpdate { new_data, is_retry: plan.is_retry }
    }

    fn fetch(&mut self, name: Digest, writer: &SourcesWriter, now: Instant) -> Option<DataVersion> {
        match data_version::fetch(name, &self.cache) {
            Ok(version) => {
                self.note_success(name);
                Some(version)
            }
            Err(error) => {
                self.note_failure(&error, now);
                self.retry_later(TileReadError::Lost(name), writer);
                None
            }
        }
    }

    /// Gives a leader's data to the other nodes. Returns its name, or `None` if that fails.
    pub fn publish(&mut self, scene: &Scene, aux_files: &AuxFiles, table: &BakeTable, now: Instant) -> Option<Digest> {
        match data_version::publish(scene, aux_files, table, &self.cache) {
            Ok(name) => {
                self.note_success(name);
                Some(name)
            }
            Err(error) => {
                self.note_failure(&error, now);
                None
            }
        }
    }

    fn note_success(&mut self, data_version: Digest) {
        self.state.note_success();
        self.cache.set_last_data_version(data_version);
    }

    fn note_failure(&mut self, error: &str, now: Instant) {
        if self.state.note_failure(error, now) {
            tracing::warn!("{}", printable(error));
        }
    }

    /// Plans another try for a payload that this node cannot bake, and has the leader told if it is lost.
    pub fn retry_later(&mut self, error: TileReadError, writer: &SourcesWriter) {
        self.state.request_retry(Instant::now());
        let TileReadError::Lost(digest) = error else { return };
        // Each node makes its vertex files itself.
        let is_vertex_file = self.cache.held_bakes().iter().any(|bake| bake.outcome.vertex_file() == Some(digest));
        if !is_vertex_file {
            writer.report_missing_from_store(digest);
        }
    }

    /// Searches again for the files of bakes that have failed, since a machine with them may have come just now. Each
    /// search that finds nothing takes a while, so the first of those is the last.
    pub fn search_for_missing_files(&self, table: &BakeTable) {
        let Some(remote) = &self.cache.remote else { return };
        for task in table.tasks() {
            let has_failed_elsewhere =
                task.schedule().host() == FileHost::OtherMachine && task.schedule().error().is_some();
            if has_failed_elsewhere && remote.find_machine(task.job()).is_none() {
                break;
            }
        }
    }
}

/// A node that starts without a leader may lack the ramps' files.
fn add_missing_ramps(ramps: &AuxFiles, writer: &SourcesWriter) {
    let known = writer.read(|state| state.scene().aux_files().clone());
    let missing = ramps.filtered(|file| known.get(file).is_none());
    if !missing.is_empty() {
        let _ = writer.apply(&Command::LoadAuxFiles(missing), &Context::default());
    }
}
