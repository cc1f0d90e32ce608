//! Walks along the lines that texts follow: a feature's own, or a contour of the ground.

use glam::{DVec2, DVec3};

use super::heights::{GridPoint, Ground};
use crate::features::line_chains::Chain;

const MAX_NEWTON_STEPS: usize = 6;
/// Ground that rises less than this to a metre is level, and has no contour to follow.
const MIN_SLOPE: f64 = 1e-5;

/// A point on a line.
#[derive(Clone, Copy)]
pub struct PathPoint<'a> {
    pub at: GridPoint,
    pub path: Path<'a>,
}

#[derive(Clone, Copy)]
pub enum Path<'a> {
    Line { chain: &'a Chain, distance_m: f64 },
    Contour(ContourLine),
}

impl PathPoint<'_> {
    /// Goes along the line, or back if `step_m` is negative. It stops at the line's end, and returns `None` from there.
    pub fn advanced(&self, ground: &mut Ground, step_m: f64, detail_m: f64) -> Option<Self> {
        match self.path {
            Path::Line { chain, distance_m } => {
                let next_m = (distance_m + step_m).clamp(0.0, chain.length_m());
                let at = GridPoint { position: chain.position_at(next_m), ..self.at };
                (next_m != distance_m).then_some(Self { at, path: Path::Line { chain, distance_m: next_m } })
            }
            Path::Contour(contour) => {
                let along = contour.slope(ground, self.at, detail_m)?.perp().normalize();
                let ahead = contour.moved(self.at, along * step_m);
                Some(Self { at: contour.nearest_point(ground, ahead, step_m.abs(), detail_m)?, ..*self })
            }
        }
    }

    /// Returns the point as it is drawn, in Cartesian metres.
    pub fn point(&self, ground: &mut Ground, detail_m: f64) -> Option<DVec3> {
        let height_m = match self.path {
            Path::Line { .. } => ground.shown_height_m(self.at, detail_m)?,
            Path::Contour(contour) => contour.height_m,
        };
        Some(ground.surface_point(self.at).at_height(height_m * ground.exaggeration))
    }
}

/// The contour of one height, near one place.
#[derive(Clone, Copy)]
pub struct ContourLine {
    pub height_m: f64,
    /// The lengths of a cell's sides there.
    pub cell_m: DVec2,
}

impl ContourLine {
    /// `offset_m` is along the grid's axes.
    pub fn moved(&self, at: GridPoint, offset_m: DVec2) -> GridPoint {
        GridPoint { position: at.position + offset_m / self.cell_m, ..at }
    }

    /// Returns the rise to a metre along the grid's axes, over a few pixels. Level ground has none.
    pub fn slope(&self, ground: &mut Ground, at: GridPoint, detail_m: f64) -> Option<DVec2> {
        let level = ground.level(at.dataset, detail_m);
        let reach_m = 2.0 * detail_m;
        let mut rise_m = |axis: DVec2| {
            let ahead_m = ground.height_m(self.moved(at, axis * reach_m), level)?;
            Some(ahead_m - ground.height_m(self.moved(at, -axis * reach_m), level)?)
        };
        let slope = DVec2::new(rise_m(DVec2::X)?, rise_m(DVec2::Y)?) / (2.0 * reach_m);
        (slope.length() > MIN_SLOPE).then_some(slope)
    }

    /// Goes up or down the slope to the contour, by Newton's method. It gives up farther than `max_move_m` away.
    pub fn nearest_point(
        &self,
        ground: &mut Ground,
        start: GridPoint,
        max_move_m: f64,
        detail_m: f64,
    ) -> Option<GridPoint> {
        let level = ground.level(start.dataset, detail_m);
        let mut offset_m = DVec2::ZERO;
        for _ in 0..MAX_NEWTON_STEPS {
            let at = self.moved(start, offset_m);
            let slope = self.slope(ground, at, detail_m)?;
            let step_m = slope * (self.height_m - ground.height_m(at, level)?) / slope.length_squared();
            if step_m.length() < detail_m / 2.0 {
                return Some(self.moved(at, step_m));
            }
            offset_m += step_m.clamp_length_max(max_move_m / 2.0);
            if offset_m.length() > max_move_m {
                break;
            }
        }
        None
    }
}
