//! Longest-edge bisection of a whole dataset, with nested errors (Lindstrom and Pascucci, "Visualization of Large
//! Terrains Made Easy", section 3.1). The nested and the continuous method both take their meshes from it.
//!
//! Each sample is the middle of one hypotenuse, which two triangles share. Its error is no less than theirs, nor than any
//! of its descendants'. So the vertices whose errors exceed some tolerance always make a mesh without cracks.

mod error_grid;
mod error_grid_builder;
mod outline_error;
mod triangle_error;

pub use error_grid::{ErrorGrid, ErrorGridChain};
pub use error_grid_builder::ErrorGridBuilder;
use glam::{DVec2, IVec2};
pub use outline_error::HORIZONTAL_STRETCH;

use crate::tile::{DEEPEST_LEVEL, RasterShape, TILE_CELLS, TileKey};

/// Places are counted in this many steps to a cell, so that the deepest tile has whole corners.
pub const STEPS_PER_CELL: i32 = (1 << -DEEPEST_LEVEL) / TILE_CELLS as i32;
/// The levels of lattices above the root tile's. The last one has just the root's corners and five more vertices.
pub const LEVELS_ABOVE_ROOT: i8 = TILE_CELLS.ilog2() as i8 - 1;

/// An error in cells, rounded up: 0 for none, and then eight steps to each doubling from `2^-10`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct QuantizedError(pub u8);

impl QuantizedError {
    pub const STEPS_PER_OCTAVE: u8 = 8;
    const FIRST: i32 = (127 - 10) * 8;

    /// NaN counts as no error.
    #[inline(always)]
    pub fn from_cells(cells: f32) -> Self {
        let step = (cells.to_bits().wrapping_add(0xf_ffff) >> 20) as i32 - Self::FIRST;
        Self(if cells > 0.0 { step.clamp(1, 255) as u8 } else { 0 })
    }

    #[inline(always)]
    pub fn cells(self) -> f32 {
        if self.0 == 0 { 0.0 } else { f32::from_bits(((i32::from(self.0) + Self::FIRST) as u32) << 20) }
    }
}

/// What is stored of a vertex.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StoredVertex {
    /// Over a void it is that of some ground nearby.
    pub height_m: f32,
    pub error: QuantizedError,
    /// A bit for each quarter round it that has some ground, in reading order, as far as its triangles reach.
    pub ground_quadrants: u8,
}

impl StoredVertex {
    /// One within a cell, where the source is flat.
    pub fn between(ends_m: [f32; 2]) -> Self {
        Self { height_m: (ends_m[0] + ends_m[1]) / 2.0, error: QuantizedError(0), ground_quadrants: 0xf }
    }
}

/// Whether the triangle with its right angle at a vertex, and its hypotenuse's middle that way from it, is drawn.
#[inline(always)]
pub fn has_ground(ground: u8, way: IVec2) -> bool {
    let side = |step: i32, before: u8| [before, 0xf, !before][(step.signum() + 1) as usize];
    ground & side(way.x, 0b0101) & side(way.y, 0b0011) != 0
}

#[inline(always)]
pub fn midpoint(from: IVec2, to: IVec2) -> IVec2 {
    from + (to - from) / 2
}

pub fn is_sample(at: IVec2) -> bool {
    (at.x | at.y) % STEPS_PER_CELL == 0
}

/// Half the side of the square that a vertex's triangles lie in.
#[inline(always)]
pub fn diamond_radius(at: IVec2) -> i32 {
    1 << (at.x | at.y | 1 << 30).trailing_zeros()
}

/// Whether a vertex is the middle of a square, and not of a square's side.
#[inline(always)]
pub fn is_square_centre(at: IVec2) -> bool {
    at.x & at.y & diamond_radius(at) != 0
}

/// From 0 for the least that there can be. Two steps double the hypotenuse.
#[inline(always)]
pub fn size_class(at: IVec2) -> usize {
    2 * diamond_radius(at).trailing_zeros() as usize + usize::from(is_square_centre(at))
}

/// In cells.
pub fn hypotenuse_cells(size: usize) -> f64 {
    2.0 * (size as f64 / 2.0).exp2() / f64::from(STEPS_PER_CELL)
}

/// The right angles of a vertex's two triangles. One may be beyond the root.
pub fn parents(at: IVec2) -> [IVec2; 2] {
    let reach = diamond_radius(at);
    let way = match (at.x & reach != 0, at.y & reach != 0) {
        (true, true) if (at.x ^ at.y) >> 1 & reach == 0 => IVec2::new(1, -1),
        (true, true) => IVec2::ONE,
        (true, false) => IVec2::Y,
        (false, _) => IVec2::X,
    };
    [at - way * reach, at + way * reach]
}

/// In reading order.
pub fn tile_corners(key: TileKey) -> [IVec2; 4] {
    let first = (key.origin() * f64::from(STEPS_PER_CELL)).as_ivec2();
    [IVec2::ZERO, IVec2::X, IVec2::Y, IVec2::ONE]
        .map(|corner| first + corner * (key.side_cells() * f64::from(STEPS_PER_CELL)) as i32)
}

/// A tile's two triangles, among its corners: where the curve through each enters, the right angle, and where it leaves.
pub fn tile_triangles(key: TileKey) -> [[usize; 3]; 2] {
    if (key.x ^ key.y) & 1 == 0 { [[0, 1, 3], [3, 2, 0]] } else { [[1, 3, 2], [2, 0, 1]] }
}

/// A vertex's place in the grid. One beyond the raster is drawn on its edge.
#[inline(always)]
pub fn grid_position(shape: RasterShape, at: IVec2) -> DVec2 {
    (at.as_dvec2() / f64::from(STEPS_PER_CELL)).min(shape.cells())
}

/// Whether three places turn from +x toward +y.
#[inline(always)]
pub fn turns_left([a, b, c]: [IVec2; 3]) -> bool {
    (b - a).as_i64vec2().perp_dot((c - a).as_i64vec2()) > 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grade_is_never_less_than_its_error_and_at_most_an_eighth_more() {
        for cells in (0..2000).map(|i| 0.0012 * 1.01f32.powi(i)) {
            assert!((cells..=cells * 1.125).contains(&QuantizedError::from_cells(cells).cells()), "{cells}");
        }
        assert_eq!([0.0, f32::NAN, 1e-9, 1.0].map(|cells| QuantizedError::from_cells(cells).0), [0, 0, 1, 80]);
    }

    #[test]
    fn the_right_angle_of_each_triangle_is_a_parent_of_its_middle() {
        let root = TileKey { level: -13, x: 0, y: 0 };
        let mut open: Vec<[IVec2; 3]> = tile_triangles(root).map(|half| half.map(|i| tile_corners(root)[i])).into();
        while let Some([from, apex, to]) = open.pop() {
            let at = midpoint(from, to);
            assert!(parents(at).contains(&apex), "{at} from {apex}");
            assert!(
                (hypotenuse_cells(size_class(at)) * f64::from(STEPS_PER_CELL) - (to - from).as_dvec2().length()).abs()
                    < 1e-9
            );
            open.extend([[from, at, apex], [apex, at, to]].into_iter().filter(|_| size_class(at) > 0));
        }
    }
}
