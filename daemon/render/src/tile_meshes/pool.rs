//! Keeps the meshes that are being drawn in one device-local buffer, so that a pass draws them all in one call.
//!
//! A mesh is copied there when it is first drawn. The host keeps its rows, so it can be dropped at any time.

use std::sync::Arc;

use foldhash::HashMap;
use vulkano::buffer::{BufferUsage, Subbuffer};

use crate::error::Result;
use crate::streaming::assets::tile_mesh::TileMesh;
use crate::streaming::geometry::pool::{GeometryPool, PoolRange};
use crate::vk::commands::Commands;
use crate::vk::device::Gpu;

/// A mesh goes when this many frames have not drawn it.
const GRACE_FRAMES: u64 = 8;
/// A mesh of this size gets a staging buffer of its own, which costs less than copying it a second time.
const MIN_STAGED_BYTES: u64 = 64 << 10;

struct PoolEntry {
    range: PoolRange,
    last_used: u64,
}

/// The meshes on one GPU, by their serial numbers.
pub struct MeshPool {
    gpu: Arc<Gpu>,
    /// There is none while no mesh is drawn.
    pool: Option<GeometryPool>,
    entries: HashMap<u64, PoolEntry>,
    frame: u64,
}

impl MeshPool {
    pub fn new(gpu: Arc<Gpu>) -> Self {
        Self { gpu, pool: None, entries: HashMap::default(), frame: 0 }
    }

    /// Frees the buffer. Whatever is drawn afterwards is uploaded again.
    pub fn clear(&mut self) {
        self.pool = None;
        self.entries.clear();
    }

    /// Frees what has gone out of use.
    pub fn begin_frame(&mut self) {
        self.frame += 1;
        let Some(pool) = &mut self.pool else { return };
        let oldest_kept = self.frame.saturating_sub(GRACE_FRAMES);
        for (_, entry) in self.entries.extract_if(|_, entry| entry.last_used < oldest_kept) {
            pool.free(entry.range);
        }
        if self.entries.is_empty() || pool.is_oversized(0) {
            self.clear();
        }
    }

    /// Keeps a mesh for this frame, and queues its upload if it is new. If there is no room, `flush` fails.
    pub fn add(&mut self, mesh: &TileMesh) {
        if let Some(entry) = self.entries.get_mut(&mesh.serial) {
            entry.last_used = self.frame;
            return;
        }
        let pool = self.pool.get_or_insert_with(|| GeometryPool::new(self.gpu.clone()));
        let Some(range) = pool.allocate(mesh.bytes()) else { return };
        let bytes = bytemuck::cast_slice(&mesh.rows);
        if mesh.bytes() >= MIN_STAGED_BYTES
            && let Ok(staging) = self.gpu.create_host_buffer(bytes, BufferUsage::TRANSFER_SRC)
        {
            pool.write_staged(range.start(), staging);
        } else {
            pool.write_mesh(range.start(), bytes, &[]);
        }
        self.entries.insert(mesh.serial, PoolEntry { range, last_used: self.frame });
    }

    /// Records the uploads, outside any render pass.
    pub fn flush(&mut self, commands: &mut Commands) -> Result<()> {
        let result = self.pool.as_mut().map_or(Ok(()), |pool| pool.flush(commands));
        if result.is_err() {
            self.clear();
        }
        result
    }

    /// Returns the buffer, which holds vertices, indices or storage.
    pub fn buffer(&self) -> Option<&Subbuffer<[u8]>> {
        self.pool.as_ref()?.buffer()
    }

    /// Returns the offset in the buffer of a mesh that has been added. It is a multiple of 96 bytes.
    pub fn start_of(&self, mesh: &TileMesh) -> Option<u64> {
        Some(self.entries.get(&mesh.serial)?.range.start())
    }
}
