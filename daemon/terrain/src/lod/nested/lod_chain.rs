//! Extracts all the levels of one tile from the bisection, in a single walk.
//!
//! In this file level 0 is the finest, and each further level has twice the tolerance.

use glam::IVec2;

use crate::geo::georeference::Georeference;
use crate::lod::bisection::{
    ErrorGridChain, QuantizedError, SIZE_CLASS_COUNT, StoredVertex, hypotenuse_cells, midpoint, size_class,
    tile_corners, tile_triangles, wind_counter_clockwise,
};
use crate::lod::tile_bounds::TileBounds;
use crate::patch::MAX_LEVELS;
use crate::tile::{HeightTree, TILE_CELLS, TileKey};

/// No hypotenuse is longer than this many tolerances. Longer ones save triangles on plains, and morph more unevenly.
const MAX_EDGE_TOLERANCES: f64 = 64.0;
/// A triangle's sag below a curved world is at most the tolerance divided by this. A larger divisor costs triangles.
const SAG_DIVISOR: f64 = 16.0;
/// The level with this tolerance has every sample.
pub const EXACT_TOLERANCE: QuantizedError = QuantizedError(5 * QuantizedError::STEPS_PER_OCTAVE);
/// The largest tolerance that is a whole number of octaves.
const MAX_TOLERANCE: QuantizedError = QuantizedError(248);
/// A vertex needs its heights in two levels beyond the coarsest. This number also fills whole SIMD vectors.
const HEIGHT_COUNT: usize = 16;
/// The first vertices of a chain are the tile's corners.
pub const CORNER_COUNT: usize = 4;

/// All the levels of one tile.
pub struct LodChain {
    /// The tolerance of level 0.
    pub finest_tolerance: QuantizedError,
    /// The tile's corners come first.
    pub vertices: Vec<ChainVertex>,
    /// The triangles of each level, which wind from +x toward +y.
    pub triangles: [Vec<[u32; 3]>; MAX_LEVELS],
}

#[derive(Clone, Copy)]
pub struct ChainVertex {
    /// The position in steps of the bisection.
    pub position: IVec2,
    /// The height of each level's surface here. It is NaN at a corner of the tile that has no ground beside it.
    pub heights_m: [f32; HEIGHT_COUNT],
    /// The coarsest level that has the vertex. It means nothing for a corner.
    pub coarsest_level: usize,
}

/// A corner of a triangle on the way down.
#[derive(Clone, Copy)]
struct WalkVertex {
    position: IVec2,
    heights_m: [f32; HEIGHT_COUNT],
    /// The index among the chain's vertices, once the walk is within the tile.
    index: u32,
}

/// The midpoint of a hypotenuse.
struct Midpoint {
    vertex: WalkVertex,
    stored: StoredVertex,
    /// This many of the finest levels have the vertex.
    level_count: usize,
}

impl LodChain {
    /// Extracts a tile's levels. The finest has a tolerance of about half a texel.
    pub fn extract(georeference: &Georeference, tree: &HeightTree, key: TileKey, error_grids: &ErrorGridChain) -> Self {
        let root = tree.shape.root();
        let root_bounds = TileBounds::new(georeference, root, tree.range_m(), 1.0);
        // A long hypotenuse is split even on flat ground, as if its vertex had this error.
        let min_error = |edge_cells: f64| {
            let for_length = 1.01 * edge_cells / MAX_EDGE_TOLERANCES;
            let for_sag = SAG_DIVISOR * root_bounds.smooth_sag_m(edge_cells) / f64::from(tree.cell_m);
            QuantizedError::from_cells(for_length.max(for_sag) as f32)
        };

        let mut tolerance = QuantizedError::from_cells(key.texel_cells() as f32 / 2.0);
        if key.level > 0 {
            // No level may need a vertex that is too fine for the tile's error grid.
            tolerance = tolerance.max(error_grids.finer_error()).max(min_error(key.texel_cells() * 1.5));
        }
        let QuantizedError(steps) = tolerance.clamp(EXACT_TOLERANCE, MAX_TOLERANCE);
        let finest_tolerance = QuantizedError(steps.next_multiple_of(QuantizedError::STEPS_PER_OCTAVE));

        let unreached_corner =
            ChainVertex { position: IVec2::ZERO, heights_m: [f32::NAN; HEIGHT_COUNT], coarsest_level: 0 };
        let mut extractor = ChainExtractor {
            error_grids,
            key,
            corners: tile_corners(key),
            min_errors: (0..SIZE_CLASS_COUNT).map(|class| min_error(hypotenuse_cells(class))).collect(),
            vertex_indices: vec![0; (TILE_CELLS as usize + 1).pow(2)],
            chain: Self {
                finest_tolerance,
                vertices: vec![unreached_corner; CORNER_COUNT],
                triangles: Default::default(),
            },
        };
        let root_corners = tile_corners(root).map(|position| {
            let height_m = error_grids.vertex(position).unwrap_or_default().height_m;
            WalkVertex { position, heights_m: [height_m; HEIGHT_COUNT], index: 0 }
        });
        for triangle in tile_triangles(root) {
            extractor.descend_to_tile(triangle.map(|corner| &root_corners[corner]));
        }
        extractor.chain
    }
}

struct ChainExtractor<'a> {
    error_grids: &'a ErrorGridChain,
    key: TileKey,
    /// The tile's corners, in steps.
    corners: [IVec2; 4],
    /// The least error of a vertex of each size class.
    min_errors: Vec<QuantizedError>,
    /// The index of the vertex at each corner of the tile's texels, or 0 if there is none yet.
    vertex_indices: Vec<u32>,
    chain: LodChain,
}

