//! The changes that one call of the API asks for.

use terrain_config::is_icon_file;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

const MAX_DURATION_S: f64 = 1e6;

pub fn checked_duration_s(duration_s: f64) -> Result<f64, String> {
    if !(0.0..=MAX_DURATION_S).contains(&duration_s) {
        return Err(format!("the duration cannot be {duration_s}; give seconds from 0 to {MAX_DURATION_S}"));
    }
    Ok(duration_s)
}

pub fn is_of_markers(timed: &v1::Change) -> bool {
    matches!(
        timed.change,
        Some(Change::AddMarker(_) | Change::SetMarker(_) | Change::RemoveMarker(_) | Change::UpdateMarkers(_))
    )
}

/// Returns the markers that a change adds or sets.
pub fn markers_of(change: &Change) -> &[v1::Marker] {
    match change {
        Change::AddMarker(marker) | Change::SetMarker(marker) => std::slice::from_ref(marker),
        Change::UpdateMarkers(update) => &update.set,
        _ => &[],
    }
}

/// Changes that are made in order, all or none.
#[derive(Clone)]
pub struct ChangeRequest(pub Vec<v1::Change>);

/// A source that is to be read again, whether it has changed or not.
#[derive(Clone, Debug, PartialEq)]
pub enum Reload {
    Dataset(String),
    Layer(String),
}

impl ChangeRequest {
    /// Makes the request that reloads these sources.
    pub fn of_reloads(reloads: Vec<Reload>) -> Self {
        let to_change = |reload| match reload {
            Reload::Dataset(name) => Change::ReloadDataset(name),
            Reload::Layer(name) => Change::ReloadLayer(name),
        };
        Self(reloads.into_iter().map(|reload| v1::Change { change: Some(to_change(reload)), duration: 0.0 }).collect())
    }

    /// Returns the changes without their durations.
    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.0.iter().filter_map(|timed| timed.change.as_ref())
    }

    pub fn reloads(&self) -> Vec<Reload> {
        let to_reload = |change: &Change| match change {
            Change::ReloadDataset(name) => Some(Reload::Dataset(name.clone())),
            Change::ReloadLayer(name) => Some(Reload::Layer(name.clone())),
            _ => None,
        };
        self.changes().filter_map(to_reload).collect()
    }

    /// Returns whether it gives a marker an icon file that is not among `known_files`, which must be checked and read.
    pub fn has_new_marker_icon(&self, known_files: &[String]) -> bool {
        let mut icons = self.changes().flat_map(markers_of).filter_map(|marker| marker.icon.as_ref());
        icons.any(|icon| is_icon_file(icon) && !known_files.contains(icon))
    }

    /// Returns the changes that a stream of markers can make, without the others.
    pub fn into_marker_updates(self) -> Vec<v1::MarkerUpdate> {
        let to_update = |timed: v1::Change| match timed.change {
            Some(Change::UpdateMarkers(update)) => Some(update),
            _ => None,
        };
        self.0.into_iter().filter_map(to_update).collect()
    }

    /// Returns whether it goes back to the scene file.
    pub fn has_reset(&self) -> bool {
        self.changes().any(|change| matches!(change, Change::Reset(_)))
    }

    /// Returns whether it plays, pauses or stops a tour.
    pub fn controls_tour(&self) -> bool {
        self.changes().any(|change| matches!(change, Change::PlayTour(_)))
    }

    /// Leaves out the changes that need a tour's file, which the others may be the first to name.
    pub fn without_tour_control(&self) -> Self {
        Self(self.0.iter().filter(|timed| !matches!(timed.change, Some(Change::PlayTour(_)))).cloned().collect())
    }
}
