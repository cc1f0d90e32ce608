//! Asks a child process which of the files on the command line are further tiles of the dataset.

use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use terrain_bake::ElevationSpec;

use super::ipc::{receive, send};
use super::muted_stderr::MutedStderr;
use super::parent::{IdleChild, kill_and_wait};

#[derive(Serialize, Deserialize)]
struct TileSearch {
    spec: ElevationSpec,
    candidates: Vec<PathBuf>,
}

/// Returns for each candidate whether it is a tile of the dataset. If the child fails, none is, and opening the files
/// as sources will show why.
pub fn find_height_tiles(spec: ElevationSpec, candidates: Vec<PathBuf>) -> Vec<bool> {
    let none = vec![false; candidates.len()];
    if candidates.is_empty() {
        return none;
    }
    let Ok(IdleChild { process, mut socket }) = IdleChild::spawn_as("tile-search") else { return none };
    let answer = send(&mut socket, &TileSearch { spec, candidates }).and_then(|()| receive(&mut socket));
    kill_and_wait(process);
    answer.unwrap_or(none)
}

/// The main function of `terraind tile-search`.
pub fn run_tile_search_process() -> anyhow::Result<()> {
    let _muted = MutedStderr::new()?;
    let mut socket = UnixStream::from(std::io::stdin().as_fd().try_clone_to_owned()?);
    let TileSearch { spec, candidates } = receive(&mut socket)?;
    Ok(send(&mut socket, &terrain_bake::find_height_tiles(&spec, &candidates))?)
}
