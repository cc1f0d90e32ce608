//! Merges surfaces that lie over one another, and over a raster's cells, into one TIN without gaps.
//!
//! A vertex stays unless a surface of higher rank covers it. A surface keeps its shape up to a steep step at the
//! outline of the one above, whereas a raster's cell gives way whole. A constrained Delaunay triangulation fills what
//! is left.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use glam::{DVec2, DVec3, I64Vec2, Vec3Swizzles};
use rayon::prelude::*;
use spade::handles::FixedVertexHandle;
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};
use terrain::source_tin::SourceTin;
use terrain::tile::splits_on_main_diagonal;

use super::face_rtree::{EPSILON_CELLS, FaceIndex, Interval};
use super::surface::{SNAP_BITS, Surface, snap};

/// The width of the step from one surface to the one under it.
const STEP_WIDTH_CELLS: f64 = 1.0 / 64.0;
/// Surfaces that are this near in height need no step.
const FLUSH_TOLERANCE_M: f64 = 0.001;

/// Some cells of a raster, each named by its first corner.
pub type CellSet = HashSet<I64Vec2>;

/// Returns the samples at a cell's corners, in row-major order.
pub fn cell_corners(cell: I64Vec2) -> [I64Vec2; 4] {
    [I64Vec2::ZERO, I64Vec2::X, I64Vec2::Y, I64Vec2::ONE].map(|offset| cell + offset)
}

/// The cells of a raster that lie under the surfaces.
#[derive(Clone, Copy)]
pub struct RasterCells<'a> {
    pub cells: &'a CellSet,
    /// The heights of their corners, apart from those that are void.
    pub corner_heights: &'a HashMap<I64Vec2, f32>,
}

impl RasterCells<'_> {
    /// Returns the heights of a cell's corners, or `None` unless it is one of the cells and is ground.
    fn heights(&self, cell: I64Vec2) -> Option<[f32; 4]> {
        if !self.cells.contains(&cell) {
            return None;
        }
        let [a, b, c, d] = cell_corners(cell).map(|corner| self.corner_heights.get(&corner).copied());
        Some([a?, b?, c?, d?])
    }
}

/// Merges surfaces, of which the later lie on top, with the raster's cells under them all. Points are in grid
/// positions.
pub fn merge_surfaces(surfaces: &[Surface], raster: Option<RasterCells>, notes: &mut Vec<String>) -> SourceTin {
    let index = FaceIndex::new(surfaces);
    notes.extend(index.defect_notes());

    // Whatever is added first wins a conflict, so the surfaces go from the top down, and the raster comes last.
    let mut constraints = Constraints::new(&index);
    let top_down = || (0..surfaces.len() as u32).zip(surfaces).rev();
    for (rank, surface) in top_down() {
        constraints.add_surface(surface, rank);
    }
    for (rank, surface) in top_down() {
        for edge in step_foot_edges(&index, surface, rank) {
            constraints.add_edge(edge, rank);
        }
    }
    if let Some(raster) = raster {
        constraints.add_raster(raster);
    }

    let triangles = constraints.triangulate();
    keep_ground(constraints.points, triangles, &index, raster)
}

/// The vertices and the constrained edges of the merged TIN.
struct Constraints<'a> {
    index: &'a FaceIndex<'a>,
    points: Vec<DVec3>,
    /// The index of the point at each position, by the bits of its x and y.
    point_indices: HashMap<[u64; 2], usize>,
    edges: Vec<(usize, usize)>,
}

impl<'a> Constraints<'a> {
    fn new(index: &'a FaceIndex<'a>) -> Self {
        Self { index, points: Vec::new(), point_indices: HashMap::default(), edges: Vec::new() }
    }

