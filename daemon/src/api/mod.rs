//! The gRPC server.

mod access;
mod capture;
mod connection_limit;
mod errors;
mod listener;
mod metrics;
mod opentrack;
mod service;
mod socket_owner;
mod steering_streams;

use std::sync::Arc;
use std::time::Duration;

pub use access::Access;
pub use listener::Listener;
use terrain_proto::v1::terrain_server::TerrainServer;
use terraind_cluster::{Node, RequestError};
use terraind_scene::Reload;
use terraind_sources::SourceService;
use terraind_state::shared::SharedState;
use tokio::signal::unix::{SignalKind, signal};
use tokio_stream::wrappers::{TcpListenerStream, UnixListenerStream};
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Server;

use self::connection_limit::limited;
use self::listener::Socket;
use self::service::Service;

/// The threads for calls that may wait for the disk or start a process. More calls wait their turn.
pub const BLOCKING_THREADS: usize = 8;
/// For a TLS handshake. A client that answers no ping for three times as long is dropped.
const SILENCE: Duration = Duration::from_secs(20);
const MOST_CALLS_PER_CLIENT: u32 = 32;
const MOST_MESSAGE_BYTES: usize = 4 << 20;
/// For the last answers to go out.
const GRACE: Duration = Duration::from_secs(1);

/// Reads the tokens, the scene file and every source again.
async fn reload(shared: &SharedState, source_service: &SourceService, node: Option<&Node>, access: &Access) {
    tracing::info!("reloading");
    access.read_tokens().unwrap_or_else(|error| tracing::error!("{error}"));
    let scene = shared.read(|state| state.scene().config().clone());
    let datasets = scene.datasets.iter().map(|dataset| Reload::Dataset(dataset.name.clone()));
    let reloads: Vec<Reload> =
        datasets.chain(scene.layers.iter().map(|layer| Reload::Layer(layer.name.clone()))).collect();
    let Some(node) = node else { return drop(source_service.sync(reloads)) };
    drop(source_service.sync(Vec::new()));
    if let Err(RequestError::NoLeader(cause) | RequestError::Refused(cause)) =
        node.apply(terraind_scene::ChangeRequest::of_reloads(reloads), None).await
    {
        tracing::error!("{}", terraind_state::printable::printable(&cause));
    }
}

/// Serves until the daemon ends. SIGINT and SIGTERM end it, and SIGHUP reloads. `is_kept` tells whether its state is saved.
pub async fn serve(
    listener: &Listener,
    shared: Arc<SharedState>,
    source_service: Arc<SourceService>,
    node: Option<Arc<Node>>,
    is_kept: bool,
) -> anyhow::Result<()> {
    let (access, mut hangup) = (listener.access.clone(), signal(SignalKind::hangup())?);
    let admit = {
        let access = access.clone();
        move |request| access.admit(request)
    };
    let service = Service::new(shared.clone(), source_service.clone(), node.clone(), access.roots.clone(), is_kept);
    let (health, health_service) = tonic_health::server::health_reporter();
    health.set_serving::<TerrainServer<Service>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(terrain_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let server = Server::builder()
        .max_concurrent_streams(MOST_CALLS_PER_CLIENT)
        .http2_keepalive_interval(Some(3 * SILENCE))
        .http2_keepalive_timeout(Some(3 * SILENCE));
    let mut server = access.tls.clone().map_or(Ok(server.clone()), |tls| server.tls_config(tls))?;
    let terrain = TerrainServer::new(service).max_decoding_message_size(MOST_MESSAGE_BYTES);
    // Health tells only that the daemon is there, so probes need no token.
    let router = server
        .add_service(health_service)
        .add_service(InterceptedService::new(reflection().build_v1()?, admit.clone()))
        .add_service(InterceptedService::new(reflection().build_v1alpha()?, admit.clone()))
        .add_service(InterceptedService::new(terrain, admit));
    let ended = || shared.when(|_| false);
    let serving = async {
        match listener.socket()? {
            Socket::Unix(socket) => {
                let incoming = UnixListenerStream::new(tokio::net::UnixListener::from_std(socket)?);
                router.serve_with_incoming_shutdown(limited(incoming), ended()).await?;
            }
            Socket::Tcp(socket) => {
                let incoming = TcpListenerStream::new(tokio::net::TcpListener::from_std(socket)?);
                let incoming = tokio_stream::StreamExt::map(incoming, |stream| {
                    stream.inspect(|stream| _ = stream.set_nodelay(true))
                });
                router.serve_with_incoming_shutdown(limited(incoming), ended()).await?;
            }
        }
        anyhow::Ok(())
    };
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let overdue = async {
        tokio::select! {
            _ = interrupt.recv() => shared.shut_down(Ok(())),
            _ = terminate.recv() => shared.shut_down(Ok(())),
            () = ended() => {}
        }
        tokio::time::sleep(GRACE).await;
    };
    let reloading = async {
        while hangup.recv().await.is_some() {
            reload(&shared, &source_service, node.as_deref(), &access).await;
        }
    };
    tokio::select! {
        () = reloading => Ok(()),
        failed = metrics::serve(listener.metrics()?, shared.clone(), node.clone(), access.clone()) => failed,
        served = serving => served,
        () = overdue => Ok(()),
        never = opentrack::listen(&shared) => never,
    }
}
