//! The height codec's linear predictor, whose weights are fitted to each grid by least squares.
//!
//! A sample is predicted as the one above it, plus a weighted sum of six more neighbours' differences from that one.
//! All arithmetic wraps, so that no input is coded with loss.

use std::ops::Range;

use multiversion::multiversion;

use super::byte_planes::zigzag;

/// The number of neighbours that have a weight.
const TAPS: usize = 6;
/// Weights are in units of `2^-WEIGHT_BITS`.
const WEIGHT_BITS: u32 = 7;

/// The weights in fixed point, in the order of `taps`.
pub type Weights = [i32; TAPS];

/// The normal equations of a least-squares fit. The last column is the right-hand side.
type NormalEquations = [[f64; TAPS + 1]; TAPS];

/// Returns the neighbours of sample `x` of a row, each less the sample above it. `left` holds the two samples before it
/// in its row, the nearer one first.
#[inline(always)]
fn taps(left: [i32; 2], above: &[i32], two_above: &[i32], x: usize) -> [i32; TAPS] {
    [left[0], left[1], above[x - 1], above[x + 1], two_above[x], two_above[x + 1]]
        .map(|neighbour| neighbour.wrapping_sub(above[x]))
}

/// Returns the sum in fixed point, with a half added so that a shift rounds it.
#[inline(always)]
fn weighted_sum(taps: [i32; TAPS], weights: Weights) -> i32 {
    let mut sum: i32 = 1 << (WEIGHT_BITS - 1);
    for i in 0..TAPS {
        sum = sum.wrapping_add(taps[i].wrapping_mul(weights[i]));
    }
    sum
}

/// Predicts a sample by the plane through its left, upper and upper left neighbours, or by those that it has. Only the
/// samples before `x, y` are read.
pub fn predict_planar(values: &[i32], width: usize, x: usize, y: usize) -> i32 {
    let i = y * width + x;
    match (x, y) {
        (0, 0) => 0,
        (_, 0) => values[i - 1],
        (0, _) => values[i - width],
        _ => values[i - 1].wrapping_add(values[i - width]).wrapping_sub(values[i - width - 1]),
    }
}

/// Returns the columns of a row that have all the predictor's neighbours. The others use `predict_planar`.
fn inner_columns(width: usize, y: usize) -> Range<usize> {
    if y < 2 || width < 4 { width..width } else { 2..width - 1 }
}

/// Returns each value's difference from its prediction, zigzag coded.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn residuals(values: &[i32], width: usize, weights: Weights) -> Vec<u32> {
    let mut residuals = vec![0; values.len()];
    for (y, out) in residuals.chunks_exact_mut(width).enumerate() {
        let [row, above, two_above] = [0, 1, 2].map(|up| &values[y.saturating_sub(up) * width..][..width]);
        let inner = inner_columns(width, y);
        for x in (0..inner.start).chain(inner.end..width) {
            out[x] = zigzag(row[x].wrapping_sub(predict_planar(values, width, x, y)));
        }
        if !inner.is_empty() {
            for x in 2..width - 1 {
                let sum = weighted_sum(taps([row[x - 1], row[x - 2]], above, two_above, x), weights);
                out[x] = zigzag(row[x].wrapping_sub(above[x]).wrapping_sub(sum >> WEIGHT_BITS));
            }
        }
    }
    residuals
}

/// Turns signed residuals back into values, in place.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn reconstruct(values: &mut [i32], width: usize, weights: Weights) {
    let mut sums_from_above = vec![0; width];
    for y in 0..values.len() / width {
        let inner = inner_columns(width, y);
        reconstruct_planar(values, width, 0..inner.start, y);
        if !inner.is_empty() {
            let (done, row) = values.split_at_mut(y * width);
            let [above, two_above] = [1, 2].map(|up| &done[(y - up) * width..][..width]);
            // The terms of the rows above are summed for the whole row at once, which vectorizes.
            for (x, sum) in (2..width - 1).zip(&mut sums_from_above[2..]) {
                *sum = weighted_sum(taps([0, 0], above, two_above, x), weights);
            }
            let mut left = row[1];
            let mut two_left = row[0];
            for x in 2..width - 1 {
                let sum = sums_from_above[x].wrapping_add(two_left.wrapping_mul(weights[1]));
                let sum = sum.wrapping_add(left.wrapping_mul(weights[0]));
                two_left = left;
                left = row[x].wrapping_add(above[x]).wrapping_add(sum >> WEIGHT_BITS);
                row[x] = left;
            }
        }
        reconstruct_planar(values, width, inner.end..width, y);
    }
}

#[inline(always)]
fn reconstruct_planar(values: &mut [i32], width: usize, columns: Range<usize>, y: usize) {
    for x in columns {
        values[y * width + x] = values[y * width + x].wrapping_add(predict_planar(values, width, x, y));
    }
}

/// Fits the weights to a grid by least squares.
pub fn fit(values: &[i32], width: usize) -> Weights {
    let solution = solve(normal_equations(values, width));
    solution.map(|weight| (weight.clamp(-4.0, 4.0) * f64::from(1 << WEIGHT_BITS)).round() as i32)
}

/// Sums the equations over a sparse sampling of the grid. A sample counts less the rougher its surroundings are, since
/// the coded size goes by the logarithm of a residual and not by its square.
fn normal_equations(values: &[i32], width: usize) -> NormalEquations {
    let mut equations = [[0f64; TAPS + 1]; TAPS];
    for y in (2..values.len() / width).step_by(7) {
        let [row, above, two_above] = [0, 1, 2].map(|up| &values[(y - up) * width..][..width]);
        for x in inner_columns(width, y).step_by(5) {
            let taps = taps([row[x - 1], row[x - 2]], above, two_above, x).map(f64::from);
            let mut terms = [0.0; TAPS + 1];
            terms[..TAPS].copy_from_slice(&taps);
            terms[TAPS] = row[x].wrapping_sub(above[x]).into();
            let importance = 1.0 / (16.0 + terms.iter().map(|term| term.abs()).sum::<f64>());
            for (equation, tap) in equations.iter_mut().zip(taps) {
                for (sum, term) in equation.iter_mut().zip(terms) {
                    *sum += importance * tap * term;
                }
            }
        }
    }
    equations
}

/// Solves the equations by Gauss-Jordan elimination.
fn solve(mut equations: NormalEquations) -> [f64; TAPS] {
    // A little ridge regularization keeps the system positive definite, so it needs no pivoting.
    for (i, equation) in equations.iter_mut().enumerate() {
        equation[i] = equation[i] * (1.0 + 1e-6) + 1e-3;
    }
    for i in 0..TAPS {
        let pivot_row = equations[i].map(|term| term / equations[i][i]);
        for equation in &mut equations {
            let factor = equation[i];
            for (term, pivot_term) in equation.iter_mut().zip(pivot_row) {
                *term -= factor * pivot_term;
            }
        }
        equations[i] = pivot_row;
    }
    equations.map(|equation| equation[TAPS])
}
