//! The boxes that a label covers, and the test of two boxes for overlap by their separating axes.

use glam::{Affine2, Vec2};
use smallvec::SmallVec;

/// The top left and the bottom right corner of an upright rectangle, in pixels.
pub type PixelRect = [Vec2; 2];

/// Most labels have one box. It lies in the label itself, since every frame reads it.
pub type LabelBoxes = SmallVec<[LabelBox; 1]>;

/// A rectangle in a label's own pixels, whose origin is the label's anchor.
#[derive(Clone, Copy, Debug)]
pub struct LabelBox {
    pub centre: Vec2,
    pub half_size: Vec2,
    /// The unit direction of the first side.
    pub x_axis: Vec2,
}

impl LabelBox {
    pub fn upright(centre: Vec2, half_size: Vec2) -> Self {
        Self { centre, half_size, x_axis: Vec2::X }
    }

    /// Returns what the box covers on a surface, with a margin all round.
    #[inline]
    pub fn on_surface(&self, surface_from_label: &Affine2, margin_px: f32) -> Footprint {
        let half_size = self.half_size + margin_px;
        Footprint {
            centre: surface_from_label.transform_point2(self.centre),
            half_sides: [self.x_axis * half_size.x, self.x_axis.perp() * half_size.y]
                .map(|side| surface_from_label.transform_vector2(side)),
        }
    }
}

/// A parallelogram on a surface.
#[derive(Clone, Copy, Debug)]
pub struct Footprint {
    centre: Vec2,
    half_sides: [Vec2; 2],
}

impl From<PixelRect> for Footprint {
    fn from([low, high]: PixelRect) -> Self {
        let half_size = (high - low) / 2.0;
        Self { centre: low + half_size, half_sides: [half_size.with_y(0.0), half_size.with_x(0.0)] }
    }
}

impl Footprint {
    #[inline]
    pub fn bounds(&self) -> PixelRect {
        let reach = self.half_sides[0].abs() + self.half_sides[1].abs();
        [self.centre - reach, self.centre + reach]
    }

    pub fn corners(&self) -> [Vec2; 4] {
        let [x, y] = self.half_sides;
        [x + y, x - y, y - x, -x - y].map(|offset| self.centre + offset)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        let offset = other.centre - self.centre;
        let sides = [self.half_sides[0], self.half_sides[1], other.half_sides[0], other.half_sides[1]];
        sides.iter().all(|side| {
            let reach: f32 = sides.iter().map(|half_side| side.perp_dot(*half_side).abs()).sum();
            side.perp_dot(offset).abs() < reach
        })
    }
}

/// Whether two rectangles share some area.
#[inline]
pub fn rects_overlap([a_low, a_high]: PixelRect, [b_low, b_high]: PixelRect) -> bool {
    (a_low.cmplt(b_high) & b_low.cmplt(a_high)).all()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slanted_boxes_overlap_only_where_they_do_and_not_where_their_bounds_do() {
        let slanted = |centre: Vec2, margin_px: f32| {
            LabelBox { centre, half_size: Vec2::new(50.0, 5.0), x_axis: Vec2::ONE.normalize() }
                .on_surface(&Affine2::IDENTITY, margin_px)
        };
        let beside = Vec2::new(8.0, -8.0);
        assert!(rects_overlap(slanted(Vec2::ZERO, 0.0).bounds(), slanted(beside, 0.0).bounds()));
        assert!(!slanted(Vec2::ZERO, 0.0).overlaps(&slanted(beside, 0.0)));
        assert!(slanted(Vec2::ZERO, 2.0).overlaps(&slanted(beside, 0.0)));
    }
}
