//! A tile's meshes in the world, ready to draw: from a stored TIN, or cut from a level-0 grid.

use std::collections::HashSet;

use bytemuck::{Pod, Zeroable};
use glam::{DVec2, DVec3, IVec2, Vec2, Vec3, Vec4};

use crate::heights::{Deviation, HeightGrid, in_cell, splits_forward};
use crate::mesh::{Goal, Tin, greedy_tin, morton};
use crate::placement::Placement;
use crate::tile::{BLOCK, TileKey};
use crate::tree::{APRON, Accuracy, Basis, HeightTree};
use crate::world::Site;

/// From this level down, a patch's finest mesh is the grid itself. Its cells are then 8 pixels wide or more.
pub const EXACT_LEVEL: i8 = -3;

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Vertex {
    /// From the patch's origin, without exaggeration.
    pub position: Vec3,
    /// What each further unit of exaggeration adds.
    pub lift: Vec3,
    /// The place within the tile, from 0 to 1.
    pub uv: Vec2,
}

impl Vertex {
    pub fn lerp(self, other: Self, share: f32) -> Self {
        Self {
            position: self.position.lerp(other.position, share),
            lift: self.lift.lerp(other.lift, share),
            uv: self.uv.lerp(other.uv, share),
        }
    }
}

/// A run of a mesh's triangles with its box, so that a view which cuts through a tile draws only its own part.
#[derive(Clone, Debug)]
pub struct Cluster {
    pub indices: std::ops::Range<u32>,
    /// The middle and the half size, of the vertices' positions and of their lifts.
    boxes: [[Vec3; 2]; 2],
}

impl Cluster {
    /// Fewer triangles fit a view's edge more closely, and make more draws.
    const TRIANGLES: usize = 32;

    fn new(indices: std::ops::Range<u32>, geometry: &Geometry) -> Self {
        let vertices = || {
            geometry.indices[indices.start as usize..indices.end as usize]
                .iter()
                .map(|&i| geometry.vertices[usize::from(i)])
        };
        let around = |part: fn(Vertex) -> Vec3| {
            let [low, high] =
                vertices().map(part).fold([Vec3::MAX, Vec3::MIN], |[low, high], at| [low.min(at), high.max(at)]);
            [(low + high) / 2.0, (high - low) / 2.0]
        };
        Self { boxes: [around(|vertex| vertex.position), around(|vertex| vertex.lift)], indices }
    }

    /// `offset` is of the patch's origin from the eye, and `stretch` the exaggeration less one.
    pub fn is_within(&self, frustum: &[Vec4], offset: Vec3, stretch: f32) -> bool {
        let [[middle, half], [lift, lift_half]] = self.boxes;
        let (middle, half) =
            (middle + lift * stretch + offset, half + lift_half * stretch.abs() + offset.abs().max_element() * 1e-6);
        frustum.iter().all(|side| side.dot(middle.extend(1.0)) + side.truncate().abs().dot(half) >= 0.0)
    }
}

/// One of a patch's meshes.
#[derive(Clone, Debug)]
pub struct Mesh {
    pub clusters: Vec<Cluster>,
    pub accuracy: Accuracy,
    /// The edges on the tile's first column, last column, first row and last row, each in ascending order.
    /// They number the patch's `rim` vertices.
    pub sides: [Vec<[u16; 2]>; 4],
    /// The edges with ground only on their left, if the tile has a void or lies at the raster's edge.
    pub outline: Vec<[Vertex; 2]>,
}

/// What selection and seams need of a patch once its vertices are on the GPU.
#[derive(Clone, Debug)]
pub struct Patch {
    site: Site,
    base_m: f64,
    /// Of the source under the tile.
    pub range_m: [f32; 2],
    /// From coarse to fine. None if the tile is all void.
    pub meshes: Vec<Mesh>,
    pub rim: Vec<Vertex>,
}

/// Triangles are counter-clockwise seen from above.
#[derive(Clone, Debug, Default)]
pub struct Geometry {
    pub vertices: Vec<Vertex>,
    pub indices: Vec<u16>,
}

/// Meshes before they are placed: points are cells from the tile's origin, with a height.
#[derive(Default)]
struct Draft {
    points: Vec<DVec3>,
    meshes: Vec<(Vec<[u16; 3]>, Accuracy)>,
    open: bool,
}

impl Patch {
    pub fn origin(&self, exaggeration: f64) -> DVec3 {
        self.site.at(self.base_m * exaggeration)
    }

