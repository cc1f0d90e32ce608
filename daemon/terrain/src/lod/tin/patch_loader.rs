//! Makes a tile's patch for the TIN method. From level 0 up it decodes the stored chain, and below it meshes a part of
//! the level-0 grid. Where the source is a TIN, the source's own triangles are added as the finest mesh.

use std::f32::consts::SQRT_2;

use glam::DVec2;

use super::greedy_insertion::greedy_tin;
use super::grid_patch::GridPatchChain;
use super::lod_chain::TinChain;
use super::mesh_goal::{EXACT_LEVEL, mesh_goal};
use super::{grid_patch_codec, tin_codec};
use crate::geo::georeference::Georeference;
use crate::geometry::morton::{morton_code, morton_position};
use crate::patch::{Patch, PatchBuilder, Triangulation};
use crate::source_tin::SourceMesh;
use crate::tile::{
    APRON, Accuracy, Deviation, EMPTY_RANGE, HeightGrid, HeightNode, HeightTree, PatchKind, ReferenceGrid, StoredChain,
    TileKey, cell_triangles, interpolate_in_cell, widen_range,
};
use crate::tile_cache::{MissingTile, TileCache};

/// A tile below level 0 with no more of the source's triangles than this has them as its only mesh.
const MAX_UNSIMPLIFIED_TRIANGLES: usize = 600;

/// Loads the patch of a tile that has a node, or that lies within a level-0 tile that has one. `forced_kind` is the
/// kind of patch that was asked for, if any.
pub fn load_patch(
    cache: &TileCache,
    georeference: &Georeference,
    tree: &HeightTree,
    key: TileKey,
    forced_kind: Option<PatchKind>,
) -> Result<Patch, MissingTile> {
    let node = &tree.nodes[&key.ancestor(0)];
    let source_mesh = SourceMesh::load(cache, tree, key)?;
    let mut builder = PatchBuilder { has_voids: node.has_voids, ..PatchBuilder::default() };

    let mut range_m = if key.level >= 0 {
        if let Some(tin) = load_stored_chain(cache, node)? {
            add_chain(&mut builder, &tin, node.reference_grid);
        }
        node.range_m
    } else if source_mesh.as_ref().is_some_and(|mesh| mesh.triangles.len() <= MAX_UNSIMPLIFIED_TRIANGLES) {
        EMPTY_RANGE
    } else {
        mesh_part_of_grid(&mut builder, tree, key, node, &*cache.height_grid(node.grid)?, forced_kind)
    };

    if let Some(source_mesh) = source_mesh {
        range_m = widen_range(range_m, source_mesh.points.iter().map(|point| point.z as f32), tree.tolerance_m);
        add_source_mesh(&mut builder, source_mesh, tree.tolerance_m);
    }
    let has_heights = range_m[0] <= range_m[1];
    Ok(builder.build(georeference, key, if has_heights { range_m } else { [0.0; 2] }))
}

fn load_stored_chain(cache: &TileCache, node: &HeightNode) -> Result<Option<TinChain>, MissingTile> {
    let Some(StoredChain { digest, kind }) = node.lod_chain else { return Ok(None) };
    let tin = match kind {
        PatchKind::Tin => cache.decode(digest, tin_codec::decode)?,
        PatchKind::RegularGrid | PatchKind::NonRegularGrid => cache.decode(digest, grid_patch_codec::decode)?.to_tin(),
    };
    Ok(Some(tin))
}

/// Meshes a tile below level 0 from the grid of its level-0 ancestor. Returns the range of the source under the tile.
fn mesh_part_of_grid(
    builder: &mut PatchBuilder,
    tree: &HeightTree,
    key: TileKey,
    ancestor: &HeightNode,
    ancestor_grid: &HeightGrid,
    forced_kind: Option<PatchKind>,
) -> [f32; 2] {
    let corner = key.origin() - key.ancestor(0).origin();
    let [columns, rows] = tree.shape.tile_cell_counts(key, 0);
    let grid = ancestor_grid.crop(corner.x as usize + APRON, corner.y as usize + APRON, columns + 1, rows + 1);
    // The tree's tolerance is that of its worst tile, which a tile without any of the source's triangles can improve on.
    let deviation = if ancestor.source_tin_subtiles.0 == 0 || ancestor.source_tin_subtiles.intersects(key) {
        ancestor.grid_deviation
    } else {
        Deviation::vertical(tree.tolerance_m)
    };
    if key.level >= EXACT_LEVEL {
        add_chain(builder, &simplify(tree, key, &grid, forced_kind), ReferenceGrid { level: 0, deviation });
    }
    if key.level <= EXACT_LEVEL {
        add_full_grid(builder, &grid, corner.fract(), key.side_cells().min(1.0), deviation);
    }

    let [mut low, mut high] = grid.range().unwrap_or_default();
    if key.side_cells() < 1.0 {
        // The tile is part of one cell, so its own corners give a tighter range than the cell's do.
        std::mem::swap(&mut low, &mut high);
        for point in &builder.points {
            low = low.min(point.z as f32);
            high = high.max(point.z as f32);
        }
    }
    [low - deviation.vertical_m, high + deviation.vertical_m]
}

