//! Looks up a dataset's height at a point of its grid.

use std::sync::Arc;

use glam::DVec2;

use crate::source_tin::PointLocator;
use crate::tile::{APRON, DEEPEST_LEVEL, HeightGrid, HeightTree, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// Heights of one dataset at one level. It is quickest for points that are near each other.
pub struct HeightSampler<'a> {
    grids: &'a TileCache,
    tree: &'a HeightTree,
    level: i8,
    last: Option<(TileKey, Option<Arc<HeightGrid>>)>,
    last_facets: Option<(TileKey, Arc<PointLocator>)>,
}

impl<'a> HeightSampler<'a> {
    /// At the coarsest level whose cells are at most `cells` of the source's. Level 0 has the facets.
    pub fn new(grids: &'a TileCache, tree: &'a HeightTree, cells: f64) -> Self {
        let level = (cells.log2().floor() as i8).clamp(0, tree.shape.root().level);
        Self { grids, tree, level, last: None, last_facets: None }
    }

    /// `None` in a void or beside the raster.
    pub fn height(&mut self, at: DVec2) -> Result<Option<f64>, MissingTile> {
        let shape = self.tree.shape;
        if !shape.contains(at) {
            return Ok(None);
        }
        if let Some(facets) = self.facets_at(at)? {
            let height = facets.height(at);
            if height.is_some() || !facets.tin.is_grid_cell_at(at) {
                return Ok(height);
            }
        }
        let own = shape.tile_at(at, self.level);
        let mut height = self.in_tile(own, at)?;
        // A point on a tile's border may belong to the ground of a neighbour alone.
        if height.is_none() && (at - own.origin()).min_element() < 1e-6 {
            for back in [DVec2::X, DVec2::Y, DVec2::ONE] {
                height = height.or(self.in_tile(shape.tile_at(at - back * 1e-6, self.level), at)?);
            }
        }
        Ok(height)
    }

    fn facets_at(&mut self, at: DVec2) -> Result<Option<&PointLocator>, MissingTile> {
        let shape = self.tree.shape;
        if self.last_facets.as_ref().is_none_or(|(key, _)| shape.tile_at(at, key.level) != *key) {
            let found = (self.level == 0).then(|| self.tree.source_tin_for(shape.tile_at(at, DEEPEST_LEVEL))).flatten();
            self.last_facets = found.map(|found| Ok((found.0, PointLocator::load(self.grids, found)?))).transpose()?;
        }
        Ok(self.last_facets.as_ref().map(|(_, facets)| &**facets))
    }

    fn in_tile(&mut self, key: TileKey, at: DVec2) -> Result<Option<f64>, MissingTile> {
        if self.last.as_ref().is_none_or(|(last, _)| *last != key) {
            self.last =
                Some((key, self.tree.nodes.get(&key).map(|node| self.grids.height_grid(node.grid)).transpose()?));
        }
        let apron = if key.level == 0 { APRON as f64 } else { 0.0 };
        let grid = self.last.as_ref().and_then(|(_, grid)| grid.as_ref());
        Ok(grid.and_then(|grid| grid.interpolate((at - key.origin()) / key.texel_cells() + apron)))
    }
}
