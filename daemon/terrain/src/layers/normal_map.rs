//! A tile's normals and heights as a texture, so that shading keeps its detail on a coarse mesh (Baumann et al.,
//! "A Hybrid, Hierarchical Data Structure for Real-Time Terrain Visualization", section 5.1).

use glam::{DVec2, Mat2, Vec2, Vec4};
use multiversion::multiversion;

use super::ambient_occlusion::tile_occlusion;
use crate::geo::georeference::Georeference;
use crate::source_tin::PointLocator;
use crate::tile::{APRON, HeightGrid, HeightTree, TILE_CELLS, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// The texels along a side: one for each cell of a stored tile's grid, and a border of one from the neighbours.
pub const SIDE: usize = TILE_CELLS as usize + 2;

/// Marks a texel without ground. It cannot be a real one, since no normal is that long.
const NO_GROUND: [u16; 4] = [0; 4];
/// The fraction that stands for 0 in a range from -1 to 1.
const SIGNED_ZERO: u16 = 1 << 15;
/// A normal that points straight up, with no occlusion, at the lowest height.
const LEVEL_GROUND: [u16; 4] = [SIGNED_ZERO, SIGNED_ZERO, SIGNED_ZERO, 0];
/// The index of the occlusion among a texel's parts.
const OCCLUSION: usize = 2;
/// Adding this leaves a rounded integer in a float's low bits. Unlike a cast, that vectorizes.
const ROUNDING_BIAS: f32 = (1 << 23) as f32;
/// Keeps level ground from causing a division by zero.
const MIN_HEIGHT_SPAN_M: f32 = 1e-6;
/// Slopes fade out over this many degrees of latitude round a pole.
const POLE_FADE_DEGREES: f64 = 6.0;

/// The texture from which a tile is shaded.
pub struct NormalMap {
    /// `SIDE` squared texels of 16-bit fractions. Each has the unit normal's east and north parts and the ambient
    /// occlusion, all from -1 to 1, and the height within `range_m`.
    pub texels: Vec<[u16; 4]>,
    /// The heights that the least and the greatest fraction stand for.
    pub range_m: [f32; 2],
}

/// Whether a normal map's ambient occlusion is worked out, or left at 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AmbientOcclusion {
    Included,
    Omitted,
}

impl NormalMap {
    /// Computes the map of a tile that `HeightTree::normal_map_tile` has given.
    pub fn load(
        tile_cache: &TileCache,
        georeference: &Georeference,
        tree: &HeightTree,
        key: TileKey,
        occlusion: AmbientOcclusion,
    ) -> Result<Self, MissingTile> {
        let stored_key = key.ancestor(0);
        let stored_grid = tile_cache.height_grid(tree.nodes[&stored_key].grid)?;
        let mut coarse = Self::from_stored_grid(georeference, stored_key, &stored_grid);
        if occlusion == AmbientOcclusion::Included {
            set_occlusion(&mut coarse.texels, &tile_occlusion(tile_cache, georeference, tree, stored_key)?.values);
        }
        let source_tin = if key.level < 0 { tree.source_tin_for(key) } else { None };
        let Some(source_tin) = source_tin else { return Ok(coarse) };

        // Below level 0, the source's own TIN has more detail than the stored grid.
        let tin = &PointLocator::load(tile_cache, source_tin)?.tin;
        let texel_cells = key.texel_cells();
        let grid = tin.sample_heights(tin.surveyed_count, key.origin() - texel_cells, texel_cells, [SIDE + 1; 2]);
        let [coarse_low_m, coarse_high_m] = coarse.range_m;
        let range_m = match grid.range() {
            Some([low_m, high_m]) => [low_m.min(coarse_low_m), high_m.max(coarse_high_m)],
            None => coarse.range_m,
        };
        let mut fine = Self::with_gaps(georeference, key, &grid, range_m);
        fine.complete_from_ancestor(key, &coarse);
        Ok(fine)
    }

    /// Takes the grid of a tile of level 0 or above.
    fn from_stored_grid(georeference: &Georeference, key: TileKey, grid: &HeightGrid) -> Self {
        let mut map = Self::with_gaps(georeference, key, grid, grid.range().unwrap_or_default());
        map.fill_gaps_from_neighbours();
        map
    }

