//! Entropy coding of mostly small integers: each byte plane goes through zstd, whose Huffman stage does the work.

use zstd::bulk::{Compressor, decompress};
use zstd::zstd_safe::CParameter;

use super::{DecodeError, require};

/// Folds the sign into the lowest bit, so that small values stay small.
pub fn fold(value: i32) -> u32 {
    (value << 1 ^ value >> 31) as u32
}

pub fn unfold(value: u32) -> i32 {
    (value >> 1) as i32 ^ -((value & 1) as i32)
}

pub fn squeeze(bytes: &[u8]) -> Vec<u8> {
    let compress = || {
        let mut compressor = Compressor::new(1)?;
        // Short matches in noise cost more than the literals that they replace.
        compressor.set_parameter(CParameter::MinMatch(7))?;
        compressor.compress(bytes)
    };
    compress().expect("zstd compresses any bytes in memory")
}

pub fn expand(squeezed: &[u8], length: usize) -> Result<Vec<u8>, DecodeError> {
    decompress(squeezed, length).ok().filter(|bytes| bytes.len() == length).ok_or(DecodeError::Damaged)
}

/// The planes from the lowest byte up, without those that are all zero at the top.
pub fn pack(values: &[u32]) -> Vec<Vec<u8>> {
    let bits = 32 - values.iter().fold(0, |all, value| all | value).leading_zeros();
    let plane = |shift: u32| squeeze(&values.iter().map(|value| (value >> shift) as u8).collect::<Vec<_>>());
    (0..bits).step_by(8).map(plane).collect()
}

pub fn unpack(planes: &[Vec<u8>], count: usize) -> Result<Vec<u32>, DecodeError> {
    require(planes.len() <= 4)?;
    let mut values = vec![0; count];
    for (plane, shift) in planes.iter().zip((0..).step_by(8)) {
        values.iter_mut().zip(expand(plane, count)?).for_each(|(value, byte)| *value |= u32::from(byte) << shift);
    }
    Ok(values)
}
