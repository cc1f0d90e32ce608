//! Turns the causes of a failed call into gRPC status codes.

use terrain::tile_cache::MissingTile;
use terraind_cluster::RequestError;
use tonic::Status;

pub fn shutting_down() -> Status {
    Status::unavailable("it is shutting down")
}

pub fn data_loss(error: MissingTile) -> Status {
    Status::data_loss(error.to_string())
}

pub fn from_cluster(error: RequestError) -> Status {
    match error {
        RequestError::NoLeader(cause) => Status::failed_precondition(cause),
        RequestError::Refused(cause) => Status::invalid_argument(cause),
    }
}

/// Runs work that may wait for the disk on a thread of its own. If it panics, only the call fails.
pub async fn run_blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, Status> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Status::internal(error.to_string()))
}
