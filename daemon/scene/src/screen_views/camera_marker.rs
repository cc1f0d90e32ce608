//! Marks one camera on another's screen: a dot where it is, a wedge for what it takes in, and a ring where it looks.

use std::f32::consts::TAU;
use std::time::Instant;

use glam::{DVec3, Vec2};
use terrain::camera::navigation::{FlatGround, Navigator};
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain::scene_data::SceneData;
use terrain_render::MarkerVertex;

use super::screen_placement::horizontal_range;
use crate::state::scene_state::SceneState;

const LINE_COLOUR: [f32; 4] = [1.0, 0.25, 0.1, 1.0];
const WEDGE_COLOUR: [f32; 4] = [1.0, 0.85, 0.3, 0.3];
/// The wedge's arc and each ring are made of so many straight pieces.
const SEGMENTS: u8 = 16;

/// Returns the triangles that mark `camera` in `view`.
pub fn triangles(scene: &SceneState, data: &SceneData, camera: &str, view: &View, now: Instant) -> Vec<MarkerVertex> {
    let world = data.world;
    let pose = scene.pose(camera, now);
    // The frame loop reads no heights, so the ground is taken to be level.
    let ground_m = f64::from(data.range_m().iter().sum::<f32>()) / 2.0 * scene.config().settings.exaggeration;
    let nadir = world.to_cartesian(pose.position.with_z(ground_m));
    let Some(origin) = project(view, nadir) else { return Vec::new() };

    let radius_m = view.pixel_size_m(nadir.distance(view.eye)) * f64::from(view.size.min_element()) / 4.0;
    let [left, right] = horizontal_range(scene, camera, now);
    let arc_point = |step: u8| {
        let heading = pose.heading + (left + (right - left) * f64::from(step) / f64::from(SEGMENTS)).to_degrees();
        project(view, nadir - Pose { heading, pitch: 0.0, ..pose }.world_from_view(world).z_axis * radius_m)
    };
    let arc: Vec<Vec2> = (0..=SEGMENTS).filter_map(arc_point).collect();

    let mut vertices = Vec::new();
    for &[a, b] in arc.array_windows() {
        let corners = [origin, a, b];
        vertices
            .extend(corners.map(|pixel| MarkerVertex { position: pixel / view.size.as_vec2(), colour: WEDGE_COLOUR }));
    }
    for &end in arc.first().into_iter().chain(arc.last()) {
        vertices.extend(MarkerVertex::line(origin, end, 1.5, LINE_COLOUR, view.size));
    }
    add_ring(&mut vertices, view, origin, 2.5, 5.0);
    let navigator = Navigator { world, ground: &FlatGround(ground_m) };
    let target = navigator.pick(pose.eye(world), -pose.world_from_view(world).z_axis);
    if let Some(centre) = target.and_then(|target| project(view, target)) {
        add_ring(&mut vertices, view, centre, 7.0, 2.0);
    }
    vertices
}

/// Returns a point's place in pixels, or `None` if it is behind the eye.
fn project(view: &View, point: DVec3) -> Option<Vec2> {
    let clip = view.clip_from_offset() * (point - view.eye).as_vec3().extend(1.0);
    (clip.w > 0.0).then(|| (Vec2::new(clip.x, clip.y) / clip.w + 1.0) / 2.0 * view.size.as_vec2())
}

fn add_ring(vertices: &mut Vec<MarkerVertex>, view: &View, centre: Vec2, radius_px: f32, width_px: f32) {
    let point = |step: f32| centre + Vec2::from_angle(step / f32::from(SEGMENTS) * TAU) * radius_px;
    for step in (0..SEGMENTS).map(f32::from) {
        // The pieces overlap, so that no gaps open at their outer corners.
        vertices.extend(MarkerVertex::line(point(step - 0.2), point(step + 1.2), width_px, LINE_COLOUR, view.size));
    }
}
