//! A tile's part of the source's own surface: its facets, and the plain cells between them.

use foldhash::HashMap;
use glam::{DVec2, DVec3, I64Vec2, Vec3Swizzles};

use super::{PointLocator, SourceTin};
use crate::geometry::clip::{clip_triangle, triangle_fan};
use crate::geometry::morton::morton_code;
use crate::lod::tin::MAX_POINTS;
use crate::tile::{APRON, Accuracy, Deviation, HeightGrid, HeightTree, RasterShape, TileKey, splits_on_main_diagonal};
use crate::tile_cache::{MissingTile, TileCache};

/// A tile with more triangles leaves them to its children.
pub const MAX_TILE_TRIANGLES: usize = 16_000;
/// What a ladder leaves of the numbers that a patch has.
const MOST_POINTS: usize = u16::MAX as usize - MAX_POINTS - 8;

#[derive(Default)]
pub struct SourceMesh {
    /// From the tile's origin.
    pub points: Vec<DVec3>,
    pub triangles: Vec<[u16; 3]>,
}

impl SourceMesh {
    /// `None` for a tile without facets, or with too many.
    pub fn load(grids: &TileCache, tree: &HeightTree, key: TileKey) -> Result<Option<Self>, MissingTile> {
        let Some(located) = tree.source_tin_for(key).map(|found| PointLocator::load(grids, found)).transpose()? else {
            return Ok(None);
        };
        let node = tree.nodes.get(&key.ancestor(0)).filter(|_| !located.tin.grid_cell_mask.is_empty());
        let block = node.map(|node| grids.height_grid(node.grid)).transpose()?;
        Ok(Self::new(&located.tin, block.as_deref(), tree.shape, key))
    }

    /// `block` is the grid of the level-0 tile, if that has plain cells.
    pub fn new(facets: &SourceTin, block: Option<&HeightGrid>, shape: RasterShape, key: TileKey) -> Option<Self> {
        let ((first, last), mut exact, mut numbers) = (shape.tile_extent(key), Self::default(), HashMap::default());
        let of_cells = block.into_iter().flat_map(|block| plain_triangles(facets, block, shape, key));
        for corners in facets.triangles.iter().map(|triangle| facets.corners(triangle)).chain(of_cells) {
            let corners = corners.map(|corner| (corner.xy(), corner.z));
            let polygon = clip_triangle(corners, [first, last], |from, to, share| from + (to - from) * share);
            let number = |(at, z): (DVec2, f64)| {
                // Points that single precision cannot tell apart become one, so that a tile's sides stay in order.
                *numbers.entry((at - first).as_vec2().to_array().map(f32::to_bits)).or_insert_with(|| {
                    exact.points.push((at - first).extend(z));
                    exact.points.len() as u16 - 1
                })
            };
            let polygon = polygon.into_iter().map(number).collect();
            exact.triangles.extend(triangle_fan(polygon));
            if exact.points.len() > MOST_POINTS || exact.triangles.len() > MAX_TILE_TRIANGLES * 9 / 8 {
                return None;
            }
        }
        let Self { points, triangles } = &mut exact;
        let middle = |triangle: &[u16; 3]| triangle.iter().map(|&i| points[usize::from(i)].xy()).sum::<DVec2>() / 3.0;
        triangles.sort_by_cached_key(|triangle| morton_code((middle(triangle) / key.texel_cells()).as_ivec2()));
        Some(exact)
    }

    pub fn accuracy(&self, tolerance_m: f32) -> Accuracy {
        let longest = |triangle: &[u16; 3]| {
            let [a, b, c] = triangle.map(|i| self.points[usize::from(i)].xy());
            a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a))
        };
        let longest_edge = self.triangles.iter().map(longest).fold(0.0, f64::max).sqrt() as f32;
        Accuracy {
            deviation: Deviation { vertical_m: tolerance_m, horizontal_cells: 0.0 },
            longest_edge_cells: longest_edge,
        }
    }
}

fn plain_triangles<'a>(
    facets: &'a SourceTin,
    block: &'a HeightGrid,
    shape: RasterShape,
    key: TileKey,
) -> impl Iterator<Item = [DVec3; 3]> + 'a {
    let ([columns, rows], first) = (shape.tile_cell_counts(key, 0), key.origin().as_i64vec2());
    let cells = (0..rows as i64).flat_map(move |y| (0..columns as i64).map(move |x| first + I64Vec2::new(x, y)));
    let of_cell = move |cell: I64Vec2| {
        let within = (cell - key.ancestor(0).origin().as_i64vec2()).as_usizevec2() + APRON;
        let heights = block.cell(within.x, within.y)?;
        let [a, b, c, d] =
            [0, 1, 2, 3].map(|i| (cell + I64Vec2::new(i % 2, i / 2)).as_dvec2().extend(heights[i as usize].into()));
        Some(if splits_on_main_diagonal(heights) { [[a, b, d], [a, d, c]] } else { [[a, b, c], [b, d, c]] })
    };
    cells.filter(|&cell| facets.is_grid_cell(cell)).filter_map(of_cell).flatten()
}
