//! Keeps patches and their seams in the geometry pool.
//!
//! A resident patch is pinned, and stays until it is evicted. Any other, such as a tile of a continuous mesh, is
//! uploaded when it is first drawn and stays while it is. The host keeps its own copy of each, so all can be dropped at
//! any time.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;
use terrain::cpu_prefetch::prefetch;
use terrain::lod::draw::Draw;
use terrain::lod::nested::{BufferWrite, UploadedLevels};
use terrain::patch::{PackedVertex, Patch, Vertex};
use terrain::seams::Seam;
use vulkano::buffer::Subbuffer;

use crate::streaming::geometry::pool::{GeometryPool, PoolRange};
use crate::streaming::memory_limits::MemorySize;
use crate::vk::device::Gpu;
use crate::vk::vertex_input::{EYE_SLOT, SeamPoint};

/// Geometry that is not pinned goes when it has not been used for this many steps.
const GRACE_STEPS: u64 = 2;

/// Where a mesh lies in the pool, counted in its own kind of vertices and indices.
#[derive(Clone, Copy, Default)]
pub struct PoolMesh {
    pub first_vertex: u32,
    pub first_index: u32,
}

/// A patch in the pool.
#[derive(Clone, Copy)]
pub struct PatchLocation {
    /// The patch's entry in a view's table of origins.
    pub slot: u32,
    pub mesh: PoolMesh,
}

/// All the seams that one patch owns, with one set of neighbours.
#[derive(Clone)]
pub struct SeamLocation {
    pub mesh: PoolMesh,
    pub triangle_count: u32,
    /// It is set only with `SeamTopology::Kept`. Its vertices number the owner 0, and then the neighbours of all sides.
    pub topology: Option<Arc<Seam>>,
}

/// Whether the host keeps a seam's vertices and triangles, which it needs to cull them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SeamTopology {
    Kept,
    Dropped,
}

struct SeamEntry {
    signature: u64,
    last_used: u64,
    range: PoolRange,
    location: SeamLocation,
}

struct PatchEntry {
    serial: u64,
    range: PoolRange,
    mesh: PoolMesh,
    /// The levels of a nested patch are uploaded when they are first drawn, since to wait would make the surface pop.
    uploaded_levels: UploadedLevels,
    last_used: u64,
    /// There is more than one only while several plans draw the patch with different neighbours.
    seams: SmallVec<[SeamEntry; 1]>,
}

/// Where a patch that has just been inserted is to be written.
struct NewPatch {
    slot: u32,
    /// The offset of its range in the pool, in bytes.
    start: u64,
}

/// The patches and seams in the geometry pool. Each patch has a *slot*, a small number that shaders know it by.
pub struct GeometryCache {
    pub pool: GeometryPool,
    gpu: Arc<Gpu>,
    /// They are indexed by slot.
    entries: Vec<Option<PatchEntry>>,
    free_slots: Vec<u32>,
    /// The slot of each `Patch::serial`.
    slots: HashMap<u64, u32>,
    /// The serials of the patches that are resident assets.
    pinned: HashSet<u64>,
    unpinned_slots: Vec<u32>,
    /// These ranges are freed at the next step, since a write to them may be waiting.
    retired: Vec<PoolRange>,
    step: u64,
    seam_gpu_bytes: u64,
    seam_host_bytes: u64,
    /// The bytes of nested levels and continuous meshes that were uploaded since this was last reset. What is made from
    /// resident tiles does not count.
    pub uploaded_bytes: u64,
}

impl GeometryCache {
    pub fn new(gpu: Arc<Gpu>) -> Self {
        Self {
            pool: GeometryPool::new(gpu.clone()),
            gpu,
            // The first slot stands for the eye, and never holds a patch.
            entries: (0..=EYE_SLOT).map(|_| None).collect(),
            free_slots: Vec::new(),
            slots: HashMap::default(),
            pinned: HashSet::default(),
            unpinned_slots: Vec::new(),
            retired: Vec::new(),
            step: 0,
            seam_gpu_bytes: 0,
            seam_host_bytes: 0,
            uploaded_bytes: 0,
        }
    }

