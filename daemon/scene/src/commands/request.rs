//! The changes that one call of the API asks for.

use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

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
