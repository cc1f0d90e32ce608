//! A part of a coarse mesh, cut out to stand in for a tile that has not come yet. Its neighbours keep their detail.

use foldhash::HashMap;
use glam::DVec2;

use crate::geometry::clip::{clip_triangle, triangle_fan};
use crate::patch::{Mesh, Morph, Patch, Vertex};
use crate::tile::{RasterShape, TileKey};

impl Patch {
    /// The part of one of the meshes of tile `own` that lies in its descendant `key`.
    pub fn part(&self, (mesh, morph): (&Mesh, Option<&Morph>), own: TileKey, key: TileKey, shape: RasterShape) -> Self {
        let ((corner, side), all) = (key.region_in(own), self.drawn_vertices(mesh, morph));
        let (mut vertices, mut numbers, mut triangles) = (Vec::new(), HashMap::default(), Vec::new());
        for triangle in self.triangles_of(mesh) {
            let corners = triangle.map(|vertex| all[usize::from(vertex) - mesh.vertices.start]);
            let corners = corners.map(|vertex| ((vertex.uv.as_dvec2() - corner) / side, vertex));
            let number = |(at, vertex): (DVec2, Vertex)| {
                let uv = at.as_vec2();
                *numbers.entry(uv.to_array().map(f32::to_bits)).or_insert_with(|| {
                    vertices.push(Vertex { uv, ..vertex });
                    (vertices.len() - 1) as u16
                })
            };
            let polygon =
                clip_triangle(corners, [DVec2::ZERO, DVec2::ONE], |from, to, share| from.lerp(to, share as f32));
            triangles.extend(triangle_fan(polygon.into_iter().map(number).collect()));
        }
        let given = vec![(triangles, 0..vertices.len(), mesh.accuracy)];
        Self::new((self.site, self.base_m), self.range_m, shape.covered_fraction(key), vertices)
            .with_meshes(given, false)
    }
}
