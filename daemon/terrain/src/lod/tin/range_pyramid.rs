//! The lowest and highest heights of the tiles within one tile of level 0.
//!
//! With them a selection can bound and refine a tile below level 0 before it is meshed, so that only the tiles that are
//! drawn have to be meshed.

use super::mesh_goal::EXACT_LEVEL;
use crate::tile::{APRON, HeightGrid, HeightTree, RasterShape, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// A pyramid has the tiles down to this level.
const FINEST_LEVEL: i8 = EXACT_LEVEL;
/// The number of the finest tiles along the side of a level-0 tile.
const SIDE: usize = 1 << -FINEST_LEVEL;

/// The ranges of heights of one level-0 tile's descendants.
pub struct RangePyramid {
    /// The ranges of the finest level, in reading order. A tile that is void or beside the raster has `None`.
    ranges_m: [Option<[f32; 2]>; SIDE * SIDE],
}

impl RangePyramid {
    /// Returns whether a pyramid gives the range that the tile's patch has. The source's own triangles reach
    /// beyond the grid's range.
    pub(super) fn covers(tree: &HeightTree, key: TileKey) -> bool {
        if !(FINEST_LEVEL..0).contains(&key.level) {
            return false;
        }
        let ancestor = key.ancestor(0);
        tree.nodes.get(&ancestor).is_some_and(|node| !node.source_tin_subtiles.intersects(ancestor))
    }

    /// Makes the pyramid of a level-0 tile that has a node.
    pub fn load(cache: &TileCache, tree: &HeightTree, key: TileKey) -> Result<Self, MissingTile> {
        let grid = cache.height_grid(tree.nodes[&key].grid)?;
        Ok(Self::new(&grid, key, tree.shape, tree.tolerance_m))
    }

    /// `grid` has the apron, and is within `tolerance_m` of the source.
    fn new(grid: &HeightGrid, key: TileKey, shape: RasterShape, tolerance_m: f32) -> Self {
        let range_of = |index: usize| {
            let x = key.x * SIDE as u32 + (index % SIDE) as u32;
            let y = key.y * SIDE as u32 + (index / SIDE) as u32;
            let descendant = TileKey { level: FINEST_LEVEL, x, y };
            if !shape.has_tile(descendant) {
                return None;
            }
            let corner = (descendant.origin() - key.origin()).as_usizevec2() + APRON;
            let [columns, rows] = shape.tile_cell_counts(descendant, 0);
            let [low, high] = grid.crop(corner.x, corner.y, columns + 1, rows + 1).range()?;
            Some([low - tolerance_m, high + tolerance_m])
        };
        Self { ranges_m: std::array::from_fn(range_of) }
    }

    /// Returns the range of the source under a tile that the pyramid covers, or `None` if all its samples are void.
    pub fn range_m(&self, key: TileKey) -> Option<[f32; 2]> {
        let side = 1 << (key.level - FINEST_LEVEL);
        let left = key.x as usize * side % SIDE;
        let top = key.y as usize * side % SIDE;
        let ranges = (top..top + side).flat_map(|row| &self.ranges_m[row * SIDE + left..][..side]);
        ranges.flatten().copied().reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_terrain::{rough_ground, with_voids};

    #[test]
    fn each_tile_has_the_range_of_its_own_samples_up_to_the_rasters_edge() {
        let shape = RasterShape { columns: 256 + 201, rows: 100 };
        let key = TileKey { level: 0, x: 1, y: 0 };
        let grid = with_voids(rough_ground(201 + 2 * APRON, 100 + 2 * APRON, 7), 7);
        let pyramid = RangePyramid::new(&grid, key, shape, 0.5);
        let parts = (FINEST_LEVEL..0).flat_map(|level| shape.tiles(level)).filter(|part| part.ancestor(0) == key);
        let mut count = 0;
        for part in parts {
            let [first, last] = shape.tile_extent(part);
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
