//! Lossless coding of the source's triangles. Points come in the order of their first use, and each is coded as its
//! difference from the one before, so near triangles make small numbers.

use glam::DVec3;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::stored_triangles::{CELL_MASK_BYTES, SourceTin};
use crate::codec::byte_planes::{compress, decode_planes, decompress, encode_planes, unzigzag, zigzag};
use crate::codec::{DecodeError, require, seal, unseal};
use crate::tile::MAX_RASTER_SIDE;

const VERSION: u8 = 1;
/// The x and y of each point must be multiples of `2^-FRACTION_BITS` cells.
pub const FRACTION_BITS: u32 = 24;
/// The most triangles in one payload.
pub const MAX_TRIANGLES: usize = 1 << 22;

#[derive(Serialize, Deserialize)]
struct SourceTinRecord {
    point_count: u32,
    triangle_count: u32,
    surveyed_count: u32,
    /// This many low bits are zero in all fixed-point coordinates, and are left out.
    zero_bits: u8,
    x: CoordinateDeltas,
    y: CoordinateDeltas,
    /// The differences between the bits of consecutive heights, as single-precision floats.
    height_deltas: Vec<ByteBuf>,
    /// For each corner, how far its point lies before the next unused one.
    corner_offsets: Vec<ByteBuf>,
    grid_cell_mask: Option<ByteBuf>,
}

/// The differences between consecutive coordinates along one axis, zigzag coded in 64 bits.
#[derive(Serialize, Deserialize)]
struct CoordinateDeltas {
    low_words: Vec<ByteBuf>,
    high_words: Vec<ByteBuf>,
}

/// Returns the stored form of a TIN whose points are in the order of their first use.
pub fn encode(tin: &SourceTin) -> Vec<u8> {
    let fixed_point =
        |axis: usize| tin.points.iter().map(move |point| (point[axis] * f64::from(1 << FRACTION_BITS)) as i64);
    let used_bits = fixed_point(0).chain(fixed_point(1)).fold(1 << FRACTION_BITS, |union, value| union | value);
    let zero_bits = used_bits.trailing_zeros();
    let has_grid_cells = !tin.grid_cell_mask.is_empty();
    let record = SourceTinRecord {
        point_count: tin.points.len() as u32,
        triangle_count: tin.triangles.len() as u32,
        surveyed_count: tin.surveyed_count as u32,
        zero_bits: zero_bits as u8,
        x: CoordinateDeltas::encode(fixed_point(0).map(|value| value >> zero_bits)),
        y: CoordinateDeltas::encode(fixed_point(1).map(|value| value >> zero_bits)),
        height_deltas: encode_heights(&tin.points),
        corner_offsets: encode_corners(&tin.triangles),
        grid_cell_mask: has_grid_cells.then(|| compress(&tin.grid_cell_mask).into()),
    };
    seal(VERSION, &record)
}

/// Inverts `encode`.
pub fn decode(bytes: &[u8]) -> Result<SourceTin, DecodeError> {
    let record: SourceTinRecord = unseal(VERSION, bytes)?;
    let point_count = record.point_count as usize;
    let triangle_count = record.triangle_count as usize;
    let surveyed_count = record.surveyed_count as usize;
    require(triangle_count <= MAX_TRIANGLES && point_count <= 3 * triangle_count && surveyed_count <= triangle_count)?;
    require(u32::from(record.zero_bits) <= FRACTION_BITS)?;

    let triangles = decode_corners(&record.corner_offsets, triangle_count, point_count)?;
    let unit_cells = f64::from(1 << record.zero_bits) / f64::from(1 << FRACTION_BITS);
    let mut points = vec![DVec3::ZERO; point_count];
    record.x.decode(&mut points, 0, unit_cells)?;
    record.y.decode(&mut points, 1, unit_cells)?;
    decode_heights(&record.height_deltas, &mut points)?;
    let max_coordinate = f64::from(16 * MAX_RASTER_SIDE);
    require(points.iter().all(|point| point.is_finite() && point.truncate().abs().max_element() <= max_coordinate))?;

    let grid_cell_mask = match record.grid_cell_mask {
        Some(mask) => decompress(&mask, CELL_MASK_BYTES)?,
        None => Vec::new(),
    };
    Ok(SourceTin { points, triangles, surveyed_count, grid_cell_mask })
}

