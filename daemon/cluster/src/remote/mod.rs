//! Sources and bakes on other machines: a cluster's manifests, the machines that can read a source, and the workers.

mod protocol;
mod source_server;
pub mod work_queue;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_nats::RequestErrorKind;
use futures_util::StreamExt;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
pub use source_server::{ServerRole, SourceServer};
use terrain::codec::{seal, unseal};
use terrain::tile::Digest;
use terrain_bake::{Error, Result};
use terraind_sources::bake_process::parent::CancelToken;
use terraind_sources::job::{Job, Outcome};
use terraind_sources::remote::{BakeRecord, FetchError, Fetched, MachineId, Remote, Sweep, Uploader, Workers};
use terraind_sources::watch::fingerprint::Fingerprint;
pub use work_queue::dispatcher::SubjobDispatcher;

use self::protocol::{BEAT, Reply, Request, RequestKind, SILENCE};
use crate::nats::{Connection, Name, ObjectStore, Uploads, wire};

const FETCHES_AT_ONCE: usize = 32;
const MANIFEST_VERSION: u8 = 1;
/// For any machine to say that it has a source.
const SEARCH: Duration = Duration::from_secs(2);
/// Machines that may die over one job.
const MOST_READERS: u32 = 3;
/// What `terraind bake` has made is kept this long for a scene to use it.
const GRACE: Duration = Duration::from_secs(7 * 86_400);

/// Of a job's last bake, in the object store.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub stamp: Fingerprint,
    /// The payload with its outcome.
    pub outcome: Digest,
    kept_until: Option<SystemTime>,
}

/// What a machine has of its cluster.
pub struct RemoteStore {
    pub objects: Arc<ObjectStore>,
    /// Of this machine's scene file.
    pub folder: PathBuf,
    /// By job: the machine that was last found to have its files, or `None` while one is sought.
    readers: Arc<Mutex<HashMap<Digest, Option<u64>>>>,
    /// It bakes for a wall that may start later.
    is_ahead: bool,
}

impl RemoteStore {
    pub fn new(link: Arc<Connection>, folder: PathBuf) -> Self {
        Self {
            objects: ObjectStore::new(link.clone(), &link.config.name),
            folder,
            readers: Arc::default(),
            is_ahead: false,
        }
    }

    /// For `terraind bake`. No node sweeps the store while it runs.
    pub fn for_bake_command(link: Arc<Connection>, folder: PathBuf) -> anyhow::Result<Self> {
        let remote = Self { is_ahead: true, ..Self::new(link.clone(), folder) };
        link.runtime.block_on(remote.objects.prepare()).map_err(anyhow::Error::msg)?;
        let mut questions = link.runtime.block_on(link.client.subscribe(protocol::baking(&link.config.name)))?;
        link.runtime.spawn(async move { while questions.next().await.is_some() {} });
        Ok(remote)
    }

    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.objects.link.runtime.block_on(work)
    }

    fn request(&self, job: &Job, wish: RequestKind) -> Request {
        Request { cluster: self.objects.link.config.name.clone(), folder: self.folder.clone(), job: job.clone(), wish }
    }

    pub fn manifest(&self, name: Digest) -> Option<Manifest> {
        let there = self.block_on(self.objects.has(Name::Manifest(name))) == Ok(true);
        unseal(MANIFEST_VERSION, &there.then(|| self.block_on(self.objects.get(Name::Manifest(name))))?.ok()?).ok()
    }

    /// Asks one machine, or else all. The same one is kept to, since copies of a file have different stamps.
    fn ask(
        &self,
        job: &Job,
        others: &[PathBuf],
        reader: Option<u64>,
    ) -> impl Future<Output = Option<(u64, Fingerprint)>> + use<> {
        let (link, readers, id) = (self.objects.link.clone(), self.readers.clone(), job.id());
        let subject = reader.map_or(protocol::to_readers(Some(&link.config.name)), protocol::to_reader);
        let question = wire::encode(&self.request(job, RequestKind::Look(others.into())));
        async move {
            let answer = link.ask(subject, question, SEARCH).await.ok().and_then(|answer| wire::decode(&answer).ok());
            let mut readers = readers.lock();
            let Some(Reply::Seen { reader, stamp }) = answer else {
                // A later question may have found a machine while this one waited in vain.
                if readers.get(&id) == Some(&reader) {
                    readers.remove(&id);
                }
                return None;
            };
            readers.insert(id, Some(reader));
            Some((reader, stamp))
        }
    }

    /// `None` if it falls silent.
    async fn run_once(
        &self,
        reader: u64,
        job: &Job,
        cancel_token: &CancelToken,
        progress: &dyn Fn(f32),
    ) -> Option<Result<Outcome>> {
        let (link, inbox) = (&self.objects.link, self.objects.link.client.new_inbox());
        let mut news = link.client.subscribe(inbox.clone()).await.ok()?;
        link.tell_from(protocol::to_reader(reader), Some(&inbox), wire::encode(&self.request(job, RequestKind::Run)));
        while !cancel_token.is_cancelled() {
            let message = tokio::time::timeout(SILENCE, news.next()).await.ok()??;
            message.reply.iter().for_each(|reply| link.tell(reply, Default::default()));
            match wire::decode(&message.payload).ok()? {
                Reply::Progress(share) => progress(share),
                Reply::Finished(Ok(parcel)) => {
                    return wire::decode(&self.objects.unwrap(parcel).await.ok()?).ok().map(Ok);
                }
                Reply::Finished(Err(cause)) => return Some(Err(cause)),
                _ => return None,
            }
        }
        Some(Err(Error::Source("the bake was ended".into())))
    }
}

