//! Decides which of a raster's voids are filled.
//!
//! By default they are those that ground encloses, the gaps between tiles, and the dropouts at the edge.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use terrain::tile::TileKey;

use super::connectivity::{RegionGraph, RegionRole};
use super::dropouts::{DropoutRule, Opening};
use super::regions::{Region, RegionLabels};
use super::sample_kinds::{LeafSamples, SampleKind, SampleKinds};
use super::scan::VoidScan;
use crate::error::Result;
use crate::geo::Grid;
use crate::spec::VoidFilling;

const GAP_NOTE: &str = "gaps of a cell or two between its tiles are closed; voids = \"hole\" leaves them open";
const DROPOUT_NOTE: &str = "voids that cut into the slopes at its edge are filled; voids = \"hole\" leaves them open";

/// A thin void that is this long is a gap between tiles, even if it runs aslant.
const SLANTED_GAP_SAMPLES: i64 = 64;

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
        if !self.is_region_filled.contains(&false) && leaf.is_covered() {
            return Ok((0..leaf.grid.values.len()).filter(|&sample| leaf.grid.values[sample].is_nan()).collect());
        }
        let samples = SampleKinds::new(leaf)?;
        let voids = (0..samples.kinds.len()).filter(|&sample| samples.kinds[sample].is_void());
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
        let mut planner = Planner { graph: &graph, roles };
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
        let rule = DropoutRule { scan, cell_m: grid.cell_m().max_element() };
        let has_dropouts_at_edge = planner.fill_dropouts(&rule, Opening::Edge);
        planner.take_collars_for_outside();
        if planner.fill_dropouts(&rule, Opening::Collar) || has_dropouts_at_edge {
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

    fn fill_dropouts(&mut self, rule: &DropoutRule, opening: Opening) -> bool {
        let dropouts = rule.select(self.graph.voids(&self.roles), opening);
        self.fill(dropouts.into_iter().flat_map(|void| void.regions).collect())
    }

    /// Takes the wide regions at the edge for the outside, so that what branches off from them is judged on its own.
    fn take_collars_for_outside(&mut self) {
        for (role, region) in self.roles.iter_mut().zip(&self.graph.regions) {
            if *role == RegionRole::Void && region.kind == SampleKind::Wide && region.touches_outside {
                *role = RegionRole::Outside;
            }
        }
    }

    fn fill(&mut self, regions: Vec<usize>) -> bool {
        for &index in &regions {
            self.roles[index] = RegionRole::Ground;
        }
        !regions.is_empty()
    }
}

fn is_gap(region: &Region) -> bool {
    let is_long = region.has_straight_run || region.shape.size().max_element() >= SLANTED_GAP_SAMPLES;
    region.kind == SampleKind::Thin && (region.is_between_files || is_long)
}
