//! The order of vertices in two interleaved quadtrees (Lindstrom and Pascucci, section 4.1).
//!
//! The centres of squares make one quadtree. The middles of their sides make another, turned by 45 degrees, half of whose
//! places lie beyond the raster. Both are stored level by level, so a coarse mesh lies in few pages.

use glam::{IVec2, U64Vec2};

use crate::lod::bisection::{STEPS_PER_CELL, diamond_radius, is_square_centre};
use crate::tile::RasterShape;

#[derive(Clone, Copy, Debug)]
pub struct InterleavedQuadtree {
    /// The root's side is 2 to this power, in steps.
    power: u32,
}

impl InterleavedQuadtree {
    pub fn new(shape: RasterShape) -> Self {
        Self { power: (shape.root().side_cells() as u32).ilog2() + STEPS_PER_CELL.ilog2() }
    }

    /// With those that no vertex has.
    pub fn slot_count(self) -> u64 {
        first_centre(self.power - STEPS_PER_CELL.ilog2())
    }

    /// The corners are 0 to 3, and the root's centre is 4. The children of `p` are `4p - 7` to `4p - 4`.
    #[inline(always)]
    pub fn index(self, at: IVec2) -> u64 {
        let (shift, place) = (diamond_radius(at).ilog2() + 1, at.as_u64vec2());
        let Some(depth) = self.power.checked_sub(shift) else { return interleaved(place >> self.power) };
        if is_square_centre(at) {
            return first_centre(depth) + interleaved(place >> shift);
        }
        let turned = U64Vec2::new(place.x + place.y, place.x + (1 << self.power) - place.y);
        first_centre(depth) + (1 << (2 * depth)) + interleaved(turned >> shift)
    }
}

/// The middles of that depth's sides follow its centres.
#[inline(always)]
fn first_centre(depth: u32) -> u64 {
    ((5 << (2 * depth)) + 7) / 3
}

#[inline(always)]
fn interleaved(place: U64Vec2) -> u64 {
    const MASKS: [(u32, u64); 5] = [
        (16, 0x0000_ffff_0000_ffff),
        (8, 0x00ff_00ff_00ff_00ff),
        (4, 0x0f0f_0f0f_0f0f_0f0f),
        (2, 0x3333_3333_3333_3333),
        (1, 0x5555_5555_5555_5555),
    ];
    let spread = |value: u64| MASKS.iter().fold(value, |bits, (shift, mask)| (bits | bits << shift) & mask);
    spread(place.x) | spread(place.y) << 1
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::lod::bisection::{midpoint, parents};

    #[test]
    fn each_vertex_has_a_place_of_its_own_which_the_papers_formula_gives() {
        let (layout, side) = (InterleavedQuadtree::new(RasterShape { columns: 257, rows: 200 }), 256 * STEPS_PER_CELL);
        let all: Vec<IVec2> = (0..257 * 257).map(|i| IVec2::new(i % 257, i / 257) * STEPS_PER_CELL).collect();
        let places: BTreeSet<u64> = all.iter().map(|&at| layout.index(at)).collect();
        assert!(places.len() == all.len() && places.last() < Some(&layout.slot_count()));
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