    /// Returns the index of the point at a position. A new point is added, unless a surface of rank `covering_rank` or
    /// higher covers it.
    fn add_point(&mut self, point: DVec3, covering_rank: u32) -> Option<usize> {
        // Adding zero turns -0 into +0, which has other bits.
        let key = (point.xy() + 0.0).to_array().map(f64::to_bits);
        if let Some(&existing) = self.point_indices.get(&key) {
            return Some(existing);
        }
        if self.index.faces_at(point.xy()).any(|face| face.rank >= covering_rank) {
            return None;
        }
        self.point_indices.insert(key, self.points.len());
        self.points.push(point);
        Some(self.points.len() - 1)
    }

    /// Adds both ends as [`Self::add_point`] does, and the edge between them if neither is covered.
    fn add_edge(&mut self, ends: [DVec3; 2], covering_rank: u32) {
        let [from, to] = ends.map(|end| self.add_point(end, covering_rank));
        self.connect(from, to);
    }

    fn connect(&mut self, from: Option<usize>, to: Option<usize>) {
        if let (Some(from), Some(to)) = (from, to)
            && from != to
        {
            self.edges.push((from, to));
        }
    }

    /// Adds what shows of a surface's vertices and edges.
    fn add_surface(&mut self, surface: &Surface, rank: u32) {
        for face in surface.faces.iter().filter(|face| surface.has_area(face)) {
            let [a, b, c] = face.corners.map(|corner| surface.point(corner));
            for corner in [a, b, c] {
                self.add_point(corner, rank + 1);
            }
            for edge in [[a, b], [b, c], [c, a]] {
                for segment in uncovered_segments(self.index, edge, rank) {
                    self.add_edge(segment, rank + 1);
                }
            }
        }
    }

    /// Adds the corners that no surface covers, with the sides and the diagonals between them.
    fn add_raster(&mut self, raster: RasterCells) {
        let mut cells: Vec<I64Vec2> = raster.cells.iter().copied().collect();
        cells.sort_unstable_by_key(|cell| (cell.y, cell.x));
        for cell in cells {
            let [top_left, top_right, bottom_left, bottom_right] = cell_corners(cell).map(|corner| {
                let height_m = *raster.corner_heights.get(&corner)?;
                self.add_point(corner.as_dvec2().extend(height_m.into()), 0)
            });
            self.connect(top_left, top_right);
            self.connect(top_left, bottom_left);
            self.connect(top_right, bottom_right);
            self.connect(bottom_left, bottom_right);
            match raster.heights(cell) {
                Some(heights) if splits_on_main_diagonal(heights) => self.connect(top_left, bottom_right),
                Some(_) => self.connect(top_right, bottom_left),
                None => {}
            }
        }
    }

    /// Triangulates the points' convex hull. An edge that would cross an earlier one is skipped.
    fn triangulate(&self) -> Vec<[u32; 3]> {
        let positions = self.points.iter().map(|point| Point2::new(point.x, point.y)).collect();
        let mut mesh =
            ConstrainedDelaunayTriangulation::<Point2<f64>>::bulk_load_cdt(positions, Vec::new()).unwrap_or_default();
        for &(from, to) in &self.edges {
            mesh.try_add_constraint(FixedVertexHandle::from_index(from), FixedVertexHandle::from_index(to));
        }
        mesh.inner_faces().map(|face| face.vertices().map(|vertex| vertex.index() as u32)).collect()
    }
}

/// A triangle of the result. Its fields sort the surveyed triangles first, and then in row-major order, so that nearby
/// ones are encoded together.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct GroundTriangle {
    /// Whether it only joins a surface to the raster.
    is_filler: bool,
    row: i64,
    column: i64,
    corners: [u32; 3],
}

