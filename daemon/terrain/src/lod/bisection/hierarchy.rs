//! The arithmetic of the bisection. A vertex's integer position alone gives its size, its parents and its children.
//!
//! A triangle is written `[from, apex, to]`: the right angle is at the apex, and the hypotenuse joins the other two.

use glam::{DVec2, IVec2};

use crate::tile::{DEEPEST_LEVEL, RasterShape, TILE_CELLS, TileKey};

/// Positions are counted in this many steps to a cell, so that the deepest tile's corners are integers.
pub const STEPS_PER_CELL: i32 = (1 << -DEEPEST_LEVEL) / TILE_CELLS as i32;
/// Every `size_class` is less than this.
pub(crate) const SIZE_CLASS_COUNT: usize = 64;

/// Returns the vertex that splits a hypotenuse.
#[inline(always)]
pub fn midpoint(from: IVec2, to: IVec2) -> IVec2 {
    from + (to - from) / 2
}

/// Returns whether a vertex is a sample of the source, and not a point within a cell.
pub fn is_sample(position: IVec2) -> bool {
    (position.x | position.y) % STEPS_PER_CELL == 0
}

/// Returns half the side of the square that a vertex's diamond lies in, in steps.
#[inline(always)]
pub fn diamond_radius(position: IVec2) -> i32 {
    1 << (position.x | position.y | 1 << 30).trailing_zeros()
}

/// Returns whether a vertex is the centre of a square of the quadtree, and not the midpoint of a square's side.
#[inline(always)]
pub fn is_square_centre(position: IVec2) -> bool {
    position.x & position.y & diamond_radius(position) != 0
}

/// Ranks a vertex by the size of its diamond, from 0 for the smallest. Two classes double the hypotenuse.
#[inline(always)]
pub fn size_class(position: IVec2) -> usize {
    2 * diamond_radius(position).trailing_zeros() as usize + usize::from(is_square_centre(position))
}

/// Returns the length of the hypotenuse that a vertex of a size class splits.
pub fn hypotenuse_cells(size_class: usize) -> f64 {
    2.0 * (size_class as f64 / 2.0).exp2() / f64::from(STEPS_PER_CELL)
}

/// Returns the apexes of the two triangles of a vertex's diamond. One may lie beyond the root tile.
pub fn parents(position: IVec2) -> [IVec2; 2] {
    let radius = diamond_radius(position);
    let direction = if is_square_centre(position) {
        // The diagonals of neighbouring squares alternate, as on a chessboard.
        let is_on_main_diagonal = (position.x ^ position.y) >> 1 & radius == 0;
        if is_on_main_diagonal { IVec2::new(1, -1) } else { IVec2::ONE }
    } else if position.x & radius != 0 {
        IVec2::Y
    } else {
        IVec2::X
    };
    [position - direction * radius, position + direction * radius]
}

/// Returns a tile's first corner, in steps.
pub(crate) fn tile_origin(key: TileKey) -> IVec2 {
    (key.origin() * f64::from(STEPS_PER_CELL)).as_ivec2()
}

/// Returns a tile's corners in reading order, in steps.
pub fn tile_corners(key: TileKey) -> [IVec2; 4] {
    let first = tile_origin(key);
    let side = (key.side_cells() * f64::from(STEPS_PER_CELL)) as i32;
    [IVec2::ZERO, IVec2::X, IVec2::Y, IVec2::ONE].map(|corner| first + corner * side)
}

/// Returns whether the bisection splits a tile from its first corner to its last.
pub(super) fn is_split_on_main_diagonal(key: TileKey) -> bool {
    (key.x ^ key.y) & 1 == 0
}

/// Returns a tile's two triangles, as indices of its corners. The space-filling curve that orders the triangles enters
/// each at its first corner, and leaves at its last.
pub fn tile_triangles(key: TileKey) -> [[usize; 3]; 2] {
    if is_split_on_main_diagonal(key) { [[0, 1, 3], [3, 2, 0]] } else { [[1, 3, 2], [2, 0, 1]] }
}

/// Returns a vertex's grid coordinates. A vertex beyond the raster is drawn on the raster's edge.
#[inline(always)]
pub fn grid_position(shape: RasterShape, position: IVec2) -> DVec2 {
    (position.as_dvec2() / f64::from(STEPS_PER_CELL)).min(shape.cells())
}

/// Returns whether three positions wind from +x toward +y.
#[inline(always)]
pub fn turns_left([a, b, c]: [IVec2; 3]) -> bool {
    (b - a).as_i64vec2().perp_dot((c - a).as_i64vec2()) > 0
}

/// Orders the indices of a triangle with those positions so that it winds from +x toward +y.
#[inline(always)]
pub(crate) fn wind_counter_clockwise([a, b, c]: [u32; 3], positions: [IVec2; 3]) -> [u32; 3] {
    if turns_left(positions) { [a, b, c] } else { [a, c, b] }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_apex_of_each_triangle_is_a_parent_of_its_midpoint() {
        let root = TileKey { level: -13, x: 0, y: 0 };
        let mut triangles: Vec<[IVec2; 3]> =
            tile_triangles(root).map(|half| half.map(|i| tile_corners(root)[i])).into();
        while let Some([from, apex, to]) = triangles.pop() {
            let vertex = midpoint(from, to);
            assert!(parents(vertex).contains(&apex), "{vertex} from {apex}");
            let hypotenuse_steps = hypotenuse_cells(size_class(vertex)) * f64::from(STEPS_PER_CELL);
            assert!((hypotenuse_steps - (to - from).as_dvec2().length()).abs() < 1e-9);
            if size_class(vertex) > 0 {
                triangles.extend([[from, vertex, apex], [apex, vertex, to]]);
            }
        }
    }
}
