//! Walks a mesh of the bisection, morphs it, and puts it out as a patch to each tile, in strips.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{DVec3, IVec2, Vec3};

use super::error_metric::{ErrorMetric, MeshVertex};
use super::tiling::{CHILDREN, Tiling, between, finest};
use super::{BisectionMesh, MorphBand};
use crate::geo::world::SurfacePoint;
use crate::geometry::triangle_strip::RESTART;
use crate::lod::bisection;
use crate::lod::bisection::{grid_position, has_ground, midpoint, tile_triangles, turns_left};
use crate::patch::{Patch, Vertex};
use crate::tile::TileKey;

/// A whole dataset's mesh, as it was refined for some views.
#[derive(Debug, Default)]
pub struct ContinuousMesh {
    /// Front to back. A tile with too many vertices for one patch comes several times.
    pub tiles: Vec<MeshTile>,
    pub triangle_count: usize,
    /// The error that it was refined to.
    pub threshold_px: f64,
    /// That is more than was asked for, since it would have had too many triangles.
    pub is_capped: bool,
    pub(super) exaggeration: f64,
    /// What its flaws are counted from.
    pub(super) eye: DVec3,
}

#[derive(Debug)]
pub struct MeshTile {
    pub key: TileKey,
    /// Its range has the source's and the mesh's heights, and its one mesh the accuracy of the source's own triangles.
    pub patch: Arc<Patch>,
    /// In cells.
    pub longest_edge_cells: f64,
    flaws: Vec<Flaw>,
}

/// A vertex that is left out, or has not come all the way. Its errors are scaled to what it counts for.
#[derive(Clone, Copy, Debug)]
struct Flaw {
    centre: Vec3,
    radius_m: f32,
    error_m: [f32; 2],
}

impl ContinuousMesh {
    /// `None` if it has more than `most` triangles.
    pub fn new(
        mesh: &impl BisectionMesh,
        metric: &ErrorMetric,
        tiling: &Tiling,
        band: MorphBand,
        most: usize,
    ) -> Option<Self> {
        let (eye, exaggeration, world) = (metric.eye(), metric.exaggeration, metric.placement.world);
        let under = world.to_coordinates(eye);
        let mut cutter = Cutter {
            mesh,
            metric,
            tiling,
            band,
            most,
            // Single precision is finest where the eye is.
            origin: (world.surface_point(under.x, under.y), under.z / exaggeration),
            cut: Self { threshold_px: band.mean_px().into(), exaggeration, eye, ..Self::default() },
            key: metric.tree.shape.root(),
            numbers: HashMap::default(),
            vertices: Vec::new(),
            triangles: Vec::new(),
            flaws: Vec::new(),
            range_m: [0.0; 2],
            largest: 0,
        };
        let corners = mesh.corners().map(|point| Knot { point, height_m: point.stored.height_m.into(), number: 0 });
        cutter.square(metric.tree.shape.root(), corners);
        (cutter.cut.triangle_count <= most).then_some(cutter.cut)
    }

    /// The bound on one of its tiles' error in any views, leaving out what the source's own triangles have.
    pub fn error_px(&self, tile: &MeshTile, metric: &ErrorMetric) -> f64 {
        let [low, high] = metric.tree.root().map_or([0.0; 2], |root| root.range_m);
        let moved_m = (metric.exaggeration - self.exaggeration).abs() as f32 * low.abs().max(high.abs());
        let of =
            |flaw: &Flaw| metric.error_px(self.eye + flaw.centre.as_dvec3(), flaw.radius_m + moved_m, flaw.error_m);
        tile.flaws.iter().map(of).fold(0.0, f32::max).into()
    }

    pub fn bytes(&self) -> usize {
        self.tiles.iter().map(|tile| tile.patch.bytes() + size_of_val(&tile.flaws[..])).sum()
    }
}

