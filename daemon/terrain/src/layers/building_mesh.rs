//! Meshes the part of some buildings that lies in one tile: level roofs, and walls that reach down into the ground.

use bytemuck::{Pod, Zeroable};
use earcut::Earcut;
use glam::{DVec2, DVec3, Vec3};

use super::vector_features::{Feature, GeometryType, clip};
use crate::geo::georeference::Georeference;
use crate::geometry::rect::Rect;

/// A corner of a building. The shader raises it, so that a mesh serves for any exaggeration.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct BuildingVertex {
    /// The point at height zero, less the mesh's origin.
    pub position: Vec3,
    pub up: Vec3,
    /// The lowest and the highest ground along the building's outline.
    pub ground_m: [f32; 2],
    /// The building's height at a corner of its roof, and 0 at the foot of a wall.
    pub height_m: f32,
    pub colour: [u8; 4],
}

/// One polygon that is raised.
pub struct Building<'a> {
    /// Its first part is the outline, and the others are courtyards.
    pub footprint: &'a Feature,
    /// The lowest and the highest ground along the whole outline, so that the parts in all tiles have one roof.
    pub ground_m: [f32; 2],
    /// How much lower than that the ground may be between its samples.
    pub ground_error_m: f32,
    /// The height of the roof over the lowest ground.
    pub height_m: f32,
    /// It is sRGB and alpha, not premultiplied.
    pub colour: [u8; 4],
}

/// The triangles have no normals and no consistent winding, since each is flat.
pub struct BuildingMesh<'a> {
    pub vertices: Vec<BuildingVertex>,
    pub indices: Vec<u32>,
    georeference: &'a Georeference,
    origin: DVec3,
    extent: Rect,
    triangulator: Earcut<f64>,
}

impl<'a> BuildingMesh<'a> {
    /// Starts a mesh of the buildings within `extent` of the grid, whose positions are relative to `origin`.
    pub fn new(georeference: &'a Georeference, extent: Rect, origin: DVec3) -> Self {
        Self { vertices: Vec::new(), indices: Vec::new(), georeference, origin, extent, triangulator: Earcut::new() }
    }

    pub fn add(&mut self, building: &Building) {
        for triangle in self.triangulate(building.footprint) {
            for polygon in clip(GeometryType::Polygon, &triangle, self.extent) {
                self.add_roof(building, &polygon);
            }
        }
        for ring in &building.footprint.parts {
            let closing_corner = ring.first().filter(|&first| Some(first) != ring.last());
            let closed: Vec<DVec2> = ring.iter().chain(closing_corner).copied().collect();
            for line in clip(GeometryType::Lines, &closed, self.extent) {
                self.add_wall(building, &line);
            }
        }
    }

    fn triangulate(&mut self, footprint: &Feature) -> Vec<[DVec2; 3]> {
        let mut corners: Vec<DVec2> = Vec::new();
        let mut hole_starts: Vec<u32> = Vec::new();
        for ring in footprint.parts.iter().filter(|ring| ring.len() >= 3) {
            if !corners.is_empty() {
                hole_starts.push(corners.len() as u32);
            }
            corners.extend(ring);
        }
        let mut indices: Vec<u32> = Vec::new();
        self.triangulator.earcut(corners.iter().map(DVec2::to_array), &hole_starts, &mut indices);
        indices.as_chunks().0.iter().map(|triangle| triangle.map(|index| corners[index as usize])).collect()
    }

    /// The polygon must be convex, and end where it begins.
    fn add_roof(&mut self, building: &Building, polygon: &[DVec2]) {
        let first = self.vertices.len() as u32;
        for &corner in &polygon[1..] {
            self.vertices.push(self.top_vertex(building, corner));
        }
        for last in first + 2..self.vertices.len() as u32 {
            self.indices.extend([first, last - 1, last]);
        }
    }

    fn add_wall(&mut self, building: &Building, line: &[DVec2]) {
        let ground_m = [building.ground_m[0] - building.ground_error_m; 2];
        for (index, &corner) in line.iter().enumerate() {
            let top = self.top_vertex(building, corner);
            let foot = self.vertices.len() as u32;
            self.vertices.extend([BuildingVertex { height_m: 0.0, ground_m, ..top }, top]);
            if index > 0 {
                self.indices.extend([foot - 2, foot, foot + 1, foot - 2, foot + 1, foot - 1]);
            }
        }
    }

