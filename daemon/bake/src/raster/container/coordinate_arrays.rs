//! Finds the arrays that hold the coordinates of a grid's samples, and reads control points from them.

use gdal::errors::Result;
use glam::{DAffine2, DVec2};

use super::array_store::{ArrayInfo, ArrayStore, ArrayView};
use super::cf_roles::{Axis, axis_of};
use super::control_points::ControlPoint;
use crate::geo::wrap_longitude_near;

/// A spline goes through at most this many rows and as many columns. Its square is below `MAX_SPLINE_POINTS`.
const KNOTS_PER_SIDE: usize = 24;
/// A fit is checked at this many rows and as many columns.
const CHECKS_PER_SIDE: usize = 100;

/// The two arrays that give the coordinates of a grid's samples.
pub struct CoordinateArrays<'a> {
    store: &'a ArrayStore,
    pub x: &'a ArrayInfo,
    pub y: &'a ArrayInfo,
    /// The grid, with x along its rows if each array has one dimension.
    pub view: ArrayView,
}

/// The coordinates of some of a grid's samples.
pub struct SampledCoordinates {
    /// A coarse lattice, which includes the corners.
    pub knots: Vec<ControlPoint>,
    /// A finer lattice.
    pub checks: Vec<ControlPoint>,
}

impl<'a> CoordinateArrays<'a> {
    /// Finds arrays of one dimension each, which measure along `axes`.
    pub fn find_vectors(store: &'a ArrayStore, grid: &ArrayInfo, axes: [Axis; 2]) -> Option<Self> {
        let last = grid.dimensions.len() - 1;
        let find = |axis, usual_dimension: usize| {
            candidates(store, grid, axis).into_iter().find_map(|array| {
                let [own] = &array.dimensions[..] else { return None };
                let mut dimensions = [usual_dimension].into_iter().chain((0..=last).rev());
                Some((array, dimensions.find(|&index| grid.dimensions[index].matches(own))?))
            })
        };
        let (x, column_dimension) = find(axes[0], last)?;
        let (y, row_dimension) = find(axes[1], last - 1)?;
        let view = ArrayView { array: grid.clone(), column_dimension, row_dimension };
        (column_dimension != row_dimension).then_some(Self { store, x, y, view })
    }

    /// Finds arrays that have a longitude and a latitude for each sample.
    pub fn find_matrices(store: &'a ArrayStore, grid: &ArrayInfo) -> Option<Self> {
        let has_shape_of_grid = |array: &&ArrayInfo| {
            let mut pairs = array.dimensions.iter().rev().zip(grid.dimensions.iter().rev()).take(2);
            array.dimensions.len() >= 2 && pairs.all(|(own, of_grid)| own.matches(of_grid))
        };
        let find = |axis| candidates(store, grid, axis).into_iter().find(has_shape_of_grid);
        Some(Self { store, x: find(Axis::Longitude)?, y: find(Axis::Latitude)?, view: ArrayView::new(grid.clone()) })
    }

    /// Returns the numbers of columns and rows.
    pub fn size(&self) -> [usize; 2] {
        [self.view.column_dimension, self.view.row_dimension].map(|index| self.view.array.dimensions[index].size)
    }

    /// Returns whether the grid's last dimension is x, and the one before it y, which is how GDAL reads it.
    pub fn has_usual_order(&self) -> bool {
        let count = self.view.array.dimensions.len();
        [self.view.column_dimension, self.view.row_dimension] == [count - 1, count - 2]
    }

    /// Reads the coordinates as they are stored. The grid must have at least two columns and two rows.
    pub fn sample(&self) -> Result<SampledCoordinates> {
        Ok(SampledCoordinates {
            knots: self.read_lattice(KNOTS_PER_SIDE)?,
            checks: self.read_lattice(CHECKS_PER_SIDE)?,
        })
    }

