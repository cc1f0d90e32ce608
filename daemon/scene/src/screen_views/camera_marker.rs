//! Marks one camera on another's screen: a dot where it is, a wedge for what it takes in, and a ring where it looks.

use std::f32::consts::TAU;
use std::time::Instant;

use glam::{DVec3, Vec2};
use terrain::camera::navigation::{FlatGround, Navigator};
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain::scene_data::SceneData;
use terrain_render::MarkerVertex;

use super::sweep;
use crate::state::scene_state::SceneState;

const INK: [f32; 4] = [1.0, 0.25, 0.1, 1.0];
const WASH: [f32; 4] = [1.0, 0.85, 0.3, 0.3];

pub fn of_camera(
    scene_state: &SceneState,
    stage: &SceneData,
    camera: &str,
    view: &View,
    now: Instant,
) -> Vec<MarkerVertex> {
    let (world, pose, size) = (stage.world, scene_state.pose(camera, now), view.size.as_vec2());
    let middle_m = f64::from(stage.range_m().iter().sum::<f32>()) / 2.0 * scene_state.config().settings.exaggeration;
    let pixel = |point: DVec3| {
        let clip = view.clip_from_offset() * (point - view.eye).as_vec3().extend(1.0);
        (clip.w > 0.0).then(|| (Vec2::new(clip.x, clip.y) / clip.w + 1.0) / 2.0 * size)
    };
    let foot = world.to_cartesian(pose.position.with_z(middle_m));
    let Some(origin) = pixel(foot) else { return Vec::new() };
    // The frame loop reads no heights, so the ground is taken to be level.
    let target =
        Navigator { world, ground: &FlatGround(middle_m) }.pick(pose.eye(world), -pose.world_from_view(world).z_axis);
    let length_m = view.pixel_size_m(foot.distance(view.eye)) * f64::from(size.min_element()) / 4.0;
    let [left, right] = sweep(scene_state, camera, now);
    let toward = |i: u8| {
        let heading = pose.heading + (left + (right - left) * f64::from(i) / 16.0).to_degrees();
        pixel(foot - Pose { heading, pitch: 0.0, ..pose }.world_from_view(world).z_axis * length_m)
    };
    let rim: Vec<Vec2> = (0..=16).filter_map(toward).collect();

    let wedge = rim
        .array_windows()
        .flat_map(|&[a, b]| [origin, a, b])
        .map(|at| MarkerVertex { position: at / size, colour: WASH });
    let line = |from: Vec2, to: Vec2, width_px: f32| MarkerVertex::line(from, to, width_px, INK, view.size);
    let sides = rim.first().into_iter().chain(rim.last()).flat_map(|&end| line(origin, end, 1.5));
    let ring = |centre: Vec2, radius_px: f32, width_px: f32| {
        let at = move |step: f32| centre + Vec2::from_angle(step / 16.0 * TAU) * radius_px;
        (0..16u8).flat_map(move |i| line(at(f32::from(i) - 0.2), at(f32::from(i) + 1.2), width_px))
    };
    wedge
        .chain(sides)
        .chain(ring(origin, 2.5, 5.0))
        .chain(target.and_then(pixel).into_iter().flat_map(|centre| ring(centre, 7.0, 2.0)))
        .collect()
}
