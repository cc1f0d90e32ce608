//! The stored form of the bisection: for each tile, an error grid with every `2^level`-th sample.
//!
//! A vertex is read from the coarsest grid that has it, where one of its coordinates is odd. Only there is its error
//! nested. The other vertices of a grid carry what is known so far up to the next level.

use std::sync::Arc;

use glam::{IVec2, USizeVec2};
use serde::{Deserialize, Serialize};
use serde_bytes::{ByteBuf, Bytes};

use super::hierarchy::{STEPS_PER_CELL, diamond_radius, tile_origin};
use super::outline_error::{Region, is_mixed};
use super::stored_vertex::{QuantizedError, StoredVertex};
use crate::codec::byte_planes::{compress, decompress};
use crate::codec::height_codec::{self, Quantization};
use crate::codec::{DecodeError, require, seal, unseal};
use crate::tile::{APRON, Digest, HeightGrid, HeightTree, TILE_CELLS, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

const VERSION: u8 = 1;

/// There are error grids for this many levels above the root tile. The last has just the root's corners and five more
/// vertices.
pub const LEVELS_ABOVE_ROOT: i8 = TILE_CELLS.ilog2() as i8 - 1;

/// The vertices of one tile at the tile's own resolution, in reading order.
#[derive(Clone, Debug)]
pub struct ErrorGrid {
    /// The number of vertices across and down. Both are odd.
    pub size: USizeVec2,
    /// The largest error of the vertices that are too fine for this grid.
    pub finer_error: QuantizedError,
    /// This is `None` if the heights are those of the tile's height grid, or were not asked for.
    pub heights: Option<HeightGrid>,
    /// Each vertex's `StoredVertex::error`.
    pub errors: Vec<QuantizedError>,
    /// Each vertex's `StoredVertex::ground_quadrants`.
    pub ground_quadrants: Vec<u8>,
    /// The content flags of each square of 2 x 2 cells, which is one cell of the next level.
    pub(super) square_contents: Vec<u8>,
    /// The squares whose content is mixed, in the same order.
    pub(super) mixed_squares: Vec<Region>,
}

/// The fields are those of `ErrorGrid`, with the heights in the height codec and the byte arrays compressed.
#[derive(Serialize, Deserialize)]
struct ErrorGridRecord<'a> {
    size: [u16; 2],
    finer_error: u8,
    #[serde(borrow)]
    heights: Option<&'a Bytes>,
    errors: ByteBuf,
    ground_quadrants: ByteBuf,
    square_contents: ByteBuf,
    mixed_squares: Vec<Region>,
}

impl ErrorGrid {
    /// Loads a tile's error grid with its heights.
    pub fn load(cache: &TileCache, tree: &HeightTree, key: TileKey) -> Result<Arc<Self>, MissingTile> {
        // No payload has a digest of zeros, so a tile that the tree lacks is reported as missing.
        let digest = tree.error_grids().and_then(|grids| grids.get(&key)).copied().unwrap_or(Digest([0; 16]));
        let load = || {
            let grid = cache.decode(digest, Self::decode)?;
            if grid.heights.is_none()
                && let Some(node) = tree.nodes.get(&key)
            {
                return Ok(grid.with_heights_of(&cache.decode(node.grid, height_codec::decode)?));
            }
            Ok(grid)
        };
        cache.get_or_load(digest, load, Self::bytes)
    }

    /// Returns the grid's stored form. `quantization` is that of the source's heights.
    pub fn encode(&self, quantization: Quantization) -> Vec<u8> {
        let heights = self.heights.as_ref().map(|heights| height_codec::encode(heights, quantization));
        let record = ErrorGridRecord {
            size: self.size.as_u16vec2().into(),
            finer_error: self.finer_error.0,
            heights: heights.as_deref().map(Bytes::new),
            errors: compress(bytemuck::cast_slice(&self.errors)).into(),
            ground_quadrants: compress(&self.ground_quadrants).into(),
            square_contents: compress(&self.square_contents).into(),
            mixed_squares: self.mixed_squares.clone(),
        };
        seal(VERSION, &record)
    }

