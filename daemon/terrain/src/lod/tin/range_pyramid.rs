//! The lowest and highest heights of the tiles within one of level 0.
//!
//! With them a selection can bound and refine a tile below level 0 before its mesh is cut, so that only the tiles that
//! are drawn have to be meshed.

use crate::lod::tin::EXACT_LEVEL;
use crate::tile::{APRON, HeightGrid, HeightTree, LodMethod, RasterShape, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// It has the tiles down to this level.
const FINEST_LEVEL: i8 = EXACT_LEVEL;
const SIDE: usize = 1 << -FINEST_LEVEL;

pub struct RangePyramid {
    /// Those of the finest level, in reading order. `None` for a tile that is void or beside the raster.
    ranges_m: [Option<[f32; 2]>; SIDE * SIDE],
}

impl RangePyramid {
    /// Whether a pyramid gives the range that the tile's patch has. Facets and nested meshes reach beyond the grid's.
    pub fn covers(tree: &HeightTree, key: TileKey) -> bool {
        let is_plain = || {
            tree.nodes.get(&key.ancestor(0)).is_some_and(|node| !node.source_tin_subtiles.intersects(key.ancestor(0)))
        };
        (FINEST_LEVEL..0).contains(&key.level) && matches!(tree.method, LodMethod::Tin { .. }) && is_plain()
    }

    /// For a tile of level 0 that has a node.
    pub fn load(grids: &TileCache, tree: &HeightTree, key: TileKey) -> Result<Self, MissingTile> {
        Ok(Self::new(&*grids.height_grid(tree.nodes[&key].grid)?, key, tree.shape, tree.tolerance_m))
    }

    /// `grid` has the apron, and is within `tolerance_m` of the source.
    fn new(grid: &HeightGrid, key: TileKey, shape: RasterShape, tolerance_m: f32) -> Self {
        let range_of = |number: usize| {
            let [x, y] =
                [(key.x, number % SIDE), (key.y, number / SIDE)].map(|(own, at)| own * SIDE as u32 + at as u32);
            let part = Some(TileKey { level: FINEST_LEVEL, x, y }).filter(|&part| shape.has_tile(part))?;
            let (corner, [columns, rows]) = (part.origin() - key.origin(), shape.tile_cell_counts(part, 0));
            let samples = grid.crop(corner.x as usize + APRON, corner.y as usize + APRON, columns + 1, rows + 1);
            samples.range().map(|[low, high]| [low - tolerance_m, high + tolerance_m])
        };
        Self { ranges_m: std::array::from_fn(range_of) }
    }

    /// Of the source under a tile that the pyramid covers. `None` if all its samples are void.
    pub fn range_m(&self, key: TileKey) -> Option<[f32; 2]> {
        let side = 1 << (key.level - FINEST_LEVEL);
        let [left, top] = [key.x, key.y].map(|at| at as usize * side % SIDE);
        let parts = (top..top + side).flat_map(|row| &self.ranges_m[row * SIDE + left..][..side]);
        parts.flatten().copied().reduce(|all, part| [all[0].min(part[0]), all[1].max(part[1])])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_terrain::{rough_ground, with_voids};

    #[test]
    fn each_tile_has_the_range_of_its_own_samples_up_to_the_rasters_edge() {
        let (shape, key) = (RasterShape { columns: 256 + 201, rows: 100 }, TileKey { level: 0, x: 1, y: 0 });
        let grid = with_voids(rough_ground(201 + 2 * APRON, 100 + 2 * APRON, 7), 7);
        let pyramid = RangePyramid::new(&grid, key, shape, 0.5);
        let parts = (FINEST_LEVEL..0).flat_map(|level| shape.tiles(level)).filter(|part| part.ancestor(0) == key);
        let mut count = 0;
        for part in parts {
            let (first, last) = shape.tile_extent(part);
            let [first, last] = [first, last].map(|at| (at - key.origin()).as_usizevec2() + APRON);
            let samples = (first.y..=last.y).flat_map(|y| &grid.row(y)[first.x..=last.x]);
            let heights: Vec<f32> = samples.copied().filter(|height| !height.is_nan()).collect();
            let [low, high] = [f32::min, f32::max].map(|pick| heights.iter().copied().reduce(pick));
            assert_eq!(pyramid.range_m(part), low.zip(high).map(|(low, high)| [low - 0.5, high + 0.5]), "{part:?}");
            count += 1;
        }
        assert_eq!(count, 2 + 8 + 28);
    }
}
