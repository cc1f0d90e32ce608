//! Why a call fails, as gRPC tells it.

use terraind_cluster::Refusal;
use tonic::Status;

pub fn ending() -> Status {
    Status::unavailable("it is shutting down")
}

pub fn refused(refusal: Refusal) -> Status {
    match refusal {
        Refusal::NoLeader(cause) => Status::failed_precondition(cause),
        Refusal::Refused(cause) => Status::invalid_argument(cause),
    }
}
