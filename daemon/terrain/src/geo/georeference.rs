//! The georeference of a dataset: the mapping between its grid and the world, in both directions.
//!
//! A *grid position* counts cells from the centre of the raster's first sample.

use glam::{DAffine2, DMat2, DVec2, DVec3};
use serde::{Deserialize, Serialize};

use super::ground_scale::GroundScale;
use super::world::{SurfacePoint, World};
use super::wrap::GlobeWrap;
use crate::geometry::rect::Rect;
use crate::tile::{RasterShape, TileKey};

/// The control points along each side of a sampled map projection. More are more exact, and take more to store.
const CONTROL_POINTS: usize = 65;
const MAX_NEWTON_ITERATIONS: usize = 20;

/// Where a dataset's grid lies in the world.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Georeference {
    pub world: World,
    pub shape: RasterShape,
    /// How far a placed point may be from where the map projection puts it.
    pub error_m: f64,
    /// Where the raster's edges meet, if it covers the whole Earth.
    pub wrap: GlobeWrap,
    transform: GridTransform,
    /// It is `None` if the world's lengths are near enough to those on the ground.
    ground_scale: Option<GroundScale>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum GridTransform {
    /// An exact transform from the grid to the world's own coordinates.
    Affine(DAffine2),
    /// A map projection's ground points, `CONTROL_POINTS` squared. They are spread evenly over the raster, and
    /// interpolated bicubically.
    Sampled(Vec<DVec3>),
}

impl Georeference {
    /// Places a grid whose axes are straight in the world's own coordinates.
    pub fn affine(world: World, shape: RasterShape, coordinates_from_grid: DAffine2) -> Self {
        let transform = GridTransform::Affine(coordinates_from_grid);
        Self { world, shape, error_m: 0.0, wrap: GlobeWrap::default(), transform, ground_scale: None }
    }

    /// Says where the raster's edges meet. The transform must be that of a grid whose rows are all equally far apart.
    pub fn with_wrap(self, wrap: GlobeWrap) -> Self {
        Self { wrap, ..self }
    }

    /// Says how the lengths of a flat world differ from those on the ground, over the raster.
    pub fn with_ground_scale(self, ground_scale: Option<GroundScale>) -> Self {
        Self { ground_scale, ..self }
    }

    /// Samples a map projection, and measures the error of the result midway between the samples.
    /// `project` turns grid positions into the world's coordinates, in place.
    pub fn projected<E>(
        world: World,
        shape: RasterShape,
        project: impl Fn(&mut [DVec2]) -> Result<(), E>,
    ) -> Result<Self, E> {
        let spacing_cells = shape.cells() / (CONTROL_POINTS - 1) as f64;
        let grid_positions = |side: usize, shift: f64| -> Vec<DVec2> {
            let position = |i: usize| (DVec2::new((i % side) as f64, (i / side) as f64) + shift) * spacing_cells;
            (0..side * side).map(position).collect()
        };
        let ground_points = |mut positions: Vec<DVec2>| -> Result<Vec<DVec3>, E> {
            project(&mut positions)?;
            Ok(positions.iter().map(|coordinates| world.surface_point(coordinates.x, coordinates.y).ground).collect())
        };
        let transform = GridTransform::Sampled(ground_points(grid_positions(CONTROL_POINTS, 0.0))?);
        let sampled = Self { world, shape, error_m: 0.0, wrap: GlobeWrap::default(), transform, ground_scale: None };

        let midpoints = grid_positions(CONTROL_POINTS - 1, 0.5);
        let exact_points = ground_points(midpoints.clone())?;
        let mut max_error_m: f64 = 0.0;
        for (&position, exact) in midpoints.iter().zip(exact_points) {
            max_error_m = max_error_m.max(sampled.surface_point(position).ground.distance(exact));
        }
        Ok(Self { error_m: 2.0 * max_error_m, ..sampled })
    }

