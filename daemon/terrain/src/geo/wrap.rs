//! Where the edges of a raster of the whole Earth meet: along one meridian, and at the poles.

use glam::DVec2;
use serde::{Deserialize, Serialize};

use crate::geometry::rect::Rect;
use crate::tile::RasterShape;

/// Which of a raster's edges are closed. By default none is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GlobeWrap {
    /// The last column repeats the first one.
    pub wraps_longitude: bool,
    /// For the first and for the last row, if it is a pole: its distance from the next row, as a fraction of a cell.
    pub poles: [Option<f64>; 2],
}

impl GlobeWrap {
    /// Returns where a grid position would lie if all the rows were equally far apart.
    #[inline(always)]
    pub fn to_uniform_rows(&self, shape: RasterShape, position: DVec2) -> DVec2 {
        self.scale_polar_rows(shape, position, |spacing| spacing)
    }

    /// Undoes `to_uniform_rows`.
    pub fn to_actual_rows(&self, shape: RasterShape, position: DVec2) -> DVec2 {
        self.scale_polar_rows(shape, position, f64::recip)
    }

    /// Scales how far a position reaches into a row of cells at a pole. `scale_of` is given that row's spacing.
    #[inline(always)]
    fn scale_polar_rows(&self, shape: RasterShape, position: DVec2, scale_of: fn(f64) -> f64) -> DVec2 {
        if self.poles == [None; 2] {
            return position;
        }
        let [first_pole, last_pole] = self.poles;
        let inner_row = position.y.min(shape.cells().y - 1.0).max(1.0);
        let pole = if position.y > inner_row { last_pole } else { first_pole };
        position.with_y(inner_row + (position.y - inner_row) * pole.map_or(1.0, scale_of))
    }

    /// Returns by how many cells a point in a rectangle can be displaced by a triangle that reaches from a pole past
    /// the next row, where the rows' spacing changes.
    #[inline(always)]
    pub fn pole_error_cells(&self, shape: RasterShape, [low, high]: Rect) -> f64 {
        let [first_pole, last_pole] = self.poles;
        let error_cells = |pole: Option<f64>| pole.map_or(0.0, |spacing| 1.0 - spacing);
        let at_first_row = if low.y < 1.0 { error_cells(first_pole) } else { 0.0 };
        let at_last_row = if high.y > shape.cells().y - 1.0 { error_cells(last_pole) } else { 0.0 };
        at_first_row.max(at_last_row)
    }
}
