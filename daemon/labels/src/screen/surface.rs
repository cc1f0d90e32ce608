//! One plane of pixels that one eye sees: a screen, a face of a dome, or all the panels of a flat wall.
//!
//! A surface counts in the pixels of styles, from its top left corner.

use glam::{Affine2, DMat3, DVec2, DVec3, Mat2, Vec2, Vec3Swizzles};
use terrain::camera::view::{NEAR_M, View};
use terrain_symbols::Facing;

use super::footprint::{Footprint, PixelRect, rects_overlap};
use crate::scene::SwipeSide;

/// Panels that are closer together than this have no bezel between them.
const MIN_BEZEL_PX: f32 = 0.05;
/// A label that shows stays until its anchor is this far beside the picture, so that it slides out.
const MARGIN_PX: f64 = 100.0;

/// One flat picture of one eye, as it is drawn.
#[derive(Clone, PartialEq)]
pub struct Face {
    pub view: View,
    /// The face's pixels to one pixel of a style.
    pub size_scale: Vec2,
    pub facing: Facing,
    /// Where the swipe line crosses the face, as a fraction of its width.
    pub swipe: f64,
    pub outline: Outline,
    /// The parts that a legend or a decoration covers, in the face's own pixels.
    pub covered: Vec<PixelRect>,
}

/// Where the picture ends that a face belongs to.
#[derive(Clone, Copy, PartialEq)]
pub enum Outline {
    /// It ends with the face.
    Rectangle,
    /// It goes on in other faces, up to `half_angle` radians from a unit direction in the world.
    Cone { axis: DVec3, half_angle: f64 },
}

/// How well a box lies on the screens. The better comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    Whole,
    /// It hides the symbol of a point that has no label yet.
    OverSymbol,
    OverBezel,
    /// The picture's edge or the swipe line cuts it.
    Cut,
}

pub struct Surface {
    pub view: View,
    pub size_px: Vec2,
    pub covered: Vec<PixelRect>,
    view_from_world: DMat3,
    /// The pixels to a unit of the image plane. They count downward, so the second is negative.
    px_per_unit: DVec2,
    max_stretch: f64,
    size_scale: Vec2,
    facing: Facing,
    outline: Outline,
    swipe_px: f32,
    /// The parts between the panels, which show nothing.
    bezels: Vec<PixelRect>,
}

impl Surface {
    /// The faces share one plane, and there is at least one.
    pub fn new(faces: &[&Face]) -> Self {
        let first = faces[0];
        let view = View::merged(faces.iter().map(|face| face.view))[0];
        let [low, high] = first.view.image_rect;
        let density = first.view.size.as_dvec2() / first.size_scale.as_dvec2() / (high - low);
        let mut surface = Self {
            view,
            size_px: ((view.image_rect[1] - view.image_rect[0]) * density).as_vec2(),
            covered: Vec::new(),
            view_from_world: view.world_from_view.transpose(),
            px_per_unit: density.with_y(-density.y),
            max_stretch: view.max_perspective_stretch(),
            size_scale: first.size_scale,
            facing: first.facing.clone(),
            outline: first.outline,
            swipe_px: 0.0,
            bezels: Vec::new(),
        };
        let panels: Vec<PixelRect> = faces.iter().map(|face| surface.panel_of(face)).collect();
        surface.swipe_px = panels[0][0].x + (panels[0][1].x - panels[0][0].x) * first.swipe as f32;
        for (face, [corner, _]) in faces.iter().zip(&panels) {
            surface.covered.extend(face.covered.iter().map(|rect| rect.map(|px| corner + px / face.size_scale)));
        }
        surface.bezels = uncovered_rects(&panels);
        surface
    }

    fn panel_of(&self, face: &Face) -> PixelRect {
        let [low, high] = face.view.image_rect;
        [low.with_y(high.y), high.with_y(low.y)].map(|corner| self.pixel_at(corner).as_vec2())
    }

    #[inline]
    fn pixel_at(&self, image_point: DVec2) -> DVec2 {
        let [low, high] = self.view.image_rect;
        (image_point - low.with_y(high.y)) * self.px_per_unit
    }

    /// Returns the length that a pixel spans at a distance from the eye.
    pub fn pixel_m(&self, distance_m: f64) -> f64 {
        self.perspective_divisor(distance_m) / self.px_per_unit.x
    }

    /// Returns the length that one of the picture's own pixels spans at a point.
    pub fn drawn_pixel_m(&self, point: DVec3) -> f64 {
        self.view.pixel_size_m(self.view.eye.distance(point))
    }

    #[inline]
    fn perspective_divisor(&self, depth_m: f64) -> f64 {
        if self.view.orthographic_far_m.is_some() { 1.0 } else { depth_m }
    }

    /// Returns the place from which a point is seen. An orthographic view has another for each.
    pub fn eye_for(&self, point: DVec3) -> DVec3 {
        match self.view.orthographic_far_m {
            Some(_) => point + (self.view.eye - point).project_onto_normalized(self.view.world_from_view.z_axis),
            None => self.view.eye,
        }
    }

    /// Returns `None` for a point behind the eye.
    #[inline]
    pub fn project(&self, point: DVec3) -> Option<Vec2> {
        let local = self.view_from_world * (point - self.view.eye);
        (-local.z > NEAR_M).then(|| self.pixel_at(local.xy() / self.perspective_divisor(-local.z)).as_vec2())
    }

