//! Makes patches: from a stored ladder, or cut from a level-0 grid; and from the facets that those stand for.

use glam::{DVec2, DVec3, IVec2};

use crate::geo::georeference::Georeference;
use crate::geometry::morton::{morton_code, morton_position};
use crate::lod::tin::{GridPatchChain, MeshGoal, TinChain, greedy_tin, grid_patch_codec, tin_codec};
use crate::patch::{Patch, Triangulation, Vertex};
use crate::source_tin::SourceMesh;
use crate::tile::{
    APRON, Accuracy, Deviation, HeightGrid, HeightNode, HeightTree, LodMethod, PatchKind, ReferenceGrid, TILE_CELLS,
    TileKey, interpolate_in_cell, splits_on_main_diagonal,
};
use crate::tile_cache::{MissingTile, TileCache};

/// From this level down, a patch's finest mesh is the grid itself. Its cells are then 8 pixels wide or more.
pub const EXACT_LEVEL: i8 = -3;

/// A tile below level 0 with no more facets than this has them as its only mesh.
const FEW_FACETS: usize = 600;

/// Meshes before they are placed: points are cells from the tile's origin, with a height.
#[derive(Default)]
pub(crate) struct Draft {
    pub points: Vec<DVec3>,
    pub meshes: Vec<Triangulation>,
    pub open: bool,
}

/// For a tile that has a node or lies within one of level 0.
pub(crate) fn load_patch(
    grids: &TileCache,
    placement: &Georeference,
    tree: &HeightTree,
    key: TileKey,
) -> Result<Patch, MissingTile> {
    let (node, exact) = (&tree.nodes[&key.ancestor(0)], SourceMesh::load(grids, tree, key)?);
    let (mut draft, mut range_m) = (Draft { open: node.has_voids, ..Draft::default() }, node.range_m);
    if key.level < 0 && exact.as_ref().is_some_and(|exact| exact.triangles.len() <= FEW_FACETS) {
        range_m = [f32::MAX, f32::MIN];
    } else if key.level < 0 {
        range_m = draft.cut(tree, key, node, &*grids.height_grid(node.grid)?);
    } else if let Some((digest, kind)) = node.lod_chain {
        let tin = match kind {
            PatchKind::Tin => grids.decode(digest, tin_codec::decode)?,
            _ => grids.decode(digest, grid_patch_codec::decode)?.to_tin(),
        };
        draft.add_tin(&tin, node.reference_grid);
    }
    if let Some(exact) = exact {
        let heights = exact.points.iter().map(|point| point.z as f32);
        range_m =
            heights.fold(range_m, |[low, high], z| [low.min(z - tree.tolerance_m), high.max(z + tree.tolerance_m)]);
        draft.add_exact(exact, tree.tolerance_m);
    }
    Ok(draft.place(placement, key, if range_m[0] <= range_m[1] { range_m } else { [0.0; 2] }))
}

/// The error that a tile's finest mesh aims at: one of its texels.
#[inline]
pub(crate) fn tile_tolerance_m(cell_m: f32, key: TileKey) -> f32 {
    cell_m * key.texel_cells() as f32
}

/// What a tile's TIN is built for, on a grid whose cells are `2^basis_level` of the source's.
pub fn mesh_goal(cell_m: f32, key: TileKey, basis_level: i8) -> MeshGoal {
    let tolerance_m = tile_tolerance_m(cell_m, key);
    // A lattice of this pitch keeps the sag below the Earth's curve to an eighth of the tolerance.
    let pitch_m = (3.0 * crate::geo::world::EARTH_RADIUS_M as f32 * tolerance_m / 8.0).sqrt();
    let lattice = (pitch_m / cell_m / 2f32.powi(basis_level.into())) as usize;
    // Where a tile would need more points than one for every 3 x 3 of its texels, its children serve better.
    MeshGoal { tolerance_m, fixed_spacing_cells: lattice, max_points: (TILE_CELLS as usize / 3).pow(2) }
}

impl Draft {
    /// Cuts a tile below level 0 from the grid of its level-0 ancestor. Returns the range of the source under it.
    fn cut(&mut self, tree: &HeightTree, key: TileKey, node: &HeightNode, block: &HeightGrid) -> [f32; 2] {
        let corner = key.origin() - key.ancestor(0).origin();
        let [columns, rows] = tree.shape.tile_cell_counts(key, 0);
        let grid = block.crop(corner.x as usize + APRON, corner.y as usize + APRON, columns + 1, rows + 1);
        let lasting = Deviation { vertical_m: tree.tolerance_m, horizontal_cells: 0.0 };
        let deviation = if node.source_tin_subtiles.intersects(key) { node.grid_deviation } else { lasting };
        if key.level >= EXACT_LEVEL {
            let mut goal = mesh_goal(tree.cell_m, key, 0);
            if key.level == EXACT_LEVEL {
                // There are no finer tiles to take over, so its ladder goes on until the grid itself is as good.
                goal = MeshGoal { tolerance_m: goal.tolerance_m / 4.0, max_points: grid.values.len() * 3 / 4, ..goal };
            }
            let told = if let LodMethod::Tin { kind, .. } = tree.method { kind } else { None };
            let lines = told.and_then(|kind| GridPatchChain::new(&grid, goal, kind)).map(|lines| lines.to_tin());
            let tin = lines.or_else(|| greedy_tin(&grid, goal));
            self.add_tin(
                &tin.expect("half a block has fewer samples than a TIN may have"),
                ReferenceGrid { level: 0, deviation },
            );
        }
        if key.level <= EXACT_LEVEL {
            self.add_grid(&grid, corner.fract(), key.side_cells().min(1.0), deviation);
        }
        let mut range_m = grid.range().unwrap_or_default();
        if key.side_cells() < 1.0 {
            let heights = self.points.iter().map(|point| point.z as f32);
            range_m = heights.fold([range_m[1], range_m[0]], |[low, high], z| [low.min(z), high.max(z)]);
        }
        [range_m[0] - deviation.vertical_m, range_m[1] + deviation.vertical_m]
    }

