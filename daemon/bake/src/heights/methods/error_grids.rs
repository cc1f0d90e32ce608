//! Bakes the bisection's lattices, level by level, and for the continuous method the map that holds them all.

use std::collections::BTreeMap;
use std::fs::File;

use memmap2::{MmapMut, UncheckedAdvice};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use terrain::codec::height_codec::{self, Quantization};
use terrain::lod::bisection::{ErrorGrid, ErrorGridBuilder, LEVELS_ABOVE_ROOT, QuantizedError};
use terrain::lod::continuous::{InterleavedQuadtree, VertexFileWriter};
use terrain::tile::{Digest, HeightTree, LodMethod, RasterShape, TILE_CELLS, TileKey};

use crate::error::{Error, Result};
use crate::heights::pyramid::{Nodes, Pyramid, work};
use crate::output::subjobs;
use crate::output::tile_sink::{TileSink, digest_of, fetch};

type Lattices = BTreeMap<TileKey, Digest>;

/// The map's pages are let go after this many tiles, so that they do not count as the bake's memory.
const TILES_IN_MEMORY: usize = 32;

/// A part of the bake: some lattices of one level, with the nodes and the lattices that they are made from.
#[derive(Serialize, Deserialize)]
pub struct Batch {
    keys: Vec<TileKey>,
    nodes: Nodes,
    below: Lattices,
    grain: u8,
}

/// Each lattice's name and floor.
pub type Made = Vec<(TileKey, Digest, u8)>;

pub fn make(pyramid: &Pyramid, quantum: Quantization, Batch { keys, nodes, below, grain }: Batch) -> Result<Made> {
    let one =
        |key| lattice(pyramid, &nodes, &below, key, (quantum, grain)).map(|(digest, floor)| (key, digest, floor.0));
    keys.into_par_iter().map(one).collect()
}

/// Gives each node the least error that its tile can have. `share` has batches made.
pub fn bake(
    pyramid: &Pyramid,
    nodes: &mut Nodes,
    is_continuous: bool,
    share: &dyn Fn(Vec<Batch>) -> Result<Vec<Made>>,
) -> Result<LodMethod> {
    let (root, mut lattices) = (pyramid.shape.root(), Lattices::new());
    // Nested meshes have a level to each halving, and finer grades would only take room.
    let grain = if is_continuous { 1 } else { QuantizedError::STEPS_PER_OCTAVE };
    for level in 0..=root.level + LEVELS_ABOVE_ROOT {
        let keys = pyramid.shape.tiles(level).filter(|key| level > root.level || nodes.contains_key(key)).collect();
        let batch = |keys: Vec<TileKey>| {
            let near = || keys.iter().flat_map(|&key| ErrorGridBuilder::input_tiles(key)).chain([root]);
            let (nodes, below) = (
                near().filter_map(|key| Some((key, *nodes.get(&key)?))).collect(),
                near().filter_map(|key| Some((key, *lattices.get(&key)?))).collect(),
            );
            Batch { keys, nodes, below, grain }
        };
        for (key, digest, floor) in
            share(subjobs::groups(&pyramid.tally, keys).into_iter().map(batch).collect())?.concat()
        {
            lattices.insert(key, digest);
            nodes.entry(key).and_modify(|node| {
                node.finest_accuracy.deviation.vertical_m = QuantizedError(floor).cells() * pyramid.cell_m
            });
        }
    }
    let map = digest_of(&("map", pyramid.shape, lattices.last_key_value()));
    Ok(if is_continuous {
        LodMethod::Continuous { error_grids: lattices, vertex_file: map }
    } else {
        LodMethod::Nested { error_grids: lattices }
    })
}

