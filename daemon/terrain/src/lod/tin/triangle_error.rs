//! The vertical distance between a triangle and a grid's surface.
//!
//! Inside a cell the surface is whatever lies between the cell's two triangulations. The upper of those is concave and
//! the lower convex, so a plane is farthest from that span at a corner of the piece that it has in the cell: a sample,
//! or a point where one of the triangle's edges crosses a grid line. Scanning both kinds is exact.

use glam::IVec2;
use multiversion::multiversion;

use crate::tile::HeightGrid;

const LANES: usize = 16;
/// An error's last bits give way to the number of its row or step, so that one maximum finds both.
const ROW_BITS: i32 = 0x7ff;

fn rounded_up(bits: i32) -> f32 {
    f32::from_bits((bits | ROW_BITS) as u32)
}

/// A grid's heights above `base`, which keeps the scan's rounding small, with room to read a whole vector anywhere.
pub struct Field {
    values: Vec<f32>,
    width: i32,
}

#[derive(Clone, Copy)]
pub struct Corner {
    pub at: IVec2,
    pub height: f32,
}

/// The largest distance found, and the samples that would mend it, the better one first.
#[derive(Clone, Copy, Default)]
pub struct Worst {
    pub error: f32,
    pub samples: [u32; 2],
}

impl Field {
    pub fn new(grid: &HeightGrid, base: f32) -> Self {
        let mut values = Vec::with_capacity(grid.values.len() + 2 * LANES);
        values.extend(grid.values.iter().map(|value| value - base));
        values.extend([0.0; 2 * LANES]);
        Self { values, width: grid.width as i32 }
    }

    pub fn index(&self, at: IVec2) -> usize {
        (at.y * self.width + at.x) as usize
    }

    pub fn position(&self, index: u32) -> IVec2 {
        IVec2::new(index as i32 % self.width, index as i32 / self.width)
    }

    /// The worst of the samples in and on a triangle, in one of every `stride` rows. Its error is rounded up.
    pub fn worst_sample(&self, corners: [Corner; 3], stride: i32) -> Worst {
        scan_samples(self, corners, stride)
    }

    /// Raises `worst` to the worst of the points where an edge crosses grid lines.
    pub fn scan_edge(&self, from: Corner, to: Corner, worst: &mut Worst) {
        let delta = to.at - from.at;
        if delta.x == 0 || delta.y == 0 || delta.x.abs() == delta.y.abs() {
            return; // It crosses the lines only at samples.
        }
        for (steps, stride, drift, across) in [(delta.x, 1, delta.y, self.width), (delta.y, self.width, delta.x, 1)] {
            let (count, stride, across) = (steps.abs(), stride * steps.signum(), across * drift.signum());
            let (per_step, first) = (1.0 / count as f32, self.index(from.at) as i32);
            // Rounded up, so that a crossing at a sample is not taken to lie before it.
            let (rise, pace) =
                ((to.height - from.height) * per_step, (u64::from(drift.unsigned_abs()) << 32).div_ceil(count as u64));
            let crossing = |step: i32| {
                let way = pace * step as u64;
                let near = first + stride * step + across * (way >> 32) as i32;
                ([near as u32, (near + across) as u32], (way as u32 >> 8) as i32 as f32 / (1 << 24) as f32)
            };
            let error = |step: i32| {
                let (samples, share) = crossing(step);
                let (near, far) = (self.values[samples[0] as usize], self.values[samples[1] as usize]);
                (near + (far - near) * share - from.height - rise * step as f32).abs().to_bits() as i32 & !ROW_BITS
                    | step
            };
            let best = (1..count).map(error).fold(0, i32::max);
            if best > ROW_BITS && rounded_up(best) > worst.error {
                let ([near, far], share) = crossing(best & ROW_BITS);
                *worst =
                    Worst { error: rounded_up(best), samples: if share <= 0.5 { [near, far] } else { [far, near] } };
            }
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl", "x86_64+avx2+fma"))]
fn scan_samples(field: &Field, [mut top, mut middle, mut bottom]: [Corner; 3], stride: i32) -> Worst {
    /// Columns are counted in fixed point. The nudge is less than the distance from a whole number of any crossing that
    /// is not one, and more than its rounding.
    const BITS: u32 = 32;
    const NUDGE: i64 = 1 << (BITS - 16);
    if top.at.y > middle.at.y {
        std::mem::swap(&mut top, &mut middle);
    }
    if middle.at.y > bottom.at.y {
        std::mem::swap(&mut middle, &mut bottom);
    }
    if top.at.y > middle.at.y {
        std::mem::swap(&mut top, &mut middle);
    }
    let (u, v) = ((middle.at - top.at).as_dvec2(), (bottom.at - top.at).as_dvec2());
    let (rise_u, rise_v) = (f64::from(middle.height - top.height), f64::from(bottom.height - top.height));
    let per_area = 1.0 / u.perp_dot(v);
    let (per_x, per_y) = ((rise_u * v.y - rise_v * u.y) * per_area, (rise_v * u.x - rise_u * v.x) * per_area);
    let fixed = |columns: f64| (columns * (1u64 << BITS) as f64) as i64;
    let [long, upper, lower] = [fixed(v.x / v.y), fixed(u.x / u.y.max(1.0)), fixed((v.x - u.x) / (v.y - u.y).max(1.0))];
    let (bend, first, slope) = (middle.at - top.at, field.index(top.at) as i32, per_x as f32);
    // A row's first sample, the number of its samples, and the plane's height at the first.
    let span = |row: i32| {
        let (a, b) = (
            long * i64::from(row),
            (i64::from(bend.x) << BITS) + i64::from(row - bend.y) * if row < bend.y { upper } else { lower },
        );
        let (left, right) = (((a.min(b) - NUDGE) >> BITS) as i32 + 1, ((a.max(b) + NUDGE) >> BITS) as i32);
        let plane = f64::from(top.height) + per_x * f64::from(left) + per_y * f64::from(row);
        ((first + row * field.width + left) as usize, right - left + 1, plane as f32)
    };
    // Errors are compared as their bits, which are in the same order.
    let error = |value: f32, plane: f32, along: f32| (value - (plane + slope * along)).abs().to_bits() as i32;

    let lanes: [f32; LANES] = std::array::from_fn(|lane| lane as f32);
    let (mut best, mut row) = ([0i32; LANES], stride / 2);
    while row <= bottom.at.y - top.at.y {
        let ((mut start, count, plane), mut along, mut done) = (span(row), lanes, 0);
        loop {
            let values = &field.values[start..][..LANES];
            for lane in 0..LANES {
                let own = error(values[lane], plane, along[lane]) & !ROW_BITS | row;
                best[lane] = best[lane].max(if along[lane] < count as f32 { own } else { 0 });
                along[lane] += LANES as f32;
            }
            (start, done) = (start + LANES, done + LANES as i32);
            if done >= count {
                break;
            }
        }
        row += stride;
    }
    let best = best.into_iter().fold(0, i32::max);
    let (start, count, plane) = span(best & ROW_BITS);
    let is_worst = |&along: &i32| error(field.values[start + along as usize], plane, along as f32) >= best & !ROW_BITS;
    let sample = start as u32 + (0..count).find(is_worst).unwrap_or(0) as u32;
    Worst { error: if best > ROW_BITS { rounded_up(best) } else { 0.0 }, samples: [sample; 2] }
}
