//! The stored forms of tiles. Each payload opens with its format's version.

pub(crate) mod byte_planes;
pub mod height_codec;
pub mod image_codec;

use serde::{Deserialize, Serialize};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    #[error("it is in format {found}, and this terraind reads format {supported}")]
    Version { found: u8, supported: u8 },
    #[error("it is damaged")]
    Damaged,
}

/// Writes a version and a record.
pub fn seal(version: u8, record: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(record, vec![version]).expect("plain records serialize")
}

pub fn unseal<'a, T: Deserialize<'a>>(supported: u8, bytes: &'a [u8]) -> Result<T, DecodeError> {
    match bytes.split_first() {
        Some((&found, _)) if found != supported => Err(DecodeError::Version { found, supported }),
        Some((_, record)) => postcard::from_bytes(record).map_err(|_| DecodeError::Damaged),
        None => Err(DecodeError::Damaged),
    }
}

pub(crate) fn require(condition: bool) -> Result<(), DecodeError> {
    condition.then_some(()).ok_or(DecodeError::Damaged)
}

/// Checks that a decoder refuses every truncation and a later version, and survives every changed byte.
#[cfg(test)]
pub(crate) fn assert_robust<T>(bytes: &[u8], decode: impl Fn(&[u8]) -> Result<T, DecodeError>) {
    assert!((0..bytes.len()).all(|length| decode(&bytes[..length]).is_err()));
    for (at, flip) in (0..bytes.len()).flat_map(|at| [(at, 0x01), (at, 0x40), (at, 0xff)]) {
        let mut changed = bytes.to_vec();
        changed[at] ^= flip;
        let result = decode(&changed);
        assert!(at > 0 || matches!(result, Err(DecodeError::Version { .. })));
    }
}
