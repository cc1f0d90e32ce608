//! `Command`, and the one function that applies it.

use std::sync::Arc;
use std::time::Instant;

use terrain_config::Scene;

use super::clearance::check_ground;
use super::context::Context;
use super::marker_changes::StreamedMarkers;
use super::request::ChangeRequest;
use super::steering::{self, Steering};
use super::{api_changes, cameras, follow_leader, replace_config, restore, tours};
use crate::aux_files::AuxFiles;
use crate::replication::{Motion, ReplicatedConfig};
use crate::saved_state::SavedState;
use crate::state::scene_state::{Role, SceneState};
use crate::world_reference::WorldReference;

/// A change of the scene, from any source.
#[derive(Clone)]
pub enum Command {
    /// Makes the changes of one call of the API.
    Change(ChangeRequest),
    /// Follows the mouse, a key, a stream of poses or a tracker.
    Steer(Steering),
    /// Follows a stream of changes to the markers.
    StreamMarkers(Arc<StreamedMarkers>),

    /// Takes in the differences between two versions of the scene file. A follower ignores it.
    ReloadSceneFile {
        before: Arc<Scene>,
        after: Arc<Scene>,
    },
    /// Adds or replaces aux files that have been read.
    LoadAuxFiles(AuxFiles),
    /// Sets the world, once the first dataset has been opened or baked.
    SetWorld(WorldReference),
    /// Measures cameras against the context's ground. Every other command ends with that too, if the ground is known.
    CheckGround,
    /// Lists all the monitors that have been seen.
    SetMonitors(Vec<String>),
    /// Lists the GPUs by number.
    SetGpus(Vec<String>),
    /// Takes up a saved state. What has changed in the scene file since it was saved takes effect.
    Restore(Arc<SavedState>),

    /// Applies the cues of the playing tour that have come due.
    AdvanceTour,
    /// Resumes a restored tour, takes up a new version of the playing tour's file, or starts the idle tour if it is due.
    UpdateTour,
    /// Gives up what `UpdateTour` has failed to do, so that it is not tried again at once.
    SkipTourUpdate,

    SetRole(Role),
    /// Makes the scene a follower's copy of the leader's. `now` stands for the leader's reading of its clock.
    Follow {
        config: ReplicatedConfig,
        motion: Arc<Motion>,
    },
    /// Makes the scene a follower's copy that stands still as it is at `now`, for when there is no leader.
    Freeze,
    /// Makes the scene that of a new leader, from this scene file and the state that the last leader saved.
    Lead {
        file_config: Arc<Scene>,
        saved: Option<Arc<SavedState>>,
    },

    /// Applies several commands in order, all or none.
    Batch(Vec<Command>),
}

/// Returns the scene after a command, or why the command is refused. The result depends on the arguments alone.
pub fn apply(state: &SceneState, command: &Command, context: &Context, now: Instant) -> Result<SceneState, String> {
    let mut next = state.clone();
    apply_in_place(&mut next, command, context, now)?;
    check_ground(&mut next, context, now);
    Ok(next)
}

fn apply_in_place(state: &mut SceneState, command: &Command, context: &Context, now: Instant) -> Result<(), String> {
    match command {
        Command::Change(request) => api_changes::apply_request(state, request, context, now)?,
        Command::Steer(steering) => steering::steer(state, steering, now),
        Command::StreamMarkers(streamed) => streamed.apply(state, now)?,
        Command::ReloadSceneFile { before, after } => {
            check_ground(state, context, now);
            replace_config::reload_file(state, before, after, now)?;
        }
        Command::LoadAuxFiles(files) => {
            state.aux_files = state.aux_files.without_unnamed_artwork(state.config());
            state.aux_files.extend(files);
        }
        Command::SetWorld(reference) => cameras::set_world(state, reference.clone(), now),
        Command::CheckGround => check_ground(state, context, now),
        Command::SetMonitors(names) => Arc::make_mut(&mut state.machine).monitors = Some(names.clone()),
        Command::SetGpus(names) => Arc::make_mut(&mut state.machine).gpus = Some(names.clone()),
        Command::Restore(saved) => restore::restore(state, saved, now)?,
        Command::AdvanceTour => tours::advance(state, now),
        Command::UpdateTour => tours::update(state, context, now)?,
        Command::SkipTourUpdate => tours::skip_update(state, now),
        Command::SetRole(role) => state.role = *role,
        Command::Follow { config, motion } => follow_leader::follow(state, config, motion, now),
        Command::Freeze => follow_leader::freeze(state, now),
        Command::Lead { file_config, saved } => restore::lead(state, file_config, saved.as_deref(), now)?,
        Command::Batch(commands) => {
            for command in commands {
                apply_in_place(state, command, context, now)?;
            }
        }
    }
    Ok(())
}

impl SceneState {
    /// Returns the scene after a command that needs no heights. A command that is refused changes nothing.
    pub fn after(&self, command: &Command, now: Instant) -> Self {
        apply(self, command, &Context::default(), now).unwrap_or_else(|_| self.clone())
    }
}
