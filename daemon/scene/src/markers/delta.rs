//! The difference between two versions of the markers, which a cluster's leader sends to its nodes.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use terrain_config::Marker;

use super::live_marker::{LiveMarker, Transition};
use super::marker_set::MarkerSet;
use super::track::TrackDelta;

#[derive(Serialize, Deserialize)]
pub struct MarkerDelta {
    /// Whether it starts from no markers, and so needs no older version.
    is_complete: bool,
    revision: u64,
    /// The time of the markers' clock at which the last transition ends.
    stops_at_s: f64,
    deleted: Vec<Arc<str>>,
    changed: Vec<ChangedMarker>,
}

#[derive(Serialize, Deserialize)]
struct ChangedMarker {
    name: Arc<str>,
    /// This is `None` if the marker has only moved.
    style: Option<Arc<Marker>>,
    track: TrackDelta,
    transition: Option<Transition>,
    is_removed: bool,
}

impl MarkerDelta {
    /// Returns what turns `older` into `newer`. Without `older` it has all the markers.
    pub fn between(older: Option<&MarkerSet>, newer: &MarkerSet) -> Self {
        let mut changed = Vec::new();
        for (name, marker) in newer.by_name.iter() {
            let old = older.and_then(|older| older.by_name.get(name));
            if old.is_some_and(|old| Arc::ptr_eq(old, marker)) {
                continue;
            }
            let has_same_style = old.is_some_and(|old| Arc::ptr_eq(&old.style, &marker.style));
            changed.push(ChangedMarker {
                name: name.clone(),
                style: (!has_same_style).then(|| marker.style.clone()),
                track: marker.track.delta_from(old.map(|old| &old.track)),
                transition: marker.transition,
                is_removed: marker.is_removed,
            });
        }
        let old_names = older.iter().flat_map(|older| older.by_name.keys());
        Self {
            is_complete: older.is_none(),
            revision: newer.revision,
            stops_at_s: newer.clock.stops_at_s,
            deleted: old_names.filter(|name| !newer.by_name.contains_key(*name)).cloned().collect(),
            changed,
        }
    }

    /// Returns the newer version, for a machine whose scene file lies in `to` while the sender's lies in `from`.
    pub fn applied_to(self, older: &MarkerSet, from: &Path, to: &Path) -> Result<MarkerSet, String> {
        let mut markers = if self.is_complete { MarkerSet::default() } else { older.clone() };
        for name in &self.deleted {
            markers.delete(name);
        }
        for ChangedMarker { name, mut style, track, transition, is_removed } in self.changed {
            if let Some(style) = &mut style {
                Arc::make_mut(style).relocate(from, to);
            }
            let old = markers.by_name.get(&name);
            let style = style.or_else(|| old.map(|old| old.style.clone()));
            let (Some(style), Some(track)) = (style, track.applied_to(old.map(|old| &old.track))) else {
                return Err(format!("the change of marker {name:?} does not fit what this node has"));
            };
            markers.insert(LiveMarker { style, track, transition, is_removed });
        }
        markers.revision = self.revision;
        markers.clock.stops_at_s = self.stops_at_s;
        markers.is_replica = true;
        Ok(markers)
    }
}
