//! Finds the process that holds an address.

use std::fs;
use std::os::unix::net::UnixStream;

use terrain_proto::Address;

/// `None` if the system does not tell, as for another user's port.
pub fn holder(address: &Address) -> Option<u32> {
    let port = match address {
        Address::Unix(path) => {
            let peer = rustix::net::sockopt::socket_peercred(UnixStream::connect(path).ok()?).ok()?;
            return u32::try_from(peer.pid.as_raw_pid()).ok();
        }
        Address::Tcp { port, .. } => format!(":{port:04X}"),
    };
    let tables =
        ["/proc/net/tcp", "/proc/net/tcp6"].map(|table| fs::read_to_string(table).unwrap_or_default()).concat();
    let inode = tables.lines().find_map(|line| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [_, local, _, "0A", _, _, _, _, _, inode, ..] if local.ends_with(&port) => Some(format!("socket:[{inode}]")),
        _ => None,
    })?;
    let holds = |process: &u32| {
        let mut files = fs::read_dir(format!("/proc/{process}/fd")).into_iter().flatten().flatten();
        files.any(|file| fs::read_link(file.path()).is_ok_and(|target| target.as_os_str() == &*inode))
    };
    fs::read_dir("/proc").ok()?.flatten().filter_map(|entry| entry.file_name().to_str()?.parse().ok()).find(holds)
}
