//! Bakes the vertex errors of a dataset's longest-edge bisection, level by level, as one error grid for each tile. The
//! nested and the continuous methods both use them.

use std::collections::BTreeMap;

use glam::DVec2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use terrain::codec::height_codec::{self, Quantization};
use terrain::lod::bisection::{ErrorGrid, ErrorGridBuilder, GroundCoverage, LEVELS_ABOVE_ROOT, QuantizedError};
use terrain::tile::{Digest, RasterShape, TileKey};

use crate::error::Result;
use crate::heights::node_cache::Nodes;
use crate::heights::pyramid::{GridPyramid, LodChains, PyramidSettings, tile_work};
use crate::output::{TileSink, digest_of, fetch, subjobs};

/// What a method with error grids asks of the pyramid. The error grids take about as long again as that does.
pub const PYRAMID_SETTINGS: PyramidSettings = PyramidSettings { lod_chains: LodChains::Omitted, work_factor: 2 };

/// The digest of each tile's error grid.
pub type ErrorGridDigests = BTreeMap<TileKey, Digest>;
/// A function that runs batches, locally or on workers, and returns the grids of them all.
pub type RunBatches<'a> = &'a dyn Fn(Vec<ErrorGridBatch>) -> Result<Vec<BakedErrorGrid>>;

/// A sub-job, which bakes some error grids of one level.
#[derive(Serialize, Deserialize)]
pub struct ErrorGridBatch {
    keys: Vec<TileKey>,
    /// The nodes of the tiles that the grids are made from, and that of the root.
    input_nodes: Nodes,
    /// The error grids of those tiles, where they exist.
    input_grids: ErrorGridDigests,
    /// Quantized errors are rounded up to multiples of this.
    error_step: u8,
}

/// A stored error grid.
#[derive(Serialize, Deserialize)]
pub struct BakedErrorGrid {
    key: TileKey,
    digest: Digest,
    /// The `QuantizedError` that remains when all the grid's vertices are drawn.
    finer_error: u8,
}

/// Bakes the error grids of all levels, and gives each node the least error that its tile can be drawn with. Quantized
/// errors are rounded up to multiples of `error_step`.
pub fn bake(
    pyramid: &GridPyramid,
    nodes: &mut Nodes,
    error_step: u8,
    run_batches: RunBatches,
) -> Result<ErrorGridDigests> {
    let root = pyramid.shape.root();
    let mut digests = ErrorGridDigests::new();
    for level in 0..=root.level + LEVELS_ABOVE_ROOT {
        let keys = pyramid.shape.tiles(level).filter(|key| level > root.level || nodes.contains_key(key)).collect();
        let to_batch = |keys: Vec<TileKey>| {
            let inputs = || keys.iter().flat_map(|&key| ErrorGridBuilder::input_tiles(key)).chain([root]);
            let input_nodes = inputs().filter_map(|key| Some((key, *nodes.get(&key)?))).collect();
            let input_grids = inputs().filter_map(|key| Some((key, *digests.get(&key)?))).collect();
            ErrorGridBatch { keys, input_nodes, input_grids, error_step }
        };
        let batches = subjobs::group_by_subtree(pyramid.writer.sink, keys).into_iter().map(to_batch).collect();
        for grid in run_batches(batches)? {
            digests.insert(grid.key, grid.digest);
            if let Some(node) = nodes.get_mut(&grid.key) {
                node.finest_accuracy.deviation.vertical_m = QuantizedError(grid.finer_error).cells() * pyramid.cell_m;
            }
        }
    }
    Ok(digests)
}

/// Runs one batch. `quantization` is that of the raster.
pub fn bake_batch(
    pyramid: &GridPyramid,
    quantization: Quantization,
    batch: &ErrorGridBatch,
) -> Result<Vec<BakedErrorGrid>> {
    batch.keys.par_iter().map(|&key| bake_error_grid(pyramid, quantization, batch, key)).collect()
}

