//! All of a dataset's vertices in one file, which is mapped into memory and paged by the system.
//!
//! A vertex takes 64 bits: its height, grade and quarters, how far its descendants' heights reach from its own, and a
//! check of all that and its place. A last word holds the format's version.

use std::cell::Cell;
use std::sync::Arc;

use glam::{IVec2, USizeVec2};

use super::interleaved_quadtree::InterleavedQuadtree;
use crate::lod::bisection::{ErrorGrid, QuantizedError, STEPS_PER_CELL, StoredVertex, tile_corners};
use crate::tile::{Digest, RasterShape, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

const VERSION: u64 = 1;
/// A reach has the leading 12 bits of a float, from `2^-10` m on.
const LEAST_REACH: u32 = (127 - 10) << 7;

/// A file's contents.
pub trait MappedWords: Send + Sync {
    fn words(&self) -> &[u64];
    /// Whether the file still has its length. Reading past its end would end the process.
    fn is_intact(&self) -> bool;
    /// It is of no use, and is to be made again.
    fn discard(&self);
}

/// Any change within one byte changes it.
#[inline(always)]
fn check(word: u64, index: u64) -> u64 {
    let folded = [32, 16, 8].into_iter().fold(word, |word, shift| word ^ word >> shift);
    (folded ^ (index.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56 | 1)) & 0xff
}

#[inline(always)]
fn unpack(word: u64) -> (StoredVertex, f32) {
    let (height_m, grade) = (f32::from_bits(word as u32), QuantizedError((word >> 32) as u8));
    let reach_m = f32::from_bits(((word >> 44) as u32 % 4096 + LEAST_REACH) << 16);
    (StoredVertex { height_m, error: grade, ground_quadrants: (word >> 40) as u8 & 0xf }, reach_m)
}

pub struct VertexFile {
    file: Arc<dyn MappedWords>,
    digest: Digest,
    layout: InterleavedQuadtree,
    is_damaged: Cell<bool>,
}

impl VertexFile {
    pub fn open(grids: &TileCache, digest: Digest, shape: RasterShape) -> Result<Self, MissingTile> {
        Ok(Self::new(grids.map(digest)?, digest, shape))
    }

    pub fn new(file: Arc<dyn MappedWords>, digest: Digest, shape: RasterShape) -> Self {
        Self { file, digest, layout: InterleavedQuadtree::new(shape), is_damaged: false.into() }
    }

    /// Whether it can be read, and all that has been read was sound.
    pub fn check(&self) -> Result<(), MissingTile> {
        let is_sound = || self.file.words().get(self.layout.slot_count() as usize) == Some(&VERSION);
        if self.is_damaged.get() || !self.file.is_intact() || !is_sound() {
            self.file.discard();
            return Err(MissingTile(self.digest));
        }
        Ok(())
    }

    /// A sample whose triangles have ground, and the reach of the heights in them. A damaged one has no ground.
    #[inline(always)]
    pub fn get(&self, at: IVec2) -> (StoredVertex, f32) {
        let index = self.layout.index(at);
        let word = self.file.words().get(index as usize).copied().unwrap_or(0);
        if check(word, index) != 0 {
            self.is_damaged.set(true);
            return Default::default();
        }
        unpack(word)
    }
}

/// Fills a map that starts as zeros. Level by level from 0, it takes the sides of all lattices, and then their centres.
pub struct VertexFileWriter<'a> {
    pub words: &'a mut [u64],
    pub layout: InterleavedQuadtree,
}

impl VertexFileWriter<'_> {
    pub fn word_count(layout: InterleavedQuadtree) -> u64 {
        layout.slot_count() + 1
    }

    fn put(&mut self, at: IVec2, sample: StoredVertex, reach_m: f32) {
        let index = self.layout.index(at);
        // A vertex on a border comes twice, with what each tile has of its triangles.
        let reach_m = reach_m.max(unpack(self.words[index as usize]).1);
        let reach = ((reach_m.to_bits() + 0xffff) >> 16).saturating_sub(LEAST_REACH).min(4095);
        let word = u64::from(sample.height_m.to_bits())
            | u64::from(sample.error.0) << 32
            | u64::from(sample.ground_quadrants) << 40
            | u64::from(reach) << 44;
        self.words[index as usize] = word | check(word, index) << 56;
    }

    /// The lattice has its heights.
    pub fn add(&mut self, key: TileKey, lattice: &ErrorGrid, centres: bool) {
        let (first, pitch) = ((key.origin() * f64::from(STEPS_PER_CELL)).as_ivec2(), STEPS_PER_CELL << key.level);
        let Some(heights) = &lattice.heights else { return };
        let children = if centres {
            [IVec2::X, IVec2::Y, -IVec2::X, -IVec2::Y].map(|way| way * pitch)
        } else {
            [(-1, -1), (1, -1), (-1, 1), (1, 1)].map(|way| IVec2::from(way) * (pitch / 2))
        };
        for y in (0..lattice.size.y).filter(|y| !centres || y % 2 == 1) {
            for x in (usize::from(centres || y % 2 == 0)..lattice.size.x).step_by(2) {
                let (sample, at) =
                    (lattice.vertex(USizeVec2::new(x, y)), first + IVec2::new(x as i32, y as i32) * pitch);
                if sample.ground_quadrants == 0 {
                    continue;
                }
                let mut reach_m = 0f32;
                for row in y.saturating_sub(1)..(y + 2).min(lattice.size.y) {
                    let near = &heights.row(row)[x.saturating_sub(1)..(x + 2).min(lattice.size.x)];
                    reach_m = near.iter().fold(reach_m, |most, height| most.max((height - sample.height_m).abs()));
                }
                for (quarter, way) in children.into_iter().enumerate().filter(|_| centres || key.level > 0) {
                    let word = (centres || sample.ground_quadrants >> quarter & 1 != 0)
                        .then(|| self.words[self.layout.index(at + way) as usize]);
                    if let Some((child, below_m)) = word.filter(|&word| word != 0).map(unpack) {
                        reach_m = reach_m.max((child.height_m - sample.height_m).abs() + below_m);
                    }
                }
                self.put(at, sample, reach_m * (1.0 + 1e-6));
            }
        }
    }

    /// `top` is the last lattice, which has the root's corners.
    pub fn finish(&mut self, root: TileKey, top: &ErrorGrid) {
        for (i, at) in tile_corners(root).into_iter().enumerate() {
            self.put(at, top.vertex(USizeVec2::new(i % 2, i / 2) * 2), 0.0);
        }
        self.words[self.layout.slot_count() as usize] = VERSION;
    }
}
