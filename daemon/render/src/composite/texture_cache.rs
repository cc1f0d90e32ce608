//! The cache of surface textures and horizon maps. A surface texture holds all of a tile's layers and its shading, so
//! a frame costs the same whatever the number of layers.

use std::sync::Arc;

use glam::UVec2;
use terrain::layers::normal_map;
use terrain::tile::TileKey;

use crate::composite::compositor::{CompositeJob, Compositor};
use crate::composite::horizon_map;
use crate::composite::pass_description::CompositePass;
use crate::composite::recipe::Recipe;
use crate::composite::texture_arrays::{ArrayLayer, SURFACE_BYTES, TextureArrays};
use crate::error::Result;
use crate::hash::hash_of;
use crate::params::SwipeSide;
use crate::streaming::index::tile_table::SurfaceRequest;
use crate::streaming::memory_limits::MemorySize;
use crate::streaming::residency::{Handle, Priority, ResidencyCache};
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Quality, Texture};
use crate::vk::pipelines::Pipelines;
use crate::vk::render_pass::TargetKind;
use crate::vk::render_target::RenderTarget;

/// The handles of evicted textures are freed when there are this many. That invalidates all the other handles too.
const MAX_ABSENT_HANDLES: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SurfaceKind {
    /// The surface texture for one side of the swipe line.
    Colour(SwipeSide),
    /// The horizon map that shadows are looked up in. It is smaller than a surface texture, and is counted as one.
    HorizonMap,
}

/// Identifies a texture of a tile. When the parameters change, the texture is composited anew in place.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SurfaceKey {
    /// The hash of the dataset's name.
    pub dataset_hash: u64,
    pub tile: TileKey,
    pub kind: SurfaceKind,
}

/// A surface texture that is missing or out of date.
pub struct StaleSurface {
    pub request: SurfaceRequest,
    pub recipe: Recipe,
    /// It is set if the scene has shadows.
    pub horizon_map: Option<Handle>,
}

enum SurfaceStorage {
    Layer(ArrayLayer),
    HorizonMap(Box<RenderTarget>),
}

struct Entry {
    storage: SurfaceStorage,
    /// The hash of the passes that made the texture, once they have been recorded.
    signature: Option<u64>,
}

/// The surface textures and horizon maps of one GPU.
pub struct SurfaceCache {
    pub arrays: TextureArrays,
    /// It rises when all handles become invalid.
    pub generation: u32,
    gpu: Arc<Gpu>,
    compositor: Compositor,
    entries: ResidencyCache<SurfaceKey, Entry>,
}

impl SurfaceCache {
    pub fn new(gpu: Arc<Gpu>, quality: Quality) -> Result<Self> {
        let arrays = TextureArrays::new(gpu.clone(), quality)?;
        Ok(Self {
            arrays,
            generation: 0,
            compositor: Compositor::new(gpu.clone()),
            gpu,
            entries: ResidencyCache::default(),
        })
    }

    /// Drops all textures, so that they are made again with or without mip levels.
    pub fn set_quality(&mut self, quality: Quality) -> Result<()> {
        self.clear();
        self.arrays = TextureArrays::new(self.gpu.clone(), quality)?;
        Ok(())
    }

    pub fn bytes(&self) -> u64 {
        self.entries.size().gpu
    }

    /// The handle is valid until the generation rises, which happens only in `begin_step`.
    pub fn handle(&self, key: SurfaceKey) -> Handle {
        self.entries.handle(key)
    }

    /// Drops all textures if their arrays have more than `slack_bytes` unused.
    pub fn begin_step(&mut self, slack_bytes: u64) {
        if self.arrays.unused_bytes() > slack_bytes {
            self.clear();
        }
        if self.entries.absent_count() > MAX_ABSENT_HANDLES {
            self.entries.forget_absent();
            self.generation += 1;
        }
    }

