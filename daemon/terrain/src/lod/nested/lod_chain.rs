//! Cuts a tile's levels from the bisection.

use glam::{DVec2, DVec3, IVec2, Vec2};

use super::{LEVELS, Level, MorphData, PLACE_BITS};
use crate::geo::georeference::Georeference;
use crate::lod::bisection;
use crate::lod::bisection::{
    ErrorGridChain, QuantizedError, StoredVertex, grid_position, has_ground, midpoint, turns_left,
};
use crate::lod::tile_bounds::TileBounds;
use crate::lod::tin::Draft;
use crate::patch::{PackedVertex, Patch};
use crate::tile::{Accuracy, Deviation, HeightTree, TILE_CELLS, TileKey};

/// A level with more vertices is left to the tile's children.
const MOST_VERTICES: usize = 24_000;
/// No hypotenuse is longer than this many tolerances. Longer ones save triangles on plains, and sway more.
const LONGEST: f64 = 64.0;
/// A triangle's sag below a curved world is at most one part in this many of the tolerance.
const SAG_SHARE: f64 = 16.0;
/// The grade of the level that has every sample.
const EXACT: u8 = 5 * QuantizedError::STEPS_PER_OCTAVE;

/// A corner of a triangle on the way down.
#[derive(Clone, Copy)]
struct Knot {
    at: IVec2,
    /// The height here of each level, from the finest on, and of some more.
    heights: [f32; 16],
    /// Among the cutter's, once the way is within the tile.
    number: u32,
}

struct Cutter<'a> {
    lattices: &'a ErrorGridChain,
    /// The tile's.
    corners: [IVec2; 4],
    /// The grade of the finest level.
    finest: u8,
    /// By size: the least grade of a vertex.
    least: Vec<QuantizedError>,
    /// Each with the coarsest level that has it. The corners come first.
    knots: Vec<(Knot, usize)>,
    /// By place in the tile's lattice.
    numbers: Vec<u32>,
    /// By level.
    triangles: [Vec<[u32; 3]>; LEVELS],
}

impl Cutter<'_> {
    /// The middle of a hypotenuse, its quarters with ground, and how many levels have it.
    fn split(&self, from: &Knot, to: &Knot) -> (Knot, u8, usize) {
        let (at, mut heights) = (midpoint(from.at, to.at), [0.0; 16]);
        let (StoredVertex { height_m, ground_quadrants: ground, .. }, count) = match self
            .lattices
            .vertex(at)
            .filter(|_| at != from.at)
        {
            Some(sample) => {
                let grade = sample.error.max(self.least[bisection::size_class(at)]);
                (sample, usize::from(grade.0.saturating_sub(self.finest).div_ceil(QuantizedError::STEPS_PER_OCTAVE)))
            }
            None => (StoredVertex::between([0.0; 2]), 0),
        };
        for (level, height) in heights.iter_mut().enumerate() {
            *height = if level < count { height_m } else { (from.heights[level] + to.heights[level]) / 2.0 };
        }
        (Knot { at, heights, number: u32::MAX }, ground, count)
    }

    /// From a triangle of the root down to those of the tile.
    fn approach(&mut self, triangle @ [from, apex, to]: [&Knot; 3], key: TileKey) {
        let places = triangle.map(|knot| knot.at);
        if let Some(half) = bisection::tile_triangles(key)
            .into_iter()
            .find(|half| half.iter().all(|&i| places.contains(&self.corners[i])))
        {
            let [from, apex, to] = half.map(|corner| {
                let knot = triangle.into_iter().find(|knot| knot.at == self.corners[corner]).unwrap_or(apex);
                self.knots[corner].0 = Knot { number: corner as u32, ..*knot };
                self.knots[corner].0
            });
            return self.descend([&from, &apex, &to], LEVELS);
        }
        // In halves of a step, so that the tile's centre is whole.
        let centre = self.corners[0].as_i64vec2() + self.corners[3].as_i64vec2();
        let sides = [0, 1, 2].map(|i| {
            let [a, b] = [places[i], places[(i + 1) % 3]].map(|at| at.as_i64vec2());
            (b - a).perp_dot(centre - 2 * a).signum()
        });
        let is_larger = (to.at - from.at).abs().max_element() > self.corners[3].x - self.corners[0].x;
        if is_larger && !(sides.contains(&1) && sides.contains(&-1)) {
            let (knot, ground, _) = self.split(from, to);
            for child in [[from, &knot, apex], [apex, &knot, to]] {
                if has_ground(ground, midpoint(child[0].at, child[2].at) - knot.at) {
                    self.approach(child, key);
                }
            }
        }
    }

    /// The triangle is in so many levels, whole or split.
    fn descend(&mut self, triangle @ [from, apex, to]: [&Knot; 3], levels: usize) {
        let (mut knot, ground, count) = self.split(from, to);
        let (count, [a, b, c]) = (count.min(levels), triangle.map(|knot| knot.number));
        let wound = if turns_left(triangle.map(|knot| knot.at)) { [a, b, c] } else { [a, c, b] };
        self.triangles[count..levels].iter_mut().for_each(|triangles| triangles.push(wound));
        if count == 0 {
            return;
        }
        let pitch = ((self.corners[3].x - self.corners[0].x) / TILE_CELLS as i32).max(1);
        let place = (knot.at - self.corners[0]) >> pitch.ilog2();
        let number = &mut self.numbers[(place.y * (TILE_CELLS as i32 + 1) + place.x) as usize];
        if *number == 0 {
            *number = self.knots.len() as u32;
            self.knots.push((knot, count - 1));
        }
        knot.number = *number;
        for child in [[from, &knot, apex], [apex, &knot, to]] {
            if has_ground(ground, midpoint(child[0].at, child[2].at) - knot.at) {
                self.descend(child, count);
            }
        }
    }
}

