//! Counts connections, and closes at once those beyond the limit.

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

/// Well within the 1,024 descriptors that a process usually may have.
const MOST_CLIENTS: usize = 256;

pub struct Client<S> {
    socket: S,
    _place: OwnedSemaphorePermit,
}

pub fn limited<S>(incoming: impl Stream<Item = io::Result<S>>) -> impl Stream<Item = io::Result<Client<S>>> {
    let (places, mut was_full) = (Arc::new(Semaphore::new(MOST_CLIENTS)), false);
    incoming.filter_map(move |socket| {
        let place = places.clone().try_acquire_owned().ok();
        if !std::mem::replace(&mut was_full, place.is_none()) && place.is_none() {
            tracing::warn!("a client is turned away: the limit is {MOST_CLIENTS} at once");
        }
        place.map(|_place| socket.map(|socket| Client { socket, _place }))
    })
}

/// For the metrics. Those beyond its limit wait their turn, and take no descriptor meanwhile.
pub struct Queueing(TcpListener, Arc<Semaphore>);

impl From<TcpListener> for Queueing {
    fn from(socket: TcpListener) -> Self {
        Self(socket, Arc::new(Semaphore::new(MOST_CLIENTS / 4)))
    }
}

impl axum::serve::Listener for Queueing {
    type Addr = SocketAddr;
    type Io = Client<TcpStream>;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        let _place = self.1.clone().acquire_owned().await.expect("it is never closed");
        let (socket, address) = axum::serve::Listener::accept(&mut self.0).await;
        (Client { socket, _place }, address)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }
}

impl<S> Connected for Client<S> {
    type ConnectInfo = ();

    fn connect_info(&self) {}
}

impl<S: AsyncRead + Unpin> AsyncRead for Client<S> {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_read(context, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Client<S> {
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
