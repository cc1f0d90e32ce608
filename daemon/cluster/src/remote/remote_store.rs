//! The cluster as a machine's sources see it: the implementation of `Remote` over NATS.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_nats::RequestErrorKind;
use bytes::Bytes;
use futures_util::StreamExt;
use terrain::tile::Digest;
use terrain_bake::Error;
use terraind_sources::bake_process::parent::CancelToken;
use terraind_sources::job::{Job, Outcome};
use terraind_sources::remote::{BakeRecord, FetchError, Fetched, MachineId, Remote, Sweep, Uploader, Workers};
use terraind_sources::watch::fingerprint::Fingerprint;

use super::machine_search::MachineFinder;
use super::manifest::Manifest;
use super::protocol::{self, KEEPALIVE_INTERVAL, KEEPALIVE_TIMEOUT, Reply, Request, RequestKind};
use super::work_queue::SubjobDispatcher;
use crate::nats::{BatchUploader, Connection, ObjectName, ObjectStore, wire};

/// More fetches at once would hide more latency, and hold more memory.
const MAX_CONCURRENT_FETCHES: usize = 32;
/// A job fails once this many machines have fallen silent over it, since it may be what ends them.
const MAX_MACHINES_PER_JOB: u32 = 3;
/// What `terraind bake` has made is kept this long for a scene to use it.
const BAKE_COMMAND_RETENTION: Duration = Duration::from_secs(7 * 86_400);

/// One machine's access to its cluster's tiles, source servers and workers.
pub struct RemoteStore {
    pub(crate) objects: Arc<ObjectStore>,
    /// The folder of this machine's scene file.
    pub folder: PathBuf,
    finder: MachineFinder,
    /// How long this machine's bakes are kept while no scene uses them.
    retention: Option<Duration>,
}

impl RemoteStore {
    /// Opens the store for a node whose scene file is in `folder`.
    pub fn new(connection: Arc<Connection>, folder: PathBuf) -> Self {
        let objects = ObjectStore::new(connection.clone(), &connection.config.name);
        Self { objects, folder, finder: MachineFinder::new(connection), retention: None }
    }

    /// Opens the store for `terraind bake`, whose wall may start later. No node sweeps the store while this process
    /// runs.
    pub fn for_bake_command(connection: Arc<Connection>, folder: PathBuf) -> anyhow::Result<Self> {
        let store = Self { retention: Some(BAKE_COMMAND_RETENTION), ..Self::new(connection.clone(), folder) };
        store.block_on(store.objects.ensure_exists()).map_err(|error| anyhow::Error::msg(error.message))?;
        if let Err(error) = store.block_on(store.objects.ensure_replicated()) {
            tracing::warn!("{}", error.message);
        }
        let subject = protocol::bake_command_subject(&connection.config.name);
        let mut probes = store.block_on(connection.client.subscribe(subject))?;
        connection.runtime.spawn(async move { while probes.next().await.is_some() {} });
        Ok(store)
    }

    fn connection(&self) -> &Connection {
        &self.objects.connection
    }

    fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.objects.block_on(work)
    }

    fn request(&self, job: &Job, kind: RequestKind) -> Request {
        let config = &self.connection().config;
        Request {
            cluster: config.name.clone(),
            replicas: config.replicas,
            folder: self.folder.clone(),
            job: job.clone(),
            kind,
        }
    }

    /// Has one machine do all of a job. Returns `None` if it falls silent.
    async fn try_run_on(
        &self,
        machine: MachineId,
        job: &Job,
        cancel_token: &CancelToken,
        progress: &dyn Fn(f32),
    ) -> Option<terrain_bake::Result<Outcome>> {
        let connection = self.connection();
        connection.ensure_connected().await.ok()?;
        let inbox = connection.client.new_inbox();
        let mut replies = connection.subscribe(inbox.clone()).await.ok()?;
        let request = wire::encode(&self.request(job, RequestKind::Run));
        connection.publish_with_reply(protocol::machine_subject(machine), &inbox, request);
        while !cancel_token.is_cancelled() {
            let message = tokio::time::timeout(KEEPALIVE_TIMEOUT, replies.next()).await.ok()??;
            connection.acknowledge(&message);
            match wire::decode(&message.payload).ok()? {
                Reply::Progress(fraction) => progress(fraction),
                Reply::Finished(Ok(blob)) => {
                    let bytes = self.objects.read_blob(blob).await.ok()?;
                    return Some(Ok(wire::decode(&bytes).ok()?));
                }
                Reply::Finished(Err(cause)) => return Some(Err(cause)),
                _ => return None,
            }
        }
        Some(Err(Error::Source("the bake was ended".into())))
    }

    fn ensure_no_bake_command_runs(&self) -> Result<(), String> {
        let connection = self.connection();
        let subject = protocol::bake_command_subject(&connection.config.name);
        self.block_on(connection.ensure_connected())?;
        let reply = self.block_on(connection.request(subject, Bytes::new(), KEEPALIVE_INTERVAL));
        if reply == Err(RequestErrorKind::NoResponders) {
            return Ok(());
        }
        self.block_on(connection.ensure_connected())?;
        Err("terraind bake is filling the object store; try again when it has ended".into())
    }
}

