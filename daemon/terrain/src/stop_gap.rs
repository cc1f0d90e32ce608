//! A part of a coarse mesh, cut out to stand in for a tile that has not come yet. Its neighbours keep their detail.

use foldhash::HashMap;
use glam::DVec2;

use crate::patch::{Mesh, Patch, Vertex};
use crate::tile::TileKey;

/// With its place in the part, from 0 to 1.
type Corner = (DVec2, Vertex);

/// What is left of a convex polygon on the inner side of a border of the part.
fn clipped(polygon: &[Corner], axis: usize, border: f64) -> Vec<Corner> {
    let (mut kept, depth) = (Vec::new(), |corner: &Corner| (corner.0[axis] - border) * (1.0 - 2.0 * border));
    for (from, to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
        kept.extend((depth(from) >= 0.0).then_some(*from));
        if depth(from) * depth(to) < 0.0 {
            // From the inner end, so that both triangles on an edge find the same point.
            let (from, to) = if depth(from) > 0.0 { (from, to) } else { (to, from) };
            let share = depth(from) / (depth(from) - depth(to));
            let mut at = from.0.lerp(to.0, share);
            at[axis] = border;
            kept.push((at, from.1.lerp(to.1, share as f32)));
        }
    }
    kept
}

impl Patch {
    /// The part of one of the meshes of tile `own` that lies in its descendant `key`.
    pub fn part(&self, mesh: &Mesh, own: TileKey, key: TileKey) -> Self {
        let (corner, side) = key.within(own);
        let (mut vertices, mut numbers, mut triangles) = (Vec::new(), HashMap::default(), Vec::new());
        for triangle in self.triangles_of(mesh) {
            let corners = triangle.map(|vertex| &self.vertices[usize::from(vertex)]);
            let [a, b, c] = corners.map(|vertex| (vertex.uv.as_dvec2() - corner) / side);
            if a.max(b).max(c).min_element() <= 0.0 || a.min(b).min(c).max_element() >= 1.0 {
                continue;
            }
            let whole = vec![(a, *corners[0]), (b, *corners[1]), (c, *corners[2])];
            let borders = [(0, 0.0), (0, 1.0), (1, 0.0), (1, 1.0)].into_iter();
            let number = |(at, vertex): Corner| {
                let uv = at.as_vec2();
                *numbers.entry(uv.to_array().map(f32::to_bits)).or_insert_with(|| {
                    vertices.push(Vertex { uv, ..vertex });
                    (vertices.len() - 1) as u16
                })
            };
            let polygon = borders.fold(whole, |polygon, (axis, border)| clipped(&polygon, axis, border));
            let mut polygon: Vec<u16> = polygon.into_iter().map(number).collect();
            polygon.dedup();
            let fan = polygon.windows(2).skip(1).filter(|pair| pair[1] != polygon[0]);
            triangles.extend(fan.map(|pair| [polygon[0], pair[0], pair[1]]));
        }
        let given = vec![(triangles, 0..vertices.len(), mesh.accuracy)];
        Self { vertices, meshes: Vec::new(), triangles: Vec::new(), ..*self }.with_meshes(given, false)
    }
}
