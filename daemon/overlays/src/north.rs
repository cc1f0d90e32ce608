//! The direction in which north runs on a screen.

use glam::DVec3;

use crate::sight::{GlobeApproach, Sight, approach_to_globe};

/// Seen from the ground's own level, north runs left or right whatever the heading. So the arrow is taken to be seen
/// from at least 30 degrees above, of which this is the sine.
const MIN_DOWNWARD_SINE: f64 = 0.5;

/// Returns the angle of a line that runs north through the middle of the picture, in radians clockwise from up.
pub fn north_angle(sight: &Sight) -> f32 {
    let ray = sight.ray(0.5);
    let place = match approach_to_globe(sight.world, &ray) {
        Some(GlobeApproach::Hit(point) | GlobeApproach::Miss(point)) => point,
        None => ray.origin,
    };
    let axes = sight.world.enu_axes(sight.world.to_coordinates(place));
    let north = axes.y_axis;
    let up = axes.z_axis;

    let view_axes = sight.view.world_from_view;
    let across = ray.direction.cross(up);
    let right = if across.length() > 1e-6 { across.normalize() } else { view_axes.x_axis };
    let ahead = up.cross(right);
    let foreshortening = (-ray.direction.dot(up)).max(MIN_DOWNWARD_SINE);
    let seen = right * north.dot(right) + right.cross(ray.direction) * north.dot(ahead) * foreshortening;

    // An off-axis screen does not face the line of sight, so the direction is projected along that line onto it.
    let in_view = |direction: DVec3| view_axes.transpose() * direction;
    let line_of_sight = in_view(ray.direction);
    let on_screen = in_view(seen) - line_of_sight * (in_view(seen).z / line_of_sight.z);
    on_screen.x.atan2(on_screen.y) as f32
}

#[cfg(test)]
mod tests {
    use glam::{DVec2, UVec2};
    use terrain::camera::pose::Pose;
    use terrain::camera::view::View;
    use terrain::geo::world::World;

    use super::*;

    const FLAT: World = World::flat(1.0);

    fn sight(world: World, pose: Pose) -> Sight {
        Sight { world, view: View::new(world, &pose, UVec2::new(800, 600)), dome_px_per_radian: None }
    }

    /// Returns the angle on the screen from one point to another, by the matrix that draws the terrain.
    fn drawn_angle(view: &View, from: DVec3, to: DVec3) -> f32 {
        let pixel = |point: DVec3| {
            view.clip_from_offset().as_dmat4().project_point3(point - view.eye).truncate() * view.size.as_dvec2()
        };
        let step = pixel(to) - pixel(from);
        step.x.atan2(-step.y) as f32
    }

    #[test]
    fn the_arrow_runs_along_a_meridian_in_the_middle_of_the_picture() {
        let views = [
            (FLAT, DVec3::new(0.0, 0.0, 1000.0), DVec3::new(700.0, -300.0, 0.0)),
            (World::EARTH, DVec3::new(10.0, 60.0, 6e6), DVec3::new(55.0, 70.0, 0.0)),
            (World::EARTH, DVec3::new(0.0, 85.0, 3e6), DVec3::new(170.0, 84.0, 0.0)),
        ];
        for (world, position, target) in views {
            for roll in [0.0, 25.0, -140.0] {
                let pose = Pose { position, roll, ..Pose::default() };
                let sight = sight(world, pose.looking_at(world, world.to_cartesian(target)).unwrap());
                let [from, to] = [target, target + DVec3::Y * 1e-3].map(|point| world.to_cartesian(point));
                let expected = drawn_angle(&sight.view, from, to);
                assert!((north_angle(&sight) - expected).abs() < 2e-3, "{position} {roll}");
            }
        }
    }

    #[test]
    fn on_an_off_axis_screen_it_holds_for_that_screens_middle() {
        let mut sight =
            sight(FLAT, Pose { position: DVec3::Z * 1000.0, heading: 20.0, pitch: -50.0, ..Pose::default() });
        sight.view.image_rect = [DVec2::new(0.4, -0.6), DVec2::new(1.2, 0.0)];
        let ray = sight.ray(0.5);
        let ground = ray.origin - ray.direction * ray.origin.z / ray.direction.z;
        assert!((north_angle(&sight) - drawn_angle(&sight.view, ground, ground + DVec3::Y)).abs() < 2e-3);
    }

    #[test]
    fn a_level_or_upward_view_still_tells_the_heading() {
        for pitch in [-90.0, 0.0, 20.0, 90.0] {
            for (heading, expected) in [(0.0, 0.0), (90.0, -90.0), (270.0, 90.0)] {
                let angle = north_angle(&sight(FLAT, Pose { heading, pitch, ..Pose::default() }));
                assert!((angle.to_degrees() - expected).abs() < 1e-3, "{heading} {pitch}");
            }
        }
    }
}
