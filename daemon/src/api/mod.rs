//! The gRPC server.

mod listener;
mod opentrack;
mod probe;
mod service;
mod streams;

use std::sync::Arc;
use std::time::Duration;

pub use listener::Listener;
use terrain_proto::v1::terrain_server::TerrainServer;
use tokio::signal::unix::{SignalKind, signal};
use tokio_stream::wrappers::{TcpListenerStream, UnixListenerStream};
use tonic::transport::Server;

use self::listener::Socket;
use self::service::Service;
use crate::hub::Hub;
use crate::sources::Keeper;

/// For the last answers to go out.
const GRACE: Duration = Duration::from_secs(1);

/// Serves until the daemon ends, and ends it on SIGINT and SIGTERM.
pub async fn serve(socket: Socket, hub: Arc<Hub>, keeper: Arc<Keeper>) -> anyhow::Result<()> {
    let (health, health_service) = tonic_health::server::health_reporter();
    health.set_serving::<TerrainServer<Service>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(terrain_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let router = Server::builder()
        .add_service(health_service)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .add_service(TerrainServer::new(Service { hub: hub.clone(), keeper }));
    let ended = || async { _ = hub.until(|_| None::<()>).await };
    let serving = async {
        match socket {
            Socket::Unix(socket) => {
                let incoming = UnixListenerStream::new(tokio::net::UnixListener::from_std(socket)?);
                router.serve_with_incoming_shutdown(incoming, ended()).await?;
            }
            Socket::Tcp(socket) => {
                let incoming = TcpListenerStream::new(tokio::net::TcpListener::from_std(socket)?);
                let incoming = tokio_stream::StreamExt::map(incoming, |stream| {
                    stream.inspect(|stream| _ = stream.set_nodelay(true))
                });
                router.serve_with_incoming_shutdown(incoming, ended()).await?;
            }
        }
        anyhow::Ok(())
    };
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let overdue = async {
        tokio::select! {
            _ = interrupt.recv() => hub.end(Ok(())),
            _ = terminate.recv() => hub.end(Ok(())),
            () = ended() => {}
        }
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        served = serving => served,
        () = overdue => Ok(()),
        never = opentrack::listen(&hub) => never,
    }
}
