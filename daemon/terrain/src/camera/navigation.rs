//! The moves of a map or globe viewer, and the first view of a dataset. No move ends under the ground.

use glam::{DMat3, DQuat, DVec2, DVec3, UVec2};

use crate::camera::pose::Pose;
use crate::camera::view::View;
use crate::geo::georeference::Georeference;
use crate::geo::world::{EARTH_RADIUS_M, World};
use crate::geometry::rect::Rect;

/// How near to the ground a move takes the camera.
pub const MIN_ALTITUDE_M: f64 = 1.0;
/// How far from the ground a move takes it.
const CEILING_M: f64 = 1e8;

pub trait Ground {
    /// The height as drawn at the world's `X,Y` or `LON,LAT`. Detail smaller than `detail_m` may be missing.
    fn height(&self, coordinates: DVec2, detail_m: f64) -> Option<f64>;
    /// The lowest and highest drawn height.
    fn range(&self) -> [f64; 2];
}

/// Ground at one height, where nothing more is known.
pub struct FlatGround(pub f64);

impl Ground for FlatGround {
    fn height(&self, _: DVec2, _: f64) -> Option<f64> {
        None
    }

    fn range(&self) -> [f64; 2] {
        [self.0; 2]
    }
}

pub struct Navigator<'a, G: ?Sized> {
    pub world: World,
    pub ground: &'a G,
}

