//! The envelope of every stored payload: one byte with the format's version, and then a postcard record.

use serde::{Deserialize, Serialize};

/// Why a payload cannot be read.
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

/// Reads a record that `seal` wrote with the `supported` version.
pub fn unseal<'a, T: Deserialize<'a>>(supported: u8, bytes: &'a [u8]) -> Result<T, DecodeError> {
    let (&found, record) = bytes.split_first().ok_or(DecodeError::Damaged)?;
    if found != supported {
        return Err(DecodeError::Version { found, supported });
    }
    postcard::from_bytes(record).map_err(|_| DecodeError::Damaged)
}

/// Reports the payload as damaged unless the condition holds.
pub(crate) fn require(condition: bool) -> Result<(), DecodeError> {
    if condition { Ok(()) } else { Err(DecodeError::Damaged) }
}

/// Checks that a decoder refuses every truncation and another version, and survives every changed byte.
#[cfg(test)]
pub(crate) fn assert_robust<T>(bytes: &[u8], decode: impl Fn(&[u8]) -> Result<T, DecodeError>) {
    assert!((0..bytes.len()).all(|length| decode(&bytes[..length]).is_err()));
    for index in 0..bytes.len() {
        for flipped_bits in [0x01, 0x40, 0xff] {
            let mut changed = bytes.to_vec();
            changed[index] ^= flipped_bits;
            let result = decode(&changed);
            assert!(index > 0 || matches!(result, Err(DecodeError::Version { .. })));
        }
    }
}
