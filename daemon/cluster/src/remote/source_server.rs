//! Reads sources for machines that lack them. Every node does so for its own cluster; a worker does for any, and takes
//! parts of bakes too.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use async_nats::{Message, RequestErrorKind};
use futures_util::StreamExt;
use parking_lot::Mutex;
use terrain_bake::{Error, Result};
use terraind_sources::bake_process::parent::{BakeLimits, CancelToken, ChildContext};
use terraind_sources::bake_process::sandbox::is_under;
use terraind_sources::job::Job;
use terraind_sources::remote::Uploader;
use terraind_state::printable::printable;

use super::protocol;
use super::protocol::{BEAT, Reply, Request, RequestKind, SILENCE};
use super::work_queue::dispatcher::SubjobDispatcher;
use super::work_queue::object_sink::ObjectStoreSink;
use super::work_queue::worker::WorkerSession;
use crate::nats::{Blob, Connection, ObjectStore, wire};

/// Each has a process, and memory of its own.
const MOST_SHIFTS: usize = 16;

pub enum ServerRole {
    /// With the folder of its scene file.
    Node(PathBuf),
    /// With its data roots. Without any it reads what its user may.
    Worker(Vec<PathBuf>),
}

pub struct SourceServer {
    pub(super) link: Arc<Connection>,
    post: ServerRole,
    pub(super) limits: BakeLimits,
    id: u64,
    pub(super) name: String,
    /// The bakes that it helps with, and when each last called.
    pub(super) shifts: Mutex<HashMap<u64, Instant>>,
    last_complaint: Mutex<String>,
}

impl SourceServer {
    /// It serves until the process ends.
    pub fn start(link: Arc<Connection>, post: ServerRole, limits: BakeLimits) -> anyhow::Result<()> {
        let (id, host) = (wire::unique(), rustix::system::uname().nodename().to_string_lossy().into_owned());
        let subjects = match post {
            ServerRole::Node(_) => vec![protocol::to_readers(Some(&link.config.name))],
            ServerRole::Worker(_) => vec![protocol::to_readers(None), protocol::to_workers(None)],
        };
        let (name, (shifts, last_complaint)) = (format!("{host}/{}", std::process::id()), Default::default());
        let reader = Arc::new(Self { link: link.clone(), post, limits, id, name, shifts, last_complaint });
        for subject in subjects.into_iter().chain([protocol::to_reader(id)]) {
            let (mut requests, reader) = (link.runtime.block_on(link.client.subscribe(subject))?, reader.clone());
            link.runtime.spawn(async move {
                while let Some(message) = requests.next().await {
                    let reader = reader.clone();
                    tokio::task::spawn_blocking(move || reader.serve(message));
                }
            });
        }
        Ok(())
    }

    /// The job as this machine can do it, or why it cannot.
    fn localized(&self, Request { folder, job, .. }: &Request) -> std::result::Result<Job, String> {
        let mut job = match &self.post {
            ServerRole::Node(own) if !job.has_local_files() => job.relocated(folder, own),
            _ => job.clone(),
        };
        let source = job.source_mut();
        if let ServerRole::Worker(roots) = &self.post
            && !roots.is_empty()
        {
            let named = source.all_paths();
            if !terrain_bake::related_files(&named).iter().chain(&named).all(|path| is_under(path, roots)) {
                return Err(format!(
                    "{} is not under its data roots; add --data-root there",
                    source.first_path().display()
                ));
            }
            let within = |these: &[PathBuf], those: &[PathBuf]| -> Vec<PathBuf> {
                these.iter().filter(|folder| those.is_empty() || is_under(folder, those)).cloned().collect()
            };
            source.allowed_roots =
                [within(roots, &source.allowed_roots), within(&source.allowed_roots, roots)].concat();
            if source.allowed_roots.is_empty() {
                return Err("its data roots and the daemon's have no folder in common".into());
            }
        }
        let missing = format!("{} is not there; mount it at the same path", source.first_path().display());
        if job.has_local_files() { Ok(job) } else { Err(missing) }
    }

