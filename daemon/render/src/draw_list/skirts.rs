//! The strips that are made anew for each view: hems, curtains, and an impostor's skirt.

use glam::{DVec3, Vec2, Vec3};
use terrain::overlap::Post;
use terrain::patch::{Cluster, Vertex};
use terrain::seams::{Drawn, SeamVertex, Seams};
use terrain::view::View;

use crate::draw_list::plan::{Piece, Plan};

const QUAD: [u32; 6] = [0, 1, 2, 1, 3, 2];
/// In geometry thresholds of the impostor's own. It must reach under the nearer ground, whose error is larger.
pub const SKIRT: f64 = 6.0;

fn drop_from(seams: &mut Seams, edge: [Vertex; 2], down: [Vec3; 2], offset: Vec3) {
    seams.indices.extend(QUAD.map(|corner| seams.vertices.len() as u32 + corner));
    let corners = edge
        .into_iter()
        .zip(down)
        .flat_map(|(vertex, down)| [vertex, Vertex { position: vertex.position + down, ..vertex }]);
    seams.vertices.extend(corners.map(|vertex| SeamVertex { vertex, offset }));
}

/// Along the edges of the outline that face the eye.
pub fn hem(seams: &mut Seams, piece: &Piece, drawn: &Drawn, plan: &Plan, view: &View) {
    let footprint = &piece.draw.footprint;
    let Some(magnification) = view.magnification(&footprint.bounds) else { return };
    for edge in drawn.mesh().outline.iter().map(|edge| edge.map(|vertex| drawn.vertex(vertex))) {
        let [from, to] = edge.map(|vertex| vertex.offset(drawn.offset, plan.look.stretch()));
        let up = plan.scenery.stage.world.site_on(view.eye + from.as_dvec3()).up.as_vec3();
        if (to - from).cross(up).dot(from) < 0.0 {
            let pixel_m = |end: Vec3| view.pixel_m((-end.as_dvec3().dot(view.world_from_view.z_axis)).max(0.0));
            drop_from(
                seams,
                edge,
                [from, to].map(|end| -up * piece.draw.hem_m(magnification, pixel_m(end)) as f32),
                drawn.offset,
            );
        }
    }
}

/// Where the ground comes through the view's near plane, so that no ray slips in between it and the nearer ground.
pub fn skirt(seams: &mut Seams, drawn: &Drawn, plan: &Plan, view: &View) {
    let (ahead, stretch) = (-view.world_from_view.z_axis.as_vec3(), plan.look.stretch());
    let (cut_m, depth_m) =
        (view.depths_m[0] as f32 * 1.001, view.pixel_m(view.depths_m[0]) * SKIRT * plan.look.thresholds.geometry_px);
    let is_cut = |cluster: &Cluster| {
        let [middle, half] = cluster.around(drawn.offset, stretch);
        (middle.dot(ahead) - cut_m).abs() <= half.dot(ahead.abs())
    };
    let clusters = drawn.patch.triangles_of(drawn.mesh()).chunks(Cluster::TRIANGLES).zip(&drawn.mesh().clusters);
    for triangle in clusters.filter(|(_, cluster)| is_cut(cluster)).flat_map(|(triangles, _)| triangles) {
        let crossing = |(from, to): (usize, usize)| {
            // In one order, so that both triangles on an edge find the same point.
            let ends = [triangle[from].min(triangle[to]), triangle[from].max(triangle[to])];
            let ends = ends.map(|vertex| drawn.patch.vertices[usize::from(vertex)]);
            let [a, b] = ends.map(|vertex| vertex.offset(drawn.offset, stretch).dot(ahead) - cut_m);
            ((a < 0.0) != (b < 0.0)).then(|| ends[0].lerp(ends[1], a / (a - b)))
        };
        let mut crossings = [(0, 1), (1, 2), (2, 0)].into_iter().filter_map(crossing);
        if let (Some(from), Some(to)) = (crossings.next(), crossings.next()) {
            drop_from(seams, [from, to], [(view.world_from_view.y_axis * -depth_m).as_vec3(); 2], drawn.offset);
        }
    }
}

pub fn curtain(seams: &mut Seams, posts: &[[Post; 2]], plan: &Plan, view: &View) {
    let (exaggeration, margin_px) = (plan.look.exaggeration, 0.7 * plan.look.thresholds.geometry_px);
    let vertex = |point: DVec3, uv: Vec2| SeamVertex {
        vertex: Vertex { uv, ..Vertex::default() },
        offset: (point - view.eye).as_vec3(),
    };
    for pair in posts {
        seams.indices.extend(QUAD.map(|corner| seams.vertices.len() as u32 + corner));
        for post in pair {
            let margin_m = view.pixel_m(post.ends(exaggeration, 0.0)[1].distance(view.eye)) * margin_px;
            seams.vertices.extend(post.ends(exaggeration, margin_m).map(|end| vertex(end, post.uv)));
        }
    }
}
