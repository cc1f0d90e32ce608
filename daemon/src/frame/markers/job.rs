//! All that the markers' layout depends on.

use std::collections::BTreeMap;
use std::sync::Arc;

use terrain_symbols::Icon;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::markers::MarkerSet;
use terraind_state::snapshot::Snapshot;

#[derive(Clone)]
pub struct LayoutJob {
    pub markers: MarkerSet,
    /// The time of the markers' clock.
    pub time_s: f64,
    pub data: Arc<LoadedData>,
    pub ground_version: GroundVersion,
    pub pixel_scale: f64,
    /// The icons that have been read from files, by path.
    pub icon_files: BTreeMap<String, Icon>,
}

/// While this stays the same, so does the drawn ground.
#[derive(Clone, Copy, PartialEq)]
pub struct GroundVersion {
    heights_id: u64,
    /// Rises when missing tiles are back.
    repairs: u64,
    pub exaggeration: f64,
}

impl LayoutJob {
    /// `shown` is the data that the screens show.
    pub fn of(snapshot: &Snapshot, shown: &Arc<LoadedData>) -> Self {
        let scene = &snapshot.scene_state;
        let config = scene.config();
        let read_icon = |path: &String| Some((path.clone(), scene.aux_files().icon(path)?));
        Self {
            markers: scene.markers().clone(),
            time_s: scene.markers().time_s(snapshot.now),
            data: shown.clone(),
            ground_version: GroundVersion {
                heights_id: shown.heights_id,
                repairs: snapshot.repairs,
                exaggeration: config.settings.exaggeration,
            },
            pixel_scale: config.settings.pixel_scale,
            icon_files: config.marker_icons.iter().filter_map(read_icon).collect(),
        }
    }

    /// Returns whether both give the same layout. It does not look at any marker.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.markers.is_same_as(&other.markers)
            && self.time_s == other.time_s
            && self.ground_version == other.ground_version
            && self.pixel_scale == other.pixel_scale
            && self.icon_files == other.icon_files
    }
}
