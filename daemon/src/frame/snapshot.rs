//! What one frame takes from the hub, all at one moment.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use super::window::Window;
use crate::data::Data;
use crate::hub::Hub;
use crate::live::Live;

#[derive(Clone)]
pub struct Snapshot {
    pub live: Live,
    pub data: Arc<Data>,
    /// The frame's one reading of the clock.
    pub now: Instant,
    pub revision: u64,
    pub repairs: u64,
    /// What windows say while they have no terrain to show.
    pub notices: Vec<String>,
}

impl Snapshot {
    /// Also makes `windows` those that are open, and returns those that have closed.
    pub fn take(hub: &Hub, windows: &mut BTreeMap<String, Window>) -> (Self, Vec<Window>) {
        let mut old = std::mem::take(windows);
        let snapshot = hub.update(|state| {
            let now = Instant::now();
            state.frame_due = false;
            state.live.advance_tour(now);
            for (name, open) in &mut state.windows {
                let kept = open.presenter.is_none().then(|| old.remove(name)).flatten();
                windows.extend(Window::follow(kept, open).map(|window| (name.clone(), window)));
            }
            let notice = |one: &terrain_proto::v1::SourceStatus| {
                one.error.clone().or(one.progress.map(|share| format!("Baking {}: {:.0}%", one.name, share * 100.0)))
            };
            let of_wall = state.cluster.as_ref().and_then(|cluster| cluster.status.as_ref());
            let datasets = of_wall.map_or(&state.sources.datasets, |status| &status.datasets);
            let mut notices: Vec<String> = datasets.iter().filter_map(notice).collect();
            notices.extend(state.cluster.as_ref().and_then(|cluster| cluster.trouble()));
            notices.extend(
                state
                    .live
                    .scene
                    .datasets
                    .is_empty()
                    .then(|| "No terrain yet. Try: terrainctl dataset add NAME FILE".into()),
            );
            Self {
                live: state.live.clone(),
                data: state.data.clone(),
                now,
                revision: state.revision,
                repairs: state.repairs,
                notices,
            }
        });
        (snapshot, old.into_values().collect())
    }
}
