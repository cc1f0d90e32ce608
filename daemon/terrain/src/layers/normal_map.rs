//! Normals and heights as a texture, so that shading keeps its detail on a coarse mesh (Baumann et al., section 5.1).

use glam::{DVec2, Mat2, Vec2, Vec4};
use multiversion::multiversion;

use crate::geo::georeference::Georeference;
use crate::source_tin::PointLocator;
use crate::tile::{APRON, HeightGrid, HeightTree, TILE_CELLS, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// A texel for each cell of a stored tile's grid, and one of the neighbours' all round.
pub const SIDE: usize = TILE_CELLS as usize + 2;

/// No normal points down.
const NO_GROUND: [u16; 4] = [0; 4];

pub struct NormalMap {
    /// The unit normal's east, north and up parts, from -1 to 1, and the height within `range_m`, as 16-bit fractions.
    pub texels: Vec<[u16; 4]>,
    pub range_m: [f32; 2],
}

impl NormalMap {
    /// Of a tile that `HeightTree::relief_for` gives.
    pub fn load(
        grids: &TileCache,
        placement: &Georeference,
        tree: &HeightTree,
        key: TileKey,
    ) -> Result<Self, MissingTile> {
        let smooth = Self::new(placement, key.ancestor(0), &*grids.height_grid(tree.nodes[&key.ancestor(0)].grid)?);
        let Some(found) = tree.source_tin_for(key).filter(|_| key.level < 0) else { return Ok(smooth) };
        let facets = &PointLocator::load(grids, found)?.tin;
        let grid = facets.sample_heights(
            facets.surveyed_count,
            key.origin() - key.texel_cells(),
            key.texel_cells(),
            [SIDE + 1; 2],
        );
        let [low, high] =
            grid.range().map_or(smooth.range_m, |own| [own[0].min(smooth.range_m[0]), own[1].max(smooth.range_m[1])]);
        let mut crisp = Self::with_gaps(placement, key, &grid, [low, high]);
        // Beside the facets it is as the tiles round it are shaded.
        let ((corner, scale), span) = (key.region_in(key.ancestor(0)), (high - low).max(1e-6));
        for (i, texel) in crisp.texels.iter_mut().enumerate().filter(|(_, texel)| **texel == NO_GROUND) {
            let own = DVec2::new((i % SIDE) as f64, (i / SIDE) as f64) - 0.5;
            let mut mixed = smooth.between((corner * f64::from(TILE_CELLS) + own * scale + 0.5).as_vec2());
            mixed.w = (mixed.w * (smooth.range_m[1] - smooth.range_m[0]) + (smooth.range_m[0] - low) * 65535.0) / span;
            *texel = mixed.round().as_u16vec4().into();
        }
        Ok(crisp)
    }

    /// Between the texels' centres, which are at whole numbers.
    fn between(&self, at: Vec2) -> Vec4 {
        let first = at.floor().clamp(Vec2::ZERO, Vec2::splat(SIDE as f32 - 2.0));
        let texel =
            |step: usize| Vec4::from(self.texels[first.y as usize * SIDE + first.x as usize + step].map(f32::from));
        let share = at - first;
        texel(0).lerp(texel(1), share.x).lerp(texel(SIDE).lerp(texel(SIDE + 1), share.x), share.y)
    }

    /// A grid of level 0 or below has the apron.
    fn with_gaps(placement: &Georeference, key: TileKey, grid: &HeightGrid, range_m: [f32; 2]) -> Self {
        let per_metre = 1.0 / (range_m[1] - range_m[0]).max(1e-6);
        let skip = if key.level <= 0 { 1 - APRON } else { 1 };
        let (mut texels, (first, last)) = (vec![NO_GROUND; SIDE * SIDE], placement.shape.tile_extent(key));
        for (y, texels) in texels.chunks_exact_mut(SIDE).skip(skip).take(grid.height - 1).enumerate() {
            let row =
                (first.y + ((y + skip) as f64 - 0.5) * key.texel_cells()).clamp(0.25, placement.shape.cells().y - 0.25);
            let [left, right] =
                [first.x, last.x].map(|x| slope_from_rise(placement, DVec2::new(x, row), key.texel_cells()));
            let slopes = [left, (right - left) / (grid.width - 1) as f32];
            fill_row(&mut texels[skip..], [grid.row(y), grid.row(y + 1)], slopes, [range_m[0], per_metre]);
        }
        Self { texels, range_m }
    }

    /// From the grid of a tile of level 0 or above.
    fn new(placement: &Georeference, key: TileKey, grid: &HeightGrid) -> Self {
        let Self { mut texels, range_m } = Self::with_gaps(placement, key, grid, grid.range().unwrap_or_default());
        // Filtering reads a texel or two past the ground's edge; they repeat the edge.
        let beside = |i: usize| {
            let near = [(0, -1), (-1, 0), (1, 0), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1)].into_iter();
            let near = near
                .filter_map(|(dx, dy)| Some(((i % SIDE).checked_add_signed(dx)?, (i / SIDE).checked_add_signed(dy)?)));
            let mut near = near.filter(|&(x, y)| x < SIDE && y < SIDE).map(|(x, y)| texels[y * SIDE + x]);
            (i, near.find(|&texel| texel != NO_GROUND).unwrap_or([1 << 15, 1 << 15, u16::MAX, 0]))
        };
        let gaps: Vec<_> = (0..SIDE * SIDE).filter(|&i| texels[i] == NO_GROUND).map(beside).collect();
        gaps.into_iter().for_each(|(i, texel)| texels[i] = texel);
        Self { texels, range_m }
    }
}

