//! Coding of a TIN ladder. Connectivity costs nothing, because a set of points has one Delaunay mesh. A position is
//! its gap from the one before along the Morton curve; a height is its difference from the mesh that it goes into.

use glam::IVec2;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::codec::byte_planes::{fold, pack, unfold, unpack};
use crate::codec::{DecodeError, require, seal, unseal};
use crate::geometry::morton::{morton_code, morton_position};
use crate::lod::tin::{Delaunay, MAX_CELLS, MAX_POINTS, TinChain, TinLod, TinPoint};

const VERSION: u8 = 1;

#[derive(Serialize, Deserialize)]
struct Record {
    cells: IVec2,
    step_m: f32,
    corners: [i32; 4],
    rungs: Vec<TinLod>,
    open_count: u32,
    open_gaps: Vec<ByteBuf>,
    gaps: Vec<ByteBuf>,
    residuals: Vec<ByteBuf>,
}

pub fn encode(tin: &TinChain) -> Vec<u8> {
    let mut mesh = Delaunay::new(tin.cells);
    let (mut gaps, mut residuals) = (Vec::new(), Vec::new());
    let mut first = 4;
    for rung in &tin.lods {
        let mut last = 0;
        for point in &tin.points[first..rung.point_count as usize] {
            let triangle = mesh.locate(point.position);
            gaps.push(morton_code(point.position) - std::mem::replace(&mut last, morton_code(point.position)));
            residuals.push(fold(point.height.wrapping_sub(predict(&mesh, &tin.points, triangle, point.position))));
            mesh.insert(point.position, triangle);
        }
        first = rung.point_count as usize;
    }
    let open_gaps: Vec<u32> =
        tin.void_triangles.iter().scan(0, |last, &t| Some(t - std::mem::replace(last, t))).collect();
    let record = Record {
        cells: tin.cells,
        step_m: tin.step_m,
        corners: [0, 1, 2, 3].map(|corner| tin.points[corner].height),
        rungs: tin.lods.clone(),
        open_count: tin.void_triangles.len() as u32,
        open_gaps: pack(&open_gaps),
        gaps: pack(&gaps),
        residuals: pack(&residuals),
    };
    seal(VERSION, &record)
}

pub fn decode(bytes: &[u8]) -> Result<TinChain, DecodeError> {
    let Record { cells, step_m, corners, rungs, open_count, open_gaps, gaps, residuals } = unseal(VERSION, bytes)?;
    let count = rungs.last().map_or(0, |rung| rung.point_count as usize);
    require(cells.min_element() > 0 && cells.max_element() as usize <= MAX_CELLS)?;
    require((4..=MAX_POINTS).contains(&count) && open_count as usize <= 2 * count)?;
    require(rungs[0].point_count >= 4 && rungs.is_sorted_by_key(|rung| rung.point_count))?;
    let (gaps, residuals) = (unpack(&gaps, count - 4)?, unpack(&residuals, count - 4)?);

    let mut mesh = Delaunay::new(cells);
    let mut points: Vec<TinPoint> = (0..4).map(|i| TinPoint { position: mesh.point(i), height: corners[i] }).collect();
    let (mut open, mut triangles) = (unpack(&open_gaps, open_count as usize)?, Vec::new());
    (1..open.len()).for_each(|i| open[i] = open[i].wrapping_add(open[i - 1]));
    for rung in &rungs {
        let mut code = 0u32;
        for i in points.len() - 4..rung.point_count as usize - 4 {
            code = code.wrapping_add(gaps[i]);
            let at = morton_position(code);
            require(at.cmple(cells).all())?;
            let triangle = mesh.locate(at);
            require(mesh.triangle(triangle).iter().all(|&corner| mesh.point(corner) != at))?;
            let height = predict(&mesh, &points, triangle, at).wrapping_add(unfold(residuals[i]));
            points.push(TinPoint { position: at, height });
            mesh.insert(at, triangle);
        }
        triangles.push(mesh.triangles_but(&open));
    }
    Ok(TinChain { cells, step_m, points, lods: rungs, void_triangles: open, triangles })
}

fn predict(mesh: &Delaunay, points: &[TinPoint], triangle: usize, at: IVec2) -> i32 {
    let [ab, bc, ca] = mesh.sides(triangle, at).map(i64::from);
    let [a, b, c] = mesh.triangle(triangle).map(|corner| i64::from(points[corner].height));
    ((a * bc + b * ca + c * ab) / (ab + bc + ca)) as i32
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::codec::assert_robust;
    use crate::lod::tin::{MeshGoal, greedy_tin};
    use crate::test_terrain::{rough_ground, seeded, with_voids};

    const GOAL: MeshGoal = MeshGoal { tolerance_m: 4.0, fixed_spacing_cells: 64, max_points: MAX_POINTS };

    proptest! {
        #![proptest_config(seeded(40))]
        #[test]
        fn a_tin_comes_back_exactly(width in 2..80usize, height in 2..80usize, seed: u32) {
            let tin = greedy_tin(&with_voids(rough_ground(width, height, seed), seed), GOAL).unwrap();
            let in_order = |mut tin: TinChain| {
                tin.triangles.iter_mut().flatten().for_each(|triangle| triangle.sort_unstable());
                tin.triangles.iter_mut().for_each(|triangles| triangles.sort_unstable());
                tin
            };
            prop_assert_eq!(decode(&encode(&tin)).map(in_order), Ok(in_order(tin)));
        }
    }

    #[test]
    fn a_vertex_takes_under_24_bits() {
        let tin = greedy_tin(&rough_ground(257, 257, 1), GOAL).unwrap();
        assert!(encode(&tin).len() * 8 < 24 * tin.points.len());
    }

    #[test]
    fn damage_never_panics() {
        let tin = greedy_tin(&with_voids(rough_ground(14, 14, 2), 2), GOAL).unwrap();
        assert_robust(&encode(&tin), decode);
    }
}