    /// Frees the pool. Whatever is drawn afterwards is uploaded again.
    pub fn clear(&mut self) {
        *self = Self { pinned: std::mem::take(&mut self.pinned), ..Self::new(self.gpu.clone()) };
    }

    /// Returns the length of a table of origins.
    pub fn slot_count(&self) -> usize {
        self.entries.len()
    }

    /// Returns the memory that no resident asset accounts for.
    pub fn non_asset_size(&self) -> MemorySize {
        let unpinned = self.unpinned_slots.iter().filter_map(|&slot| self.entries[slot as usize].as_ref());
        let unpinned_bytes: u64 = unpinned.map(|entry| entry.range.bytes).sum();
        MemorySize { gpu: self.seam_gpu_bytes + unpinned_bytes, ram: self.seam_host_bytes }
    }

    /// Frees what has gone out of use. The pool must have been flushed.
    pub fn begin_step(&mut self) {
        self.step += 1;
        for slot in std::mem::take(&mut self.unpinned_slots) {
            match &self.entries[slot as usize] {
                Some(entry) if entry.last_used + GRACE_STEPS >= self.step => self.unpinned_slots.push(slot),
                _ => self.remove(slot),
            }
        }
        for range in self.retired.drain(..) {
            self.pool.free(range);
        }
    }

    /// Keeps a patch in the pool until it is evicted. `staging` has its vertices and indices, unless it is nested.
    pub fn pin(&mut self, patch: &Patch, staging: Option<Subbuffer<[u8]>>) {
        self.pinned.insert(patch.serial);
        if let Some(staging) = staging
            && let Some(NewPatch { start, .. }) = self.insert(patch)
        {
            self.pool.write_staged(start, staging);
        }
    }

    /// Unpins and removes a patch. If an earlier plan still draws it, it is uploaded again.
    pub fn evict(&mut self, patch: &Patch) {
        self.pinned.remove(&patch.serial);
        if let Some(&slot) = self.slots.get(&patch.serial) {
            self.remove(slot);
        }
    }

