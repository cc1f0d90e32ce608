//! Labels and measures the regions of one tile. A region is a 4-connected set of void samples of one kind.
//!
//! A void that is enclosed within the tile is always filled, so it gets no label and takes no memory.

use std::collections::BTreeMap;
use std::ops::Range;

use glam::USizeVec2;
use serde::{Deserialize, Serialize};
use terrain::tile::{APRON, HeightGrid};

use super::sample_kinds::{LeafSamples, OVERLAP, SampleKind, SampleKinds, is_in_overlap, position_in};
use super::shape::VoidShape;
use crate::raster::Window;

/// The label of the samples that are in no region.
const UNLABELLED: u32 = u32::MAX;

/// A region, or the part of it that is in one tile.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Region {
    pub kind: SampleKind,
    /// Its mouth is where it borders the outside. Its borders with other regions are not part of its outline.
    pub shape: VoidShape,
    pub touches_outside: bool,
    /// Whether it has a sample that no file covers.
    pub is_between_files: bool,
    pub has_straight_run: bool,
}

impl Region {
    fn new(kind: SampleKind) -> Self {
        Self { kind, shape: VoidShape::EMPTY, touches_outside: false, is_between_files: false, has_straight_run: false }
    }

    pub fn merge(&mut self, part: &Self) {
        self.shape.merge(&part.shape);
        self.touches_outside |= part.touches_outside;
        self.is_between_files |= part.is_between_files;
        self.has_straight_run |= part.has_straight_run;
    }
}

/// The side of a border between two regions that belongs to one of them.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Border {
    pub region: usize,
    pub neighbour: usize,
    pub edges: u64,
}

/// What one tile's window shows about its voids.
#[derive(Serialize, Deserialize)]
pub struct TileVoids {
    /// The regions, in the order of their labels.
    pub regions: Vec<Region>,
    pub borders: Vec<Border>,
    pub has_unlabelled_voids: bool,
    /// The label of each run of a region in the overlap with the left neighbour. The other three sides follow.
    pub left_runs: Vec<u32>,
    pub right_runs: Vec<u32>,
    pub top_runs: Vec<u32>,
    pub bottom_runs: Vec<u32>,
}

impl TileVoids {
    /// Describes a tile whose window is all one wide void, without the cost of labelling it. Seas have many of those.
    pub fn all_void(leaf: LeafSamples) -> Self {
        let own_size = own_samples_end(leaf) - APRON;
        let first = leaf.window.corner + APRON as i64;
        let shape = VoidShape {
            sample_count: own_size.element_product() as u64,
            block_count: own_size.element_product() as u64,
            min_position: first.into(),
            max_position: (first + own_size.as_i64vec2() - 1).into(),
            ..VoidShape::EMPTY
        };
        Self {
            regions: vec![Region { shape, ..Region::new(SampleKind::Wide) }],
            borders: Vec::new(),
            has_unlabelled_voids: false,
            left_runs: vec![0; OVERLAP],
            right_runs: vec![0; OVERLAP],
            top_runs: vec![0; OVERLAP],
            bottom_runs: vec![0; OVERLAP],
        }
    }
}

/// The region of each sample of a tile's window.
pub struct RegionLabels {
    labels: Vec<u32>,
    /// The kind of each region.
    kinds: Vec<SampleKind>,
}

impl RegionLabels {
    /// Labels the regions of the voids that reach another tile or the outside, or that have a gap between files.
    pub fn new(grid: &HeightGrid, samples: &SampleKinds) -> Self {
        let mut labels = Self { labels: vec![UNLABELLED; grid.values.len()], kinds: Vec::new() };
        for (sample, kind) in samples.kinds.iter().enumerate() {
            if kind.is_void() && labels.labels[sample] == UNLABELLED {
                let lacks_file = |sample: usize| !samples.is_covered[sample];
                if is_in_overlap(grid, sample) || lacks_file(sample) || four_neighbours(grid, sample).any(lacks_file) {
                    labels.label_void(grid, &samples.kinds, sample);
                }
            }
        }
        labels
    }

    /// Returns the region of the sample with this row-major index.
    pub fn region_at(&self, sample: usize) -> Option<usize> {
        (self.labels[sample] != UNLABELLED).then_some(self.labels[sample] as usize)
    }