/// Makes the chain of a tile below level 0: of grid patches if those were asked for and are possible, and else of TINs.
fn simplify(tree: &HeightTree, key: TileKey, grid: &HeightGrid, forced_kind: Option<PatchKind>) -> TinChain {
    let mut goal = mesh_goal(tree.cell_m, key, 0);
    if key.level == EXACT_LEVEL {
        // No finer tile is simplified, so this chain goes on until the grid itself is as good.
        goal.tolerance_m /= 4.0;
        goal.max_points = grid.values.len() * 3 / 4;
    }
    if let Some(kind) = forced_kind
        && let Some(chain) = GridPatchChain::new(grid, goal, kind)
    {
        return chain.to_tin();
    }
    greedy_tin(grid, goal).expect("a tile below level 0 has fewer samples than a TIN may have")
}

/// Adds the source's own triangles, in place of the meshes that have at least as many.
fn add_source_mesh(builder: &mut PatchBuilder, source: SourceMesh, tolerance_m: f32) {
    builder.meshes.retain(|mesh| mesh.triangles.len() < source.triangles.len());
    builder.points.truncate(builder.meshes.iter().map(|mesh| mesh.vertices.end).max().unwrap_or(0));

    let first = builder.points.len();
    let accuracy = source.accuracy(tolerance_m);
    builder.points.extend(source.points);
    let triangles = source.triangles.into_iter().map(|triangle| triangle.map(|index| index + first as u16)).collect();
    builder.meshes.push(Triangulation { triangles, vertices: first..builder.points.len(), accuracy });
}

/// Adds each LOD of a chain to an empty builder.
fn add_chain(builder: &mut PatchBuilder, tin: &TinChain, reference: ReferenceGrid) {
    let spacing_cells = 2f64.powi(reference.level.into());
    let points =
        tin.points.iter().map(|&point| (point.position.as_dvec2() * spacing_cells).extend(tin.height_m(point)));
    builder.points.extend(points);

    let morton_codes: Vec<u32> = tin.points.iter().map(|point| morton_code(point.position)).collect();
    for (lod, triangles) in tin.lods.iter().zip(&tin.triangles) {
        builder.meshes.push(Triangulation {
            triangles: in_morton_order(triangles, &morton_codes),
            vertices: 0..lod.point_count as usize,
            accuracy: lod.accuracy(reference),
        });
    }
}

/// Sorts triangles by the greatest code of their corners. Near triangles then come together, which makes small clusters
/// and is what vertex caches reward.
fn in_morton_order(triangles: &[[u16; 3]], morton_codes: &[u32]) -> Vec<[u16; 3]> {
    // A sort key has the code in its high half, and the triangle's index in its low half.
    let sort_key = |(index, triangle): (usize, &[u16; 3])| {
        let [a, b, c] = triangle.map(|point| morton_codes[usize::from(point)]);
        u64::from(a.max(b).max(c)) << 32 | index as u64
    };
    let mut keys: Vec<u64> = triangles.iter().enumerate().map(sort_key).collect();
    keys.sort_unstable();
    keys.into_iter().map(|key| triangles[key as u32 as usize]).collect()
}

/// Adds the mesh of all a grid's cells. If `spacing_cells` is under 1, the grid is one cell, and the mesh is the square
/// of that side at `corner` within it.
fn add_full_grid(
    builder: &mut PatchBuilder,
    grid: &HeightGrid,
    corner: DVec2,
    spacing_cells: f64,
    deviation: Deviation,
) {
    let first = builder.points.len();
    let enclosing_cell = if spacing_cells < 1.0 { grid.cell(0, 0) } else { None };
    for (i, &sample) in grid.values.iter().enumerate() {
        let position = DVec2::new((i % grid.width) as f64, (i / grid.width) as f64) * spacing_cells;
        let height_m = match enclosing_cell {
            Some(cell) => interpolate_in_cell(cell, corner + position),
            None if sample.is_nan() => 0.0,
            None => sample.into(),
        };
        builder.points.push(position.extend(height_m));
    }

    let mut triangles = Vec::new();
    let side = grid.width.max(grid.height).next_power_of_two() as u32;
    for code in 0..side * side {
        let cell = morton_position(code).as_usizevec2();
        if let Some(heights) = grid.cell(cell.x, cell.y) {
            let first_corner = first + cell.y * grid.width + cell.x;
            let corners = [0, 1, grid.width, grid.width + 1].map(|offset| (first_corner + offset) as u16);
            triangles.extend(cell_triangles(heights, corners));
        }
    }
    let accuracy = Accuracy { deviation, longest_edge_cells: spacing_cells as f32 * SQRT_2 };
    builder.meshes.push(Triangulation { triangles, vertices: first..builder.points.len(), accuracy });
}
