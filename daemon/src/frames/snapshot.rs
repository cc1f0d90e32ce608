//! What one frame takes from the hub, all at one moment.

use std::sync::Arc;

use super::screen::Screen;
use crate::data::Data;
use crate::hub::Hub;
use crate::live::Live;

pub struct Snapshot {
    pub live: Live,
    pub data: Arc<Data>,
    pub revision: u64,
    pub repairs: u64,
    pub has_windows: bool,
    /// What windows say while they have no terrain to show.
    pub notices: Vec<String>,
}

impl Snapshot {
    /// Also makes `screens` those of the scene, and hands them their windows.
    pub fn take(hub: &Hub, screens: &mut Vec<Screen>) -> Self {
        let mut old = std::mem::take(screens);
        hub.update(|state| {
            state.frame_due = false;
            let (scene, sources) = (state.live.scene.clone(), &state.sources);
            for table in &scene.screens {
                let kept =
                    old.iter().position(|screen| screen.status.name == table.name).map(|slot| old.swap_remove(slot));
                let mut screen = kept.unwrap_or_default();
                screen.follow(table, &scene, state.windows.get_mut(&table.name));
                screens.push(screen);
            }
            let notice = |one: &terrain_proto::v1::SourceStatus| {
                one.error.clone().or(one.progress.map(|share| format!("Baking {}: {:.0}%", one.name, share * 100.0)))
            };
            let mut notices: Vec<String> = sources.datasets.iter().filter_map(notice).collect();
            notices.extend(
                scene.datasets.is_empty().then(|| "No terrain yet. Try: terrainctl dataset add NAME FILE".into()),
            );
            let (live, data) = (state.live.clone(), state.data.clone());
            Self {
                live,
                data,
                revision: state.revision,
                repairs: state.repairs,
                has_windows: !state.windows.is_empty(),
                notices,
            }
        })
    }
}
