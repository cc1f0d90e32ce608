//! Skirts are strips that hang from a patch to hide a gap, and are made anew for each eye. They hang along the
//! terrain's outline, between datasets, and at an impostor's near plane.

use std::ops::Range;

use glam::{DVec3, Vec2, Vec3};
use terrain::camera::view::{Magnification, NEAR_M, View};
use terrain::patch::{Cluster, Vertex};
use terrain::scene_data::overlap::OutlinePoint;

use crate::draw_list::material::Material;
use crate::draw_list::seam_list::PlacedPatch;
use crate::draw_list::terrain_plan::TerrainPlan;
use crate::vk::vertex_input::{EYE_SLOT, SeamPoint};

/// The depth of an impostor's skirt, in its own geometry thresholds. The skirt must reach under the nearer ground,
/// whose error is larger.
pub const IMPOSTOR_SKIRT_DEPTH: f64 = 6.0;
/// An overlap skirt reaches this many geometry thresholds beyond the surfaces that it joins.
const OVERLAP_SKIRT_MARGIN: f64 = 0.7;

/// The skirts of one dataset in one view, as a triangle list.
#[derive(Default)]
pub struct Skirts {
    pub points: Vec<SeamPoint>,
    pub triangles: Vec<[u32; 3]>,
}

impl Skirts {
    /// Adds all the skirts that a patch needs, and returns their triangles.
    #[inline]
    pub fn add_patch(
        &mut self,
        patch: &PlacedPatch,
        material: &Material,
        magnification: Magnification,
        plan: &TerrainPlan,
        view: &View,
    ) -> Range<u32> {
        let start = self.triangles.len() as u32;
        if let Some(edges) = &material.overlap_skirt {
            self.add_overlap_skirt(edges, plan, view);
        }
        if patch.draw.bounds.has_skirt {
            self.add_boundary_skirt(patch, magnification, plan, view);
        }
        if view.depth_range_m[0] > NEAR_M {
            self.add_near_plane_skirt(patch, plan, view);
        }
        start..self.triangles.len() as u32
    }

    /// Adds the quad between two ends, each of which is a top and a bottom.
    fn add_quad(&mut self, from: [SeamPoint; 2], to: [SeamPoint; 2]) {
        let first = self.points.len() as u32;
        self.triangles.extend([[first, first + 1, first + 2], [first + 1, first + 3, first + 2]]);
        self.points.extend([from[0], from[1], to[0], to[1]]);
    }

    /// Adds a quad that hangs from an edge of a patch. `down` leads from each end of the edge to the quad's bottom.
    fn hang_from(&mut self, edge: [Vertex; 2], down: [Vec3; 2], slot: u32) {
        let top_and_bottom = |top: Vertex, down: Vec3| {
            let bottom = Vertex { position: top.position + down, ..top };
            [top, bottom].map(|vertex| SeamPoint::plain(vertex, vertex.uv, slot))
        };
        self.add_quad(top_and_bottom(edge[0], down[0]), top_and_bottom(edge[1], down[1]));
    }

    /// Hangs a skirt from those edges of the terrain's outline that face the eye.
    fn add_boundary_skirt(
        &mut self,
        patch: &PlacedPatch,
        magnification: Magnification,
        plan: &TerrainPlan,
        view: &View,
    ) {
        let draw = patch.draw;
        let skirt_depth_m = |end: Vec3| {
            let view_depth_m = (-end.as_dvec3().dot(view.world_from_view.z_axis)).max(0.0);
            draw.skirt_depth_m(magnification, view.pixel_size_m(view_depth_m)) as f32
        };
        for ends in draw.mesh().outline_edges() {
            let edge = ends.map(|vertex| draw.patch.drawn_vertex(vertex, draw.morph.as_deref()));
            let [from, to] = edge.map(|vertex| vertex.eye_relative(patch.offset, plan.params.lift_scale()));
            let up = plan.scene.data.world.surface_point_from_ground(view.eye + from.as_dvec3()).up.as_vec3();
            let faces_eye = (to - from).cross(up).dot(from) < 0.0;
            if faces_eye {
                self.hang_from(edge, [-up * skirt_depth_m(from), -up * skirt_depth_m(to)], patch.slot);
            }
        }
    }

    /// Hangs a skirt where the ground comes through the view's near plane, so that no ray slips in between that ground
    /// and the nearer ground.
    fn add_near_plane_skirt(&mut self, placed: &PlacedPatch, plan: &TerrainPlan, view: &View) {
        let patch = &placed.draw.patch;
        let mesh = placed.draw.mesh();
        let forward = -view.world_from_view.z_axis.as_vec3();
        let lift_scale = plan.params.lift_scale();
        let near_m = view.depth_range_m[0];
        // The skirt hangs just behind the plane, so that it is not clipped.
        let cut_m = near_m as f32 * 1.001;
        let skirt_depth_m = view.pixel_size_m(near_m) * IMPOSTOR_SKIRT_DEPTH * plan.params.thresholds.geometry_px;
        let down = (view.world_from_view.y_axis * -skirt_depth_m).as_vec3();

        let edge_crossing = |a: u16, b: u16| {
            // The ends are taken in one order, so that both triangles on an edge find the same point.
            let ends = [a.min(b), a.max(b)].map(|vertex| patch.vertices[usize::from(vertex)]);
            let [from_m, to_m] = ends.map(|vertex| vertex.eye_relative(placed.offset, lift_scale).dot(forward) - cut_m);
            let crosses = (from_m < 0.0) != (to_m < 0.0);
            crosses.then(|| ends[0].lerp(ends[1], from_m / (from_m - to_m)))
        };
        for (triangles, cluster) in patch.triangles_of(mesh).chunks(Cluster::TRIANGLES).zip(&mesh.clusters) {
            let [centre, half_size] = cluster.eye_relative_box(placed.offset, lift_scale);
            let is_cut = (centre.dot(forward) - cut_m).abs() <= half_size.dot(forward.abs());
            if !is_cut {
                continue;
            }
            for &[a, b, c] in triangles {
                let mut crossings = [(a, b), (b, c), (c, a)].into_iter().filter_map(|(a, b)| edge_crossing(a, b));
                if let Some(from) = crossings.next()
                    && let Some(to) = crossings.next()
                {
                    self.hang_from([from, to], [down; 2], placed.slot);
                }
            }
        }
    }

    /// Closes the step between two datasets.
    fn add_overlap_skirt(&mut self, edges: &[[OutlinePoint; 2]], plan: &TerrainPlan, view: &View) {
        let exaggeration = plan.params.exaggeration;
        let margin_px = OVERLAP_SKIRT_MARGIN * plan.params.thresholds.geometry_px;
        let seam_point = |position: DVec3, uv: Vec2| {
            SeamPoint::plain(Vertex { position: (position - view.eye).as_vec3(), ..Vertex::default() }, uv, EYE_SLOT)
        };
        let top_and_bottom = |point: &OutlinePoint| {
            let distance_m = point.skirt_ends(exaggeration, 0.0)[1].distance(view.eye);
            let margin_m = view.pixel_size_m(distance_m) * margin_px;
            point.skirt_ends(exaggeration, margin_m).map(|end| seam_point(end, point.uv))
        };
        for [from, to] in edges {
            self.add_quad(top_and_bottom(from), top_and_bottom(to));
        }
    }
}
