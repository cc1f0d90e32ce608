//! Reads sources for machines that lack them. Every node does so for its own cluster. A worker does so for any cluster,
//! and takes subjobs from the work queue too.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_nats::{Message, RequestErrorKind};
use futures_util::StreamExt;
use parking_lot::Mutex;
use terrain::tile::Digest;
use terrain_bake::Error;
use terraind_sources::bake_process::parent::{BakeLimits, CancelToken, ChildContext};
use terraind_sources::bake_process::sandbox::is_under;
use terraind_sources::job::Job;
use terraind_sources::remote::MachineId;
use terraind_state::printable::printable;

use super::protocol::{self, KEEPALIVE_INTERVAL, Reply, Request, RequestKind};
use super::work_queue::{ObjectStoreSink, SubjobDispatcher, Worker};
use crate::nats::{Blob, Connection, ObjectStore, wire};

/// A worker helps with this many bakes at most, since each has a process and memory of its own.
const MAX_CONCURRENT_BAKES: usize = 16;
/// A job is cancelled when this many reports in a row reach nobody. One may do so while the machine that asked changes
/// from one server to another.
const MAX_UNHEARD_REPORTS: u32 = 3;

/// The kind of process that a source server runs in.
pub enum ServerRole {
    /// A node, with the folder of its scene file.
    Node(PathBuf),
    /// A worker, with its data roots. Without any it reads what its user may.
    Worker(Vec<PathBuf>),
}

/// Answers other machines' requests for fingerprints and bakes.
pub struct SourceServer {
    connection: Arc<Connection>,
    role: ServerRole,
    limits: BakeLimits,
    id: MachineId,
    worker: Worker,
    /// The cause of the last refusal, which is not logged again.
    last_refusal: Mutex<String>,
}

impl SourceServer {
    /// Starts a server that runs until the process ends.
    pub fn start(connection: Arc<Connection>, role: ServerRole, limits: BakeLimits) -> anyhow::Result<()> {
        let id = MachineId(wire::unique_id());
        let mut subjects = match role {
            ServerRole::Node(_) => vec![protocol::servers_subject(&connection.config.name)],
            ServerRole::Worker(_) => vec![protocol::ALL_SERVERS_SUBJECTS.into(), protocol::ALL_WORKERS_SUBJECTS.into()],
        };
        subjects.push(protocol::machine_subject(id));
        let worker = Worker::new(connection.clone(), limits);
        let server =
            Arc::new(Self { connection: connection.clone(), role, limits, id, worker, last_refusal: Mutex::default() });
        for subject in subjects {
            let mut requests =
                connection.runtime.block_on(connection.subscribe(subject)).map_err(anyhow::Error::msg)?;
            let server = server.clone();
            connection.runtime.spawn(async move {
                while let Some(message) = requests.next().await {
                    let server = server.clone();
                    tokio::task::spawn_blocking(move || server.serve(message));
                }
            });
        }
        Ok(())
    }

    /// Blocks for as long as the request's work takes.
    fn serve(&self, message: Message) {
        let Some(inbox) = message.reply.as_deref() else { return };
        let request: Request = match wire::decode(&message.payload) {
            Ok(request) => request,
            Err(cause) => return self.refuse(inbox, format!("the machine that asks {cause}")),
        };
        match request.kind {
            RequestKind::Fingerprint { ref other_files } => {
                if let Ok(job) = self.local_job(&request) {
                    let readable: Vec<PathBuf> =
                        other_files.iter().filter(|file| self.may_read(file)).cloned().collect();
                    let fingerprint = job.fingerprint(&readable);
                    self.reply(inbox, Reply::Fingerprint { machine_id: self.id.0, fingerprint });
                }
            }
            RequestKind::Run => {
                let outcome = match self.local_job(&request) {
                    Ok(job) => self.run(Request { job, ..request }, inbox),
                    Err(cause) => Err(Error::Source(cause)),
                };
                self.reply(inbox, Reply::Finished(outcome));
            }
            RequestKind::Invite { bake_id, portable_digest } => {
                if self.worker.renew_invitation(bake_id) {
                    return self.reply(inbox, Reply::Joined);
                }
                match self.check_invitation(&request, portable_digest) {
                    Ok(job) => self.worker.help_with(bake_id, &job, &request.cluster, inbox),
                    Err(cause) => self.refuse(inbox, cause),
                }
            }
        }
    }

    fn reply(&self, inbox: &str, reply: Reply) {
        self.connection.publish(inbox, wire::encode(&reply));
    }

    fn refuse(&self, inbox: &str, cause: String) {
        let previous = std::mem::replace(&mut *self.last_refusal.lock(), cause.clone());
        if previous != cause {
            tracing::warn!("cannot help with a bake: {}", printable(&cause));
        }
        self.reply(inbox, Reply::Refused { worker: self.worker.name.clone(), cause });
    }