impl Remote for RemoteStore {
    fn scene_folder(&self) -> &Path {
        &self.folder
    }

    fn contains(&self, digest: Digest) -> std::result::Result<bool, String> {
        self.block_on(self.objects.has(Name::Payload(digest)))
    }

    fn fetch(&self, digest: Digest) -> std::result::Result<Vec<u8>, FetchError> {
        self.block_on(self.objects.get(Name::Payload(digest)))
    }

    fn fetch_many(&self, digests: Vec<Digest>) -> Box<dyn Iterator<Item = Fetched> + '_> {
        let fetch =
            move |digest| async move { Fetched { digest, payload: self.objects.get(Name::Payload(digest)).await } };
        let mut fetched = futures_util::stream::iter(digests).map(fetch).buffer_unordered(FETCHES_AT_ONCE);
        Box::new(std::iter::from_fn(move || self.block_on(fetched.next())))
    }

    fn put(&self, digest: Digest, payload: &[u8]) -> std::result::Result<(), String> {
        self.block_on(self.objects.put(Name::Payload(digest), payload))
    }

    fn uploader(&self) -> Box<dyn Uploader> {
        Box::new(Uploads::new(self.objects.clone()))
    }

    fn job_name(&self, job: &Job) -> Digest {
        job.relocated(&self.folder, Path::new("")).id()
    }

    fn last_bake(&self, job: &Job) -> Option<BakeRecord> {
        let manifest = self.manifest(self.job_name(job))?;
        Some(BakeRecord { fingerprint: manifest.stamp, outcome: manifest.outcome })
    }

    fn record_bake(&self, job: &Job, record: BakeRecord) -> Result<()> {
        let kept_until = self.is_ahead.then(|| SystemTime::now() + GRACE);
        let manifest = Manifest { stamp: record.fingerprint, outcome: record.outcome, kept_until };
        let name = Name::Manifest(self.job_name(job));
        self.block_on(self.objects.put(name, &seal(MANIFEST_VERSION, &manifest))).map_err(Error::Source)
    }

    fn fingerprint(&self, job: &Job, others: &[PathBuf]) -> Option<Fingerprint> {
        let known = self.readers.lock().get(&job.id()).copied();
        match known {
            Some(reader) => self.block_on(self.ask(job, others, Some(reader?))).map(|(_, stamp)| stamp),
            None => {
                self.readers.lock().insert(job.id(), None);
                self.objects.link.runtime.spawn(self.ask(job, others, None));
                None
            }
        }
    }

    fn find_machine(&self, job: &Job) -> Option<MachineId> {
        let known = self.readers.lock().get(&job.id()).copied().flatten();
        let ask = |reader| self.block_on(self.ask(job, &[], reader)).map(|(reader, _)| MachineId(reader));
        known.and_then(|reader| ask(Some(reader))).or_else(|| ask(None))
    }

    fn run_on(
        &self,
        mut machine: MachineId,
        job: &Job,
        cancel_token: &CancelToken,
        progress: &dyn Fn(f32),
    ) -> Option<Result<Outcome>> {
        for attempt in 0..MOST_READERS {
            if attempt > 0 {
                machine = self.find_machine(job)?;
            }
            if let Some(result) = self.block_on(self.run_once(machine.0, job, cancel_token, progress)) {
                return Some(result);
            }
        }
        let cause = format!("was given to {MOST_READERS} machines, and each fell silent over it; see their logs");
        Some(Err(Error::about(job.source().first_path(), cause)))
    }

    fn find_workers(&self, job: &Job) -> Option<Box<dyn Workers>> {
        Some(Box::new(SubjobDispatcher::gather(&self.objects, self.request(job, RequestKind::Run))?))
    }

    fn sweep(&self, sweep: Sweep) -> std::result::Result<u64, String> {
        let Sweep { jobs, payloads, keeps_bakes_ahead: spares, payloads_of: listed } = sweep;
        let link = &self.objects.link;
        let question = link.ask(protocol::baking(&link.config.name), Default::default(), BEAT);
        if self.block_on(question) != Err(RequestErrorKind::NoResponders) {
            return Err(link
                .connection_error()
                .unwrap_or("terraind bake is filling the object store; try again when it has ended".into()));
        }
        let listing = self.block_on(self.objects.list())?;
        let mut kept: HashSet<Name> = payloads.into_iter().map(Name::Payload).collect();
        kept.extend(jobs.iter().copied().map(Name::Manifest));
        for (job, manifest) in listing.manifests().filter(|_| spares).filter_map(|job| Some((job, self.manifest(job)?)))
        {
            if manifest.kept_until > Some(SystemTime::now()) {
                kept.extend(listed(manifest.outcome)?.into_iter().chain([manifest.outcome]).map(Name::Payload));
                kept.insert(Name::Manifest(job));
            }
        }
        self.block_on(self.objects.sweep(listing, &kept))
    }
}
