//! The thread that refines continuous meshes. A frame draws the latest mesh that there is, and never waits for the
//! next.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use terrain::lod::continuous::{Refiner, VertexFile};
use terrain::tile_cache::TileCache;

use crate::error::{Error, Result};
use crate::streaming::assets::tile_asset_ids::TileAssets;
use crate::streaming::continuous_mesh_request::{MeshRequest, MeshSource, RefinedMesh};
use crate::streaming::memory_limits::MemorySize;
use crate::streaming::threads::failed_jobs::{FailedJobs, RetryCount};
use crate::streaming::threads::worker::{self, SharedQueue, Wake};

/// Identifies a refiner. Each of a source's requests in one step has its own, which may keep its mesh for the next.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct RefinerId {
    source: MeshSource,
    /// How many requests for the same source come before this one in the step.
    ordinal: usize,
}

struct RefineJob {
    refiner: RefinerId,
    request: MeshRequest,
    queued_at: RetryCount,
}

struct RefineResult {
    source: MeshSource,
    mesh: Result<RefinedMesh>,
    queued_at: RetryCount,
}

#[derive(Default)]
struct RefineQueue {
    /// The refiners of the last step's requests. The thread drops all others.
    refiners_in_use: Vec<RefinerId>,
    jobs: Vec<RefineJob>,
    /// These are being refined, or are refined and not yet taken. They are in the order of the results.
    started: Vec<MeshRequest>,
    results: Vec<RefineResult>,
    busy_time: Duration,
    is_closed: bool,
}

/// What the thread has done since the last report, besides making meshes.
pub struct RefineReport {
    pub failures: Vec<Error>,
    pub busy_time: Duration,
}

/// The frame thread's handle of the refining thread, with the meshes that it has made. Dropping it ends the thread.
pub struct RefineWorker {
    shared: Arc<SharedQueue<RefineQueue>>,
    thread: Option<JoinHandle<()>>,
    /// The oldest comes first.
    meshes: Vec<Arc<RefinedMesh>>,
    /// These are not asked for again until `retry`.
    failed: FailedJobs<MeshSource>,
    /// What the memory limits leave for one mesh.
    pub max_triangles: usize,
    /// How long it takes to make one mesh for each request, going by the last meshes.
    pub latency: Duration,
}

impl RefineWorker {
    pub fn new(tile_cache: Arc<TileCache>, wake: Wake) -> Self {
        let shared = Arc::<SharedQueue<RefineQueue>>::default();
        let thread = RefineThread { shared: shared.clone(), tile_cache, refiners: HashMap::default(), last_serial: 0 };
        Self {
            shared,
            thread: Some(worker::spawn("refiner", move || thread.run(wake))),
            meshes: Vec::new(),
            failed: FailedJobs::default(),
            max_triangles: 0,
            latency: Duration::ZERO,
        }
    }

    /// Takes in the meshes that are finished.
    pub fn receive(&mut self) -> RefineReport {
        let mut queue = self.shared.queue.lock();
        let count = queue.results.len();
        queue.started.drain(..count);
        if let Some(time_per_mesh) = queue.busy_time.checked_div(count as u32) {
            self.latency = time_per_mesh * queue.refiners_in_use.len() as u32;
        }
        let mut failures = Vec::new();
        for RefineResult { source, mesh, queued_at } in queue.results.drain(..) {
            match mesh {
                Ok(mesh) => self.meshes.push(mesh.into()),
                Err(error) => {
                    self.failed.note_failure(source, queued_at);
                    failures.push(error);
                }
            }
        }
        RefineReport { failures, busy_time: std::mem::take(&mut queue.busy_time) }
    }

    /// Lets the meshes that failed be asked for again.
    pub fn retry(&mut self) {
        self.failed.retry();
    }

    pub fn size(&self) -> MemorySize {
        self.meshes.iter().fold(MemorySize::default(), |sum, mesh| sum + mesh.size)
    }

    /// Returns the mesh that was made for the request, or else the newest of those for the most similar views.
    pub fn best_for(&self, request: &MeshRequest) -> Option<Arc<RefinedMesh>> {
        let distance = |mesh: &RefinedMesh| {
            if mesh.request.gives_same_mesh(request) { -1.0 } else { mesh.request.view_distance_m(request) }
        };
        let candidates = self.meshes.iter().rev().filter(|mesh| mesh.request.source == request.source);
        candidates.min_by(|a, b| distance(a).total_cmp(&distance(b))).cloned()
    }

