//! Decoded grids, lattices and facets, kept for a while, and heights looked up in them.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use glam::DVec2;
use parking_lot::Mutex;

use crate::bisection::Lattice;
use crate::codec::{DecodeError, facet_codec, height_codec};
use crate::continuous::{Map, Mapped};
use crate::facets::Located;
use crate::heights::HeightGrid;
use crate::tile::{DEEPEST_LEVEL, Digest, Shape, TileKey};
use crate::tree::{APRON, HeightTree};

/// Until the renderer says otherwise.
const USUAL_BYTES: u64 = 16 << 20;

/// A payload that is missing or damaged.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("tile {0:?} in the cache is missing or damaged, and is baked again; try again in a moment")]
pub struct Lost(pub Digest);

pub trait Payloads: Send + Sync {
    fn read(&self, digest: Digest) -> Result<Vec<u8>, Lost>;
    fn map(&self, digest: Digest) -> Result<Arc<dyn Mapped>, Lost>;
}

/// With its name and its bytes.
type Kept = (Digest, Arc<dyn Any + Send + Sync>, usize);

pub struct Grids {
    payloads: Arc<dyn Payloads>,
    /// From the least recently used on.
    kept: Mutex<VecDeque<Kept>>,
    /// The bytes of all that is kept. It is apart from the lock, so that the frame thread never waits for a loader.
    bytes: AtomicU64,
    most_bytes: AtomicU64,
}

impl Grids {
    pub fn new(payloads: Arc<dyn Payloads>) -> Self {
        Self { payloads, kept: Mutex::default(), bytes: 0.into(), most_bytes: USUAL_BYTES.into() }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    pub fn keep_at_most(&self, bytes: u64) {
        self.most_bytes.store(bytes, Ordering::Relaxed);
        while self.bytes() > bytes {
            let mut kept = self.kept.lock();
            let Some((.., freed)) = kept.pop_front() else { return };
            self.bytes.fetch_sub(freed as u64, Ordering::Relaxed);
        }
    }

    pub fn decode<T>(&self, digest: Digest, decode: impl Fn(&[u8]) -> Result<T, DecodeError>) -> Result<T, Lost> {
        decode(&self.payloads.read(digest)?).map_err(|_| Lost(digest))
    }

    /// `make` also gives its bytes.
    fn keep<T: Any + Send + Sync>(
        &self,
        digest: Digest,
        make: impl FnOnce() -> Result<(T, usize), Lost>,
    ) -> Result<Arc<T>, Lost> {
        let mut kept = self.kept.lock();
        if let Some(slot) = kept.iter().rposition(|(own, value, _)| *own == digest && value.is::<T>())
            && let Some(entry) = kept.remove(slot)
            && let Ok(value) = kept.push_back_mut(entry).1.clone().downcast()
        {
            return Ok(value);
        }
        drop(kept);
        let (value, bytes) = make().map(|(value, bytes)| (Arc::new(value), bytes))?;
        let mut kept = self.kept.lock();
        kept.push_back((digest, value.clone(), bytes));
        self.bytes.fetch_add(bytes as u64, Ordering::Relaxed);
        drop(kept);
        self.keep_at_most(self.most_bytes.load(Ordering::Relaxed));
        Ok(value)
    }

    pub fn get(&self, digest: Digest) -> Result<Arc<HeightGrid>, Lost> {
        self.keep(digest, || {
            let grid = self.decode(digest, height_codec::decode)?;
            let bytes = size_of_val(&grid.values[..]);
            Ok((grid, bytes))
        })
    }

    /// With its heights.
    pub fn lattice(&self, tree: &HeightTree, key: TileKey) -> Result<Arc<Lattice>, Lost> {
        let digest = tree.lattices().and_then(|lattices| lattices.get(&key)).copied().unwrap_or(Digest([0; 16]));
        self.keep(digest, || {
            let mut lattice = self.decode(digest, |bytes| Lattice::decode(bytes, true))?;
            if let Some(node) = tree.nodes.get(&key).filter(|_| lattice.heights.is_none()) {
                lattice = lattice.with_heights_of(&self.decode(node.grid, height_codec::decode)?);
            }
            let bytes = lattice.bytes();
            Ok((lattice, bytes))
        })
    }

    /// Takes what `HeightTree::facets_in` gives.
    pub fn facets(&self, (key, digest): (TileKey, Digest)) -> Result<Arc<Located>, Lost> {
        self.keep(digest, || {
            let located =
                Located::new(self.decode(digest, facet_codec::decode)?, [key.origin(), key.origin() + key.span()]);
            let bytes = located.bytes();
            Ok((located, bytes))
        })
    }

    pub fn map(&self, digest: Digest, shape: Shape) -> Result<Map, Lost> {
        Ok(Map::new(self.payloads.map(digest)?, digest, shape))
    }
}

/// Heights of one dataset at one level. It is quickest for points that are near each other.
pub struct Sampler<'a> {
    grids: &'a Grids,
    tree: &'a HeightTree,
    level: i8,
    last: Option<(TileKey, Option<Arc<HeightGrid>>)>,
    last_facets: Option<(TileKey, Arc<Located>)>,
}

impl<'a> Sampler<'a> {
    /// At the coarsest level whose cells are at most `cells` of the source's. Level 0 has the facets.
    pub fn new(grids: &'a Grids, tree: &'a HeightTree, cells: f64) -> Self {
        let level = (cells.log2().floor() as i8).clamp(0, tree.shape.root().level);
        Self { grids, tree, level, last: None, last_facets: None }
    }

    /// `None` in a void or beside the raster.
    pub fn height(&mut self, at: DVec2) -> Result<Option<f64>, Lost> {
        let shape = self.tree.shape;
        if !shape.covers(at) {
            return Ok(None);
        }
        if let Some(facets) = self.facets_at(at)? {
            let height = facets.height(at);
            if height.is_some() || !facets.facets.is_plain_at(at) {
                return Ok(height);
            }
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

    fn facets_at(&mut self, at: DVec2) -> Result<Option<&Located>, Lost> {
        let shape = self.tree.shape;
        if self.last_facets.as_ref().is_none_or(|(key, _)| shape.tile_at(at, key.level) != *key) {
            let found = (self.level == 0).then(|| self.tree.facets_in(shape.tile_at(at, DEEPEST_LEVEL))).flatten();
            self.last_facets = found.map(|found| Ok((found.0, self.grids.facets(found)?))).transpose()?;
        }
        Ok(self.last_facets.as_ref().map(|(_, facets)| &**facets))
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
