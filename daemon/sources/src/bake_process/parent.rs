//! Runs a job in a child process, so that a crash inside GDAL, or all the memory that it takes, is not the daemon's.

use std::collections::HashSet;
use std::io::{self, BufReader};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use serde_bytes::ByteBuf;
use terrain::tile::Digest;
use terrain_bake::{Error, Result, TileSink};

use super::ipc::{Call, Order, Role, Shared, receive_bytes, send};
use crate::job::{Job, Outcome};

#[derive(Clone, Copy, Default)]
pub struct BakeLimits {
    /// 0 for one to each core.
    pub threads: usize,
    pub in_background: bool,
}

/// Lets another thread end a job.
#[derive(Default)]
pub struct CancelToken {
    pulled: AtomicBool,
    child: Mutex<Option<Child>>,
}

impl CancelToken {
    pub fn is_cancelled(&self) -> bool {
        self.pulled.load(Relaxed)
    }

    pub fn cancel(&self) {
        self.pulled.store(true, Relaxed);
        self.child.lock().iter_mut().for_each(|child| _ = child.kill());
    }
}

/// After an upgrade the program's path names another version, or nothing.
pub fn daemon_program() -> PathBuf {
    std::env::current_exe().ok().filter(|path| path.exists()).unwrap_or("/proc/self/exe".into())
}

fn spawn() -> io::Result<(Child, UnixStream)> {
    let ((ours, theirs), mut command) = (UnixStream::pair()?, Command::new(daemon_program()));
    // In a group of its own, so that Ctrl-C does not look like its crash.
    command.arg0("terraind").arg("bake-job").stdin(OwnedFd::from(theirs)).stdout(Stdio::null()).process_group(0);
    Ok((command.spawn()?, ours))
}

/// On a worker: a child that has loaded its libraries, and forks for each bake that it helps with. Loading GDAL takes as
/// long as baking ten tiles.
static FORK_SERVER: Mutex<Option<(Child, UnixStream)>> = Mutex::new(None);

pub fn start_fork_server() {
    *FORK_SERVER.lock() = spawn().ok();
}

/// Takes the answer to the last part, and gives the next.
pub type Parts<'a> = &'a dyn Fn(Option<Result<Vec<u8>>>) -> Option<Vec<u8>>;

/// What a child works with.
#[derive(Default)]
pub struct ChildContext<'a> {
    pub sink: Option<&'a dyn TileSink>,
    /// Where it may write.
    pub drafts: Option<PathBuf>,
    /// Some of what the sink has.
    pub present: HashSet<Digest>,
    pub limits: BakeLimits,
    /// If it only helps with another's bake.
    pub next_subjob: Option<Parts<'a>>,
}

impl Job {
    /// For a job that makes no tiles.
    pub fn run_apart(&self) -> Result<Outcome> {
        self.run_in_child(ChildContext::default(), &CancelToken::default())
    }

    pub fn run_in_child(&self, bench: ChildContext, cancel_token: &CancelToken) -> Result<Outcome> {
        let outcome = self.run_or_help_in_child(bench, cancel_token)?;
        outcome.ok_or_else(|| Error::about(self.source().first_path(), "gave no result; report this"))
    }

    /// A helper has no outcome.
    pub fn run_or_help_in_child(&self, bench: ChildContext, cancel_token: &CancelToken) -> Result<Option<Outcome>> {
        let failed = |cause: String| Error::about(self.source().first_path(), cause);
        let mut nursery = bench.next_subjob.and_then(|_| FORK_SERVER.lock().take());
        nursery.take_if(|(child, _)| !matches!(child.try_wait(), Ok(None)));
        let (child, socket) = nursery
            .map_or_else(spawn, Ok)
            .map_err(|cause| failed(format!("cannot be read: no process would start ({cause}); free some memory")))?;
        *cancel_token.child.lock() = Some(child);
        if cancel_token.is_cancelled() {
            cancel_token.cancel();
        }
        let ChildContext { sink, drafts, present, limits: BakeLimits { threads, in_background }, next_subjob: parts } =
            bench;
        let own_role = if sink.is_some_and(TileSink::has_workers) { Role::Helped } else { Role::Alone };
        let role = parts.map_or(own_role, |_| Role::Helping);
        let order = Order { job: self.clone(), threads, in_background, drafts, present, role };
        let mut line = Line { socket: &socket, calls: BufReader::with_capacity(1 << 16, &socket), sink, parts };
        let answer = send(&mut line.socket, &order).and_then(|()| line.serve());
        let mut child = cancel_token.child.lock().take();
        if let (Ok(Some(Ok(None))), mut place) = (&answer, FORK_SERVER.lock())
            && place.is_none()
        {
            *place = child.take().map(|child| (child, socket));
        }
        let ended = child.and_then(|mut child| child.kill().and_then(|()| child.wait()).ok());
        answer.ok().flatten().unwrap_or_else(|| {
            let how = ended.map_or("for an unknown cause".into(), |status| format!("with {status}"));
            Err(failed(format!(
                "could not be read: the process that read it ended {how}; check it with gdalinfo, or save it again"
            )))
        })
    }
}

/// The parent's end.
struct Line<'a> {
    socket: &'a UnixStream,
    calls: BufReader<&'a UnixStream>,
    sink: Option<&'a dyn TileSink>,
    parts: Option<Parts<'a>>,
}

impl Line<'_> {
    /// Until the job ends, or with `None` until the child has taken an answer.
    fn serve(&mut self) -> io::Result<Option<Result<Option<Outcome>>>> {
        let (sink, mut socket) = (self.sink.ok_or(io::ErrorKind::Unsupported), self.socket);
        loop {
            match postcard::from_bytes(&receive_bytes(&mut self.calls)?).map_err(io::Error::other)? {
                Call::Has(digest) => send(&mut socket, &sink?.has(digest))?,
                Call::Get(digest) => send(&mut socket, &sink?.get(digest).map(ByteBuf::from))?,
                Call::Put(digest, payload) => {
                    if let Err(error) = sink?.put(digest, payload) {
                        return Ok(Some(Err(error)));
                    }
                }
                Call::DraftMap(digest, bytes) => send(&mut socket, &sink?.draft_vertex_file(digest, bytes))?,
                Call::PutMap(digest, draft) => send(&mut socket, &sink?.put_vertex_file(digest, &draft))?,
                Call::Progress(share) => sink?.progress(share),
                Call::Share(parts) => {
                    let mut end = Ok(None);
                    let shared =
                        sink?.distribute(parts.into_iter().map(ByteBuf::into_vec).collect(), &mut |number, answer| {
                            end = send(&mut socket, &Shared::Some((number, ByteBuf::from(answer))))
                                .and_then(|()| self.serve());
                            if let Ok(None) = end { Ok(()) } else { Err(Error::Source(String::new())) }
                        });
                    match end?.or(shared.err().map(Err)) {
                        None => send(&mut socket, &Shared::None)?,
                        end => return Ok(end),
                    }
                }
                Call::Taken => return Ok(None),
                Call::NextPart(answer) => {
                    let next = self.parts.and_then(|parts| parts(answer.map(|answer| answer.map(ByteBuf::into_vec))));
                    send(&mut socket, &next.map(ByteBuf::from))?
                }
                Call::Done(outcome) => return Ok(Some(*outcome)),
            }
        }
    }
}
