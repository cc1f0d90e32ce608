//! The thread that refines continuous meshes. A frame draws the latest that there is, and never waits for the next.

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};
use parking_lot::{Condvar, Mutex};
use terrain::camera::view::View;
use terrain::lod::continuous::{ContinuousMesh, MotionMargin, RefineRequest, Refiner, VertexFile};
use terrain::tile::Digest;
use terrain::tile_cache::TileCache;

use crate::error::{Error, Result};
use crate::params::RenderParams;
use crate::prepared_scene::PreparedScene;
use crate::streaming::assets::tile_assets::TileAssets;
use crate::streaming::residency::MemorySize;

/// A dataset's map, and its placement's name.
pub type Source = (Digest, u64);

/// What a camera asks of continuous meshes, besides its views.
#[derive(Clone, Copy, Debug, Default)]
pub struct RefineSettings {
    pub motion_margin: MotionMargin,
    /// For each mesh.
    pub max_triangles: Option<u64>,
    pub has_budget: bool,
}

#[derive(Clone)]
pub struct MeshRequest {
    pub source: Source,
    pub scene: Arc<PreparedScene>,
    pub dataset: usize,
    pub params: Arc<RenderParams>,
    pub refinement: RefineRequest,
}

impl MeshRequest {
    /// Whether both give the same mesh.
    pub fn gives_same_mesh(&self, other: &Self) -> bool {
        let has_same_textures =
            Arc::ptr_eq(&self.scene, &other.scene) && self.params.has_same_texture_lod(&other.params);
        self.source == other.source && self.refinement == other.refinement && has_same_textures
    }

    /// How unlike their views are, in metres.
    fn distance(&self, other: &Self) -> f64 {
        const TURN_M: f64 = 1000.0;
        let apart = |(a, b): (&View, &View)| {
            let turn = a.world_from_view.z_axis.distance(b.world_from_view.z_axis)
                + a.image_rect[0].distance(b.image_rect[0]).min(1.0);
            a.eye.distance(b.eye) + TURN_M * turn
        };
        self.refinement.views.iter().zip(&other.refinement.views).map(apart).fold(0.0, f64::max)
    }
}

pub struct RefinedMesh {
    pub request: MeshRequest,
    pub mesh: ContinuousMesh,
    /// No two have the same.
    serial: u64,
    size: MemorySize,
}

/// Each of a source's requests in one round has a refiner of its own, which may keep its mesh for the next.
type Slot = (Source, usize);

#[derive(Default)]
struct Queue {
    slots: Vec<Slot>,
    orders: Vec<(Slot, MeshRequest)>,
    /// Being refined, or refined and not yet taken.
    begun: Vec<MeshRequest>,
    done: Vec<(Source, Result<RefinedMesh>)>,
    busy: Duration,
    closed: bool,
}

pub struct RefineWorker {
    queue: Arc<(Mutex<Queue>, Condvar)>,
    thread: Option<JoinHandle<()>>,
    /// From the oldest on.
    meshes: Vec<Arc<RefinedMesh>>,
    /// Not asked for again until `retry`.
    failed: HashSet<Source>,
    /// What the memory's limits leave for one mesh.
    pub max_triangles: usize,
    /// How long the last meshes took to make.
    pub latency: Duration,
}

impl RefineWorker {
    /// `wake` is called when there is a mesh to take.
    pub fn new(grids: Arc<TileCache>, wake: Arc<dyn Fn() + Send + Sync>) -> Self {
        let queue = Arc::new((Mutex::<Queue>::default(), Condvar::new()));
        let shared = queue.clone();
        let work = move || {
            let mut worker = WorkerState { grids, refiners: HashMap::default(), serial: 0 };
            while let Some((slot, request)) = worker.next(&shared) {
                let (started, refined) = (Instant::now(), worker.refine(slot, request));
                let mut queue = shared.0.lock();
                queue.done.push((slot.0, refined));
                queue.busy += started.elapsed();
                drop(queue);
                wake();
            }
        };
        let thread =
            thread::Builder::new().name("refiner".into()).spawn(work).expect("the system has threads to spare");
        Self {
            queue,
            thread: Some(thread),
            meshes: Vec::new(),
            failed: HashSet::default(),
            max_triangles: 0,
            latency: Duration::ZERO,
        }
    }