/// Reads an error grid with its heights. At level 0 it stores none, and takes those of the tile's height grid.
pub fn load_with_heights(sink: &dyn TileSink, nodes: &Nodes, key: TileKey, digest: Digest) -> Result<ErrorGrid> {
    let grid = fetch(sink, digest, ErrorGrid::decode)?;
    match nodes.get(&key) {
        Some(node) if grid.heights.is_none() => {
            Ok(grid.with_heights_of(&fetch(sink, node.grid, height_codec::decode)?))
        }
        _ => Ok(grid),
    }
}

fn load_without_heights(sink: &dyn TileSink, digest: Digest) -> Result<ErrorGrid> {
    fetch(sink, digest, ErrorGrid::decode_without_heights)
}

/// The payloads from which one error grid is made.
struct Inputs {
    /// They are height grids at level 0, and error grids above.
    payloads: Vec<(TileKey, Digest)>,
    /// Whether a void or the raster's edge is near the tile, so that its neighbours' heights matter too.
    is_ragged: bool,
}

impl Inputs {
    fn find(shape: RasterShape, batch: &ErrorGridBatch, key: TileKey) -> Self {
        let root = shape.root();
        let tiles: Vec<TileKey> = ErrorGridBuilder::input_tiles(key).filter(|&tile| shape.has_tile(tile)).collect();
        let has_voids = |&tile: &TileKey| {
            let in_quadtree = if tile.level > root.level { root } else { tile };
            batch.input_nodes.get(&in_quadtree).is_none_or(|node| node.has_voids)
        };
        let is_ragged = ErrorGridBuilder::is_cut_by_raster_edge(shape, key) || tiles.iter().any(has_voids);
        let payload_of = |tile: TileKey| {
            if key.level > 0 {
                batch.input_grids.get(&tile).copied()
            } else if is_ragged || tile == key {
                batch.input_nodes.get(&tile).map(|node| node.grid)
            } else {
                None
            }
        };
        Self { payloads: tiles.into_iter().filter_map(|tile| Some((tile, payload_of(tile)?))).collect(), is_ragged }
    }
}

/// Stores a tile's error grid, unless the sink has it.
fn bake_error_grid(
    pyramid: &GridPyramid,
    quantization: Quantization,
    batch: &ErrorGridBatch,
    key: TileKey,
) -> Result<BakedErrorGrid> {
    let sink = pyramid.writer.sink;
    let Inputs { payloads, is_ragged } = Inputs::find(pyramid.shape, batch, key);
    let cells_to_raster_end = (pyramid.shape.cells() - key.origin()).min(DVec2::splat(2.0 * key.side_cells()));
    let digest = digest_of(&("lattice", key, cells_to_raster_end, batch.error_step, is_ragged, &payloads));
    pyramid.writer.advance(tile_work(key.level));
    if sink.has(digest) {
        let finer_error = if key.level == 0 { 0 } else { load_without_heights(sink, digest)?.finer_error.0 };
        return Ok(BakedErrorGrid { key, digest, finer_error });
    }

    let coverage = if is_ragged { GroundCoverage::Partial } else { GroundCoverage::Full };
    let mut builder = ErrorGridBuilder::new(pyramid.shape, key, pyramid.cell_m, coverage);
    for (tile, payload) in payloads {
        if key.level == 0 {
            builder.add_height_grid(tile, &fetch(sink, payload, height_codec::decode)?);
        } else if is_ragged || tile.ancestor(key.level) == key {
            builder.add_error_grid(tile, &load_with_heights(sink, &batch.input_nodes, tile, payload)?);
        } else {
            builder.add_error_grid(tile, &load_without_heights(sink, payload)?);
        }
    }
    let grid = builder.build(batch.error_step);
    sink.put(digest, &grid.encode(quantization))?;
    Ok(BakedErrorGrid { key, digest, finer_error: grid.finer_error.0 })
}