    pub fn from_tin(
        placement: &Placement,
        key: TileKey,
        tin: &Tin,
        basis: Basis,
        range_m: [f32; 2],
    ) -> (Self, Geometry) {
        let mut draft = Draft { open: !tin.open.is_empty(), ..Draft::default() };
        draft.add_tin(tin, basis);
        draft.place(placement, key, range_m)
    }

    /// Cuts a tile below level 0 from the grid of its level-0 ancestor.
    pub fn cut(placement: &Placement, tree: &HeightTree, key: TileKey, block: &HeightGrid) -> (Self, Geometry) {
        let corner = key.origin() - key.ancestor(0).origin();
        let [columns, rows] = tree.shape.cells_of(key, 0);
        let grid = block.crop(corner.x as usize + APRON, corner.y as usize + APRON, columns + 1, rows + 1);
        let deviation = Deviation { vertical_m: tree.tolerance_m, horizontal_cells: 0.0 };
        let mut draft = Draft { open: block.has_voids(), ..Draft::default() };
        if key.level >= EXACT_LEVEL {
            let tin = greedy_tin(&grid, goal(tree.cell_m, key, 0));
            draft.add_tin(
                &tin.expect("half a block has fewer samples than a TIN may have"),
                Basis { level: 0, deviation },
            );
        }
        if key.level <= EXACT_LEVEL {
            draft.add_grid(&grid, corner.fract(), key.span().min(1.0), deviation);
        }
        let mut range_m = grid.range().unwrap_or_default();
        if key.span() < 1.0 {
            let heights = draft.points.iter().map(|point| point.z as f32);
            range_m = heights.fold([range_m[1], range_m[0]], |[low, high], z| [low.min(z), high.max(z)]);
        }
        draft.place(placement, key, [range_m[0] - tree.tolerance_m, range_m[1] + tree.tolerance_m])
    }
}

/// What a tile's TIN is built for, on a grid whose cells are `2^basis_level` of the source's.
pub fn goal(cell_m: f32, key: TileKey, basis_level: i8) -> Goal {
    let tolerance_m = cell_m * key.texel() as f32;
    // A lattice of this pitch keeps the sag below the Earth's curve to an eighth of the tolerance.
    let pitch_m = (3.0 * crate::world::EARTH_RADIUS_M as f32 * tolerance_m / 8.0).sqrt();
    let lattice = (pitch_m / cell_m / 2f32.powi(basis_level.into())) as usize;
    // Where a tile would need more points than one for every 3 x 3 of its texels, its children serve better.
    Goal { tolerance_m, lattice, max_points: (BLOCK as usize / 3).pow(2) }
}

impl Draft {
    fn add_tin(&mut self, tin: &Tin, basis: Basis) {
        let cell = 2f64.powi(basis.level.into());
        // Near points get near numbers, which is what vertex caches reward.
        let mut order: Vec<usize> = (0..tin.points.len()).collect();
        order.sort_by_cached_key(|&point| morton(tin.points[point].at));
        let mut number = vec![0; order.len()];
        for &point in &order {
            number[point] = self.points.len() as u16;
            self.points.push((tin.points[point].at.as_dvec2() * cell).extend(tin.height_m(tin.points[point])));
        }
        for (rung, mut triangles) in tin.rungs.iter().zip(tin.triangles()) {
            triangles.iter_mut().for_each(|triangle| *triangle = triangle.map(|point| number[usize::from(point)]));
            triangles.sort_unstable_by_key(|[a, b, c]| *a.max(b).max(c));
            self.meshes.push((triangles, basis.accuracy(*rung)));
        }
    }

    /// With `step` under 1 the grid is one cell, and the mesh is the square of that side at `corner` within it.
    fn add_grid(&mut self, grid: &HeightGrid, corner: DVec2, step: f64, deviation: Deviation) {
        let first = self.points.len();
        for (i, &sample) in grid.values.iter().enumerate() {
            let at = IVec2::new((i % grid.width) as i32, (i / grid.width) as i32).as_dvec2() * step;
            let part = grid.cell(0, 0).filter(|_| step < 1.0).map(|cell| in_cell(cell, corner + at));
            self.points.push(at.extend(part.unwrap_or(if sample.is_nan() { 0.0 } else { sample.into() })));
        }
        let mut triangles = Vec::new();
        for (x, y) in (0..grid.height).flat_map(|y| (0..grid.width).map(move |x| (x, y))) {
            if let Some(cell) = grid.cell(x, y) {
                let [a, b, c, d] = [0, 1, grid.width, grid.width + 1].map(|i| (first + y * grid.width + x + i) as u16);
                triangles.extend(if splits_forward(cell) { [[a, b, d], [a, d, c]] } else { [[a, b, c], [b, d, c]] });
            }
        }
        self.meshes.push((triangles, Accuracy { deviation, longest_edge: step as f32 * std::f32::consts::SQRT_2 }));
    }

