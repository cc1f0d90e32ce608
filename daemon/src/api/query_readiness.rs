//! Checks the point of a query, such as one for a height, and decides whether the loaded data can answer it yet.

use glam::DVec2;
use terrain_proto::v1;
use terraind_state::state::State;
use terraind_state::status::status;
use tonic::Status;

/// The sources that a query reads.
#[derive(Clone, Copy, PartialEq)]
pub enum Needs {
    Datasets,
    DatasetsAndLayers,
}

pub fn checked_point(place: &v1::Place) -> Result<DVec2, Status> {
    let point = DVec2::new(place.x, place.y);
    if !point.is_finite() {
        return Err(Status::invalid_argument(format!("{},{} is no place; give two numbers", point.x, point.y)));
    }
    Ok(point)
}

/// A query waits for the first bake of each source that it reads, but not for a rebake, nor for what will never come.
pub fn can_answer(state: &State, needs: Needs) -> bool {
    let status = status(state);
    let loaded = &state.data().scene_data().datasets;
    let is_loaded = |name: &String| loaded.iter().any(|dataset| dataset.name == *name);
    let has_datasets = status.datasets.iter().all(|dataset| is_loaded(&dataset.name) || dataset.state == "failed");
    let has_layers =
        needs == Needs::Datasets || status.layers.iter().all(|layer| layer.generation > 0 || layer.state != "baking");
    let is_up_to_date = state.cluster().is_none_or(|cluster| cluster.status.is_some() && state.is_reconciled());
    if has_datasets && has_layers && is_up_to_date {
        return true;
    }

    let is_nothing_to_come = match state.cluster() {
        Some(cluster) => cluster.is_cut_off() || status.settled,
        None => status.datasets.iter().all(|dataset| dataset.state != "baking"),
    };
    state.sources().is_idle && is_nothing_to_come
}
