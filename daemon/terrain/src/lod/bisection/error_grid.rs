//! The stored form of the bisection: for each tile, every `2^level`-th sample.
//!
//! A vertex is taken from the coarsest lattice that has it, where a coordinate of its own is odd. Only there is its error
//! nested. The other vertices carry what is known so far up to the next level.

use std::sync::Arc;

use glam::{IVec2, USizeVec2};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::outline_error::{Area, is_mixed};
use super::{LEVELS_ABOVE_ROOT, QuantizedError, STEPS_PER_CELL, StoredVertex, diamond_radius};
use crate::codec::byte_planes::{expand, squeeze};
use crate::codec::height_codec::{self, Quantization};
use crate::codec::{DecodeError, require, seal, unseal};
use crate::tile::{APRON, Digest, HeightGrid, HeightTree, TILE_CELLS, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

const VERSION: u8 = 1;

#[derive(Clone, Debug)]
pub struct ErrorGrid {
    /// Of vertices. Both are odd.
    pub size: USizeVec2,
    /// The largest error of the vertices that are too fine for it.
    pub finer_error: QuantizedError,
    /// `None` if they are the tile's grid, or were not asked for.
    pub heights: Option<HeightGrid>,
    pub errors: Vec<QuantizedError>,
    /// As in `Sample`.
    pub ground_quadrants: Vec<u8>,
    /// What each square of 2 x 2 cells has, and the ranges of those that are mixed.
    pub(super) kinds: Vec<u8>,
    pub(super) mixed: Vec<Area>,
}

#[derive(Serialize, Deserialize)]
struct Record<'a> {
    size: [u16; 2],
    floor: u8,
    #[serde(borrow)]
    heights: Option<&'a serde_bytes::Bytes>,
    grades: ByteBuf,
    ground: ByteBuf,
    kinds: ByteBuf,
    mixed: Vec<Area>,
}

impl ErrorGrid {
    /// With its heights.
    pub fn load(grids: &TileCache, tree: &HeightTree, key: TileKey) -> Result<Arc<ErrorGrid>, MissingTile> {
        let digest = tree.error_grids().and_then(|lattices| lattices.get(&key)).copied().unwrap_or(Digest([0; 16]));
        grids.keep(digest, || {
            let mut lattice = grids.decode(digest, |bytes| ErrorGrid::decode(bytes, true))?;
            if let Some(node) = tree.nodes.get(&key).filter(|_| lattice.heights.is_none()) {
                lattice = lattice.with_heights_of(&grids.decode(node.grid, height_codec::decode)?);
            }
            let bytes = lattice.bytes();
            Ok((lattice, bytes))
        })
    }

    /// `quantum` is the source's.
    pub fn encode(&self, quantum: Quantization) -> Vec<u8> {
        let heights = self.heights.as_ref().map(|heights| height_codec::encode(heights, quantum));
        let [grades, ground, kinds] = [bytemuck::cast_slice(&self.errors), &self.ground_quadrants[..], &self.kinds]
            .map(|bytes| squeeze(bytes).into());
        let (size, heights) = (self.size.as_u16vec2().into(), heights.as_deref().map(serde_bytes::Bytes::new));
        seal(
            VERSION,
            &Record { size, floor: self.finer_error.0, heights, grades, ground, kinds, mixed: self.mixed.clone() },
        )
    }

