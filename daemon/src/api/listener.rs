//! The addresses that the daemon holds. Only its own user can open a Unix socket.

use std::fs::{self, DirBuilder};
use std::io::{self, ErrorKind};
use std::net::{TcpListener, ToSocketAddrs};
use std::os::unix::fs::{DirBuilderExt, FileTypeExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::Arc;

use anyhow::anyhow;
use rustix::fs::Mode;
use terrain_config::Server;
use terrain_proto::Address;

use super::access::Access;
use super::socket_owner::holder;

pub enum Socket {
    Unix(UnixListener),
    Tcp(TcpListener),
}

pub struct Listener {
    /// With the port that was chosen, if it was 0.
    pub address: Address,
    pub(super) access: Arc<Access>,
    socket: Socket,
    metrics: Option<TcpListener>,
}

impl Listener {
    /// To be called before any other thread starts, since it changes the umask for a moment.
    pub fn bind(mut address: Address, server: &Server) -> anyhow::Result<Self> {
        let access = Arc::new(Access::new(server, &address)?);
        let refusal = |address: &Address, cause: io::Error, key: &str| match cause.kind() {
            ErrorKind::AddrInUse => {
                let holder = holder(address).map_or("another process".into(), |id| format!("process {id}"));
                anyhow!(
                    "cannot listen on {address}: it is in use by {holder}; stop that one, or name another address with {key}"
                )
            }
            _ => anyhow!("cannot listen on {address}: {cause}; name another address with {key}"),
        };
        let metrics = access
            .metrics
            .as_ref()
            .map(|own| bind_tcp(own).map_err(|cause| refusal(own, cause, "metrics in [server]")));
        let socket = match &address {
            Address::Unix(path) => bind_unix(&address, path).map(Socket::Unix),
            Address::Tcp { .. } => bind_tcp(&address).map(Socket::Tcp),
        };
        let socket = socket.map_err(|cause| refusal(&address, cause, "--listen"))?;
        if let (Address::Tcp { port, .. }, Socket::Tcp(socket)) = (&mut address, &socket) {
            *port = socket.local_addr()?.port();
        }
        Ok(Self { address, access, socket, metrics: metrics.transpose()? })
    }

    pub(super) fn metrics(&self) -> io::Result<Option<TcpListener>> {
        self.metrics.as_ref().map(|socket| socket.set_nonblocking(true).and(socket.try_clone())).transpose()
    }

    /// The address stays held until the listener itself is dropped.
    pub fn socket(&self) -> io::Result<Socket> {
        match &self.socket {
            Socket::Unix(socket) => socket.set_nonblocking(true).and(socket.try_clone().map(Socket::Unix)),
            Socket::Tcp(socket) => socket.set_nonblocking(true).and(socket.try_clone().map(Socket::Tcp)),
        }
    }
}

fn bind_tcp(address: &Address) -> io::Result<TcpListener> {
    let places: Vec<_> = address
        .to_string()
        .to_socket_addrs()?
        .filter(|place| place.ip().is_loopback() || !address.is_local())
        .collect();
    // Only the first: a name with two addresses must not hide that one is in use.
    TcpListener::bind(
        places.iter().find(|place| place.is_ipv4()).or(places.first()).ok_or(ErrorKind::AddrNotAvailable)?,
    )
}

fn bind_unix(address: &Address, path: &Path) -> io::Result<UnixListener> {
    if *address == Address::default() {
        path.parent().map_or(Ok(()), |folder| DirBuilder::new().recursive(true).mode(0o700).create(folder))?;
    }
    address.check_folder()?;
    match path.symlink_metadata().map(|found| found.file_type().is_socket()) {
        Ok(false) => return Err(io::Error::other("a file that is no socket is there")),
        // Left by a daemon that was killed.
        Ok(true) if UnixStream::connect(path).is_err_and(|cause| cause.kind() == ErrorKind::ConnectionRefused) => {
            fs::remove_file(path)?
        }
        _ => {}
    }
    let usual = rustix::process::umask(Mode::from_raw_mode(0o177));
    let socket = UnixListener::bind(path);
    rustix::process::umask(usual);
    socket
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Address::Unix(path) = &self.address {
            let _ = fs::remove_file(path);
        }
    }
}
