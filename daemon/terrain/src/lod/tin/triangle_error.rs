//! The exact vertical distance between a triangle and a grid's surface.
//!
//! Inside a cell the surface is whatever lies between the cell's two triangulations. The upper of those is concave and
//! the lower convex, so a plane is farthest from that span at a corner of the piece that it has in the cell: a sample,
//! or a point where one of the triangle's edges crosses a grid line. Scanning both kinds is exact.
//!
//! Errors are compared as their bits, which are in the same order as their values.

use glam::IVec2;
use multiversion::multiversion;

use crate::tile::HeightGrid;

/// The number of samples that are scanned side by side.
const LANES: usize = 16;
/// These low bits of an error give way to the number of its row or step, so that one maximum finds both.
const TAG_MASK: i32 = 0x7ff;

/// Returns the error in some tagged bits, rounded up.
fn untagged_error_m(bits: i32) -> f32 {
    f32::from_bits((bits | TAG_MASK) as u32)
}

/// A grid that is prepared for scanning.
pub struct ErrorScanner {
    /// The heights above a base, which keeps the rounding small. Padding lets a whole vector be read from any sample.
    heights: Vec<f32>,
    width: i32,
}

/// A corner of a triangle that is to be measured.
#[derive(Clone, Copy)]
pub struct Corner {
    /// The column and row of the sample that the corner lies on.
    pub position: IVec2,
    /// The height above the scanner's base.
    pub height_m: f32,
}

/// The largest distance that a scan has found.
#[derive(Clone, Copy, Default)]
pub struct MaxError {
    /// The distance, rounded up.
    pub error_m: f32,
    /// The indices of the samples whose insertion would remove the error, the better one first.
    pub samples: [u32; 2],
}

impl ErrorScanner {
    /// Prepares a grid for triangles whose heights are counted from `base_m`.
    pub fn new(grid: &HeightGrid, base_m: f32) -> Self {
        let mut heights = Vec::with_capacity(grid.values.len() + 2 * LANES);
        heights.extend(grid.values.iter().map(|value| value - base_m));
        heights.extend([0.0; 2 * LANES]);
        Self { heights, width: grid.width as i32 }
    }

    /// Returns the index of the sample at a column and row.
    pub fn index(&self, position: IVec2) -> usize {
        (position.y * self.width + position.x) as usize
    }

    /// Inverts `index`.
    pub fn position(&self, index: u32) -> IVec2 {
        IVec2::new(index as i32 % self.width, index as i32 / self.width)
    }

    /// Finds the worst of the samples in and on a triangle. Only one of every `row_stride` rows is scanned.
    pub fn scan_triangle(&self, corners: [Corner; 3], row_stride: i32) -> MaxError {
        scan_samples(self, corners, row_stride)
    }

    /// Raises `max` to the worst of the points where an edge crosses grid lines.
    pub fn scan_edge(&self, from: Corner, to: Corner, max: &mut MaxError) {
        let delta = to.position - from.position;
        if delta.x == 0 || delta.y == 0 || delta.x.abs() == delta.y.abs() {
            return; // The edge crosses the lines only at samples.
        }
        let first = self.index(from.position) as i32;
        let index_steps = IVec2::new(1, self.width) * delta.signum();
        for [along, across] in [[0, 1], [1, 0]] {
            let count = delta[along].abs();
            let crossings = EdgeCrossings {
                first,
                index_step_along: index_steps[along],
                index_step_across: index_steps[across],
                // This is rounded up, so that a crossing at a sample is not taken to lie before it.
                drift: (u64::from(delta[across].unsigned_abs()) << 32).div_ceil(count as u64),
            };
            let rise_per_step_m = (to.height_m - from.height_m) * (1.0 / count as f32);
            let tagged_error = |step: i32| {
                let Crossing { near, far, fraction } = crossings.at(step);
                let near_m = self.heights[near as usize];
                let far_m = self.heights[far as usize];
                let error_m =
                    (near_m + (far_m - near_m) * fraction - from.height_m - rise_per_step_m * step as f32).abs();
                error_m.to_bits() as i32 & !TAG_MASK | step
            };
            let worst = (1..count).map(tagged_error).fold(0, i32::max);
            if worst > TAG_MASK && untagged_error_m(worst) > max.error_m {
                let Crossing { near, far, fraction } = crossings.at(worst & TAG_MASK);
                let samples = if fraction <= 0.5 { [near, far] } else { [far, near] };
                *max = MaxError { error_m: untagged_error_m(worst), samples };
            }
        }
    }
}