    /// Leaves `NO_GROUND` wherever the grid has no cell. A grid of level 0 or below must have the apron.
    fn with_gaps(georeference: &Georeference, key: TileKey, grid: &HeightGrid, range_m: [f32; 2]) -> Self {
        let [low_m, high_m] = range_m;
        let fraction_per_m = 1.0 / (high_m - low_m).max(MIN_HEIGHT_SPAN_M);
        let first_texel = if key.level <= 0 { 1 - APRON } else { 1 };
        let [first, last] = georeference.shape.tile_extent(key);
        let texel_cells = key.texel_cells();
        let mut texels = vec![NO_GROUND; SIDE * SIDE];
        for (y, texel_row) in texels.chunks_exact_mut(SIDE).skip(first_texel).take(grid.height - 1).enumerate() {
            let grid_y = first.y + ((y + first_texel) as f64 - 0.5) * texel_cells;
            let grid_y = grid_y.clamp(0.25, georeference.shape.cells().y - 0.25);
            let left = slope_from_rise(georeference, DVec2::new(first.x, grid_y), texel_cells);
            let right = slope_from_rise(georeference, DVec2::new(last.x, grid_y), texel_cells);
            let encoding = RowEncoding {
                slope_from_rise: left,
                change_per_cell: (right - left) / (grid.width - 1) as f32,
                low_m,
                fraction_per_m,
            };
            fill_row(&mut texel_row[first_texel..], grid.row(y), grid.row(y + 1), encoding);
        }
        Self { texels, range_m }
    }

    /// Makes the texels just past the ground's edge repeat the edge, since filtering reads them.
    fn fill_gaps_from_neighbours(&mut self) {
        let gaps = (0..SIDE * SIDE).filter(|&i| self.texels[i] == NO_GROUND);
        let fills: Vec<_> = gaps.map(|i| (i, self.ground_beside(i % SIDE, i / SIDE).unwrap_or(LEVEL_GROUND))).collect();
        for (i, texel) in fills {
            self.texels[i] = texel;
        }
    }

    /// Returns the nearest of a texel's eight neighbours that has ground.
    fn ground_beside(&self, x: usize, y: usize) -> Option<[u16; 4]> {
        const NEIGHBOURS: [[isize; 2]; 8] = [[0, -1], [-1, 0], [1, 0], [0, 1], [-1, -1], [1, -1], [-1, 1], [1, 1]];
        let moved = |index: usize, by: isize| index.checked_add_signed(by).filter(|&moved| moved < SIDE);
        let neighbour = |[dx, dy]: [isize; 2]| Some(self.texels[moved(y, dy)? * SIDE + moved(x, dx)?]);
        NEIGHBOURS.into_iter().filter_map(neighbour).find(|&texel| texel != NO_GROUND)
    }

    /// Takes the occlusion from the map of the tile's ancestor at level 0. It fills the gaps from there too, so that they
    /// are shaded as the tiles round it are.
    fn complete_from_ancestor(&mut self, key: TileKey, ancestor: &Self) {
        let (corner, scale) = key.region_in(key.ancestor(0));
        let [low_m, high_m] = self.range_m;
        let [ancestor_low_m, ancestor_high_m] = ancestor.range_m;
        let span_m = (high_m - low_m).max(MIN_HEIGHT_SPAN_M);
        for (i, texel) in self.texels.iter_mut().enumerate() {
            let position = DVec2::new((i % SIDE) as f64, (i / SIDE) as f64) - 0.5;
            let in_ancestor = corner * f64::from(TILE_CELLS) + position * scale + 0.5;
            let sample = ancestor.sample_bilinear(in_ancestor.as_vec2());
            let height = (sample.w * (ancestor_high_m - ancestor_low_m) + (ancestor_low_m - low_m) * 65535.0) / span_m;
            let from_ancestor: [u16; 4] = sample.with_w(height).round().as_u16vec4().into();
            if *texel == NO_GROUND {
                *texel = from_ancestor;
            }
            texel[OCCLUSION] = from_ancestor[OCCLUSION];
        }
    }

