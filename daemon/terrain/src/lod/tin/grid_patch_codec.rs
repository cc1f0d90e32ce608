//! Coding of a ladder of grid patches: its lines, and each height as its step from the plane through three neighbours.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::codec::byte_planes::{fold, pack, unfold, unpack};
use crate::codec::{DecodeError, require, seal, unseal};
use crate::lod::tin::{GridPatchChain, MAX_CELLS, MAX_POINTS, TinLod};

const VERSION: u8 = 1;

#[derive(Serialize, Deserialize)]
struct Record {
    step_m: f32,
    lines: [Vec<u16>; 2],
    rungs: Vec<([u16; 2], TinLod)>,
    residuals: Vec<ByteBuf>,
}

/// `heights` are those before it.
fn predict(heights: &[i32], width: usize) -> i32 {
    let (i, back) = (heights.len(), |by: usize| heights[heights.len() - by]);
    match (i % width > 0, i >= width) {
        (true, true) => back(1).wrapping_add(back(width)).wrapping_sub(back(width + 1)),
        (true, false) => back(1),
        (false, true) => back(width),
        (false, false) => 0,
    }
}

pub fn encode(GridPatchChain { step_m, lines, lods: rungs, heights }: &GridPatchChain) -> Vec<u8> {
    let residual = |i: usize| fold(heights[i].wrapping_sub(predict(&heights[..i], lines[0].len())));
    let residuals = pack(&(0..heights.len()).map(residual).collect::<Vec<_>>());
    seal(VERSION, &Record { step_m: *step_m, lines: lines.clone(), rungs: rungs.clone(), residuals })
}

pub fn decode(bytes: &[u8]) -> Result<GridPatchChain, DecodeError> {
    let Record { step_m, lines, rungs, residuals } = unseal(VERSION, bytes)?;
    let counts = lines.each_ref().map(Vec::len);
    require(counts.iter().all(|count| (2..=MAX_CELLS + 1).contains(count)) && counts[0] * counts[1] <= MAX_POINTS)?;
    require((1..=32).contains(&rungs.len()) && rungs.is_sorted_by(|a, b| a.0[0] <= b.0[0] && a.0[1] <= b.0[1]))?;
    for (own, rung) in &rungs {
        let own = own.map(usize::from);
        require(
            (0..2).all(|axis| (2..=counts[axis]).contains(&own[axis])) && rung.point_count as usize == own[0] * own[1],
        )?;
    }
    require(lines.iter().all(|lines| (1..lines.len()).all(|i| !lines[..i].contains(&lines[i]))))?;
    let mut heights = Vec::new();
    for residual in unpack(&residuals, counts[0] * counts[1])? {
        heights.push(predict(&heights, counts[0]).wrapping_add(unfold(residual)));
    }
    Ok(GridPatchChain { step_m, lines, lods: rungs, heights })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::assert_robust;
    use crate::lod::tin::MeshGoal;
    use crate::test_terrain::rough_ground;
    use crate::tile::PatchKind;

    #[test]
    fn a_ladder_comes_back_exactly_and_damage_never_panics() {
        let goal = MeshGoal { tolerance_m: 4.0, fixed_spacing_cells: 64, max_points: MAX_POINTS };
        let lines = GridPatchChain::new(&rough_ground(30, 21, 5), goal, PatchKind::NonRegularGrid).unwrap();
        assert_eq!(decode(&encode(&lines)).as_ref(), Ok(&lines));
        assert_robust(&encode(&lines), |bytes| decode(bytes).map(|lines| lines.to_tin()));
    }
}
