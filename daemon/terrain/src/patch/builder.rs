//! Collects a tile's meshes in the dataset's grid, and then places them in the world as a patch.

use glam::DVec3;

use super::lod_mesh::{OutlineEdges, Triangulation};
use super::tile_patch::Patch;
use super::vertex::Vertex;
use crate::geo::georeference::Georeference;
use crate::tile::TileKey;

/// A tile's meshes before they are georeferenced.
#[derive(Default)]
pub(crate) struct PatchBuilder {
    /// The x and y of a point are cells from the tile's origin, and its z is a height in metres.
    pub points: Vec<DVec3>,
    /// The meshes from coarse to fine. Their triangles wind from +x toward +y.
    pub meshes: Vec<Triangulation>,
    pub has_voids: bool,
}

impl PatchBuilder {
    /// Places the meshes in the world. `range_m` is that of the source under the tile.
    pub fn build(mut self, georeference: &Georeference, key: TileKey, range_m: [f32; 2]) -> Patch {
        let shape = georeference.shape;
        let [first, last] = shape.tile_extent(key);
        let surface_point = georeference.surface_point((first + last) / 2.0);
        let base_m = f64::from(range_m[0] + range_m[1]) / 2.0;
        let to_vertex = |point: &DVec3| {
            let uv = (point.truncate() / key.side_cells()).as_vec2();
            Vertex::new(georeference.surface_point(first + point.truncate()), point.z, surface_point, base_m, uv)
        };
        let vertices = self.points.iter().map(to_vertex).collect();

        if georeference.is_mirrored(key) {
            for triangle in self.meshes.iter_mut().flat_map(|mesh| &mut mesh.triangles) {
                triangle.swap(1, 2);
            }
        }
        let has_outline = self.has_voids || shape.is_at_edge(key);
        let outline_edges = if has_outline { OutlineEdges::Listed } else { OutlineEdges::Omitted };
        Patch::new(surface_point, base_m, range_m, shape.covered_fraction(key), vertices)
            .with_meshes(self.meshes, outline_edges)
    }
}
