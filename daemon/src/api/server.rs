//! Runs the gRPC server, with health checks and reflection, beside the daemon's other listeners.

use std::sync::Arc;
use std::time::Duration;

use terrain_proto::v1::terrain_server::TerrainServer;
use terraind_state::shared::SharedState;
use tokio::signal::unix::{SignalKind, signal};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::{TcpListenerStream, UnixListenerStream};
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Server;
use tonic::transport::server::Router;

use super::access::Access;
use super::connection_limit::limit_connections;
use super::listener::{Listener, Socket};
use super::service::{Backend, Service};
use super::signals::{ExitSignals, reload_on_hangup};
use super::{metrics, opentrack};

/// A client is pinged this often, and is dropped if it does not answer within as long again.
const KEEPALIVE_PERIOD: Duration = Duration::from_secs(60);
const MAX_CALLS_PER_CONNECTION: u32 = 32;
const MAX_MESSAGE_BYTES: usize = 4 << 20;
/// At the exit, the last answers get this long to go out.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(1);

/// Serves until the daemon ends.
pub async fn serve(listener: &Listener, backend: Backend) -> anyhow::Result<()> {
    let access = &listener.access;
    let shared = &backend.shared;
    let hangup = signal(SignalKind::hangup())?;
    let exit_signals = ExitSignals::install()?;
    let router = router(backend.clone(), access.clone()).await?;
    let shutdown_timeout = async {
        exit_signals.until_exit(shared).await;
        tokio::time::sleep(SHUTDOWN_TIMEOUT).await;
    };
    tokio::select! {
        result = serve_grpc(router, listener.grpc_socket()?, shared) => result,
        result = metrics::serve(listener.metrics_socket()?, backend.clone(), access.clone()) => result,
        () = opentrack::listen(shared) => Ok(()),
        () = reload_on_hangup(hangup, &backend, access) => Ok(()),
        () = shutdown_timeout => Ok(()),
    }
}

async fn router(backend: Backend, access: Arc<Access>) -> anyhow::Result<Router> {
    let mut server = Server::builder()
        .max_concurrent_streams(MAX_CALLS_PER_CONNECTION)
        .http2_keepalive_interval(Some(KEEPALIVE_PERIOD))
        .http2_keepalive_timeout(Some(KEEPALIVE_PERIOD));
    if let Some(tls) = &access.tls {
        server = server.tls_config(tls.clone())?;
    }

    let service = Service::new(backend, access.data_roots.clone());
    let terrain = TerrainServer::new(service).max_decoding_message_size(MAX_MESSAGE_BYTES);
    let (health_reporter, health) = tonic_health::server::health_reporter();
    health_reporter.set_serving::<TerrainServer<Service>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(terrain_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let authenticate = move |request| access.authenticate(request);
    // The health service tells only that the daemon is there, so a probe needs no token.
    Ok(server
        .add_service(health)
        .add_service(InterceptedService::new(reflection().build_v1()?, authenticate.clone()))
        .add_service(InterceptedService::new(reflection().build_v1alpha()?, authenticate.clone()))
        .add_service(InterceptedService::new(terrain, authenticate)))
}

async fn serve_grpc(router: Router, socket: Socket, shared: &SharedState) -> anyhow::Result<()> {
    let exit = shared.when(|state| state.is_ending());
    match socket {
        Socket::Unix(socket) => {
            let incoming = UnixListenerStream::new(tokio::net::UnixListener::from_std(socket)?);
            router.serve_with_incoming_shutdown(limit_connections(incoming), exit).await?;
        }
        Socket::Tcp(socket) => {
            let incoming = TcpListenerStream::new(tokio::net::TcpListener::from_std(socket)?);
            let incoming = incoming.map(|stream| stream.inspect(|stream| _ = stream.set_nodelay(true)));
            router.serve_with_incoming_shutdown(limit_connections(incoming), exit).await?;
        }
    }
    Ok(())
}
