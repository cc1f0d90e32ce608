//! Serves the metrics page over HTTP.

use std::sync::Arc;

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::page::page;
use super::text_format::CONTENT_TYPE;
use crate::api::access::Access;
use crate::api::connection_limit::MetricsListener;
use crate::api::service::Backend;

/// Returns only if the server fails. Without a socket it waits for ever.
pub async fn serve(socket: Option<std::net::TcpListener>, backend: Backend, access: Arc<Access>) -> anyhow::Result<()> {
    let Some(socket) = socket else { return std::future::pending().await };
    let handler = move |headers: HeaderMap| std::future::ready(respond(&headers, &backend, &access));
    let router = axum::Router::new().route("/metrics", axum::routing::get(handler));
    let listener = MetricsListener::new(tokio::net::TcpListener::from_std(socket)?);
    Ok(axum::serve(listener, router).await?)
}

fn respond(headers: &HeaderMap, backend: &Backend, access: &Access) -> Response {
    let authorization = headers.get(header::AUTHORIZATION).map(|value| value.as_bytes());
    if access.role(authorization).is_none() {
        return (StatusCode::UNAUTHORIZED, "the token is missing or wrong\n").into_response();
    }
    let text = backend.shared.read(|state| page(state, backend.node.as_deref()));
    ([(header::CONTENT_TYPE, CONTENT_TYPE)], text).into_response()
}