/// Stores a tile's lattice if the sink lacks it. Returns its name and its floor.
fn lattice(
    pyramid: &Pyramid,
    nodes: &Nodes,
    below: &Lattices,
    key: TileKey,
    (quantum, grain): (Quantization, u8),
) -> Result<(Digest, QuantizedError)> {
    let (shape, root, sink) = (pyramid.shape, pyramid.shape.root(), pyramid.tally.sink);
    let near: Vec<TileKey> = ErrorGridBuilder::input_tiles(key).filter(|&source| shape.has_tile(source)).collect();
    let is_open = |source: &TileKey| {
        nodes.get(if source.level > root.level { &root } else { source }).is_none_or(|node| node.has_voids)
    };
    let is_ragged = ErrorGridBuilder::is_cut_by_raster_edge(shape, key) || near.iter().any(is_open);
    let name = |source: TileKey| match key.level {
        0 => nodes.get(&source).filter(|_| is_ragged || source == key).map(|node| node.grid),
        _ => below.get(&source).copied(),
    };
    let sources: Vec<(TileKey, Digest)> = near.into_iter().filter_map(|source| Some((source, name(source)?))).collect();
    let rest = (shape.cells() - key.origin()).min(glam::DVec2::splat(2.0 * key.side_cells()));
    let digest = digest_of(&("lattice", key, rest, grain, is_ragged, &sources));
    pyramid.tally.advance(work(key.level));
    if sink.has(digest) {
        let floor =
            (key.level > 0).then(|| fetch(sink, digest, |bytes| ErrorGrid::decode(bytes, false))).transpose()?;
        return Ok((digest, floor.map_or(QuantizedError(0), |lattice| lattice.finer_error)));
    }
    let mut window = ErrorGridBuilder::new(shape, key, pyramid.cell_m, is_ragged);
    for (source, name) in sources {
        match key.level {
            0 => window.add_height_grid(source, &fetch(sink, name, height_codec::decode)?),
            _ => window.add_error_grid(
                source,
                &stored(sink, nodes, source, name, is_ragged || source.ancestor(key.level) == key)?,
            ),
        }
    }
    let lattice = window.build(grain);
    sink.put(digest, &lattice.encode(quantum)).map(|()| (digest, lattice.finer_error))
}

fn stored(sink: &dyn TileSink, nodes: &Nodes, key: TileKey, digest: Digest, with_heights: bool) -> Result<ErrorGrid> {
    let lattice = fetch(sink, digest, |bytes| ErrorGrid::decode(bytes, with_heights))?;
    match nodes.get(&key).filter(|_| with_heights && lattice.heights.is_none()) {
        Some(node) => Ok(lattice.with_heights_of(&fetch(sink, node.grid, height_codec::decode)?)),
        None => Ok(lattice),
    }
}

/// Makes a continuous dataset's map from its tiles, if the sink lacks it.
pub fn ensure_vertex_file(HeightTree { shape, nodes, method, .. }: &HeightTree, sink: &dyn TileSink) -> Result<()> {
    match method {
        LodMethod::Continuous { error_grids: lattices, vertex_file: map }
            if sink.accepts_vertex_files() && !sink.has(*map) =>
        {
            write_map(*shape, nodes, lattices, *map, sink)
        }
        _ => Ok(()),
    }
}

fn write_map(
    shape: RasterShape,
    nodes: &Nodes,
    lattices: &Lattices,
    digest: Digest,
    sink: &dyn TileSink,
) -> Result<()> {
    let (layout, root) = (InterleavedQuadtree::new(shape), shape.root());
    let leaves = nodes.keys().filter(|key| key.level == 0).count() as u64;
    let path = sink.draft_vertex_file(digest, leaves * u64::from(TILE_CELLS * TILE_CELLS) * 9)?;
    let failed = |cause: std::io::Error| {
        Error::Cache(format!("cannot write {}: {cause}; make room in the cache", path.display()))
    };
    // Places that no vertex has stay holes in the file.
    let file = File::options().read(true).write(true).create_new(true).open(&path).map_err(failed)?;
    file.set_len(8 * VertexFileWriter::word_count(layout)).map_err(failed)?;
    // SAFETY: the file is new, and nothing else has its name.
    let mut map = unsafe { MmapMut::map_mut(&file) }.map_err(failed)?;
    for (level, centres) in (0..=root.level + LEVELS_ABOVE_ROOT).flat_map(|level| [(level, false), (level, true)]) {
        let tiles: Vec<_> = lattices.iter().filter(|(key, _)| key.level == level).collect();
        for tiles in tiles.chunks(TILES_IN_MEMORY) {
            let read = tiles.par_iter().map(|&(&key, &name)| Ok((key, stored(sink, nodes, key, name, true)?)));
            let mut writer = VertexFileWriter { words: bytemuck::cast_slice_mut(&mut map), layout };
            for (key, lattice) in read.collect::<Result<Vec<_>>>()? {
                writer.add(key, &lattice, centres);
                if centres && level == root.level + LEVELS_ABOVE_ROOT {
                    writer.finish(root, &lattice);
                }
            }
            // SAFETY: the mapping is of a file and shared, so it loses nothing, and no reference into it is left.
            unsafe { map.unchecked_advise(UncheckedAdvice::DontNeed) }.map_err(failed)?;
        }
    }
    file.sync_all().map_err(failed)?;
    sink.put_vertex_file(digest, &path)
}
