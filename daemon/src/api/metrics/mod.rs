//! The `/metrics` page for Prometheus.

mod http_server;
mod page;
mod text_format;

pub use http_server::serve;