impl Remote for RemoteStore {
    fn scene_folder(&self) -> &Path {
        &self.folder
    }

    fn contains(&self, digest: Digest) -> Result<bool, String> {
        self.block_on(self.objects.contains(ObjectName::Payload(digest)))
    }

    fn fetch(&self, digest: Digest) -> Result<Vec<u8>, FetchError> {
        self.block_on(self.objects.get(ObjectName::Payload(digest)))
    }

    fn fetch_many(&self, digests: Vec<Digest>) -> Box<dyn Iterator<Item = Fetched> + '_> {
        let fetch = move |digest| async move {
            let payload = self.objects.get(ObjectName::Payload(digest)).await;
            Fetched { digest, payload }
        };
        let mut fetched = futures_util::stream::iter(digests).map(fetch).buffer_unordered(MAX_CONCURRENT_FETCHES);
        Box::new(std::iter::from_fn(move || self.block_on(fetched.next())))
    }

    fn put(&self, digest: Digest, payload: &[u8]) -> Result<(), String> {
        self.block_on(self.objects.put(ObjectName::Payload(digest), payload))
    }

    fn uploader(&self) -> Box<dyn Uploader> {
        Box::new(BatchUploader::new(self.objects.clone()))
    }

    fn job_name(&self, job: &Job) -> Digest {
        job.relocated(&self.folder, Path::new("")).id()
    }

    fn last_bake(&self, job: &Job) -> Option<BakeRecord> {
        let manifest = self.block_on(Manifest::load(&self.objects, self.job_name(job))).ok()??;
        Some(BakeRecord { fingerprint: manifest.fingerprint, outcome: manifest.outcome })
    }

    fn record_bake(&self, job: &Job, record: BakeRecord) -> terrain_bake::Result<()> {
        let kept_until = self.retention.map(|retention| SystemTime::now() + retention);
        let manifest = Manifest { fingerprint: record.fingerprint, outcome: record.outcome, kept_until };
        self.block_on(manifest.store(&self.objects, self.job_name(job))).map_err(Error::Source)
    }

    fn fingerprint(&self, job: &Job, other_files: &[PathBuf]) -> Option<Fingerprint> {
        self.finder.fingerprint(&self.request(job, RequestKind::Fingerprint { other_files: other_files.into() }))
    }

    fn find_machine(&self, job: &Job) -> Option<MachineId> {
        self.finder.find(&self.request(job, RequestKind::Fingerprint { other_files: Vec::new() }))
    }

    fn run_on(
        &self,
        mut machine: MachineId,
        job: &Job,
        cancel_token: &CancelToken,
        progress: &dyn Fn(f32),
    ) -> Option<terrain_bake::Result<Outcome>> {
        for attempt in 0..MAX_MACHINES_PER_JOB {
            if attempt > 0 {
                machine = self.find_machine(job)?;
            }
            if let Some(result) = self.block_on(self.try_run_on(machine, job, cancel_token, progress)) {
                return Some(result);
            }
        }
        let cause =
            format!("was given to {MAX_MACHINES_PER_JOB} machines, and each fell silent over it; see their logs");
        Some(Err(Error::about(job.source().first_path(), cause)))
    }

    fn find_workers(&self, job: &Job) -> Option<Box<dyn Workers>> {
        let dispatcher = SubjobDispatcher::recruit(&self.objects, self.request(job, RequestKind::Run))?;
        Some(Box::new(dispatcher))
    }

    fn sweep(&self, sweep: Sweep) -> Result<u64, String> {
        self.ensure_no_bake_command_runs()?;
        let listing = self.block_on(self.objects.list())?;
        let mut kept: HashSet<ObjectName> = sweep.payloads.into_iter().map(ObjectName::Payload).collect();
        kept.extend(sweep.jobs.iter().copied().map(ObjectName::Manifest));
        if sweep.keeps_bakes_ahead {
            for job_name in listing.jobs() {
                if let Some(manifest) = self.block_on(Manifest::load(&self.objects, job_name))?
                    && manifest.kept_until.is_some_and(|end| end > SystemTime::now())
                {
                    kept.extend((sweep.payloads_of)(manifest.outcome)?.into_iter().map(ObjectName::Payload));
                    kept.insert(ObjectName::Payload(manifest.outcome));
                    kept.insert(ObjectName::Manifest(job_name));
                }
            }
        }
        self.block_on(self.objects.sweep(listing, &kept))
    }
}