    /// Measures the regions. Of the samples that tiles share, each is measured by one tile.
    pub fn measure(&self, leaf: LeafSamples, samples: &SampleKinds) -> TileVoids {
        let grid = leaf.grid;
        let own_end = own_samples_end(leaf);
        let is_void = |sample: usize| samples.kinds[sample].is_void();
        let mut regions: Vec<Region> = self.kinds.iter().map(|&kind| Region::new(kind)).collect();
        let mut border_edges: BTreeMap<[usize; 2], u64> = BTreeMap::new();
        for sample in 0..self.labels.len() {
            let Some(label) = self.region_at(sample) else { continue };
            let region = &mut regions[label];
            let position = position_in(grid, sample);
            let is_own = position.min_element() >= APRON && position.cmplt(own_end).all();
            region.is_between_files |= !samples.is_covered[sample];
            region.has_straight_run |= samples.is_straight[sample];
            if is_own {
                region.shape.add_sample(leaf.window.corner + position.as_i64vec2());
                let below = sample + grid.width;
                region.shape.block_count += u64::from(is_void(sample + 1) && is_void(below) && is_void(below + 1));
            }
            for neighbour in four_neighbours(grid, sample) {
                match self.region_at(neighbour) {
                    Some(other) if other == label => {}
                    Some(other) => *border_edges.entry([label, other]).or_default() += u64::from(is_own),
                    None if samples.kinds[neighbour] == SampleKind::Outside => {
                        region.touches_outside = true;
                        region.shape.mouth_edges += u64::from(is_own);
                    }
                    None if is_own => region.shape.add_rim_edge(grid.values[neighbour]),
                    None => {}
                }
            }
        }
        let to_border = |([region, neighbour], edges): ([usize; 2], u64)| Border { region, neighbour, edges };
        let column_runs = |first: usize| self.runs(first..first + OVERLAP, grid.height, |x, y| y * grid.width + x);
        let row_runs = |first: usize| self.runs(first..first + OVERLAP, grid.width, |y, x| y * grid.width + x);
        TileVoids {
            regions,
            borders: border_edges.into_iter().map(to_border).collect(),
            has_unlabelled_voids: (0..self.labels.len()).any(|i| self.labels[i] == UNLABELLED && is_void(i)),
            left_runs: column_runs(0),
            right_runs: column_runs(grid.width - OVERLAP),
            top_runs: row_runs(0),
            bottom_runs: row_runs(grid.height - OVERLAP),
        }
    }

    /// Labels by flood fill all the regions of the void that has the sample `start`.
    fn label_void(&mut self, grid: &HeightGrid, kinds: &[SampleKind], start: usize) {
        let mut seeds = vec![start];
        let mut stack = Vec::new();
        while let Some(seed) = seeds.pop() {
            if self.labels[seed] != UNLABELLED {
                continue;
            }
            let label = self.kinds.len() as u32;
            self.kinds.push(kinds[seed]);
            self.labels[seed] = label;
            stack.push(seed);
            while let Some(sample) = stack.pop() {
                for neighbour in four_neighbours(grid, sample) {
                    if self.labels[neighbour] == UNLABELLED && kinds[neighbour] == kinds[seed] {
                        self.labels[neighbour] = label;
                        stack.push(neighbour);
                    } else if self.labels[neighbour] == UNLABELLED && kinds[neighbour].is_void() {
                        seeds.push(neighbour);
                    }
                }
            }
        }
    }

    /// Returns the label of each run of one region along some parallel lines of `length` samples. `index` gives a
    /// sample's row-major index from its line and its position on the line.
    fn runs(&self, lines: Range<usize>, length: usize, index: impl Fn(usize, usize) -> usize) -> Vec<u32> {
        let mut runs = Vec::new();
        for line in lines {
            let mut previous = UNLABELLED;
            for position in 0..length {
                let label = self.labels[index(line, position)];
                if label != UNLABELLED && label != previous {
                    runs.push(label);
                }
                previous = label;
            }
        }
        runs
    }
}

/// Returns the first column and row of a tile's window that it leaves to its neighbours, or that are beyond the raster.
fn own_samples_end(leaf: LeafSamples) -> USizeVec2 {
    let interior_end = leaf.window.end() - APRON as i64;
    let is_last_tile = interior_end.cmpeq(Window::covering(leaf.raster.grid.shape).size);
    let shared_lines = USizeVec2::select(is_last_tile, USizeVec2::ZERO, USizeVec2::ONE);
    leaf.window.size.as_usizevec2() - APRON - shared_lines
}

fn four_neighbours(grid: &HeightGrid, i: usize) -> impl Iterator<Item = usize> + use<> {
    let x = i % grid.width;
    let left = (x > 0).then(|| i - 1);
    let right = (x + 1 < grid.width).then_some(i + 1);
    let above = i.checked_sub(grid.width);
    let below = (i + grid.width < grid.values.len()).then_some(i + grid.width);
    [left, right, above, below].into_iter().flatten()
}
