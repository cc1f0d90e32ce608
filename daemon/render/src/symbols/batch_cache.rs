//! Keeps the instances and the sprites of batches on one GPU, for as long as those batches exist.

use std::collections::hash_map::Entry;
use std::sync::{Arc, Weak};

use foldhash::HashMap;
use terrain_symbols::{AtlasKind, SymbolBatch};
use vulkano::buffer::{BufferUsage, Subbuffer};
use vulkano::memory::allocator::MemoryTypeFilter;

use super::atlas_texture::AtlasTexture;
use crate::error::Result;
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Texture, image_bytes};

struct CachedBatch {
    batch: Weak<SymbolBatch>,
    instances: Subbuffer<[u8]>,
}

#[derive(Default)]
pub struct BatchCache {
    batches: Vec<CachedBatch>,
    /// An atlas is made when a batch first needs it.
    atlases: HashMap<AtlasKind, AtlasTexture>,
}

impl BatchCache {
    /// Returns the buffer of a batch's instances, and uploads all that it needs. The batch must not be empty, and no
    /// render pass may have begun.
    pub fn get_or_upload(
        &mut self,
        gpu: &Gpu,
        commands: &mut Commands,
        batch: &Arc<SymbolBatch>,
    ) -> Result<Subbuffer<[u8]>> {
        if let Some(cached) = self.batches.iter().find(|cached| cached.batch.as_ptr() == Arc::as_ptr(batch)) {
            return Ok(cached.instances.clone());
        }
        for kind in AtlasKind::ALL {
            let sprites: Vec<_> = batch.sprites.iter().filter(|sprite| sprite.atlas == kind).collect();
            let atlas = match self.atlases.entry(kind) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(_) if sprites.is_empty() => continue,
                Entry::Vacant(entry) => entry.insert(AtlasTexture::new(gpu, kind)?),
            };
            atlas.upload(commands, sprites)?;
        }
        let bytes = bytemuck::cast_slice(&batch.instances);
        let memory_type = MemoryTypeFilter::PREFER_DEVICE | MemoryTypeFilter::HOST_SEQUENTIAL_WRITE;
        let instances = gpu.create_buffer(bytes.len() as u64, BufferUsage::VERTEX_BUFFER, memory_type)?;
        instances.write()?.copy_from_slice(bytes);
        self.batches.push(CachedBatch { batch: Arc::downgrade(batch), instances: instances.clone() });
        Ok(instances)
    }

    pub fn atlas(&self, kind: AtlasKind) -> Option<&Texture> {
        self.atlases.get(&kind).map(|atlas| &atlas.texture)
    }

    /// Drops the buffers of the batches that have been dropped.
    pub fn drop_unused(&mut self) {
        self.batches.retain(|cached| cached.batch.strong_count() > 0);
    }

    /// Returns the GPU memory that the buffers and the atlases take.
    pub fn bytes(&self) -> u64 {
        let atlas_bytes: u64 = self.atlases.values().map(|atlas| image_bytes(atlas.texture.image())).sum();
        atlas_bytes + self.batches.iter().map(|cached| cached.instances.size()).sum::<u64>()
    }
}
