//! Seeded tests of what a flight between any two views of a globe shows on its way.

use glam::{DMat3, DQuat, DVec2, DVec3, UVec2};
use proptest::prelude::*;

use super::flight::{Flight, FlightPath, Pacing};
use super::pose::Pose;
use super::view::View;
use crate::geo::world::{Ellipsoid, World, shorter_turn};
use crate::geometry::rect::grid_points;
use crate::test_terrain::seeded;

const MOON: World = World::Globe(Ellipsoid { radius_m: 1_737_400.0, flattening: 0.0 });
const STEPS: u32 = 200;

fn poses_on_flight(world: World, from: Pose, to: Pose) -> Vec<Pose> {
    let flight = Flight::new(from, FlightPath::To(to), Pacing::Eased);
    (0..=STEPS).map(|step| flight.pose_at(world, f64::from(step) / f64::from(STEPS))).collect()
}

/// Returns the fraction of a picture that the globe fills.
fn globe_fill(world: World, pose: &Pose) -> f64 {
    let view = View::new(world, pose, UVec2::new(160, 90));
    let ellipsoid = world.ellipsoid().unwrap();
    let eye = view.eye * ellipsoid.sphere_scale();
    let pixels = grid_points([DVec2::ZERO, view.size.as_dvec2()], 24);
    let hits = pixels.iter().filter(|&&pixel| {
        let ray = (view.ray(pixel) * ellipsoid.sphere_scale()).normalize();
        ray.dot(eye) < 0.0 && ray.cross(eye).length() < ellipsoid.radius_m
    });
    hits.count() as f64 / pixels.len() as f64
}

/// Returns the degrees by which the picture turns in each step, not counting the turn of the vertical.
fn turns_over_ground(world: World, poses: &[Pose]) -> Vec<f64> {
    let turn = |&[a, b]: &[Pose; 2]| {
        let [up_a, up_b] = [a, b].map(|pose| world.enu_axes(pose.position).z_axis);
        let carried = DMat3::from_quat(DQuat::from_scaled_axis(up_a.cross(up_b))) * a.world_from_view(world);
        DQuat::from_mat3(&carried).angle_between(DQuat::from_mat3(&b.world_from_view(world))).to_degrees()
    };
    poses.array_windows().map(turn).collect()
}

fn any_world() -> impl Strategy<Value = World> {
    prop::sample::select(vec![World::EARTH, MOON])
}

/// Poles, places near them, antipodes, and places that are close together all come up often.
fn any_two_places() -> impl Strategy<Value = [DVec2; 2]> {
    let place = || {
        let lat = prop_oneof![3 => -90.0..90.0, 2 => 85.0..90.0, 1 => Just(90.0), 1 => Just(-90.0)];
        (-180.0..180.0, lat).prop_map(DVec2::from)
    };
    let offset = prop::sample::select(vec![0.0, 1e-9, 1e-4, 2.0]);
    (place(), place(), offset, 0..5).prop_map(|(a, b, offset, kind)| match kind {
        0 => [a, DVec2::new(a.x + 180.0 + offset, -a.y)],
        1 => [a, DVec2::new(a.x + 180.0 + offset, a.y)],
        2 => [a, a + DVec2::X * offset],
        _ => [a, b],
    })
}

/// A view from the height of a hill to that of an orbit, at no particular place.
fn any_view(max_height_m: f64) -> impl Strategy<Value = Pose> {
    let pitch = prop_oneof![3 => -90.0..0.0, 1 => Just(-90.0)];
    (2.0..max_height_m.log10(), 0.0..360.0, pitch).prop_map(|(exponent, heading, pitch)| Pose {
        position: DVec3::Z * 10f64.powf(exponent),
        heading,
        pitch,
        ..Pose::default()
    })
}

fn placed(view: Pose, place: DVec2) -> Pose {
    Pose { position: place.extend(view.position.z), ..view }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_globe_fills_about_as_much_of_the_picture_on_the_way_as_at_the_ends(
        world in any_world(), [start, end] in any_two_places(), from in any_view(4e7), to in any_view(4e7),
    ) {
        let poses = poses_on_flight(world, placed(from, start), placed(to, end));
        let fills: Vec<f64> = poses.iter().step_by(5).map(|pose| globe_fill(world, pose)).collect();
        let at_ends = fills[0].min(fills[fills.len() - 1]);
        // A globe that is seen whole shrinks as the camera rises, and a few samples on its rim may come and go.
        prop_assert!(fills.iter().all(|&fill| fill >= 0.8 * at_ends - 0.01), "{fills:?}");
    }

    #[test]
    fn the_picture_never_swings_round_and_the_camera_never_jumps(
        world in any_world(), [start, end] in any_two_places(), from in any_view(2e4), to in any_view(2e4),
    ) {
        let poses = poses_on_flight(world, placed(from, start), placed(to, end));
        // Half a turn of the heading, eased, comes to 270 degrees at its quickest. The pitch adds to that.
        let turns = turns_over_ground(world, &poses);
        prop_assert!(turns.iter().all(|turn| turn * f64::from(STEPS) < 450.0), "{turns:?}");
        let steps_m: Vec<f64> = poses.array_windows().map(|[a, b]| a.eye(world).distance(b.eye(world))).collect();
        let mean_m = steps_m.iter().sum::<f64>() / f64::from(STEPS);
        prop_assert!(steps_m.iter().all(|&step_m| step_m < 2.0 * mean_m + 1e-3), "{steps_m:?}");
    }

    #[test]
    fn a_view_straight_down_stays_so_and_turns_evenly_by_at_most_half_a_turn(
        [start, end] in any_two_places(), from in any_view(4e7), to in any_view(4e7),
        rolls in [-180.0..180.0, -180.0..180.0],
    ) {
        let from = Pose { pitch: -90.0, roll: rolls[0], ..placed(from, start) };
        let to = Pose { pitch: -90.0, roll: rolls[1], ..placed(to, end) };
        let poses = poses_on_flight(World::EARTH, from, to);
        prop_assert!(poses.iter().all(|pose| pose.pitch == -90.0));
        let turns = turns_over_ground(World::EARTH, &poses);
        let total: f64 = turns.iter().sum();
        prop_assert!(total < 180.1, "{total}");
        prop_assert!(turns.iter().all(|&turn| turn < 1.51 * total / f64::from(STEPS) + 1e-3), "{turns:?}");
    }
}

#[test]
fn a_short_flight_keeps_its_heading_and_nearly_its_pitch() {
    let from = Pose { position: DVec3::new(7.0, 46.0, 4000.0), heading: 30.0, pitch: -20.0, ..Pose::default() };
    let to = Pose { position: DVec3::new(7.1, 46.05, 5000.0), ..from };
    for pose in poses_on_flight(World::EARTH, from, to) {
        assert!(shorter_turn(pose.heading, 30.0).abs() < 1e-3 && (pose.pitch + 20.0).abs() < 0.5, "{pose:?}");
    }
}
