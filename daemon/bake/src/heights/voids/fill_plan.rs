//! Decides which of a raster's voids are filled.
//!
//! By default they are those that ground encloses, the gaps between tiles, and the dropouts at the edge. A dropout is
//! a void where a sensor failed, as radar does on steep slopes. Left open, it cuts ridges into shreds that hang in the
//! sky. It is told from a collar, a sea or a clipped area by being small, ragged, steep and mostly surrounded by ground.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use terrain::tile::TileKey;

use super::connectivity::{RegionGraph, RegionRole};
use super::regions::{Region, RegionLabels};
use super::sample_kinds::{LeafSamples, SampleKind, SampleKinds};
use super::scan::VoidScan;
use super::shape::VoidShape;
use crate::error::Result;
use crate::geo::Grid;
use crate::spec::VoidFilling;

const GAP_NOTE: &str = "gaps of a cell or two between its tiles are closed; voids = \"hole\" leaves them open";
const DROPOUT_NOTE: &str = "voids that cut into the slopes at its edge are filled; voids = \"hole\" leaves them open";

/// A thin void that is this long is a gap between tiles, even if it runs aslant.
const SLANTED_GAP_SAMPLES: i64 = 64;
/// If voids take up more than this share of the footprint's outline, the data is clipped or has a collar.
const COLLAR_OUTLINE_SHARE: f64 = 0.75;
/// The most void samples in a dropout for each sample of ground in the raster.
const MAX_DROPOUT_AREA_SHARE: f64 = 1.0 / 3.0;
/// The most of the footprint's outline that the mouth of a dropout without islands takes up.
const MAX_MOUTH_SHARE: f64 = 0.125;
/// The least that a dropout's rim rises, for each metre of the diagonal of its bounding box. A shore is level.
const MIN_RIM_SLOPE: f64 = 0.05;
/// A rim whose lowest point is this near to sea level is a shore, whatever cliffs it has.
const SHORE_HEIGHT_M: f32 = 10.0;
/// A dropout's rim is at least this many times as long as its mouth.
const MIN_RIM_PER_MOUTH: f64 = 2.0;
/// A void that is this many times as wide as its mouth only touches the edge.
const TOUCHING_WIDTH_PER_MOUTH: u64 = 3;

/// How ragged a void without islands must be to count as a dropout.
struct Raggedness {
    /// The least ratio of its outline to that of its bounding box.
    outline_per_box: f64,
    rim_per_mouth: f64,
}

/// A void that opens straight to the outside is rarely part of a real outline.
const RAGGED_AT_EDGE: Raggedness = Raggedness { outline_per_box: 1.05, rim_per_mouth: MIN_RIM_PER_MOUTH };
/// A void that opens into a collar must be told from the bays of a clipped area.
const RAGGED_IN_COLLAR: Raggedness = Raggedness { outline_per_box: 1.2, rim_per_mouth: 4.0 };

/// What is filled in a raster.
pub struct FillPlan {
    /// Every tile that has voids.
    pub tiles: BTreeMap<TileKey, TileFill>,
    /// Messages for the user about what was assumed.
    pub notes: Vec<String>,
}

/// What is filled in one tile.
#[derive(Serialize, Deserialize)]
pub struct TileFill {
    /// Whether each region is filled, in the order of their labels.
    is_region_filled: Vec<bool>,
    has_unlabelled_voids: bool,
}

impl TileFill {
    pub fn fills_anything(&self) -> bool {
        self.has_unlabelled_voids || self.is_region_filled.contains(&true)
    }

    /// Returns the row-major indices of the samples that are filled.
    pub fn samples(&self, leaf: LeafSamples) -> Result<Vec<usize>> {
        let samples = SampleKinds::new(leaf)?;
        let voids = (0..samples.kinds.len()).filter(|&sample| samples.kinds[sample].is_void());
        if !self.is_region_filled.contains(&false) {
            return Ok(voids.collect());
        }
        let labels = RegionLabels::new(leaf.grid, &samples);
        let is_filled = |region: usize| self.is_region_filled.get(region) == Some(&true);
        Ok(voids.filter(|&sample| labels.region_at(sample).is_none_or(is_filled)).collect())
    }
}

impl FillPlan {
    /// Plans the filling from the scan of all the raster's tiles.
    pub fn new(scan: &VoidScan, grid: &Grid, filling: VoidFilling) -> Self {
        let graph = RegionGraph::new(&scan.tiles);
        let roles = vec![RegionRole::Void; graph.regions.len()];
        let mut planner = Planner { graph: &graph, scan, cell_m: grid.cell_m().max_element(), roles };
        let mut notes = Vec::new();
        let has_gap_between_files = graph.regions.iter().any(|region| region.is_between_files && is_gap(region));
        if filling == VoidFilling::FillAll {
            planner.roles.fill(RegionRole::Ground);
        }
        planner.fill_enclosed_voids();
        if planner.close_gaps() || has_gap_between_files {
            notes.push(GAP_NOTE.into());
        }
        planner.fill_enclosed_voids();
        if planner.fill_dropouts_at_edge() | planner.fill_dropouts_in_collar() {
            notes.push(DROPOUT_NOTE.into());
        }

        let mut tiles = BTreeMap::new();
        for (key, regions) in &graph.regions_by_tile {
            let is_region_filled = regions.iter().map(|&index| planner.roles[index] == RegionRole::Ground).collect();
            let has_unlabelled_voids = scan.tiles[key].has_unlabelled_voids;
            tiles.insert(*key, TileFill { is_region_filled, has_unlabelled_voids });
        }
        Self { tiles, notes }
    }
}

