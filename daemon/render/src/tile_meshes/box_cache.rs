//! Remembers the bounding boxes of the tiles that selections of meshes have visited.

use foldhash::HashMap;
use terrain::geometry::oriented_box::OrientedBox;
use terrain::geometry::rect::grid_points;
use terrain::lod::tile_bounds::TileBounds;
use terrain::scene_data::Dataset;
use terrain::scene_data::overlap::TileCover;
use terrain::tile::{APRON, HeightGrid, TileKey};

use crate::streaming::assets::tile_mesh::SceneTile;

/// The cache starts afresh when it has this many boxes, which is many times what a large wall visits.
const MAX_BOXES: usize = 32_768;

/// The boxes of one dataset's ground, at one exaggeration.
#[derive(Default)]
pub struct BoxCache {
    exaggeration: f64,
    /// A tile with no ground that shows has no box.
    boxes: HashMap<TileKey, Option<OrientedBox>>,
}

impl BoxCache {
    pub fn begin_selection(&mut self, exaggeration: f64) {
        if self.exaggeration != exaggeration || self.boxes.len() > MAX_BOXES {
            self.exaggeration = exaggeration;
            self.boxes.clear();
        }
    }

    /// A tile below level 0 needs the `grid` of its ancestor there.
    pub fn ground_box(&mut self, tile: SceneTile, grid: Option<&HeightGrid>) -> Option<OrientedBox> {
        let exaggeration = self.exaggeration;
        *self.boxes.entry(tile.key).or_insert_with(|| {
            let dataset = tile.dataset();
            let overlaps = &tile.scene.overlaps[tile.dataset_index].overlaps;
            if !dataset.tree.shape.has_tile(tile.key) || overlaps.cover(&tile.scene.data, tile.key) == TileCover::Hidden
            {
                return None;
            }
            let range_m = height_range_m(dataset, tile.key, grid)?;
            Some(TileBounds::new(&dataset.georeference, tile.key, range_m, exaggeration).obb)
        })
    }
}

fn height_range_m(dataset: &Dataset, key: TileKey, grid: Option<&HeightGrid>) -> Option<[f32; 2]> {
    let stored_key = key.ancestor(0);
    let node = dataset.tree.nodes.get(&stored_key)?;
    let Some(grid) = grid.filter(|_| key.level < 0) else { return Some(node.range_m) };
    let extent = dataset.tree.shape.tile_extent(key).map(|corner| corner - stored_key.origin() + APRON as f64);
    let range_m = if key.side_cells() >= 1.0 {
        let [first, last] = extent.map(|corner| corner.as_usizevec2());
        grid.crop(first.x, first.y, last.x - first.x + 1, last.y - first.y + 1).range()
    } else {
        // Within a cell, the surface bends only along a diagonal through the tile's corners.
        let heights_m = grid_points(extent, 2).into_iter().filter_map(|corner| grid.interpolate(corner));
        heights_m.map(|height_m| [height_m as f32; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
    };
    // The grid only approximates a survey's own triangles.
    if dataset.tree.source_tin_for(key).is_none() {
        return range_m;
    }
    let margin_m = node.grid_deviation.vertical_m.min(dataset.tree.cell_m);
    Some(range_m.map_or(node.range_m, |[low_m, high_m]| [low_m - margin_m, high_m + margin_m]))
}
