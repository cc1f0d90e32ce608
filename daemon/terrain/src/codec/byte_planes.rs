//! Entropy coding of mostly small integers: each byte plane goes through zstd, whose Huffman stage does the work.

use std::cell::RefCell;

use serde_bytes::ByteBuf;
use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::CParameter;

use super::{DecodeError, require};

/// Folds the sign into the lowest bit, so that small values stay small.
pub fn fold(value: i32) -> u32 {
    (value << 1 ^ value >> 31) as u32
}

pub fn unfold(value: u32) -> i32 {
    (value >> 1) as i32 ^ -((value & 1) as i32)
}

thread_local! {
    /// Kept, since making them is slow beside the work on one tile.
    static COMPRESSOR: RefCell<Compressor<'static>> = {
        // Short matches in noise cost more than the literals that they replace.
        let made = Compressor::new(1).and_then(|mut new| new.set_parameter(CParameter::MinMatch(7)).map(|()| new));
        made.expect("zstd has those settings").into()
    };
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

pub fn squeeze(bytes: &[u8]) -> Vec<u8> {
    COMPRESSOR.with_borrow_mut(|compressor| compressor.compress(bytes)).expect("zstd compresses any bytes in memory")
}

pub fn expand(squeezed: &[u8], length: usize) -> Result<Vec<u8>, DecodeError> {
    let bytes = DECOMPRESSOR.with_borrow_mut(|decompressor| decompressor.decompress(squeezed, length));
    bytes.ok().filter(|bytes| bytes.len() == length).ok_or(DecodeError::Damaged)
}

/// The planes from the lowest byte up, without those that are all zero at the top.
pub fn pack(values: &[u32]) -> Vec<ByteBuf> {
    let bits = 32 - values.iter().fold(0, |all, value| all | value).leading_zeros();
    let plane = |shift: u32| squeeze(&values.iter().map(|value| (value >> shift) as u8).collect::<Vec<_>>());
    (0..bits).step_by(8).map(plane).map(ByteBuf::from).collect()
}

pub fn unpack(planes: &[ByteBuf], count: usize) -> Result<Vec<u32>, DecodeError> {
    require(planes.len() <= 4)?;
    let mut values = vec![0; count];
    for (plane, shift) in planes.iter().zip((0..).step_by(8)) {
        values.iter_mut().zip(expand(plane, count)?).for_each(|(value, byte)| *value |= u32::from(byte) << shift);
    }
    Ok(values)
}
