//! Coding of facets, without loss. Points come in the order of their first use, so near triangles make small steps.

use glam::DVec3;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::codec::byte_planes::{expand, fold, pack, squeeze, unfold, unpack};
use crate::codec::{DecodeError, require, seal, unseal};
use crate::source_tin::SourceTin;
use crate::tile::{MAX_RASTER_SIDE, TILE_CELLS};

const VERSION: u8 = 1;
/// Places are multiples of 2 to the minus this many cells.
pub const FRACTION_BITS: u32 = 24;
/// Of triangles in one payload.
pub const MAX_TRIANGLES: usize = 1 << 22;
const PLAIN_BYTES: usize = (TILE_CELLS * TILE_CELLS / 8) as usize;

#[derive(Serialize, Deserialize)]
struct Record {
    counts: [u32; 3],
    /// The low bits that all places leave at zero.
    spare_bits: u8,
    /// For x and y, the steps' low and high words.
    steps: [Vec<ByteBuf>; 4],
    heights: Vec<ByteBuf>,
    /// How far back from the next new point each corner is.
    corners: Vec<ByteBuf>,
    plain: Option<ByteBuf>,
}

fn steps<T: Copy + Default>(values: impl Iterator<Item = T>, step: impl Fn(T, T) -> T) -> impl Iterator<Item = T> {
    values.scan(T::default(), move |last, value| Some(step(value, std::mem::replace(last, value))))
}

pub fn encode(facets: &SourceTin) -> Vec<u8> {
    let whole =
        |axis: usize| facets.points.iter().map(move |point| (point[axis] * f64::from(1 << FRACTION_BITS)) as i64);
    let spare_bits = whole(0).chain(whole(1)).fold(1 << FRACTION_BITS, |all, value| all | value).trailing_zeros();
    let words = |axis: usize, shift: u32| {
        let folded = steps(whole(axis).map(|value| value >> spare_bits), i64::wrapping_sub)
            .map(|step| (step << 1 ^ step >> 63) as u64);
        pack(&folded.map(|step| (step >> shift) as u32).collect::<Vec<_>>())
    };
    let heights = steps(facets.points.iter().map(|point| (point.z as f32).to_bits() as i32), i32::wrapping_sub);
    let mut next = 0;
    let back = |&corner: &u32| {
        let back = next - corner;
        next += u32::from(back == 0);
        back
    };
    let record = Record {
        counts: [facets.points.len(), facets.triangles.len(), facets.surveyed_count].map(|count| count as u32),
        spare_bits: spare_bits as u8,
        steps: [words(0, 0), words(0, 32), words(1, 0), words(1, 32)],
        heights: pack(&heights.map(fold).collect::<Vec<_>>()),
        corners: pack(&facets.triangles.as_flattened().iter().map(back).collect::<Vec<_>>()),
        plain: (!facets.grid_cell_mask.is_empty()).then(|| squeeze(&facets.grid_cell_mask).into()),
    };
    seal(VERSION, &record)
}

pub fn decode(bytes: &[u8]) -> Result<SourceTin, DecodeError> {
    let record: Record = unseal(VERSION, bytes)?;
    let [count, triangles, surveyed] = record.counts.map(|count| count as usize);
    require(
        triangles <= MAX_TRIANGLES
            && count <= 3 * triangles
            && surveyed <= triangles
            && u32::from(record.spare_bits) <= FRACTION_BITS,
    )?;
    let (mut corners, mut next) = (unpack(&record.corners, 3 * triangles)?, 0u32);
    for corner in &mut corners {
        (*corner, next) = (next.checked_sub(*corner).ok_or(DecodeError::Damaged)?, next + u32::from(*corner == 0));
    }
    require(next as usize == count)?;
    let (mut points, unit) =
        (vec![DVec3::ZERO; count], f64::from(1 << record.spare_bits) / f64::from(1 << FRACTION_BITS));
    for axis in 0..2 {
        let (low, high, mut at) =
            (unpack(&record.steps[2 * axis], count)?, unpack(&record.steps[2 * axis + 1], count)?, 0i64);
        for ((point, low), high) in points.iter_mut().zip(low).zip(high) {
            let folded = u64::from(high) << 32 | u64::from(low);
            at = at.wrapping_add((folded >> 1) as i64 ^ -((folded & 1) as i64));
            point[axis] = at as f64 * unit;
        }
    }
    let mut bits = 0i32;
    for (point, step) in points.iter_mut().zip(unpack(&record.heights, count)?) {
        bits = bits.wrapping_add(unfold(step));
        point.z = f32::from_bits(bits as u32).into();
    }
    require(
        points
            .iter()
            .all(|point| point.is_finite() && point.truncate().abs().max_element() <= f64::from(16 * MAX_RASTER_SIDE)),
    )?;
    let plain = record.plain.map_or(Ok(Vec::new()), |plain| expand(&plain, PLAIN_BYTES))?;
    Ok(SourceTin { points, triangles: corners.as_chunks().0.to_vec(), surveyed_count: surveyed, grid_cell_mask: plain })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::assert_robust;

    #[test]
    fn facets_come_back_exactly_and_damage_never_panics() {
        let point = |i: u32| {
            DVec3::new(
                f64::from(i * i) * 9_000.015_625 - 7.0,
                0.5 + f64::from(i % 3) / f64::from(1 << 24),
                f64::from(i) * -1.25,
            )
        };
        let facets = SourceTin::from_triangles([([7, 2, 5], true), ([5, 2, 0], true), ([9, 7, 5], false)], point);
        let facets = SourceTin { grid_cell_mask: vec![0x31; PLAIN_BYTES], ..facets };
        assert_eq!(decode(&encode(&facets)).as_ref(), Ok(&facets));
        assert_robust(&encode(&facets), decode);
    }
}