    fn top_vertex(&self, building: &Building, corner: DVec2) -> BuildingVertex {
        let point = self.georeference.surface_point(corner);
        BuildingVertex {
            position: (point.ground - self.origin).as_vec3(),
            up: point.up.as_vec3(),
            ground_m: building.ground_m,
            height_m: building.height_m,
            colour: building.colour,
        }
    }
}

/// Returns points round a ring that are about `spacing_cells` apart. They include its corners, unless those are much
/// closer together than that.
pub fn outline_samples(ring: &[DVec2], spacing_cells: f64) -> Vec<DVec2> {
    let mut samples: Vec<DVec2> = Vec::new();
    for (&from, &to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        let steps = (from.distance(to) / spacing_cells).ceil().max(1.0);
        for step in 0..steps as u32 {
            let point = from.lerp(to, f64::from(step) / steps);
            if samples.last().is_none_or(|last| last.distance(point) >= spacing_cells / 4.0) {
                samples.push(point);
            }
        }
    }
    samples
}

#[cfg(test)]
mod tests {
    use glam::DAffine2;
    use proptest::prelude::*;

    use super::*;
    use crate::geo::world::World;
    use crate::geometry::rect::bounding_rect;
    use crate::test_terrain::seeded;
    use crate::tile::RasterShape;

    fn square(low: f64, high: f64) -> Vec<DVec2> {
        [[low, low], [high, low], [high, high], [low, high], [low, low]].map(DVec2::from).into()
    }

    /// Returns the areas of the roof and of the walls of a building that is 7 m high.
    fn areas_m2(parts: Vec<Vec<DVec2>>, extent: Rect) -> glam::Vec2 {
        let bounds = bounding_rect(parts.concat());
        let footprint = &Feature { geometry_type: GeometryType::Polygon, parts, bounds, values: Vec::new() };
        let shape = RasterShape { columns: 99, rows: 99 };
        let georeference = Georeference::affine(World::flat(1.0), shape, DAffine2::IDENTITY);
        let mut mesh = BuildingMesh::new(&georeference, extent, DVec3::ZERO);
        mesh.add(&Building { footprint, ground_m: [0.0; 2], ground_error_m: 0.0, height_m: 7.0, colour: [255; 4] });
        let point = |index: u32| {
            let vertex = mesh.vertices[index as usize];
            vertex.position + vertex.up * vertex.height_m
        };
        let areas = mesh.indices.as_chunks().0.iter().map(|&[a, b, c]| {
            let normal = (point(b) - point(a)).cross(point(c) - point(a)) / 2.0;
            glam::Vec2::new(normal.z.abs(), normal.truncate().length())
        });
        areas.sum()
    }

    proptest! {
        #![proptest_config(seeded(100))]
        #[test]
        fn the_parts_in_two_tiles_add_up_to_a_building_with_an_open_courtyard(border in -1.0..11.0) {
            let tiles = [[-5.0, border], [border, 15.0]].map(|[left, right]| [DVec2::new(left, -5.0), DVec2::new(right, 15.0)]);
            let [west, east] = tiles.map(|extent| areas_m2(vec![square(0.0, 10.0), square(3.0, 7.0)], extent));
            prop_assert!((west + east).abs_diff_eq([100.0 - 16.0, (40.0 + 16.0) * 7.0].into(), 1e-3));
        }
    }

    #[test]
    fn rings_with_no_area_make_no_roof() {
        let parts = vec![vec![], vec![DVec2::ZERO], vec![DVec2::ONE; 4]];
        assert_eq!(areas_m2(parts, [DVec2::splat(-5.0), DVec2::splat(5.0)]), glam::Vec2::ZERO);
    }

    #[test]
    fn an_outline_is_sampled_between_its_corners() {
        let samples = outline_samples(&square(0.0, 4.0), 1.0);
        assert!(samples.contains(&DVec2::new(4.0, 4.0)) && samples.contains(&DVec2::new(3.0, 0.0)));
    }
}
