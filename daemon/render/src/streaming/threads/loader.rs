//! The threads that turn payloads into staged assets, the most urgent first.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use foldhash::HashSet;
use terrain::tile_cache::TileCache;

use crate::error::Result;
use crate::prepared_scene::PreparedScene;
use crate::streaming::assets::asset::AssetId;
use crate::streaming::assets::staging::StagedAsset;
use crate::streaming::assets::tile_mesh::TileMeshSource;
use crate::streaming::threads::failed_jobs::RetryCount;
use crate::streaming::threads::worker::{self, SharedQueue, Wake};
use crate::vk::device::Gpu;

/// While there is more of the same urgency to load, the frame thread is woken this often, since each time costs a
/// selection.
const WAKE_INTERVAL: Duration = Duration::from_millis(12);
const MIN_THREADS: usize = 2;
const MAX_THREADS: usize = 8;

/// One asset to load.
pub struct LoadJob {
    pub id: AssetId,
    pub scene: Arc<PreparedScene>,
    /// The index of the dataset in the scene.
    pub dataset: usize,
    /// It is set for a tile mesh.
    pub mesh_source: Option<Arc<dyn TileMeshSource>>,
    pub is_required: bool,
    pub queued_at: RetryCount,
}

/// The outcome of one job.
pub struct LoadResult {
    pub id: AssetId,
    pub staged: Result<StagedAsset>,
    pub queued_at: RetryCount,
}

impl LoadResult {
    fn gpu_bytes(&self) -> u64 {
        self.staged.as_ref().map_or(0, |staged| staged.size().gpu)
    }
}

/// The results that the frame thread takes at one time.
pub struct LoadBatch {
    pub results: Vec<LoadResult>,
    /// The time that the threads have spent since the last batch.
    pub busy_time: Duration,
}

#[derive(Default)]
struct LoadQueue {
    jobs: VecDeque<LoadJob>,
    /// These are being loaded, or are loaded and not yet taken.
    started: HashSet<AssetId>,
    results: VecDeque<LoadResult>,
    /// The size of the results. Loading pauses from `max_result_bytes` on.
    result_bytes: u64,
    max_result_bytes: u64,
    last_taken: Option<Instant>,
    busy_time: Duration,
    is_closed: bool,
}

impl LoadQueue {
    fn can_start_job(&self) -> bool {
        !self.jobs.is_empty() && self.result_bytes < self.max_result_bytes
    }

    fn add_result(&mut self, result: LoadResult, elapsed: Duration) {
        self.result_bytes += result.gpu_bytes();
        self.busy_time += elapsed;
        self.results.push_back(result);
    }

    /// Whether the frame thread is to be woken now that a job has finished.
    fn should_wake_after(&self, finished: &LoadJob) -> bool {
        let has_more_like_it = self.can_start_job() && self.jobs[0].is_required == finished.is_required;
        !has_more_like_it || self.last_taken.is_none_or(|then| then.elapsed() > WAKE_INTERVAL)
    }
}

/// The frame thread's handle of the loader threads. Dropping it ends them.
pub struct Loader {
    shared: Arc<SharedQueue<LoadQueue>>,
    threads: Vec<JoinHandle<()>>,
    wake: Wake,
}

impl Loader {
    pub fn new(gpu: &Arc<Gpu>, tile_cache: &Arc<TileCache>, wake: Wake) -> Self {
        let shared = Arc::<SharedQueue<LoadQueue>>::default();
        let cores = thread::available_parallelism().map_or(MIN_THREADS, |cores| cores.get());
        let mut threads = Vec::new();
        for _ in 0..cores.clamp(MIN_THREADS, MAX_THREADS) {
            let thread = LoaderThread {
                gpu: gpu.clone(),
                tile_cache: tile_cache.clone(),
                shared: shared.clone(),
                wake: wake.clone(),
            };
            threads.push(worker::spawn("loader", move || thread.run()));
        }
        Self { shared, threads, wake }
    }

    /// Replaces the jobs that have not been started. The most urgent comes first.
    pub fn set_jobs(&self, jobs: Vec<LoadJob>, max_result_bytes: u64) {
        let mut queue = self.shared.queue.lock();
        queue.jobs = jobs.into_iter().filter(|job| !queue.started.contains(&job.id)).collect();
        queue.max_result_bytes = max_result_bytes;
        if !queue.jobs.is_empty() {
            self.shared.changed.notify_all();
        }
        // If no thread is going to finish anything, none will announce the results that are waiting.
        let has_unannounced_results = !queue.results.is_empty() && !queue.can_start_job();
        drop(queue);
        if has_unannounced_results {
            (self.wake)();
        }
    }

    /// Takes results of at most `max_bytes`, but at least one if there is any.
    pub fn take_results(&self, max_bytes: u64) -> LoadBatch {
        let mut queue = self.shared.queue.lock();
        let mut results = Vec::new();
        let mut bytes = 0;
        while let Some(result) = queue.results.pop_front_if(|next| bytes == 0 || bytes + next.gpu_bytes() <= max_bytes)
        {
            queue.started.remove(&result.id);
            bytes += result.gpu_bytes();
            results.push(result);
        }
        queue.result_bytes -= bytes;
        queue.last_taken = Some(Instant::now());
        if bytes > 0 && !queue.jobs.is_empty() {
            self.shared.changed.notify_all();
        }
        LoadBatch { results, busy_time: std::mem::take(&mut queue.busy_time) }
    }
}

impl Drop for Loader {
    fn drop(&mut self) {
        self.shared.queue.lock().is_closed = true;
        self.shared.changed.notify_all();
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

struct LoaderThread {
    gpu: Arc<Gpu>,
    tile_cache: Arc<TileCache>,
    shared: Arc<SharedQueue<LoadQueue>>,
    wake: Wake,
}

impl LoaderThread {
    fn run(self) {
        worker::lower_priority();
        while let Some(job) = self.wait_for_job() {
            let started = Instant::now();
            let staged = StagedAsset::load(
                &self.gpu,
                &self.tile_cache,
                &job.scene,
                job.dataset,
                job.id,
                job.mesh_source.as_deref(),
            );

            let mut queue = self.shared.queue.lock();
            queue.add_result(LoadResult { id: job.id, staged, queued_at: job.queued_at }, started.elapsed());
            let should_wake = queue.should_wake_after(&job);
            drop(queue);
            if should_wake {
                (self.wake)();
            }
        }
    }

    /// Returns `None` once the loader has been dropped.
    fn wait_for_job(&self) -> Option<LoadJob> {
        let mut queue = self.shared.queue.lock();
        self.shared.changed.wait_while(&mut queue, |queue| !queue.is_closed && !queue.can_start_job());
        if queue.is_closed {
            return None;
        }
        let job = queue.jobs.pop_front()?;
        queue.started.insert(job.id);
        Some(job)
    }
}
