//! A georeferenced grid, which says where a raster's samples lie.
//!
//! A *grid position* counts cells from the centre of the first sample. *Coordinates* are those of the grid's CRS.

use glam::{BVec2, DAffine2, DMat2, DVec2};
use serde::{Deserialize, Serialize};
use terrain::geo::wrap::GlobeWrap;
use terrain::geometry::rect::{Rect, bounding_rect};
use terrain::tile::RasterShape;

use super::crs::Crs;
use super::crs_transform::CrsTransform;
use super::distortion::metres_from_xy;

/// The places along each side of a grid at which a smooth property of its projection is checked.
const SPARSE_SIDE: usize = 5;

/// The size, the CRS and the geotransform of a raster.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    pub shape: RasterShape,
    pub crs: Crs,
    /// The transform from grid positions to coordinates.
    pub coordinates_from_grid: DAffine2,
    /// How the grid closes at the antimeridian and the poles, if it goes round the Earth.
    pub wrap: GlobeWrap,
}

impl Grid {
    /// Makes a grid that does not wrap.
    pub fn new(shape: RasterShape, crs: Crs, coordinates_from_grid: DAffine2) -> Self {
        Self { shape, crs, coordinates_from_grid, wrap: GlobeWrap::default() }
    }

    /// Converts a grid position to coordinates.
    pub fn coordinates(&self, position: DVec2) -> DVec2 {
        self.coordinates_from_grid.transform_point2(self.wrap.to_uniform_rows(self.shape, position))
    }

    /// Returns the inverse of [`Self::coordinates`] as a function, so that many points share one matrix inversion.
    pub fn grid_from_coordinates(&self) -> impl Fn(DVec2) -> DVec2 + use<> {
        let inverse = self.coordinates_from_grid.inverse();
        let Self { shape, wrap, .. } = *self;
        move |coordinates| wrap.to_actual_rows(shape, inverse.transform_point2(coordinates))
    }

    /// Returns for each axis whether the grid spans the whole Earth along it, so that nothing lies beyond its edges.
    pub fn spans_the_earth(&self) -> BVec2 {
        if !self.crs.is_geographic() {
            return BVec2::FALSE;
        }
        let steps = self.coordinates_from_grid.matrix2;
        // The outer cells reach half a cell beyond their samples, and a twentieth more allows for a rounded cell size.
        let extent_cells = self.shape.cells() + 1.05;
        BVec2::new(steps.x_axis.x.abs() * extent_cells.x >= 360.0, steps.y_axis.y.abs() * extent_cells.y >= 180.0)
    }

    /// Returns the coordinates of the grid's centre.
    pub fn centre(&self) -> DVec2 {
        self.coordinates_from_grid.transform_point2(self.shape.cells() / 2.0)
    }

    /// Returns the longitude and latitude of the grid's centre in degrees, unless it has no place on Earth.
    pub fn centre_lon_lat(&self) -> Option<DVec2> {
        if self.crs.other_planet().is_some() {
            return None;
        }
        let mut centre = self.centre();
        let to_wgs84 = CrsTransform::new(&self.crs, &Crs::wgs84().ok()?).ok()?;
        to_wgs84.apply(std::slice::from_mut(&mut centre));
        (centre.is_finite() && !self.crs.is_local()).then_some(centre)
    }

    /// Returns the coordinates of a few places that are spread evenly over the grid, from edge to edge.
    pub(super) fn sparse_coordinates(&self) -> Vec<DVec2> {
        let spacing_cells = self.shape.cells() / (SPARSE_SIDE - 1) as f64;
        let position = |i: usize| DVec2::new((i % SPARSE_SIDE) as f64, (i / SPARSE_SIDE) as f64) * spacing_cells;
        (0..SPARSE_SIDE * SPARSE_SIDE).map(|i| self.coordinates(position(i))).collect()
    }

    /// Returns a cell's width and height on the ground. In a geographic grid they are those of the row nearest to the
    /// equator, and in a projected one those at the centre.
    pub fn cell_m(&self) -> DVec2 {
        let metres_from_coordinates = metres_from_xy(&self.crs, self.centre()).unwrap_or_else(|| {
            let [min, max] = self.bounds();
            let latitude = 0f64.max(min.y).min(max.y);
            DMat2::from_diagonal(DVec2::new(latitude.to_radians().cos(), 1.0) * self.crs.globe().radius_m.to_radians())
        });
        let steps_m = metres_from_coordinates * self.coordinates_from_grid.matrix2;
        DVec2::new(steps_m.x_axis.length(), steps_m.y_axis.length())
    }

    /// Returns the bounding rectangle of the samples' centres, in coordinates.
    pub fn bounds(&self) -> Rect {
        let corners = [DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE].map(|corner| corner * self.shape.cells());
        bounding_rect(corners.map(|corner| self.coordinates(corner)))
    }
}