    fn may_look_at(&self, file: &Path) -> bool {
        !matches!(&self.post, ServerRole::Worker(roots) if !roots.is_empty() && !is_under(file, roots))
    }

    fn complain(&self, cause: &str) {
        if std::mem::replace(&mut *self.last_complaint.lock(), cause.into()) != cause {
            tracing::warn!("cannot help with a bake: {}", printable(cause));
        }
    }

    fn serve(&self, Message { reply, payload, .. }: Message) {
        let Some(inbox) = reply.map(|inbox| inbox.to_string()) else { return };
        let say = |word: Reply| self.link.tell(&inbox, wire::encode(&word));
        let refuse = |cause: String| {
            self.complain(&cause);
            say(Reply::Refused { worker: self.name.clone(), cause })
        };
        let request: Request = match wire::decode(&payload) {
            Ok(request) => request,
            Err(cause) => return refuse(format!("the machine that asks {cause}")),
        };
        if let RequestKind::Help { bake, .. } = request.wish
            && self.shifts.lock().get_mut(&bake).map(|called| *called = Instant::now()).is_some()
        {
            return say(Reply::Joined);
        }
        match (self.localized(&request), &request.wish) {
            (Ok(job), RequestKind::Look(others)) => {
                let others: Vec<PathBuf> = others.iter().filter(|file| self.may_look_at(file)).cloned().collect();
                say(Reply::Seen { reader: self.id, stamp: job.fingerprint(&others) })
            }
            (Err(_), RequestKind::Look(_)) => {}
            (Ok(job), RequestKind::Run) => say(Reply::Finished(self.run(Request { job, ..request }, &inbox))),
            (Err(cause), RequestKind::Run) => say(Reply::Finished(Err(Error::Source(cause)))),
            (Err(cause), RequestKind::Help { .. }) => refuse(cause),
            (Ok(job), &RequestKind::Help { portable_digest, .. })
                if job.fingerprint(&[]).portable_digest() != portable_digest =>
            {
                refuse(format!(
                    "{} has another size or time there; mount the same folder",
                    job.source().first_path().display()
                ))
            }
            (_, RequestKind::Help { .. }) if self.shifts.lock().len() >= MOST_SHIFTS => {
                refuse(format!("it helps with {MOST_SHIFTS} bakes already"))
            }
            (Ok(job), &RequestKind::Help { bake, .. }) => {
                if self.shifts.lock().insert(bake, Instant::now()).is_none() {
                    say(Reply::Joined);
                    WorkerSession::new(self, bake, &request.cluster, &inbox).work(&job);
                    self.shifts.lock().remove(&bake);
                }
            }
        }
    }

    /// It ends the job when nobody takes its news any more.
    fn run(&self, request: Request, inbox: &str) -> Result<Blob> {
        let (objects, cancel_token) =
            (ObjectStore::new(self.link.clone(), &request.cluster), Arc::new(CancelToken::default()));
        let (link, inbox, job, done) =
            (self.link.clone(), inbox.to_owned(), request.job.clone(), Arc::new(Mutex::new(0.0)));
        let teller = self.link.runtime.spawn({
            let (cancel_token, done) = (cancel_token.clone(), done.clone());
            async move {
                let news = || wire::encode(&Reply::Progress(*done.lock()));
                while link.ask(inbox.clone(), news(), SILENCE).await != Err(RequestErrorKind::NoResponders) {
                    tokio::time::sleep(BEAT).await;
                }
                cancel_token.cancel();
            }
        });
        let crew = job.is_bake().then(|| SubjobDispatcher::gather(&objects, request)).flatten();
        let mut satchel = ObjectStoreSink::new(objects.clone(), crew, &cancel_token);
        satchel.done = done;
        let outcome = job.run_in_child(
            ChildContext { sink: Some(&satchel), limits: self.limits, ..ChildContext::default() },
            &cancel_token,
        );
        let parcel = outcome.and_then(|outcome| {
            satchel.uploads.flush().map_err(Error::Source)?;
            self.link.runtime.block_on(objects.wrap(None, wire::encode(&outcome).into())).map_err(Error::Source)
        });
        teller.abort();
        parcel
    }
}
