//! Runs a job in a child process, so that a crash inside GDAL, or all the memory that it takes, is not the daemon's.

use std::collections::HashSet;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};

use parking_lot::Mutex;
use terrain::tile::Digest;
use terrain_bake::{Error, Result, TileSink};

pub use super::cancel_token::CancelToken;
use super::ipc::{ChildRole, JobAssignment};
pub use super::request_server::NextSubjobFn;
use super::request_server::RequestServer;
use crate::job::{Job, Outcome};

/// How much of the machine a bake may take.
#[derive(Clone, Copy, Default)]
pub struct BakeLimits {
    /// The number of threads, or 0 for one to each core.
    pub threads: usize,
    /// Whether the bake has a lower priority than the frames.
    pub in_background: bool,
}

/// What a child works with. The default will do for a job that makes no tiles.
#[derive(Default)]
pub struct ChildContext<'a> {
    pub sink: Option<&'a dyn TileSink>,
    /// The only folder that the child may write to. Without one it makes no vertex file.
    pub vertex_file_folder: Option<PathBuf>,
    /// Some of the tiles that the sink has, which spares asking for each.
    pub known_tiles: HashSet<Digest>,
    pub limits: BakeLimits,
    /// The source of subjobs, if the child only helps with another process's bake.
    pub next_subjob: Option<NextSubjobFn<'a>>,
}

impl ChildContext<'_> {
    fn role(&self) -> ChildRole {
        if self.next_subjob.is_some() {
            ChildRole::Worker
        } else if self.sink.is_some_and(TileSink::has_workers) {
            ChildRole::Coordinator
        } else {
            ChildRole::Standalone
        }
    }
}

/// Returns a path that starts this very program. After an upgrade its usual path names another version, or nothing.
pub fn daemon_program() -> PathBuf {
    std::env::current_exe().ok().filter(|path| path.exists()).unwrap_or("/proc/self/exe".into())
}

/// A child that waits for a job.
pub(super) struct IdleChild {
    pub process: Child,
    pub socket: UnixStream,
}

impl IdleChild {
    fn spawn() -> io::Result<Self> {
        Self::spawn_as("bake-job")
    }

    pub fn spawn_as(subcommand: &str) -> io::Result<Self> {
        let (socket, child_socket) = UnixStream::pair()?;
        let process = Command::new(daemon_program())
            .arg0("terraind")
            .arg(subcommand)
            .stdin(OwnedFd::from(child_socket))
            .stdout(Stdio::null())
            // It has a process group of its own, so that Ctrl-C does not look like its crash.
            .process_group(0)
            .spawn()?;
        Ok(Self { process, socket })
    }
}

/// A worker keeps a child that has loaded its libraries, and forks for each bake that it helps with. Loading GDAL takes
/// as long as baking ten tiles.
static FORK_SERVER: Mutex<Option<IdleChild>> = Mutex::new(None);

/// Starts a worker's fork server ahead of its first subjob.
pub fn start_fork_server() {
    *FORK_SERVER.lock() = IdleChild::spawn().ok();
}

/// Returns `None` if the fork server is in use or has died.
fn take_fork_server() -> Option<IdleChild> {
    let mut server = FORK_SERVER.lock().take()?;
    let is_alive = matches!(server.process.try_wait(), Ok(None));
    is_alive.then_some(server)
}

/// Keeps a child as the fork server, or kills it if there is one already.
fn return_fork_server(child: IdleChild) {
    let mut server = FORK_SERVER.lock();
    if server.is_none() {
        *server = Some(child);
    } else {
        drop(server);
        kill_and_wait(child.process);
    }
}

pub(super) fn kill_and_wait(mut process: Child) -> Option<ExitStatus> {
    process.kill().ok()?;
    process.wait().ok()
}

impl Job {
    /// Runs a job that makes no tiles.
    pub(crate) fn describe_in_child(&self) -> Result<Outcome> {
        self.run_in_child(ChildContext::default(), &CancelToken::default())
    }

    /// Runs the job, and blocks until it has ended.
    pub fn run_in_child(&self, context: ChildContext, cancel_token: &CancelToken) -> Result<Outcome> {
        let outcome = self.run_or_help_in_child(context, cancel_token)?;
        outcome.ok_or_else(|| self.error("gave no result; report this"))
    }

    /// Runs the job, or with `next_subjob` only subjobs of it, in which case there is no outcome.
    pub fn run_or_help_in_child(&self, context: ChildContext, cancel_token: &CancelToken) -> Result<Option<Outcome>> {
        let role = context.role();
        let fork_server = if role == ChildRole::Worker { take_fork_server() } else { None };
        let IdleChild { process, socket } = fork_server.map_or_else(IdleChild::spawn, Ok).map_err(|cause| {
            self.error(&format!("cannot be read: no process would start ({cause}); free some memory"))
        })?;
        cancel_token.attach(process);

        let assignment = JobAssignment {
            job: self.clone(),
            threads: context.limits.threads,
            in_background: context.limits.in_background,
            vertex_file_folder: context.vertex_file_folder,
            known_tiles: context.known_tiles,
            role,
        };
        let result = RequestServer::new(&socket, context.sink, context.next_subjob).run(&assignment);

        let process = cancel_token.detach();
        // A worker's child has done its subjobs in a fork, and so can do more.
        if let Some(Ok(None)) = result {
            if let Some(process) = process {
                return_fork_server(IdleChild { process, socket });
            }
            return Ok(None);
        }
        let status = process.and_then(kill_and_wait);
        result.unwrap_or_else(|| Err(self.crash_error(status)))
    }

    fn error(&self, cause: &str) -> Error {
        Error::about(self.source().first_path(), cause)
    }

    fn crash_error(&self, status: Option<ExitStatus>) -> Error {
        let how = status.map_or("for an unknown cause".into(), |status| format!("with {status}"));
        self.error(&format!(
            "could not be read: the process that read it ended {how}; check it with gdalinfo, or save it again"
        ))
    }
}