    /// Allocates a slot and a range for a patch. Returns `None` if the pool is full.
    fn insert(&mut self, patch: &Patch) -> Option<NewPatch> {
        let vertex_bytes = patch.vertex_bytes().len() as u64;
        let range = self.pool.allocate(vertex_bytes + patch.index_bytes().len() as u64)?;
        let start = range.start();
        let stride = if patch.morph_data.is_some() { size_of::<PackedVertex>() } else { size_of::<Vertex>() };
        let mesh = PoolMesh {
            first_vertex: (start / stride as u64) as u32,
            first_index: ((start + vertex_bytes) / size_of::<u16>() as u64) as u32,
        };
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.entries.push(None);
            self.entries.len() as u32 - 1
        });
        self.entries[slot as usize] = Some(PatchEntry {
            serial: patch.serial,
            range,
            mesh,
            uploaded_levels: UploadedLevels::default(),
            last_used: self.step,
            seams: SmallVec::new(),
        });
        self.slots.insert(patch.serial, slot);
        if !self.pinned.contains(&patch.serial) {
            self.unpinned_slots.push(slot);
        }
        Some(NewPatch { slot, start })
    }

    fn remove(&mut self, slot: u32) {
        let Some(entry) = self.entries[slot as usize].take() else { return };
        self.slots.remove(&entry.serial);
        self.free_slots.push(slot);
        self.retired.push(entry.range);
        for seam in entry.seams {
            self.retire_seam(seam);
        }
    }

    fn retire_seam(&mut self, seam: SeamEntry) {
        self.seam_gpu_bytes -= seam.range.bytes;
        self.seam_host_bytes -= seam.location.host_bytes();
        self.retired.push(seam.range);
    }

    /// Asks the CPU to fetch what `locate_or_upload` will read.
    #[inline]
    pub fn prefetch(&self, draw: &Draw) {
        if let Some(&slot) = self.slots.get(&draw.patch_serial) {
            prefetch(&self.entries[slot as usize]);
        }
    }

    /// Returns where a draw's patch is, and uploads what its mesh lacks. Returns `None` if the pool is full.
    pub fn locate_or_upload(&mut self, draw: &Draw) -> Option<PatchLocation> {
        let patch = &draw.patch;
        let slot = match self.slots.get(&draw.patch_serial) {
            Some(&slot) => slot,
            None => self.insert_on_demand(draw)?,
        };
        let entry = self.entries[slot as usize].as_mut()?;
        entry.last_used = self.step;
        if draw.morph.is_some() && !entry.uploaded_levels.has_mesh(draw.mesh) {
            for BufferWrite { offset, bytes } in entry.uploaded_levels.take_missing(patch, draw.mesh) {
                self.pool.write(entry.range.start() + offset as u64, bytes);
                self.uploaded_bytes += bytes.len() as u64;
            }
        }
        Some(PatchLocation { slot, mesh: entry.mesh })
    }

    /// Inserts a patch that is not in the pool when it is drawn, and returns its slot.
    fn insert_on_demand(&mut self, draw: &Draw) -> Option<u32> {
        let patch = &draw.patch;
        let NewPatch { slot, start } = self.insert(patch)?;
        if patch.morph_data.is_none() {
            let vertices = patch.vertex_bytes();
            let indices = patch.index_bytes();
            self.pool.write_mesh(start, vertices, indices);
            let is_continuous = draw.bound_px.is_some() && draw.source == draw.tile;
            if is_continuous {
                self.uploaded_bytes += (vertices.len() + indices.len()) as u64;
            }
        }
        Some(slot)
    }

    /// Returns a cached seam. `signature` is a hash of the owner's mesh, and of its neighbours' meshes and slots.
    pub fn find_seam(&mut self, owner_slot: u32, signature: u64) -> Option<&SeamLocation> {
        let seams = &mut self.entries[owner_slot as usize].as_mut()?.seams;
        let seam = seams.iter_mut().find(|seam| seam.signature == signature)?;
        seam.last_used = self.step;
        Some(&seam.location)
    }

    /// Uploads a seam in place of those that its owner has not used in this step. Returns `None` if the pool is full.
    pub fn insert_seam(
        &mut self,
        owner_slot: u32,
        signature: u64,
        points: &[SeamPoint],
        seam: Seam,
        topology: SeamTopology,
    ) -> Option<SeamLocation> {
        let vertices: &[u8] = bytemuck::cast_slice(points);
        let indices: &[u8] = bytemuck::cast_slice(&seam.triangles);
        let range = self.pool.allocate((vertices.len() + indices.len()) as u64)?;
        let index_start = range.start() + vertices.len() as u64;
        self.pool.write_mesh(range.start(), vertices, indices);
        let first_vertex = (range.start() / size_of::<SeamPoint>() as u64) as u32;
        let location = SeamLocation {
            mesh: PoolMesh { first_vertex, first_index: (index_start / size_of::<u32>() as u64) as u32 },
            triangle_count: seam.triangles.len() as u32,
            topology: (topology == SeamTopology::Kept).then(|| seam.into()),
        };
        self.seam_gpu_bytes += range.bytes;
        self.seam_host_bytes += location.host_bytes();

        let step = self.step;
        let seams = &mut self.entries[owner_slot as usize].as_mut()?.seams;
        let (kept, unused): (_, SmallVec<_>) =
            std::mem::take(seams).into_iter().partition(|seam| seam.last_used == step);
        *seams = kept;
        seams.push(SeamEntry { signature, last_used: step, range, location: location.clone() });
        for seam in unused {
            self.retire_seam(seam);
        }
        Some(location)
    }
}

impl SeamLocation {
    fn host_bytes(&self) -> u64 {
        self.topology.as_ref().map_or(0, |seam| seam.bytes() as u64)
    }
}