/// The points where an edge crosses the grid's columns, or those where it crosses the rows.
struct EdgeCrossings {
    /// The index of the sample at which the edge starts.
    first: i32,
    /// The change of the index from one crossed line to the next.
    index_step_along: i32,
    /// The change of the index from one sample to the next on a crossed line.
    index_step_across: i32,
    /// How far the edge moves sideways from one line to the next, in cells with 32 fractional bits.
    drift: u64,
}

/// A point between two neighbouring samples.
struct Crossing {
    near: u32,
    far: u32,
    /// The point's position from `near`, at 0, to `far`, at 1.
    fraction: f32,
}

impl EdgeCrossings {
    #[inline(always)]
    fn at(&self, step: i32) -> Crossing {
        let sideways = self.drift * step as u64;
        let near = self.first + self.index_step_along * step + self.index_step_across * (sideways >> 32) as i32;
        let fraction = (sideways as u32 >> 8) as i32 as f32 / (1 << 24) as f32;
        Crossing { near: near as u32, far: (near + self.index_step_across) as u32, fraction }
    }
}

/// A triangle as rows of samples. Rows and columns are counted from its top corner.
struct TriangleRows {
    /// The index of the top corner's sample.
    first: i32,
    grid_width: i32,
    last_row: i32,
    /// The position of the middle corner.
    bend: IVec2,
    /// These are the columns that each edge moves for a row, in fixed point: the edge from the top to the bottom
    /// corner, and those above and below the middle corner.
    long_slope: i64,
    upper_slope: i64,
    lower_slope: i64,
    top_height_m: f64,
    rise_per_column_m: f64,
    rise_per_row_m: f64,
}

/// The samples of one row that lie in or on a triangle.
struct RowSpan {
    /// The index of the first sample.
    start: usize,
    count: i32,
    /// The triangle's height at the first sample.
    height_m: f32,
}

impl TriangleRows {
    /// Columns are counted in fixed point, with this many fractional bits.
    const BITS: u32 = 32;
    /// This is more than a crossing's rounding, and less than its distance from a whole number unless it is one.
    const NUDGE: i64 = 1 << (Self::BITS - 16);

    #[inline(always)]
    fn new(scanner: &ErrorScanner, [mut top, mut middle, mut bottom]: [Corner; 3]) -> Self {
        if top.position.y > middle.position.y {
            std::mem::swap(&mut top, &mut middle);
        }
        if middle.position.y > bottom.position.y {
            std::mem::swap(&mut middle, &mut bottom);
        }
        if top.position.y > middle.position.y {
            std::mem::swap(&mut top, &mut middle);
        }
        let u = (middle.position - top.position).as_dvec2();
        let v = (bottom.position - top.position).as_dvec2();
        let rise_u = f64::from(middle.height_m - top.height_m);
        let rise_v = f64::from(bottom.height_m - top.height_m);
        let per_area = 1.0 / u.perp_dot(v);
        let fixed_point = |columns: f64| (columns * (1u64 << Self::BITS) as f64) as i64;
        Self {
            first: scanner.index(top.position) as i32,
            grid_width: scanner.width,
            last_row: bottom.position.y - top.position.y,
            bend: middle.position - top.position,
            long_slope: fixed_point(v.x / v.y),
            upper_slope: fixed_point(u.x / u.y.max(1.0)),
            lower_slope: fixed_point((v.x - u.x) / (v.y - u.y).max(1.0)),
            top_height_m: top.height_m.into(),
            rise_per_column_m: (rise_u * v.y - rise_v * u.y) * per_area,
            rise_per_row_m: (rise_v * u.x - rise_u * v.x) * per_area,
        }
    }

