//! All of a dataset's vertices in one file, which is mapped into memory and paged by the operating system (Lindstrom
//! and Pascucci, section 4).
//!
//! A vertex takes one 64-bit word. A last word holds the format's version.
//!
//! | Bits | Hold |
//! |---|---|
//! | 0 to 31 | The height, as a float |
//! | 32 to 39 | The quantized error |
//! | 40 to 43 | The quadrants with ground |
//! | 44 to 55 | The height radius, rounded up |
//! | 56 to 63 | A checksum of the other bits and of the word's index |

use std::cell::Cell;
use std::sync::Arc;

use glam::IVec2;

use super::interleaved_quadtree::InterleavedQuadtree;
use crate::lod::bisection::{QuantizedError, StoredVertex};
use crate::tile::{Digest, RasterShape};
use crate::tile_cache::{MappedWords, MissingTile, TileCache};

pub(super) const VERSION: u64 = 1;
/// A height radius is stored as the top 16 bits of its float, less this, which stands for `2^-10` m.
const RADIUS_BIAS: u32 = (127 - 10) << 7;
const RADIUS_MASK: u32 = 0xfff;

/// What one word of the file holds.
#[derive(Clone, Copy, Default)]
pub(super) struct VertexRecord {
    pub vertex: StoredVertex,
    /// No height in the vertex's diamond, or in a descendant's, is farther than this from the vertex's own.
    pub height_radius_m: f32,
}

impl VertexRecord {
    /// Returns the word to store at `index`.
    pub fn pack(self, index: u64) -> u64 {
        let radius = ((self.height_radius_m.to_bits() + 0xffff) >> 16).saturating_sub(RADIUS_BIAS).min(RADIUS_MASK);
        let word = u64::from(self.vertex.height_m.to_bits())
            | u64::from(self.vertex.error.0) << 32
            | u64::from(self.vertex.ground_quadrants) << 40
            | u64::from(radius) << 44;
        word | checksum(word, index) << 56
    }

    /// Inverts `pack`, without testing the checksum.
    #[inline(always)]
    pub fn unpack(word: u64) -> Self {
        let vertex = StoredVertex {
            height_m: f32::from_bits(word as u32),
            error: QuantizedError((word >> 32) as u8),
            ground_quadrants: (word >> 40) as u8 & 0xf,
        };
        let radius = (word >> 44) as u32 & RADIUS_MASK;
        Self { vertex, height_radius_m: f32::from_bits((radius + RADIUS_BIAS) << 16) }
    }
}

/// Returns a byte that any change within one byte of the word changes. It is 0 for a word that holds its own checksum.
#[inline(always)]
fn checksum(word: u64, index: u64) -> u64 {
    let mut folded = word ^ word >> 32;
    folded ^= folded >> 16;
    folded ^= folded >> 8;
    // The hash is odd, so a word of zeros is never sound.
    let index_hash = index.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56 | 1;
    (folded ^ index_hash) & 0xff
}

/// A dataset's vertex file, open for reading.
pub struct VertexFile {
    file: Arc<dyn MappedWords>,
    digest: Digest,
    layout: InterleavedQuadtree,
    /// Whether a word with a wrong checksum has been read.
    is_damaged: Cell<bool>,
}

impl VertexFile {
    /// Maps the vertex file of a raster of that shape.
    pub fn open(cache: &TileCache, digest: Digest, shape: RasterShape) -> Result<Self, MissingTile> {
        Ok(Self::new(cache.map(digest)?, digest, shape))
    }

    /// Wraps a file that is already mapped. `digest` names it in errors.
    pub fn new(file: Arc<dyn MappedWords>, digest: Digest, shape: RasterShape) -> Self {
        Self { file, digest, layout: InterleavedQuadtree::new(shape), is_damaged: false.into() }
    }

    /// Checks that the file can be read, and that all that has been read was sound. If not, the file is discarded.
    pub fn check(&self) -> Result<(), MissingTile> {
        // The version is read only once the file is known to be intact.
        let has_version = || self.file.words().get(self.layout.slot_count() as usize) == Some(&VERSION);
        if self.is_damaged.get() || !self.file.is_intact() || !has_version() {
            self.file.discard();
            return Err(MissingTile(self.digest));
        }
        Ok(())
    }

    /// Reads a sample whose diamond has ground, by its position in steps. A damaged one comes back with no ground, and
    /// fails the next `check`.
    #[inline(always)]
    pub(super) fn read(&self, position: IVec2) -> VertexRecord {
        let index = self.layout.index(position);
        let word = self.file.words().get(index as usize).copied().unwrap_or(0);
        if checksum(word, index) != 0 {
            self.is_damaged.set(true);
            return VertexRecord::default();
        }
        VertexRecord::unpack(word)
    }
}
