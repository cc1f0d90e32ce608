//! Decoded grids, kept for a while, and heights looked up in them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use glam::DVec2;
use parking_lot::Mutex;

use crate::codec::{DecodeError, height_codec};
use crate::heights::HeightGrid;
use crate::tile::{Digest, TileKey};
use crate::tree::{APRON, HeightTree};

/// Until the renderer says otherwise.
const USUAL_BYTES: u64 = 16 << 20;

/// A payload that is missing or damaged.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("tile {0:?} in the cache is missing or damaged, and is baked again; try again in a moment")]
pub struct Lost(pub Digest);

pub trait Payloads: Send + Sync {
    fn read(&self, digest: Digest) -> Result<Vec<u8>, Lost>;
}

pub struct Grids {
    payloads: Arc<dyn Payloads>,
    /// From the least recently used on.
    kept: Mutex<VecDeque<(Digest, Arc<HeightGrid>)>>,
    most_bytes: AtomicU64,
}

impl Grids {
    pub fn new(payloads: Arc<dyn Payloads>) -> Self {
        Self { payloads, kept: Mutex::default(), most_bytes: USUAL_BYTES.into() }
    }

    pub fn bytes(&self) -> u64 {
        self.kept.lock().iter().map(|(_, grid)| size_of_val(&grid.values[..]) as u64).sum()
    }

    pub fn keep_at_most(&self, bytes: u64) {
        self.most_bytes.store(bytes, Ordering::Relaxed);
        while self.bytes() > bytes {
            self.kept.lock().pop_front();
        }
    }

    pub fn decode<T>(&self, digest: Digest, decode: impl Fn(&[u8]) -> Result<T, DecodeError>) -> Result<T, Lost> {
        decode(&self.payloads.read(digest)?).map_err(|_| Lost(digest))
    }

    pub fn get(&self, digest: Digest) -> Result<Arc<HeightGrid>, Lost> {
        let found = {
            let mut kept = self.kept.lock();
            kept.iter().rposition(|(own, _)| *own == digest).and_then(|slot| kept.remove(slot))
        };
        let grid = match found {
            Some((_, grid)) => grid,
            None => Arc::new(self.decode(digest, height_codec::decode)?),
        };
        self.kept.lock().push_back((digest, grid.clone()));
        self.keep_at_most(self.most_bytes.load(Ordering::Relaxed));
        Ok(grid)
    }
}

/// Heights of one dataset at one level. It is quickest for points that are near each other.
pub struct Sampler<'a> {
    grids: &'a Grids,
    tree: &'a HeightTree,
    level: i8,
    last: Option<(TileKey, Option<Arc<HeightGrid>>)>,
}

impl<'a> Sampler<'a> {
    /// At the coarsest level whose cells are at most `cells` of the source's.
    pub fn new(grids: &'a Grids, tree: &'a HeightTree, cells: f64) -> Self {
        Self { grids, tree, level: (cells.log2().floor() as i8).clamp(0, tree.shape.root().level), last: None }
    }

    /// `None` in a void or beside the raster.
    pub fn height(&mut self, at: DVec2) -> Result<Option<f64>, Lost> {
        let shape = self.tree.shape;
        if !shape.covers(at) {
            return Ok(None);
        }
        let own = shape.tile_at(at, self.level);
        let mut height = self.in_tile(own, at)?;
        // A point on a tile's border may belong to the ground of a neighbour alone.
        if height.is_none() && (at - own.origin()).min_element() < 1e-6 {
            for back in [DVec2::X, DVec2::Y, DVec2::ONE] {
                height = height.or(self.in_tile(shape.tile_at(at - back * 1e-6, self.level), at)?);
            }
        }
        Ok(height)
    }

    fn in_tile(&mut self, key: TileKey, at: DVec2) -> Result<Option<f64>, Lost> {
        if self.last.as_ref().is_none_or(|(last, _)| *last != key) {
            self.last = Some((key, self.tree.nodes.get(&key).map(|node| self.grids.get(node.grid)).transpose()?));
        }
        let apron = if key.level == 0 { APRON as f64 } else { 0.0 };
        let grid = self.last.as_ref().and_then(|(_, grid)| grid.as_ref());
        Ok(grid.and_then(|grid| grid.surface((at - key.origin()) / key.texel() + apron)))
    }
}
