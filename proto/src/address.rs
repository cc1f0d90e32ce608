//! The address of a daemon, written as `unix:PATH` or `HOST:PORT`.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::str::FromStr;
use std::{fmt, io};

use rustix::process::getuid;

/// Where a daemon listens. The default is `terraind.sock` in the user's runtime folder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    /// The path of a Unix socket.
    Unix(PathBuf),
    /// A host and a TCP port. An IPv6 host keeps its brackets.
    Tcp { host: String, port: u16 },
}

impl Address {
    /// Refuses a socket in the fallback folder if someone else has made that folder or can reach into it.
    pub fn check_folder(&self) -> io::Result<()> {
        let folder = fallback_folder();
        let is_in_folder = matches!(self, Self::Unix(path) if path.parent() == Some(&folder));
        if is_in_folder && let Ok(metadata) = folder.symlink_metadata() {
            let is_private = metadata.is_dir() && metadata.uid() == getuid().as_raw() && metadata.mode() & 0o077 == 0;
            if !is_private {
                return Err(io::Error::other(format!("{} is not yours alone", folder.display())));
            }
        }
        Ok(())
    }

    /// Returns whether only programs on this machine can reach the address.
    pub fn is_local(&self) -> bool {
        let Self::Tcp { host, .. } = self else { return true };
        host == "localhost"
            || host.trim_matches(['[', ']']).parse::<std::net::IpAddr>().is_ok_and(|ip| ip.is_loopback())
    }

    /// Returns the URI that tonic's `Endpoint` takes for a connection without TLS.
    pub fn uri(&self) -> String {
        match self {
            Self::Unix(path) => format!("unix://{}", path.display()),
            Self::Tcp { host, port } => format!("http://{host}:{port}"),
        }
    }
}

/// Returns the folder of the default socket for when the system gives the user no runtime folder.
fn fallback_folder() -> PathBuf {
    format!("/tmp/terraind-{}", getuid().as_raw()).into()
}

impl Default for Address {
    fn default() -> Self {
        let runtime = std::env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from).filter(|folder| folder.is_absolute());
        Self::Unix(runtime.unwrap_or_else(fallback_folder).join("terraind.sock"))
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        parse(text).ok_or_else(|| format!("{text:?} is not an address; write unix:PATH or HOST:PORT"))
    }
}

fn parse(text: &str) -> Option<Address> {
    if let Some(path) = text.strip_prefix("unix:") {
        return if path.is_empty() { None } else { Some(Address::Unix(path.into())) };
    }
    let (host, port) = text.rsplit_once(':')?;
    if host.is_empty() || host.contains('/') {
        return None;
    }
    Some(Address::Tcp { host: host.into(), port: port.parse().ok()? })
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
            Self::Tcp { host, port } => write!(f, "{host}:{port}"),
        }
    }
}
