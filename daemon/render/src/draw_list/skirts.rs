//! The strips that hang from a patch, and that are made anew for each eye: along the terrain's outline, between datasets,
//! and at an impostor's near plane.

use glam::{DVec3, Vec2, Vec3};
use terrain::camera::view::{Magnification, View};
use terrain::patch::{Cluster, Vertex};
use terrain::scene_data::overlap::OutlinePoint;

use crate::draw_list::seam_list::PlacedPatch;
use crate::draw_list::terrain_plan::TerrainPlan;
use crate::vk::vertex_input::{EYE_SLOT, SeamPoint};

/// In geometry thresholds of the impostor's own. It must reach under the nearer ground, whose error is larger.
pub const IMPOSTOR_SKIRT_DEPTH: f64 = 6.0;

#[derive(Default)]
pub struct Skirts {
    pub points: Vec<SeamPoint>,
    pub triangles: Vec<[u32; 3]>,
}

impl Skirts {
    /// The corners are the top and the bottom of one end, and then of the other.
    fn add_quad(&mut self, corners: [SeamPoint; 4]) {
        let first = self.points.len() as u32;
        self.triangles.extend([[0, 1, 2], [1, 3, 2]].map(|triangle| triangle.map(|corner| first + corner)));
        self.points.extend(corners);
    }

    fn hang_from(&mut self, [from, to]: [Vertex; 2], down: [Vec3; 2], slot: u32) {
        let lowered = |vertex: Vertex, down: Vec3| Vertex { position: vertex.position + down, ..vertex };
        let corners = [from, lowered(from, down[0]), to, lowered(to, down[1])];
        self.add_quad(corners.map(|vertex| SeamPoint::plain(vertex, vertex.uv, slot)));
    }

    /// Along the edges of the outline that face the eye.
    pub fn add_boundary(&mut self, patch: &PlacedPatch, magnification: Magnification, plan: &TerrainPlan, view: &View) {
        let draw = patch.draw;
        for ends in draw.mesh().outline_edges() {
            let edge = ends.map(|vertex| draw.patch.drawn_vertex(vertex, draw.morph.as_deref()));
            let [from, to] = edge.map(|vertex| vertex.eye_relative(patch.offset, plan.params.lift_scale()));
            let up = plan.scene.data.world.surface_point_from_ground(view.eye + from.as_dvec3()).up.as_vec3();
            if (to - from).cross(up).dot(from) < 0.0 {
                let pixel_m =
                    |end: Vec3| view.pixel_size_m((-end.as_dvec3().dot(view.world_from_view.z_axis)).max(0.0));
                let down = [from, to].map(|end| -up * draw.skirt_depth_m(magnification, pixel_m(end)) as f32);
                self.hang_from(edge, down, patch.slot);
            }
        }
    }

    /// Where the ground comes through the view's near plane, so that no ray slips in between it and the nearer ground.
    pub fn add_at_near_plane(&mut self, placed: &PlacedPatch, plan: &TerrainPlan, view: &View) {
        let (patch, mesh) = (&placed.draw.patch, placed.draw.mesh());
        let (ahead, stretch) = (-view.world_from_view.z_axis.as_vec3(), plan.params.lift_scale());
        let cut_m = view.depth_range_m[0] as f32 * 1.001;
        let depth_m =
            view.pixel_size_m(view.depth_range_m[0]) * IMPOSTOR_SKIRT_DEPTH * plan.params.thresholds.geometry_px;
        let is_cut = |cluster: &Cluster| {
            let [middle, half] = cluster.eye_relative_box(placed.offset, stretch);
            (middle.dot(ahead) - cut_m).abs() <= half.dot(ahead.abs())
        };
        let clusters = patch.triangles_of(mesh).chunks(Cluster::TRIANGLES).zip(&mesh.clusters);
        for triangle in clusters.filter(|(_, cluster)| is_cut(cluster)).flat_map(|(triangles, _)| triangles) {
            let crossing = |(from, to): (usize, usize)| {
                // The ends are taken in one order, so that both triangles on an edge find the same point.
                let ends = [triangle[from].min(triangle[to]), triangle[from].max(triangle[to])];
                let ends = ends.map(|vertex| patch.vertices[usize::from(vertex)]);
                let [a, b] = ends.map(|vertex| vertex.eye_relative(placed.offset, stretch).dot(ahead) - cut_m);
                ((a < 0.0) != (b < 0.0)).then(|| ends[0].lerp(ends[1], a / (a - b)))
            };
            let mut crossings = [(0, 1), (1, 2), (2, 0)].into_iter().filter_map(crossing);
            if let (Some(from), Some(to)) = (crossings.next(), crossings.next()) {
                self.hang_from([from, to], [(view.world_from_view.y_axis * -depth_m).as_vec3(); 2], placed.slot);
            }
        }
    }

    /// Closes the step between two datasets.
    pub fn add_curtain(&mut self, posts: &[[OutlinePoint; 2]], plan: &TerrainPlan, view: &View) {
        let (exaggeration, margin_px) = (plan.params.exaggeration, 0.7 * plan.params.thresholds.geometry_px);
        let point = |at: DVec3, uv: Vec2| {
            SeamPoint::plain(Vertex { position: (at - view.eye).as_vec3(), ..Vertex::default() }, uv, EYE_SLOT)
        };
        let ends = |post: &OutlinePoint| {
            let margin_m = view.pixel_size_m(post.skirt_ends(exaggeration, 0.0)[1].distance(view.eye)) * margin_px;
            post.skirt_ends(exaggeration, margin_m).map(|end| point(end, post.uv))
        };
        for [first, second] in posts {
            let ([a, b], [c, d]) = (ends(first), ends(second));
            self.add_quad([a, b, c, d]);
        }
    }
}
