//! Shares out a square texture. It is cut into blocks, and a block in use is cut into equal, square cells.

use glam::UVec2;

/// The side of a block, and so of the largest cell.
pub const BLOCK_SIDE: u32 = 256;
/// Smaller cells would leave many blocks almost empty, one for each size.
const MAX_CELLS_PER_SIDE: u32 = 8;

#[derive(Clone, Default)]
struct Block {
    cells_per_side: u32,
    /// It has a bit for each cell that is taken.
    taken: u64,
}

pub struct CellAllocator {
    blocks_per_side: u32,
    blocks: Vec<Block>,
}

impl CellAllocator {
    pub fn new(side: u32) -> Self {
        let blocks_per_side = side / BLOCK_SIDE;
        Self { blocks_per_side, blocks: vec![Block::default(); blocks_per_side.pow(2) as usize] }
    }

    /// Returns the top left corner of a free cell that holds a rectangle.
    pub fn allocate(&mut self, size: UVec2) -> Option<UVec2> {
        let cells_per_side = (BLOCK_SIDE / size.max_element().max(1)).min(MAX_CELLS_PER_SIDE);
        if cells_per_side == 0 {
            return None;
        }
        let has_room =
            |block: &Block| block.cells_per_side == cells_per_side && block.taken.count_ones() < cells_per_side.pow(2);
        let is_empty = |block: &Block| block.taken == 0;
        let index = self.blocks.iter().position(has_room).or_else(|| self.blocks.iter().position(is_empty))?;
        let block = &mut self.blocks[index];
        let cell = block.taken.trailing_ones();
        *block = Block { cells_per_side, taken: block.taken | 1 << cell };
        let block_corner = grid_position(index as u32, self.blocks_per_side) * BLOCK_SIDE;
        Some(block_corner + grid_position(cell, cells_per_side) * (BLOCK_SIDE / cells_per_side))
    }

    /// Takes a corner that `allocate` has returned.
    pub fn free(&mut self, corner: UVec2) {
        let position = corner / BLOCK_SIDE;
        let block = &mut self.blocks[(position.y * self.blocks_per_side + position.x) as usize];
        let cell = corner % BLOCK_SIDE / (BLOCK_SIDE / block.cells_per_side);
        block.taken &= !(1 << (cell.y * block.cells_per_side + cell.x));
    }
}

fn grid_position(index: u32, columns: u32) -> UVec2 {
    UVec2::new(index % columns, index / columns)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_never_overlap_and_a_freed_block_serves_another_size() {
        let mut allocator = CellAllocator::new(1024);
        let sizes = [UVec2::new(20, 9), UVec2::new(40, 51), UVec2::new(85, 3), UVec2::splat(200)].into_iter().cycle();
        let cells: Vec<[UVec2; 2]> =
            sizes.map_while(|size| allocator.allocate(size).map(|corner| [corner, corner + size])).collect();
        assert!(cells.len() > 40);
        for (index, [low, high]) in cells.iter().enumerate() {
            assert!(high.max_element() <= 1024);
            assert!(cells[..index].iter().all(|other| low.cmpge(other[1]).any() || high.cmple(other[0]).any()));
        }
        for [corner, _] in cells {
            allocator.free(corner);
        }
        assert_eq!(std::iter::from_fn(|| allocator.allocate(UVec2::splat(128))).count(), 64);
    }
}
