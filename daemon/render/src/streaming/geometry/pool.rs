//! One device-local buffer for all vertices and indices, so that a screen binds it once.
//!
//! Ranges are handed out at once, and their contents are copied at the next `flush`. A range may be freed while an
//! earlier frame still reads it, since the barrier in `flush` orders the next write after that.

use std::sync::Arc;

use offset_allocator::{Allocation, Allocator};
use vulkano::buffer::{BufferUsage, Subbuffer};
use vulkano::command_buffer::{BufferCopy, CopyBufferInfo};
use vulkano::memory::allocator::MemoryTypeFilter;

use crate::error::{Error, Result};
use crate::vk::barrier::Access;
use crate::vk::commands::Commands;
use crate::vk::device::Gpu;

/// Every range starts at a multiple of this, which the size of each kind of vertex and index divides.
const UNIT_BYTES: u64 = 96;
/// Free ranges count too. Each range takes some 40 bytes of the host's memory, used or not.
const MAX_RANGES: u32 = 1 << 17;
/// The validation layers compare each region of a copy with each other, so one command has no more than this many.
const MAX_COPY_REGIONS: usize = 64;
const MIN_BUFFER_BYTES: u64 = 4 << 20;

/// A part of the pool.
pub struct PoolRange {
    allocation: Allocation,
    pub bytes: u64,
}

impl PoolRange {
    /// Returns the range's offset in the buffer, in bytes.
    pub fn start(&self) -> u64 {
        u64::from(self.allocation.offset) * UNIT_BYTES
    }
}

/// A staging buffer that is yet to be copied into the pool.
struct StagedWrite {
    staging: Subbuffer<[u8]>,
    start: u64,
}

/// The buffer, its allocator, and the writes that wait for the next flush.
pub struct GeometryPool {
    gpu: Arc<Gpu>,
    /// It spans the largest buffer that there may be, and prefers gaps, so the real buffer need only reach `end`.
    allocator: Allocator,
    buffer: Option<Subbuffer<[u8]>>,
    /// The offset, in bytes, up to which ranges have ever been handed out.
    end: u64,
    used_bytes: u64,
    /// An allocation has failed, so some geometry is missing.
    has_overflowed: bool,
    /// The bytes that are yet to be staged, and the regions that they go to.
    pending_bytes: Vec<u8>,
    pending_regions: Vec<BufferCopy>,
    staged: Vec<StagedWrite>,
}

impl GeometryPool {
    pub fn new(gpu: Arc<Gpu>) -> Self {
        let allocator = Allocator::with_max_allocs((gpu.max_buffer_bytes() / UNIT_BYTES) as u32, MAX_RANGES);

        Self {
            gpu,
            allocator,
            buffer: None,
            end: 0,
            used_bytes: 0,
            has_overflowed: false,
            pending_bytes: Vec::new(),
            pending_regions: Vec::new(),
            staged: Vec::new(),
        }
    }

    /// Returns `None` until something has been flushed.
    pub fn buffer(&self) -> Option<&Subbuffer<[u8]>> {
        self.buffer.as_ref()
    }

    /// Whether most of the buffer is unused, and more than `slack_bytes` of it.
    pub fn is_oversized(&self, slack_bytes: u64) -> bool {
        self.end > 3 * self.used_bytes + slack_bytes.max(MIN_BUFFER_BYTES)
    }

    /// Returns `None` if the pool is full, and the next `flush` then fails.
    pub fn allocate(&mut self, bytes: u64) -> Option<PoolRange> {
        let bytes = bytes.max(1).next_multiple_of(UNIT_BYTES);
        let allocation = self.allocator.allocate((bytes / UNIT_BYTES) as u32);
        self.has_overflowed |= allocation.is_none();
        let range = PoolRange { allocation: allocation?, bytes };
        self.end = self.end.max(range.start() + bytes);
        self.used_bytes += bytes;
        Some(range)
    }

    /// No write to the range may be waiting for a flush.
    pub fn free(&mut self, range: PoolRange) {
        self.used_bytes -= range.bytes;
        self.allocator.free(range.allocation);
    }

