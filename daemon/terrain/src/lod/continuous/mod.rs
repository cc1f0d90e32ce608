//! One mesh for a whole dataset, refined for each view (Lindstrom and Pascucci, "Visualization of Large Terrains Made
//! Easy"; Rocha et al., "A Framework for Real-Time Terrain Visualization with Adaptive Semi-Regular Meshes").
//!
//! It is handed over as patches, one to each tile that needs a texture of its own. They share one origin and their border
//! vertices, so they need no seams.

mod error_metric;
mod extract;
mod interleaved_quadtree;
mod split_merge;
mod tiling;
mod top_down;
mod vertex_file;

use std::sync::Arc;

pub use error_metric::{Lead, Metric, Point};
pub use extract::{Cut, Tile};
pub use interleaved_quadtree::Layout;
pub use split_merge::Queues;
pub use tiling::Tiling;
pub use top_down::TopDown;
pub use vertex_file::{Map, Mapped, Writer};

use crate::camera::view::View;
use crate::geo::georeference::Georeference;
use crate::lod::query::{SelectionQuery, Thresholds};
use crate::tile::{HeightTree, TileKey};
use crate::tile_cache::Lost;

/// What a mesh is refined for.
#[derive(Clone, Debug, PartialEq)]
pub struct Aim {
    pub views: Vec<View>,
    pub lead: Lead,
    pub exaggeration: f64,
    pub thresholds: Thresholds,
    /// Of all the datasets' ground, as it is drawn.
    pub lowest_m: f64,
    pub most_triangles: usize,
    /// Under a budget the mesh is kept from one aim to the next.
    pub has_budget: bool,
}

impl Aim {
    /// With no limit.
    pub fn new(query: &SelectionQuery, lead: Lead) -> Self {
        let SelectionQuery { views, exaggeration, thresholds, lowest_m, .. } = *query;
        Self {
            views: views.into(),
            lead,
            exaggeration,
            thresholds,
            lowest_m,
            most_triangles: usize::MAX,
            has_budget: false,
        }
    }
}

/// The tolerances between which a vertex morphs from its parents' edge to its own height.
///
/// The surface is then a mean of the meshes for all tolerances between the two, so its error is at most their mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    pub low_px: f32,
    pub high_px: f32,
}

impl Band {
    /// Up to a pixel, nothing pops enough to pay for the triangles that a morph takes.
    fn above(low_px: f32) -> Self {
        Self { low_px, high_px: low_px + (2.0 * (low_px - 1.0)).clamp(0.0, low_px) }
    }

    pub fn around(threshold_px: f64) -> Self {
        // A little is left for single precision.
        let mean = threshold_px as f32 * 0.999;
        Self::above(mean.min(((mean + 1.0) / 2.0).max(mean / 1.5)))
    }

    pub fn mean_px(self) -> f32 {
        (self.low_px + self.high_px) / 2.0
    }

    /// How far a vertex with that error has come.
    #[inline(always)]
    fn share(self, error_px: f32) -> f32 {
        if error_px <= self.low_px { 0.0 } else { ((error_px - self.low_px) / (self.high_px - self.low_px)).min(1.0) }
    }
}

/// A mesh of the bisection, which is walked from the root.
pub trait Hierarchy {
    /// The root's, in reading order.
    fn corners(&self) -> [Point; 4];
    /// The middle of the hypotenuse of one of its triangles, and whether the triangle is split there.
    fn hypotenuse_midpoint(&self, triangle: [&Point; 3]) -> (Point, bool);
}

/// Refines one dataset for one aim after another.
pub struct Refiner {
    pub tree: Arc<HeightTree>,
    pub placement: Arc<Georeference>,
    map: Map,
    queues: Option<Queues>,
}

impl Refiner {
    pub fn new(tree: Arc<HeightTree>, placement: Arc<Georeference>, map: Map) -> Self {
        Self { tree, placement, map, queues: None }
    }

    /// Of the mesh that it keeps.
    pub fn bytes(&self) -> usize {
        self.queues.as_ref().map_or(0, Queues::bytes)
    }

    /// `is_finer` tells whether the textures of a tile's children would show more than its own.
    pub fn refine(&mut self, aim: &Aim, is_finer: &dyn Fn(TileKey) -> bool) -> Result<Cut, Lost> {
        self.map.check()?;
        let metric = Metric::new(&self.tree, &self.placement, aim);
        let (tiling, band) = (Tiling::new(&self.map, &metric, aim, is_finer), Band::around(aim.thresholds.geometry_px));
        let kept = self.queues.take().filter(|queues| queues.serves(&metric));
        let whole =
            || Cut::new(&TopDown::new(&self.map, &metric, &tiling, band), &metric, &tiling, band, aim.most_triangles);
        let cut = (!aim.has_budget).then(whole).flatten().or_else(|| {
            let queues = self.queues.insert(kept.unwrap_or_else(|| Queues::new(&self.map, &metric)));
            let left_px = queues.adapt(&self.map, &metric, &tiling, band.low_px, aim.most_triangles);
            let cut = Cut::new(queues, &metric, &tiling, Band::above(left_px.max(band.low_px)), usize::MAX)?;
            Some(Cut { is_capped: left_px > band.low_px, ..cut })
        });
        self.map.check().map(|()| cut.unwrap_or_default())
    }
}