impl<G: Ground + ?Sized> Navigator<'_, G> {
    /// Where a ray meets the ground or, beside it, the level of its lowest point.
    pub fn pick(&self, eye: DVec3, ray: DVec3) -> Option<DVec3> {
        let ray = ray.normalize();
        let [low, high] = self.ground.range();
        let above = |distance: f64| {
            let at = self.world.to_coordinates(eye + ray * distance);
            at.z - self.ground.height(at.truncate(), distance / 500.0).unwrap_or(low)
        };
        let mut near = if self.world.to_coordinates(eye).z > high { self.level_crossing(eye, ray, high)? } else { 0.0 };
        for _ in 0..2000 {
            let mut far = near + (above(near) / 4.0).max(near / 200.0).max(0.1);
            if above(far) < 0.0 {
                for _ in 0..30 {
                    let middle = (near + far) / 2.0;
                    *(if above(middle) < 0.0 { &mut far } else { &mut near }) = middle;
                }
                return Some(eye + ray * near);
            }
            near = Some(far).filter(|&far| far < CEILING_M)?;
        }
        None
    }

    /// The distance along a unit ray to the level surface at a height.
    fn level_crossing(&self, eye: DVec3, ray: DVec3, height_m: f64) -> Option<f64> {
        let distance = match self.world {
            World::Flat { .. } => (height_m - eye.z) / ray.z,
            World::Globe => sphere_crossing(eye, ray, eye.length() - self.world.to_coordinates(eye).z + height_m)?,
        };
        (distance.is_finite() && distance > 0.0).then_some(distance)
    }

    /// Moves the camera, at its height, so that `grabbed` comes under `ray`.
    pub fn drag(&self, pose: Pose, grabbed: DVec3, ray: DVec3) -> Pose {
        let (eye, ray) = (pose.eye(self.world), ray.normalize());
        let distance = match self.world {
            World::Flat { .. } => self.level_crossing(eye, ray, grabbed.z),
            World::Globe => sphere_crossing(eye, ray, grabbed.length()),
        };
        // Near the horizon one pixel is a very long way.
        let Some(distance) = distance.filter(|&distance| distance < 10.0 * eye.distance(grabbed)) else { return pose };
        self.carry(pose, eye + ray * distance, grabbed)
    }

    /// Slides the camera over the world by the level move that takes one point to another.
    fn carry(&self, pose: Pose, from: DVec3, to: DVec3) -> Pose {
        self.keep_above_ground(match self.world {
            World::Flat { .. } => self.shifted(pose, (to - from).with_z(0.0)),
            World::Globe => {
                let axis = from.normalize().cross(to.normalize());
                let angle = axis.length().atan2(from.normalize().dot(to.normalize()));
                let rotation = DQuat::from_scaled_axis(axis.normalize_or_zero() * angle);
                pose.rotated_about(self.world, DVec3::ZERO, DMat3::from_quat(rotation))
            }
        })
    }

    /// Circles a point: `turn` is the change of heading and of pitch, in degrees.
    pub fn orbit(&self, pose: Pose, pivot: DVec3, turn: DVec2) -> Pose {
        let up = self.world.enu_axes(self.world.to_coordinates(pivot)).z_axis;
        let pose = pose.rotated_about(self.world, pivot, DMat3::from_axis_angle(up, -turn.x.to_radians()));
        let tilt = (pose.pitch + turn.y).clamp(-90.0, pose.pitch.max(20.0)) - pose.pitch;
        let right = Pose { roll: 0.0, ..pose }.world_from_view(self.world).x_axis;
        let tilted = pose.rotated_about(self.world, pivot, DMat3::from_axis_angle(right, tilt.to_radians()));
        if self.keep_above_ground(tilted) == tilted { tilted } else { self.keep_above_ground(pose) }
    }

    /// Scales the distance to a point, which stays where it is in the picture.
    pub fn zoom(&self, pose: Pose, toward: DVec3, factor: f64) -> Pose {
        let away = pose.eye(self.world) - toward;
        let distance = (away.length() * factor).clamp(away.length().min(2.0 * MIN_ALTITUDE_M), CEILING_M);
        let moved = self.shifted(pose, away.normalize_or_zero() * distance - away);
        let forward = -pose.world_from_view(self.world).z_axis;
        let turned = moved.looking_at(self.world, moved.eye(self.world) + forward * 1e3);
        // Looking nearly straight down, keeping the axis would swing the heading round.
        self.keep_above_ground(turned.filter(|_| pose.pitch > -80.0).unwrap_or(moved))
    }

    /// Flies for `seconds`: `thrust` is right, ahead and up, each within 1. Speed grows with the height.
    pub fn fly(&self, pose: Pose, thrust: DVec3, seconds: f64) -> Pose {
        self.step(pose, thrust * seconds * self.altitude_m(pose).max(10.0))
    }

    /// Moves by metres to the right, ahead and up, all level.
    pub fn step(&self, pose: Pose, step: DVec3) -> Pose {
        let level = Pose { pitch: 0.0, roll: 0.0, ..pose }.world_from_view(self.world);
        let eye = pose.eye(self.world);
        let pose = self.carry(pose, eye, eye + level.x_axis * step.x - level.z_axis * step.y);
        self.keep_above_ground(Pose {
            position: pose.position.with_z((pose.position.z + step.z).min(CEILING_M)),
            ..pose
        })
    }

    pub fn altitude_m(&self, pose: Pose) -> f64 {
        let [low, high] = self.ground.range();
        let detail_m = (pose.position.z - high).max(0.0) / 100.0;
        pose.position.z - self.ground.height(pose.position.truncate(), detail_m).unwrap_or(low)
    }

    /// Lifts a pose that is under the ground, or too near it.
    pub fn keep_above_ground(&self, pose: Pose) -> Pose {
        let lack = MIN_ALTITUDE_M - self.altitude_m(pose);
        if lack > 0.0 { Pose { position: pose.position + DVec3::Z * lack, ..pose } } else { pose }
    }

    fn shifted(&self, pose: Pose, by: DVec3) -> Pose {
        Pose { position: self.world.to_coordinates(pose.eye(self.world) + by), ..pose }
    }
}

/// The distance along a unit ray to a sphere about the origin: to its near side, or from within to its far side.
fn sphere_crossing(eye: DVec3, ray: DVec3, radius: f64) -> Option<f64> {
    let closest = -eye.dot(ray);
    let half_chord = (radius * radius - eye.length_squared() + closest * closest).sqrt();
    [closest - half_chord, closest + half_chord].into_iter().find(|&distance| distance > 0.0)
}

/// All of a dataset from straight above, with north at the top.
pub fn overview_pose(placement: &Georeference, middle_m: f64, size: UVec2) -> Pose {
    let (cells, pose) = (placement.shape.cells(), Pose { pitch: -90.0, ..Pose::default() });
    let steps = placement.east_north_from_grid(cells / 2.0);
    let extent =
        ((steps.x_axis * cells.x).abs() + (steps.y_axis * cells.y).abs()).min(DVec2::splat(2.0 * EARTH_RADIUS_M));
    let distance = (0.53 * extent / View::new(placement.world, &pose, size).image_rect[1]).max_element();
    pose.at_distance_from(placement.world, placement.surface_point(cells / 2.0).at_height(middle_m), distance)
}