impl CoordinateDeltas {
    fn encode(coordinates: impl ExactSizeIterator<Item = i64>) -> Self {
        let mut low_words = Vec::with_capacity(coordinates.len());
        let mut high_words = Vec::with_capacity(coordinates.len());
        let mut previous = 0;
        for coordinate in coordinates {
            let delta = coordinate.wrapping_sub(previous);
            let zigzagged = (delta << 1 ^ delta >> 63) as u64;
            low_words.push(zigzagged as u32);
            high_words.push((zigzagged >> 32) as u32);
            previous = coordinate;
        }
        Self { low_words: encode_planes(&low_words), high_words: encode_planes(&high_words) }
    }

    /// Sets each point's coordinate along `axis`.
    fn decode(&self, points: &mut [DVec3], axis: usize, unit_cells: f64) -> Result<(), DecodeError> {
        let low_words = decode_planes(&self.low_words, points.len())?;
        let high_words = decode_planes(&self.high_words, points.len())?;
        let mut coordinate = 0i64;
        for ((point, low), high) in points.iter_mut().zip(low_words).zip(high_words) {
            let zigzagged = u64::from(high) << 32 | u64::from(low);
            let delta = (zigzagged >> 1) as i64 ^ -((zigzagged & 1) as i64);
            coordinate = coordinate.wrapping_add(delta);
            point[axis] = coordinate as f64 * unit_cells;
        }
        Ok(())
    }
}

fn encode_heights(points: &[DVec3]) -> Vec<ByteBuf> {
    let mut deltas = Vec::with_capacity(points.len());
    let mut previous = 0;
    for point in points {
        let bits = (point.z as f32).to_bits() as i32;
        deltas.push(zigzag(bits.wrapping_sub(previous)));
        previous = bits;
    }
    encode_planes(&deltas)
}

fn decode_heights(planes: &[ByteBuf], points: &mut [DVec3]) -> Result<(), DecodeError> {
    let deltas = decode_planes(planes, points.len())?;
    let mut bits = 0i32;
    for (point, delta) in points.iter_mut().zip(deltas) {
        bits = bits.wrapping_add(unzigzag(delta));
        point.z = f32::from_bits(bits as u32).into();
    }
    Ok(())
}

fn encode_corners(triangles: &[[u32; 3]]) -> Vec<ByteBuf> {
    let mut offsets = Vec::with_capacity(3 * triangles.len());
    let mut next_unused = 0;
    for &corner in triangles.as_flattened() {
        offsets.push(next_unused - corner);
        next_unused += u32::from(corner == next_unused);
    }
    encode_planes(&offsets)
}

fn decode_corners(planes: &[ByteBuf], triangle_count: usize, point_count: usize) -> Result<Vec<[u32; 3]>, DecodeError> {
    let mut corners = decode_planes(planes, 3 * triangle_count)?;
    let mut next_unused = 0u32;
    for corner in &mut corners {
        let offset = *corner;
        *corner = next_unused.checked_sub(offset).ok_or(DecodeError::Damaged)?;
        next_unused += u32::from(offset == 0);
    }
    require(next_unused as usize == point_count)?;
    let (triangles, _) = corners.as_chunks();
    Ok(triangles.to_vec())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::assert_robust;

    #[test]
    fn triangles_come_back_exactly_and_damage_never_panics() {
        let point = |i: u32| {
            DVec3::new(
                f64::from(i * i) * 9_000.015_625 - 7.0,
                0.5 + f64::from(i % 3) / f64::from(1 << 24),
                f64::from(i) * -1.25,
            )
        };
        let tin = SourceTin::from_triangles([([7, 2, 5], true), ([5, 2, 0], true), ([9, 7, 5], false)], point);
        let tin = SourceTin { grid_cell_mask: vec![0x31; CELL_MASK_BYTES], ..tin };
        assert_eq!(decode(&encode(&tin)).as_ref(), Ok(&tin));
        assert_robust(&encode(&tin), decode);
    }
}
