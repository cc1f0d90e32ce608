//! A layer's pyramid: the finest tiles from the source, and each coarser one from the tiles below it.

use std::collections::BTreeMap;

use glam::{I64Vec2, USizeVec2};
use parking_lot::Mutex;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use terrain::codec::DecodeError;
use terrain::codec::image_codec::{GUTTER, TEXTURE_SIDE};
use terrain::tile::{Digest, LayerTree, RasterShape, TILE_CELLS, TileKey};

use crate::error::Result;
use crate::layers::pyramid::value_stats::Census;
use crate::layers::pyramid::warp::{Piece, Warp, extend_edges, on_dataset};
use crate::output::subjobs;
use crate::output::subjobs::SubjobFn;
use crate::output::tile_sink::{Tally, TileSink, digest_of, digest_with, fetch};
use crate::raster::mosaic::Window;

/// Finer texels that halving may read beyond a tile's gutter.
pub const MARGIN: usize = 8;
/// Along the side of what a tile is halved from.
pub const FINE_SIDE: usize = 2 * (TEXTURE_SIDE + MARGIN);

/// One kind of texel, with its filters and its codec.
pub trait Texels: Sync {
    type Texel: Copy;
    const CLEAR: Self::Texel;
    /// The most pixels of the source that a texel of the finest level spans.
    const PIXELS: f64;

    /// All that the tiles depend on besides the pixels.
    fn settings(&self) -> Digest;
    /// What reading adds to, if it counts the values.
    fn census(&self) -> Option<&Mutex<Census>> {
        None
    }
    /// The first plane is NaN where there is no data.
    fn read(&self, window: Window) -> Result<Vec<f32>>;
    fn resample(&self, piece: &Piece, planes: &[f32], tile: &mut [Self::Texel]);
    /// From `FINE_SIDE` squared to `SIDE` squared.
    fn halve(&self, fine: &[Self::Texel]) -> Vec<Self::Texel>;
    fn encode(&self, tile: Vec<Self::Texel>) -> Vec<u8>;
    /// `SIDE` squared, of which only those in `wanted` need be right.
    fn decode(bytes: &[u8], wanted: Window) -> std::result::Result<Vec<Self::Texel>, DecodeError>;
}

type Tiles = BTreeMap<TileKey, Digest>;

/// A part of the bake: some tiles of one level, with those that they are halved from unless they are the finest.
#[derive(Serialize, Deserialize)]
struct Batch {
    keys: Vec<TileKey>,
    below: Option<Tiles>,
}

/// A pyramid of any kind of texel.
pub trait Draping {
    /// Returns the tree, and how many tiles the sink lacked.
    fn bake(&self, warp: &Warp, shape: RasterShape, sink: &dyn TileSink) -> Result<(LayerTree, u64)>;
    /// Lets `serve` do parts of another's bake.
    fn help(&self, warp: &Warp, shape: RasterShape, sink: &dyn TileSink, serve: &dyn Fn(SubjobFn));
}

impl<T: Texels> Draping for T {
    fn bake(&self, warp: &Warp, shape: RasterShape, sink: &dyn TileSink) -> Result<(LayerTree, u64)> {
        let mut keys = warp.tiles(T::PIXELS)?;
        let tally = Tally::new(sink, keys.len() as u64 * 4 / 3);
        let mut tree = LayerTree { finest_level: keys[0].level, ..LayerTree::default() };
        for level in tree.finest_level..=shape.root().level {
            let is_finest = level == tree.finest_level;
            let batch = |keys: Vec<TileKey>| {
                let below = || keys.iter().flat_map(|&key| inputs(&tree.tiles, key)).map(|(_, tile)| tile).collect();
                Batch { below: (!is_finest).then(below), keys }
            };
            let batches = subjobs::groups(&tally, std::mem::take(&mut keys)).into_iter().map(batch).collect();
            for (tiles, census) in
                subjobs::share(&tally, batches, is_finest, |batch| make(self, warp, shape, batch, &tally))?
            {
                self.census().iter().for_each(|own| own.lock().include(&census));
                keys.extend(tiles.keys().map(|key| key.ancestor(level + 1)));
                tree.tiles.extend(tiles);
            }
            keys.sort_unstable();
            keys.dedup();
        }
        Ok((tree, tally.baked()))
    }

    fn help(&self, warp: &Warp, shape: RasterShape, sink: &dyn TileSink, serve: &dyn Fn(SubjobFn)) {
        let tally = Tally::new(sink, u32::MAX.into());
        serve(&|part| subjobs::answer(&tally, part, |batch| make(self, warp, shape, batch, &tally)));
    }
}

