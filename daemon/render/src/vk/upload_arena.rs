//! Mapped memory for what the CPU writes once for one submission: instances, draw commands and staged bytes.

use std::sync::Arc;

use bytemuck::Pod;
use vulkano::buffer::{BufferUsage, Subbuffer};
use vulkano::memory::MemoryPropertyFlags;
use vulkano::memory::allocator::MemoryTypeFilter;

use crate::error::Result;
use crate::vk::device::Gpu;

/// Larger chunks mean fewer allocations while the arena grows, and more memory that a small scene never uses.
const CHUNK_BYTES: u64 = 1 << 20;
/// No device asks for a larger alignment of a storage buffer's offset.
const ALIGNMENT: u64 = 256;

/// A bump allocator. It hands out each byte once until it is reset, and keeps its chunks for the next submission.
pub struct UploadArena {
    gpu: Arc<Gpu>,
    spare: Vec<Subbuffer<[u8]>>,
    /// The last chunk is the one being filled.
    used: Vec<Subbuffer<[u8]>>,
    /// How much of that chunk has been handed out.
    filled_bytes: u64,
}

impl UploadArena {
    pub fn new(gpu: Arc<Gpu>) -> Self {
        Self { gpu, spare: Vec::new(), used: Vec::new(), filled_bytes: 0 }
    }

    /// The GPU must have finished with all that was handed out. Chunks that were not used this time are freed.
    pub(super) fn reset(&mut self) {
        if !self.used.is_empty() {
            self.spare = std::mem::take(&mut self.used);
        }
    }

    pub(super) fn has_chunks(&self) -> bool {
        !self.spare.is_empty() || !self.used.is_empty()
    }

    fn allocate(&mut self, bytes: u64) -> Result<Subbuffer<[u8]>> {
        let start = self.filled_bytes.next_multiple_of(ALIGNMENT);
        if let Some(chunk) = self.used.last().filter(|chunk| start + bytes <= chunk.size()) {
            self.filled_bytes = start + bytes;
            return Ok(chunk.clone().slice(start..start + bytes));
        }
        let chunk = match self.spare.iter().position(|chunk| bytes <= chunk.size()) {
            Some(index) => self.spare.remove(index),
            None => self.create_chunk(bytes)?,
        };
        self.filled_bytes = bytes;
        self.used.push(chunk.clone());
        Ok(chunk.slice(..bytes))
    }

    fn create_chunk(&self, min_bytes: u64) -> Result<Subbuffer<[u8]>> {
        let usage = BufferUsage::VERTEX_BUFFER
            | BufferUsage::INDEX_BUFFER
            | BufferUsage::INDIRECT_BUFFER
            | BufferUsage::STORAGE_BUFFER
            | BufferUsage::TRANSFER_SRC;
        let mut memory_type = MemoryTypeFilter::PREFER_DEVICE | MemoryTypeFilter::HOST_SEQUENTIAL_WRITE;
        memory_type.required_flags |= MemoryPropertyFlags::HOST_COHERENT;
        self.gpu.create_buffer(min_bytes.next_multiple_of(CHUNK_BYTES), usage, memory_type)
    }

    /// Makes room for `count` items, and lets `write` fill any of them. The others keep whatever they had.
    pub fn fill<T: Pod>(&mut self, count: usize, write: impl FnOnce(&mut [T])) -> Result<Subbuffer<[u8]>> {
        let buffer = self.allocate((count.max(1) * size_of::<T>()) as u64)?;
        // SAFETY: nothing else has these bytes until the arena is reset, and coherent memory needs no flush.
        let bytes = unsafe { buffer.mapped_slice()?.as_mut() };
        write(&mut bytemuck::cast_slice_mut(bytes)[..count]);
        Ok(buffer)
    }

    /// Returns a buffer with a copy of the items.
    pub fn push<T: Pod>(&mut self, items: &[T]) -> Result<Subbuffer<[u8]>> {
        self.fill(items.len(), |mapped| mapped.copy_from_slice(items))
    }
}
