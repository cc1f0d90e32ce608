//! Grid patches (Baumann et al., section 3.2): meshes of some of a grid's columns and rows, here called its *lines*.
//! They need no positions for their points, so on some ground they are cheaper to store than a TIN.

use glam::IVec2;
use serde::{Deserialize, Serialize};

use super::lod_chain::{TinChain, TinLod, TinPoint};
use crate::geometry::morton::morton_position;

/// A chain of grid patches over one tile. Each LOD adds lines to the one before.
#[derive(Clone, Debug, PartialEq)]
pub struct GridPatchChain {
    /// The unit of the heights.
    pub step_m: f32,
    /// The columns and then the rows, each in the order in which LODs add them. The first two of each are the borders.
    pub lines: [Vec<u16>; 2],
    /// The LODs from coarse to fine.
    pub lods: Vec<GridPatchLod>,
    /// The heights where the lines cross, in reading order.
    pub heights: Vec<i32>,
}

/// Returns a copy of some lines in ascending order.
pub(super) fn sorted(lines: &[u16]) -> Vec<u16> {
    let mut lines = lines.to_vec();
    lines.sort_unstable();
    lines
}

/// One mesh of a chain of grid patches.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct GridPatchLod {
    /// The mesh has this many of the chain's first columns, and of its first rows.
    pub line_counts: [u16; 2],
    pub lod: TinLod,
}

impl GridPatchChain {
    /// Triangulates each LOD. Each cell is split from its first corner to its last, and cells come in Morton order.
    pub fn to_tin(&self) -> TinChain {
        let all_columns = sorted(&self.lines[0]);
        let all_rows = sorted(&self.lines[1]);

        // A crossing becomes a point when a triangle first uses it, so a coarser LOD's points come first.
        let mut points = Vec::new();
        let mut point_indices = vec![u16::MAX; self.heights.len()];
        let mut point_at = |column: usize, row: usize| {
            let crossing = row * all_columns.len() + column;
            if point_indices[crossing] == u16::MAX {
                point_indices[crossing] = points.len() as u16;
                let position = IVec2::new(all_columns[column].into(), all_rows[row].into());
                points.push(TinPoint { position, height: self.heights[crossing] });
            }
            point_indices[crossing]
        };

        let mut triangles_by_lod = Vec::new();
        for &GridPatchLod { line_counts: [column_count, row_count], .. } in &self.lods {
            let columns = ranks_among(&self.lines[0][..usize::from(column_count)], &all_columns);
            let rows = ranks_among(&self.lines[1][..usize::from(row_count)], &all_rows);
            let side = columns.len().max(rows.len()).next_power_of_two() as u32;
            let mut triangles = Vec::new();
            for code in 0..side * side {
                let cell = morton_position(code).as_usizevec2();
                if cell.x + 1 < columns.len() && cell.y + 1 < rows.len() {
                    let [a, b, c, d] = [0, 1, 2, 3].map(|i| point_at(columns[cell.x + i % 2], rows[cell.y + i / 2]));
                    triangles.extend([[a, b, d], [a, d, c]]);
                }
            }
            triangles_by_lod.push(triangles);
        }

        TinChain {
            cells: IVec2::new(self.lines[0][1].into(), self.lines[1][1].into()),
            step_m: self.step_m,
            points,
            lods: self.lods.iter().map(|grid_lod| grid_lod.lod).collect(),
            void_triangles: Vec::new(),
            triangles: triangles_by_lod,
        }
    }
}

/// Returns the indices of some lines in the sorted list of all lines, in ascending order.
fn ranks_among(lines: &[u16], all_lines: &[u16]) -> Vec<usize> {
    sorted(lines).iter().map(|line| all_lines.partition_point(|other| other < line)).collect()
}