impl Patch {
    pub fn nested(placement: &Georeference, tree: &HeightTree, key: TileKey, lattices: &ErrorGridChain) -> Self {
        let (root, cell_m) = (tree.shape.root(), f64::from(tree.cell_m));
        let whole = TileBounds::new(placement, root, tree.root().map_or([0.0; 2], |node| node.range_m), 1.0);
        let least = |edge: f64| {
            QuantizedError::from_cells((1.01 * edge / LONGEST).max(SAG_SHARE * whole.smooth_sag_m(edge) / cell_m) as f32)
        };
        let too_fine =
            if key.level > 0 { lattices.finer_error().max(least(key.texel_cells() * 1.5)) } else { QuantizedError(0) };
        let finest = QuantizedError::from_cells(key.texel_cells() as f32 / 2.0)
            .max(too_fine)
            .0
            .clamp(EXACT, 248)
            .next_multiple_of(QuantizedError::STEPS_PER_OCTAVE);

        let corner =
            |at: IVec2| Knot { at, heights: [lattices.vertex(at).unwrap_or_default().height_m; 16], number: 0 };
        let of_root = bisection::tile_corners(root).map(corner);
        let mut cutter = Cutter {
            lattices,
            corners: bisection::tile_corners(key),
            finest,
            least: (0..64).map(|size| least(bisection::hypotenuse_cells(size))).collect(),
            knots: vec![(Knot { heights: [f32::NAN; 16], ..of_root[0] }, 0); 4],
            numbers: vec![0; (TILE_CELLS as usize + 1).pow(2)],
            triangles: Default::default(),
        };
        bisection::tile_triangles(root).into_iter().for_each(|half| cutter.approach(half.map(|i| &of_root[i]), key));
        cutter.into_patch(placement, tree, key)
    }
}

impl Cutter<'_> {
    fn into_patch(self, placement: &Georeference, tree: &HeightTree, key: TileKey) -> Patch {
        let (mut draft, mut morphs, mut levels) = (Draft::default(), Vec::<([f32; 3], usize)>::new(), Vec::new());
        let mut numbers = vec![0u16; self.knots.len()];
        let mut by_level: [Vec<usize>; LEVELS] = Default::default();
        (4..self.knots.len()).for_each(|i| by_level[self.knots[i].1].push(i));
        for level in (0..LEVELS).rev() {
            if draft.points.len() + by_level[level].len() > MOST_VERTICES && !levels.is_empty()
                || self.triangles[level].is_empty()
            {
                break;
            }
            // A corner may lie within a triangle of the level, so each level has its own.
            let corners = (0..4).filter(|&corner| !self.knots[corner].0.heights[0].is_nan());
            for i in corners.chain(by_level[level].iter().copied()) {
                let Knot { at, heights, .. } = self.knots[i].0;
                numbers[i] = draft.points.len() as u16;
                draft.points.push((grid_position(tree.shape, at) - key.origin()).extend(heights[level].into()));
                morphs.push(([0, 1, 2].map(|up| heights[level + up]), levels.len()));
            }
            let triangles: Vec<_> = self.triangles[level].iter().map(|one| one.map(|i| numbers[i as usize])).collect();
            let grade = usize::from(self.finest) + level * usize::from(QuantizedError::STEPS_PER_OCTAVE);
            let tolerance_m = f64::from(QuantizedError(self.finest).cells() * tree.cell_m) * (level as f64).exp2();
            let (longest_edge, sway_m) =
                sway(&triangles, &draft.points, &morphs, (levels.len(), tolerance_m), tree.cell_m);
            let vertical_m = tree.tolerance_m + if grade > usize::from(EXACT) { tolerance_m as f32 } else { 0.0 };
            let accuracy = Accuracy {
                deviation: Deviation { vertical_m, horizontal_cells: 0.0 },
                longest_edge_cells: longest_edge,
            };
            draft.meshes.push((triangles, 0..draft.points.len(), accuracy));
            levels.push(Level { tolerance_m, sway_m });
        }

        let node = tree.nodes.get(&key.ancestor(0));
        let range_m = match (node.filter(|_| key.level >= 0), draft.meshes.last()) {
            (Some(node), _) => node.range_m,
            (None, Some((triangles, _, accuracy))) => {
                let heights = triangles.as_flattened().iter().map(|&i| morphs[usize::from(i)].0[0]);
                let off_m = accuracy.deviation.vertical_m;
                heights.fold([f32::MAX, f32::MIN], |[low, high], z| [low.min(z - off_m), high.max(z + off_m)])
            }
            (None, None) => [0.0; 2],
        };
        draft.open = node.is_some_and(|node| node.has_voids);
        let places: Vec<DVec2> = draft.points.iter().map(|point| point.truncate()).collect();
        let patch = draft.place(placement, key, range_m).with_strips();
        Patch { morph_data: Some(pack(&patch, placement, key, &places, &morphs, levels).into()), ..patch }
    }
}