    /// Takes in what is done. Returns why the rest is not, and the thread's time since the last call.
    pub fn receive(&mut self) -> (Vec<Error>, Duration) {
        let (mut queue, mut failures) = (self.queue.0.lock(), Vec::new());
        let count = queue.done.len();
        queue.begun.drain(..count);
        self.latency =
            queue.busy.checked_div(count as u32).map_or(self.latency, |each| each * queue.slots.len() as u32);
        for (source, refined) in queue.done.drain(..) {
            match refined {
                Ok(refined) => self.meshes.push(refined.into()),
                Err(error) => {
                    self.failed.insert(source);
                    failures.push(error);
                }
            }
        }
        (failures, std::mem::take(&mut queue.busy))
    }

    pub fn retry(&mut self) {
        self.failed.clear();
    }

    pub fn size(&self) -> MemorySize {
        self.meshes.iter().fold(MemorySize::default(), |sum, mesh| sum + mesh.size)
    }

    /// The mesh that was made for it, or else the one for the most similar views.
    pub fn best_for(&self, request: &MeshRequest) -> Option<Arc<RefinedMesh>> {
        let distance = |mesh: &RefinedMesh| {
            if mesh.request.gives_same_mesh(request) { -1.0 } else { mesh.request.distance(request) }
        };
        let own = self.meshes.iter().rev().filter(|mesh| mesh.request.source == request.source);
        own.min_by(|a, b| distance(a).total_cmp(&distance(b))).cloned()
    }

    pub fn is_due(&self, request: &MeshRequest) -> bool {
        !self.failed.contains(&request.source) && !self.meshes.iter().any(|mesh| mesh.request.gives_same_mesh(request))
    }

    /// Replaces the orders that are not begun, and drops the meshes that serve none of these. Returns whether any is due.
    pub fn order(&mut self, requests: &[&MeshRequest]) -> bool {
        let used: Vec<u64> = requests.iter().filter_map(|request| Some(self.best_for(request)?.serial)).collect();
        self.meshes.retain(|mesh| used.contains(&mesh.serial));
        let (mut queue, mut slots, mut orders) = (self.queue.0.lock(), Vec::<Slot>::new(), Vec::new());
        for (i, &request) in requests.iter().enumerate() {
            let slot = *slots.push_mut((request.source, slots.iter().filter(|slot| slot.0 == request.source).count()));
            let is_known =
                queue.begun.iter().chain(requests[..i].iter().copied()).any(|other| other.gives_same_mesh(request));
            orders.extend((!is_known && self.is_due(request)).then(|| (slot, request.clone())));
        }
        if !orders.is_empty() || slots != queue.slots {
            self.queue.1.notify_one();
        }
        (queue.slots, queue.orders) = (slots, orders);
        requests.iter().any(|request| self.is_due(request))
    }
}

impl Drop for RefineWorker {
    fn drop(&mut self) {
        self.queue.0.lock().closed = true;
        self.queue.1.notify_one();
        self.thread.take().map(JoinHandle::join);
    }
}

/// What the worker thread keeps from one mesh to the next.
struct WorkerState {
    grids: Arc<TileCache>,
    /// Each with the serial of its last mesh.
    refiners: HashMap<Slot, (Refiner, u64)>,
    serial: u64,
}

impl WorkerState {
    /// The order whose refiner has waited longest.
    fn next(&mut self, (queue, changed): &(Mutex<Queue>, Condvar)) -> Option<(Slot, MeshRequest)> {
        let mut queue = queue.lock();
        changed.wait_while(&mut queue, |queue| {
            self.refiners.retain(|slot, _| queue.slots.contains(slot));
            !queue.closed && queue.orders.is_empty()
        });
        let served = |i: &usize| self.refiners.get(&queue.orders[*i].0).map(|(_, serial)| *serial);
        let next = (0..queue.orders.len()).min_by_key(served).filter(|_| !queue.closed)?;
        let order = queue.orders.remove(next);
        queue.begun.push(order.1.clone());
        Some(order)
    }

    fn refine(&mut self, slot: Slot, request: MeshRequest) -> Result<RefinedMesh> {
        let tiles = TileAssets::new(&request.scene, request.dataset);
        let dataset = tiles.dataset;
        let mut refiner = match self.refiners.remove(&slot) {
            Some((refiner, _)) => refiner,
            None => Refiner::new(
                dataset.tree.clone(),
                dataset.placement.clone(),
                VertexFile::open(&self.grids, slot.0.0, dataset.tree.shape)?,
            ),
        };
        let cut = refiner.refine(&request.refinement, &|key| tiles.has_finer_surface(&request.params, key))?;
        // The geometry cache counts its tiles on the GPU, once they are drawn.
        let size = MemorySize { gpu: 0, ram: (cut.bytes() + refiner.bytes()) as u64 };
        self.serial += 1;
        self.refiners.insert(slot, (refiner, self.serial));
        Ok(RefinedMesh { request, mesh: cut, serial: self.serial, size })
    }
}
