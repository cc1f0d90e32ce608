//! Why a call fails, as gRPC tells it.

use terraind_cluster::RequestError;
use tonic::Status;

pub fn ending() -> Status {
    Status::unavailable("it is shutting down")
}

pub fn refused(refusal: RequestError) -> Status {
    match refusal {
        RequestError::NoLeader(cause) => Status::failed_precondition(cause),
        RequestError::Refused(cause) => Status::invalid_argument(cause),
    }
}
