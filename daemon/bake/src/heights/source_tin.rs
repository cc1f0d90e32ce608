//! Cuts a source's own triangles into tiles, and rasterizes them into the level-0 grids from which coarser tiles are
//! made.

use std::collections::{BTreeMap, BTreeSet};

use glam::{DVec2, I64Vec2, Vec3Swizzles};
use rayon::prelude::*;
use terrain::codec::height_codec::Quantization;
use terrain::source_tin::{
    MAX_TILE_TRIANGLES, RASTERIZE_MARGIN_CELLS, Rasterization, SourceMesh, SourceTin, source_tin_codec,
    squares_near_triangle,
};
use terrain::tile::{Accuracy, Digest, HeightGrid, HeightNode, RasterShape, TileKey, floor_power_of_two};

use super::node_cache::Nodes;
use super::pyramid::{GridPyramid, RasterizedTin, tile_work};
use super::raster_leaves::DeferredGrids;
use crate::error::{Error, Result};
use crate::output::digest_with_bytes;
use crate::spec::SourceSpec;
use crate::survey::CellSet;
use crate::value_range;

/// Dense triangles are split among tiles down to this level, and no normal map is finer.
const DEEPEST_SPLIT_LEVEL: i8 = -10;
/// Long, thin triangles lie in many tiles each. A TIN is refused if the mean is above this.
const MAX_MEAN_TILES_PER_TRIANGLE: usize = 32;
/// This many more pairs of a triangle and a tile are allowed, so that a TIN of a few large triangles passes.
const EXTRA_TILE_ASSIGNMENTS: usize = 1 << 20;
/// The finest normal maps have about this many texels along the smaller triangles. It trades tiles for sharper shading.
const TEXELS_PER_TRIANGLE_SIDE: f64 = 16.0;

/// The indices of the triangles that come near each tile, in ascending order.
type TrianglesByTile = BTreeMap<TileKey, Vec<u32>>;

/// One tile's payload of triangles.
pub struct StoredTin {
    pub key: TileKey,
    pub digest: Digest,
    /// The accuracy of drawing the tile with these very triangles, if they are few enough for that.
    pub exact_accuracy: Option<Accuracy>,
}

/// All the payloads of a source's triangles.
pub struct StoredTins {
    pub tiles: Vec<StoredTin>,
    /// Down to this level, normal maps are made from the triangles.
    pub finest_normal_map_level: i8,
}

/// The level-0 tiles that have triangles.
pub struct TinLeaves {
    pub nodes: Nodes,
    pub source_tins: StoredTins,
}

/// Returns the level-0 tiles whose grids change when some cells are replaced by triangles.
pub fn tiles_affected_by(cells: &CellSet, shape: RasterShape) -> BTreeSet<TileKey> {
    let margin_corners = [DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE]
        .map(|corner| corner * (2.0 * RASTERIZE_MARGIN_CELLS + 1.0) - RASTERIZE_MARGIN_CELLS);
    cells.iter().flat_map(|cell| margin_corners.map(|offset| shape.tile_at(cell.as_dvec2() + offset, 0))).collect()
}

/// Bakes level 0 of a dataset that has only triangles.
pub fn bake_survey_leaves(pyramid: &GridPyramid, tin: &SourceTin, source: &SourceSpec) -> Result<TinLeaves> {
    let tiler = TinTiler { pyramid, tin, source };
    let triangles_by_leaf = tiler.assign_to_leaves()?;
    let empty_leaves = pyramid.shape.tiles(0).count() - triangles_by_leaf.len();
    pyramid.writer.advance(empty_leaves as u64 * tile_work(0));
    let mut leaves = tiler.bake_leaves(&triangles_by_leaf, None)?;
    tiler.store_in_sparse_ancestors(triangles_by_leaf, &mut leaves.source_tins.tiles)?;
    Ok(leaves)
}

/// Bakes the deferred level-0 tiles of a raster, with `tin` in the place of `replaced_cells`.
///
/// Coarser tiles get no triangles, since together with the raster's cells they would have too many.
pub fn bake_embedded_leaves(
    pyramid: &GridPyramid,
    tin: &SourceTin,
    grids: &DeferredGrids,
    replaced_cells: &CellSet,
    source: &SourceSpec,
) -> Result<TinLeaves> {
    let tiler = TinTiler { pyramid, tin, source };
    let mut triangles_by_leaf = tiler.assign_to_leaves()?;
    for key in grids.keys() {
        triangles_by_leaf.entry(key).or_default();
    }
    tiler.bake_leaves(&triangles_by_leaf, Some(HostRaster { grids, replaced_cells }))
}

/// The raster in which triangles are embedded.
#[derive(Clone, Copy)]
struct HostRaster<'a> {
    grids: &'a DeferredGrids,
    replaced_cells: &'a CellSet,
}

