//! Transforms positions from one georeferenced grid to another.

use glam::DVec2;

use super::crs_transform::{CrsTransform, wrap_longitude_near};
use super::grid::Grid;
use crate::error::Result;

/// A transform between the positions of two grids. Threads cannot share one.
pub struct GridTransform {
    from: Grid,
    to: Grid,
    crs_transform: CrsTransform,
    /// The longitude of the target grid's centre, if longitudes must be wrapped toward it.
    centre_longitude: Option<f64>,
}

impl GridTransform {
    /// Fails if there is no transform between the grids' CRSs.
    pub fn new(from: &Grid, to: &Grid) -> Result<Self> {
        let wraps_longitudes = to.crs.is_geographic() && !from.crs.is_local();
        Ok(Self {
            from: from.clone(),
            to: to.clone(),
            crs_transform: CrsTransform::new(&from.crs, &to.crs)?,
            centre_longitude: wraps_longitudes.then(|| to.centre().x),
        })
    }

    /// Returns the transformed points. A point that cannot be transformed becomes NaN.
    pub fn apply(&self, mut points: Vec<DVec2>) -> Vec<DVec2> {
        for point in &mut points {
            *point = self.from.coordinates(*point);
        }
        self.crs_transform.apply(&mut points);
        let grid_from_coordinates = self.to.grid_from_coordinates();
        for point in &mut points {
            if let Some(centre) = self.centre_longitude {
                point.x = wrap_longitude_near(point.x, centre);
            }
            *point = grid_from_coordinates(*point);
        }
        points
    }
}