/// Turns regions into ground, step by step. A step that returns a bool tells whether it has found any.
struct Planner<'a> {
    graph: &'a RegionGraph,
    scan: &'a VoidScan,
    /// The longer side of a cell.
    cell_m: f64,
    roles: Vec<RegionRole>,
}

impl Planner<'_> {
    fn fill_enclosed_voids(&mut self) {
        let enclosed = self.graph.voids(&self.roles).into_iter().filter(|void| !void.touches_outside);
        self.fill(enclosed.flat_map(|void| void.regions).collect());
    }

    fn close_gaps(&mut self) -> bool {
        let is_open_gap = |&index: &usize| self.roles[index] == RegionRole::Void && is_gap(&self.graph.regions[index]);
        self.fill((0..self.roles.len()).filter(is_open_gap).collect())
    }

    fn fill_dropouts_at_edge(&mut self) -> bool {
        let voids = self.graph.voids(&self.roles);
        let mouth_edges: u64 = voids.iter().map(|void| void.shape.mouth_edges).sum();
        if mouth_edges as f64 > COLLAR_OUTLINE_SHARE * self.scan.footprint_edges as f64 {
            return false;
        }
        let is_dropout = |shape: &VoidShape| {
            self.may_be_dropout(shape) && (self.makes_shreds(shape, &RAGGED_AT_EDGE) || only_touches_edge(shape))
        };
        self.fill(voids.into_iter().filter(|void| is_dropout(&void.shape)).flat_map(|void| void.regions).collect())
    }

    /// Takes the wide regions at the edge for the outside, and judges what branches off from them.
    fn fill_dropouts_in_collar(&mut self) -> bool {
        for (role, region) in self.roles.iter_mut().zip(&self.graph.regions) {
            if *role == RegionRole::Void && region.kind == SampleKind::Wide && region.touches_outside {
                *role = RegionRole::Outside;
            }
        }
        let voids = self.graph.voids(&self.roles);
        let is_dropout = |shape: &VoidShape| self.may_be_dropout(shape) && self.makes_shreds(shape, &RAGGED_IN_COLLAR);
        self.fill(voids.into_iter().filter(|void| is_dropout(&void.shape)).flat_map(|void| void.regions).collect())
    }

    fn fill(&mut self, regions: Vec<usize>) -> bool {
        for &index in &regions {
            self.roles[index] = RegionRole::Ground;
        }
        !regions.is_empty()
    }

    /// Returns whether a void is small, steep, inland and mostly surrounded by ground.
    fn may_be_dropout(&self, shape: &VoidShape) -> bool {
        let [lowest_m, highest_m] = shape.rim_range_m;
        let diagonal_m = shape.size().as_dvec2().length() * self.cell_m;
        shape.sample_count as f64 <= MAX_DROPOUT_AREA_SHARE * self.scan.ground_samples as f64
            && f64::from(highest_m - lowest_m) >= MIN_RIM_SLOPE * diagonal_m
            && lowest_m.abs() > SHORE_HEIGHT_M
            && shape.rim_edges as f64 >= MIN_RIM_PER_MOUTH * shape.mouth_edges as f64
    }

    /// Returns whether a void cuts pieces off the ground, or leaves tongues of it.
    fn makes_shreds(&self, shape: &VoidShape, raggedness: &Raggedness) -> bool {
        // A notch of one sample adds two edges to the outline, and is too small to show.
        let is_ragged = shape.outline_edges() > shape.box_edges() + 2
            && shape.outline_edges() as f64 >= raggedness.outline_per_box * shape.box_edges() as f64
            && shape.rim_edges as f64 >= raggedness.rim_per_mouth * shape.mouth_edges as f64
            && shape.mouth_edges as f64 <= MAX_MOUTH_SHARE * self.scan.footprint_edges as f64;
        is_ragged || shape.has_islands()
    }
}

fn is_gap(region: &Region) -> bool {
    let is_long = region.has_straight_run || region.shape.size().max_element() >= SLANTED_GAP_SAMPLES;
    region.kind == SampleKind::Thin && (region.is_between_files || is_long)
}

/// Returns whether a void is a compact hole with a small mouth, rather than a bay or a channel.
fn only_touches_edge(shape: &VoidShape) -> bool {
    let size = shape.size().as_u64vec2();
    let is_compact = 3 * shape.sample_count >= size.element_product();
    is_compact && size.min_element() >= TOUCHING_WIDTH_PER_MOUTH * shape.mouth_edges
}
