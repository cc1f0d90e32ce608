//! The address that the daemon holds. Only its own user, or programs on this machine, can reach it.

use std::fs::{self, DirBuilder};
use std::io::{self, ErrorKind};
use std::net::{TcpListener, ToSocketAddrs};
use std::os::unix::fs::{DirBuilderExt, FileTypeExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;

use anyhow::{anyhow, bail};
use rustix::fs::Mode;
use terrain_proto::Address;

pub enum Socket {
    Unix(UnixListener),
    Tcp(TcpListener),
}

pub struct Listener {
    /// With the port that was chosen, if it was 0.
    pub address: Address,
    socket: Socket,
}

impl Listener {
    /// Refuses a TCP address that other machines could reach.
    pub fn check(address: &Address) -> anyhow::Result<()> {
        if let Address::Tcp { host, .. } = address
            && host != "localhost"
            && !host.trim_matches(['[', ']']).parse::<std::net::IpAddr>().is_ok_and(|ip| ip.is_loopback())
        {
            bail!(
                "cannot listen on {address}: it is not loopback, and the API has no authentication; use 127.0.0.1:PORT or unix:PATH"
            );
        }
        Ok(())
    }

    /// To be called before any other thread starts, since it changes the umask for a moment.
    pub fn bind(mut address: Address) -> anyhow::Result<Self> {
        Self::check(&address)?;
        let socket = match &address {
            Address::Unix(path) => bind_unix(&address, path).map(Socket::Unix),
            Address::Tcp { .. } => bind_tcp(&address).map(Socket::Tcp),
        };
        let socket = socket.map_err(|cause| match cause.kind() {
            ErrorKind::AddrInUse => anyhow!("cannot listen on {address}: it is in use; stop the daemon that holds it, or name another address with --listen"),
            _ => anyhow!("cannot listen on {address}: {cause}; name another address with --listen"),
        })?;
        if let (Address::Tcp { port, .. }, Socket::Tcp(socket)) = (&mut address, &socket) {
            *port = socket.local_addr()?.port();
        }
        Ok(Self { address, socket })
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
    let places: Vec<_> = address.to_string().to_socket_addrs()?.filter(|place| place.ip().is_loopback()).collect();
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
