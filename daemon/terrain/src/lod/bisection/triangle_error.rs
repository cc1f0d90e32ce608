//! The errors of the bisection's triangles in one tile, each against every sample under it.
//!
//! Their edges run along the grid's lines and the cells' diagonals, so nothing between the samples is farther off.
//!
//! The triangles are taken square by square. A square of the quadtree is first split into two *halves* by one diagonal,
//! and then into four *quarters* by both. Its centre answers for the halves, and the midpoint of each side for the
//! quarter on that side.

use multiversion::multiversion;

use super::hierarchy::is_split_on_main_diagonal;
use crate::tile::{TILE_CELLS, TileKey};

const CELLS: usize = TILE_CELLS as usize;
/// The number of samples along a tile's side.
pub const SIDE: usize = CELLS + 1;

/// One value for each column of cells.
type Columns = [f32; CELLS];

/// Raises each vertex's error in metres to that of its triangles, for squares of each of the `sizes` in cells. Both
/// arrays are `SIDE` squared. Voids count for nothing.
pub fn measure_squares(key: TileKey, heights: &[f32], sizes: impl Iterator<Item = usize>, errors: &mut [f32]) {
    for size in sizes {
        if size == 2 {
            measure_smallest_squares(heights, errors);
            continue;
        }
        for top in (0..CELLS).step_by(size) {
            let parity = if size == CELLS { usize::from(!is_split_on_main_diagonal(key)) } else { top / size % 2 };
            measure_row_of_squares(&heights[top * SIDE..], size, parity, &mut errors[top * SIDE..]);
            measure_last_column(&heights[top * SIDE..], size, &mut errors[top * SIDE..]);
        }
    }
}

/// Returns the larger error. A NaN as `other` is passed over.
#[inline(always)]
fn larger(known: f32, other: f32) -> f32 {
    if other > known { other } else { known }
}

/// Measures the squares of 2 x 2 cells, whose triangles have no sample under them but their corners and the midpoints
/// of their edges.
fn measure_smallest_squares(heights: &[f32], errors: &mut [f32]) {
    for y in 0..SIDE {
        // The ends of the vertex's hypotenuse lie `step` before and after it in the array.
        let mut measure = |x: usize, step: usize| {
            let i = y * SIDE + x;
            errors[i] = larger(errors[i], (heights[i] - (heights[i - step] + heights[i + step]) / 2.0).abs());
        };
        if y % 2 == 0 {
            for x in (1..SIDE).step_by(2) {
                measure(x, 1);
            }
        } else {
            for x in (0..SIDE).step_by(2) {
                measure(x, SIDE);
            }
            for x in (1..SIDE).step_by(2) {
                let is_on_main_diagonal = (x ^ y) & 2 == 0;
                measure(x, if is_on_main_diagonal { SIDE + 1 } else { SIDE - 1 });
            }
        }
    }
}

/// Measures the last column of samples in a row of squares, which is none of `Columns`.
fn measure_last_column(heights: &[f32], size: usize, errors: &mut [f32]) {
    let height = |y: usize| heights[y * SIDE + CELLS];
    let error = &mut errors[size / 2 * SIDE + CELLS];
    for y in 1..size {
        *error = larger(*error, (height(y) - height(0) - (height(size) - height(0)) * y as f32 / size as f32).abs());
    }
}

/// The planes of the triangles in a row of squares, column by column. Within a square, `u` runs from 0 at the left to 1
/// at the right, and `v` from 0 at the top to 1 at the bottom.
struct ColumnPlanes {
    /// For the top and the bottom quarter: the height on the square's side.
    edge_height: [Columns; 2],
    /// For the same two: the rise from the midpoint of that side to the square's centre.
    rise_to_centre: [Columns; 2],
    /// The column's distance from the nearer of the left and right sides: 0 on a side, and 1 at the centre.
    inset: Columns,
    /// For the left or right quarter: the plane's height at the top.
    side_top_height: Columns,
    /// For the same quarter: the rise from the top to the bottom.
    side_rise: Columns,
    /// For the half under the diagonal's upper end, the rise from the top to the bottom.
    half_rise: Columns,
    /// The other half's rise, less that one.
    twist: Columns,
    /// The `v` at which the column crosses the diagonal.
    diagonal_v: Columns,
}