    pub fn clear(&mut self) {
        self.entries.begin_epoch();
        self.evict_to(0);
    }

    /// Keeps these textures from being evicted until the next call.
    pub fn mark_required(&mut self, required: impl Iterator<Item = Handle>) {
        self.entries.begin_epoch();
        for handle in required {
            self.entries.mark_used(handle, Priority::Required);
        }
    }

    pub fn evict_to(&mut self, limit_bytes: u64) {
        for (_, entry) in self.entries.make_room(MemorySize::on_gpu(limit_bytes)) {
            if let SurfaceStorage::Layer(layer) = entry.storage {
                self.arrays.free(layer);
            }
        }
    }

    /// Whether the texture exists, and was made by the recipe that is asked for.
    pub fn is_current(&self, request: SurfaceRequest) -> bool {
        self.entries.get(request.handle).is_some_and(|entry| entry.signature == Some(request.signature))
    }

    /// Returns where a surface texture is, if it exists.
    pub fn layer(&self, handle: Handle) -> Option<ArrayLayer> {
        match self.entries.get(handle)?.storage {
            SurfaceStorage::Layer(layer) => Some(layer),
            SurfaceStorage::HorizonMap(_) => None,
        }
    }

    /// Records the passes that bring textures up to date. Idle ones are evicted first, to keep within `limit_bytes`.
    pub fn update(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        stale: Vec<StaleSurface>,
        limit_bytes: u64,
    ) -> Result<()> {
        let missing_count = stale.iter().filter(|surface| !self.entries.contains(surface.request.handle)).count();
        self.evict_to(limit_bytes.saturating_sub(missing_count as u64 * SURFACE_BYTES));

        let mut jobs = Vec::new();
        let mut updated = Vec::new();
        for StaleSurface { request, recipe, horizon_map } in stale {
            let layer = match self.layer(request.handle) {
                Some(layer) => layer,
                None => self.arrays.allocate(commands, limit_bytes)?,
            };
            self.insert(request.handle, SurfaceStorage::Layer(layer));
            let horizon_map = match horizon_map {
                Some(handle) if !recipe.horizon_passes.is_empty() => {
                    self.update_horizon_map(commands, pipelines, handle, &recipe.horizon_passes)?
                }
                _ => None,
            };
            if let Some(array) = self.arrays.texture(layer.array) {
                jobs.push(CompositeJob {
                    passes: recipe.passes,
                    horizon_map,
                    array: array.image().clone(),
                    layer: layer.layer,
                });
                updated.push(request);
            }
        }
        self.compositor.record(commands, pipelines, &jobs)?;
        for request in updated {
            if let Some(entry) = self.entries.get_mut(request.handle) {
                entry.signature = Some(request.signature);
            }
        }
        Ok(())
    }

    fn insert(&mut self, handle: Handle, storage: SurfaceStorage) {
        self.entries.insert(
            handle,
            Entry { storage, signature: None },
            MemorySize::on_gpu(SURFACE_BYTES),
            Priority::Required,
        );
    }

    /// Brings a horizon map up to date, and returns its texture.
    fn update_horizon_map(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        handle: Handle,
        passes: &[CompositePass],
    ) -> Result<Option<Texture>> {
        if !self.entries.contains(handle) {
            let target =
                RenderTarget::new(&self.gpu, pipelines, UVec2::splat(normal_map::SIDE as u32), TargetKind::HorizonMap)?;
            self.insert(handle, SurfaceStorage::HorizonMap(target.into()));
        }
        let Some(Entry { storage: SurfaceStorage::HorizonMap(target), signature }) = self.entries.get_mut(handle)
        else {
            return Ok(None);
        };
        let new_signature = Some(hash_of(&passes));
        if *signature != new_signature {
            *signature = None;
            horizon_map::record(commands, pipelines, target, passes)?;
            *signature = new_signature;
        }
        Ok(Some(target.colour.clone()))
    }
}
