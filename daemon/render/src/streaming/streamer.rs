//! Keeps what the plans ask for on the GPU, within the memory limits.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Duration;

use terrain::tile_cache::TileCache;

use crate::error::{Error, Result};
use crate::streaming::asset_requests::AssetRequests;
use crate::streaming::assets::asset::{Asset, AssetId};
use crate::streaming::assets::staging::{StagedAsset, Upload};
use crate::streaming::geometry::cache::GeometryCache;
use crate::streaming::index::asset_index::AssetIndex;
use crate::streaming::memory_limits::{MemoryLimits, MemorySize};
use crate::streaming::residency::{HandleSet, Priority};
use crate::streaming::threads::failed_jobs::FailedJobs;
use crate::streaming::threads::loader::{LoadJob, LoadResult, Loader};
use crate::streaming::threads::prefetcher::{AssetChange, Prefetcher};
use crate::streaming::threads::refine_worker::RefineWorker;
use crate::streaming::threads::worker::Wake;
use crate::vk::device::Gpu;
use crate::vk::queue::SubmissionQueue;
use crate::vk::texture_upload::TextureUpload;

/// At most this many standby assets are queued at a time, so that they take little from frames that follow quickly.
const MAX_STANDBY_LOADS: usize = 6;

/// The resident assets and geometry of one GPU, with the threads that supply them.
pub struct TileStreamer {
    pub index: AssetIndex,
    pub geometry: GeometryCache,
    pub refine_worker: RefineWorker,
    pub prefetcher: Prefetcher,
    pub limits: MemoryLimits,
    /// How many assets have been loaded so far.
    pub loaded: u64,
    /// The last request left work for the loader or the refine worker.
    has_jobs: bool,
    /// The copies that are yet to be recorded. Their textures count as resident already.
    texture_uploads: Vec<TextureUpload>,
    tile_cache: Arc<TileCache>,
    loader: Loader,
    /// These could not be loaded, and are not asked for again until `retry`.
    failed: FailedJobs<AssetId>,
    /// An asset that is yet to come is taken to need this much.
    largest_asset: MemorySize,
}

/// What the background threads have delivered since the last report.
pub struct LoadReport {
    pub failures: Vec<Error>,
    pub upload_bytes: u64,
    /// The time that the loader threads and the refine worker have spent.
    pub busy_time: Duration,
}

impl TileStreamer {
    pub fn new(gpu: Arc<Gpu>, tile_cache: Arc<TileCache>, limits: MemoryLimits, wake: Wake) -> Self {
        Self {
            index: AssetIndex::default(),
            geometry: GeometryCache::new(gpu.clone()),
            refine_worker: RefineWorker::new(tile_cache.clone(), wake.clone()),
            prefetcher: Prefetcher::new(wake.clone()),
            limits,
            loaded: 0,
            has_jobs: false,
            texture_uploads: Vec::new(),
            loader: Loader::new(&gpu, &tile_cache, wake),
            tile_cache,
            failed: FailedJobs::default(),
            largest_asset: MemorySize::default(),
        }
    }

    /// Begins a step, and takes in what has loaded, as far as one frame may upload it. Plans of earlier steps must not
    /// be used afterwards.
    pub fn receive(&mut self, queue: &mut SubmissionQueue) -> Result<LoadReport> {
        if self.geometry.pool.is_oversized(self.limits.gpu_bytes / 4) {
            self.geometry.clear();
        }
        self.flush_uploads(queue)?;
        self.geometry.begin_step();
        let are_handles_invalid = self.index.collect_garbage();
        if are_handles_invalid {
            self.prefetcher.forget_handles();
        }
        self.prefetcher.receive(&self.index.assets);
        self.refine_worker.max_triangles = self.limits.continuous_mesh_triangles();

        let refined = self.refine_worker.receive();
        let mut report = self.take_loaded();
        report.failures.extend(refined.failures);
        report.busy_time += refined.busy_time;
        Ok(report)
    }

    /// Makes resident what the loader threads have finished, as far as one frame may upload it.
    pub fn take_loaded(&mut self) -> LoadReport {
        let batch = self.loader.take_results(self.limits.upload_bytes);
        let mut report = LoadReport { failures: Vec::new(), upload_bytes: 0, busy_time: batch.busy_time };
        let mut changes = Vec::new();
        for LoadResult { id, staged, queued_at } in batch.results {
            match staged {
                Ok(staged) => {
                    report.upload_bytes += staged.upload_bytes();
                    changes.push(AssetChange::Loaded(id, staged.asset.clone()));
                    self.make_resident(id, staged);
                }
                Err(error) => {
                    self.failed.note_failure(id, queued_at);
                    report.failures.push(error);
                }
            }
        }
        self.prefetcher.note_changes(changes);
        report
    }

    fn make_resident(&mut self, id: AssetId, staged: StagedAsset) {
        let size = staged.size();
        self.largest_asset = self.largest_asset.max(size);
        self.loaded += 1;
        match (&staged.asset, staged.upload) {
            (Asset::Patch(patch), Upload::Geometry(staging)) => self.geometry.pin(patch, Some(staging)),
            (Asset::Patch(patch), _) => self.geometry.pin(patch, None),
            (_, Upload::Texture(upload)) => self.texture_uploads.push(upload),
            _ => {}
        }
        let assets = &mut self.index.assets;
        assets.insert(assets.handle(id), staged.asset, size, Priority::Idle);
    }

