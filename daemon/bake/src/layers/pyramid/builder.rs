//! Builds a layer's pyramid level by level, from the finest up, in batches that can run as sub-jobs.

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::{DVec2, I64Vec2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use terrain::codec::image_codec::{GUTTER, TEXTURE_SIDE};
use terrain::tile::{Digest, LayerTree, TILE_CELLS, TileKey};

use super::texel_rect::TexelRect;
use super::texel_source::{FILTER_MARGIN, FINE_SIDE, TexelSource};
use super::value_stats::ValueStats;
use super::warp::{Warp, WarpBlock};
use crate::error::Result;
use crate::output::subjobs::{self, SubjobCost};
use crate::output::{SubjobFn, TileSink, TileWriter, digest_of, digest_with_samples, fetch};
use crate::raster::Window;

/// The most values that a tile keeps in memory between digesting and resampling them. Round a pole one tile can take in
/// very many pixels, and the rest are read a second time.
const MAX_BUFFERED_VALUES: usize = 1 << 22;
/// The finer texels from which a tile is downsampled, counted from the corner of its first child.
const FINE_WINDOW: Window =
    Window { corner: I64Vec2::splat(-((2 * GUTTER + FILTER_MARGIN) as i64)), size: I64Vec2::splat(FINE_SIDE as i64) };

type TileDigests = BTreeMap<TileKey, Digest>;

/// The result of baking a pyramid.
pub struct BakedPyramid {
    /// It is `None` if no tile has any data.
    pub tree: Option<Arc<LayerTree>>,
    /// The number of tiles that the sink lacked.
    pub baked_tiles: u64,
}

/// A sub-job, which bakes some tiles of one level.
#[derive(Serialize, Deserialize)]
struct Batch {
    keys: Vec<TileKey>,
    /// The tiles from which they are downsampled. It is `None` at the finest level.
    finer_tiles: Option<TileDigests>,
}

#[derive(Serialize, Deserialize)]
struct BatchOutput {
    /// The batch's tiles, apart from those without data.
    tiles: TileDigests,
    /// The statistics of all that the machine has read.
    stats: ValueStats,
}

/// Bakes all the levels of a layer on one dataset.
pub fn bake<T: TexelSource>(texels: &T, warp: &Warp, sink: &dyn TileSink) -> Result<BakedPyramid> {
    let mut keys = warp.finest_tiles(T::MAX_PIXELS_PER_TEXEL)?;
    // The coarser levels add a third to the tiles of the finest.
    let builder = PyramidBuilder { texels, warp, writer: TileWriter::new(sink, keys.len() as u64 * 4 / 3) };
    let mut tree = LayerTree { finest_level: keys[0].level, ..LayerTree::default() };
    for level in tree.finest_level..=warp.dataset_shape().root().level {
        let finer_tiles = (level > tree.finest_level).then_some(&tree.tiles);
        let tiles = builder.bake_level(keys, finer_tiles)?;
        keys = tiles.keys().map(|key| key.ancestor(level + 1)).collect();
        keys.sort_unstable();
        keys.dedup();
        tree.tiles.extend(tiles);
    }
    let tree = (!tree.tiles.is_empty()).then(|| Arc::new(tree));
    Ok(BakedPyramid { tree, baked_tiles: builder.writer.counts().baked_tiles })
}

/// Gives `serve` the function that runs a batch of another machine's bake.
pub fn serve_subjobs(texels: &impl TexelSource, warp: &Warp, sink: &dyn TileSink, serve: &dyn Fn(SubjobFn)) {
    // A worker does not know the total, and a huge one keeps it from reporting progress.
    let builder = PyramidBuilder { texels, warp, writer: TileWriter::new(sink, u32::MAX.into()) };
    serve(&|subjob| subjobs::run_encoded(&builder.writer, subjob, |batch| builder.bake_batch(batch)));
}

struct PyramidBuilder<'a, T> {
    texels: &'a T,
    warp: &'a Warp,
    writer: TileWriter<'a>,
}

/// A block of a finest tile that has data, with its pixels if they fit in memory.
struct BlockInput {
    block: WarpBlock,
    planes: Option<Vec<f32>>,
}

/// A finer tile that a coarser one is downsampled from.
struct FinerTile {
    key: TileKey,
    digest: Digest,
    /// The tile's offset from the coarser tile's first child, in tiles.
    offset: I64Vec2,
}

