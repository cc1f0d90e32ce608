//! The vertical distance between a triangle and a grid's surface.
//!
//! Inside a cell the surface is whatever lies between the cell's two triangulations. The upper of those is concave and
//! the lower convex, so a plane is farthest from that span at a corner of the piece that it has in the cell: a sample,
//! or a point where one of the triangle's edges crosses a grid line. Scanning both kinds is exact.

use glam::IVec2;
use multiversion::multiversion;

use crate::heights::HeightGrid;

const LANES: usize = 16;
/// An error's last bits give way to the number of its row, so that one maximum finds both.
const ROW_BITS: i32 = 0x7ff;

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
            let per_step = 1.0 / count as f32;
            let (rise, whole, part) = ((to.height - from.height) * per_step, drift.abs() / count, drift.abs() % count);
            let (mut index, mut remainder) = (self.index(from.at) as i32, 0);
            for step in 1..count {
                remainder += part;
                let carry = i32::from(remainder >= count);
                remainder -= carry * count;
                index += stride + (whole + carry) * across;
                let (near, far) = (self.values[index as usize], self.values[(index + across) as usize]);
                let share = remainder as f32 * per_step;
                let error = (near + (far - near) * share - from.height - rise * step as f32).abs();
                if error > worst.error {
                    let (near, far) = (index as u32, (index + across) as u32);
                    *worst = Worst { error, samples: if share <= 0.5 { [near, far] } else { [far, near] } };
                }
            }
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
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
    Worst { error: if best > ROW_BITS { f32::from_bits((best | ROW_BITS) as u32) } else { 0.0 }, samples: [sample; 2] }
}
