//! Finds the process that listens on an address, for the message that the address is in use.

use std::fs;
use std::os::unix::net::UnixStream;
use std::path::Path;

use terrain_proto::Address;

/// The code of the LISTEN state in `/proc/net/tcp`.
const LISTEN_STATE: &str = "0A";

/// Returns the process's id, or `None` if the system does not tell, as for another user's port.
pub fn owner_process(address: &Address) -> Option<u32> {
    match address {
        Address::Unix(path) => {
            let peer = rustix::net::sockopt::socket_peercred(UnixStream::connect(path).ok()?).ok()?;
            u32::try_from(peer.pid.as_raw_pid()).ok()
        }
        Address::Tcp { port, .. } => {
            let link = format!("socket:[{}]", listening_inode(*port)?);
            let entries = fs::read_dir("/proc").ok()?.flatten();
            let mut processes = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
            processes.find(|&process| has_open(process, Path::new(&link)))
        }
    }
}

fn listening_inode(port: u16) -> Option<String> {
    let port_suffix = format!(":{port:04X}");
    for table in ["/proc/net/tcp", "/proc/net/tcp6"] {
        for line in fs::read_to_string(table).unwrap_or_default().lines() {
            let columns: Vec<&str> = line.split_whitespace().collect();
            if let [_, local_address, _, LISTEN_STATE, _, _, _, _, _, inode, ..] = columns[..]
                && local_address.ends_with(&port_suffix)
            {
                return Some(inode.into());
            }
        }
    }
    None
}

/// Returns whether one of a process's file descriptors links to `target`.
fn has_open(process: u32, target: &Path) -> bool {
    let Ok(descriptors) = fs::read_dir(format!("/proc/{process}/fd")) else { return false };
    descriptors.flatten().any(|descriptor| fs::read_link(descriptor.path()).is_ok_and(|link| link == target))
}
