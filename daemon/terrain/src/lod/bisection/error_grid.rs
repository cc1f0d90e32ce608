//! The stored form of the bisection: for each tile, every `2^level`-th sample.
//!
//! A vertex is taken from the coarsest lattice that has it, where a coordinate of its own is odd. Only there is its error
//! nested. The other vertices carry what is known so far up to the next level.

use std::sync::Arc;

use glam::{IVec2, USizeVec2};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::outline_error::{Area, is_mixed};
use super::{CROWN_LEVELS, Grade, Sample, UNIT, reach};
use crate::codec::byte_planes::{expand, squeeze};
use crate::codec::height_codec::{self, Quantum};
use crate::codec::{DecodeError, require, seal, unseal};
use crate::tile::{APRON, BLOCK, Digest, HeightGrid, HeightTree, TileKey};
use crate::tile_cache::{Grids, Lost};

const VERSION: u8 = 1;

#[derive(Clone, Debug)]
pub struct Lattice {
    /// Of vertices. Both are odd.
    pub size: USizeVec2,
    /// The largest error of the vertices that are too fine for it.
    pub floor: Grade,
    /// `None` if they are the tile's grid, or were not asked for.
    pub heights: Option<HeightGrid>,
    pub grades: Vec<Grade>,
    /// As in `Sample`.
    pub ground: Vec<u8>,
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

impl Lattice {
    /// With its heights.
    pub fn load(grids: &Grids, tree: &HeightTree, key: TileKey) -> Result<Arc<Lattice>, Lost> {
        let digest = tree.lattices().and_then(|lattices| lattices.get(&key)).copied().unwrap_or(Digest([0; 16]));
        grids.keep(digest, || {
            let mut lattice = grids.decode(digest, |bytes| Lattice::decode(bytes, true))?;
            if let Some(node) = tree.nodes.get(&key).filter(|_| lattice.heights.is_none()) {
                lattice = lattice.with_heights_of(&grids.decode(node.grid, height_codec::decode)?);
            }
            let bytes = lattice.bytes();
            Ok((lattice, bytes))
        })
    }

    /// `quantum` is the source's.
    pub fn encode(&self, quantum: Quantum) -> Vec<u8> {
        let heights = self.heights.as_ref().map(|heights| height_codec::encode(heights, quantum));
        let [grades, ground, kinds] =
            [bytemuck::cast_slice(&self.grades), &self.ground[..], &self.kinds].map(|bytes| squeeze(bytes).into());
        let (size, heights) = (self.size.as_u16vec2().into(), heights.as_deref().map(serde_bytes::Bytes::new));
        seal(VERSION, &Record { size, floor: self.floor.0, heights, grades, ground, kinds, mixed: self.mixed.clone() })
    }

    pub fn decode(bytes: &[u8], with_heights: bool) -> Result<Self, DecodeError> {
        let record: Record = unseal(VERSION, bytes)?;
        let size = USizeVec2::from(record.size.map(usize::from));
        require(size.min_element() >= 3 && size.max_element() <= BLOCK as usize + 1 && size % 2 == USizeVec2::ONE)?;
        let heights = record.heights.filter(|_| with_heights).map(|bytes| height_codec::decode(bytes)).transpose()?;
        require(heights.as_ref().is_none_or(|heights| USizeVec2::new(heights.width, heights.height) == size))?;
        let kinds = expand(&record.kinds, (size / 2).element_product())?;
        require(kinds.iter().filter(|&&kinds| is_mixed(kinds)).count() == record.mixed.len())?;
        let [grades, ground] = [record.grades, record.ground].map(|bytes| expand(&bytes, size.element_product()));
        let (floor, grades) = (Grade(record.floor), bytemuck::cast_slice(&grades?).to_vec());
        Ok(Self { size, floor, heights, grades, ground: ground?, kinds, mixed: record.mixed })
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
    pub fn sample(&self, at: USizeVec2) -> Sample {
        let (Some(heights), true) = (&self.heights, at.cmplt(self.size).all()) else { return Sample::default() };
        let i = at.y * self.size.x + at.x;
        Sample { height_m: heights.values[i], grade: self.grades[i], ground: self.ground[i] }
    }
}

/// All the vertices in one tile, down to its own lattice, and those of the triangles that hold it.
pub struct Lattices {
    finest_level: i8,
    /// From the finest on, each with its first vertex.
    chain: Vec<(IVec2, Arc<Lattice>)>,
}

impl Lattices {
    pub fn of(grids: &Grids, tree: &HeightTree, key: TileKey) -> Result<Self, Lost> {
        let (finest_level, mut chain) = (key.level.max(0), Vec::new());
        for key in (finest_level..=tree.shape.root().level + CROWN_LEVELS).map(|level| key.ancestor(level)) {
            chain.push(((key.origin() * f64::from(UNIT)).as_ivec2(), Lattice::load(grids, tree, key)?));
        }
        Ok(Self { finest_level, chain })
    }

    pub fn floor(&self) -> Grade {
        self.chain[0].1.floor
    }

    /// `None` for a vertex that is finer than the tile's lattice.
    #[inline(always)]
    pub fn sample(&self, at: IVec2) -> Option<Sample> {
        let finest = UNIT.ilog2() + self.finest_level as u32;
        let number = (reach(at).ilog2().checked_sub(finest)? as usize).min(self.chain.len() - 1);
        let (first, lattice) = &self.chain[number];
        Some(lattice.sample(((at - first) >> (finest + number as u32)).as_usizevec2()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::assert_robust;
    use crate::lod::bisection::Window;
    use crate::test_terrain::{rough_ground, with_voids};
    use crate::tile::Shape;

    #[test]
    fn damage_never_panics() {
        let shape = Shape { columns: 10, rows: 7 };
        let mut window = Window::new(shape, shape.root(), 30.0, true);
        window.take_grid(shape.root(), &with_voids(rough_ground(12, 9, 2), 3));
        let bytes = window.into_lattice(1).encode(Quantum::of(1.0));
        assert_robust(&bytes, |bytes| Lattice::decode(bytes, true));
    }
}