    /// Inverts `encode`.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::from_record(unseal(VERSION, bytes)?)
    }

    /// Decodes all but the heights, which is quicker.
    pub fn decode_without_heights(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::from_record(ErrorGridRecord { heights: None, ..unseal(VERSION, bytes)? })
    }

    fn from_record(record: ErrorGridRecord) -> Result<Self, DecodeError> {
        let size = USizeVec2::from(record.size.map(usize::from));
        require(size.min_element() >= 3 && size.max_element() <= TILE_CELLS as usize + 1)?;
        require(size % 2 == USizeVec2::ONE)?;

        let heights = record.heights.map(|bytes| height_codec::decode(bytes)).transpose()?;
        require(heights.as_ref().is_none_or(|heights| USizeVec2::new(heights.width, heights.height) == size))?;
        let square_contents = decompress(&record.square_contents, (size / 2).element_product())?;
        require(square_contents.iter().filter(|&&content| is_mixed(content)).count() == record.mixed_squares.len())?;
        Ok(Self {
            size,
            finer_error: QuantizedError(record.finer_error),
            heights,
            errors: bytemuck::cast_slice(&decompress(&record.errors, size.element_product())?).to_vec(),
            ground_quadrants: decompress(&record.ground_quadrants, size.element_product())?,
            square_contents,
            mixed_squares: record.mixed_squares,
        })
    }

    /// Gives a level-0 error grid that stores no heights those of the tile's height grid, which has the apron.
    pub fn with_heights_of(self, grid: &HeightGrid) -> Self {
        let columns = grid.width.saturating_sub(2 * APRON).min(self.size.x);
        let rows = grid.height.saturating_sub(2 * APRON).min(self.size.y);
        let mut heights = HeightGrid::void(self.size.x, self.size.y);
        heights.paste(&grid.crop(APRON, APRON, columns, rows), 0, 0);
        Self { heights: Some(heights), ..self }
    }

    /// Returns the memory that the grid takes with its heights.
    pub fn bytes(&self) -> usize {
        let vertex_bytes = size_of::<f32>() + size_of::<QuantizedError>() + size_of::<u8>();
        vertex_bytes * self.size.element_product() + self.square_contents.len() + size_of_val(&self.mixed_squares[..])
    }

    /// Returns the vertex at a column and row. Beyond the grid, or without its heights, the vertex has no ground.
    #[inline(always)]
    pub fn vertex(&self, position: USizeVec2) -> StoredVertex {
        let Some(heights) = &self.heights else { return StoredVertex::default() };
        if position.cmpge(self.size).any() {
            return StoredVertex::default();
        }
        let i = position.y * self.size.x + position.x;
        StoredVertex { height_m: heights.values[i], error: self.errors[i], ground_quadrants: self.ground_quadrants[i] }
    }
}

/// The error grids of a tile and of all its ancestors. Together they have the tile's vertices down to its own
/// resolution, and those of the triangles that hold the tile.
pub struct ErrorGridChain {
    finest_level: i8,
    /// The grids from fine to coarse.
    grids: Vec<PlacedErrorGrid>,
}

struct PlacedErrorGrid {
    /// The position of the grid's first vertex, in steps.
    origin: IVec2,
    grid: Arc<ErrorGrid>,
}

impl ErrorGridChain {
    /// Loads the chain of a tile. Below level 0 it is that of the tile's level-0 ancestor.
    pub fn load(cache: &TileCache, tree: &HeightTree, key: TileKey) -> Result<Self, MissingTile> {
        let finest_level = key.level.max(0);
        let mut grids = Vec::new();
        for level in finest_level..=tree.shape.root().level + LEVELS_ABOVE_ROOT {
            let ancestor = key.ancestor(level);
            grids
                .push(PlacedErrorGrid { origin: tile_origin(ancestor), grid: ErrorGrid::load(cache, tree, ancestor)? });
        }
        Ok(Self { finest_level, grids })
    }

    /// Returns the largest error of the vertices that are too fine for the chain.
    pub fn finer_error(&self) -> QuantizedError {
        self.grids[0].grid.finer_error
    }

    /// Looks a vertex up by its position in steps. The result is `None` for one that is too fine for the chain.
    #[inline(always)]
    pub fn vertex(&self, position: IVec2) -> Option<StoredVertex> {
        let finest_shift = STEPS_PER_CELL.ilog2() + self.finest_level as u32;
        let levels_up = diamond_radius(position).ilog2().checked_sub(finest_shift)? as usize;
        let levels_up = levels_up.min(self.grids.len() - 1);
        let PlacedErrorGrid { origin, grid } = &self.grids[levels_up];
        Some(grid.vertex(((position - origin) >> (finest_shift + levels_up as u32)).as_usizevec2()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::assert_robust;
    use crate::lod::bisection::{ErrorGridBuilder, GroundCoverage};
    use crate::test_terrain::{rough_ground, with_voids};
    use crate::tile::RasterShape;

    #[test]
    fn damage_never_panics() {
        let shape = RasterShape { columns: 10, rows: 7 };
        let mut builder = ErrorGridBuilder::new(shape, shape.root(), 30.0, GroundCoverage::Partial);
        builder.add_height_grid(shape.root(), &with_voids(rough_ground(12, 9, 2), 3));
        let bytes = builder.build(1).encode(Quantization::with_step(1.0));
        assert_robust(&bytes, ErrorGrid::decode);
    }
}
