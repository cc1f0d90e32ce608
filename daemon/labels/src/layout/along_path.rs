//! Lays a text along a line, as that line looks on the screen.

use glam::{Affine2, DVec3, Vec2};

use super::curve::Curve;
use crate::ground::heights::Ground;
use crate::ground::path::PathPoint;
use crate::placement::Position;
use crate::screen::surface::Surface;

/// The line is sampled about this often on each side of the text's middle.
const STEPS_PER_SIDE: f32 = 4.0;
const MAX_STEPS_PER_SIDE: usize = 24;
/// A step that spans so many times the pixels that it should is taken again, shorter.
const MAX_STEP_RATIO: f32 = 1.7;
/// A text may be longer than its line by this much of its length.
const MAX_OVERHANG: f32 = 0.1;
/// An upright line is read from the bottom up, and so is one that leans back by less than this.
const UPWARD_BIAS: f32 = 0.02;
/// A text keeps its direction until it leans back by this sine.
pub const MAX_BACKWARD_LEAN: f32 = 0.17;

/// A text that is to follow a line.
pub struct PathText<'a> {
    pub surface: &'a Surface,
    pub middle: PathPoint<'a>,
    /// The middle as it is drawn.
    pub point: DVec3,
    pub pixel_m: f64,
    pub detail_m: f64,
    pub width_px: f32,
    pub em_px: f32,
}

pub struct PathLayout {
    pub position: Position,
    /// The direction in the world in which the text is read.
    pub direction: DVec3,
    /// The points of the line at the text's ends.
    pub ends: [DVec3; 2],
    pub curve: Curve,
}

impl PathText<'_> {
    /// Returns `None` where the line is too short or too winding. The text keeps the `last` direction if it can.
    pub fn lay_out(&self, ground: &mut Ground, last: Option<Position>) -> Option<PathLayout> {
        let upright_from_surface = self.surface.surface_from_label(self.point, None)?.inverse();
        let mut points = self.trace(ground, -1.0, &upright_from_surface)?;
        points.reverse();
        points.push(self.point);
        points.extend(self.trace(ground, 1.0, &upright_from_surface)?);

        let forward = points[points.len() - 1] - points[0];
        let x_axis = (upright_from_surface * self.surface.surface_from_label(self.point, Some(forward))?).x_axis;
        let position = match last {
            Some(last) if x_axis.x.abs() < MAX_BACKWARD_LEAN => last,
            _ if x_axis.x > UPWARD_BIAS * x_axis.y => Position::Forward,
            _ => Position::Backward,
        };
        if position == Position::Backward {
            points.reverse();
        }
        let ends = [points[0], points[points.len() - 1]];
        let direction = (ends[1] - ends[0]).try_normalize()?;
        let label_from_surface = self.surface.surface_from_label(self.point, Some(direction))?.inverse();
        let to_label = |&point: &DVec3| Some(label_from_surface.transform_point2(self.surface.project(point)?));
        let pixels: Vec<Vec2> = points.iter().map(to_label).collect::<Option<_>>()?;
        Some(PathLayout { position, direction, ends, curve: Curve::fit(&pixels, self.reach_px(), self.em_px)? })
    }

    /// Returns how far the line is followed to each side. Even a short text needs a stretch that shows the line's way.
    fn reach_px(&self) -> f32 {
        (self.width_px / 2.0).max(0.75 * self.em_px)
    }

    /// Returns points of the line on one side of the middle, as far as the text reaches. `sign` picks the side.
    fn trace(&self, ground: &mut Ground, sign: f64, upright_from_surface: &Affine2) -> Option<Vec<DVec3>> {
        let step_px = self.reach_px() / STEPS_PER_SIDE;
        let mut step_m = sign * f64::from(step_px) * self.pixel_m;
        let mut points = Vec::new();
        let mut last = self.middle;
        let mut last_px = Vec2::ZERO;
        for _ in 0..MAX_STEPS_PER_SIDE {
            let next = last.advanced(ground, step_m, self.detail_m)?;
            let point = next.point(ground, self.detail_m)?;
            let next_px = upright_from_surface.transform_point2(self.surface.project(point)?);
            let step_ratio = next_px.distance(last_px) / step_px;
            step_m /= f64::from(step_ratio.clamp(0.4, 4.0));
            if step_ratio <= MAX_STEP_RATIO {
                points.push(point);
                last = next;
                last_px = next_px;
            }
            if last_px.length() >= self.reach_px() * (1.0 - MAX_OVERHANG) {
                return Some(points);
            }
        }
        None
    }
}
