//! The state of a `Renderer`, how it is made, and its quality settings and outputs.

use std::collections::VecDeque;
use std::sync::Arc;

use terrain::tile_cache::TileCache;

use crate::air::tables::AirTables;
use crate::composite::texture_cache::SurfaceCache;
use crate::error::Result;
use crate::passes::lines::Backdrops;
use crate::passes::output_settings::{OutputPurpose, OutputSettings};
use crate::passes::overlays::OverlayTextures;
use crate::passes::screen_targets::ScreenOutput;
use crate::streaming::memory_limits::{MemoryLimits, MemorySize};
use crate::streaming::streamer::TileStreamer;
use crate::symbols::batch_cache::BatchCache;
use crate::symbols::point_layers::PointLayers;
use crate::tile_meshes::pool::MeshPool;
use crate::tile_meshes::selection::MeshSelector;
use crate::vk::device::{Gpu, Quality};
use crate::vk::pipelines::Pipelines;
use crate::vk::queue::{SubmissionId, SubmissionQueue};
use crate::vk::timers::{PhaseTimers, PhaseTiming, Timestamps};

/// How the last request shared out the memory.
pub(super) struct MemoryShares {
    pub assets: MemorySize,
    pub surface_bytes: u64,
    pub impostor_bytes: u64,
}

/// The timestamps of a frame that the GPU may still be drawing.
pub(super) struct SubmittedTimestamps {
    pub submission: SubmissionId,
    pub timestamps: Timestamps,
}

/// Streams, plans, draws and presents terrain on one GPU.
pub struct Renderer {
    /// It comes first, so that the GPU is waited for before anything is freed.
    pub(super) queue: SubmissionQueue,
    pub(super) gpu: Arc<Gpu>,
    quality: Quality,
    pub(super) streamer: TileStreamer,
    pub(super) pipelines: Pipelines,
    pub(super) air: AirTables,
    pub(super) surfaces: SurfaceCache,
    pub(super) overlays: OverlayTextures,
    pub(super) mesh_selector: MeshSelector,
    pub(super) mesh_pool: MeshPool,
    pub(super) line_backdrops: Backdrops,
    pub(super) points: PointLayers,
    pub(super) symbols: BatchCache,
    pub(super) shares: MemoryShares,
    pub(super) step_uploaded_bytes: u64,
    pub(super) last_frame_uploaded_bytes: u64,
    pub(super) timers: PhaseTimers,
    /// The timestamps of the frame that has been recorded and not yet submitted.
    pub(super) recorded_timestamps: Option<Timestamps>,
    /// The oldest comes first.
    pub(super) submitted_timestamps: VecDeque<SubmittedTimestamps>,
}

impl Renderer {
    /// `wake` is called, on any thread, when something has loaded.
    pub fn new(
        gpu: Arc<Gpu>,
        limits: MemoryLimits,
        tile_cache: Arc<TileCache>,
        wake: Arc<dyn Fn() + Send + Sync>,
    ) -> Result<Self> {
        let quality = gpu.supported_quality(None, None);
        let mut pipelines = Pipelines::new(gpu.clone())?;
        Ok(Self {
            queue: SubmissionQueue::new(gpu.clone()),
            quality,
            mesh_selector: MeshSelector::default(),
            mesh_pool: MeshPool::new(gpu.clone()),
            line_backdrops: Backdrops::default(),
            points: PointLayers::new(tile_cache.clone(), wake.clone()),
            symbols: BatchCache::default(),
            streamer: TileStreamer::new(gpu.clone(), tile_cache, limits, wake),
            air: AirTables::new(gpu.clone(), &mut pipelines)?,
            pipelines,
            surfaces: SurfaceCache::new(gpu.clone(), quality)?,
            overlays: OverlayTextures::default(),
            shares: MemoryShares { assets: limits.resident(), surface_bytes: 0, impostor_bytes: 0 },
            step_uploaded_bytes: 0,
            last_frame_uploaded_bytes: 0,
            timers: PhaseTimers::default(),
            recorded_timestamps: None,
            submitted_timestamps: VecDeque::new(),
            gpu,
        })
    }

    pub fn gpu(&self) -> &Arc<Gpu> {
        &self.gpu
    }

    /// Returns how long each phase of the last frame took.
    pub fn timings(&self) -> Vec<PhaseTiming> {
        self.timers.timings()
    }

    /// Returns whether the quality has changed. If so, the outputs must be made anew.
    pub fn set_quality(&mut self, quality: Quality) -> Result<bool> {
        if quality.anisotropy != self.quality.anisotropy {
            self.surfaces.set_quality(quality)?;
        }
        let has_changed = quality != self.quality;
        self.quality = quality;
        Ok(has_changed)
    }

    /// Makes the images of a screen.
    pub fn create_output(&mut self, settings: OutputSettings, purpose: OutputPurpose) -> Result<ScreenOutput> {
        let samples = match purpose {
            OutputPurpose::Display => self.quality.msaa,
            OutputPurpose::DepthCapture => 1,
        };
        ScreenOutput::new(&self.gpu, &mut self.pipelines, self.queue.commands()?, settings, samples, purpose)
    }
}
