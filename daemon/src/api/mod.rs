//! What the daemon listens to: the gRPC API, the metrics page, opentrack's packets and signals.

mod access;
mod capture;
mod capture_target;
mod connection_limit;
mod event_stream;
mod fair_share;
mod listener;
mod markers;
mod metrics;
mod opentrack;
mod pick;
mod points;
mod query_readiness;
mod server;
mod service;
mod signals;
mod socket_owner;
mod status_codes;
mod steering_streams;

pub use access::Access;
pub use fair_share::BLOCKING_THREADS;
pub use listener::Listener;
pub use server::serve;
pub use service::Backend;
