//! Keeps patches and their seams in the geometry pool.
//!
//! A resident patch is pinned, and stays until it is evicted. Any other, such as a tile of a continuous mesh, is uploaded
//! when it is first drawn and stays while it is. The host keeps its own copy of each, so all can be dropped at any time.

use std::sync::Arc;

use foldhash::HashMap;
use smallvec::SmallVec;
use terrain::cache_hint::prefetch;
use terrain::lod::draw::Draw;
use terrain::lod::nested::UploadedLevels;
use terrain::patch::{PackedVertex, Patch, Vertex};
use terrain::seams::Seam;
use vulkano::buffer::Subbuffer;

use crate::streaming::geometry::pool::{GeometryPool, PoolRange};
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
    /// Its entry in a view's table of origins.
    pub slot: u32,
    pub mesh: PoolMesh,
}

/// All the seams that one patch owns, with one set of neighbours.
#[derive(Clone)]
pub struct SeamLocation {
    pub mesh: PoolMesh,
    pub triangle_count: u32,
    /// Only if it was asked for. Its vertices number the owner 0, and then the neighbours of all sides in turn.
    pub topology: Option<Arc<Seam>>,
}

struct SeamEntry {
    signature: u64,
    last_used: u64,
    range: PoolRange,
    place: SeamLocation,
}

struct PatchEntry {
    serial: u64,
    range: PoolRange,
    mesh: PoolMesh,
    /// Of a nested patch, whose levels are sent when they are first drawn. To wait would make the surface pop.
    sent: UploadedLevels,
    last_used: u64,
    /// More than one only while several plans draw the patch with different neighbours.
    seams: SmallVec<[SeamEntry; 1]>,
}

pub struct GeometryCache {
    pub pool: GeometryPool,
    gpu: Arc<Gpu>,
    /// By slot.
    entries: Vec<Option<PatchEntry>>,
    free_slots: Vec<u32>,
    /// By `Patch::serial`.
    slots: HashMap<u64, u32>,
    pinned: foldhash::HashSet<u64>,
    unpinned_slots: Vec<u32>,
    /// They are freed at the next step, since a write to them may be waiting.
    retired: Vec<PoolRange>,
    step: u64,
    seam_bytes: u64,
    seam_host_bytes: u64,
    /// Of nested levels and continuous meshes, since this was last taken. What is made from resident tiles does not count.
    pub uploaded_bytes: u64,
}

impl GeometryCache {
    pub fn new(gpu: Arc<Gpu>) -> Self {
        Self {
            pool: GeometryPool::new(gpu.clone()),
            gpu,
            entries: (0..=EYE_SLOT).map(|_| None).collect(),
            free_slots: Vec::new(),
            slots: HashMap::default(),
            pinned: Default::default(),
            unpinned_slots: Vec::new(),
            retired: Vec::new(),
            step: 0,
            seam_bytes: 0,
            seam_host_bytes: 0,
            uploaded_bytes: 0,
        }
    }

    /// Frees the pool. Whatever is drawn afterwards is uploaded again.
    pub fn clear(&mut self) {
        *self = Self { pinned: std::mem::take(&mut self.pinned), ..Self::new(self.gpu.clone()) };
    }

    /// The length of a table of origins.
    pub fn slot_count(&self) -> usize {
        self.entries.len()
    }