/// Drops the triangles that are neither on a surface nor on the raster's ground.
fn keep_ground(
    points: Vec<DVec3>,
    triangles: Vec<[u32; 3]>,
    index: &FaceIndex,
    raster: Option<RasterCells>,
) -> SourceTin {
    let classify = |corners: [u32; 3]| {
        let centroid = corners.iter().map(|&corner| points[corner as usize].xy()).sum::<DVec2>() / 3.0;
        let is_surveyed = index.faces_at(centroid).next().is_some();
        let is_ground =
            is_surveyed || raster.is_some_and(|raster| raster.heights(centroid.floor().as_i64vec2()).is_some());
        let cell = centroid.as_i64vec2();
        is_ground.then_some(GroundTriangle { is_filler: !is_surveyed, row: cell.y, column: cell.x, corners })
    };
    let mut ground: Vec<GroundTriangle> = triangles.into_par_iter().filter_map(classify).collect();
    ground.sort_unstable();
    let surveyed_count = ground.partition_point(|triangle| !triangle.is_filler);
    let triangles = ground.into_iter().map(|triangle| triangle.corners).collect();
    SourceTin { points, triangles, surveyed_count, grid_cell_mask: Vec::new() }
}

/// Returns the segments of a surface's edge that keep clear of the surfaces above it and of their steps. An edge that
/// none of them covers stays whole.
fn uncovered_segments(index: &FaceIndex, [a, b]: [DVec3; 2], rank: u32) -> Vec<[DVec3; 2]> {
    // The ends are put in a fixed order, so that both of an edge's faces come to the same points.
    let [from, to] = if (a.x, a.y) < (b.x, b.y) { [a, b] } else { [b, a] };
    let edge = [from.xy(), to.xy()];
    if index.covered_intervals(edge, rank, EPSILON_CELLS).is_empty() {
        return vec![[from, to]];
    }
    let point_at = |fraction: f64| {
        let point = from * (1.0 - fraction) + to * fraction;
        if point == from || point == to { point } else { snap(point.xy(), SNAP_BITS).extend(point.z) }
    };
    let mut covered = index.covered_intervals(edge, rank, -2.0 * STEP_WIDTH_CELLS);
    // An empty interval at the end closes the last segment.
    covered.push(Interval { start: 1.0, end: 1.0 });
    let mut segments = Vec::new();
    let mut uncovered_from = 0.0;
    for interval in covered {
        if interval.start > uncovered_from {
            segments.push([point_at(uncovered_from), point_at(interval.start)]);
        }
        uncovered_from = interval.end.max(uncovered_from);
    }
    segments
}

/// Returns the edges at the foot of the step from a surface's outline down to the surfaces under it.
fn step_foot_edges(index: &FaceIndex, surface: &Surface, rank: u32) -> Vec<[DVec3; 2]> {
    let outline = outline_edges(surface);
    let mut outward_normals: HashMap<u32, DVec2> = HashMap::default();
    for &[from, to] in &outline {
        let normal = (surface.point(from) - surface.point(to)).xy().perp().normalize();
        for end in [from, to] {
            *outward_normals.entry(end).or_default() += normal;
        }
    }
    let foot_of = |vertex: u32| {
        let top = surface.point(vertex);
        let is_flush =
            index.height_below(top.xy(), rank).is_some_and(|below| (below - top.z).abs() < FLUSH_TOLERANCE_M);
        if is_flush {
            return Some(top);
        }
        let position = snap(top.xy() + outward_normals[&vertex].try_normalize()? * STEP_WIDTH_CELLS, SNAP_BITS);
        Some(position.extend(index.height_below(position, rank)?))
    };
    outline.iter().filter_map(|&[from, to]| Some([foot_of(from)?, foot_of(to)?])).collect()
}

/// Returns the edges that have a face on one side only. Each has that face on its left.
fn outline_edges(surface: &Surface) -> BTreeSet<[u32; 2]> {
    let mut edges = BTreeSet::new();
    for face in surface.faces.iter().filter(|face| surface.has_area(face)) {
        let [a, b, c] = face.corners;
        let counterclockwise =
            if surface.signed_double_area(face) > 0.0 { [[a, b], [b, c], [c, a]] } else { [[a, c], [c, b], [b, a]] };
        for [from, to] in counterclockwise {
            let is_shared = edges.remove(&[to, from]);
            if !is_shared {
                edges.insert([from, to]);
            }
        }
    }
    edges
}