    /// Returns the job of a bake that this machine can help with, or why it cannot.
    fn check_invitation(&self, request: &Request, portable_digest: Digest) -> Result<Job, String> {
        let job = self.local_job(request)?;
        if job.fingerprint(&[]).portable_digest() != portable_digest {
            let file = job.source().first_path().display().to_string();
            return Err(format!("{file} has another size or time there; mount the same folder"));
        }
        if self.worker.bake_count() >= MAX_CONCURRENT_BAKES {
            return Err(format!("it helps with {MAX_CONCURRENT_BAKES} bakes already"));
        }
        Ok(job)
    }

    /// Returns a request's job as this machine can do it, or why it cannot.
    fn local_job(&self, request: &Request) -> Result<Job, String> {
        let mut job = match &self.role {
            ServerRole::Node(folder) if !request.job.has_local_files() => {
                request.job.relocated(&request.folder, folder)
            }
            _ => request.job.clone(),
        };
        if let Some(roots) = self.data_roots() {
            confine(&mut job, roots)?;
        }
        if !job.has_local_files() {
            return Err(format!("{} is not there; mount it at the same path", job.source().first_path().display()));
        }
        Ok(job)
    }

    /// Returns the folders that this server is confined to, if it is confined.
    fn data_roots(&self) -> Option<&[PathBuf]> {
        match &self.role {
            ServerRole::Worker(roots) if !roots.is_empty() => Some(roots),
            _ => None,
        }
    }

    fn may_read(&self, file: &Path) -> bool {
        self.data_roots().is_none_or(|roots| is_under(file, roots))
    }

    /// Does all of a job, with workers if there are any, and returns its encoded outcome.
    fn run(&self, request: Request, inbox: &str) -> terrain_bake::Result<Blob> {
        let objects = ObjectStore::new(self.connection.clone(), &request.cluster);
        let cancel_token = Arc::new(CancelToken::default());
        let progress = Arc::new(Mutex::new(0.0));
        let reporting = report_progress(self.connection.clone(), inbox.into(), progress.clone(), cancel_token.clone());
        let reporter = self.connection.runtime.spawn(reporting);

        let job = request.job.clone();
        let dispatcher = if job.is_bake() { SubjobDispatcher::recruit(&objects, request) } else { None };
        let sink = ObjectStoreSink::new(objects.clone(), dispatcher, &cancel_token, progress);
        let context = ChildContext { sink: Some(&sink), limits: self.limits, ..ChildContext::default() };
        let encoded = job.run_in_child(context, &cancel_token).and_then(|outcome| {
            sink.flush()?;
            objects.block_on(objects.write_blob(wire::encode(&outcome).into())).map_err(Error::Source)
        });
        reporter.abort();
        encoded
    }
}

/// Limits a job to the folders that both its own roots and `data_roots` allow, or returns why it cannot run there.
fn confine(job: &mut Job, data_roots: &[PathBuf]) -> Result<(), String> {
    let source = job.source_mut();
    let named = source.all_paths();
    if !terrain_bake::related_files(&named).iter().chain(&named).all(|path| is_under(path, data_roots)) {
        return Err(format!("{} is not under its data roots; add --data-root there", source.first_path().display()));
    }
    source.allowed_roots =
        [folders_within(data_roots, &source.allowed_roots), folders_within(&source.allowed_roots, data_roots)].concat();
    if source.allowed_roots.is_empty() {
        return Err("its data roots and the daemon's have no folder in common".into());
    }
    Ok(())
}

/// An empty list of roots allows every folder.
fn folders_within(folders: &[PathBuf], roots: &[PathBuf]) -> Vec<PathBuf> {
    folders.iter().filter(|folder| roots.is_empty() || is_under(folder, roots)).cloned().collect()
}

/// Sends a job's progress as a sign of life, and cancels the job once nobody listens to it.
async fn report_progress(
    connection: Arc<Connection>,
    inbox: String,
    progress: Arc<Mutex<f32>>,
    cancel_token: Arc<CancelToken>,
) {
    let mut unheard_reports = 0;
    while unheard_reports < MAX_UNHEARD_REPORTS {
        let report = wire::encode(&Reply::Progress(*progress.lock()));
        let reply = connection.request(inbox.clone(), report, KEEPALIVE_INTERVAL).await;
        unheard_reports = if reply == Err(RequestErrorKind::NoResponders) { unheard_reports + 1 } else { 0 };
        tokio::time::sleep(KEEPALIVE_INTERVAL).await;
    }
    cancel_token.cancel();
}