    /// Interpolates between the texels' centres, which are at whole numbers.
    fn sample_bilinear(&self, position: Vec2) -> Vec4 {
        let corner = position.floor().clamp(Vec2::ZERO, Vec2::splat(SIDE as f32 - 2.0));
        let fraction = position - corner;
        let first = corner.y as usize * SIDE + corner.x as usize;
        let texel = |index: usize| Vec4::from(self.texels[index].map(f32::from));
        let upper = texel(first).lerp(texel(first + 1), fraction.x);
        let lower = texel(first + SIDE).lerp(texel(first + SIDE + 1), fraction.x);
        upper.lerp(lower, fraction.y)
    }
}

/// Stores each occlusion `x` as `x / (1 + |x|)`, which in a hollow is the share of the light that is lost.
#[multiversion(targets("x86_64+avx2"))]
fn set_occlusion(texels: &mut [[u16; 4]], occlusions: &[f32]) {
    for (texel, occlusion) in texels.iter_mut().zip(occlusions) {
        let signed = occlusion / (1.0 + occlusion.abs());
        texel[OCCLUSION] = (f32::from(SIGNED_ZERO) + signed * 32767.0 + ROUNDING_BIAS).to_bits() as u16;
    }
}

/// How the cells of one row become texels.
#[derive(Clone, Copy)]
struct RowEncoding {
    /// The result of `slope_from_rise` at the first cell.
    slope_from_rise: Mat2,
    /// The change of that matrix from one cell to the next.
    change_per_cell: Mat2,
    /// The height that becomes the fraction 0.
    low_m: f32,
    fraction_per_m: f32,
}

/// Writes a texel for each cell between two rows of samples. A cell with a void corner gets `NO_GROUND`.
#[multiversion(targets("x86_64+avx2+fma"))]
fn fill_row(texels: &mut [[u16; 4]], upper: &[f32], lower: &[f32], encoding: RowEncoding) {
    let first_matrix = encoding.slope_from_rise.to_cols_array();
    let matrix_step = encoding.change_per_cell.to_cols_array();
    // Slices of one known length leave the loop without bounds checks.
    let count = texels.len().min(upper.len() - 1);
    let texels = &mut texels[..count];
    let upper_left = &upper[..count];
    let upper_right = &upper[1..=count];
    let lower_left = &lower[..count];
    let lower_right = &lower[1..=count];
    for x in 0..count {
        let rise_x = upper_right[x] + lower_right[x] - upper_left[x] - lower_left[x];
        let rise_y = lower_left[x] + lower_right[x] - upper_left[x] - upper_right[x];
        let rise = Vec2::new(rise_x, rise_y) / 2.0;
        let matrix = |i: usize| first_matrix[i] + matrix_step[i] * x as i32 as f32;
        let slope = Vec2::new(matrix(0), matrix(1)) * rise.x + Vec2::new(matrix(2), matrix(3)) * rise.y;
        let half_up = 0.5 / (1.0 + slope.length_squared()).sqrt();
        let height_m = (upper_left[x] + upper_right[x] + lower_left[x] + lower_right[x]) / 4.0;
        let height = (height_m - encoding.low_m) * encoding.fraction_per_m;
        let unorm16 = |value: f32| {
            if height.is_nan() { 0 } else { (value.clamp(0.0, 1.0) * 65535.0 + ROUNDING_BIAS).to_bits() as u16 }
        };
        texels[x] = [unorm16(0.5 - slope.x * half_up), unorm16(0.5 - slope.y * half_up), SIGNED_ZERO, unorm16(height)];
    }
}

/// Returns the matrix from the rise over `cells` along the grid's axes to the slope toward east and north.
/// The light comes from a point of the compass, which turns all round at a pole, so slopes fade out toward a pole.
fn slope_from_rise(georeference: &Georeference, position: DVec2, cells: f64) -> Mat2 {
    let has_poles = georeference.wrap.poles != [None; 2];
    let fade = if has_poles {
        let from_pole_degrees = 90.0 - georeference.coordinates(position).y.abs();
        (from_pole_degrees / POLE_FADE_DEGREES).min(1.0).powi(2)
    } else {
        1.0
    };
    ((georeference.ground_from_grid(position) * cells).transpose().inverse() * fade).as_mat2()
}
