//! Which voids are enclosed by ground, and which reach the outside, across all tiles and files.
//!
//! Each tile labels the voids in its own window. Neighbouring windows overlap, so the runs of void along the overlap
//! tell which labels are the same void.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use terrain::tile::{APRON, HeightGrid, TileKey};

/// The rows or columns that two windows share.
const OVERLAP: usize = 2 * APRON + 1;

/// For each sample the number of its void, from 1; 0 on ground.
pub fn label(grid: &HeightGrid) -> (Vec<u32>, u32) {
    let (mut labels, mut count, mut stack) = (vec![0; grid.values.len()], 0, Vec::new());
    for start in 0..labels.len() {
        if labels[start] == 0 && grid.values[start].is_nan() {
            count += 1;
            labels[start] = count;
            stack.push(start);
        }
        while let Some(i) = stack.pop() {
            let x = i % grid.width;
            let beside = [
                (x > 0).then(|| i - 1),
                (x + 1 < grid.width).then_some(i + 1),
                i.checked_sub(grid.width),
                Some(i + grid.width),
            ];
            for next in beside.into_iter().flatten() {
                if labels.get(next) == Some(&0) && grid.values[next].is_nan() {
                    labels[next] = count;
                    stack.push(next);
                }
            }
        }
    }
    (labels, count)
}

/// What one window knows of its voids.
#[derive(Serialize, Deserialize)]
pub struct TileVoids {
    /// By label, less one.
    outside: Vec<bool>,
    /// The label of each run of void along the overlaps: left, right, top, bottom.
    runs: [Vec<u32>; 4],
}

impl TileVoids {
    /// `covered` is false for samples beyond the raster or in a mosaic's absent tiles.
    pub fn new(grid: &HeightGrid, covered: &[bool]) -> Self {
        let (labels, count) = label(grid);
        let mut outside = vec![false; count as usize];
        labels
            .iter()
            .zip(covered)
            .filter(|(_, covered)| !**covered)
            .for_each(|(&label, _)| outside[label as usize - 1] = true);
        let runs = [0, 1, 2, 3].map(|side| {
            let (first, [across, along], length) = match side < 2 {
                true => (side * (grid.width - OVERLAP), [1, grid.width], grid.height),
                false => (side % 2 * (grid.height - OVERLAP), [grid.width, 1], grid.width),
            };
            let mut runs = Vec::new();
            for line in first..first + OVERLAP {
                let at = |i: usize| labels[line * across + i * along];
                runs.extend((0..length).filter(|&i| at(i) != 0 && (i == 0 || at(i - 1) == 0)).map(at));
            }
            runs
        });
        Self { outside, runs }
    }
}

/// For each tile, which of its labels are outside.
pub fn resolve(tiles: &BTreeMap<TileKey, TileVoids>) -> BTreeMap<TileKey, Vec<bool>> {
    // Set 0 is the outside.
    let (mut parents, mut firsts) = (vec![0], BTreeMap::new());
    for (key, tile) in tiles {
        let first = parents.len();
        firsts.insert(*key, first);
        parents.extend(tile.outside.iter().enumerate().map(|(i, &outside)| if outside { 0 } else { first + i }));
    }
    let root = |parents: &mut [usize], mut set: usize| {
        while parents[set] != set {
            parents[set] = parents[parents[set]];
            set = parents[set];
        }
        set
    };
    for (key, tile) in tiles {
        for (side, dx, dy) in [(1, 1, 0), (3, 0, 1)] {
            let Some((next, other)) = key.neighbour(dx, dy).and_then(|next| tiles.get_key_value(&next)) else {
                continue;
            };
            for (own, its) in tile.runs[side].iter().zip(&other.runs[side - 1]) {
                let [a, b] =
                    [(key, own), (next, its)].map(|(key, &label)| root(&mut parents, firsts[key] + label as usize - 1));
                parents[a.max(b)] = a.min(b);
            }
        }
    }
    let mut outside =
        |key: &TileKey, count: usize| (0..count).map(|i| root(&mut parents, firsts[key] + i) == 0).collect();
    tiles.iter().map(|(key, tile)| (*key, outside(key, tile.outside.len()))).collect()
}