/// The first view of a part of a dataset: from the south, low enough for a skyline, with the ground filling the picture.
/// What wraps round much of the globe is seen whole, from above.
pub fn home_pose(placement: &Georeference, [first, last]: Rect, range_m: [f64; 2], size: UVec2) -> Pose {
    let (world, cells) = (placement.world, last - first);
    let centre = placement.surface_point(first + cells / 2.0);
    let [u, v] = placement.cell_vectors(first + cells / 2.0);
    let local = world.enu_axes(world.to_coordinates(centre.ground)).transpose();
    let extent = (local * u * cells.x).abs() + (local * v * cells.y).abs();
    let pose = Pose { pitch: -21.0, ..Pose::default() };
    let half = View::new(world, &pose, size).image_rect[1];
    if world == World::Globe && extent.max_element() > EARTH_RADIUS_M {
        let distance = EARTH_RADIUS_M * (1.1 / half.min_element().atan().sin() - 1.0);
        return Pose { pitch: -90.0, ..pose }.at_distance_from(world, centre.ground, distance);
    }
    let relief = range_m[1] - range_m[0];
    let distance = (0.36 * extent.x / half.x).clamp(0.42 * extent.y, 0.55 * extent.max_element()).max(3.5 * relief);
    pose.at_distance_from(world, centre.at_height(range_m[0] + 0.5 * relief), distance)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::test_terrain::seeded;

    struct Hills(f64);

    impl Ground for Hills {
        fn height(&self, at: DVec2, _: f64) -> Option<f64> {
            Some(500.0 + 400.0 * (at.x * self.0).sin() * (at.y * self.0).cos())
        }

        fn range(&self) -> [f64; 2] {
            [100.0, 900.0]
        }
    }

    fn worlds() -> [(World, Hills); 2] {
        [(World::Flat { unit_m: 0.3048 }, Hills(3e-4)), (World::Globe, Hills(100.0))]
    }

    const SIZE: UVec2 = UVec2::new(800, 600);
    const START: Pose =
        Pose { position: DVec3::new(7.0, 46.0, 3000.0), heading: 30.0, pitch: -40.0, roll: 0.0, fov: 45.0 };

    #[test]
    fn the_ground_stays_under_the_cursor() {
        for (world, ground) in worlds() {
            let navigator = Navigator { world, ground: &ground };
            let (here, there) = (DVec2::new(300.0, 400.0), DVec2::new(500.0, 350.0));
            let view = View::new(world, &START, SIZE);
            let point = navigator.pick(view.eye, view.ray(here)).unwrap();
            let at = world.to_coordinates(point);
            assert!((at.z - ground.height(at.truncate(), 0.0).unwrap()).abs() < 0.01);
            for (pose, pixel) in [
                (navigator.drag(START, point, view.ray(there)), there),
                (navigator.orbit(START, point, DVec2::new(50.0, -10.0)), here),
                (navigator.zoom(START, point, 0.5), here),
            ] {
                let view = View::new(world, &pose, SIZE);
                assert!(pose != START && view.ray(pixel).angle_between(point - view.eye) < 1e-3, "{world:?} {pose:?}");
            }
        }
    }

    proptest! {
        #![proptest_config(seeded(30))]
        #[test]
        fn no_move_ends_under_the_ground(moves in prop::collection::vec((0..4, 0.0..1.0, 0.0..1.0), 40)) {
            for (world, ground) in worlds() {
                let navigator = Navigator { world, ground: &ground };
                let mut pose = START;
                for &(kind, a, b) in &moves {
                    let view = View::new(world, &pose, SIZE);
                    let ray = view.ray(DVec2::new(a, b) * SIZE.as_dvec2());
                    pose = match (kind, navigator.pick(view.eye, ray)) {
                        (0, Some(point)) => navigator.drag(pose, point, view.ray(DVec2::new(b, a) * SIZE.as_dvec2())),
                        (1, Some(point)) => navigator.orbit(pose, point, DVec2::new(a - 0.5, b - 0.3) * 90.0),
                        (2, Some(point)) => navigator.zoom(pose, point, a * b),
                        _ => navigator.fly(pose, DVec3::new(a, b, -1.0), 2.0),
                    };
                    prop_assert!(navigator.altitude_m(pose) > MIN_ALTITUDE_M - 1e-6, "{pose:?}");
                }
            }
        }
    }
}