    /// Whether a point lies in the picture, or behind one of its bezels.
    #[inline]
    pub fn shows(&self, point: DVec3) -> bool {
        self.project(point).is_some_and(|px| px.cmpge(Vec2::ZERO).all() && px.cmple(self.size_px).all())
    }

    /// Whether a point lies in the picture, or so near beside it that a label there may reach in.
    pub fn is_near(&self, point: DVec3) -> bool {
        self.may_show_sphere(point, 0.0) && self.project(point).is_some()
    }

    /// The picture counts with its margin.
    pub fn may_show_sphere(&self, centre: DVec3, radius_m: f64) -> bool {
        let local = self.view_from_world * (centre - self.view.eye);
        let scale = self.perspective_divisor(-local.z);
        let reach_m = radius_m * self.max_stretch;
        let margin = MARGIN_PX / self.px_per_unit.abs();
        let low = self.view.image_rect[0] - margin;
        let high = self.view.image_rect[1] + margin;
        local.z < radius_m
            && local.xy().cmpge(low * scale - reach_m).all()
            && local.xy().cmple(high * scale + reach_m).all()
    }

    /// Returns the transform from the pixels of a label at `point`. Its x axis follows `direction` if there is one.
    #[inline]
    pub fn surface_from_label(&self, point: DVec3, direction: Option<DVec3>) -> Option<Affine2> {
        let origin = self.project(point)?;
        // Far beside a picture, the perspective would stretch a label back into it.
        let reach_px = (self.size_px / 2.0).max(Vec2::splat(128.0));
        if origin.cmplt(-reach_px).any() || origin.cmpgt(self.size_px + reach_px).any() {
            return None;
        }
        let upright = match &self.facing {
            Facing::Face => Mat2::IDENTITY,
            facing => {
                Mat2::from_diagonal(self.size_scale.recip())
                    * facing.face_from_style(&self.view, self.size_scale, point)
            }
        };
        let Some(direction) = direction else { return Some(Affine2::from_mat2_translation(upright, origin)) };
        let x_axis = (upright.inverse() * self.project_direction(point, direction)).try_normalize()?;
        Some(Affine2::from_mat2_translation(upright * Mat2::from_cols(x_axis, x_axis.perp()), origin))
    }

    /// Returns the way, of any length, in which a point's pixel moves when the point moves along `direction`.
    #[inline]
    pub fn project_direction(&self, point: DVec3, direction: DVec3) -> Vec2 {
        let local = self.view_from_world * (point - self.view.eye);
        let step = self.view_from_world * direction;
        let convergence = if self.view.orthographic_far_m.is_some() { 0.0 } else { step.z / local.z };
        ((step.xy() - local.xy() * convergence) * self.px_per_unit).as_vec2()
    }

    /// Whether a layer's side of the swipe line includes a column of pixels.
    pub fn is_on_side(&self, side: SwipeSide, x_px: f32) -> bool {
        match side {
            SwipeSide::Both => true,
            SwipeSide::Left => x_px <= self.swipe_px,
            SwipeSide::Right => x_px >= self.swipe_px,
        }
    }

    /// A footprint that lies wholly beside the surface is not cut by it.
    pub fn fit_of(&self, footprint: &Footprint, side: SwipeSide) -> Fit {
        let bounds @ [low, high] = footprint.bounds();
        if !rects_overlap(bounds, [Vec2::ZERO, self.size_px]) {
            return Fit::Whole;
        }
        let is_inside = match self.outline {
            Outline::Rectangle => low.cmpge(Vec2::ZERO).all() && high.cmple(self.size_px).all(),
            Outline::Cone { axis, half_angle } => footprint
                .corners()
                .iter()
                .all(|corner| self.view.ray((corner * self.size_scale).as_dvec2()).angle_between(axis) <= half_angle),
        };
        if !is_inside || !self.is_on_side(side, low.x) || !self.is_on_side(side, high.x) {
            Fit::Cut
        } else if self.bezels.iter().any(|&bezel| rects_overlap(bezel, bounds) && footprint.overlaps(&bezel.into())) {
            Fit::OverBezel
        } else {
            Fit::Whole
        }
    }
}

/// Cuts the rectangle round some panels along all their edges, and returns the pieces that no panel covers.
fn uncovered_rects(panels: &[PixelRect]) -> Vec<PixelRect> {
    let [columns, rows] = [0, 1].map(|axis| {
        let mut edges: Vec<f32> = panels.iter().flatten().map(|corner| corner[axis]).collect();
        edges.sort_by(f32::total_cmp);
        edges.dedup_by(|later, earlier| *later - *earlier < MIN_BEZEL_PX);
        edges
    });
    let mut uncovered: Vec<PixelRect> = Vec::new();
    for &[top, bottom] in rows.array_windows() {
        for &[left, right] in columns.array_windows() {
            let piece = [Vec2::new(left, top), Vec2::new(right, bottom)];
            let middle = piece[0].midpoint(piece[1]);
            if !panels.iter().any(|&panel| rects_overlap(panel, [middle; 2])) {
                uncovered.push(piece);
            }
        }
    }
    uncovered
}
