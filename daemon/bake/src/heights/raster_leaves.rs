//! Coordinates the reading of a raster's level-0 tiles: cuts the quadtree into subtree jobs, combines what they find
//! about voids and fill values, and runs the pass that fills the voids.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use glam::I64Vec2;
use terrain::codec::height_codec::{self, Quantization};
use terrain::tile::{HeightGrid, TileKey};

use super::node_cache::Nodes;
use super::pyramid::GridPyramid;
use super::raster_subtree::{FillPass, SubtreeJob, SubtreeOutput, TileToFill};
use super::voids::{CoarseSums, FillPlan, TileFill, VoidScan};
use crate::error::{Error, Result};
use crate::output::subjobs;
use crate::raster::ElevationRaster;
use crate::spec::VoidFilling;
use crate::survey::{CellSet, cell_corners};

/// A function that runs subtree jobs, locally or on workers, and returns their outputs in order.
pub type RunSubtreeJobs<'a> = &'a dyn Fn(Vec<SubtreeJob>) -> Result<Vec<SubtreeOutput>>;

/// A raster's level-0 tiles.
pub struct RasterLeaves {
    /// The nodes of all the leaves but the deferred ones, and of some tiles above them.
    pub nodes: Nodes,
    pub deferred: DeferredGrids,
    /// Messages for the user about the voids that were filled.
    pub notes: Vec<String>,
}

/// The grids of the tiles that wait for embedded TINs to be merged into them. They are kept encoded, to save memory.
pub struct DeferredGrids {
    encoded_grids: BTreeMap<TileKey, Vec<u8>>,
    /// The quantization of the raster.
    pub quantization: Quantization,
}

impl DeferredGrids {
    pub fn keys(&self) -> impl Iterator<Item = TileKey> {
        self.encoded_grids.keys().copied()
    }

    /// Returns a tile's grid with its apron, or `None` if no file reaches the tile.
    pub fn grid(&self, key: TileKey) -> Result<Option<HeightGrid>> {
        let Some(bytes) = self.encoded_grids.get(&key) else { return Ok(None) };
        height_codec::decode(bytes).map(Some).map_err(|cause| Error::Cache(cause.to_string()))
    }

    /// Returns the heights of the corners of some cells, apart from those that are void.
    pub fn corner_heights(&self, pyramid: &GridPyramid, cells: &CellSet) -> Result<HashMap<I64Vec2, f32>> {
        let mut cells_by_tile: BTreeMap<TileKey, Vec<I64Vec2>> = BTreeMap::new();
        for &cell in cells {
            cells_by_tile.entry(pyramid.shape.tile_at(cell.as_dvec2(), 0)).or_default().push(cell);
        }
        let mut heights = HashMap::default();
        for (key, cells) in cells_by_tile {
            let Some(grid) = self.grid(key)? else { continue };
            let first_sample = pyramid.leaf_window(key).corner;
            for corner in cells.into_iter().flat_map(cell_corners) {
                let in_grid = (corner - first_sample).as_usizevec2();
                let height = grid.at(in_grid.x, in_grid.y);
                if !height.is_nan() {
                    heights.insert(corner, height);
                }
            }
        }
        Ok(heights)
    }
}

/// Reads all of a raster's level-0 tiles and fills their voids. All but those in `deferred_keys` are baked.
pub fn bake_raster_leaves(
    pyramid: &GridPyramid,
    raster: &ElevationRaster,
    void_filling: VoidFilling,
    deferred_keys: &BTreeSet<TileKey>,
    run_jobs: RunSubtreeJobs,
) -> Result<RasterLeaves> {
    let planner = SubtreePlanner { pyramid, raster, deferred_keys, top_level: subtree_top_level(pyramid) };
    let mut outputs = loop {
        let outputs = run_jobs(planner.first_pass_jobs())?;
        for output in &outputs {
            raster.merge_findings(&output.findings);
        }
        if !raster.reclassify_sentinels() {
            break outputs;
        }
    };
    let mut voids = VoidScan::default();
    for output in &mut outputs {
        voids.merge(std::mem::take(&mut output.voids));
    }
    let FillPlan { tiles, notes } = FillPlan::new(&voids, &raster.grid, void_filling);
    let fill_jobs = planner.fill_pass_jobs(tiles, &mut outputs);
    if !fill_jobs.is_empty() {
        outputs.extend(run_jobs(fill_jobs)?);
    }

    let mut nodes = Nodes::new();
    let mut encoded_grids = BTreeMap::new();
    for output in outputs {
        nodes.extend(output.nodes);
        encoded_grids.extend(output.deferred_grids);
    }
    Ok(RasterLeaves { nodes, deferred: DeferredGrids { encoded_grids, quantization: raster.quantization }, notes })
}

/// Returns the level of the subtrees' roots. Without workers the whole quadtree is one subtree.
fn subtree_top_level(pyramid: &GridPyramid) -> i8 {
    let root_level = pyramid.shape.root().level;
    if pyramid.writer.sink.has_workers() {
        subjobs::subtree_depth(pyramid.shape.tiles(0).count()).min(root_level)
    } else {
        root_level
    }
}

struct SubtreePlanner<'a> {
    pyramid: &'a GridPyramid<'a>,
    raster: &'a ElevationRaster,
    deferred_keys: &'a BTreeSet<TileKey>,
    top_level: i8,
}

impl SubtreePlanner<'_> {
    fn first_pass_jobs(&self) -> Vec<SubtreeJob> {
        self.pyramid.shape.tiles(self.top_level).map(|top| self.job(top, None)).collect()
    }

    /// Makes a job for each subtree that has voids to fill. That subtree's nodes move from its output into the job.
    fn fill_pass_jobs(&self, tiles: BTreeMap<TileKey, TileFill>, first_pass: &mut [SubtreeOutput]) -> Vec<SubtreeJob> {
        let mut tiles_by_top = self.group_by_top(tiles);
        if tiles_by_top.is_empty() {
            return Vec::new();
        }
        let shape = self.pyramid.shape;
        let mut sums = CoarseSums::new(shape, shape.root());
        for output in first_pass.iter() {
            sums.merge(&output.coarse_sums);
        }
        let membrane = sums.into_membrane();

        let mut jobs = Vec::new();
        for (top, output) in shape.tiles(self.top_level).zip(first_pass) {
            if let Some(tiles) = tiles_by_top.remove(&top) {
                let baked_nodes = std::mem::take(&mut output.nodes);
                jobs.push(self.job(top, Some(FillPass { baked_nodes, tiles, membrane: membrane.crop_around(top) })));
            }
        }
        jobs
    }

    /// Lists the tiles of each subtree in row-major order.
    fn group_by_top(&self, tiles: BTreeMap<TileKey, TileFill>) -> BTreeMap<TileKey, Vec<TileToFill>> {
        let mut tiles_by_top: BTreeMap<TileKey, Vec<TileToFill>> = BTreeMap::new();
        for (key, fill) in tiles {
            tiles_by_top.entry(key.ancestor(self.top_level)).or_default().push(TileToFill { key, fill });
        }
        for tiles in tiles_by_top.values_mut() {
            tiles.sort_by_key(|tile| (tile.key.y, tile.key.x));
        }
        tiles_by_top
    }

    fn job(&self, top: TileKey, fill_pass: Option<FillPass>) -> SubtreeJob {
        let deferred_keys = self.deferred_keys.iter().copied().filter(|key| key.ancestor(top.level) == top).collect();
        SubtreeJob { top, findings: self.raster.findings(), deferred_keys, fill_pass }
    }
}