    pub fn decode(bytes: &[u8], with_heights: bool) -> Result<Self, DecodeError> {
        let record: Record = unseal(VERSION, bytes)?;
        let size = USizeVec2::from(record.size.map(usize::from));
        require(
            size.min_element() >= 3 && size.max_element() <= TILE_CELLS as usize + 1 && size % 2 == USizeVec2::ONE,
        )?;
        let heights = record.heights.filter(|_| with_heights).map(|bytes| height_codec::decode(bytes)).transpose()?;
        require(heights.as_ref().is_none_or(|heights| USizeVec2::new(heights.width, heights.height) == size))?;
        let kinds = expand(&record.kinds, (size / 2).element_product())?;
        require(kinds.iter().filter(|&&kinds| is_mixed(kinds)).count() == record.mixed.len())?;
        let [grades, ground] = [record.grades, record.ground].map(|bytes| expand(&bytes, size.element_product()));
        let (floor, grades) = (QuantizedError(record.floor), bytemuck::cast_slice(&grades?).to_vec());
        Ok(Self {
            size,
            finer_error: floor,
            heights,
            errors: grades,
            ground_quadrants: ground?,
            kinds,
            mixed: record.mixed,
        })
    }

    /// For one that has no heights of its own. `grid` is the level-0 tile's, with the apron.
    pub fn with_heights_of(self, grid: &HeightGrid) -> Self {
        let mut heights = HeightGrid::void(self.size.x, self.size.y);
        let [columns, rows] = [(grid.width, self.size.x), (grid.height, self.size.y)]
            .map(|(side, most)| side.saturating_sub(2 * APRON).min(most));
        heights.paste(&grid.crop(APRON, APRON, columns, rows), 0, 0);
        Self { heights: Some(heights), ..self }
    }

    pub fn bytes(&self) -> usize {
        6 * self.size.element_product() + self.kinds.len() + size_of_val(&self.mixed[..])
    }

    /// The default beyond it.
    #[inline(always)]
    pub fn vertex(&self, at: USizeVec2) -> StoredVertex {
        let (Some(heights), true) = (&self.heights, at.cmplt(self.size).all()) else { return StoredVertex::default() };
        let i = at.y * self.size.x + at.x;
        StoredVertex { height_m: heights.values[i], error: self.errors[i], ground_quadrants: self.ground_quadrants[i] }
    }
}

/// All the vertices in one tile, down to its own lattice, and those of the triangles that hold it.
pub struct ErrorGridChain {
    finest_level: i8,
    /// From the finest on, each with its first vertex.
    chain: Vec<(IVec2, Arc<ErrorGrid>)>,
}

impl ErrorGridChain {
    pub fn load(grids: &TileCache, tree: &HeightTree, key: TileKey) -> Result<Self, MissingTile> {
        let (finest_level, mut chain) = (key.level.max(0), Vec::new());
        for key in (finest_level..=tree.shape.root().level + LEVELS_ABOVE_ROOT).map(|level| key.ancestor(level)) {
            chain.push(((key.origin() * f64::from(STEPS_PER_CELL)).as_ivec2(), ErrorGrid::load(grids, tree, key)?));
        }
        Ok(Self { finest_level, chain })
    }

    pub fn finer_error(&self) -> QuantizedError {
        self.chain[0].1.finer_error
    }

    /// `None` for a vertex that is finer than the tile's lattice.
    #[inline(always)]
    pub fn vertex(&self, at: IVec2) -> Option<StoredVertex> {
        let finest = STEPS_PER_CELL.ilog2() + self.finest_level as u32;
        let number = (diamond_radius(at).ilog2().checked_sub(finest)? as usize).min(self.chain.len() - 1);
        let (first, lattice) = &self.chain[number];
        Some(lattice.vertex(((at - first) >> (finest + number as u32)).as_usizevec2()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::assert_robust;
    use crate::lod::bisection::ErrorGridBuilder;
    use crate::test_terrain::{rough_ground, with_voids};
    use crate::tile::RasterShape;

    #[test]
    fn damage_never_panics() {
        let shape = RasterShape { columns: 10, rows: 7 };
        let mut window = ErrorGridBuilder::new(shape, shape.root(), 30.0, true);
        window.add_height_grid(shape.root(), &with_voids(rough_ground(12, 9, 2), 3));
        let bytes = window.build(1).encode(Quantization::with_step(1.0));
        assert_robust(&bytes, |bytes| ErrorGrid::decode(bytes, true));
    }
}