impl<T: TexelSource> PyramidBuilder<'_, T> {
    /// Bakes the tiles of one level, from the source if there are no `finer_tiles`.
    fn bake_level(&self, keys: Vec<TileKey>, finer_tiles: Option<&TileDigests>) -> Result<TileDigests> {
        let to_batch = |keys: Vec<TileKey>| {
            let needed_of = |all: &TileDigests| {
                keys.iter().flat_map(|&key| downsampling_inputs(all, key)).map(|tile| (tile.key, tile.digest)).collect()
            };
            Batch { finer_tiles: finer_tiles.map(needed_of), keys }
        };
        let batches = subjobs::group_by_subtree(self.writer.sink, keys).into_iter().map(to_batch).collect();
        let cost = if finer_tiles.is_none() { SubjobCost::Heavy } else { SubjobCost::Light };
        let mut tiles = TileDigests::new();
        for output in subjobs::run_all(&self.writer, batches, cost, |batch| self.bake_batch(batch))? {
            if let Some(stats) = self.texels.stats() {
                stats.lock().merge(&output.stats);
            }
            tiles.extend(output.tiles);
        }
        Ok(tiles)
    }

    fn bake_batch(&self, batch: Batch) -> Result<BatchOutput> {
        let bake_tile = |&key: &TileKey| {
            let digest = match &batch.finer_tiles {
                None => self.bake_finest_tile(key)?,
                Some(finer_tiles) => Some(self.bake_coarser_tile(key, finer_tiles)?),
            };
            self.writer.advance(1);
            Ok(digest.map(|digest| (key, digest)))
        };
        let tiles: Vec<Option<(TileKey, Digest)>> = batch.keys.par_iter().map(bake_tile).collect::<Result<_>>()?;
        let stats = self.texels.stats().map(|stats| stats.lock().clone()).unwrap_or_default();
        Ok(BatchOutput { tiles: tiles.into_iter().flatten().collect(), stats })
    }

    /// Resamples a tile from the source, unless the sink has it. Returns its digest, or `None` if it has no data.
    fn bake_finest_tile(&self, key: TileKey) -> Result<Option<Digest>> {
        let mut inputs = Vec::new();
        let mut block_digests = Vec::new();
        let mut value_count = 0;
        for block in self.warp.blocks(key)? {
            let planes = self.texels.read(block.window)?;
            let has_data = planes[..block.window.area()].iter().any(|value| !value.is_nan());
            if has_data {
                block_digests.push(digest_with_samples(&block, &planes));
                value_count += planes.len();
                inputs.push(BlockInput { block, planes: (value_count < MAX_BUFFERED_VALUES).then_some(planes) });
            }
        }
        if inputs.is_empty() {
            return Ok(None);
        }
        let on_dataset = TexelRect::on_dataset(self.warp.dataset_shape(), key);
        let digest = digest_of(&(self.texels.settings_digest(), on_dataset, block_digests));
        self.writer.put_if_absent(digest, || {
            let mut tile = vec![T::EMPTY; TEXTURE_SIDE * TEXTURE_SIDE];
            for BlockInput { block, planes } in inputs {
                let planes = match planes {
                    Some(planes) => planes,
                    None => self.texels.read(block.window)?,
                };
                self.texels.resample(&block, &planes, &mut tile);
            }
            on_dataset.extend_edges::<TEXTURE_SIDE, _>(&mut tile);
            Ok(self.texels.encode(tile))
        })?;
        Ok(Some(digest))
    }

    /// Downsamples a tile from the level below, unless the sink has it. Returns its digest.
    fn bake_coarser_tile(&self, key: TileKey, finer_tiles: &TileDigests) -> Result<Digest> {
        let inputs = downsampling_inputs(finer_tiles, key);
        let fine_texel = |cells_from_origin: DVec2| {
            let texel = (cells_from_origin / key.texel_cells() * 2.0).ceil().as_i64vec2() - FINE_WINDOW.corner;
            texel.clamp(I64Vec2::ZERO, FINE_WINDOW.size).as_usizevec2()
        };
        let on_dataset = TexelRect {
            start: fine_texel(-key.origin()),
            end: fine_texel(self.warp.dataset_shape().cells() - key.origin()),
        };
        let digests_by_offset: Vec<(I64Vec2, Digest)> = inputs.iter().map(|tile| (tile.offset, tile.digest)).collect();
        let digest = digest_of(&(self.texels.settings_digest(), on_dataset, digests_by_offset));
        self.writer.put_if_absent(digest, || {
            let mut fine = self.assemble_fine_texels(&inputs)?;
            on_dataset.extend_edges::<FINE_SIDE, _>(&mut fine);
            Ok(self.texels.encode(self.texels.downsample(&fine)))
        })?;
        Ok(digest)
    }

    /// Copies the texels of finer tiles, without their gutters, into `FINE_WINDOW`.
    fn assemble_fine_texels(&self, inputs: &[FinerTile]) -> Result<Vec<T::Texel>> {
        let mut fine = vec![T::EMPTY; FINE_SIDE * FINE_SIDE];
        for input in inputs {
            let interior =
                Window { corner: input.offset * i64::from(TILE_CELLS), size: I64Vec2::splat(TILE_CELLS.into()) };
            let with_gutter =
                Window { corner: interior.corner - GUTTER as i64, size: I64Vec2::splat(TEXTURE_SIDE as i64) };
            let Some(overlap) = interior.intersection(FINE_WINDOW) else { continue };
            let tile =
                fetch(self.writer.sink, input.digest, |bytes| T::decode(bytes, overlap.relative_to(with_gutter)))?;
            let width = overlap.size.x as usize;
            for (to, from) in overlap.row_starts_in(FINE_WINDOW).zip(overlap.row_starts_in(with_gutter)) {
                fine[to..][..width].copy_from_slice(&tile[from..][..width]);
            }
        }
        Ok(fine)
    }
}

/// Returns those that exist of a tile's children, and of the ring around them that the gutter and the filter reach
/// into.
fn downsampling_inputs(finer_tiles: &TileDigests, key: TileKey) -> Vec<FinerTile> {
    let first_child = key.children()[0];
    let mut inputs = Vec::new();
    for dy in -1..=2 {
        for dx in -1..=2 {
            if let Some(key) = first_child.neighbour(dx, dy)
                && let Some(&digest) = finer_tiles.get(&key)
            {
                inputs.push(FinerTile { key, digest, offset: I64Vec2::new(dx.into(), dy.into()) });
            }
        }
    }
    inputs
}