    /// Returns the world's surface point at a grid position.
    #[inline]
    pub fn surface_point(&self, position: DVec2) -> SurfacePoint {
        let position = self.wrap.to_uniform_rows(self.shape, position);
        match &self.transform {
            GridTransform::Affine(affine) => {
                let coordinates = affine.transform_point2(position);
                self.world.surface_point(coordinates.x, coordinates.y)
            }
            GridTransform::Sampled(control_points) => {
                let index = position / self.shape.cells() * (CONTROL_POINTS - 1) as f64;
                self.world.surface_point_from_ground(interpolate_bicubic(control_points, index))
            }
        }
    }

    /// Returns the ground, in metres, that one cell spans along each of the grid's two axes.
    pub fn cell_vectors(&self, position: DVec2) -> [DVec3; 2] {
        let ground = |position: DVec2| self.surface_point(position).ground;
        [DVec2::X, DVec2::Y].map(|axis| ground(position + axis / 2.0) - ground(position - axis / 2.0))
    }

    /// Whether the grid's axes turn clockwise in a tile, seen from above.
    pub fn is_mirrored(&self, key: TileKey) -> bool {
        let [first, last] = self.shape.tile_extent(key);
        let middle = (first + last) / 2.0;
        let [u, v] = self.cell_vectors(middle);
        u.cross(v).dot(self.surface_point(middle).up) < 0.0
    }

    /// Returns `GlobeWrap::pole_error_cells` in metres.
    #[inline(always)]
    pub fn pole_error_m(&self, rect: Rect) -> f64 {
        let error_cells = self.wrap.pole_error_cells(self.shape, rect);
        if error_cells == 0.0 {
            return 0.0;
        }
        let [_, row_step] = self.cell_vectors(self.shape.cells() / 2.0);
        // A degree of latitude is 1% longer at a pole than at the equator.
        error_cells * row_step.length() * 1.02
    }

    /// Returns the grid position at the world's `X,Y` or `LON,LAT`, if that is on the raster.
    pub fn grid_position(&self, coordinates: DVec2) -> Option<DVec2> {
        let position = self.extrapolated_grid_position(coordinates)?;
        // The tolerance keeps a sample on the raster's edge inside when its coordinates are written in decimals.
        let inside = position.clamp(DVec2::ZERO, self.shape.cells());
        (inside.distance(position) < 1e-4).then_some(inside)
    }

    /// Returns the grid position at the world's `X,Y` or `LON,LAT`, also beside the raster. With a map projection it
    /// may return `None` for a place that is more than a tenth of the raster's size outside.
    pub fn extrapolated_grid_position(&self, mut coordinates: DVec2) -> Option<DVec2> {
        match &self.transform {
            GridTransform::Affine(affine) => {
                if self.world.is_globe() {
                    let middle_lon = affine.transform_point2(self.shape.cells() / 2.0).x;
                    coordinates.x -= ((coordinates.x - middle_lon) / 360.0).round() * 360.0;
                }
                let position = affine.matrix2.inverse() * (coordinates - affine.translation);
                Some(self.wrap.to_actual_rows(self.shape, position))
            }
            GridTransform::Sampled(_) => {
                self.invert_by_newton(self.world.surface_point(coordinates.x, coordinates.y).ground)
            }
        }
    }

    /// Returns the world's `X,Y` or `LON,LAT` of a grid position.
    pub fn coordinates(&self, position: DVec2) -> DVec2 {
        match &self.transform {
            GridTransform::Affine(affine) => affine.transform_point2(self.wrap.to_uniform_rows(self.shape, position)),
            GridTransform::Sampled(_) => self.world.to_coordinates(self.surface_point(position).ground).truncate(),
        }
    }

    /// Returns the matrix that turns a step in the grid, near `position`, into the world's metres east and north.
    pub fn east_north_from_grid(&self, position: DVec2) -> DMat2 {
        let enu_from_world = self.world.enu_axes(self.coordinates(position).extend(0.0)).transpose();
        let [u, v] = self.cell_vectors(position).map(|step| (enu_from_world * step).truncate());
        DMat2::from_cols(u, v)
    }

