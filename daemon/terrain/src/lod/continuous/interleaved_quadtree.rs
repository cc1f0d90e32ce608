//! The order of vertices in two interleaved quadtrees (Lindstrom and Pascucci, section 4.1).
//!
//! The centres of squares make one quadtree. The midpoints of their sides make another, turned by 45 degrees, half of
//! whose slots lie beyond the raster. Both are stored level by level, so a coarse mesh lies in few pages.

use glam::{IVec2, U64Vec2};

use crate::geometry::morton::morton_code_u64;
use crate::lod::bisection::{STEPS_PER_CELL, diamond_radius, is_square_centre};
use crate::tile::RasterShape;

/// Gives each sample of a raster a slot in the vertex file.
#[derive(Clone, Copy, Debug)]
pub struct InterleavedQuadtree {
    /// The root tile's side is 2 to this power, in steps.
    side_log2: u32,
}

impl InterleavedQuadtree {
    pub fn new(shape: RasterShape) -> Self {
        Self { side_log2: (shape.root().side_cells() as u32).ilog2() + STEPS_PER_CELL.ilog2() }
    }

    /// Returns the number of slots, with those that no vertex has.
    pub fn slot_count(self) -> u64 {
        first_centre_slot(self.side_log2 - STEPS_PER_CELL.ilog2())
    }

    /// Returns the slot of the sample at a position in steps. The root's corners are 0 to 3, and its centre is 4. The
    /// children of `p` are `4p - 7` to `4p - 4`.
    #[inline(always)]
    pub fn index(self, position: IVec2) -> u64 {
        let square_log2 = diamond_radius(position).ilog2() + 1;
        let unsigned = position.as_u64vec2();
        let Some(depth) = self.side_log2.checked_sub(square_log2) else {
            return morton_code_u64(unsigned >> self.side_log2); // The vertex is a corner of the root.
        };
        if is_square_centre(position) {
            return first_centre_slot(depth) + morton_code_u64(unsigned >> square_log2);
        }
        let centre_count = 1 << (2 * depth);
        let turned = U64Vec2::new(unsigned.x + unsigned.y, unsigned.x + (1 << self.side_log2) - unsigned.y);
        first_centre_slot(depth) + centre_count + morton_code_u64(turned >> square_log2)
    }
}

/// Returns the slot of the first centre at a depth. The midpoints of that depth's sides follow its centres.
#[inline(always)]
fn first_centre_slot(depth: u32) -> u64 {
    ((5 << (2 * depth)) + 7) / 3
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::lod::bisection::{midpoint, parents};

    #[test]
    fn each_vertex_has_a_slot_of_its_own_which_the_papers_formula_gives() {
        let layout = InterleavedQuadtree::new(RasterShape { columns: 257, rows: 200 });
        let side = 256 * STEPS_PER_CELL;
        let all: Vec<IVec2> = (0..257 * 257).map(|i| IVec2::new(i % 257, i / 257) * STEPS_PER_CELL).collect();
        let slots: BTreeSet<u64> = all.iter().map(|&at| layout.index(at)).collect();
        assert!(slots.len() == all.len() && slots.last() < Some(&layout.slot_count()));
        assert!(layout.slot_count() < all.len() as u64 * 5 / 3);
        // A vertex's parent in its quadtree is the right angle of the triangle that its own triangle is a half of.
        for &at in all.iter().filter(|&&at| (2 * STEPS_PER_CELL..side).contains(&diamond_radius(at))) {
            let step = if is_square_centre(at) { IVec2::ONE } else { IVec2::X } * diamond_radius(at);
            let children = [step, step.perp(), -step, -step.perp()].map(|step| midpoint(at, at + step));
            for child in children.into_iter().filter(|child| child.min_element() >= 0 && child.max_element() <= side) {
                assert!((-7..=-4).contains(&(layout.index(child) as i64 - 4 * layout.index(at) as i64)), "{child}");
                assert!(parents(child).iter().any(|&parent| parents(parent).contains(&at)));
            }
        }
    }
}
