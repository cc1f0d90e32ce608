//! Measures how far resampled heights are from the surface of their files.
//!
//! A file's surface joins its samples by either diagonal of each cell, so within a cell it lies in the tetrahedron of
//! the four corners. That is convex. A triangle of the common grid is therefore farthest from it at one of its own
//! corners, where one of its edges crosses a line of the file's grid, or at a sample of the file.

use glam::{DMat2, DVec2};
use terrain::geometry::rect::bounding_rect;
use terrain::tile::HeightGrid;

use super::source_patch::SourcePatch;
use crate::raster::window::Window;

/// The sides and both diagonals of a cell, by the row-major numbers of its corners.
const EDGES: [[usize; 2]; 6] = [[0, 1], [0, 2], [1, 3], [2, 3], [0, 3], [1, 2]];

/// Compares the common grid's heights with the surface of one group of files.
pub struct ErrorProbe<'a> {
    /// The heights of `window`.
    pub heights: &'a HeightGrid,
    pub window: Window,
    /// How far the group's surface was extrapolated, in its own cells.
    pub reach_cells: DVec2,
    /// A cell that seems to span more of the group's cells than this lies across the antimeridian of the group.
    pub max_span_cells: f64,
}

impl ErrorProbe<'_> {
    /// Returns the largest vertical distance within the cells of a patch that have a corner from the group.
    pub fn max_error_m(&self, patch: &SourcePatch) -> f32 {
        let size = patch.target.size.as_usizevec2();
        let offset = patch.target.relative_to(self.window).corner.as_usizevec2();
        let is_from_group = |(i, &position): (usize, &DVec2)| {
            let taps = patch.surface_taps(position).or_else(|| patch.extrapolated_taps(position, self.reach_cells));
            let height = self.heights.at(offset.x + i % size.x, offset.y + i / size.x);
            taps.is_some_and(|taps| patch.value(&taps, 0) == height)
        };
        let is_from_group: Vec<bool> = patch.positions.iter().enumerate().map(is_from_group).collect();

        let mut max_error_m = 0f64;
        for y in 0..size.y - 1 {
            for x in 0..size.x - 1 {
                let corners = [0, 1, size.x, size.x + 1].map(|corner| y * size.x + x + corner);
                if corners.iter().any(|&corner| is_from_group[corner])
                    && let Some(heights) = self.heights.cell(offset.x + x, offset.y + y)
                {
                    let positions = corners.map(|corner| patch.positions[corner]);
                    let cell = Cell { patch, positions, heights: heights.map(f64::from) };
                    max_error_m = max_error_m.max(cell.max_error_m(self.max_span_cells));
                }
            }
        }
        max_error_m as f32
    }
}

/// A cell of the common grid, with its corners in row-major order.
struct Cell<'a> {
    patch: &'a SourcePatch,
    /// Where the corners lie on the group's grid.
    positions: [DVec2; 4],
    heights: [f64; 4],
}

impl Cell<'_> {
    fn max_error_m(&self, max_span_cells: f64) -> f64 {
        let [min, max] = bounding_rect(self.positions);
        if !self.positions.iter().all(|position| position.is_finite()) || (max - min).max_element() > max_span_cells {
            return 0.0;
        }
        let at_corners = (0..4).map(|corner| self.error_at(self.positions[corner], self.heights[corner]));
        let on_edges = EDGES.into_iter().flat_map(|edge| [0, 1].map(|axis| self.error_on_edge(edge, axis)));
        let samples = whole_numbers(min.y, max.y).flat_map(|y| whole_numbers(min.x, max.x).map(move |x| [x, y]));
        let at_samples = samples.map(|sample| self.error_at_sample(sample.into()));
        at_corners.chain(on_edges).chain(at_samples).fold(0.0, f64::max)
    }

    /// Returns the largest error where an edge crosses the group's columns or rows.
    fn error_on_edge(&self, [start, end]: [usize; 2], axis: usize) -> f64 {
        let from = self.positions[start];
        let to = self.positions[end];
        let error_at_line = |line: f64| {
            let fraction = (line - from[axis]) / (to[axis] - from[axis]);
            let mut position = from.lerp(to, fraction);
            position[axis] = line;
            self.error_at(position, self.heights[start] + (self.heights[end] - self.heights[start]) * fraction)
        };
        whole_numbers(from[axis].min(to[axis]), from[axis].max(to[axis])).map(error_at_line).fold(0.0, f64::max)
    }

    /// Returns the error at one of the group's samples by the worse of the cell's diagonals, or 0 if it is outside.
    fn error_at_sample(&self, sample: DVec2) -> f64 {
        let [origin, across, down, _] = self.positions;
        let fraction = DMat2::from_cols(across - origin, down - origin).inverse() * (sample - origin);
        if (fraction - 0.5).abs().max_element() > 0.5 + 1e-3 {
            return 0.0;
        }
        let [a, b, c, d] = self.heights;
        let on_plane = a + (b - a) * fraction.x + (c - a) * fraction.y;
        let twist_weights = [fraction.min_element(), (fraction.element_sum() - 1.0).max(0.0)];
        let [first, second] = twist_weights.map(|weight| self.error_at(sample, on_plane + (a + d - b - c) * weight));
        first.max(second)
    }

    /// Returns how far a height is from the group's surface, or 0 where the group has no ground.
    fn error_at(&self, position: DVec2, height_m: f64) -> f64 {
        let taps = self.patch.surface_taps(position);
        taps.map_or(0.0, |taps| (f64::from(self.patch.value(&taps, 0)) - height_m).abs())
    }
}

fn whole_numbers(min: f64, max: f64) -> impl Iterator<Item = f64> {
    (min.ceil() as i64..=max.floor() as i64).map(|number| number as f64)
}
