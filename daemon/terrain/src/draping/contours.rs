//! Traces contour lines through the triangles of a dataset's surface.

use foldhash::HashMap;
use glam::DVec2;

use crate::geometry::rect::Rect;
use crate::scene_data::HeightSampler;
use crate::tile::{HeightGrid, HeightTree, cell_triangles};
use crate::tile_cache::{MissingTile, TileCache};

/// Every contour whose number is a multiple of this is an index contour, which is drawn heavier.
pub const INDEX_CONTOUR_STEP: i64 = 5;

/// One connected piece of a contour line. If it is closed, it ends where it began.
pub struct Contour {
    /// The height in intervals.
    pub number: i64,
    /// The positions in the dataset's grid.
    pub points: Vec<DVec2>,
}

impl Contour {
    pub fn is_index(&self) -> bool {
        self.number % INDEX_CONTOUR_STEP == 0
    }
}

/// Traces the contours in a rectangle of the grid, and up to one sample beyond it, from samples `2^level` cells apart.
///
/// A line is left out where it lies nearer than `min_gap_cells` along the slope to the next of its kind. That must be
/// above 0, and bounds the work for each sample.
pub fn trace_contours(
    cache: &TileCache,
    tree: &HeightTree,
    [low, high]: Rect,
    level: i8,
    interval_m: f64,
    min_gap_cells: f64,
) -> Result<Vec<Contour>, MissingTile> {
    let spacing_cells = 2f64.powi(level.into());
    let last_position = tree.shape.cells();
    let first = (low.max(DVec2::ZERO) / spacing_cells).floor();
    let counts = ((high.min(last_position) / spacing_cells).ceil() - first).as_usizevec2() + 1;
    let lattice = Lattice { origin: first * spacing_cells, spacing_cells, last_position, columns: counts.x };

    let mut sampler = HeightSampler::new(cache, tree, spacing_cells);
    let mut values = Vec::with_capacity(counts.element_product());
    for sample in 0..counts.element_product() {
        values.push(sampler.height(lattice.position(sample))?.map_or(f32::NAN, |height_m| height_m as f32));
    }
    let heights = HeightGrid { width: counts.x, height: counts.y, values };
    Ok(Tracer { lattice, heights, interval_m, min_gap_cells, cell_m: tree.cell_m.into() }.trace())
}

/// Where the samples lie in the dataset's grid. They are numbered row by row.
struct Lattice {
    origin: DVec2,
    spacing_cells: f64,
    /// The samples beyond the raster are moved onto its edge.
    last_position: DVec2,
    columns: usize,
}

impl Lattice {
    fn position(&self, sample: usize) -> DVec2 {
        let steps = DVec2::new((sample % self.columns) as f64, (sample / self.columns) as f64);
        (self.origin + steps * self.spacing_cells).min(self.last_position)
    }
}

/// Where a contour crosses the edge between two samples.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Crossing {
    number: i64,
    lower_sample: u32,
    higher_sample: u32,
}

/// A contour's way through one triangle. All have the higher ground on the same side, so each starts where one ends.
struct Segment {
    start: Crossing,
    end: Crossing,
}

struct Tracer {
    lattice: Lattice,
    heights: HeightGrid,
    interval_m: f64,
    min_gap_cells: f64,
    cell_m: f64,
}

impl Tracer {
    fn trace(&self) -> Vec<Contour> {
        let width = self.heights.width;
        let first_above = |&height_m: &f32| (f64::from(height_m) / self.interval_m).ceil() as i64;
        let next_numbers: Vec<i64> = self.heights.values.iter().map(first_above).collect();
        let mut segments = Vec::new();
        for y in 0..self.heights.height - 1 {
            for x in 0..width - 1 {
                let first = y * width + x;
                let corners = [first, first + 1, first + width, first + width + 1];
                let is_crossed = corners.iter().any(|&corner| next_numbers[corner] != next_numbers[first]);
                if is_crossed && let Some(heights) = self.heights.cell(x, y) {
                    for triangle in cell_triangles(heights, corners) {
                        self.add_segments(triangle, triangle.map(|corner| next_numbers[corner]), &mut segments);
                    }
                }
            }
        }
        self.join(&segments)
    }

