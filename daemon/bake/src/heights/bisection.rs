//! Bakes the bisection's lattices, level by level, and for the continuous method the map that holds them all.

use std::collections::BTreeMap;
use std::fs::File;

use memmap2::{MmapMut, UncheckedAdvice};
use rayon::prelude::*;
use terrain::bisection::{CROWN_LEVELS, Grade, Lattice, Window};
use terrain::codec::height_codec::{self, Quantum};
use terrain::continuous::{Layout, Writer};
use terrain::tile::{BLOCK, Digest, TileKey};
use terrain::tree::Method;

use super::pyramid::{Nodes, Pyramid, work};
use crate::error::{Error, Result};
use crate::sink::{digest_of, fetch};

type Lattices = BTreeMap<TileKey, Digest>;

/// The map's pages are let go after this many tiles, so that they do not count as the bake's memory.
const TILES_IN_MEMORY: usize = 32;

/// Gives each node the least error that its tile can have.
pub fn bake(pyramid: &Pyramid, nodes: &mut Nodes, quantum: Quantum, is_continuous: bool) -> Result<Method> {
    let (root, mut lattices) = (pyramid.shape.root(), Lattices::new());
    // Nested meshes have a level to each halving, and finer grades would only take room.
    let grain = if is_continuous { 1 } else { Grade::OCTAVE };
    for level in 0..=root.level + CROWN_LEVELS {
        let keys: Vec<TileKey> =
            pyramid.shape.tiles(level).filter(|key| level > root.level || nodes.contains_key(key)).collect();
        let made =
            keys.into_par_iter().map(|key| Ok((key, lattice(pyramid, nodes, &lattices, key, (quantum, grain))?)));
        for (key, (digest, floor)) in made.collect::<Result<Vec<_>>>()? {
            lattices.insert(key, digest);
            nodes.entry(key).and_modify(|node| node.finest.deviation.vertical_m = floor.cells() * pyramid.cell_m);
        }
    }
    if !is_continuous {
        return Ok(Method::Nested { lattices });
    }
    let map = digest_of(&("map", pyramid.shape, lattices.last_key_value()));
    if !pyramid.tally.sink.has(map) {
        write_map(pyramid, nodes, &lattices, map)?;
    }
    Ok(Method::Continuous { lattices, map })
}

/// Stores a tile's lattice if the sink lacks it. Returns its name and its floor.
fn lattice(
    pyramid: &Pyramid,
    nodes: &Nodes,
    below: &Lattices,
    key: TileKey,
    (quantum, grain): (Quantum, u8),
) -> Result<(Digest, Grade)> {
    let (shape, root, sink) = (pyramid.shape, pyramid.shape.root(), pyramid.tally.sink);
    let near: Vec<TileKey> = Window::sources(key).filter(|&source| shape.has(source)).collect();
    let is_open = |source: &TileKey| {
        nodes.get(if source.level > root.level { &root } else { source }).is_none_or(|node| node.open)
    };
    let is_ragged = Window::is_cut(shape, key) || near.iter().any(is_open);
    let name = |source: TileKey| match key.level {
        0 => nodes.get(&source).filter(|_| is_ragged || source == key).map(|node| node.grid),
        _ => below.get(&source).copied(),
    };
    let sources: Vec<(TileKey, Digest)> = near.into_iter().filter_map(|source| Some((source, name(source)?))).collect();
    let rest = (shape.cells() - key.origin()).min(glam::DVec2::splat(2.0 * key.span()));
    let digest = digest_of(&("lattice", key, rest, grain, is_ragged, &sources));
    pyramid.tally.advance(work(key.level));
    if sink.has(digest) {
        let floor = (key.level > 0).then(|| fetch(sink, digest, |bytes| Lattice::decode(bytes, false))).transpose()?;
        return Ok((digest, floor.map_or(Grade(0), |lattice| lattice.floor)));
    }
    let mut window = Window::new(shape, key, pyramid.cell_m, is_ragged);
    for (source, name) in sources {
        match key.level {
            0 => window.take_grid(source, &fetch(sink, name, height_codec::decode)?),
            _ => window.take_lattice(
                source,
                &stored(pyramid, nodes, source, name, is_ragged || source.ancestor(key.level) == key)?,
            ),
        }
    }
    let lattice = window.into_lattice(grain);
    sink.put(digest, &lattice.encode(quantum)).map(|()| (digest, lattice.floor))
}

fn stored(pyramid: &Pyramid, nodes: &Nodes, key: TileKey, digest: Digest, with_heights: bool) -> Result<Lattice> {
    let lattice = fetch(pyramid.tally.sink, digest, |bytes| Lattice::decode(bytes, with_heights))?;
    match nodes.get(&key).filter(|_| with_heights && lattice.heights.is_none()) {
        Some(node) => Ok(lattice.with_heights_of(&fetch(pyramid.tally.sink, node.grid, height_codec::decode)?)),
        None => Ok(lattice),
    }
}

fn write_map(pyramid: &Pyramid, nodes: &Nodes, lattices: &Lattices, digest: Digest) -> Result<()> {
    let (layout, sink, root) = (Layout::new(pyramid.shape), pyramid.tally.sink, pyramid.shape.root());
    let leaves = nodes.keys().filter(|key| key.level == 0).count() as u64;
    let path = sink.draft_map(digest, leaves * u64::from(BLOCK * BLOCK) * 9)?;
    let failed = |cause: std::io::Error| {
        Error::Cache(format!("cannot write {}: {cause}; make room in the cache", path.display()))
    };
    // Places that no vertex has stay holes in the file.
    let file = File::options().read(true).write(true).create_new(true).open(&path).map_err(failed)?;
    file.set_len(8 * Writer::words_for(layout)).map_err(failed)?;
    // SAFETY: the file is new, and nothing else has its name.
    let mut map = unsafe { MmapMut::map_mut(&file) }.map_err(failed)?;
    for (level, centres) in (0..=root.level + CROWN_LEVELS).flat_map(|level| [(level, false), (level, true)]) {
        let tiles: Vec<_> = lattices.iter().filter(|(key, _)| key.level == level).collect();
        for tiles in tiles.chunks(TILES_IN_MEMORY) {
            let read = tiles.par_iter().map(|&(&key, &name)| Ok((key, stored(pyramid, nodes, key, name, true)?)));
            let mut writer = Writer { words: bytemuck::cast_slice_mut(&mut map), layout };
            for (key, lattice) in read.collect::<Result<Vec<_>>>()? {
                writer.add(key, &lattice, centres);
                if centres && level == root.level + CROWN_LEVELS {
                    writer.finish(root, &lattice);
                }
            }
            // SAFETY: the mapping is of a file and shared, so it loses nothing, and no reference into it is left.
            unsafe { map.unchecked_advise(UncheckedAdvice::DontNeed) }.map_err(failed)?;
        }
    }
    file.sync_all().map_err(failed)?;
    sink.put_map(digest, &path)
}