/// A vertex of the mesh.
#[derive(Clone, Copy)]
struct Knot {
    point: MeshVertex,
    /// As it is morphed.
    height_m: f64,
    /// Among the tile's.
    number: u32,
}

struct Cutter<'a, H> {
    mesh: &'a H,
    metric: &'a ErrorMetric<'a>,
    tiling: &'a Tiling,
    band: MorphBand,
    most: usize,
    origin: (SurfacePoint, f64),
    cut: ContinuousMesh,
    /// The rest is of the tile at hand. The flaws begin with those of its ancestors.
    key: TileKey,
    numbers: HashMap<IVec2, u32>,
    vertices: Vec<Vertex>,
    triangles: Vec<[u32; 3]>,
    flaws: Vec<Flaw>,
    range_m: [f32; 2],
    /// The size of the largest right angle's vertex, which is more than its triangle's.
    largest: usize,
}

impl<H: BisectionMesh> Cutter<'_, H> {
    /// The middle of a triangle's hypotenuse, and whether it is a vertex.
    #[inline(always)]
    fn split(&mut self, triangle @ [from, _, to]: [&Knot; 3]) -> (Knot, bool) {
        let (point, is_split) = self.mesh.hypotenuse_midpoint(triangle.map(|knot| &knot.point));
        let share = if is_split { self.band.share(point.error_px) } else { 0.0 };
        if share < 1.0 && point.error_m != [0.0; 2] {
            let weight = self.band.mean_px() / point.error_px.max(self.band.low_px);
            let centre = (self.metric.centre(&point) - self.cut.eye).as_vec3();
            self.flaws.push(Flaw {
                centre,
                radius_m: point.radius_m,
                error_m: point.error_m.map(|error| error * weight),
            });
        }
        // Each vertex adds a share of its own step from the true edge, so that the morphs of all levels add up.
        let [own, first, last] = [&point, &from.point, &to.point].map(|point| f64::from(point.stored.height_m));
        let height_m = (from.height_m + to.height_m) / 2.0 + f64::from(share) * (own - (first + last) / 2.0);
        (Knot { point, height_m, number: 0 }, is_split)
    }

    fn square(&mut self, key: TileKey, corners: [Knot; 4]) {
        let inherited = self.flaws.len();
        if self.tiling.split.contains(&key) {
            let (centre, _) = self.split(tile_triangles(key)[0].map(|corner| &corners[corner]));
            let (ground, mut nine) = (centre.point.stored.ground_quadrants, [centre; 9]);
            nine[..4].copy_from_slice(&corners);
            for (side, [from, to]) in between(key).into_iter().enumerate().take(4) {
                if ground & (1 << from | 1 << to) != 0 {
                    nine[4 + side] = self.split([&corners[from], &centre, &corners[to]]).0;
                }
            }
            let mut order = [0, 1, 2, 3];
            order.sort_by_key(|&i| self.metric.centre(&corners[i].point).distance_squared(self.cut.eye).to_bits());
            for i in order.into_iter().filter(|i| ground >> i & 1 != 0) {
                self.square(key.children()[i], CHILDREN[i].map(|corner| nine[corner]));
            }
        } else {
            (self.key, self.range_m, self.largest) = (key, [f32::MAX, f32::MIN], 0);
            self.numbers.clear();
            let corners = corners.map(|knot| self.numbered(knot));
            tile_triangles(key).into_iter().for_each(|half| self.triangle(half.map(|corner| &corners[corner])));
            self.finish_tile();
        }
        self.flaws.truncate(inherited);
    }

    #[inline(always)]
    fn numbered(&mut self, knot: Knot) -> Knot {
        let number = *self.numbers.entry(knot.point.position).or_insert(self.vertices.len() as u32);
        if number as usize == self.vertices.len() {
            let ((site, base_m), own) = (self.origin, knot.point.site);
            self.vertices.push(Vertex {
                position: (own.at_height(knot.height_m) - site.at_height(base_m)).as_vec3(),
                lift: (own.up * knot.height_m - site.up * base_m).as_vec3(),
                uv: ((grid_position(self.metric.tree.shape, knot.point.position) - self.key.origin())
                    / self.key.side_cells())
                .as_vec2(),
            });
            self.range_m = [self.range_m[0].min(knot.height_m as f32), self.range_m[1].max(knot.height_m as f32)];
        }
        Knot { number, ..knot }
    }

    fn triangle(&mut self, triangle @ [from, apex, to]: [&Knot; 3]) {
        let is_least = (to.point.position - from.point.position).abs() == IVec2::ONE;
        let split = (!is_least && self.cut.triangle_count <= self.most).then(|| self.split(triangle));
        let Some((knot, true)) = split else {
            let [a, b, c] = triangle.map(|knot| knot.number);
            self.triangles.push(if turns_left(triangle.map(|knot| knot.point.position)) {
                [a, b, c]
            } else {
                [a, c, b]
            });
            self.largest = self.largest.max(bisection::size_class(apex.point.position));
            return self.cut.triangle_count += 1;
        };
        let knot = self.numbered(knot);
        for child in [[from, &knot, apex], [apex, &knot, to]] {
            if has_ground(
                knot.point.stored.ground_quadrants,
                midpoint(child[0].point.position, child[2].point.position) - knot.point.position,
            ) {
                self.triangle(child);
            }
        }
    }

    fn finish_tile(&mut self) {
        let (key, ErrorMetric { tree, placement, .. }) = (self.key, self.metric);
        let node = tree.nodes.get(&key.ancestor(0));
        let off_m = self.flaws.iter().map(|flaw| flaw.error_m[0]).fold(tree.tolerance_m, f32::max);
        let [low, high] = self.range_m;
        let source =
            node.map_or(self.range_m, |node| [node.range_m[0].max(low - off_m), node.range_m[1].min(high + off_m)]);
        let range_m = [low.min(source[0]), high.max(source[1])];
        let (vertices, mut triangles) = (std::mem::take(&mut self.vertices), std::mem::take(&mut self.triangles));
        if placement.is_mirrored(key) {
            triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
        }
        let longest_edge = bisection::hypotenuse_cells(self.largest).min(key.side_cells() * std::f64::consts::SQRT_2);
        for (vertices, triangles) in parts(vertices, &triangles) {
            let mesh = (triangles, 0..vertices.len(), finest(self.metric, key));
            let has_outline = node.is_some_and(|node| node.has_voids) || tree.shape.is_at_edge(key);
            let patch = Patch::new(self.origin, range_m, tree.shape.covered_fraction(key), vertices)
                .with_meshes(vec![mesh], has_outline);
            if !patch.meshes.is_empty() {
                self.cut.tiles.push(MeshTile {
                    key,
                    patch: patch.with_strips().into(),
                    longest_edge_cells: longest_edge,
                    flaws: self.flaws.clone(),
                });
            }
        }
    }
}

/// Runs of the triangles that have few enough vertices for numbers of 16 bits.
fn parts(vertices: Vec<Vertex>, triangles: &[[u32; 3]]) -> Vec<(Vec<Vertex>, Vec<[u16; 3]>)> {
    if vertices.len() < usize::from(RESTART) {
        return vec![(vertices, triangles.iter().map(|triangle| triangle.map(|vertex| vertex as u16)).collect())];
    }
    let part = |run: &[[u32; 3]]| {
        let (mut own, mut numbers) = (Vec::new(), HashMap::default());
        let mut number = |vertex: u32| {
            *numbers.entry(vertex).or_insert_with(|| {
                own.push(vertices[vertex as usize]);
                own.len() as u16 - 1
            })
        };
        let run = run.iter().map(|triangle| triangle.map(&mut number)).collect();
        (own, run)
    };
    triangles.chunks(usize::from(RESTART) / 3 - 1).map(part).collect()
}
