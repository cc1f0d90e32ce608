//! Finds which voids are enclosed by ground and which reach the outside, across all tiles and files.
//!
//! Each tile labels the connected voids in its window. Neighbouring windows overlap, so the runs of void along the
//! overlap show which labels are the same void, and a union-find joins them.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use terrain::tile::{APRON, HeightGrid, TileKey};

/// The number of rows or columns that two neighbouring windows share.
const OVERLAP: usize = 2 * APRON + 1;
/// The label of samples that are not void. Voids are labelled from 1.
const GROUND: u32 = 0;

/// The 4-connected components of a grid's void samples.
pub struct VoidLabels {
    labels: Vec<u32>,
    void_count: u32,
}

impl VoidLabels {
    /// Labels the voids by flood fill, in the row-major order of their first samples.
    pub fn new(grid: &HeightGrid) -> Self {
        let mut labels = vec![GROUND; grid.values.len()];
        let mut void_count = 0;
        let mut stack = Vec::new();
        for seed in 0..labels.len() {
            if labels[seed] != GROUND || !grid.values[seed].is_nan() {
                continue;
            }
            void_count += 1;
            labels[seed] = void_count;
            stack.push(seed);
            while let Some(i) = stack.pop() {
                for neighbour in four_neighbours(grid, i).into_iter().flatten() {
                    if labels[neighbour] == GROUND && grid.values[neighbour].is_nan() {
                        labels[neighbour] = void_count;
                        stack.push(neighbour);
                    }
                }
            }
        }
        Self { labels, void_count }
    }

    /// Returns the index from 0 of the void that has the sample with this row-major index, or `None` on ground.
    pub fn void_at(&self, sample: usize) -> Option<usize> {
        (self.labels[sample] as usize).checked_sub(1)
    }

    /// Returns the label of each run of void along some parallel lines of `length` samples. `index` gives a sample's
    /// row-major index from its line and its position on the line.
    fn runs(&self, lines: Range<usize>, length: usize, index: impl Fn(usize, usize) -> usize) -> Vec<u32> {
        let mut runs = Vec::new();
        for line in lines {
            let mut previous = GROUND;
            for position in 0..length {
                let label = self.labels[index(line, position)];
                if label != GROUND && previous == GROUND {
                    runs.push(label);
                }
                previous = label;
            }
        }
        runs
    }
}

fn four_neighbours(grid: &HeightGrid, i: usize) -> [Option<usize>; 4] {
    let x = i % grid.width;
    let left = (x > 0).then(|| i - 1);
    let right = (x + 1 < grid.width).then_some(i + 1);
    let above = i.checked_sub(grid.width);
    let below = (i + grid.width < grid.values.len()).then_some(i + grid.width);
    [left, right, above, below]
}

/// What one tile's window shows about its voids.
#[derive(Serialize, Deserialize)]
pub struct TileVoids {
    /// Whether each void has a sample that no file covers, in the order of their labels.
    touches_outside: Vec<bool>,
    /// The label of each run of void in the overlap with the left neighbour. The other three sides follow.
    left_runs: Vec<u32>,
    right_runs: Vec<u32>,
    top_runs: Vec<u32>,
    bottom_runs: Vec<u32>,
}

impl TileVoids {
    /// `coverage` is false for the samples that are beyond the raster, or in a gap of a mosaic.
    pub fn new(grid: &HeightGrid, coverage: &[bool]) -> Self {
        let labels = VoidLabels::new(grid);
        let mut touches_outside = vec![false; labels.void_count as usize];
        for (sample, &is_covered) in coverage.iter().enumerate() {
            if !is_covered && let Some(void) = labels.void_at(sample) {
                touches_outside[void] = true;
            }
        }
        let column_runs = |first: usize| labels.runs(first..first + OVERLAP, grid.height, |x, y| y * grid.width + x);
        let row_runs = |first: usize| labels.runs(first..first + OVERLAP, grid.width, |y, x| y * grid.width + x);
        Self {
            touches_outside,
            left_runs: column_runs(0),
            right_runs: column_runs(grid.width - OVERLAP),
            top_runs: row_runs(0),
            bottom_runs: row_runs(grid.height - OVERLAP),
        }
    }
}

/// Returns for each tile whether each of its voids reaches the outside, through any tiles.
pub fn find_outside_voids(tiles: &BTreeMap<TileKey, TileVoids>) -> BTreeMap<TileKey, Vec<bool>> {
    let mut sets = VoidSets::new(tiles);
    for (&key, tile) in tiles {
        let neighbour = |dx, dy| tiles.get_key_value(&key.neighbour(dx, dy)?);
        if let Some((&right_key, right)) = neighbour(1, 0) {
            sets.join_runs(key, &tile.right_runs, right_key, &right.left_runs);
        }
        if let Some((&below_key, below)) = neighbour(0, 1) {
            sets.join_runs(key, &tile.bottom_runs, below_key, &below.top_runs);
        }
    }
    let mut outside_by_tile = BTreeMap::new();
    for (&key, tile) in tiles {
        let labels = 1..=tile.touches_outside.len() as u32;
        outside_by_tile.insert(key, labels.map(|label| sets.root(key, label) == VoidSets::OUTSIDE).collect());
    }
    outside_by_tile
}

/// A union-find over the voids of all tiles. The root of each set is its smallest element.
struct VoidSets {
    parents: Vec<usize>,
    /// The element of each tile's first void.
    first_elements: BTreeMap<TileKey, usize>,
}

impl VoidSets {
    /// The element that stands for the outside.
    const OUTSIDE: usize = 0;

    fn new(tiles: &BTreeMap<TileKey, TileVoids>) -> Self {
        let mut parents = vec![Self::OUTSIDE];
        let mut first_elements = BTreeMap::new();
        for (&key, tile) in tiles {
            first_elements.insert(key, parents.len());
            for &touches_outside in &tile.touches_outside {
                let element = parents.len();
                parents.push(if touches_outside { Self::OUTSIDE } else { element });
            }
        }
        Self { parents, first_elements }
    }

    fn root(&mut self, key: TileKey, label: u32) -> usize {
        let mut element = self.first_elements[&key] + label as usize - 1;
        while self.parents[element] != element {
            self.parents[element] = self.parents[self.parents[element]];
            element = self.parents[element];
        }
        element
    }

    /// Joins the voids of two neighbours, which list the same runs in the same order.
    fn join_runs(&mut self, key_a: TileKey, runs_a: &[u32], key_b: TileKey, runs_b: &[u32]) {
        for (&label_a, &label_b) in runs_a.iter().zip(runs_b) {
            let root_a = self.root(key_a, label_a);
            let root_b = self.root(key_b, label_b);
            self.parents[root_a.max(root_b)] = root_a.min(root_b);
        }
    }
}
