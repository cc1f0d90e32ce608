//! Keeps a batch for the points of each vector layer on each dataset, and has a thread make those that are missing.

use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, OnceLock, Weak};

use terrain::scene_data::LayerTiles;
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_symbols::{Icon, SymbolBatch};

use super::draw::{SymbolDraw, SymbolHiding};
use super::point_batch::PointJob;
use crate::layers::style::LayerParams;
use crate::params::RenderParams;
use crate::prepared_scene::PreparedScene;
use crate::streaming::threads::worker::{self, Wake};

type Outcome = OnceLock<Result<Arc<SymbolBatch>, MissingTile>>;

/// The points that one plan draws.
#[derive(Default)]
pub struct PointPlan {
    /// The first is lowest.
    pub draws: Vec<SymbolDraw>,
    /// Whether the points of a layer that shows are still to come.
    pub is_loading: bool,
}

/// The features, styles and ground of a batch.
#[derive(Clone, Copy, PartialEq)]
struct PointsId {
    layer_id: u64,
    ground_hash: u64,
}

struct CachedPoints {
    id: PointsId,
    icons: Vec<Option<Icon>>,
    pixel_scale: f32,
    outcome: Arc<Outcome>,
    /// The batch with the former icons, which is drawn until the new one is there.
    former: Option<Arc<SymbolBatch>>,
    /// Whether a plan has asked for it since the last eviction.
    is_used: bool,
}

impl CachedPoints {
    fn batch(&self) -> Option<Arc<SymbolBatch>> {
        self.outcome.get().and_then(|outcome| outcome.clone().ok()).or_else(|| self.former.clone())
    }
}

struct QueuedJob {
    job: PointJob,
    /// The job is skipped if nobody waits for this any more.
    outcome: Weak<Outcome>,
}

pub struct PointLayers {
    cached: Vec<CachedPoints>,
    jobs: Sender<QueuedJob>,
}

impl PointLayers {
    pub fn new(tile_cache: Arc<TileCache>, wake: Wake) -> Self {
        let (jobs, queue) = mpsc::channel();
        worker::spawn("points", move || {
            worker::lower_priority();
            for QueuedJob { job, outcome } in queue {
                if let Some(outcome) = outcome.upgrade() {
                    outcome.get_or_init(|| job.run(&tile_cache));
                    wake();
                }
            }
        });
        Self { cached: Vec::new(), jobs }
    }

    /// Returns the batches that are there, and asks for the others. Hidden layers get theirs too.
    pub fn plan(&mut self, scene: &Arc<PreparedScene>, params: &RenderParams) -> PointPlan {
        let mut plan = PointPlan::default();
        for layer in &params.layers {
            for dataset in 0..scene.data.datasets.len() {
                let Some(points) = self.request(scene, dataset, layer, params) else { continue };
                plan.is_loading |= layer.opacity > 0.0 && points.outcome.get().is_none();
                plan.draws.extend(points.batch().map(|batch| draw_of(layer, batch)).filter(SymbolDraw::is_visible));
            }
        }
        plan
    }

    /// Returns `None` unless the layer has vectors on the dataset.
    fn request(
        &mut self,
        scene: &Arc<PreparedScene>,
        dataset: usize,
        layer: &LayerParams,
        params: &RenderParams,
    ) -> Option<&CachedPoints> {
        let LayerTiles::Vectors { id, features } = scene.data.datasets[dataset].layer(&layer.name)? else {
            return None;
        };
        let id = PointsId { layer_id: *id, ground_hash: scene.overlaps[dataset].hash };
        let icons: Vec<_> = features.icons().iter().map(|name| params.point_icons.by_name.get(name).cloned()).collect();
        let pixel_scale = if icons.is_empty() { 1.0 } else { params.point_icons.pixel_scale };
        let is_wanted =
            |cached: &CachedPoints| cached.id == id && cached.icons == icons && cached.pixel_scale == pixel_scale;
        let index = self.cached.iter().position(is_wanted).unwrap_or(self.cached.len());
        if index == self.cached.len() {
            let former = self.cached.iter().filter(|cached| cached.id == id).find_map(CachedPoints::batch);
            let outcome = Arc::default();
            let job = PointJob {
                scene: scene.clone(),
                dataset,
                features: features.clone(),
                icons: icons.clone(),
                pixel_scale,
            };
            self.jobs.send(QueuedJob { job, outcome: Arc::downgrade(&outcome) }).ok()?;
            self.cached.push(CachedPoints { id, icons, pixel_scale, outcome, former, is_used: true });
        }
        let cached = &mut self.cached[index];
        cached.is_used = true;
        if matches!(cached.outcome.get(), Some(Ok(_))) {
            cached.former = None;
        }
        Some(cached)
    }

    /// Drops what no plan has asked for since the last call.
    pub fn evict(&mut self) {
        self.cached.retain_mut(|cached| std::mem::take(&mut cached.is_used));
    }

    /// Lets the batches that lacked a tile be made again. So are the unfinished ones, which may have met the same gap.
    pub fn retry(&mut self) {
        self.cached.retain(|cached| matches!(cached.outcome.get(), Some(Ok(_))));
    }

    /// Returns what the batches take of the host's memory.
    pub fn bytes(&self) -> u64 {
        self.cached.iter().filter_map(CachedPoints::batch).map(|batch| size_of_val(&batch.instances[..]) as u64).sum()
    }
}

fn draw_of(layer: &LayerParams, batch: Arc<SymbolBatch>) -> SymbolDraw {
    SymbolDraw {
        opacity: layer.opacity,
        blend: layer.blend,
        hiding: SymbolHiding::BehindTerrain,
        layer: Some(layer.name.clone()),
        pixel_range_m: layer.pixel_range_m,
        ..SymbolDraw::new(batch)
    }
}
