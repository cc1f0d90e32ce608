//! Runs a job in a child process, so that a crash inside GDAL, or all the memory that it takes, is not the daemon's.

use std::io::{self, BufReader};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;
use terrain_bake::{Error, Result};
use terrain_store::Store;

use super::job::{Call, Job, Order, Outcome, receive_bytes, send};

#[derive(Clone, Copy, Default)]
pub struct Limits {
    /// 0 for one to each core.
    pub threads: usize,
    pub in_background: bool,
}

/// Lets another thread end a job.
#[derive(Default)]
pub struct Leash {
    pulled: AtomicBool,
    child: Mutex<Option<Child>>,
}

impl Leash {
    pub fn pull(&self) {
        self.pulled.store(true, Relaxed);
        self.child.lock().iter_mut().for_each(|child| _ = child.kill());
    }
}

/// After an upgrade the program's path names another version, or nothing.
pub fn own_program() -> std::path::PathBuf {
    std::env::current_exe().ok().filter(|path| path.exists()).unwrap_or("/proc/self/exe".into())
}

fn spawn() -> io::Result<(Child, UnixStream)> {
    let ((ours, theirs), mut command) = (UnixStream::pair()?, Command::new(own_program()));
    // In a group of its own, so that Ctrl-C does not look like its crash.
    command.arg0("terraind").arg("bake-job").stdin(OwnedFd::from(theirs)).stdout(Stdio::null()).process_group(0);
    Ok((command.spawn()?, ours))
}

impl Job {
    /// For a job that needs no cache.
    pub fn run_apart(&self) -> Result<Outcome> {
        self.run_in_child(None, None, Limits::default(), &Leash::default(), |_| {})
    }

    /// `last` is an earlier result, whose tiles are likely to be asked for.
    pub(super) fn run_in_child(
        &self,
        store: Option<&Store>,
        last: Option<&Outcome>,
        limits: Limits,
        leash: &Leash,
        progress: impl Fn(f32),
    ) -> Result<Outcome> {
        let failed = |cause: String| Error::about(self.source().first(), cause);
        let (child, socket) = spawn()
            .map_err(|cause| failed(format!("cannot be read: no process would start ({cause}); free some memory")))?;
        *leash.child.lock() = Some(child);
        if leash.pulled.load(Relaxed) {
            leash.pull();
        }
        let likely = last.into_iter().flat_map(Outcome::digests);
        let present = likely.filter(|&digest| store.is_some_and(|store| store.contains(digest))).collect();
        let (Limits { threads, in_background }, drafts) = (limits, store.map(Store::maps_dir));
        let order = Order { job: self.clone(), threads, in_background, drafts, present };
        let answer = serve(&socket, &order, store, progress);
        let child = leash.child.lock().take();
        // It has nothing to save, and GDAL's clean-up takes longer than a small bake.
        let ended = child.and_then(|mut child| child.kill().and_then(|()| child.wait()).ok());
        answer.unwrap_or_else(|_| {
            let how = ended.map_or("for an unknown cause".into(), |status| format!("with {status}"));
            Err(failed(format!(
                "could not be read: the process that read it ended {how}; check it with gdalinfo, or save it again"
            )))
        })
    }
}

fn serve(
    mut socket: &UnixStream,
    order: &Order,
    store: Option<&Store>,
    progress: impl Fn(f32),
) -> io::Result<Result<Outcome>> {
    let (mut calls, store) = (BufReader::with_capacity(1 << 16, socket), || store.ok_or(io::ErrorKind::Unsupported));
    let of_cache = |error: terrain_store::Error| Error::Cache(error.to_string());
    send(&mut socket, order)?;
    loop {
        match postcard::from_bytes(&receive_bytes(&mut calls)?).map_err(io::Error::other)? {
            Call::Has(digest) => send(&mut socket, &store()?.contains(digest))?,
            Call::Get(digest) => {
                send(&mut socket, &store()?.get(digest).map(serde_bytes::ByteBuf::from).map_err(of_cache))?
            }
            Call::Put(digest, payload) => {
                if let Err(error) = store()?.put(digest, payload) {
                    return Ok(Err(of_cache(error)));
                }
            }
            Call::DraftMap(digest, bytes) => send(&mut socket, &store()?.draft_map(digest, bytes).map_err(of_cache))?,
            Call::PutMap(digest, draft) => send(&mut socket, &store()?.put_map(digest, &draft).map_err(of_cache))?,
            Call::Progress(share) => progress(share),
            Call::Done(outcome) => return Ok(*outcome),
        }
    }
}
