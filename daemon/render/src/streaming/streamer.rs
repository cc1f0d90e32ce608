//! Keeps what the plans want on the GPU, within the memory's limits.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashSet;
use terrain::tile_cache::TileCache;

use crate::error::{Error, Result};
use crate::streaming::asset_requests::AssetRequests;
use crate::streaming::assets::asset::{Asset, AssetId};
use crate::streaming::assets::staging::{StagedAsset, Upload};
use crate::streaming::geometry::cache::GeometryCache;
use crate::streaming::index::resident_tiles::AssetIndex;
use crate::streaming::residency::{HandleSet, MemorySize, Priority};
use crate::streaming::threads::loader::{LoadJob, Loader};
use crate::streaming::threads::prefetcher::Prefetcher;
use crate::streaming::threads::refine_worker::RefineWorker;
use crate::vk::device::Gpu;
use crate::vk::queue::SubmissionQueue;
use crate::vk::texture_upload::TextureUpload;

/// Of what merely stands by, this much is ordered at a time, so that it takes little from frames that follow quickly.
const MOST_STANDING_BY: usize = 6;

/// In bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MemoryLimits {
    /// For tiles, surface textures and impostors.
    pub gpu_bytes: u64,
    pub ram_bytes: u64,
    /// For one frame.
    pub upload_bytes: u64,
}

impl MemoryLimits {
    /// What may wait in staging buffers, with its place on the GPU already taken.
    fn waiting(self) -> u64 {
        self.upload_bytes.saturating_mul(2).min(self.gpu_bytes.min(self.ram_bytes) / 8)
    }

    fn grids(self) -> u64 {
        (self.ram_bytes / 8).min(128 << 20)
    }

    /// For one continuous mesh. There are two of it while the next is refined, and perhaps its queues.
    fn triangles(self) -> usize {
        const BYTES_EACH: MemorySize = MemorySize { gpu: 2 * 24, ram: 2 * 60 + 170 };
        (self.gpu_bytes / 4 / BYTES_EACH.gpu).min(self.ram_bytes / 2 / BYTES_EACH.ram) as usize
    }

    /// What is left for all that is resident.
    pub(crate) fn resident(self) -> MemorySize {
        MemorySize { gpu: self.gpu_bytes - self.waiting(), ram: self.ram_bytes - self.waiting() - self.grids() }
    }
}

pub(crate) struct TileStreamer {
    pub index: AssetIndex,
    pub geometry: GeometryCache,
    pub refine_worker: RefineWorker,
    pub prefetcher: Prefetcher,
    pub limits: MemoryLimits,
    pub loaded: u64,
    /// The last request ordered something.
    has_orders: bool,
    /// Of textures that count as resident already.
    texture_uploads: Vec<TextureUpload>,
    grids: Arc<TileCache>,
    loader: Loader,
    /// What could not be loaded, and is not asked for again until `retry`.
    failed: HashSet<AssetId>,
    /// What an asset that is yet to come is taken to need.
    largest: MemorySize,
}

/// What came with one call of `receive`.
pub(crate) struct LoadReport {
    pub failures: Vec<Error>,
    pub bytes: u64,
    /// Of the loader threads and the refine worker.
    pub busy_time: Duration,
}