/// From two rows of samples. `slopes` is `slope_from_rise` at the first cell, and its change to the next.
#[multiversion(targets("x86_64+avx2+fma"))]
fn fill_row(texels: &mut [[u16; 4]], [upper, lower]: [&[f32]; 2], slopes: [Mat2; 2], [low, per_metre]: [f32; 2]) {
    /// Adding this leaves a whole number in the low bits: a conversion that vectorizes.
    const SHIFTER: f32 = (1 << 23) as f32;
    let (count, [first, drift]) =
        (texels.len().min(upper.len() - 1), [slopes[0].to_cols_array(), slopes[1].to_cols_array()]);
    let (texels, [a, b, c, d]) =
        (&mut texels[..count], [&upper[..count], &upper[1..=count], &lower[..count], &lower[1..=count]]);
    for x in 0..count {
        let (rise, term) = (Vec2::new(b[x] + d[x] - a[x] - c[x], c[x] + d[x] - a[x] - b[x]) / 2.0, |i: usize| {
            first[i] + drift[i] * x as i32 as f32
        });
        let slope = Vec2::new(term(0), term(1)) * rise.x + Vec2::new(term(2), term(3)) * rise.y;
        let (half, height) =
            (0.5 / (1.0 + slope.length_squared()).sqrt(), ((a[x] + b[x] + c[x] + d[x]) / 4.0 - low) * per_metre);
        let fraction =
            |value: f32| if height.is_nan() { 0 } else { (value.clamp(0.0, 1.0) * 65535.0 + SHIFTER).to_bits() as u16 };
        texels[x] =
            [fraction(0.5 - slope.x * half), fraction(0.5 - slope.y * half), fraction(0.5 + half), fraction(height)];
    }
}

/// From the rise over `cells` along the grid's axes to the slope toward east and north. The light comes from a point of
/// the compass, which turns all round at a pole, so slopes fade out toward one.
fn slope_from_rise(placement: &Georeference, at: DVec2, cells: f64) -> Mat2 {
    const FADE_DEGREES: f64 = 6.0;
    let has_poles = placement.wrap.poles != [None; 2];
    let share =
        if has_poles { ((90.0 - placement.coordinates(at).y.abs()) / FADE_DEGREES).min(1.0).powi(2) } else { 1.0 };
    ((placement.east_north_from_grid(at) * cells).transpose().inverse() * share).as_mat2()
}
