//! Looks up heights in the datasets' grids, at the level that suits the distance.

use std::sync::Arc;

use glam::{DVec2, DVec3};
use terrain::geo::world::SurfacePoint;
use terrain::geometry::rect::Rect;
use terrain::scene_data::{HeightSampler, SceneData};
use terrain::tile::{APRON, TileKey};
use terrain::tile_cache::TileCache;

use super::grid_cache::{CachedGrid, GridCache};
use crate::scene::LabelScene;

/// A position in the grid of one of the scene's datasets.
#[derive(Clone, Copy, Debug)]
pub struct GridPoint {
    pub dataset: usize,
    pub position: DVec2,
}

/// A point on the ground, whatever the exaggeration.
#[derive(Clone, Copy, Debug)]
pub struct GroundAnchor {
    pub surface: SurfacePoint,
    pub height_m: f64,
}

impl GroundAnchor {
    #[inline]
    pub fn point(&self, exaggeration: f64) -> DVec3 {
        self.surface.at_height(self.height_m * exaggeration)
    }
}

struct LastTile {
    dataset: usize,
    key: TileKey,
    grid: Option<Arc<CachedGrid>>,
}

/// Heights are without exaggeration. A tile that cannot be read counts as no ground.
pub struct Ground<'a> {
    pub data: &'a SceneData,
    pub exaggeration: f64,
    tiles: &'a TileCache,
    grids: &'a mut GridCache,
    last_tile: Option<LastTile>,
}

impl<'a> Ground<'a> {
    pub fn new(scene: &'a LabelScene, grids: &'a mut GridCache) -> Self {
        grids.forget_failures();
        Self { data: &scene.data, exaggeration: scene.exaggeration, tiles: &scene.tiles, grids, last_tile: None }
    }

    /// Returns the coarsest level of a dataset whose cells are at most `detail_m` long, or else level 0.
    pub fn level(&self, dataset: usize, detail_m: f64) -> i8 {
        let tree = &self.data.datasets[dataset].tree;
        let detail_cells = (detail_m / f64::from(tree.cell_m)) as u32;
        (detail_cells.max(1).ilog2() as i8).min(tree.shape.root().level)
    }

    /// Returns the height in one level's grid, or `None` in a void or beside the raster.
    pub fn height_m(&mut self, at: GridPoint, level: i8) -> Option<f64> {
        let shape = self.data.datasets[at.dataset].tree.shape;
        if !shape.contains(at.position) {
            return None;
        }
        let key = shape.tile_at(at.position, level);
        self.grid(at.dataset, key)?.heights.interpolate(sample_position(key, at.position))
    }

    /// Returns the height for a label, or `None` if another dataset shows there. From close by it is that of the source's
    /// own triangles, where there are any.
    pub fn shown_height_m(&mut self, at: GridPoint, detail_m: f64) -> Option<f64> {
        if self.is_covered(at, detail_m) {
            return None;
        }
        let tree = &self.data.datasets[at.dataset].tree;
        if detail_m < f64::from(tree.cell_m) && tree.source_tins().is_some_and(|tins| !tins.payloads.is_empty()) {
            return HeightSampler::new(self.tiles, tree, 1.0).height(at.position).ok()?;
        }
        self.height_m(at, self.level(at.dataset, detail_m))
    }

    pub fn surface_point(&self, at: GridPoint) -> SurfacePoint {
        self.data.datasets[at.dataset].georeference.surface_point(at.position)
    }

    /// Whether a later dataset has ground at a point.
    pub fn is_covered(&mut self, at: GridPoint, detail_m: f64) -> bool {
        let datasets = &self.data.datasets;
        (at.dataset + 1..datasets.len()).any(|dataset| {
            let coordinates = datasets[at.dataset].georeference.coordinates(at.position);
            datasets[dataset].georeference.grid_position(coordinates).is_some_and(|position| {
                self.height_m(GridPoint { dataset, position }, self.level(dataset, detail_m)).is_some()
            })
        })
    }

    /// Whether a dataset's ground may be as high as `height_m` in a small rectangle of its grid.
    pub fn may_reach(&mut self, dataset: usize, rect: Rect, level: i8, height_m: f64) -> bool {
        let tree = &self.data.datasets[dataset].tree;
        let [first, last] = rect.map(|corner| tree.shape.tile_at(corner, level));
        let mut keys = (first.y..=last.y).flat_map(|y| (first.x..=last.x).map(move |x| TileKey { level, x, y }));
        keys.any(|key| {
            let top_m = |grid: &CachedGrid| grid.top_m(rect.map(|corner| sample_position(key, corner)));
            tree.nodes.get(&key).is_some_and(|node| f64::from(node.range_m[1]) >= height_m)
                && self.grid(dataset, key).is_some_and(|grid| f64::from(top_m(grid)) >= height_m)
        })
    }

    fn grid(&mut self, dataset: usize, key: TileKey) -> Option<&CachedGrid> {
        if self.last_tile.as_ref().is_none_or(|last| last.dataset != dataset || last.key != key) {
            let node = self.data.datasets[dataset].tree.nodes.get(&key);
            let grid = node.and_then(|node| self.grids.get(self.tiles, node.grid));
            self.last_tile = Some(LastTile { dataset, key, grid });
        }
        self.last_tile.as_ref()?.grid.as_deref()
    }
}

/// Converts a position in a dataset's grid to one among a tile's samples.
fn sample_position(key: TileKey, position: DVec2) -> DVec2 {
    (position - key.origin()) / key.texel_cells() + if key.level == 0 { APRON as f64 } else { 0.0 }
}
