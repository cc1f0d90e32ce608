//! The smooth curve that a text follows: a polynomial, fitted by least squares to points of the line on the screen.

use glam::{DMat4, DVec4, Vec2, Vec4};

use crate::screen::footprint::{LabelBox, LabelBoxes};

/// A curve of a lower degree is taken if it is this near to the line, since straight text is the easiest to read.
const GOOD_ERROR_EM: f32 = 0.15;
/// No curve is taken that strays farther than this from the line.
const MAX_ERROR_EM: f32 = 0.7;
/// The most that a text turns, in radians, within the width of one em. More would part or crowd its letters.
const MAX_TURN_PER_EM: f32 = 0.22;
const MAX_SLOPE: f32 = 0.9;
const BOX_LENGTH_EM: f32 = 3.0;
const INTEGRATION_STEPS: usize = 4;

/// y as a cubic of x, in a label's own pixels.
#[derive(Clone, Copy, Debug)]
pub struct Curve {
    /// They are of the powers of `x / half_width_px`, from the constant up.
    coefficients: Vec4,
    half_width_px: f32,
}

/// A place on a curve.
pub struct CurvePoint {
    pub position: Vec2,
    /// The unit direction of the curve.
    pub tangent: Vec2,
}

impl Curve {
    /// Returns `None` if the points turn back, or wind too much for a text. They run from left to right.
    pub fn fit(points: &[Vec2], half_width_px: f32, em_px: f32) -> Option<Self> {
        if points.array_windows().any(|[left, right]| right.x < left.x - GOOD_ERROR_EM * em_px) {
            return None;
        }
        let mut best = None;
        let mut best_error_px = MAX_ERROR_EM * em_px;
        for degree in 1..points.len().min(4) {
            let curve = Self::of_degree(degree, points, half_width_px);
            let error_px = points.iter().map(|point| (curve.y(point.x) - point.y).abs()).fold(0.0, f32::max);
            if curve.coefficients.is_finite() && error_px < best_error_px && curve.is_gentle(em_px) {
                best = Some(curve);
                best_error_px = error_px;
            }
            if best_error_px <= GOOD_ERROR_EM * em_px {
                break;
            }
        }
        best
    }

    fn of_degree(degree: usize, points: &[Vec2], half_width_px: f32) -> Self {
        let is_used = DVec4::from_array(std::array::from_fn(|power| f64::from(power <= degree)));
        let mut normal_matrix = DMat4::from_diagonal(1.0 - is_used);
        let mut moments = DVec4::ZERO;
        for point in points {
            let terms = powers(point.x / half_width_px).as_dvec4() * is_used;
            normal_matrix += DMat4::from_cols(terms * terms.x, terms * terms.y, terms * terms.z, terms * terms.w);
            moments += terms * f64::from(point.y);
        }
        Self { coefficients: (normal_matrix.inverse() * moments).as_vec4(), half_width_px }
    }

    fn is_gentle(&self, em_px: f32) -> bool {
        let greatest_bend = 2.0 * self.coefficients.z.abs() + 6.0 * self.coefficients.w.abs();
        greatest_bend / self.half_width_px.powi(2) * em_px <= MAX_TURN_PER_EM
            && [-1.0, 0.0, 1.0].iter().all(|end| self.slope(end * self.half_width_px).abs() <= MAX_SLOPE)
    }

    fn y(&self, x: f32) -> f32 {
        self.coefficients.dot(powers(x / self.half_width_px))
    }

    fn slope(&self, x: f32) -> f32 {
        let t = x / self.half_width_px;
        self.coefficients.dot(Vec4::new(0.0, 1.0, 2.0 * t, 3.0 * t * t)) / self.half_width_px
    }

    /// Returns the place at a distance along the curve from where x is 0.
    pub fn point_at(&self, distance_px: f32) -> CurvePoint {
        let tangent = |x: f32| Vec2::new(1.0, self.slope(x)).normalize();
        let step_px = distance_px / INTEGRATION_STEPS as f32;
        let mut x = 0.0;
        for _ in 0..INTEGRATION_STEPS {
            x += step_px * tangent(x + step_px / 2.0).x;
        }
        CurvePoint { position: Vec2::new(x, self.y(x)), tangent: tangent(x) }
    }

    /// Returns boxes that together cover a text of `size_px` whose middle is where x is 0.
    pub fn boxes(&self, size_px: Vec2, em_px: f32) -> LabelBoxes {
        let is_straight = self.coefficients.z == 0.0 && self.coefficients.w == 0.0;
        let count = if is_straight { 1.0 } else { (size_px.x / (BOX_LENGTH_EM * em_px)).ceil() };
        let length_px = size_px.x / count;
        let to_box = |number: u32| {
            let middle = self.point_at((number as f32 + 0.5) * length_px - size_px.x / 2.0);
            LabelBox { centre: middle.position, half_size: size_px.with_x(length_px) / 2.0, x_axis: middle.tangent }
        };
        (0..count as u32).map(to_box).collect()
    }
}

fn powers(t: f32) -> Vec4 {
    Vec4::new(1.0, t, t * t, t * t * t)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sampled(y: impl Fn(f32) -> f32) -> Vec<Vec2> {
        (-5..=5).map(|step| step as f32 * 12.0).map(|x| Vec2::new(x, y(x))).collect()
    }

    #[test]
    fn letters_keep_their_spacing_along_an_arc() {
        let arc = |x: f32| 150.0 - (150.0f32.powi(2) - x * x).sqrt();
        let curve = Curve::fit(&sampled(arc), 60.0, 14.0).unwrap();
        let places: Vec<Vec2> = (-5..=5).map(|letter| curve.point_at(letter as f32 * 10.0).position).collect();
        assert!(places.iter().all(|place| (place.y - arc(place.x)).abs() < 0.5), "{places:?}");
        assert!(places.array_windows().all(|[a, b]| (a.distance(*b) - 10.0).abs() < 0.1), "{places:?}");
    }

    #[test]
    fn small_wiggles_give_straight_text_and_a_sharp_corner_gives_none() {
        let wiggly = Curve::fit(&sampled(f32::sin), 60.0, 14.0).unwrap();
        assert_eq!(wiggly.boxes(Vec2::new(120.0, 18.0), 14.0).len(), 1);
        assert!(Curve::fit(&sampled(|x| 1.5 * x.abs()), 60.0, 14.0).is_none());
    }
}