    /// Queues bytes to be copied to the offset `start`.
    pub fn write(&mut self, start: u64, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        let src_offset = self.pending_bytes.len() as u64;
        let size = bytes.len() as u64;
        match self.pending_regions.last_mut() {
            Some(last) if last.dst_offset + last.size == start => last.size += size,
            _ => self.pending_regions.push(BufferCopy { src_offset, dst_offset: start, size, ..Default::default() }),
        }
        self.pending_bytes.extend_from_slice(bytes);
    }

    /// Writes a whole range with its padding, so that ranges which follow each other take one copy.
    pub fn write_mesh(&mut self, start: u64, vertices: &[u8], indices: &[u8]) {
        let end = start + (vertices.len() + indices.len()) as u64;
        self.write(start, vertices);
        self.write(start + vertices.len() as u64, indices);
        let padding = (end.next_multiple_of(UNIT_BYTES) - end) as usize;
        self.write(end, &[0; UNIT_BYTES as usize][..padding]);
    }

    /// Queues a staging buffer to be copied to the offset `start`.
    pub fn write_staged(&mut self, start: u64, staging: Subbuffer<[u8]>) {
        self.staged.push(StagedWrite { staging, start });
    }

    pub fn needs_flush(&self) -> bool {
        self.has_overflowed || !self.pending_bytes.is_empty() || !self.staged.is_empty()
    }

    /// Records the writes, after which draws may read them.
    pub fn flush(&mut self, commands: &mut Commands) -> Result<()> {
        if self.has_overflowed {
            return Err(Error::OutOfMemory);
        }
        if !self.needs_flush() {
            return Ok(());
        }
        let transfers = [Access::TransferRead, Access::TransferWrite];
        commands.buffer_barrier(&[Access::Geometry, Access::TransferWrite], &transfers);
        let buffer = match &self.buffer {
            Some(buffer) if buffer.size() >= self.end => buffer.clone(),
            _ => self.grow(commands)?,
        };
        if !self.pending_bytes.is_empty() {
            let staging = commands.arena.push(&self.pending_bytes)?;
            for regions in self.pending_regions.chunks(MAX_COPY_REGIONS) {
                let copy = CopyBufferInfo::buffers(staging.clone(), buffer.clone());
                commands.copy_buffer(&CopyBufferInfo { regions: regions.into(), ..copy });
            }
            self.pending_regions.clear();
            self.pending_bytes = Vec::new();
        }
        for StagedWrite { staging, start } in self.staged.drain(..) {
            let target = buffer.clone().slice(start..start + staging.size());
            commands.copy_buffer(&CopyBufferInfo::buffers(staging, target));
        }
        commands.buffer_barrier(&[Access::TransferWrite], &[Access::Geometry]);
        Ok(())
    }

    /// Replaces the buffer by one that has room to spare, or failing that by one that is just large enough.
    fn grow(&mut self, commands: &mut Commands) -> Result<Subbuffer<[u8]>> {
        let usage = BufferUsage::VERTEX_BUFFER
            | BufferUsage::INDEX_BUFFER
            | BufferUsage::STORAGE_BUFFER
            | BufferUsage::TRANSFER_SRC
            | BufferUsage::TRANSFER_DST;
        let create =
            |bytes: u64| self.gpu.create_buffer(bytes.next_multiple_of(4), usage, MemoryTypeFilter::PREFER_DEVICE);
        let generous_bytes = (self.end + self.end / 2).clamp(MIN_BUFFER_BYTES, self.gpu.max_buffer_bytes());
        let buffer = create(generous_bytes).or_else(|_| create(self.end))?;
        if let Some(old) = self.buffer.replace(buffer.clone()) {
            commands.copy_buffer(&CopyBufferInfo::buffers(old, buffer.clone()));
            commands.buffer_barrier(&[Access::TransferWrite], &[Access::TransferWrite]);
        }
        Ok(buffer)
    }
}
