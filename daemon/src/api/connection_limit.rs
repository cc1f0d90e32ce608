//! Limits the number of open connections, so that clients cannot use up the daemon's file descriptors.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_stream::{Stream, StreamExt};
use tonic::transport::server::Connected;

use super::fair_share::FairShare;

/// These two together are well within the 1,024 descriptors that a process may have by default.
const MAX_GRPC_CONNECTIONS: usize = 256;
const MAX_METRICS_CONNECTIONS: usize = 64;

/// A socket that counts against a limit until it is dropped.
pub struct Connection<S> {
    socket: S,
    _permit: OwnedSemaphorePermit,
}

/// Passes on gRPC connections, and closes at once those beyond the limit.
pub fn limit_connections<S>(
    incoming: impl Stream<Item = io::Result<S>>,
) -> impl Stream<Item = io::Result<Connection<S>>> {
    let permits = Arc::new(Semaphore::new(MAX_GRPC_CONNECTIONS));
    let mut has_warned = false;
    incoming.filter_map(move |socket| {
        let Ok(permit) = permits.clone().try_acquire_owned() else {
            if !has_warned {
                tracing::warn!("a client is turned away: the limit is {MAX_GRPC_CONNECTIONS} at once");
            }
            has_warned = true;
            return None;
        };
        has_warned = false;
        Some(socket.map(|socket| Connection { socket, _permit: permit }))
    })
}

/// The listener for the metrics. Connections beyond its limit wait in the kernel's backlog, and take no descriptor.
pub struct MetricsListener {
    socket: TcpListener,
    permits: Arc<Semaphore>,
}

impl MetricsListener {
    pub fn new(socket: TcpListener) -> Self {
        Self { socket, permits: Arc::new(Semaphore::new(MAX_METRICS_CONNECTIONS)) }
    }
}

impl axum::serve::Listener for MetricsListener {
    type Addr = SocketAddr;
    type Io = Connection<TcpStream>;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        let permit = self.permits.clone().acquire_owned().await.expect("the semaphore is never closed");
        let (socket, address) = axum::serve::Listener::accept(&mut self.socket).await;
        (Connection { socket, _permit: permit }, address)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }
}

/// tonic asks for this once for each connection, and puts a clone of it into each of the connection's requests.
impl<S> Connected for Connection<S> {
    type ConnectInfo = FairShare;

    fn connect_info(&self) -> FairShare {
        FairShare::new()
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Connection<S> {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_read(context, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Connection<S> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}
