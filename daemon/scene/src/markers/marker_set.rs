//! All of a scene's markers.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use terrain::geo::world::World;
use terrain_config::Marker;

use super::clock::MarkerClock;
use super::live_marker::LiveMarker;

/// A saved or exported scene keeps so many earlier points of all tracks together. More would keep trails more exactly,
/// and make the state of a thousand moving markers slow to write.
const MAX_TABLE_TRACK_POINTS: usize = 4096;

/// It is cheap to clone. The first change of a clone copies one pointer for each marker, and no marker.
#[derive(Clone, Default)]
pub struct MarkerSet {
    pub(super) by_name: Arc<BTreeMap<Arc<str>, Arc<LiveMarker>>>,
    /// The sum of the markers' `text_bytes`.
    pub(super) text_bytes: usize,
    /// Rises with every change, also from one leader of a cluster to the next.
    pub(crate) revision: u64,
    /// Whether it is an unchanged copy of a leader's markers.
    pub(crate) is_replica: bool,
    pub(crate) clock: MarkerClock,
}

impl MarkerSet {
    /// Makes markers at rest from tables that are valid.
    pub(crate) fn of_tables(tables: &[Marker], world: World) -> Self {
        let mut markers = Self::default();
        for table in tables {
            markers.insert(LiveMarker::of_table(table.clone(), world));
        }
        markers
    }

    /// Returns the markers in the order of their names, with those that are fading out.
    pub fn drawn(&self) -> impl ExactSizeIterator<Item = &Arc<LiveMarker>> {
        self.by_name.values()
    }

    /// Returns the markers that are in the scene, in the order of their names.
    pub fn iter(&self) -> impl Iterator<Item = &LiveMarker> {
        self.drawn().map(Arc::as_ref).filter(|marker| !marker.is_removed)
    }

    pub fn get(&self, name: &str) -> Option<&LiveMarker> {
        self.by_name.get(name).map(Arc::as_ref).filter(|marker| !marker.is_removed)
    }

    /// Returns true if one is an unchanged clone of the other. It does not compare the markers.
    pub fn is_same_as(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.by_name, &other.by_name) || self.by_name.is_empty() && other.by_name.is_empty()
    }

    /// Returns the time of the clock that the markers' transitions are stated in.
    pub fn time_s(&self, now: Instant) -> f64 {
        self.clock.time_s(now)
    }

    /// Returns the markers as they will be once they have come to rest. Long tracks are thinned.
    pub fn to_tables(&self) -> Vec<Marker> {
        let track_count = self.iter().filter(|marker| marker.track.points().len() > 1).count();
        let max_track_points = MAX_TABLE_TRACK_POINTS / track_count.max(1);
        self.iter().map(|marker| marker.to_table(max_track_points)).collect()
    }

    /// Returns the paths of the icons that are files, sorted and each once.
    pub(crate) fn icon_files(&self) -> Vec<String> {
        let paths: BTreeSet<&str> = self.drawn().filter_map(|marker| marker.style.icon_file()).collect();
        paths.into_iter().map(String::from).collect()
    }

    /// Gives the icons their paths on a machine whose scene file lies in `to`, and not in `from`.
    pub(crate) fn relocate(&mut self, from: &Path, to: &Path) {
        let has_icon_file = |marker: &&Arc<LiveMarker>| marker.style.icon_file().is_some();
        let affected: Vec<LiveMarker> = self.drawn().filter(has_icon_file).map(|old| LiveMarker::clone(old)).collect();
        for mut marker in affected {
            Arc::make_mut(&mut marker.style).relocate(from, to);
            self.insert(marker);
        }
    }

    /// Adds a marker, in place of any with its name.
    pub(super) fn insert(&mut self, marker: LiveMarker) {
        self.text_bytes += marker.style.text_bytes();
        let by_name = Arc::make_mut(&mut self.by_name);
        match by_name.get_mut(marker.style.name.as_str()) {
            Some(old) => {
                self.text_bytes -= old.style.text_bytes();
                *old = marker.into();
            }
            None => {
                by_name.insert(marker.style.name.as_str().into(), marker.into());
            }
        }
    }

    pub(super) fn delete(&mut self, name: &str) {
        if let Some(old) = Arc::make_mut(&mut self.by_name).remove(name) {
            self.text_bytes -= old.style.text_bytes();
        }
    }

    /// Deletes the removed markers whose fades end by a time of the clock.
    pub(super) fn delete_faded(&mut self, time_s: f64) {
        let has_faded = |marker: &LiveMarker| marker.is_removed && marker.transition_at(time_s).is_none();
        let faded = self.by_name.iter().filter(|(_, marker)| has_faded(marker));
        for name in faded.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
            self.delete(&name);
        }
    }

    /// Returns these markers at rest, as the version that follows `previous`.
    pub(crate) fn succeeding(mut self, previous: &Self, now: Instant) -> Self {
        self.delete_faded(f64::INFINITY);
        self.clock.set(self.clock.stops_at_s, now);
        Self { revision: self.revision.max(previous.revision) + 1, is_replica: false, ..self }
    }
}