impl ColumnPlanes {
    const ZERO: Self = Self {
        edge_height: [[0.0; CELLS]; 2],
        rise_to_centre: [[0.0; CELLS]; 2],
        inset: [0.0; CELLS],
        side_top_height: [0.0; CELLS],
        side_rise: [0.0; CELLS],
        half_rise: [0.0; CELLS],
        twist: [0.0; CELLS],
        diagonal_v: [0.0; CELLS],
    };

    /// Fills in the columns of each square. `parity` is that of `measure_row_of_squares`.
    #[inline(always)]
    fn fill(&mut self, heights: &[f32], size: usize, parity: usize) {
        let per_cell = 1.0 / size as f32;
        for left in (0..CELLS).step_by(size) {
            let [a, b, c, d] = [0, size, size * SIDE, size * SIDE + size].map(|offset| heights[left + offset]);
            let centre = heights[size / 2 * SIDE + left + size / 2];
            let is_on_main_diagonal = (left / size + parity).is_multiple_of(2);
            for (x, column) in (left..left + size).zip(0..) {
                let u = column as f32 * per_cell;
                for (quarter, [from, to]) in [[a, b], [c, d]].into_iter().enumerate() {
                    self.edge_height[quarter][x] = from + (to - from) * u;
                    self.rise_to_centre[quarter][x] = centre - (from + to) / 2.0;
                }
                let [upper, lower] = if u < 0.5 { [a, c] } else { [b, d] };
                self.inset[x] = 2.0 * u.min(1.0 - u);
                self.side_top_height[x] = upper + (centre - (upper + lower) / 2.0) * self.inset[x];
                self.side_rise[x] = lower - upper;
                if is_on_main_diagonal {
                    self.half_rise[x] = c - a;
                    self.twist[x] = a + d - b - c;
                    self.diagonal_v[x] = u;
                } else {
                    self.half_rise[x] = d - b;
                    self.twist[x] = b + c - a - d;
                    self.diagonal_v[x] = 1.0 - u;
                }
            }
        }
    }
}

/// Measures one row of squares. All columns are scanned side by side, each with the planes of its own square, which
/// vectorizes. `parity` is 0 if the first square is split on its main diagonal, and 1 if on the other.
#[multiversion(targets("x86_64+avx2+fma"))]
fn measure_row_of_squares(heights: &[f32], size: usize, parity: usize, errors: &mut [f32]) {
    let mut planes = ColumnPlanes::ZERO;
    planes.fill(heights, size, parity);

    let half = size / 2;
    let per_cell = 1.0 / size as f32;
    let mut top_and_bottom_errors = [[0f32; CELLS]; 2];
    let mut side_errors = [0f32; CELLS];
    let mut half_errors = [0f32; CELLS];
    for y in 0..=size {
        let row = &heights[y * SIDE..][..CELLS];
        let v = y as f32 * per_cell;
        let row_inset = 2.0 * v.min(1.0 - v);
        let quarter = usize::from(y > half);
        let edge_height = &planes.edge_height[quarter];
        let rise_to_centre = &planes.rise_to_centre[quarter];
        let quarter_errors = &mut top_and_bottom_errors[quarter];
        for x in 0..CELLS {
            let error = (row[x] - edge_height[x] - rise_to_centre[x] * row_inset).abs();
            quarter_errors[x] = larger(quarter_errors[x], if row_inset <= planes.inset[x] { error } else { 0.0 });

            let error = (row[x] - planes.side_top_height[x] - planes.side_rise[x] * v).abs();
            side_errors[x] = larger(side_errors[x], if row_inset >= planes.inset[x] { error } else { 0.0 });

            let bend = planes.twist[x] * if planes.diagonal_v[x] < v { planes.diagonal_v[x] } else { v };
            let error = (row[x] - planes.edge_height[0][x] - planes.half_rise[x] * v - bend).abs();
            half_errors[x] = larger(half_errors[x], error);
        }
    }

    let [top_errors, bottom_errors] = &top_and_bottom_errors;
    for left in (0..CELLS).step_by(size) {
        let mut raise = |x: usize, y: usize, column_errors: &[f32]| {
            let error = &mut errors[y * SIDE + left + x];
            *error = column_errors.iter().copied().fold(*error, larger);
        };
        raise(half, 0, &top_errors[left..][..size]);
        raise(half, size, &bottom_errors[left..][..size]);
        raise(0, half, &side_errors[left..][..half]);
        raise(size, half, &side_errors[left + half..][..half]);
        raise(half, half, &half_errors[left..][..size]);
    }
}