    /// `next_numbers` has the number of the lowest contour at or above each corner.
    fn add_segments(&self, triangle: [usize; 3], next_numbers: [i64; 3], segments: &mut Vec<Segment>) {
        let [a, b, c] = next_numbers;
        let numbers = a.min(b).min(c)..a.max(b).max(c);
        if numbers.is_empty() {
            return;
        }
        let gap_cells = self.gap_cells(triangle);
        let is_wide_enough = |step: &i64| gap_cells * *step as f64 >= self.min_gap_cells;
        let Some(step) = [1, INDEX_CONTOUR_STEP].into_iter().find(is_wide_enough) else { return };
        for number in numbers.filter(|number| number % step == 0) {
            let is_above = |corner: usize| next_numbers[corner] > number;
            let crossing_on = |[lower, higher]: [usize; 2]| {
                let is_crossed = !is_above(lower) && is_above(higher);
                let lower_sample = triangle[lower] as u32;
                is_crossed.then_some(Crossing { number, lower_sample, higher_sample: triangle[higher] as u32 })
            };
            let rising = [[0, 1], [1, 2], [2, 0]].into_iter().find_map(crossing_on);
            let falling = [[1, 0], [2, 1], [0, 2]].into_iter().find_map(crossing_on);
            segments.extend(rising.zip(falling).map(|(start, end)| Segment { start, end }));
        }
    }

    /// Returns about how far it is along a triangle's slope from one contour to the next.
    fn gap_cells(&self, triangle: [usize; 3]) -> f64 {
        let [a, b, c] = triangle.map(|corner| self.heights.values[corner]);
        let rise_m = f64::from(a.max(b).max(c) - a.min(b).min(c));
        self.interval_m * (self.lattice.spacing_cells / rise_m).hypot(self.cell_m.recip())
    }

    /// Joins segments into lines: first the open ones, each from its start, and then the closed ones.
    fn join(&self, segments: &[Segment]) -> Vec<Contour> {
        let by_start: HashMap<Crossing, usize> = segments.iter().map(|segment| segment.start).zip(0..).collect();
        let mut successors: Vec<_> = segments.iter().map(|segment| by_start.get(&segment.end).copied()).collect();
        let mut has_predecessor = vec![false; segments.len()];
        for &successor in successors.iter().flatten() {
            has_predecessor[successor] = true;
        }

        let mut is_used = vec![false; segments.len()];
        let mut contours = Vec::new();
        let open_starts = (0..segments.len()).filter(|&index| !has_predecessor[index]);
        for first in open_starts.chain(0..segments.len()) {
            if is_used[first] {
                continue;
            }
            let start = segments[first].start;
            let mut points = vec![self.position(start)];
            let mut next = Some(first);
            while let Some(index) = next.filter(|&index| !is_used[index]) {
                is_used[index] = true;
                points.push(self.position(segments[index].end));
                next = successors[index].take();
            }
            contours.push(Contour { number: start.number, points });
        }
        contours
    }

    fn position(&self, crossing: Crossing) -> DVec2 {
        let samples = [crossing.lower_sample, crossing.higher_sample].map(|sample| sample as usize);
        let [low_m, high_m] = samples.map(|sample| f64::from(self.heights.values[sample]));
        let [from, to] = samples.map(|sample| self.lattice.position(sample));
        from.lerp(to, (crossing.number as f64 * self.interval_m - low_m) / (high_m - low_m))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn contours_of_cone(min_gap_cells: f64) -> Vec<Contour> {
        let heights = HeightGrid::from_fn(41, 41, |x, y| 19.5 - (x as f32 - 20.0).hypot(y as f32 - 20.0));
        let lattice = Lattice { origin: DVec2::ZERO, spacing_cells: 1.0, last_position: DVec2::MAX, columns: 41 };
        let mut contours = Tracer { lattice, heights, interval_m: 2.0, min_gap_cells, cell_m: 100.0 }.trace();
        contours.retain(|contour| contour.number >= 0);
        contours
    }

    #[test]
    fn a_cone_has_one_closed_circle_at_each_height() {
        let contours = contours_of_cone(0.1);
        assert_eq!(contours.len(), 10);
        for Contour { number, points } in contours {
            assert_eq!(points.first(), points.last());
            let radius = 19.5 - 2.0 * number as f64;
            assert!(points.iter().all(|point| (point.distance(DVec2::splat(20.0)) - radius).abs() < 0.2));
        }
    }

    #[test]
    fn only_index_contours_are_left_where_lines_crowd() {
        let numbers: Vec<i64> = contours_of_cone(5.0).iter().map(|contour| contour.number).collect();
        assert_eq!(numbers, [0, 5]);
    }
}
