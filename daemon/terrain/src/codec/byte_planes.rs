//! Entropy coding of mostly small integers: each byte plane goes through zstd, whose Huffman stage does the work.

use std::cell::RefCell;

use serde_bytes::ByteBuf;
use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::CParameter;

use super::versioned_payload::{DecodeError, require};

/// Moves the sign into the lowest bit, so that values near zero become small unsigned ones.
pub fn zigzag(value: i32) -> u32 {
    (value << 1 ^ value >> 31) as u32
}

/// Inverts `zigzag`.
pub fn unzigzag(value: u32) -> i32 {
    (value >> 1) as i32 ^ -((value & 1) as i32)
}

// Each thread keeps its contexts, since making them is slow beside the work on one tile.
thread_local! {
    static COMPRESSOR: RefCell<Compressor<'static>> = new_compressor().expect("zstd has those settings").into();
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

fn new_compressor() -> std::io::Result<Compressor<'static>> {
    let mut compressor = Compressor::new(1)?;
    // Short matches in noise cost more than the literals that they replace.
    compressor.set_parameter(CParameter::MinMatch(7))?;
    Ok(compressor)
}

/// Compresses bytes with zstd.
pub fn compress(bytes: &[u8]) -> Vec<u8> {
    COMPRESSOR.with_borrow_mut(|compressor| compressor.compress(bytes)).expect("zstd compresses any bytes in memory")
}

/// Inverts `compress`. The result must be `length` bytes long.
pub fn decompress(compressed: &[u8], length: usize) -> Result<Vec<u8>, DecodeError> {
    match DECOMPRESSOR.with_borrow_mut(|decompressor| decompressor.decompress(compressed, length)) {
        Ok(bytes) if bytes.len() == length => Ok(bytes),
        _ => Err(DecodeError::Damaged),
    }
}

/// Compresses the byte planes of some integers, from the lowest byte up. High planes that are all zero are left out.
pub fn encode_planes(values: &[u32]) -> Vec<ByteBuf> {
    let used_bits = 32 - values.iter().fold(0, |union, value| union | value).leading_zeros();
    let mut planes = Vec::new();
    for shift in (0..used_bits).step_by(8) {
        let plane: Vec<u8> = values.iter().map(|value| (value >> shift) as u8).collect();
        planes.push(compress(&plane).into());
    }
    planes
}

/// Inverts `encode_planes` for `count` integers.
pub fn decode_planes(planes: &[ByteBuf], count: usize) -> Result<Vec<u32>, DecodeError> {
    require(planes.len() <= 4)?;
    let mut values = vec![0; count];
    for (index, plane) in planes.iter().enumerate() {
        for (value, byte) in values.iter_mut().zip(decompress(plane, count)?) {
            *value |= u32::from(byte) << (8 * index);
        }
    }
    Ok(values)
}
