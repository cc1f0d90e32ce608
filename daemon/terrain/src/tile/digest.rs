//! The content address of a stored payload.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::key::TileKey;

/// Names a payload by what went into it: its input samples and the settings.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Digest(pub [u8; 16]);

/// The output is 32 hexadecimal digits. It also names files and stored objects, so it must not change.
impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

/// A stored payload, with the tile that it was stored for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StoredTile {
    pub key: TileKey,
    pub digest: Digest,
}
