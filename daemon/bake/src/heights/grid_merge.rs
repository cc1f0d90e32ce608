//! Merges the stored grids under a tile into one grid, and measures how far that is from the source.

use terrain::codec::height_codec;
use terrain::tile::{APRON, Deviation, HeightGrid, RasterShape, TILE_CELLS, TileKey};

use super::node_cache::Nodes;
use crate::error::Result;
use crate::output::{TileSink, fetch};
use crate::value_range;

/// The grids of one level under a tile, as one grid.
pub struct MergedGrid {
    pub heights: HeightGrid,
    /// How far its surface is from the source's.
    pub deviation: Deviation,
}

/// One tile's grid within a merged grid.
struct PlacedGrid {
    heights: HeightGrid,
    left: usize,
    top: usize,
    /// How far its surface was from the source's before the merge.
    deviation: Deviation,
}

/// Merges the grids of the tiles at `level` that lie under `key`. Tiles without a node are void.
pub fn merge_grids(
    sink: &dyn TileSink,
    shape: RasterShape,
    nodes: &Nodes,
    key: TileKey,
    level: i8,
) -> Result<MergedGrid> {
    let [columns, rows] = shape.tile_cell_counts(key, level);
    let mut merged = HeightGrid::void(columns + 1, rows + 1);
    let tiles_per_side = 1 << (key.level - level);
    let mut parts = Vec::new();
    for y in 0..tiles_per_side {
        for x in 0..tiles_per_side {
            let descendant = TileKey { level, x: key.x * tiles_per_side + x, y: key.y * tiles_per_side + y };
            let Some(node) = nodes.get(&descendant) else { continue };
            let stored = fetch(sink, node.grid, height_codec::decode)?;
            let part = PlacedGrid {
                heights: if level == 0 { without_apron(&stored) } else { stored },
                left: (x * TILE_CELLS) as usize,
                top: (y * TILE_CELLS) as usize,
                deviation: node.grid_deviation,
            };
            merged.paste(&part.heights, part.left, part.top);
            parts.push(part);
        }
    }
    // Above level 0, neighbours round their shared border differently, and the later one overwrites the earlier.
    let deviations = parts.iter().map(|part| part.deviation.plus_step(border_change(part, &merged), level));
    let deviation = deviations.fold(Deviation::default(), Deviation::max);
    Ok(MergedGrid { heights: merged, deviation })
}

/// Crops the apron from a level-0 grid. Samples that are the corner of no remaining cell become void, since a coarser
/// grid would make ground of them.
pub fn without_apron(grid: &HeightGrid) -> HeightGrid {
    let interior = grid.crop(APRON, APRON, grid.width - 2 * APRON, grid.height - 2 * APRON);
    if !interior.has_voids() {
        return interior;
    }
    HeightGrid::from_fn(interior.width, interior.height, |x, y| {
        let touches_ground = HeightGrid::cells_around(x, y).iter().any(|&(x, y)| interior.cell(x, y).is_some());
        if touches_ground { interior.at(x, y) } else { f32::NAN }
    })
}

/// Returns how far a part's surface moved when its neighbours' samples were written over its border.
fn border_change(part: &PlacedGrid, merged: &HeightGrid) -> Deviation {
    let change_at = |x: usize, y: usize| match merged.cell(part.left + x, part.top + y) {
        Some(after) => cell_change(part.heights.cell(x, y), after),
        None => Deviation::default(),
    };
    let last_column = part.heights.width - 2;
    let last_row = part.heights.height - 2;
    let mut largest = Deviation::default();
    for x in 0..=last_column {
        largest = largest.max(change_at(x, 0)).max(change_at(x, last_row));
    }
    for y in 0..=last_row {
        largest = largest.max(change_at(0, y)).max(change_at(last_column, y));
    }
    largest
}

/// Returns how far a cell's surface moved, given the heights of its corners. `before` is `None` if it was void.
fn cell_change(before: Option<[f32; 4]>, after: [f32; 4]) -> Deviation {
    match before {
        Some(before) => {
            let vertical_m = (0..4).map(|i| (after[i] - before[i]).abs()).fold(0.0, f32::max);
            Deviation { vertical_m, horizontal_cells: 0.0 }
        }
        // The new ground is at most a diagonal from one of its corners.
        None => {
            let [min_m, max_m] = value_range::of(after);
            Deviation { vertical_m: max_m - min_m, horizontal_cells: std::f32::consts::SQRT_2 }
        }
    }
}
