//! The continuous method, after Lindstrom and Pascucci, "Visualization of Large Terrains Made Easy".
//!
//! It stores the error grids, and writes from them one memory-mapped file of all the vertices in interleaved quadtree
//! order.

use std::fs::File;
use std::io;
use std::path::Path;

use memmap2::{MmapMut, UncheckedAdvice};
use rayon::prelude::*;
use terrain::lod;
use terrain::lod::bisection::{ErrorGrid, LEVELS_ABOVE_ROOT};
use terrain::lod::continuous::{InterleavedQuadtree, VertexFileWriter, VertexPass};
use terrain::tile::{HeightTree, LodMethod, TILE_CELLS, TileKey};

use super::error_grids::{self, ErrorGridDigests};
use super::interface::{BakeMethod, MethodInputs};
use crate::error::{Error, Result};
use crate::heights::node_cache::Nodes;
use crate::heights::pyramid::PyramidSettings;
use crate::output::{TileSink, digest_of};
use crate::spec::ElevationSpec;

/// The file's pages are released after this many tiles, so that they do not count as the bake's memory. It trades
/// memory for page faults.
const TILES_PER_CHUNK: usize = 32;
/// The disk space that is asked for each sample: its 8 bytes, and a margin.
const RESERVED_BYTES_PER_SAMPLE: u64 = 9;

/// The continuous method's part of a bake. It only names the vertex file, which [`ensure_vertex_file`] writes.
pub struct ContinuousBake;

impl BakeMethod for ContinuousBake {
    fn pyramid_settings(&self, _spec: &ElevationSpec) -> PyramidSettings {
        error_grids::PYRAMID_SETTINGS
    }

    fn finish(&self, inputs: MethodInputs, nodes: &mut Nodes) -> Result<LodMethod> {
        let error_step = 1;
        let error_grids = error_grids::bake(inputs.pyramid, nodes, error_step, inputs.run_batches)?;
        // The digest of the topmost error grid depends on all the others.
        let vertex_file = digest_of(&("map", inputs.pyramid.shape, error_grids.last_key_value()));
        Ok(LodMethod::Continuous { error_grids, vertex_file })
    }
}

/// Writes a continuous dataset's vertex file from its tiles, if the sink accepts such files and lacks this one. It does
/// nothing for other methods.
pub fn ensure_vertex_file(tree: &HeightTree, sink: &dyn TileSink) -> Result<()> {
    let (Some(vertex_file), Some(error_grids)) = (lod::vertex_file(tree), tree.error_grids()) else { return Ok(()) };
    if !sink.accepts_vertex_files() || sink.has(vertex_file) {
        return Ok(());
    }
    let leaf_count = tree.nodes.keys().filter(|key| key.level == 0).count() as u64;
    let bytes = leaf_count * u64::from(TILE_CELLS * TILE_CELLS) * RESERVED_BYTES_PER_SAMPLE;
    let draft = sink.draft_vertex_file(vertex_file, bytes)?;
    write_vertex_file(&draft, tree, error_grids, sink)?;
    sink.put_vertex_file(vertex_file, &draft)
}

fn write_vertex_file(
    path: &Path,
    tree: &HeightTree,
    error_grids: &ErrorGridDigests,
    sink: &dyn TileSink,
) -> Result<()> {
    let write_error =
        |cause: io::Error| Error::Cache(format!("cannot write {}: {cause}; make room in the cache", path.display()));
    let layout = InterleavedQuadtree::new(tree.shape);
    // The file is sparse: slots that no vertex has stay holes.
    let file = File::options().read(true).write(true).create_new(true).open(path).map_err(write_error)?;
    file.set_len(8 * VertexFileWriter::word_count(layout)).map_err(write_error)?;
    // SAFETY: The file is new, and nothing else knows its name.
    let mut mapping = unsafe { MmapMut::map_mut(&file) }.map_err(write_error)?;

    let root = tree.shape.root();
    let top_level = root.level + LEVELS_ABOVE_ROOT;
    let load = |&key: &TileKey| error_grids::load_with_heights(sink, &tree.nodes, key, error_grids[&key]);
    for level in 0..=top_level {
        let keys: Vec<TileKey> = error_grids.keys().copied().filter(|key| key.level == level).collect();
        for pass in [VertexPass::SideMidpoints, VertexPass::Centres] {
            for chunk in keys.chunks(TILES_PER_CHUNK) {
                let grids: Vec<ErrorGrid> = chunk.par_iter().map(load).collect::<Result<_>>()?;
                let mut writer = VertexFileWriter { words: bytemuck::cast_slice_mut(&mut mapping), layout };
                for (&key, grid) in chunk.iter().zip(&grids) {
                    writer.add(key, grid, pass);
                    if pass == VertexPass::Centres && level == top_level {
                        writer.finish(root, grid);
                    }
                }
                // SAFETY: The mapping is shared with its file, so no data is lost, and no reference into it is left.
                unsafe { mapping.unchecked_advise(UncheckedAdvice::DontNeed) }.map_err(write_error)?;
            }
        }
    }
    file.sync_all().map_err(write_error)
}
