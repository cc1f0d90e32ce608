//! Gathers what the first reading of a raster's tiles shows about its voids.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use terrain::tile::TileKey;

use super::regions::{RegionLabels, TileVoids};
use super::sample_kinds::{LeafSamples, SampleKinds};
use crate::error::Result;

/// The voids of some tiles. The totals count the samples that tiles share more than once, which does not matter for
/// the proportions that they are used for.
#[derive(Default, Serialize, Deserialize)]
pub struct VoidScan {
    /// The tiles that have voids, apart from the outside.
    pub(super) tiles: BTreeMap<TileKey, TileVoids>,
    /// The number of samples that have heights.
    pub(super) ground_samples: u64,
    /// The length of the outline of the area that the files cover.
    pub(super) footprint_edges: u64,
}

impl VoidScan {
    pub fn of_tile(key: TileKey, leaf: LeafSamples) -> Result<Self> {
        let ground_samples = leaf.grid.values.iter().filter(|height| !height.is_nan()).count();
        let mut scan = Self { ground_samples: ground_samples as u64, ..Self::default() };
        if ground_samples == leaf.grid.values.len() {
            return Ok(scan);
        }
        if leaf.is_wide_void() && leaf.is_covered() {
            scan.tiles.insert(key, TileVoids::all_void(leaf));
            return Ok(scan);
        }
        let samples = SampleKinds::new(leaf)?;
        scan.footprint_edges = count_edges(&samples.is_covered, leaf.grid.width);
        if samples.kinds.iter().any(|kind| kind.is_void()) {
            scan.tiles.insert(key, RegionLabels::new(leaf.grid, &samples).measure(leaf, &samples));
        }
        Ok(scan)
    }

    pub fn has_voids(&self) -> bool {
        !self.tiles.is_empty()
    }

    /// Adds the scan of other tiles.
    pub fn merge(&mut self, other: Self) {
        self.tiles.extend(other.tiles);
        self.ground_samples += other.ground_samples;
        self.footprint_edges += other.footprint_edges;
    }
}

/// Counts the pairs of neighbouring samples of which just one is in a set.
fn count_edges(is_in_set: &[bool], width: usize) -> u64 {
    let differences = |a: &[bool], b: &[bool]| a.iter().zip(b).filter(|(a, b)| a != b).count() as u64;
    let across: u64 = is_in_set.chunks(width).map(|row| differences(row, &row[1..])).sum();
    across + differences(is_in_set, &is_in_set[width..])
}
