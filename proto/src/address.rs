//! `unix:PATH` or `HOST:PORT`.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::str::FromStr;
use std::{fmt, io};

use rustix::process::getuid;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    Unix(PathBuf),
    /// An IPv6 host keeps its brackets.
    Tcp {
        host: String,
        port: u16,
    },
}

impl Address {
    /// Refuses a socket in the fallback folder if someone else has made that folder or can reach into it.
    pub fn check_folder(&self) -> io::Result<()> {
        let folder = fallback_folder();
        let is_within = matches!(self, Self::Unix(path) if path.parent() == Some(&folder));
        let is_private =
            |found: Metadata| found.is_dir() && found.uid() == getuid().as_raw() && found.mode() & 0o077 == 0;
        match is_within && !folder.symlink_metadata().map_or(true, is_private) {
            true => Err(io::Error::other(format!("{} is not yours alone", folder.display()))),
            false => Ok(()),
        }
    }

    /// Whether only programs on this machine can reach it.
    pub fn is_local(&self) -> bool {
        let Self::Tcp { host, .. } = self else { return true };
        host == "localhost"
            || host.trim_matches(['[', ']']).parse::<std::net::IpAddr>().is_ok_and(|ip| ip.is_loopback())
    }

    /// As tonic's `Endpoint` takes it.
    pub fn uri(&self) -> String {
        match self {
            Self::Unix(path) => format!("unix://{}", path.display()),
            Self::Tcp { host, port } => format!("http://{host}:{port}"),
        }
    }
}

/// Where the default socket is if the system gives the user no runtime folder.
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
        let address = match text.strip_prefix("unix:") {
            Some(path) => (!path.is_empty()).then(|| Self::Unix(path.into())),
            None => text
                .rsplit_once(':')
                .filter(|(host, _)| !host.is_empty() && !host.contains('/'))
                .and_then(|(host, port)| Some(Self::Tcp { host: host.into(), port: port.parse().ok()? })),
        };
        address.ok_or_else(|| format!("{text:?} is not an address; write unix:PATH or HOST:PORT"))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
            Self::Tcp { host, port } => write!(f, "{host}:{port}"),
        }
    }
}
