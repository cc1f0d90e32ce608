//! Where the edges of a raster of the whole Earth meet: along one meridian, and in the poles.

use glam::DVec2;
use serde::{Deserialize, Serialize};

use crate::geometry::rect::Rect;
use crate::tile::RasterShape;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GlobeWrap {
    /// The last column is the first one again.
    pub wraps_longitude: bool,
    /// For the first and the last row, if it is a pole: how far that is from the next row, as a share of a cell.
    pub poles: [Option<f64>; 2],
}

impl GlobeWrap {
    /// Where a point of the grid would lie if all its rows were equally far apart.
    #[inline(always)]
    pub fn to_uniform_rows(&self, shape: RasterShape, at: DVec2) -> DVec2 {
        self.stretched(shape, at, |share| share)
    }

    /// The other way.
    pub fn to_actual_rows(&self, shape: RasterShape, at: DVec2) -> DVec2 {
        self.stretched(shape, at, f64::recip)
    }

    #[inline(always)]
    fn stretched(&self, shape: RasterShape, at: DVec2, by: fn(f64) -> f64) -> DVec2 {
        if self.poles == [None; 2] {
            return at;
        }
        let inner = at.y.min(shape.cells().y - 1.0).max(1.0);
        at.with_y(inner + (at.y - inner) * self.poles[usize::from(at.y > inner)].map_or(1.0, by))
    }

    /// How many cells a point within a rectangle can be moved by a triangle that reaches from a pole past the next row.
    #[inline(always)]
    pub fn pole_error_cells(&self, shape: RasterShape, [low, high]: Rect) -> f64 {
        let of = |pole: Option<f64>, is_near: bool| pole.filter(|_| is_near).map_or(0.0, |share| 1.0 - share);
        of(self.poles[0], low.y < 1.0).max(of(self.poles[1], high.y > shape.cells().y - 1.0))
    }
}
