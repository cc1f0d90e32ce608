//! What one frame takes from the hub, all at one moment.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use terraind_scene::loaded_data::LoadedData;
use terraind_scene::state::SceneState;
use terraind_state::shared::{SharedState, WindowState};

#[derive(Clone)]
pub struct Snapshot {
    pub scene_state: SceneState,
    pub data: Arc<LoadedData>,
    /// The frame's one reading of the clock.
    pub now: Instant,
    pub revision: u64,
    pub repairs: u64,
    /// What windows say while they have no terrain to show.
    pub notices: Vec<String>,
    /// Those that are open, by name.
    pub windows: BTreeMap<String, WindowState>,
    /// When the oldest change that no earlier snapshot has was made.
    pub changed_at: Option<Instant>,
    /// On a node: the number of the wall's last frame, as the leader has it.
    pub last_frame: Option<u64>,
}

impl Snapshot {
    pub fn take(shared: &SharedState) -> Self {
        shared.update(|state| {
            let now = Instant::now();
            state.frame_due = false;
            state.scene_state.advance_tour(now);
            let notice = |one: &terrain_proto::v1::SourceStatus| {
                one.error.clone().or(one.progress.map(|share| format!("Baking {}: {:.0}%", one.name, share * 100.0)))
            };
            let of_wall = state.cluster.as_ref().and_then(|cluster| cluster.status.as_ref());
            let datasets = of_wall.map_or(&state.sources.datasets, |status| &status.datasets);
            let mut notices: Vec<String> = datasets.iter().filter_map(notice).collect();
            notices.extend(state.cluster.as_ref().and_then(|cluster| cluster.no_leader_cause()));
            notices.extend(
                state
                    .scene_state
                    .scene
                    .datasets
                    .is_empty()
                    .then(|| "No terrain yet. Try: terrainctl dataset add NAME FILE".into()),
            );
            Self {
                scene_state: state.scene_state.clone(),
                data: state.data.clone(),
                now,
                revision: state.revision,
                repairs: state.repairs,
                notices,
                windows: state.windows.clone(),
                changed_at: state.changed_at.take(),
                last_frame: None,
            }
        })
    }
}