    fn read_lattice(&self, max_per_side: usize) -> Result<Vec<ControlPoint>> {
        let [columns, rows] = self.size().map(|size| spread_indices(size, max_per_side));
        let first_xs = self.store.read_row(self.x, 0)?;
        let first_ys = self.store.read_row(self.y, 0)?;
        let mut points = Vec::new();
        for row in rows {
            let point = |column: usize, x: f64, y: f64| ControlPoint {
                position: DVec2::new(column as f64, row as f64),
                coordinates: DVec2::new(x, y),
            };
            if self.x.dimensions.len() == 1 {
                points.extend(columns.iter().map(|&column| point(column, first_xs[column], first_ys[row])));
            } else {
                let xs = self.store.read_row(self.x, row)?;
                let ys = self.store.read_row(self.y, row)?;
                points.extend(columns.iter().map(|&column| point(column, xs[column], ys[column])));
            }
        }
        Ok(points)
    }
}

impl SampledCoordinates {
    /// Returns whether all could be longitudes and latitudes. GDAL labels even metres as degrees if it knows no CRS.
    pub fn are_within_degrees(&self) -> bool {
        self.checks.iter().all(|point| point.coordinates.abs().cmple(DVec2::new(720.0, 90.001)).all())
    }

    pub fn are_finite(&self) -> bool {
        self.checks.iter().chain(&self.knots).all(|point| point.coordinates.is_finite())
    }

    /// Removes the jumps by 360 degrees where the grid crosses the antimeridian, or 0 if it counts from 0 to 360. A
    /// grid that starts east of 180 is moved into the western hemisphere.
    pub fn unwrap_longitudes(&mut self) {
        for lattice in [&mut self.knots, &mut self.checks] {
            let first = lattice[0].coordinates.x;
            let mut row_start = if first > 180.0 { first - 360.0 } else { first };
            let mut previous = row_start;
            for point in lattice {
                if point.position.x == 0.0 {
                    row_start = wrap_longitude_near(point.coordinates.x, row_start);
                    previous = row_start;
                }
                point.coordinates.x = wrap_longitude_near(point.coordinates.x, previous);
                previous = point.coordinates.x;
            }
        }
    }

    pub fn scale(&mut self, factor: f64) {
        for point in self.knots.iter_mut().chain(&mut self.checks) {
            point.coordinates *= factor;
        }
    }

    /// Returns the least and the greatest distance between neighbouring samples, in the cells of an affine transform.
    pub fn step_range_cells(&self, affine: DAffine2) -> [f64; 2] {
        let cells_per_unit = affine.matrix2.inverse();
        let row_length = self.checks.iter().take_while(|point| point.position.y == 0.0).count();
        let along_rows = self.checks.chunks(row_length).flat_map(|row| row.iter().zip(&row[1..]));
        let along_columns = self.checks.iter().zip(&self.checks[row_length..]);
        let steps = along_rows.chain(along_columns).map(|(from, to)| {
            (cells_per_unit * (to.coordinates - from.coordinates)).length() / to.position.distance(from.position)
        });
        steps.fold([f64::INFINITY, 0.0], |[least, greatest], step| [least.min(step), greatest.max(step)])
    }

    /// Returns how far the coordinates may be off because they were stored in single precision.
    pub fn rounding(&self) -> DVec2 {
        let coordinates = || self.checks.iter().map(|point| point.coordinates);
        let is_single_precision = coordinates().all(|pair| pair.as_vec2().as_dvec2() == pair);
        let largest = coordinates().map(DVec2::abs).fold(DVec2::ZERO, DVec2::max);
        if is_single_precision { largest * f64::from(f32::EPSILON) } else { DVec2::ZERO }
    }
}

/// Returns the arrays that measure along an axis. Those that the grid names come first, and then those of its group.
fn candidates<'a>(store: &'a ArrayStore, grid: &ArrayInfo, axis: Axis) -> Vec<&'a ArrayInfo> {
    let mut arrays: Vec<&ArrayInfo> = store.arrays.iter().filter(|array| axis_of(array) == Some(axis)).collect();
    arrays.sort_by_key(|array| {
        let shared_groups = grid.group().starts_with(array.group()).then_some(array.group().len());
        std::cmp::Reverse((grid.refers_to("coordinates", array), shared_groups))
    });
    arrays
}

/// Returns up to `max_count` evenly spread indices below `size`, with the first and the last.
fn spread_indices(size: usize, max_count: usize) -> Vec<usize> {
    let count = size.min(max_count);
    (0..count).map(|i| i * (size - 1) / (count - 1)).collect()
}
