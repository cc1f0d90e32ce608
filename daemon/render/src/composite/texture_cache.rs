//! Surface textures: all of a tile's layers and its shading in one, so that a frame costs the same whatever their number.

use std::sync::Arc;

use glam::UVec2;
use terrain::layers::normal_map;
use terrain::tile::TileKey;

use crate::composite::compositor::{CompositeJob, Compositor, trace_horizon};
use crate::composite::recipe::{CompositePass, Recipe};
use crate::composite::texture_arrays::{ArrayLayer, SURFACE_BYTES, TextureArrays};
use crate::error::Result;
use crate::params::hash_of;
use crate::streaming::index::resident_tiles::SurfaceRequest;
use crate::streaming::residency::{Handle, MemorySize, Priority, ResidencyCache};
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Quality, Texture};
use crate::vk::pipelines::{Pipelines, TargetKind};
use crate::vk::render_target::RenderTarget;

/// The handles of surfaces that have gone are freed when there are this many.
const MOST_ABSENT: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SurfaceKind {
    /// On one side of a swipe line.
    Colour { side: u8 },
    /// What shadows are cast by. It is smaller than a surface, and is counted as one.
    HorizonMap,
}

/// Names a texture of a tile. When the parameters change, the texture is composited anew in place.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SurfaceKey {
    /// The hash of its name.
    pub dataset: u64,
    pub tile: TileKey,
    pub kind: SurfaceKind,
}

/// A surface that is missing or out of date.
pub struct StaleSurface {
    pub wanted: SurfaceRequest,
    pub recipe: Recipe,
    /// Set if the recipe has shadows.
    pub horizon: Option<Handle>,
}

enum SurfaceStorage {
    Layer(ArrayLayer),
    Horizon(Box<RenderTarget>),
}

struct Entry {
    storage: SurfaceStorage,
    /// The hash of the passes that made it, once they have been recorded.
    signature: Option<u64>,
}

pub struct SurfaceCache {
    pub arrays: TextureArrays,
    /// Rises when all handles become invalid.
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

    /// Drops all surfaces, so that they are made again with or without mips.
    pub fn set_quality(&mut self, quality: Quality) -> Result<()> {
        self.clear();
        self.arrays = TextureArrays::new(self.gpu.clone(), quality)?;
        Ok(())
    }

    pub fn bytes(&self) -> u64 {
        self.entries.size().gpu
    }

    /// It is valid until the generation rises, which only `begin_step` makes it do.
    pub fn handle(&self, key: SurfaceKey) -> Handle {
        self.entries.handle(key)
    }

    /// Drops all surfaces if their arrays have more than `slack_bytes` unused.
    pub fn begin_step(&mut self, slack_bytes: u64) {
        if self.arrays.unused_bytes() > slack_bytes {
            self.clear();
        }
        if self.entries.absent_count() > MOST_ABSENT {
            self.entries.forget_absent();
            self.generation += 1;
        }
    }

    pub fn clear(&mut self) {
        self.entries.begin_epoch();
        self.evict_to(0);
    }

    /// Keeps these from being evicted until the next call.
    pub fn mark_required(&mut self, needed: impl Iterator<Item = Handle>) {
        self.entries.begin_epoch();
        for handle in needed {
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

    pub fn is_current(&self, wanted: SurfaceRequest) -> bool {
        self.entries.get(wanted.handle).is_some_and(|entry| entry.signature == Some(wanted.signature))
    }

    pub fn layer(&self, handle: Handle) -> Option<ArrayLayer> {
        match self.entries.get(handle)?.storage {
            SurfaceStorage::Layer(layer) => Some(layer),
            SurfaceStorage::Horizon(_) => None,
        }
    }

    /// Records the passes that bring surfaces up to date. Idle ones make room for them beyond `limit_bytes`.
    pub fn update(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        stale: Vec<StaleSurface>,
        limit_bytes: u64,
    ) -> Result<()> {
        let missing = stale.iter().filter(|surface| !self.entries.contains(surface.wanted.handle)).count();
        self.evict_to(limit_bytes.saturating_sub(missing as u64 * SURFACE_BYTES));

        let (mut jobs, mut updated) = (Vec::new(), Vec::new());
        for StaleSurface { wanted, recipe, horizon } in stale {
            let place = match self.layer(wanted.handle) {
                Some(place) => place,
                None => self.arrays.allocate(commands, limit_bytes)?,
            };
            self.insert(wanted.handle, SurfaceStorage::Layer(place));
            let horizon = match horizon {
                Some(handle) if !recipe.horizon.is_empty() => {
                    self.horizon(commands, pipelines, handle, &recipe.horizon)?
                }
                _ => None,
            };
            if let Some(array) = self.arrays.texture(place.array) {
                jobs.push(CompositeJob {
                    passes: recipe.passes,
                    horizon,
                    array: array.image().clone(),
                    layer: place.layer,
                });
                updated.push(wanted);
            }
        }
        self.compositor.record(commands, pipelines, &jobs)?;
        for wanted in updated {
            if let Some(entry) = self.entries.get_mut(wanted.handle) {
                entry.signature = Some(wanted.signature);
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

    /// Brings a horizon up to date, and returns its texture.
    fn horizon(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        handle: Handle,
        passes: &[CompositePass],
    ) -> Result<Option<Texture>> {
        if !self.entries.contains(handle) {
            let target =
                RenderTarget::new(&self.gpu, pipelines, UVec2::splat(normal_map::SIDE as u32), TargetKind::HorizonMap)?;
            self.insert(handle, SurfaceStorage::Horizon(target.into()));
        }
        let Some(Entry { storage: SurfaceStorage::Horizon(target), signature }) = self.entries.get_mut(handle) else {
            return Ok(None);
        };
        let wanted = Some(hash_of(&passes));
        if *signature != wanted {
            *signature = None;
            trace_horizon(commands, pipelines, target, passes)?;
            *signature = wanted;
        }
        Ok(Some(target.colour.clone()))
    }
}