fn make<T: Texels>(
    texels: &T,
    warp: &Warp,
    shape: RasterShape,
    batch: Batch,
    tally: &Tally,
) -> Result<(Tiles, Census)> {
    let one = |&key: &TileKey| {
        let digest = match &batch.below {
            None => finest(texels, warp, shape, key, tally)?,
            Some(below) => Some(parent(texels, below, shape, key, tally)?),
        };
        tally.advance(1);
        Ok(digest.map(|digest| (key, digest)))
    };
    let tiles = batch.keys.par_iter().map(one).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    Ok((tiles, texels.census().map_or_else(Census::default, |census| census.lock().clone())))
}

/// The children, and the ring of tiles around them that the gutter and the filter reach into. Each has its step from the
/// first child.
fn inputs(tiles: &Tiles, key: TileKey) -> impl Iterator<Item = (I64Vec2, (TileKey, Digest))> {
    (0..16).map(|i| I64Vec2::new(i % 4 - 1, i / 4 - 1)).filter_map(move |step| {
        let below = key.children()[0].neighbour(step.x as i32, step.y as i32)?;
        Some((step, (below, *tiles.get(&below)?)))
    })
}

fn finest<T: Texels>(
    texels: &T,
    warp: &Warp,
    shape: RasterShape,
    key: TileKey,
    tally: &Tally,
) -> Result<Option<Digest>> {
    let (mut inputs, mut digests, mut held) = (Vec::new(), Vec::new(), 0);
    for piece in warp.pieces(key)? {
        let planes = texels.read(piece.window)?;
        if planes[..piece.window.area()].iter().any(|value| !value.is_nan()) {
            digests.push(digest_with(&piece, &planes));
            // Round a pole one tile can take in very many pixels. Those are read a second time.
            held += planes.len();
            inputs.push((piece, (held < 1 << 22).then_some(planes)));
        }
    }
    if inputs.is_empty() {
        return Ok(None);
    }
    let digest = digest_of(&(texels.settings(), on_dataset(shape, key), digests));
    tally.ensure(digest, || {
        let mut tile = vec![T::CLEAR; TEXTURE_SIDE * TEXTURE_SIDE];
        for (piece, planes) in inputs {
            texels.resample(&piece, &planes.map_or_else(|| texels.read(piece.window), Ok)?, &mut tile);
        }
        extend_edges(&mut tile, on_dataset(shape, key));
        Ok(texels.encode(tile))
    })?;
    Ok(Some(digest))
}

fn parent<T: Texels>(texels: &T, below: &Tiles, shape: RasterShape, key: TileKey, tally: &Tally) -> Result<Digest> {
    let inputs: Vec<(I64Vec2, Digest)> = inputs(below, key).map(|(step, (_, digest))| (step, digest)).collect();
    let whole =
        Window { corner: I64Vec2::splat(-((2 * GUTTER + MARGIN) as i64)), size: I64Vec2::splat(FINE_SIDE as i64) };
    let on_raster = [-key.origin(), shape.cells() - key.origin()].map(|cells| {
        let texels = (cells / key.texel_cells() * 2.0).ceil().as_i64vec2() - whole.corner;
        texels.clamp(I64Vec2::ZERO, whole.size).as_usizevec2()
    });
    let digest = digest_of(&(texels.settings(), on_raster, &inputs));
    tally.ensure(digest, || {
        let mut fine = vec![T::CLEAR; FINE_SIDE * FINE_SIDE];
        for (step, digest) in inputs {
            let own = Window { corner: step * i64::from(TILE_CELLS), size: I64Vec2::splat(TILE_CELLS.into()) };
            let stored = Window { corner: own.corner - GUTTER as i64, size: I64Vec2::splat(TEXTURE_SIDE as i64) };
            let Some(shared) = own.shared_with(whole) else { continue };
            let wanted = Window { corner: shared.corner - stored.corner, ..shared };
            let (tile, width) = (fetch(tally.sink, digest, |bytes| T::decode(bytes, wanted))?, shared.size.x as usize);
            for (to, from) in shared.rows_in(whole).zip(shared.rows_in(stored)) {
                fine[to..][..width].copy_from_slice(&tile[from..][..width]);
            }
        }
        if on_raster != [USizeVec2::ZERO, USizeVec2::splat(FINE_SIDE)] {
            for i in 0..fine.len() {
                let from = USizeVec2::new(i % FINE_SIDE, i / FINE_SIDE).clamp(on_raster[0], on_raster[1] - 1);
                fine[i] = fine[from.y * FINE_SIDE + from.x];
            }
        }
        Ok(texels.encode(texels.halve(&fine)))
    })?;
    Ok(digest)
}
