//! Looks up a dataset's height at a position in its grid.

use std::sync::Arc;

use glam::DVec2;

use crate::source_tin::PointLocator;
use crate::tile::{APRON, DEEPEST_LEVEL, HeightGrid, HeightTree, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// Samples one dataset at one level. It keeps its last tile, so it is quickest for positions that are near each other.
pub struct HeightSampler<'a> {
    cache: &'a TileCache,
    tree: &'a HeightTree,
    level: i8,
    last_grid: Option<LoadedGrid>,
    last_tin: Option<LoadedTin>,
}

struct LoadedGrid {
    key: TileKey,
    /// This is `None` for a tile with no ground.
    grid: Option<Arc<HeightGrid>>,
}

struct LoadedTin {
    key: TileKey,
    locator: Arc<PointLocator>,
}

impl<'a> HeightSampler<'a> {
    /// Samples the coarsest level whose cells are at most `detail_cells` of the source's. At level 0 the source's own
    /// triangles are used where there are any.
    pub fn new(cache: &'a TileCache, tree: &'a HeightTree, detail_cells: f64) -> Self {
        let level = (detail_cells.log2().floor() as i8).clamp(0, tree.shape.root().level);
        Self { cache, tree, level, last_grid: None, last_tin: None }
    }

    /// Returns the height in metres, or `None` in a void or beside the raster.
    pub fn height(&mut self, position: DVec2) -> Result<Option<f64>, MissingTile> {
        let shape = self.tree.shape;
        if !shape.contains(position) {
            return Ok(None);
        }
        if let Some(locator) = self.source_tin_at(position)? {
            let height = locator.height(position);
            if height.is_some() || !locator.tin.is_grid_cell_at(position) {
                return Ok(height);
            }
        }
        let key = shape.tile_at(position, self.level);
        let mut height = self.height_in_tile(key, position)?;
        // A point on a tile's border may belong to the ground of a neighbour alone.
        if height.is_none() && (position - key.origin()).min_element() < 1e-6 {
            for step_back in [DVec2::X, DVec2::Y, DVec2::ONE] {
                let neighbour = shape.tile_at(position - step_back * 1e-6, self.level);
                height = height.or(self.height_in_tile(neighbour, position)?);
            }
        }
        Ok(height)
    }

    /// Whether an edge has ground on its left, and none on its right.
    pub(crate) fn is_on_outline(&mut self, [from, to]: [DVec2; 2]) -> Result<bool, MissingTile> {
        let middle = (from + to) / 2.0;
        let to_left = (to - from).perp().normalize_or_zero() * 1e-3;
        Ok(self.height(middle - to_left)?.is_none() && self.height(middle + to_left)?.is_some())
    }

    fn source_tin_at(&mut self, position: DVec2) -> Result<Option<&PointLocator>, MissingTile> {
        if self.level != 0 {
            return Ok(None);
        }
        let shape = self.tree.shape;
        let is_loaded = self.last_tin.as_ref().is_some_and(|last| shape.tile_at(position, last.key.level) == last.key);
        if !is_loaded {
            self.last_tin = match self.tree.source_tin_for(shape.tile_at(position, DEEPEST_LEVEL)) {
                Some(stored) => Some(LoadedTin { key: stored.key, locator: PointLocator::load(self.cache, stored)? }),
                None => None,
            };
        }
        Ok(self.last_tin.as_ref().map(|last| &*last.locator))
    }

    fn height_in_tile(&mut self, key: TileKey, position: DVec2) -> Result<Option<f64>, MissingTile> {
        if self.last_grid.as_ref().is_none_or(|last| last.key != key) {
            let grid = self.tree.nodes.get(&key).map(|node| self.cache.height_grid(node.grid)).transpose()?;
            self.last_grid = Some(LoadedGrid { key, grid });
        }
        let Some(LoadedGrid { grid: Some(grid), .. }) = &self.last_grid else { return Ok(None) };
        let apron = if key.level == 0 { APRON as f64 } else { 0.0 };
        Ok(grid.interpolate((position - key.origin()) / key.texel_cells() + apron))
    }
}
