//! Which way a symbol faces. Each is a flat rectangle in the world that is the same for all of a camera's faces, so it
//! runs on exactly from one face to the next. symbols.wgsl does the same.

use std::sync::Arc;

use glam::{DMat2, DMat3, DVec2, DVec3, DVec4, Mat2, Vec2};
use terrain::camera::view::View;

/// A screen is a floor or a ceiling if the sine of its slope is less than this.
const MAX_LEVEL_SINE: f64 = 0.1;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Facing {
    /// Symbols lie along the rows and columns of the face's pixels.
    #[default]
    Face,
    /// A symbol lies in the plane of the screen that shows its anchor. It suits screens that stand at angles.
    Screens(Arc<[FacingScreen]>),
    /// A symbol faces the eye, and spans the same angle everywhere. It suits domes and panoramas.
    Eye {
        /// The direction that is up for the viewer.
        up: DVec3,
    },
}

/// One flat screen as an eye sees it. Its vectors apply to offsets from that eye.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FacingScreen {
    /// Gives an offset's depth, with 1 as its fourth coordinate. In an orthographic view that is always 1.
    pub depth: DVec4,
    /// Give an offset's place across and up the screen, times its depth. The edges are at -1 and 1.
    pub place: [DVec3; 2],
    /// One pixel of a style to the right and one down, at a depth of 1.
    pub steps: [DVec3; 2],
}

impl FacingScreen {
    /// Returns a view's own screen, on which symbols lie along the pixels.
    pub fn of_face(view: &View, size_scale: Vec2) -> Self {
        let DMat3 { x_axis: right, y_axis: up, z_axis: back } = view.world_from_view;
        let [low, high] = view.image_rect;
        let middle = low.midpoint(high);
        let half_extent = (high - low) / 2.0;
        let step = (high - low) / view.size.as_dvec2() * size_scale.as_dvec2();
        Self {
            depth: if view.orthographic_far_m.is_some() { DVec4::W } else { (-back).extend(0.0) },
            place: [(right + back * middle.x) / half_extent.x, (up + back * middle.y) / half_extent.y],
            steps: [right * step.x, -up * step.y],
        }
    }

    /// Turns the symbols upright in the room. On a floor their tops point forward, and on a ceiling backward.
    pub fn upright(self, world_from_room: DMat3) -> Self {
        let forward = self.depth.truncate();
        let mut right = forward.cross(world_from_room.y_axis);
        if right.length() < MAX_LEVEL_SINE {
            right = world_from_room.x_axis.reject_from_normalized(forward);
        }
        let right = right.normalize() * self.steps[0].length();
        Self { steps: [right, forward.cross(right)], ..self }
    }

    /// Returns how far from the screen's middle an offset shows, as a fraction of the way to the edge.
    fn eccentricity(&self, offset: DVec3) -> f64 {
        let depth = self.depth.dot(offset.extend(1.0));
        let [across, up] = self.place.map(|axis| axis.dot(offset).abs());
        if depth > 0.0 { across.max(up) / depth } else { f64::INFINITY }
    }

    fn steps_at(&self, offset: DVec3) -> [DVec3; 2] {
        self.steps.map(|step| step * self.depth.dot(offset.extend(1.0)))
    }
}

impl Facing {
    /// Returns the matrix from pixels of a style to those of a face, for an upright symbol at a point of the world.
    pub fn face_from_style(&self, view: &View, size_scale: Vec2, point: DVec3) -> Mat2 {
        let offset = point - view.eye;
        let own = FacingScreen::of_face(view, size_scale);
        let steps = match self {
            Self::Face => return Mat2::from_diagonal(size_scale),
            Self::Screens(screens) => {
                let home = screens.iter().min_by(|a, b| a.eccentricity(offset).total_cmp(&b.eccentricity(offset)));
                home.unwrap_or(&own).steps_at(offset)
            }
            Self::Eye { up } => {
                let right = offset.cross(*up).normalize_or(own.steps[0].normalize());
                [right * offset.length(), offset.cross(right)].map(|step| step * own.steps[1].length())
            }
        };
        let forward = own.depth.truncate();
        let depth = forward.dot(offset);
        let [right, down] = steps.map(|step| {
            let on_plane = (step - offset * forward.dot(step) / depth) / depth;
            DVec2::from(own.steps.map(|axis| on_plane.dot(axis) / axis.length_squared())) * size_scale.as_dvec2()
        });
        DMat2::from_cols(right, down).as_mat2()
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use glam::UVec2;
    use terrain::camera::pose::Pose;
    use terrain::geo::world::World;

    use super::*;

    /// Returns a square view of a quarter turn, in a room with the world's axes.
    fn view(world_from_view: DMat3) -> View {
        let pose = Pose { position: DVec3::ZERO, heading: 0.0, pitch: 0.0, roll: 0.0, fov: 90.0 };
        View { world_from_view, ..View::new(World::flat(1.0), &pose, UVec2::splat(100)) }
    }

    fn screen(view: &View) -> FacingScreen {
        FacingScreen::of_face(view, Vec2::ONE).upright(DMat3::IDENTITY)
    }

    #[test]
    fn a_symbol_keeps_its_pixels_on_each_wall_and_on_the_floor_of_a_cave() {
        let views = [DMat3::IDENTITY, DMat3::from_rotation_y(FRAC_PI_2), DMat3::from_rotation_x(-FRAC_PI_2)].map(view);
        let facing = Facing::Screens(views.iter().map(screen).collect());
        for view in &views {
            let matrix = facing.face_from_style(view, Vec2::ONE, view.ray(DVec2::new(90.0, 15.0)) * 70.0);
            assert!(matrix.abs_diff_eq(Mat2::IDENTITY, 1e-5), "{matrix}");
        }
    }

    #[test]
    fn a_symbol_is_upright_on_a_screen_that_lies_on_its_side() {
        let view = view(DMat3::from_rotation_z(FRAC_PI_2));
        let matrix = Facing::Screens([screen(&view)].into()).face_from_style(&view, Vec2::ONE, DVec3::NEG_Z);
        assert!(matrix.abs_diff_eq(Mat2::from_cols(Vec2::Y, Vec2::NEG_X), 1e-5), "{matrix}");
    }

    #[test]
    fn a_symbol_on_a_dome_spans_the_same_angle_at_the_edge_of_a_face() {
        let facing = Facing::Eye { up: DVec3::Y };
        let matrix = facing.face_from_style(&view(DMat3::IDENTITY), Vec2::ONE, DVec3::new(9.0, 0.0, -9.0));
        assert!(matrix.abs_diff_eq(Mat2::from_diagonal(Vec2::new(2.0, 2f32.sqrt())), 1e-5), "{matrix}");
    }
}
