//! The samples of a group of files under a window of the common grid, and the ways of interpolating them.

use glam::{DVec2, I64Vec2};
use terrain::geometry::rect::bounding_rect;

use super::grid_group::{GridGroup, ReadFile};
use super::grid_mapping::GridMapping;
use crate::error::Result;
use crate::raster::window::Window;

/// The most samples that are read at once. A window that lies over more is split.
const MAX_PATCH_SAMPLES: usize = 1 << 21;
/// How many samples are read beyond the positions, for the widest filter and for extrapolation.
const MARGIN_SAMPLES: i64 = 3;
/// A position on the edge between two cells is moved this far, so that rounding does not decide which has it.
const TIE_BREAK_CELLS: f64 = 1e-6;

/// A group's samples under some of the common grid.
pub struct SourcePatch {
    /// The samples of the common grid.
    pub target: Window,
    /// Where each of them lies on the group's grid.
    pub positions: Vec<DVec2>,
    /// The samples of the group that are in `planes`.
    source: Window,
    planes: Vec<f32>,
}

/// Reads the patches of one group.
pub struct PatchReader<'a> {
    pub group: &'a GridGroup,
    /// The mapping from the common grid to the group's.
    pub mapping: &'a GridMapping,
    pub plane_count: usize,
    pub read_file: ReadFile<'a>,
}

impl PatchReader<'_> {
    /// Calls `visit` with patches that together have each cell of `target` that lies over the group's files.
    pub fn for_each_patch(&self, target: Window, visit: &mut dyn FnMut(&SourcePatch)) -> Result<()> {
        let positions = self.mapping.apply_to_window(target)?;
        let Some(source) = self.window_under(&positions) else { return Ok(()) };
        if source.area() > MAX_PATCH_SAMPLES && target.size.max_element() > 2 {
            drop(positions);
            // The halves share a row or a column, so that no cell falls between them.
            let axis = if target.size.x > target.size.y { I64Vec2::X } else { I64Vec2::Y };
            let half = target.size * axis / 2;
            let first_size = target.size * (I64Vec2::ONE - axis) + half + axis;
            self.for_each_patch(Window { size: first_size, ..target }, visit)?;
            return self.for_each_patch(Window { corner: target.corner + half, size: target.size - half }, visit);
        }
        let planes = self.group.read(source, self.plane_count, self.read_file)?;
        visit(&SourcePatch { target, positions, source, planes });
        Ok(())
    }

    fn window_under(&self, positions: &[DVec2]) -> Option<Window> {
        let whole = Window::covering(self.group.shape);
        let limit = whole.padded(I64Vec2::splat(2 * MARGIN_SAMPLES));
        let finite = positions.iter().filter(|position| position.is_finite());
        let [min, max] = bounding_rect(finite.map(|at| at.clamp(limit.corner.as_dvec2(), limit.end().as_dvec2())));
        if min.x > max.x {
            return None;
        }
        let corner = min.floor().as_i64vec2();
        let window = Window { corner, size: max.ceil().as_i64vec2() - corner + 1 };
        window.padded(I64Vec2::splat(MARGIN_SAMPLES)).intersection(whole).filter(|&part| self.group.intersects(part))
    }
}

/// The samples that make up an interpolated value, by their index in a plane, with their weights.
#[derive(Default)]
pub struct Taps {
    indices: [usize; 16],
    weights: [f64; 16],
    count: usize,
}

impl Taps {
    fn push(&mut self, index: usize, weight: f64) {
        self.indices[self.count] = index;
        self.weights[self.count] = weight;
        self.count += 1;
    }
}

impl SourcePatch {
    /// Returns the weighted sum of some samples of a plane.
    pub fn value(&self, taps: &Taps, plane: usize) -> f32 {
        let samples = &self.planes[plane * self.source.area()..];
        (0..taps.count).map(|i| f64::from(samples[taps.indices[i]]) * taps.weights[i]).sum::<f64>() as f32
    }

    /// Returns the value in a plane of the first of some samples.
    pub fn first_value(&self, taps: &Taps, plane: usize) -> f32 {
        self.planes[plane * self.source.area() + taps.indices[0]]
    }

    /// Interpolates a surface bilinearly. Returns `None` beyond it, and in a cell that has a void corner.
    pub fn surface_taps(&self, position: DVec2) -> Option<Taps> {
        self.cell_taps(position.floor(), position)
    }

    /// Continues the surface to a position that is up to `reach_cells` beyond its edge, or within a void.
    pub fn extrapolated_taps(&self, position: DVec2, reach_cells: DVec2) -> Option<Taps> {
        const DIRECTIONS: [[f64; 2]; 8] =
            [[-1.0, 0.0], [1.0, 0.0], [0.0, -1.0], [0.0, 1.0], [-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]];
        let cells = DIRECTIONS.map(|direction| (position + DVec2::from(direction) * reach_cells).floor());
        cells.into_iter().find_map(|cell| self.cell_taps(cell, position))
    }

    /// Takes the sample whose cell has the position.
    pub fn nearest_taps(&self, position: DVec2) -> Option<Taps> {
        self.separable_taps((position + 0.5 + TIE_BREAK_CELLS).floor(), &[1.0], &[1.0])
    }

    /// Interpolates pixels with a Catmull-Rom filter. Beside pixels without data it is bilinear over the others.
    pub fn pixel_taps(&self, position: DVec2) -> Option<Taps> {
        let cell = position.floor();
        let fraction = position - cell;
        let cubic = self.separable_taps(cell - 1.0, &catmull_rom(fraction.x), &catmull_rom(fraction.y));
        if cubic.is_some() {
            return cubic;
        }
        self.nearest_taps(position)?;
        let mut taps = Taps::default();
        for corner in [DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE] {
            if let Some(index) = self.index_with_data((cell + corner).as_i64vec2()) {
                taps.push(index, (1.0 - (fraction - corner).abs()).element_product());
            }
        }
        let total: f64 = taps.weights.iter().sum();
        taps.weights = taps.weights.map(|weight| weight / total);
        Some(taps)
    }

    fn cell_taps(&self, cell: DVec2, position: DVec2) -> Option<Taps> {
        let DVec2 { x, y } = position - cell;
        self.separable_taps(cell, &[1.0 - x, x], &[1.0 - y, y])
    }

    /// Returns `None` if a sample that has any weight has no data.
    fn separable_taps(&self, first: DVec2, x_weights: &[f64], y_weights: &[f64]) -> Option<Taps> {
        // This is false for NaN too.
        let is_in_range = first.abs().cmplt(DVec2::splat(i32::MAX.into())).all();
        let first = is_in_range.then(|| first.as_i64vec2())?;
        let mut taps = Taps::default();
        for (y, y_weight) in (0..).zip(y_weights).filter(|(_, weight)| **weight != 0.0) {
            for (x, x_weight) in (0..).zip(x_weights).filter(|(_, weight)| **weight != 0.0) {
                taps.push(self.index_with_data(first + I64Vec2::new(x, y))?, x_weight * y_weight);
            }
        }
        Some(taps)
    }

    fn index_with_data(&self, sample: I64Vec2) -> Option<usize> {
        self.source.index_of(sample).filter(|&index| !self.planes[index].is_nan())
    }
}

/// Returns the weights of four samples for a point that is `t` past the second.
fn catmull_rom(t: f64) -> [f64; 4] {
    let s = 1.0 - t;
    [-0.5 * t * s * s, s * (1.0 + t - 1.5 * t * t), t * (1.0 + s - 1.5 * s * s), -0.5 * s * t * t]
}
