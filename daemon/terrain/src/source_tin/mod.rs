//! The source's own triangles, where it is a TIN or scattered points, or has those set into its grid (Baumann et al.,
//! section 3). Heights are read from them, and from close by they are what is drawn. From afar a grid stands for them.

mod point_location;
mod rasterize;
pub mod source_tin_codec;
mod tile_mesh;

use foldhash::HashMap;
use glam::{DVec2, DVec3, I64Vec2, Vec3Swizzles};
pub use point_location::PointLocator;
pub use rasterize::{RASTERIZE_MARGIN_CELLS, Rasterization};
pub use tile_mesh::{MAX_TILE_TRIANGLES, SourceMesh};

use crate::tile::{HeightGrid, TILE_CELLS};

/// Those that touch one tile, or lie near it. They are not cut to it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SourceTin {
    /// In the dataset's grid, with heights in metres.
    pub points: Vec<DVec3>,
    /// Wound from +x toward +y.
    pub triangles: Vec<[u32; 3]>,
    /// So many of the first are a survey's own. The others join those to the grid.
    pub surveyed_count: usize,
    /// A bit for each cell of the level-0 tile in which the grid itself is the source. It is empty if there is none.
    pub grid_cell_mask: Vec<u8>,
}

impl SourceTin {
    /// From some triangles of a larger mesh, each with whether it is a survey's own. Those come first.
    pub fn from_triangles(triangles: impl IntoIterator<Item = ([u32; 3], bool)>, point: impl Fn(u32) -> DVec3) -> Self {
        let (mut facets, mut numbers) = (Self::default(), HashMap::default());
        for (triangle, is_surveyed) in triangles {
            let number = |vertex: u32| {
                *numbers.entry(vertex).or_insert_with(|| {
                    facets.points.push(point(vertex));
                    facets.points.len() as u32 - 1
                })
            };
            facets.triangles.push(triangle.map(number));
            facets.surveyed_count += usize::from(is_surveyed);
        }
        facets
    }

    #[inline(always)]
    pub fn corners(&self, triangle: &[u32; 3]) -> [DVec3; 3] {
        triangle.map(|vertex| self.points[vertex as usize])
    }

    /// Takes a cell of the dataset.
    pub fn is_grid_cell(&self, cell: I64Vec2) -> bool {
        let within = cell.rem_euclid(I64Vec2::splat(TILE_CELLS.into()));
        let bit = (within.y * i64::from(TILE_CELLS) + within.x) as usize;
        self.grid_cell_mask.get(bit / 8).is_some_and(|byte| byte >> (bit % 8) & 1 != 0)
    }

    /// On the border between cells, any of them will do.
    pub fn is_grid_cell_at(&self, at: DVec2) -> bool {
        [DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE]
            .into_iter()
            .any(|back| self.is_grid_cell((at - back * 1e-6).floor().as_i64vec2()))
    }

    /// The heights of the first `count` triangles at the points of a lattice. It is void where there is none.
    pub fn sample_heights(&self, count: usize, origin: DVec2, pitch: f64, [width, height]: [usize; 2]) -> HeightGrid {
        const SLACK: f64 = 1e-9;
        let mut grid = HeightGrid::void(width, height);
        for triangle in &self.triangles[..count] {
            let corners = self.corners(triangle).map(|corner| ((corner.xy() - origin) / pitch).extend(corner.z));
            let [a, b, c] = corners;
            let (low, high, normal) = (a.min(b).min(c), a.max(b).max(c), (b - a).cross(c - a));
            if high.x < 0.0 || low.x > width as f64 || normal.z <= 0.0 {
                continue;
            }
            let (slope, flat) = (-normal.xy() / normal.z, corners.map(Vec3Swizzles::xy));
            for y in low.y.ceil().max(0.0) as usize..((high.y + 1.0).max(0.0) as usize).min(height) {
                let Some([left, right]) = span(flat, [y as f64; 2]) else { continue };
                for x in (left - SLACK).ceil().max(0.0) as usize..((right + 1.0 + SLACK).max(0.0) as usize).min(width) {
                    let z = (a.z + slope.dot(DVec2::new(x as f64, y as f64) - a.xy())).clamp(low.z, high.z);
                    grid.values[y * width + x] = grid.at(x, y).max(z as f32);
                }
            }
        }
        grid
    }
}

/// The least and the greatest x of a triangle between two values of y.
#[inline(always)]
fn span(corners: [DVec2; 3], [top, bottom]: [f64; 2]) -> Option<[f64; 2]> {
    let (mut left, mut right) = (f64::INFINITY, f64::NEG_INFINITY);
    for (a, b) in [(corners[0], corners[1]), (corners[1], corners[2]), (corners[2], corners[0])] {
        let (upper, lower) = if a.y <= b.y { (a, b) } else { (b, a) };
        if upper.y <= bottom && lower.y >= top {
            let at = |y: f64| upper.x + (lower.x - upper.x) * (y - upper.y) / (lower.y - upper.y);
            let ends =
                [if upper.y >= top { upper.x } else { at(top) }, if lower.y <= bottom { lower.x } else { at(bottom) }];
            (left, right) = (left.min(ends[0]).min(ends[1]), right.max(ends[0]).max(ends[1]));
        }
    }
    (left <= right).then_some([left, right])
}

/// The squares of side 1 that come within `margin` of a triangle, of those from the first to the last of `among`.
pub fn squares_near_triangle(corners: [DVec2; 3], margin: f64, among: [I64Vec2; 2]) -> impl Iterator<Item = I64Vec2> {
    let ([a, b, c], [first, last]) = (corners, among);
    let between = move |[low, high]: [f64; 2], axis: usize| {
        ((low - margin).floor() as i64).max(first[axis])..=((high + margin).floor() as i64).min(last[axis])
    };
    between([a.y.min(b.y).min(c.y), a.y.max(b.y).max(c.y)], 1).flat_map(move |y| {
        let columns = span(corners, [y as f64 - margin, y as f64 + 1.0 + margin]).map(|span| between(span, 0));
        columns.into_iter().flatten().map(move |x| I64Vec2::new(x, y))
    })
}