/// The longest edge in cells, and `Level::sway_m`, of the mesh with that number and tolerance.
fn sway(
    triangles: &[[u16; 3]],
    points: &[DVec3],
    morphs: &[([f32; 3], usize)],
    (mesh, tolerance_m): (usize, f64),
    cell_m: f32,
) -> (f32, DVec2) {
    // The most that each vertex moves for a change of the tolerance by the mesh's own.
    let slope = |&([own, coarser, coarsest], first): &([f32; 3], usize)| match mesh - first {
        0 => (coarser - own).abs().max((coarsest - coarser).abs() / 2.0),
        1 => (coarser - own).abs() / 2.0,
        _ => 0.0,
    };
    let slopes: Vec<f32> = morphs.iter().map(slope).collect();
    let (mut longest, mut sway) = (0f32, Vec2::ZERO);
    for triangle in triangles {
        let [a, b, c] = triangle.map(|i| points[usize::from(i)].as_vec3());
        let level = [b - a, c - b, a - c].map(|edge| edge.truncate().length_squared()).into_iter().fold(0.0, f32::max);
        let rise = a.z.max(b.z).max(c.z) - a.z.min(b.z).min(c.z);
        // A corner with the weight `w` at some point is at most `1 - w` of an edge away, and `w (1 - w)` is at most 1/4.
        let slopes: f32 = triangle.iter().map(|&i| slopes[usize::from(i)]).sum();
        (longest, sway) = (longest.max(level), sway.max(Vec2::new(level.sqrt() * cell_m, rise) * slopes));
    }
    (longest.sqrt(), sway.as_dvec2() / 4.0 / tolerance_m)
}

fn pack(
    patch: &Patch,
    placement: &Georeference,
    key: TileKey,
    places: &[DVec2],
    morphs: &[([f32; 3], usize)],
    levels: Vec<Level>,
) -> MorphData {
    let (first, last) = placement.shape.tile_extent(key);
    let sites: Vec<_> = places.iter().map(|&at| placement.surface_point(first + at)).collect();
    let unit = |most: f64| (most.max(1e-6) / f64::from(i16::MAX)).log2().ceil().exp2();
    let ground_unit_m =
        unit(sites.iter().map(|site| (site.ground - patch.site.ground).abs().max_element()).fold(0.0, f64::max));
    let farthest_m =
        morphs.iter().flat_map(|morph| morph.0).map(|z| (f64::from(z) - patch.base_m).abs()).fold(0.0, f64::max);
    let (height_unit_m, lean) = (unit(farthest_m), placement.world.up_gradient(patch.site));
    let off = |site: &crate::geo::world::SurfacePoint| {
        (patch.site.up + lean * (site.ground - patch.site.ground)).distance(site.up)
    };
    let vertex = |i: usize| {
        let (heights, level) = morphs[i];
        let [u, v] = (places[i] / (last - first) * f64::from(1 << PLACE_BITS)).round().as_u16vec2().into();
        PackedVertex {
            ground: ((sites[i].ground - patch.site.ground) / ground_unit_m).round().as_i16vec3().into(),
            heights: heights.map(|z| ((f64::from(z) - patch.base_m) / height_unit_m).round() as i16),
            place: [u | (level as u16) << 14, v | (level as u16 >> 2) << 14],
        }
    };
    MorphData {
        vertices: (0..places.len()).map(vertex).collect(),
        levels: levels.into_iter().collect(),
        ground_unit_m,
        height_unit_m,
        lean,
        lean_error_m: sites.iter().map(off).fold(0.0, f64::max) * (patch.base_m.abs() + farthest_m),
    }
}
