//! The source's triangles that are stored for one tile.

use foldhash::HashMap;
use glam::{DVec2, DVec3, I64Vec2};

use super::scan_conversion::draw_heights;
use crate::tile::{HeightGrid, TILE_CELLS};

/// The size of a `SourceTin::grid_cell_mask` that is not empty.
pub(super) const CELL_MASK_BYTES: usize = (TILE_CELLS * TILE_CELLS / 8) as usize;

/// The source's triangles that touch one tile or lie near it. They are not clipped to it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SourceTin {
    /// The x and y of a point are grid coordinates, and its z is a height in metres.
    pub points: Vec<DVec3>,
    /// The triangles wind from +x toward +y.
    pub triangles: Vec<[u32; 3]>,
    /// This many of the first triangles are a survey's own. The others join those to the raster.
    pub surveyed_count: usize,
    /// A bit for each cell of the level-0 tile in which the raster itself is the source. It is empty if there is none.
    pub grid_cell_mask: Vec<u8>,
}

impl SourceTin {
    /// Copies some triangles out of a larger mesh, whose points `point` looks up. Each triangle comes with whether it
    /// is a survey's own, and those that are must come first.
    pub fn from_triangles(triangles: impl IntoIterator<Item = ([u32; 3], bool)>, point: impl Fn(u32) -> DVec3) -> Self {
        let mut tin = Self::default();
        let mut new_indices = HashMap::default();
        for (triangle, is_surveyed) in triangles {
            let triangle = triangle.map(|old_index| {
                *new_indices.entry(old_index).or_insert_with(|| {
                    tin.points.push(point(old_index));
                    tin.points.len() as u32 - 1
                })
            });
            tin.triangles.push(triangle);
            tin.surveyed_count += usize::from(is_surveyed);
        }
        tin
    }

    /// Returns the points of one of the triangles.
    #[inline(always)]
    pub fn corners(&self, triangle: &[u32; 3]) -> [DVec3; 3] {
        triangle.map(|index| self.points[index as usize])
    }

    /// Returns whether the raster is the source in a cell, which is counted from the dataset's first.
    pub fn is_grid_cell(&self, cell: I64Vec2) -> bool {
        let in_tile = cell.rem_euclid(I64Vec2::splat(TILE_CELLS.into()));
        let bit = (in_tile.y * i64::from(TILE_CELLS) + in_tile.x) as usize;
        self.grid_cell_mask.get(bit / 8).is_some_and(|byte| byte >> (bit % 8) & 1 != 0)
    }

    /// Returns whether the raster is the source at a position. On the border between cells, any of them will do.
    pub fn is_grid_cell_at(&self, position: DVec2) -> bool {
        [DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE]
            .into_iter()
            .any(|step_back| self.is_grid_cell((position - step_back * 1e-6).floor().as_i64vec2()))
    }

    /// Samples the first `triangle_count` triangles on a grid that starts at `origin`. A sample is void where there is
    /// no triangle.
    pub fn sample_heights(
        &self,
        triangle_count: usize,
        origin: DVec2,
        spacing_cells: f64,
        [width, height]: [usize; 2],
    ) -> HeightGrid {
        let mut grid = HeightGrid::void(width, height);
        let to_samples = |corner: DVec3| ((corner.truncate() - origin) / spacing_cells).extend(corner.z);
        for triangle in &self.triangles[..triangle_count] {
            draw_heights(self.corners(triangle).map(to_samples), &mut grid);
        }
        grid
    }
}
