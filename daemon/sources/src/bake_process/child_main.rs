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

use super::ipc::{ChildRequest, ChildRole, JobAssignment, JobResult, SubjobResult, receive, send};
use super::muted_stderr::MutedStderr;
use super::sandbox;
use crate::job::{Job, Outcome};

/// A bake in the background has this niceness, so that frames come first.
const BACKGROUND_NICENESS: i32 = 10;

/// The main function of `terraind bake-job`. A worker's job is done in a fork, so that this process can take another.
pub fn run_bake_process() -> anyhow::Result<()> {
    let _muted = MutedStderr::new()?;
    let mut socket = UnixStream::from(std::io::stdin().as_fd().try_clone_to_owned()?);
    while let Ok(assignment) = receive::<JobAssignment>(&mut socket) {
        if assignment.role != ChildRole::Worker {
            return run_and_exit(assignment, socket);
        }
        // SAFETY: this process has one thread until it does a job.
        let pid = unsafe { libc::fork() };
        match Pid::from_raw(pid.max(0)) {
            Some(fork) => exit_if_fork_fails(fork)?,
            // This is the fork, or there could be none.
            None => return run_and_exit(assignment, socket),
        }
    }
    Ok(())
}

/// Waits for a fork. If that fails, this process exits with the code that a shell would give for it.
fn exit_if_fork_fails(fork: Pid) -> anyhow::Result<()> {
    let status = waitpid(Some(fork), WaitOptions::empty())?.map(|(_, status)| status);
    if status.and_then(|status| status.exit_status()) != Some(0) {
        let signal = status.and_then(|status| status.terminating_signal());
        std::process::exit(signal.map_or(1, |signal| 128 + signal));
    }
    Ok(())
}

fn run_and_exit(assignment: JobAssignment, socket: UnixStream) -> anyhow::Result<()> {
    let JobAssignment { job, threads, in_background, vertex_file_folder, known_tiles, role } = assignment;
    if in_background {
        // This comes before any thread starts, since each has a priority of its own.
        let _ = rustix::process::nice(BACKGROUND_NICENESS);
    }
    let threads = if threads == 0 { std::thread::available_parallelism().map_or(1, usize::from) } else { threads };
    let confined = sandbox::enter(job.source(), vertex_file_folder.as_deref());
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?;

    let parent =
        ParentSink { socket: socket.into(), known_tiles, role, accepts_vertex_files: vertex_file_folder.is_some() };
    let result = confined.and_then(|()| run_in_role(&job, &parent));
    parent.notify(&ChildRequest::Finished(result.into()));
    // SAFETY: it has nothing to save, and GDAL's clean-up takes longer than a small bake.
    unsafe { libc::_exit(0) }
}

fn run_in_role(job: &Job, parent: &ParentSink) -> JobResult {
    if parent.role == ChildRole::Worker {
        run_subjobs(job, parent)?;
        return Ok(None);
    }
    let mut outcome = run_job(job, parent)?;
    terrain_bake::condense_notes(&mut outcome.description_mut().notes);
    sandbox::check_outcome(job.source(), &outcome)?;
    Ok(Some(outcome))
}

fn run_job(job: &Job, sink: &dyn TileSink) -> Result<Outcome> {
    Ok(match job {
        Job::DescribeHeights { spec, read_extent } => Outcome::DescribedHeights(describe_heights(spec, *read_extent)?),
        Job::DescribeLayer { spec, first_grid } => {
            Outcome::DescribedLayer(LayerSource::open(spec)?.describe(first_grid.as_ref())?)
        }
        Job::BakeHeights(spec) => Outcome::BakedHeights(bake_heights(spec, sink)?),
        Job::BakeLayer { spec, dataset_grid, first_grid } => {
            Outcome::BakedLayer(LayerSource::open(spec)?.bake(dataset_grid, first_grid, sink)?)
        }
        Job::InspectLayer { spec, grids } => Outcome::DescribedLayer(LayerSource::open(spec)?.inspect(grids)?),
    })
}

/// Does the subjobs that the parent gives, until it has no more.
fn run_subjobs(job: &Job, parent: &ParentSink) -> Result<()> {
    let serve = |run_subjob: SubjobFn| {
        let mut last_result = None;
        while let Some(subjob) = parent.request::<Option<ByteBuf>>(&ChildRequest::NextSubjob(last_result)) {
            last_result = Some(run_subjob(&subjob).map(ByteBuf::from));
        }
    };
    match job {
        Job::BakeHeights(spec) | Job::DescribeHeights { spec, .. } => serve_height_subjobs(spec, parent, &serve),
        Job::BakeLayer { spec, dataset_grid, first_grid } => {
            LayerSource::open(spec)?.serve_subjobs(dataset_grid, first_grid, parent, &serve)
        }
        Job::DescribeLayer { .. } | Job::InspectLayer { .. } => Ok(()),
    }
}

/// A tile sink that passes each call to the parent.
struct ParentSink {
    role: ChildRole,
    accepts_vertex_files: bool,
    socket: Mutex<UnixStream>,
    known_tiles: HashSet<Digest>,
}

/// With the parent gone there is nobody to work for, or to tell.
fn exit_as_orphan<T>(_: std::io::Error) -> T {
    std::process::exit(1)
}

impl ParentSink {
    /// Sends a message that has no reply.
    fn notify(&self, request: &ChildRequest) {
        send(&mut *self.socket.lock(), request).unwrap_or_else(exit_as_orphan)
    }

    fn request<T: DeserializeOwned>(&self, request: &ChildRequest) -> T {
        let mut socket = self.socket.lock();
        send(&mut *socket, request).and_then(|()| receive(&mut *socket)).unwrap_or_else(exit_as_orphan)
    }
}

impl TileSink for ParentSink {
    fn has(&self, digest: Digest) -> bool {
        self.known_tiles.contains(&digest) || self.request(&ChildRequest::Has(digest))
    }

    fn get(&self, digest: Digest) -> Result<Vec<u8>> {
        self.request::<Result<ByteBuf>>(&ChildRequest::Get(digest)).map(ByteBuf::into_vec)
    }

    fn put(&self, digest: Digest, payload: &[u8]) -> Result<()> {
        self.notify(&ChildRequest::Put(digest, payload));
        Ok(())
    }

    fn draft_vertex_file(&self, digest: Digest, bytes: u64) -> Result<PathBuf> {
        self.request(&ChildRequest::DraftVertexFile { digest, bytes })
    }

    fn put_vertex_file(&self, digest: Digest, draft: &Path) -> Result<()> {
        self.request(&ChildRequest::PutVertexFile { digest, draft: draft.into() })
    }

    fn progress(&self, fraction: f32) {
        self.notify(&ChildRequest::Progress(fraction));
    }

    fn accepts_vertex_files(&self) -> bool {
        self.accepts_vertex_files
    }

    fn has_workers(&self) -> bool {
        self.role == ChildRole::Coordinator
    }

    fn distribute(&self, subjobs: Vec<Vec<u8>>, take_result: &mut dyn FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        let mut next: Option<SubjobResult> =
            self.request(&ChildRequest::Distribute(subjobs.into_iter().map(ByteBuf::from).collect()));
        while let Some(result) = next {
            take_result(result.index, &result.record)?;
            next = self.request(&ChildRequest::ResultTaken);
        }
        Ok(())
    }
}
