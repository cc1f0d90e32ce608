//! A tile's exact part of the source surface: the source's triangles and the raster's cells between them, clipped to
//! the tile.

use foldhash::HashMap;
use glam::{DVec2, DVec3, I64Vec2, Vec3Swizzles};

use super::point_location::PointLocator;
use super::stored_triangles::SourceTin;
use crate::geometry::clip::{clip_triangle, triangle_fan};
use crate::geometry::morton::morton_code;
use crate::patch::MAX_TIN_POINTS;
use crate::tile::{APRON, Accuracy, Deviation, HeightGrid, HeightTree, RasterShape, TileKey, cell_triangles};
use crate::tile_cache::{MissingTile, TileCache};

/// A tile with more of the source's triangles leaves them to its children.
pub const MAX_TILE_TRIANGLES: usize = 16_000;
/// This is what a chain of TINs leaves of a patch's 16-bit indices.
const MAX_POINTS: usize = u16::MAX as usize - MAX_TIN_POINTS - 8;

/// The source surface within one tile.
#[derive(Default)]
pub struct SourceMesh {
    /// The x and y of a point are cells from the tile's origin, and its z is a height in metres.
    pub points: Vec<DVec3>,
    /// The triangles, in the Morton order of their centres.
    pub triangles: Vec<[u16; 3]>,
}

impl SourceMesh {
    /// Loads a tile's mesh. It is `None` if the tile has none of the source's triangles, or too many.
    pub fn load(cache: &TileCache, tree: &HeightTree, key: TileKey) -> Result<Option<Self>, MissingTile> {
        let Some(payload) = tree.source_tin_for(key) else { return Ok(None) };
        let locator = PointLocator::load(cache, payload)?;
        let grid = match tree.nodes.get(&key.ancestor(0)) {
            Some(node) if !locator.tin.grid_cell_mask.is_empty() => Some(cache.height_grid(node.grid)?),
            _ => None,
        };
        Ok(Self::new(&locator.tin, grid.as_deref(), tree.shape, key))
    }

    /// Clips the source to a tile, or returns `None` if that gives too many points or triangles. `grid` is that of the
    /// level-0 tile, if the raster is the source in some of its cells.
    pub fn new(tin: &SourceTin, grid: Option<&HeightGrid>, shape: RasterShape, key: TileKey) -> Option<Self> {
        let [first, last] = shape.tile_extent(key);
        let tin_triangles = tin.triangles.iter().map(|triangle| tin.corners(triangle));
        let grid_triangles = grid.into_iter().flat_map(|grid| grid_cell_triangles(tin, grid, shape, key));

        let mut mesh = Self::default();
        let mut indices = HashMap::default();
        for corners in tin_triangles.chain(grid_triangles) {
            let corners = corners.map(|corner| (corner.xy(), corner.z));
            let polygon = clip_triangle(corners, [first, last], |from, to, fraction| from + (to - from) * fraction);
            let index_of = |(position, height_m): (DVec2, f64)| {
                // Points that single precision cannot tell apart become one, so that a tile's sides stay in order.
                let bits = (position - first).as_vec2().to_array().map(f32::to_bits);
                *indices.entry(bits).or_insert_with(|| {
                    mesh.points.push((position - first).extend(height_m));
                    mesh.points.len() as u16 - 1
                })
            };
            let polygon = polygon.into_iter().map(index_of).collect();
            mesh.triangles.extend(triangle_fan(polygon));
            if mesh.points.len() > MAX_POINTS || mesh.triangles.len() > MAX_TILE_TRIANGLES * 9 / 8 {
                return None;
            }
        }

        mesh.triangles.sort_by_cached_key(|triangle| {
            let centre = triangle.iter().map(|&i| mesh.points[usize::from(i)].xy()).sum::<DVec2>() / 3.0;
            morton_code((centre / key.texel_cells()).as_ivec2())
        });
        Some(mesh)
    }

    /// Returns the mesh's accuracy, where the stored heights are within `tolerance_m` of the source's.
    pub fn accuracy(&self, tolerance_m: f32) -> Accuracy {
        let longest_edge_squared = |triangle: &[u16; 3]| {
            let [a, b, c] = triangle.map(|i| self.points[usize::from(i)].xy());
            a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a))
        };
        let longest_edge_cells = self.triangles.iter().map(longest_edge_squared).fold(0.0, f64::max).sqrt() as f32;
        Accuracy { deviation: Deviation::vertical(tolerance_m), longest_edge_cells }
    }
}

/// Returns the triangles of the tile's cells in which the raster is the source.
fn grid_cell_triangles<'a>(
    tin: &'a SourceTin,
    grid: &'a HeightGrid,
    shape: RasterShape,
    key: TileKey,
) -> impl Iterator<Item = [DVec3; 3]> + 'a {
    let [columns, rows] = shape.tile_cell_counts(key, 0);
    let first_cell = key.origin().as_i64vec2();
    let grid_origin = key.ancestor(0).origin().as_i64vec2();
    let cells = (0..rows as i64).flat_map(move |y| (0..columns as i64).map(move |x| first_cell + I64Vec2::new(x, y)));
    let triangles_of = move |cell: I64Vec2| {
        let in_grid = (cell - grid_origin).as_usizevec2() + APRON;
        let heights = grid.cell(in_grid.x, in_grid.y)?;
        let corner = |i: i64| (cell + I64Vec2::new(i % 2, i / 2)).as_dvec2().extend(heights[i as usize].into());
        Some(cell_triangles(heights, [0, 1, 2, 3].map(corner)))
    };
    cells.filter(|&cell| tin.is_grid_cell(cell)).filter_map(triangles_of).flatten()
}