    /// Returns [`Self::east_north_from_grid`] in metres on the ground, by which slopes are measured.
    pub fn ground_from_grid(&self, position: DVec2) -> DMat2 {
        let east_north_from_grid = self.east_north_from_grid(position);
        match &self.ground_scale {
            Some(ground_scale) => ground_scale.at(position / self.shape.cells()) * east_north_from_grid,
            None => east_north_from_grid,
        }
    }

    /// Finds the grid position of a ground point by the Gauss-Newton method, starting at the raster's centre.
    fn invert_by_newton(&self, ground: DVec3) -> Option<DVec2> {
        let cells = self.shape.cells();
        let mut position = cells / 2.0;
        for _ in 0..MAX_NEWTON_ITERATIONS {
            let [u, v] = self.cell_vectors(position);
            let residual = ground - self.surface_point(position).ground;
            let normal_matrix = DMat2::from_cols_array(&[u.dot(u), u.dot(v), u.dot(v), v.dot(v)]);
            let step = normal_matrix.inverse() * DVec2::new(u.dot(residual), v.dot(residual));
            if step.length() < 1e-6 {
                // The iteration also comes to rest for a point on the far side of the globe.
                return (residual.length() < u.length() + self.error_m).then_some(position);
            }
            if !step.is_finite() {
                return None;
            }
            position = (position + step).clamp(-0.1 * cells, 1.1 * cells);
        }
        None
    }
}

/// Interpolates the control points at a fractional column and row.
#[inline]
fn interpolate_bicubic(control_points: &[DVec3], index: DVec2) -> DVec3 {
    let (first_column, column_weights) = cubic_weights(index.x);
    let (first_row, row_weights) = cubic_weights(index.y);
    let term = |row: usize, column: usize| {
        let point = control_points[(first_row + row) * CONTROL_POINTS + first_column + column];
        point * (column_weights[column] * row_weights[row])
    };
    (0..16).map(|i| term(i / 4, i % 4)).sum()
}

/// Returns the first of the four control points nearest to `index`, and their Lagrange weights.
fn cubic_weights(index: f64) -> (usize, [f64; 4]) {
    let first = (index - 1.0).floor().clamp(0.0, (CONTROL_POINTS - 4) as f64);
    let [a, b, c, d] = [0.0, 1.0, 2.0, 3.0].map(|node| index - first - node);
    (first as usize, [-b * c * d / 6.0, a * c * d / 2.0, -a * b * d / 2.0, a * b * c / 6.0])
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHAPE: RasterShape = RasterShape { columns: 1201, rows: 601 };

    fn degrees() -> DAffine2 {
        DAffine2::from_cols_array(&[1.0 / 1200.0, 0.0, 0.0, -1.0 / 1200.0, 179.5, 46.0])
    }

    #[test]
    fn a_sampled_projection_agrees_with_the_exact_one_within_its_stated_error() {
        let exact = Georeference::affine(World::EARTH, SHAPE, degrees());
        let sampled = Georeference::projected(World::EARTH, SHAPE, |points| {
            for point in points {
                *point = degrees().transform_point2(*point);
            }
            Ok::<_, ()>(())
        })
        .unwrap();
        assert!(sampled.error_m < 1e-4);
        for position in [DVec2::ZERO, DVec2::new(3.3, 597.1), DVec2::new(777.7, 123.4), SHAPE.cells()] {
            assert!(
                sampled
                    .surface_point(position)
                    .at_height(5000.0)
                    .distance(exact.surface_point(position).at_height(5000.0))
                    < sampled.error_m + 1e-7
            );
            let found = sampled.grid_position(degrees().transform_point2(position)).unwrap();
            assert!(found.distance(position) < 1e-5, "{found} for {position}");
        }
        assert_eq!(sampled.grid_position(DVec2::new(0.0, -45.7)), None);
    }

    #[test]
    fn longitudes_wrap_at_the_antimeridian() {
        let georeference = Georeference::affine(World::EARTH, SHAPE, degrees());
        assert!(
            georeference.grid_position(DVec2::new(-179.75, 45.75)).unwrap().distance(DVec2::new(900.0, 300.0)) < 1e-6
        );
        assert_eq!(georeference.grid_position(DVec2::new(179.0, 45.75)), None);
    }
}
