//! Describes a raster from all its samples without baking it, with the notes that a bake would give.

use rayon::prelude::*;
use terrain::tile::TileKey;

use super::pyramid::leaf_window;
use super::voids::{FillPlan, LeafSamples, VoidScan};
use crate::error::Result;
use crate::raster::ElevationRaster;
use crate::source_info::ElevationInfo;
use crate::spec::VoidFilling;
use crate::value_range;

/// What one reading of some level-0 tiles shows.
#[derive(Default)]
struct TileSummary {
    range_m: Option<[f32; 2]>,
    voids: VoidScan,
}

impl TileSummary {
    fn read(raster: &ElevationRaster, key: TileKey, void_filling: VoidFilling) -> Result<Self> {
        let window = leaf_window(raster.grid.shape, key);
        if !raster.intersects(window) {
            return Ok(Self::default());
        }
        let grid = raster.read(window)?;
        let voids = match void_filling {
            VoidFilling::KeepOpen => VoidScan::default(),
            _ => VoidScan::of_tile(key, LeafSamples { raster, window, grid: &grid })?,
        };
        Ok(Self { range_m: grid.range(), voids })
    }

    fn merged(mut self, other: Self) -> Self {
        self.range_m = self.range_m.into_iter().chain(other.range_m).reduce(value_range::union);
        self.voids.merge(other.voids);
        self
    }
}

/// Reads every sample of a raster, and describes it.
pub fn describe_from_all_samples(raster: &ElevationRaster, void_filling: VoidFilling) -> Result<ElevationInfo> {
    let keys: Vec<TileKey> = raster.grid.shape.tiles(0).collect();
    loop {
        let tiles = keys.par_iter().map(|&key| TileSummary::read(raster, key, void_filling));
        let summary = tiles.try_reduce(TileSummary::default, |a, b| Ok(a.merged(b)))?;
        if !raster.reclassify_sentinels() {
            let mut info = ElevationInfo { range_m: summary.range_m, ..raster.info() };
            info.description.notes.extend(FillPlan::new(&summary.voids, &raster.grid, void_filling).notes);
            return Ok(info);
        }
    }
}