    /// Whether the request's mesh is yet to come.
    pub fn is_due(&self, request: &MeshRequest) -> bool {
        !self.failed.contains(&request.source) && !self.meshes.iter().any(|mesh| mesh.request.gives_same_mesh(request))
    }

    /// Replaces the jobs that have not been started, and drops the meshes that serve none of the requests.
    pub fn set_jobs(&mut self, requests: &[&MeshRequest]) {
        let used: Vec<u64> = requests.iter().filter_map(|request| Some(self.best_for(request)?.serial)).collect();
        self.meshes.retain(|mesh| used.contains(&mesh.serial));

        let mut queue = self.shared.queue.lock();
        let mut refiners = Vec::new();
        let mut jobs = Vec::new();
        for (index, &request) in requests.iter().enumerate() {
            let earlier = &requests[..index];
            let ordinal = earlier.iter().filter(|other| other.source == request.source).count();
            let refiner = RefinerId { source: request.source, ordinal };
            refiners.push(refiner);
            let is_repeat =
                queue.started.iter().chain(earlier.iter().copied()).any(|other| other.gives_same_mesh(request));
            if !is_repeat && self.is_due(request) {
                jobs.push(RefineJob { refiner, request: request.clone(), queued_at: self.failed.retry_count() });
            }
        }
        if !jobs.is_empty() || refiners != queue.refiners_in_use {
            self.shared.changed.notify_one();
        }
        queue.refiners_in_use = refiners;
        queue.jobs = jobs;
    }
}

impl Drop for RefineWorker {
    fn drop(&mut self) {
        self.shared.queue.lock().is_closed = true;
        self.shared.changed.notify_one();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

struct KeptRefiner {
    refiner: Refiner,
    /// The serial of the last mesh that it made.
    last_serial: u64,
}

/// What the thread keeps from one mesh to the next.
struct RefineThread {
    shared: Arc<SharedQueue<RefineQueue>>,
    tile_cache: Arc<TileCache>,
    refiners: HashMap<RefinerId, KeptRefiner>,
    last_serial: u64,
}

impl RefineThread {
    fn run(mut self, wake: Wake) {
        while let Some(job) = self.wait_for_job() {
            let started = Instant::now();
            let source = job.request.source;
            let queued_at = job.queued_at;
            let mesh = self.refine(job);

            let mut queue = self.shared.queue.lock();
            queue.results.push(RefineResult { source, mesh, queued_at });
            queue.busy_time += started.elapsed();
            drop(queue);
            wake();
        }
    }

    /// Takes the job whose refiner has waited longest. Returns `None` once the worker has been dropped.
    fn wait_for_job(&mut self) -> Option<RefineJob> {
        let mut queue = self.shared.queue.lock();
        loop {
            self.refiners.retain(|id, _| queue.refiners_in_use.contains(id));
            if queue.is_closed {
                return None;
            }
            let last_served = |job: &RefineJob| self.refiners.get(&job.refiner).map(|kept| kept.last_serial);
            if let Some(index) = (0..queue.jobs.len()).min_by_key(|&index| last_served(&queue.jobs[index])) {
                let job = queue.jobs.remove(index);
                queue.started.push(job.request.clone());
                return Some(job);
            }
            self.shared.changed.wait(&mut queue);
        }
    }

    fn refine(&mut self, job: RefineJob) -> Result<RefinedMesh> {
        let request = job.request;
        let tiles = TileAssets::new(&request.scene, request.dataset);
        let dataset = tiles.dataset;
        let mut refiner = match self.refiners.remove(&job.refiner) {
            Some(kept) => kept.refiner,
            None => {
                let vertices = VertexFile::open(&self.tile_cache, request.source.vertex_file, dataset.tree.shape)?;
                Refiner::new(dataset.tree.clone(), dataset.georeference.clone(), vertices)
            }
        };
        let mesh = refiner.refine(&request.refinement, &|key| tiles.has_finer_surface(&request.params, key))?;
        // The geometry cache counts the mesh's tiles on the GPU, once they are drawn.
        let size = MemorySize::in_ram((mesh.bytes() + refiner.bytes()) as u64);
        self.last_serial += 1;
        self.refiners.insert(job.refiner, KeptRefiner { refiner, last_serial: self.last_serial });
        Ok(RefinedMesh { request, mesh, serial: self.last_serial, size })
    }
}