    fn place(self, placement: &Placement, key: TileKey, range_m: [f32; 2]) -> (Patch, Geometry) {
        let (first, last) = placement.shape.extent(key);
        let (site, [u, v]) = (placement.site((first + last) / 2.0), placement.steps((first + last) / 2.0));
        let mirrored = u.cross(v).dot(site.up) < 0.0;
        let base_m = f64::from(range_m[0] + range_m[1]) / 2.0;
        let place = |point: &DVec3| {
            let here = placement.site(first + point.truncate());
            Vertex {
                position: (here.at(point.z) - site.at(base_m)).as_vec3(),
                lift: (here.up * point.z - site.up * base_m).as_vec3(),
                uv: (point.truncate() / key.span()).as_vec2(),
            }
        };
        let mut geometry = Geometry { vertices: self.points.iter().map(place).collect(), indices: Vec::new() };

        let has_outline = self.open || first.min_element() == 0.0 || last.cmpeq(placement.shape.cells()).any();
        let mut patch = Patch { site, base_m, range_m, meshes: Vec::new(), rim: Vec::new() };
        // For each vertex, a bit for each side that it is on, and its number in the rim.
        let on_sides = geometry.vertices.iter().map(|vertex| {
            let Vec2 { x, y } = vertex.uv;
            let sides =
                u8::from(x == 0.0) | u8::from(x == 1.0) << 1 | u8::from(y == 0.0) << 2 | u8::from(y == 1.0) << 3;
            patch.rim.extend((sides != 0).then_some(*vertex));
            (sides, patch.rim.len().saturating_sub(1) as u16)
        });
        let on_sides: Vec<(u8, u16)> = on_sides.collect();
        for (triangles, accuracy) in self.meshes.into_iter().filter(|(triangles, _)| !triangles.is_empty()) {
            let start = geometry.indices.len() as u32;
            let mut sides: [Vec<[u16; 2]>; 4] = Default::default();
            for [a, b, c] in triangles {
                geometry.indices.extend(if mirrored { [a, c, b] } else { [a, b, c] });
                for edge in [[a, b], [b, c], [c, a]] {
                    let [(from_sides, from), (to_sides, to)] = edge.map(|vertex| on_sides[usize::from(vertex)]);
                    if let Some(side) = sides.get_mut((from_sides & to_sides).trailing_zeros() as usize) {
                        // Along a side, the Morton order and the reading order both ascend.
                        side.push([from.min(to), from.max(to)]);
                    }
                }
            }
            sides.iter_mut().for_each(|side| side.sort_unstable());
            let outline =
                if has_outline { outline(&geometry.indices[start as usize..], &geometry.vertices) } else { Vec::new() };
            let (end, length) = (geometry.indices.len() as u32, 3 * Cluster::TRIANGLES as u32);
            let clusters = (start..end)
                .step_by(length as usize)
                .map(|first| Cluster::new(first..end.min(first + length), &geometry));
            patch.meshes.push(Mesh { clusters: clusters.collect(), accuracy, sides, outline });
        }
        (patch, geometry)
    }
}

/// The edges that no other triangle runs along the other way.
fn outline(indices: &[u16], vertices: &[Vertex]) -> Vec<[Vertex; 2]> {
    let edges = || indices.as_chunks().0.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    // Round an inner vertex, the edges that leave lead to the same vertices as those that arrive come from.
    let mut balance = vec![0i32; vertices.len()];
    for [from, to] in edges() {
        balance[usize::from(from)] += i32::from(to).wrapping_pow(3) % 65_521;
        balance[usize::from(to)] -= i32::from(from).wrapping_pow(3) % 65_521;
    }
    let outer: HashSet<[u16; 2]> =
        edges().filter(|edge| edge.iter().any(|&vertex| balance[usize::from(vertex)] != 0)).collect();
    let unpaired = edges().filter(|&[from, to]| {
        balance[usize::from(from)] | balance[usize::from(to)] != 0 && !outer.contains(&[to, from])
    });
    unpaired.map(|edge| edge.map(|vertex| vertices[usize::from(vertex)])).collect()
}