    /// The bytes on the GPU and on the host that no resident asset accounts for.
    pub fn extra_bytes(&self) -> [u64; 2] {
        let unpinned = self.unpinned_slots.iter().filter_map(|&slot| self.entries[slot as usize].as_ref());
        [self.seam_bytes + unpinned.map(|entry| entry.range.bytes).sum::<u64>(), self.seam_host_bytes]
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

    /// `staging` has its vertices and indices, unless it is nested.
    pub fn pin(&mut self, patch: &Patch, staging: Option<Subbuffer<[u8]>>) {
        self.pinned.insert(patch.serial);
        if let Some(staging) = staging
            && let Some((_, start)) = self.insert(patch)
        {
            self.pool.write_staged(start, staging);
        }
    }

    /// A plan that was made before may still draw it. It is then uploaded again.
    pub fn evict(&mut self, patch: &Patch) {
        self.pinned.remove(&patch.serial);
        if let Some(&slot) = self.slots.get(&patch.serial) {
            self.remove(slot);
        }
    }

    /// Returns its slot, and where its range starts.
    fn insert(&mut self, patch: &Patch) -> Option<(u32, u64)> {
        let vertex_bytes = patch.vertex_bytes().len() as u64;
        let range = self.pool.allocate(vertex_bytes + patch.index_bytes().len() as u64)?;
        let start = range.start();
        let stride = if patch.morph_data.is_some() { size_of::<PackedVertex>() } else { size_of::<Vertex>() };
        let mesh =
            PoolMesh { first_vertex: (start / stride as u64) as u32, first_index: ((start + vertex_bytes) / 2) as u32 };
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.entries.push(None);
            self.entries.len() as u32 - 1
        });
        self.entries[slot as usize] = Some(PatchEntry {
            serial: patch.serial,
            range,
            mesh,
            sent: UploadedLevels::default(),
            last_used: self.step,
            seams: SmallVec::new(),
        });
        self.slots.insert(patch.serial, slot);
        if !self.pinned.contains(&patch.serial) {
            self.unpinned_slots.push(slot);
        }
        Some((slot, start))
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
        self.seam_bytes -= seam.range.bytes;
        self.seam_host_bytes -= seam.place.host_bytes();
        self.retired.push(seam.range);
    }

    /// Asks the CPU for what `place` will read.
    #[inline]
    pub fn prefetch(&self, draw: &Draw) {
        if let Some(&slot) = self.slots.get(&draw.serial) {
            prefetch(&self.entries[slot as usize]);
        }
    }

    /// Uploads what a draw's mesh lacks. Returns `None` if the pool is full.
    pub fn locate_or_upload(&mut self, draw: &Draw) -> Option<PatchLocation> {
        let patch = &draw.patch;
        let slot = match self.slots.get(&draw.serial) {
            Some(&slot) => slot,
            None => {
                let (slot, start) = self.insert(patch)?;
                if patch.morph_data.is_none() {
                    let [vertices, indices] = [patch.vertex_bytes(), patch.index_bytes()];
                    self.pool.fill(start, vertices, indices);
                    let is_continuous = draw.bound_px.is_some() && draw.source == draw.tile;
                    self.uploaded_bytes += if is_continuous { (vertices.len() + indices.len()) as u64 } else { 0 };
                }
                slot
            }
        };
        let entry = self.entries[slot as usize].as_mut()?;
        entry.last_used = self.step;
        if draw.morph.is_some() && !entry.sent.has_mesh(draw.mesh) {
            for (offset, bytes) in entry.sent.take_missing(patch, draw.mesh, true) {
                self.pool.write(entry.range.start() + offset as u64, bytes);
                self.uploaded_bytes += bytes.len() as u64;
            }
        }
        Some(PatchLocation { slot, mesh: entry.mesh })
    }

    /// `signature` names the owner's mesh, and its neighbours' meshes and slots.
    pub fn find_seam(&mut self, owner_slot: u32, signature: u64) -> Option<&SeamLocation> {
        let seams = &mut self.entries[owner_slot as usize].as_mut()?.seams;
        let seam = seams.iter_mut().find(|seam| seam.signature == signature)?;
        seam.last_used = self.step;
        Some(&seam.place)
    }

    /// Uploads a seam in place of those that its owner has not used in this step. Returns `None` if the pool is full.
    pub fn insert_seam(
        &mut self,
        owner_slot: u32,
        signature: u64,
        points: &[SeamPoint],
        seam: Seam,
        keeps_topology: bool,
    ) -> Option<SeamLocation> {
        let [vertices, indices]: [&[u8]; 2] = [bytemuck::cast_slice(points), bytemuck::cast_slice(&seam.triangles)];
        let range = self.pool.allocate((vertices.len() + indices.len()) as u64)?;
        let index_start = range.start() + vertices.len() as u64;
        self.pool.fill(range.start(), vertices, indices);
        let first_vertex = (range.start() / size_of::<SeamPoint>() as u64) as u32;
        let place = SeamLocation {
            mesh: PoolMesh { first_vertex, first_index: (index_start / 4) as u32 },
            triangle_count: seam.triangles.len() as u32,
            topology: keeps_topology.then(|| seam.into()),
        };
        self.seam_bytes += range.bytes;
        self.seam_host_bytes += place.host_bytes();

        let step = self.step;
        let seams = &mut self.entries[owner_slot as usize].as_mut()?.seams;
        let (kept, unused): (_, SmallVec<_>) =
            std::mem::take(seams).into_iter().partition(|seam| seam.last_used == step);
        *seams = kept;
        seams.push(SeamEntry { signature, last_used: step, range, place: place.clone() });
        for seam in unused {
            self.retire_seam(seam);
        }
        Some(place)
    }
}

impl SeamLocation {
    fn host_bytes(&self) -> u64 {
        self.topology.as_ref().map_or(0, |seam| seam.bytes() as u64)
    }
}
