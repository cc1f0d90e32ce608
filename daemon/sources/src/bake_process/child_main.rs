//! The child process. It does one job, and reaches the cache through its parent, over the socket that is its input.

use std::collections::HashSet;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use rustix::process::{Pid, WaitOptions, waitpid};
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;
use terrain::tile::Digest;
use terrain_bake::{LayerSource, Result, SubjobFn, TileSink, bake_heights, describe_heights, serve_height_subjobs};

use super::ipc::{Call, Order, Role, Shared, receive, send};
use super::sandbox;
use crate::job::{Job, Outcome};

/// Frames come first.
const NICENESS: i32 = 10;

pub fn run_bake_process() -> anyhow::Result<()> {
    let mut socket = UnixStream::from(std::io::stdin().as_fd().try_clone_to_owned()?);
    while let Ok(order) = receive::<Order>(&mut socket) {
        // SAFETY: this process has one thread until it does a job.
        let fork = if order.role == Role::Helping { Pid::from_raw(unsafe { libc::fork() }.max(0)) } else { None };
        let Some(fork) = fork else { return work(order, socket) };
        let status = waitpid(Some(fork), WaitOptions::empty())?.map(|(_, status)| status);
        if status.and_then(|status| status.exit_status()) != Some(0) {
            // As a shell tells it.
            std::process::exit(status.and_then(|status| status.terminating_signal()).map_or(1, |signal| 128 + signal));
        }
    }
    Ok(())
}

fn work(Order { job, threads, in_background, drafts, present, role }: Order, socket: UnixStream) -> anyhow::Result<()> {
    if in_background {
        // Before any thread starts, since each has a priority of its own.
        let _ = rustix::process::nice(NICENESS);
    }
    let threads = if threads == 0 { std::thread::available_parallelism().map_or(1, usize::from) } else { threads };
    let confined = sandbox::enter(job.source(), drafts.as_deref());
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?;
    let parent = Parent { socket: socket.into(), present, role, takes_maps: drafts.is_some() };
    let checked = |outcome: Outcome| sandbox::check(job.source(), &outcome).map(|()| Some(outcome));
    let run =
        |()| if role == Role::Helping { job.help(&parent).map(|()| None) } else { job.run(&parent).and_then(checked) };
    parent.tell(&Call::Done(confined.and_then(run).into()));
    // SAFETY: it has nothing to save, and GDAL's clean-up takes longer than a small bake.
    unsafe { libc::_exit(0) }
}

impl Job {
    fn run(&self, sink: &dyn TileSink) -> Result<Outcome> {
        Ok(match self {
            Self::OpenHeights { spec, whole } => Outcome::OpenHeights(describe_heights(spec, *whole)?),
            Self::OpenLayer { spec, first } => Outcome::OpenLayer(LayerSource::open(spec)?.describe(first.as_ref())?),
            Self::Heights(spec) => Outcome::Heights(bake_heights(spec, sink)?),
            Self::Drape { spec, dataset, first } => {
                Outcome::Drape(LayerSource::open(spec)?.bake(dataset, first, sink)?)
            }
        })
    }

    fn help(&self, parent: &Parent) -> Result<()> {
        let serve = |make: SubjobFn| {
            let mut answer = None;
            while let Some(part) = parent.ask::<Option<ByteBuf>>(&Call::NextPart(answer)) {
                answer = Some(make(&part).map(ByteBuf::from));
            }
        };
        match self {
            Self::Heights(spec) | Self::OpenHeights { spec, .. } => serve_height_subjobs(spec, parent, &serve),
            Self::Drape { spec, dataset, first } => {
                LayerSource::open(spec)?.serve_subjobs(dataset, first, parent, &serve)
            }
            Self::OpenLayer { .. } => Ok(()),
        }
    }
}

struct Parent {
    role: Role,
    takes_maps: bool,
    socket: Mutex<UnixStream>,
    present: HashSet<Digest>,
}

/// With the parent gone there is nobody to work for, or to tell.
fn orphaned<T>(_: std::io::Error) -> T {
    std::process::exit(1)
}

impl Parent {
    fn tell(&self, call: &Call) {
        send(&mut *self.socket.lock(), call).unwrap_or_else(orphaned)
    }

    fn ask<T: DeserializeOwned>(&self, call: &Call) -> T {
        let mut socket = self.socket.lock();
        send(&mut *socket, call).and_then(|()| receive(&mut *socket)).unwrap_or_else(orphaned)
    }
}

impl TileSink for Parent {
    fn has(&self, digest: Digest) -> bool {
        self.present.contains(&digest) || self.ask(&Call::Has(digest))
    }

    fn get(&self, digest: Digest) -> Result<Vec<u8>> {
        self.ask::<Result<ByteBuf>>(&Call::Get(digest)).map(ByteBuf::into_vec)
    }

    fn put(&self, digest: Digest, payload: &[u8]) -> Result<()> {
        self.tell(&Call::Put(digest, payload));
        Ok(())
    }

    fn draft_vertex_file(&self, digest: Digest, bytes: u64) -> Result<PathBuf> {
        self.ask(&Call::DraftMap(digest, bytes))
    }

    fn put_vertex_file(&self, digest: Digest, draft: &Path) -> Result<()> {
        self.ask(&Call::PutMap(digest, draft.into()))
    }

    fn progress(&self, share: f32) {
        self.tell(&Call::Progress(share));
    }

    fn accepts_vertex_files(&self) -> bool {
        self.takes_maps
    }

    fn has_workers(&self) -> bool {
        self.role == Role::Helped
    }

    fn distribute(&self, parts: Vec<Vec<u8>>, take: &mut dyn FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        let mut call = Call::Share(parts.into_iter().map(ByteBuf::from).collect());
        while let Some((number, answer)) = self.ask::<Shared>(&std::mem::replace(&mut call, Call::Taken)) {
            take(number, &answer)?;
        }
        Ok(())
    }
}
