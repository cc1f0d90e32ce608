//! The errors of the triangles in one tile, each against every sample under it.
//!
//! Their edges run along the grid's lines and the cells' diagonals, so nothing between the samples is farther off.

use multiversion::multiversion;

use crate::tile::TILE_CELLS;

const CELLS: usize = TILE_CELLS as usize;
pub const SIDE: usize = CELLS + 1;

/// Raises the error of each vertex whose triangles lie in squares of one of those `sizes`. Both arrays are `SIDE`
/// squared. Voids count for nothing. `forward` tells whether the tile itself is split from its first corner to its last.
pub fn measure(heights: &[f32], sizes: impl Iterator<Item = usize>, forward: bool, errors: &mut [f32]) {
    for size in sizes {
        if size == 2 {
            least_squares(heights, errors);
            continue;
        }
        for top in (0..CELLS).step_by(size) {
            let backward = if size == CELLS { usize::from(!forward) } else { top / size % 2 };
            row_of_squares(&heights[top * SIDE..], size, backward, &mut errors[top * SIDE..]);
            // The last column belongs to no square's own columns.
            let last = |y: usize| heights[(top + y) * SIDE + CELLS];
            let gaps = (1..size).map(|y| (last(y) - last(0) - (last(size) - last(0)) * y as f32 / size as f32).abs());
            let error = &mut errors[(top + size / 2) * SIDE + CELLS];
            *error = gaps.fold(*error, larger);
        }
    }
}

/// A NaN as `other` is passed over.
#[inline(always)]
fn larger(known: f32, other: f32) -> f32 {
    if other > known { other } else { known }
}

/// A triangle this small has no sample under it but its corners and the middles of its edges.
fn least_squares(heights: &[f32], errors: &mut [f32]) {
    for y in 0..SIDE {
        let mut note = |x: usize, step: usize| {
            let i = y * SIDE + x;
            errors[i] = larger(errors[i], (heights[i] - (heights[i - step] + heights[i + step]) / 2.0).abs());
        };
        if y % 2 == 0 {
            (1..SIDE).step_by(2).for_each(|x| note(x, 1));
        } else {
            (0..SIDE).step_by(2).for_each(|x| note(x, SIDE));
            (1..SIDE).step_by(2).for_each(|x| note(x, if (x ^ y) & 2 == 0 { SIDE + 1 } else { SIDE - 1 }));
        }
    }
}

/// All columns are scanned side by side, each with the planes of its own square. `backward` is 1 if the first square is
/// split from its second corner to its third.
#[multiversion(targets("x86_64+avx2+fma"))]
fn row_of_squares(heights: &[f32], size: usize, backward: usize, errors: &mut [f32]) {
    type Columns = [f32; CELLS];
    let (half, per_cell) = (size / 2, 1.0 / size as f32);
    // For the upper and the lower triangle: the height on the square's side, and the rise to its centre.
    let mut level: [[Columns; 2]; 2] = [[[0.0; CELLS]; 2]; 2];
    // For the left or right triangle: the height at the top, and the fall. For the two halves: the same, and the twist.
    let [mut side, mut fall, mut inward, mut half_fall, mut twist, mut along]: [Columns; 6] = [[0.0; CELLS]; 6];
    for left in (0..CELLS).step_by(size) {
        let [a, b, c, d] = [0, size, size * SIDE, size * SIDE + size].map(|step| heights[left + step]);
        let (centre, is_forward) = (heights[half * SIDE + left + half], (left / size + backward).is_multiple_of(2));
        for (x, u) in (left..left + size).zip((0..).map(|step| step as f32 * per_cell)) {
            for (planes, [from, to]) in level.iter_mut().zip([[a, b], [c, d]]) {
                (planes[0][x], planes[1][x]) = (from + (to - from) * u, centre - (from + to) / 2.0);
            }
            let [upper, lower] = if u < 0.5 { [a, c] } else { [b, d] };
            inward[x] = 2.0 * u.min(1.0 - u);
            (side[x], fall[x]) = (upper + (centre - (upper + lower) / 2.0) * inward[x], lower - upper);
            (half_fall[x], twist[x], along[x]) =
                if is_forward { (c - a, a + d - b - c, u) } else { (d - b, b + c - a - d, 1.0 - u) };
        }
    }
    let (mut of_level, mut of_side, mut of_halves) = ([[0f32; CELLS]; 2], [0f32; CELLS], [0f32; CELLS]);
    for y in 0..=size {
        let (row, v, lower) = (&heights[y * SIDE..][..CELLS], y as f32 * per_cell, usize::from(y > half));
        let (down, [edge, rise], of_level) = (2.0 * v.min(1.0 - v), &level[lower], &mut of_level[lower]);
        for x in 0..CELLS {
            let gap = (row[x] - edge[x] - rise[x] * down).abs();
            of_level[x] = larger(of_level[x], if down <= inward[x] { gap } else { 0.0 });
            let gap = (row[x] - side[x] - fall[x] * v).abs();
            of_side[x] = larger(of_side[x], if down >= inward[x] { gap } else { 0.0 });
            let bend = twist[x] * if along[x] < v { along[x] } else { v };
            of_halves[x] = larger(of_halves[x], (row[x] - level[0][0][x] - half_fall[x] * v - bend).abs());
        }
    }
    for left in (0..CELLS).step_by(size) {
        let mut note = |x: usize, y: usize, found: &[f32]| {
            let error = &mut errors[y * SIDE + left + x];
            *error = found.iter().copied().fold(*error, larger);
        };
        note(half, 0, &of_level[0][left..][..size]);
        note(half, size, &of_level[1][left..][..size]);
        note(0, half, &of_side[left..][..half]);
        note(size, half, &of_side[left + half..][..half]);
        note(half, half, &of_halves[left..][..size]);
    }
}