    /// It takes the place of the meshes that have as many triangles.
    fn add_exact(&mut self, exact: SourceMesh, tolerance_m: f32) {
        self.meshes.retain(|mesh| mesh.0.len() < exact.triangles.len());
        self.points.truncate(self.meshes.iter().map(|mesh| mesh.1.end).max().unwrap_or(0));
        let (first, accuracy) = (self.points.len(), exact.accuracy(tolerance_m));
        self.points.extend(exact.points);
        let triangles = exact.triangles.into_iter().map(|triangle| triangle.map(|vertex| vertex + first as u16));
        self.meshes.push((triangles.collect(), first..self.points.len(), accuracy));
    }

    fn add_tin(&mut self, tin: &TinChain, basis: ReferenceGrid) {
        let cell = 2f64.powi(basis.level.into());
        self.points
            .extend(tin.points.iter().map(|&point| (point.position.as_dvec2() * cell).extend(tin.height_m(point))));
        // Near triangles get near numbers, which makes small clusters and is what vertex caches reward.
        let codes: Vec<u32> = tin.points.iter().map(|point| morton_code(point.position)).collect();
        for (rung, triangles) in tin.lods.iter().zip(&tin.triangles) {
            let code =
                |triangle: &[u16; 3]| triangle.iter().fold(0, |last, &point| codes[usize::from(point)].max(last));
            let mut order: Vec<u64> = (0..).zip(triangles).map(|(i, one)| u64::from(code(one)) << 32 | i).collect();
            order.sort_unstable();
            let triangles = order.into_iter().map(|entry| triangles[entry as u32 as usize]).collect();
            self.meshes.push((triangles, 0..rung.point_count as usize, rung.accuracy(basis)));
        }
    }

    /// With `step` under 1 the grid is one cell, and the mesh is the square of that side at `corner` within it.
    fn add_grid(&mut self, grid: &HeightGrid, corner: DVec2, step: f64, deviation: Deviation) {
        let first = self.points.len();
        for (i, &sample) in grid.values.iter().enumerate() {
            let at = IVec2::new((i % grid.width) as i32, (i / grid.width) as i32).as_dvec2() * step;
            let part = grid.cell(0, 0).filter(|_| step < 1.0).map(|cell| interpolate_in_cell(cell, corner + at));
            self.points.push(at.extend(part.unwrap_or(if sample.is_nan() { 0.0 } else { sample.into() })));
        }
        let mut triangles = Vec::new();
        let side = grid.width.max(grid.height).next_power_of_two() as u32;
        for [x, y] in (0..side * side).map(|code| morton_position(code).to_array().map(|at| at as usize)) {
            if let Some(cell) = grid.cell(x, y) {
                let [a, b, c, d] = [0, 1, grid.width, grid.width + 1].map(|i| (first + y * grid.width + x + i) as u16);
                triangles.extend(if splits_on_main_diagonal(cell) {
                    [[a, b, d], [a, d, c]]
                } else {
                    [[a, b, c], [b, d, c]]
                });
            }
        }
        let accuracy = Accuracy { deviation, longest_edge_cells: step as f32 * std::f32::consts::SQRT_2 };
        self.meshes.push((triangles, first..self.points.len(), accuracy));
    }

    pub fn place(self, placement: &Georeference, key: TileKey, range_m: [f32; 2]) -> Patch {
        let (first, last) = placement.shape.tile_extent(key);
        let (site, mirrored) = (placement.surface_point((first + last) / 2.0), placement.is_mirrored(key));
        let base_m = f64::from(range_m[0] + range_m[1]) / 2.0;
        let place = |point: &DVec3| {
            let here = placement.surface_point(first + point.truncate());
            Vertex {
                position: (here.at_height(point.z) - site.at_height(base_m)).as_vec3(),
                lift: (here.up * point.z - site.up * base_m).as_vec3(),
                uv: (point.truncate() / key.side_cells()).as_vec2(),
            }
        };
        let vertices: Vec<Vertex> = self.points.iter().map(place).collect();

        let has_outline = self.open || placement.shape.is_at_edge(key);
        let mut meshes = self.meshes;
        meshes.iter_mut().filter(|_| mirrored).flat_map(|mesh| &mut mesh.0).for_each(|triangle| triangle.swap(1, 2));
        Patch::new((site, base_m), range_m, placement.shape.covered_fraction(key), vertices)
            .with_meshes(meshes, has_outline)
    }
}
