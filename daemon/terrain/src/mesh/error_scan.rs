//! The vertical distance between a triangle and a grid's surface.
//!
//! Inside a cell the surface is whatever lies between the cell's two triangulations. The upper of those is concave and
//! the lower convex, so a plane is farthest from that span at a corner of the piece that it has in the cell: a sample,
//! or a point where one of the triangle's edges crosses a grid line. Scanning both kinds is exact.

use glam::IVec2;
use multiversion::multiversion;

use crate::heights::HeightGrid;

const LANES: usize = 8;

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
        let mut values = Vec::with_capacity(grid.values.len() + LANES);
        values.extend(grid.values.iter().map(|value| value - base));
        values.extend([0.0; LANES]);
        Self { values, width: grid.width as i32 }
    }

    pub fn index(&self, at: IVec2) -> usize {
        (at.y * self.width + at.x) as usize
    }

    pub fn position(&self, index: u32) -> IVec2 {
        IVec2::new(index as i32 % self.width, index as i32 / self.width)
    }

    /// The worst of the samples in and on a triangle, in one of every `stride` rows.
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
    /// Less than the distance from a whole number of any crossing that is not one, and more than its rounding.
    const NUDGE: f64 = 1e-6;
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
    let (long, upper, lower) = (v.x / v.y, u.x / u.y.max(1.0), (v.x - u.x) / (v.y - u.y).max(1.0));

    let lanes: [i32; LANES] = std::array::from_fn(|lane| lane as i32);
    let slope = per_x as f32;
    // Errors are compared as their bits, which are in the same order.
    let (mut best, mut best_at) = ([0i32; LANES], [0i32; LANES]);
    for row in (stride / 2..bottom.at.y - top.at.y + 1).step_by(stride as usize) {
        let y = f64::from(row);
        let (a, b) = (long * y, u.x + (y - u.y) * if y < u.y { upper } else { lower });
        let (left, right) = if a < b { (a, b) } else { (b, a) };
        let (left, right) = ((left - NUDGE).ceil(), (right + NUDGE).floor());
        let start = field.index(top.at + IVec2::new(left as i32, row)) as i32;
        let (count, plane) = ((right - left) as i32 + 1, (f64::from(top.height) + per_x * left + per_y * y) as f32);
        let mut done = 0;
        while done < count {
            let values = &field.values[(start + done) as usize..][..LANES];
            for lane in 0..LANES {
                let along = done + lanes[lane];
                let error = (values[lane] - (plane + slope * along as f32)).abs().to_bits() as i32;
                let error = error & -i32::from(along < count);
                let better = -i32::from(error > best[lane]);
                best_at[lane] = (start + along) & better | best_at[lane] & !better;
                best[lane] = best[lane].max(error);
            }
            done += LANES as i32;
        }
    }
    let (error, sample) = (0..LANES).map(|lane| (best[lane], best_at[lane])).max().unwrap_or_default();
    Worst { error: f32::from_bits(error as u32), samples: [sample as u32; 2] }
}