/// The cells of a level-0 tile that are drawn from its grid, beside the triangles. The default has none.
#[derive(Clone, Copy, Default)]
struct GridCells<'a> {
    /// The cells, as in `SourceTin::grid_cell_mask`.
    mask: &'a [u8],
    /// The tile's grid, if there are any such cells.
    grid: Option<&'a HeightGrid>,
}

struct BakedLeaf {
    key: TileKey,
    node: Option<HeightNode>,
    stored_tins: Vec<StoredTin>,
}

struct TinTiler<'a> {
    pyramid: &'a GridPyramid<'a>,
    /// All the source's triangles, in grid positions.
    tin: &'a SourceTin,
    source: &'a SourceSpec,
}

impl TinTiler<'_> {
    fn assign_to_leaves(&self) -> Result<TrianglesByTile> {
        let last = self.pyramid.shape.tile_at(self.pyramid.shape.cells(), 0);
        self.assign_to_tiles(0..self.tin.triangles.len() as u32, TileKey { x: 0, y: 0, ..last }, last)
    }

    /// Assigns each triangle to the tiles that it comes near, within the rectangle from `first` to `last`.
    fn assign_to_tiles(
        &self,
        triangles: impl ExactSizeIterator<Item = u32>,
        first: TileKey,
        last: TileKey,
    ) -> Result<TrianglesByTile> {
        let tile_range = [first, last].map(|key| I64Vec2::new(key.x.into(), key.y.into()));
        let margin_tiles = RASTERIZE_MARGIN_CELLS * first.texel_cells() / first.side_cells();
        let mut assignments_left = MAX_MEAN_TILES_PER_TRIANGLE * triangles.len() + EXTRA_TILE_ASSIGNMENTS;
        let mut by_tile: foldhash::HashMap<I64Vec2, Vec<u32>> = foldhash::HashMap::default();
        for index in triangles {
            let corners = self.tin.corners(&self.tin.triangles[index as usize]);
            let corners_in_tiles = corners.map(|corner| corner.xy() / first.side_cells());
            for tile in squares_near_triangle(corners_in_tiles, margin_tiles, tile_range) {
                by_tile.entry(tile).or_default().push(index);
                assignments_left = assignments_left.checked_sub(1).ok_or_else(|| self.too_many_slivers_error())?;
            }
        }
        let key_of = |tile: I64Vec2| TileKey { x: tile.x as u32, y: tile.y as u32, ..first };
        Ok(by_tile.into_iter().map(|(tile, triangles)| (key_of(tile), triangles)).collect())
    }

    fn bake_leaves(&self, triangles_by_leaf: &TrianglesByTile, host: Option<HostRaster>) -> Result<TinLeaves> {
        let bake = |(&key, triangles): (&TileKey, &Vec<u32>)| self.bake_leaf(key, triangles, host);
        let leaves: Vec<BakedLeaf> = triangles_by_leaf.par_iter().map(bake).collect::<Result<_>>()?;
        let mut nodes = Nodes::new();
        let mut tiles = Vec::new();
        for leaf in leaves {
            if let Some(node) = leaf.node {
                nodes.insert(leaf.key, node);
            }
            tiles.extend(leaf.stored_tins);
        }
        Ok(TinLeaves {
            nodes,
            source_tins: StoredTins { tiles, finest_normal_map_level: self.finest_normal_map_level() },
        })
    }

    fn bake_leaf(&self, key: TileKey, triangles: &[u32], host: Option<HostRaster>) -> Result<BakedLeaf> {
        let host_grid = match host {
            Some(host) => host.grids.grid(key)?,
            None => None,
        };
        let size = self.pyramid.leaf_window(key).size.as_usizevec2();
        let mut grid = host_grid.unwrap_or_else(|| HeightGrid::void(size.x, size.y));
        // A grid that only approximates triangles need not keep every bit of their heights. A step of 0 keeps them all.
        let step_m = if host.is_some() { 0.0 } else { floor_power_of_two(self.pyramid.cell_m / 256.0) };
        let quantization = host.map_or(Quantization::with_step(step_m.into()), |host| host.grids.quantization);

        let tile_tin = self.subset(triangles);
        let is_replaced = |cell| host.is_some_and(|host| host.replaced_cells.contains(&cell));
        let rasterization = Rasterization::new(&tile_tin, key, &mut grid, step_m, is_replaced);
        let mut stored_tins = Vec::new();
        if rasterization.source_tin_subtiles.0 != 0 {
            let mask = &rasterization.grid_cell_mask;
            let cells = GridCells { mask, grid: (!mask.is_empty()).then_some(&grid) };
            self.store_triangles(key, triangles, cells, &mut stored_tins)?;
        }
        let rasterized = RasterizedTin {
            deviation: rasterization.deviation,
            outline_subtiles: rasterization.outline_subtiles,
            source_tin_subtiles: rasterization.source_tin_subtiles,
            range_m: value_range::of(tile_tin.points.iter().map(|point| point.z as f32)),
        };
        let node = self.pyramid.bake_leaf(key, grid, quantization, Some(rasterized))?;
        Ok(BakedLeaf { key, node, stored_tins })
    }

    /// Stores triangles for those tiles above level 0 that have few enough to be drawn with them.
    fn store_in_sparse_ancestors(&self, triangles_by_leaf: TrianglesByTile, stored: &mut Vec<StoredTin>) -> Result<()> {
        let mut children = triangles_by_leaf;
        // A tile is dense if it or a descendant above level 0 has too many triangles.
        let mut dense: BTreeSet<TileKey> = BTreeSet::new();
        for level in 1..=self.pyramid.shape.root().level {
            dense = dense.iter().map(|key| key.ancestor(level)).collect();
            let mut parents = TrianglesByTile::new();
            for (key, triangles) in children {
                let parent = key.ancestor(level);
                if dense.contains(&parent) {
                    continue;
                }
                let merged = parents.entry(parent).or_default();
                merged.extend(triangles);
                merged.sort_unstable();
                merged.dedup();
                if merged.len() > MAX_TILE_TRIANGLES {
                    parents.remove(&parent);
                    dense.insert(parent);
                }
            }
            for (&key, triangles) in &parents {
                self.store_triangles(key, triangles, GridCells::default(), stored)?;
            }
            children = parents;
        }
        Ok(())
    }

    /// Stores a tile's triangles, or splits them among its children if they are too many.
    fn store_triangles(
        &self,
        key: TileKey,
        triangles: &[u32],
        cells: GridCells,
        stored: &mut Vec<StoredTin>,
    ) -> Result<()> {
        let shape = self.pyramid.shape;
        if triangles.len() > MAX_TILE_TRIANGLES && key.level > DEEPEST_SPLIT_LEVEL {
            let children = key.children();
            let by_child = self.assign_to_tiles(triangles.iter().copied(), children[0], children[3])?;
            for child in children.into_iter().filter(|&child| shape.has_tile(child)) {
                self.store_triangles(child, by_child.get(&child).map_or(&[], Vec::as_slice), cells, stored)?;
            }
            return Ok(());
        }
        if triangles.len() > source_tin_codec::MAX_TRIANGLES {
            return Err(self.too_many_slivers_error());
        }
        let tile_tin = SourceTin { grid_cell_mask: cells.mask.to_vec(), ..self.subset(triangles) };
        let payload = source_tin_codec::encode(&tile_tin);
        let digest = digest_with_bytes(&("facets", key), &payload);
        let sink = self.pyramid.writer.sink;
        if !sink.has(digest) {
            sink.put(digest, &payload)?;
        }
        // Only the tiles of level 0 and above have nodes in which to record an accuracy.
        let exact_mesh = if key.level >= 0 { SourceMesh::new(&tile_tin, cells.grid, shape, key) } else { None };
        stored.push(StoredTin {
            key,
            digest,
            exact_accuracy: exact_mesh.map(|mesh| mesh.accuracy(self.pyramid.tolerance_m)),
        });
        Ok(())
    }

    /// Returns some of the triangles as a TIN of their own.
    fn subset(&self, triangles: &[u32]) -> SourceTin {
        let with_surveyed_flag = |&index: &u32| {
            let index = index as usize;
            (self.tin.triangles[index], index < self.tin.surveyed_count)
        };
        SourceTin::from_triangles(triangles.iter().map(with_surveyed_flag), |point| self.tin.points[point as usize])
    }

    /// Returns the level that resolves four in five of the surveyed triangles, judging from a sample of them.
    fn finest_normal_map_level(&self) -> i8 {
        let surveyed = &self.tin.triangles[..self.tin.surveyed_count];
        let side_cells = |triangle: &[u32; 3]| {
            let [a, b, c] = self.tin.corners(triangle).map(Vec3Swizzles::xy);
            (b - a).perp_dot(c - a).sqrt()
        };
        let mut sides: Vec<f64> = surveyed.iter().step_by(surveyed.len() / 10_000 + 1).map(side_cells).collect();
        sides.sort_by(f64::total_cmp);
        let Some(small_side) = sides.get(sides.len() / 5) else { return 0 };
        ((small_side / TEXELS_PER_TRIANGLE_SIDE).log2().floor() as i8).clamp(DEEPEST_SPLIT_LEVEL, 0)
    }

    fn too_many_slivers_error(&self) -> Error {
        let cause = "has too many long, thin triangles in one place";
        let cure = "remove the points that lie far from the rest, or set max_edge";
        Error::about(self.source.first_path(), format_args!("{cause}; {cure} in {}", self.source.scene_table))
    }
}
