//! Coding of a chain of TINs. Connectivity costs nothing, because a set of points has one Delaunay mesh. A position is
//! coded as its step from the one before along the Morton curve, and a height as its difference from the mesh that the
//! point goes into.

use glam::IVec2;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::delaunay::Delaunay;
use super::lod_chain::{MAX_GRID_CELLS, TinChain, TinLod, TinPoint};
use crate::codec::byte_planes::{decode_planes, encode_planes, unzigzag, zigzag};
use crate::codec::{DecodeError, require, seal, unseal};
use crate::geometry::morton::{morton_code, morton_position};
use crate::patch::MAX_TIN_POINTS;

const VERSION: u8 = 1;
/// A chain's first points are the grid's corners, whose positions are not coded.
const CORNER_COUNT: usize = 4;

#[derive(Serialize, Deserialize)]
struct TinRecord {
    cells: IVec2,
    step_m: f32,
    corner_heights: [i32; CORNER_COUNT],
    lods: Vec<TinLod>,
    void_triangle_count: u32,
    /// The differences between consecutive numbers of void triangles.
    void_triangle_deltas: Vec<ByteBuf>,
    /// The differences between consecutive Morton codes. They start from 0 again in each LOD.
    morton_deltas: Vec<ByteBuf>,
    height_residuals: Vec<ByteBuf>,
}

/// Returns a chain's stored form.
pub fn encode(tin: &TinChain) -> Vec<u8> {
    let mut mesh = Delaunay::new(tin.cells);
    let mut morton_deltas = Vec::new();
    let mut height_residuals = Vec::new();
    let mut first_point = CORNER_COUNT;
    for lod in &tin.lods {
        let mut previous_code = 0;
        for point in &tin.points[first_point..lod.point_count as usize] {
            let code = morton_code(point.position);
            morton_deltas.push(code - previous_code);
            previous_code = code;
            let triangle = mesh.locate(point.position);
            let predicted = predict_height(&mesh, &tin.points, triangle, point.position);
            height_residuals.push(zigzag(point.height.wrapping_sub(predicted)));
            mesh.insert(point.position, triangle);
        }
        first_point = lod.point_count as usize;
    }

    let mut void_triangle_deltas = Vec::new();
    let mut previous_triangle = 0;
    for &triangle in &tin.void_triangles {
        void_triangle_deltas.push(triangle - previous_triangle);
        previous_triangle = triangle;
    }
    let record = TinRecord {
        cells: tin.cells,
        step_m: tin.step_m,
        corner_heights: [0, 1, 2, 3].map(|corner| tin.points[corner].height),
        lods: tin.lods.clone(),
        void_triangle_count: tin.void_triangles.len() as u32,
        void_triangle_deltas: encode_planes(&void_triangle_deltas),
        morton_deltas: encode_planes(&morton_deltas),
        height_residuals: encode_planes(&height_residuals),
    };
    seal(VERSION, &record)
}

/// Inverts `encode`, and triangulates each LOD.
pub fn decode(bytes: &[u8]) -> Result<TinChain, DecodeError> {
    let record: TinRecord = unseal(VERSION, bytes)?;
    let TinRecord { cells, step_m, lods, .. } = record;
    let point_count = lods.last().map_or(0, |lod| lod.point_count as usize);
    let void_triangle_count = record.void_triangle_count as usize;
    require(cells.min_element() > 0 && cells.max_element() as usize <= MAX_GRID_CELLS)?;
    require((CORNER_COUNT..=MAX_TIN_POINTS).contains(&point_count) && void_triangle_count <= 2 * point_count)?;
    require(lods[0].point_count as usize >= CORNER_COUNT && lods.is_sorted_by_key(|lod| lod.point_count))?;

    let morton_deltas = decode_planes(&record.morton_deltas, point_count - CORNER_COUNT)?;
    let height_residuals = decode_planes(&record.height_residuals, point_count - CORNER_COUNT)?;
    let mut void_triangles = decode_planes(&record.void_triangle_deltas, void_triangle_count)?;
    for i in 1..void_triangles.len() {
        void_triangles[i] = void_triangles[i].wrapping_add(void_triangles[i - 1]);
    }

    let mut mesh = Delaunay::new(cells);
    let corner = |i: usize| TinPoint { position: mesh.point(i), height: record.corner_heights[i] };
    let mut points: Vec<TinPoint> = (0..CORNER_COUNT).map(corner).collect();
    let mut triangles = Vec::new();
    for lod in &lods {
        let mut code = 0u32;
        for i in points.len() - CORNER_COUNT..lod.point_count as usize - CORNER_COUNT {
            code = code.wrapping_add(morton_deltas[i]);
            let position = morton_position(code);
            require(position.cmple(cells).all())?;
            let triangle = mesh.locate(position);
            require(!mesh.triangle_points(triangle).contains(&position))?;
            let height = predict_height(&mesh, &points, triangle, position).wrapping_add(unzigzag(height_residuals[i]));
            points.push(TinPoint { position, height });
            mesh.insert(position, triangle);
        }
        triangles.push(mesh.triangles_except(&void_triangles));
    }
    Ok(TinChain { cells, step_m, points, lods, void_triangles, triangles })
}

/// Interpolates the height of a triangle at a position, in integers.
fn predict_height(mesh: &Delaunay, points: &[TinPoint], triangle: usize, position: IVec2) -> i32 {
    let [ab, bc, ca] = mesh.edge_areas(triangle, position).map(i64::from);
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

    const GOAL: MeshGoal = MeshGoal { tolerance_m: 4.0, fixed_spacing_cells: 64, max_points: MAX_TIN_POINTS };

    proptest! {
        #![proptest_config(seeded(40))]
        #[test]
        fn a_tin_comes_back_exactly(width in 2..80usize, height in 2..80usize, seed: u32) {
            let tin = greedy_tin(&with_voids(rough_ground(width, height, seed), seed), GOAL).unwrap();
            let in_order = |mut tin: TinChain| {
                for triangles in &mut tin.triangles {
                    for triangle in triangles.iter_mut() {
                        triangle.sort_unstable();
                    }
                    triangles.sort_unstable();
                }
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