impl ChainExtractor<'_> {
    fn tile_side_steps(&self) -> i32 {
        self.corners[3].x - self.corners[0].x
    }

    /// Reads the midpoint of a hypotenuse. In the levels that lack it, its height is that of the hypotenuse.
    fn midpoint(&self, from: &WalkVertex, to: &WalkVertex) -> Midpoint {
        let position = midpoint(from.position, to.position);
        let mut stored = StoredVertex::between([0.0; 2]);
        let mut level_count = 0;
        // In the deepest tile a hypotenuse has no midpoint.
        if position != from.position
            && let Some(found) = self.error_grids.vertex(position)
        {
            let error = found.error.max(self.min_errors[size_class(position)]);
            let steps_over = error.0.saturating_sub(self.chain.finest_tolerance.0);
            level_count = usize::from(steps_over.div_ceil(QuantizedError::STEPS_PER_OCTAVE));
            stored = found;
        }
        let mut heights_m = [0.0; HEIGHT_COUNT];
        for (level, height_m) in heights_m.iter_mut().enumerate() {
            let on_hypotenuse_m = (from.heights_m[level] + to.heights_m[level]) / 2.0;
            *height_m = if level < level_count { stored.height_m } else { on_hypotenuse_m };
        }
        Midpoint { vertex: WalkVertex { position, heights_m, index: u32::MAX }, stored, level_count }
    }

    /// Walks from a triangle of the root down to the tile's two, and extracts those.
    fn descend_to_tile(&mut self, triangle: [&WalkVertex; 3]) {
        let [from, apex, to] = triangle;
        let positions = triangle.map(|vertex| vertex.position);
        for half in tile_triangles(self.key) {
            if half.iter().all(|&corner| positions.contains(&self.corners[corner])) {
                let [from, apex, to] = half.map(|corner| self.record_corner(corner, triangle));
                self.extract_triangle([&from, &apex, &to], MAX_LEVELS);
                return;
            }
        }
        let is_larger_than_tile = (to.position - from.position).abs().max_element() > self.tile_side_steps();
        if !is_larger_than_tile || !self.holds_tile_centre(positions) {
            return;
        }
        let Midpoint { vertex, stored, .. } = self.midpoint(from, to);
        for child in [[from, &vertex, apex], [apex, &vertex, to]] {
            if stored.has_ground_in(child.map(|vertex| vertex.position)) {
                self.descend_to_tile(child);
            }
        }
    }

    /// Returns whether the tile's centre lies in a triangle or on its border.
    fn holds_tile_centre(&self, [a, b, c]: [IVec2; 3]) -> bool {
        // Positions are doubled, so that the centre is an integer.
        let centre = self.corners[0].as_i64vec2() + self.corners[3].as_i64vec2();
        let side_of = |[from, to]: [IVec2; 2]| {
            let from = from.as_i64vec2();
            (to.as_i64vec2() - from).perp_dot(centre - 2 * from).signum()
        };
        let sides = [[a, b], [b, c], [c, a]].map(side_of);
        !(sides.contains(&1) && sides.contains(&-1))
    }

    /// Gives one of the tile's corners the heights that the walk has brought down to it in `triangle`.
    fn record_corner(&mut self, corner: usize, triangle: [&WalkVertex; 3]) -> WalkVertex {
        let vertex = triangle.into_iter().find(|vertex| vertex.position == self.corners[corner]).unwrap_or(triangle[1]);
        let WalkVertex { position, heights_m, .. } = *vertex;
        self.chain.vertices[corner] = ChainVertex { position, heights_m, coarsest_level: 0 };
        WalkVertex { position, heights_m, index: corner as u32 }
    }

    /// Adds a triangle that the finest `level_count` levels reach. Some of them have it, and the rest have its
    /// children.
    fn extract_triangle(&mut self, triangle: [&WalkVertex; 3], level_count: usize) {
        let [from, apex, to] = triangle;
        let Midpoint { mut vertex, stored, level_count: splitting_levels } = self.midpoint(from, to);
        let splitting_levels = splitting_levels.min(level_count);
        let indices =
            wind_counter_clockwise(triangle.map(|vertex| vertex.index), triangle.map(|vertex| vertex.position));
        for triangles in &mut self.chain.triangles[splitting_levels..level_count] {
            triangles.push(indices);
        }
        if splitting_levels == 0 {
            return;
        }
        vertex.index = self.record_vertex(&vertex, splitting_levels - 1);
        for child in [[from, &vertex, apex], [apex, &vertex, to]] {
            if stored.has_ground_in(child.map(|vertex| vertex.position)) {
                self.extract_triangle(child, splitting_levels);
            }
        }
    }

    /// Returns a vertex's index in the chain, and adds the vertex if it is new.
    #[inline(always)]
    fn record_vertex(&mut self, vertex: &WalkVertex, coarsest_level: usize) -> u32 {
        let texel_steps = (self.tile_side_steps() / TILE_CELLS as i32).max(1);
        let texel = (vertex.position - self.corners[0]) >> texel_steps.ilog2();
        let index = &mut self.vertex_indices[(texel.y * (TILE_CELLS as i32 + 1) + texel.x) as usize];
        if *index == 0 {
            *index = self.chain.vertices.len() as u32;
            self.chain.vertices.push(ChainVertex {
                position: vertex.position,
                heights_m: vertex.heights_m,
                coarsest_level,
            });
        }
        *index
    }
}