    #[inline(always)]
    fn span(&self, row: i32) -> RowSpan {
        let short_slope = if row < self.bend.y { self.upper_slope } else { self.lower_slope };
        let on_long_edge = self.long_slope * i64::from(row);
        let on_short_edge = (i64::from(self.bend.x) << Self::BITS) + i64::from(row - self.bend.y) * short_slope;
        let left = ((on_long_edge.min(on_short_edge) - Self::NUDGE) >> Self::BITS) as i32 + 1;
        let right = ((on_long_edge.max(on_short_edge) + Self::NUDGE) >> Self::BITS) as i32;
        let height_m =
            self.top_height_m + self.rise_per_column_m * f64::from(left) + self.rise_per_row_m * f64::from(row);
        RowSpan {
            start: (self.first + row * self.grid_width + left) as usize,
            count: right - left + 1,
            height_m: height_m as f32,
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl", "x86_64+avx2+fma"))]
fn scan_samples(scanner: &ErrorScanner, corners: [Corner; 3], row_stride: i32) -> MaxError {
    let rows = TriangleRows::new(scanner, corners);
    let slope = rows.rise_per_column_m as f32;
    let error_bits =
        |sample_m: f32, first_m: f32, column: f32| (sample_m - (first_m + slope * column)).abs().to_bits() as i32;

    // The first pass finds the largest error and its row.
    let first_columns: [f32; LANES] = std::array::from_fn(|lane| lane as f32);
    let mut worst_by_lane = [0i32; LANES];
    let mut row = row_stride / 2;
    while row <= rows.last_row {
        let RowSpan { mut start, count, height_m } = rows.span(row);
        let mut columns = first_columns;
        let mut scanned = 0;
        loop {
            let samples = &scanner.heights[start..][..LANES];
            for lane in 0..LANES {
                let tagged = error_bits(samples[lane], height_m, columns[lane]) & !TAG_MASK | row;
                worst_by_lane[lane] = worst_by_lane[lane].max(if columns[lane] < count as f32 { tagged } else { 0 });
                columns[lane] += LANES as f32;
            }
            start += LANES;
            scanned += LANES as i32;
            if scanned >= count {
                break;
            }
        }
        row += row_stride;
    }
    let worst = worst_by_lane.into_iter().fold(0, i32::max);

    // The second pass finds its column.
    let RowSpan { start, count, height_m } = rows.span(worst & TAG_MASK);
    let is_worst = |&column: &i32| {
        error_bits(scanner.heights[start + column as usize], height_m, column as f32) >= worst & !TAG_MASK
    };
    let sample = start as u32 + (0..count).find(is_worst).unwrap_or(0) as u32;
    let error_m = if worst > TAG_MASK { untagged_error_m(worst) } else { 0.0 };
    MaxError { error_m, samples: [sample; 2] }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edge_that_cuts_a_ridge_between_samples_is_caught() {
        // One sample stands 10 m high. The edge from (0, 0) to (2, 1) passes half a cell from it.
        let grid = HeightGrid { width: 3, height: 2, values: vec![0.0, 10.0, 0.0, 0.0, 0.0, 0.0] };
        let mut max = MaxError::default();
        let corner = |x, y| Corner { position: IVec2::new(x, y), height_m: 0.0 };
        ErrorScanner::new(&grid, 0.0).scan_edge(corner(0, 0), corner(2, 1), &mut max);
        assert!((5.0..5.002).contains(&max.error_m), "{}", max.error_m);
    }
}
