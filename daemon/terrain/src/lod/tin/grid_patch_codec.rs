//! Coding of a chain of grid patches: its lines, and each height's difference from the plane through three neighbours.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::grid_patch::{GridPatchChain, GridPatchLod};
use super::lod_chain::MAX_GRID_CELLS;
use crate::codec::byte_planes::{decode_planes, encode_planes, unzigzag, zigzag};
use crate::codec::{DecodeError, predict_planar, require, seal, unseal};
use crate::patch::MAX_TIN_POINTS;

const VERSION: u8 = 1;
/// A payload with more LODs than this is damaged.
const MAX_LODS: usize = 32;

/// The fields are those of `GridPatchChain`, with residuals in place of the heights.
#[derive(Serialize, Deserialize)]
struct GridPatchRecord {
    step_m: f32,
    lines: [Vec<u16>; 2],
    lods: Vec<GridPatchLod>,
    residuals: Vec<ByteBuf>,
}

/// Returns a chain's stored form.
pub fn encode(GridPatchChain { step_m, lines, lods, heights }: &GridPatchChain) -> Vec<u8> {
    let width = lines[0].len();
    let residual = |i: usize| zigzag(heights[i].wrapping_sub(predict_planar(heights, width, i % width, i / width)));
    let residuals = encode_planes(&(0..heights.len()).map(residual).collect::<Vec<_>>());
    seal(VERSION, &GridPatchRecord { step_m: *step_m, lines: lines.clone(), lods: lods.clone(), residuals })
}

/// Inverts `encode`.
pub fn decode(bytes: &[u8]) -> Result<GridPatchChain, DecodeError> {
    let record: GridPatchRecord = unseal(VERSION, bytes)?;
    record.validate()?;
    let GridPatchRecord { step_m, lines, lods, residuals } = record;
    let width = lines[0].len();
    let mut heights = Vec::new();
    for (i, residual) in decode_planes(&residuals, width * lines[1].len())?.into_iter().enumerate() {
        heights.push(predict_planar(&heights, width, i % width, i / width).wrapping_add(unzigzag(residual)));
    }
    Ok(GridPatchChain { step_m, lines, lods, heights })
}

impl GridPatchRecord {
    /// Checks all that `GridPatchChain::to_tin` relies on.
    fn validate(&self) -> Result<(), DecodeError> {
        for lines in &self.lines {
            require((2..=MAX_GRID_CELLS + 1).contains(&lines.len()))?;
            let are_distinct = (1..lines.len()).all(|i| !lines[..i].contains(&lines[i]));
            require(are_distinct)?;
        }
        let [all_columns, all_rows] = self.lines.each_ref().map(Vec::len);
        require(all_columns * all_rows <= MAX_TIN_POINTS)?;
        require((1..=MAX_LODS).contains(&self.lods.len()))?;

        let mut min_columns = 2;
        let mut min_rows = 2;
        for GridPatchLod { line_counts, lod } in &self.lods {
            let [columns, rows] = line_counts.map(usize::from);
            require((min_columns..=all_columns).contains(&columns) && (min_rows..=all_rows).contains(&rows))?;
            require(lod.point_count as usize == columns * rows)?;
            min_columns = columns;
            min_rows = rows;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::assert_robust;
    use crate::lod::tin::MeshGoal;
    use crate::test_terrain::rough_ground;
    use crate::tile::PatchKind;

    #[test]
    fn a_chain_comes_back_exactly_and_damage_never_panics() {
        let goal = MeshGoal { tolerance_m: 4.0, fixed_spacing_cells: 64, max_points: MAX_TIN_POINTS };
        let chain = GridPatchChain::new(&rough_ground(30, 21, 5), goal, PatchKind::NonRegularGrid).unwrap();
        assert_eq!(decode(&encode(&chain)).as_ref(), Ok(&chain));
        assert_robust(&encode(&chain), |bytes| decode(bytes).map(|chain| chain.to_tin()));
    }
}
