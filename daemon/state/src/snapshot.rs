//! What one frame takes from the shared state, all at one moment.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use terraind_scene::SceneState;
use terraind_scene::loaded_data::LoadedData;

use crate::open_window::WindowState;
use crate::state::State;

#[derive(Clone)]
pub struct Snapshot {
    pub scene_state: SceneState,
    pub data: Arc<LoadedData>,
    /// The frame's one reading of the clock.
    pub now: Instant,
    pub revision: u64,
    /// Rises when missing tiles are back, so that loads which have failed are worth another try.
    pub repairs: u64,
    /// What windows say while they have no terrain to show.
    pub notices: Vec<String>,
    /// The open windows by name.
    pub windows: BTreeMap<String, WindowState>,
    /// When the oldest change was made that no earlier snapshot has.
    pub changed_at: Option<Instant>,
    /// On a node, the number of the wall's last frame as the leader has it.
    pub last_frame: Option<u64>,
}

impl Snapshot {
    pub(crate) fn of(state: &State, scene_state: SceneState, now: Instant) -> Self {
        Self {
            scene_state,
            data: state.data.clone(),
            now,
            revision: state.revision,
            repairs: state.counters.repairs,
            notices: notices(state),
            windows: state.windows.clone(),
            changed_at: state.changed_at,
            last_frame: None,
        }
    }
}

fn notices(state: &State) -> Vec<String> {
    let mut notices = Vec::new();
    match state.cluster().and_then(|cluster| cluster.status.as_ref()) {
        Some(wall) => {
            for dataset in &wall.datasets {
                notices.extend(dataset_notice(&dataset.name, &dataset.error, dataset.progress));
            }
        }
        None => {
            for dataset in &state.sources.datasets {
                notices.extend(dataset_notice(&dataset.name, &dataset.error, dataset.progress));
            }
        }
    }
    notices.extend(state.cluster().and_then(|cluster| cluster.no_leader_cause()));
    if state.scene.config().datasets.is_empty() {
        notices.push("No terrain yet. Try: terrainctl dataset add NAME FILE".into());
    }
    notices
}

fn dataset_notice(name: &str, error: &Option<String>, progress: Option<f64>) -> Option<String> {
    error.clone().or_else(|| Some(format!("Baking {name}: {:.0}%", progress? * 100.0)))
}
