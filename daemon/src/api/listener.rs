//! Binds the daemon's sockets. Only the daemon's own user can open a Unix socket.

use std::fs::{self, DirBuilder};
use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::os::unix::fs::{DirBuilderExt, FileTypeExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::Arc;

use anyhow::anyhow;
use rustix::fs::Mode;
use terrain_config::Server;
use terrain_proto::Address;

use super::access::Access;
use super::socket_owner::owner_process;

pub enum Socket {
    Unix(UnixListener),
    Tcp(TcpListener),
}

/// The bound sockets. The addresses stay held until this is dropped.
pub struct Listener {
    /// If port 0 was asked for, this has the port that the system chose.
    pub address: Address,
    pub(super) access: Arc<Access>,
    grpc_socket: Socket,
    metrics_socket: Option<TcpListener>,
}

impl Listener {
    /// This must be called before any other thread starts, since it changes the umask for a moment.
    pub fn bind(mut address: Address, server: &Server) -> anyhow::Result<Self> {
        let access = Arc::new(Access::new(server, &address)?);
        // If both addresses are in use, the error names the API's. The metrics' error therefore waits.
        let metrics_socket = access
            .metrics_address
            .as_ref()
            .map(|address| bind_tcp(address).map_err(|cause| bind_error(address, &cause, "metrics in [server]")));
        let grpc_socket = match &address {
            Address::Unix(path) => bind_unix(&address, path).map(Socket::Unix),
            Address::Tcp { .. } => bind_tcp(&address).map(Socket::Tcp),
        };
        let grpc_socket = grpc_socket.map_err(|cause| bind_error(&address, &cause, "--listen"))?;
        if let (Address::Tcp { port, .. }, Socket::Tcp(socket)) = (&mut address, &grpc_socket) {
            *port = socket.local_addr()?.port();
        }
        Ok(Self { address, access, grpc_socket, metrics_socket: metrics_socket.transpose()? })
    }

    /// Returns a non-blocking duplicate of the metrics' socket, for tokio.
    pub(super) fn metrics_socket(&self) -> io::Result<Option<TcpListener>> {
        let Some(socket) = &self.metrics_socket else { return Ok(None) };
        socket.set_nonblocking(true)?;
        socket.try_clone().map(Some)
    }

    /// Returns a non-blocking duplicate of the API's socket, for tokio.
    pub(super) fn grpc_socket(&self) -> io::Result<Socket> {
        match &self.grpc_socket {
            Socket::Unix(socket) => {
                socket.set_nonblocking(true)?;
                socket.try_clone().map(Socket::Unix)
            }
            Socket::Tcp(socket) => {
                socket.set_nonblocking(true)?;
                socket.try_clone().map(Socket::Tcp)
            }
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Address::Unix(path) = &self.address {
            let _ = fs::remove_file(path);
        }
    }
}

/// `setting` is the flag or key that gave the address.
fn bind_error(address: &Address, cause: &io::Error, setting: &str) -> anyhow::Error {
    if cause.kind() != ErrorKind::AddrInUse {
        return anyhow!("cannot listen on {address}: {cause}; name another address with {setting}");
    }
    let owner = owner_process(address).map_or("another process".into(), |id| format!("process {id}"));
    anyhow!(
        "cannot listen on {address}: it is in use by {owner}; stop that one, or name another address with {setting}"
    )
}

fn bind_tcp(address: &Address) -> io::Result<TcpListener> {
    let mut candidates: Vec<SocketAddr> = address.to_string().to_socket_addrs()?.collect();
    if address.is_local() {
        candidates.retain(|candidate| candidate.ip().is_loopback());
    }
    // Only one is tried, so that a name with two addresses does not hide that one of them is in use.
    let chosen = candidates.iter().find(|candidate| candidate.is_ipv4()).or(candidates.first());
    TcpListener::bind(chosen.ok_or(ErrorKind::AddrNotAvailable)?)
}

fn bind_unix(address: &Address, path: &Path) -> io::Result<UnixListener> {
    if *address == Address::default()
        && let Some(folder) = path.parent()
    {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    }
    address.check_folder()?;
    if let Ok(metadata) = path.symlink_metadata() {
        if !metadata.file_type().is_socket() {
            return Err(io::Error::other("a file that is no socket is there"));
        }
        // A socket on which nobody listens was left by a daemon that was killed.
        if UnixStream::connect(path).is_err_and(|cause| cause.kind() == ErrorKind::ConnectionRefused) {
            fs::remove_file(path)?;
        }
    }
    let previous_umask = rustix::process::umask(Mode::from_raw_mode(0o177));
    let socket = UnixListener::bind(path);
    rustix::process::umask(previous_umask);
    socket
}