impl TileStreamer {
    pub fn new(gpu: Arc<Gpu>, grids: Arc<TileCache>, limits: MemoryLimits, wake: Arc<dyn Fn() + Send + Sync>) -> Self {
        let (loader_gpu, loader_grids) = (gpu.clone(), grids.clone());
        let load = move |LoadJob { id, scene, dataset, .. }: &LoadJob| {
            StagedAsset::load(&loader_gpu, &loader_grids, scene, *dataset, *id)
        };
        Self {
            index: AssetIndex::default(),
            geometry: GeometryCache::new(gpu),
            refine_worker: RefineWorker::new(grids.clone(), wake.clone()),
            prefetcher: Prefetcher::new(wake.clone()),
            limits,
            loaded: 0,
            has_orders: false,
            texture_uploads: Vec::new(),
            grids,
            loader: Loader::new(load, wake),
            failed: HashSet::default(),
            largest: MemorySize::default(),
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
        if self.index.collect_garbage() {
            self.prefetcher.forget_handles();
        }
        self.prefetcher.receive(&self.index.assets);
        self.refine_worker.max_triangles = self.limits.triangles();

        let (failures, refining) = self.refine_worker.receive();
        let mut delivery = self.take_loaded();
        delivery.failures.extend(failures);
        delivery.busy_time += refining;
        Ok(delivery)
    }

    /// Makes resident what the loaders have done, as far as one frame may upload it.
    pub fn take_loaded(&mut self) -> LoadReport {
        let (taken, busy) = self.loader.take(self.limits.upload_bytes);
        let mut delivery = LoadReport { failures: Vec::new(), bytes: 0, busy_time: busy };
        let mut changes = Vec::new();
        for (id, staged) in taken {
            match staged {
                Ok(staged) => {
                    delivery.bytes += staged.upload_bytes();
                    changes.push((id, Some(staged.asset.clone())));
                    self.make_resident(id, staged);
                }
                Err(error) => {
                    self.failed.insert(id);
                    delivery.failures.push(error);
                }
            }
        }
        self.prefetcher.note_changes(changes);
        delivery
    }

    fn make_resident(&mut self, id: AssetId, staged: StagedAsset) {
        let size = staged.size();
        self.largest = self.largest.max(size);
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
        if self.geometry.pool.needs_flush() { self.geometry.pool.flush(queue.commands()?) } else { Ok(()) }
    }

    pub fn retry(&mut self) {
        self.failed.clear();
        self.refine_worker.retry();
    }

    /// Of continuous meshes, seams and fallback parts, which are no assets.
    pub fn extra_size(&self) -> MemorySize {
        let [gpu, ram] = self.geometry.extra_bytes();
        self.refine_worker.size() + MemorySize { gpu, ram }
    }

    /// Whether anything at all is on its way, needed or not.
    pub fn is_busy(&self) -> bool {
        self.has_orders || self.prefetcher.is_pending()
    }

    pub fn is_loading(&self, wants: &AssetRequests) -> bool {
        let assets = &self.index.assets;
        wants.needed().any(|want| !assets.contains(want.asset) && !self.failed.contains(&assets.key(want.asset)))
            || wants.meshes.iter().any(|request| self.refine_worker.is_due(request))
    }

    /// Of what is needed and resident.
    pub fn required_size<'a>(&self, all: impl Iterator<Item = &'a AssetRequests>) -> MemorySize {
        let mut seen = HandleSet::default();
        let unique = all.flat_map(AssetRequests::needed).filter(|want| seen.insert(want.asset));
        unique.filter_map(|want| self.index.assets.size_of(want.asset)).fold(self.extra_size(), |sum, size| sum + size)
    }

    /// Orders what is missing, by rank and then in the order given, with the prefetcher's wants last. What is not needed
    /// is ordered only into room under `limit` that nothing wanted has, so it never pushes out what would be ordered again.
    pub fn request(&mut self, of_plans: &[&AssetRequests], limit: MemorySize) {
        let is_refining =
            self.refine_worker.order(&of_plans.iter().flat_map(|wants| &wants.meshes).collect::<Vec<_>>());
        let (mut room, mut missing) = (limit - self.extra_size(), Vec::new());
        let assets = &mut self.index.assets;
        assets.begin_epoch();
        for wants in of_plans.iter().copied().chain(self.prefetcher.wants()) {
            for want in &wants.assets {
                match assets.mark_used(want.asset, want.priority) {
                    Some(size) => room = room - size,
                    None => missing.push((want, &wants.scene)),
                }
            }
        }

        missing.sort_by_key(|(want, _)| std::cmp::Reverse(want.priority));
        let (mut orders, mut seen, mut standing_by) = (Vec::new(), HandleSet::default(), 0);
        for (want, scene) in missing.into_iter().filter(|(want, _)| seen.insert(want.asset)) {
            let (id, needed) = (assets.key(want.asset), want.priority == Priority::Required);
            if self.failed.contains(&id) {
                continue;
            }
            standing_by += usize::from(want.priority == Priority::Standby);
            if !needed && (!self.largest.fits(room) || standing_by > MOST_STANDING_BY) {
                break;
            }
            orders.push(LoadJob { id, scene: scene.clone(), dataset: want.dataset.into(), needed });
            room = room - self.largest;
        }
        self.has_orders = is_refining || !orders.is_empty();
        self.loader.order(orders, self.limits.waiting());
        self.grids.set_max_bytes(self.limits.grids());
    }

    /// Evicts what the last request did not need, until the rest fits.
    pub fn evict_to(&mut self, limit: MemorySize) {
        let limit = limit - self.extra_size();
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
        let changes = evicted.into_iter().map(|(id, _)| (id, None)).collect();
        self.prefetcher.note_changes(changes);
    }
}
