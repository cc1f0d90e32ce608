//! Normals and heights as a texture, so that shading keeps its detail on a coarse mesh (Baumann et al., section 5.1).

use glam::{DVec2, Mat2, Vec2};

use crate::heights::HeightGrid;
use crate::placement::Placement;
use crate::tile::{BLOCK, TileKey};
use crate::tree::APRON;

/// A texel for each cell of a stored tile's grid, and one of the neighbours' all round.
pub const SIDE: usize = BLOCK as usize + 2;

pub struct Relief {
    /// The unit normal's east, north and up parts, from -1 to 1, and the height within `range_m`, as 16-bit fractions.
    pub texels: Vec<[u16; 4]>,
    pub range_m: [f32; 2],
}

impl Relief {
    /// From the grid of a tile of level 0 or above.
    pub fn new(placement: &Placement, key: TileKey, grid: &HeightGrid) -> Self {
        let range_m = grid.range().unwrap_or_default();
        let per_metre = 1.0 / (range_m[1] - range_m[0]).max(1e-6);
        let skip = if key.level == 0 { 1 - APRON } else { 1 };
        let fraction = |value: f32| (value * 65535.0 + 0.5) as u16;
        let mut cells: Vec<Option<[u16; 4]>> = vec![None; SIDE * SIDE];
        let (first, last) = placement.shape.extent(key);
        for y in 0..(grid.height - 1).min(SIDE - skip) {
            let row = (first.y + ((y + skip) as f64 - 0.5) * key.texel()).clamp(0.25, placement.shape.cells().y - 0.25);
            let [left, right] = [first.x, last.x].map(|x| slope_from_rise(placement, DVec2::new(x, row), key.texel()));
            let drift = (right - left) / (grid.width - 1) as f32;
            for x in 0..(grid.width - 1).min(SIDE - skip) {
                cells[(y + skip) * SIDE + x + skip] = grid.cell(x, y).map(|[a, b, c, d]| {
                    let slope = (left + drift * x as f32) * Vec2::new(b + d - a - c, c + d - a - b) / 2.0;
                    let normal = (-slope).extend(1.0).normalize() * 0.5 + 0.5;
                    normal.extend(((a + b + c + d) / 4.0 - range_m[0]) * per_metre).to_array().map(fraction)
                });
            }
        }
        // Filtering reads a texel or two past the ground's edge; they repeat the edge.
        let texel = |i: usize| {
            let (x, y) = (i % SIDE, i / SIDE);
            let near = [(0, -1), (-1, 0), (1, 0), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1)].into_iter();
            let mut near = near.filter_map(|(dx, dy)| Some((x.checked_add_signed(dx)?, y.checked_add_signed(dy)?)));
            let beside = || near.find_map(|(x, y)| (x < SIDE && y < SIDE).then(|| cells[y * SIDE + x])?);
            cells[i].or_else(beside).unwrap_or([0.5, 0.5, 1.0, 0.0].map(fraction))
        };
        Self { texels: (0..SIDE * SIDE).map(texel).collect(), range_m }
    }
}

/// From the rise over `cells` along the grid's axes to the slope toward east and north.
fn slope_from_rise(placement: &Placement, at: DVec2, cells: f64) -> Mat2 {
    (placement.compass_from_grid(at) * cells).transpose().inverse().as_mat2()
}