    /// Records the copies that are waiting.
    pub fn flush_uploads(&mut self, queue: &mut SubmissionQueue) -> Result<()> {
        if !self.texture_uploads.is_empty() {
            TextureUpload::record_all(queue.commands()?, &self.texture_uploads);
            self.texture_uploads.clear();
        }
        if self.geometry.pool.needs_flush() {
            self.geometry.pool.flush(queue.commands()?)?;
        }
        Ok(())
    }

    /// Lets assets and meshes that failed to load be asked for again.
    pub fn retry(&mut self) {
        self.failed.retry();
        self.refine_worker.retry();
    }

    /// Returns the size of all that is resident.
    pub fn size(&self) -> MemorySize {
        self.index.assets.size() + self.non_asset_size()
    }

    /// Returns the size of the continuous meshes, the seams and the fallback patches, which are not assets.
    fn non_asset_size(&self) -> MemorySize {
        self.refine_worker.size() + self.geometry.non_asset_size()
    }

    /// Whether anything at all is on its way, required or not.
    pub fn is_busy(&self) -> bool {
        self.has_jobs || self.prefetcher.is_pending()
    }

    /// Whether a required asset or a mesh is yet to come. One that has failed is not waited for.
    pub fn is_loading(&self, requests: &AssetRequests) -> bool {
        let assets = &self.index.assets;
        let is_awaited = |asset| !assets.contains(asset) && !self.failed.contains(&assets.key(asset));
        requests.required().any(|request| is_awaited(request.asset))
            || requests.meshes.iter().any(|request| self.refine_worker.is_due(request))
    }

    /// Returns the size of the required assets that are resident, and of all that is not an asset.
    pub fn required_size(&self, of_plans: &[&AssetRequests]) -> MemorySize {
        let mut seen = HandleSet::default();
        let mut total = self.non_asset_size();
        for requests in of_plans {
            for request in requests.required() {
                if seen.insert(request.asset)
                    && let Some(size) = self.index.assets.size_of(request.asset)
                {
                    total = total + size;
                }
            }
        }
        total
    }

    /// Marks what the plans and the prefetcher ask for as used, and has the threads load what is missing.
    pub fn request(&mut self, of_plans: &[&AssetRequests], limit: MemorySize) {
        let meshes: Vec<_> = of_plans.iter().flat_map(|requests| &requests.meshes).collect();
        self.refine_worker.set_jobs(&meshes);
        let is_refining = meshes.iter().any(|request| self.refine_worker.is_due(request));

        let jobs = self.mark_used_and_list_jobs(of_plans, limit);
        self.has_jobs = is_refining || !jobs.is_empty();
        self.loader.set_jobs(jobs, self.limits.staging_bytes());
        self.tile_cache.set_max_bytes(self.limits.tile_cache_bytes());
    }

    /// Lists the missing assets by priority, and then in the order given, with the prefetcher's last.
    ///
    /// An asset that is not required gets a job only if there is room for it under `limit` beside all that is asked
    /// for. It therefore never pushes out something that would be loaded again.
    fn mark_used_and_list_jobs(&mut self, of_plans: &[&AssetRequests], limit: MemorySize) -> Vec<LoadJob> {
        let mut room = limit - self.non_asset_size();
        let mut missing = Vec::new();
        let assets = &mut self.index.assets;
        assets.begin_epoch();
        for requests in of_plans.iter().copied().chain(self.prefetcher.requests()) {
            for request in &requests.assets {
                match assets.mark_used(request.asset, request.priority) {
                    Some(size) => room = room - size,
                    None => missing.push((request, requests)),
                }
            }
        }
        missing.sort_by_key(|(request, _)| Reverse(request.priority));

        let mut jobs = Vec::new();
        let mut seen = HandleSet::default();
        let mut standby_count = 0;
        for (request, requests) in missing {
            if !seen.insert(request.asset) {
                continue;
            }
            let id = assets.key(request.asset);
            if self.failed.contains(&id) {
                continue;
            }
            if request.priority == Priority::Standby {
                standby_count += 1;
            }
            let is_required = request.priority == Priority::Required;
            if !is_required && (!self.largest_asset.fits(room) || standby_count > MAX_STANDBY_LOADS) {
                break;
            }
            jobs.push(LoadJob {
                id,
                scene: requests.scene.clone(),
                mesh_source: requests.mesh_source_of(id),
                dataset: request.dataset.into(),
                is_required,
                queued_at: self.failed.retry_count(),
            });
            room = room - self.largest_asset;
        }
        jobs
    }

    /// Evicts what the last request did not require, until the rest fits.
    pub fn evict_to(&mut self, limit: MemorySize) {
        let limit = limit - self.non_asset_size();
        let evicted = self.index.assets.make_room(limit);
        self.release(evicted);
    }

    /// Evicts all that the last request did not ask for.
    pub fn evict_unused(&mut self) {
        let evicted = self.index.assets.shrink_to(MemorySize::default(), Priority::Standby);
        self.release(evicted);
    }

    fn release(&mut self, evicted: Vec<(AssetId, Asset)>) {
        for (_, asset) in &evicted {
            if let Asset::Patch(patch) = asset {
                self.geometry.evict(patch);
            }
        }
        // The prefetcher's thread holds the last references, so the frame thread does not pay for freeing them.
        let changes = evicted.into_iter().map(|(id, _)| AssetChange::Evicted(id)).collect();
        self.prefetcher.note_changes(changes);
    }
}
