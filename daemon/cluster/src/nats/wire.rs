//! The encoding of messages. Each opens with its sender's version, and only the same version reads the rest.

use std::hash::{BuildHasher, RandomState};
use std::time::SystemTime;

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Raise the number after the plus sign whenever a message changes between releases.
pub const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), "+4");
/// Another machine's version is cut to this length in a message.
const MAX_VERSION_CHARS: usize = 40;
const ZSTD_LEVEL: i32 = 1;

pub fn encode(message: &impl Serialize) -> Bytes {
    encode_unversioned(&(VERSION, message)).into()
}

/// Encodes a part of a message, or a stored value that has a version of its own.
pub fn encode_unversioned(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain records serialize")
}

/// An error is the predicate of a sentence about the sender, such as "is garbled".
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    match postcard::take_from_bytes::<&str>(bytes) {
        Ok((VERSION, rest)) => postcard::from_bytes(rest).map_err(|_| "is garbled".into()),
        Ok((version, _)) => Err(describe_mismatch(version)),
        Err(_) => Err("is garbled".into()),
    }
}

pub fn compress(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, ZSTD_LEVEL).expect("memory can be read and written")
}

/// Returns `None` for bytes that are damaged.
pub fn decompress(compressed: &[u8]) -> Option<Vec<u8>> {
    zstd::decode_all(compressed).ok()
}

/// Returns the predicate of a sentence about a machine that has another version.
pub fn describe_mismatch(version: &str) -> String {
    let version: String = version.chars().take(MAX_VERSION_CHARS).collect();
    format!("has version {version}, and this one {VERSION}; install the same terraind everywhere")
}

/// Returns a number that is different at each call and on every machine, and is never 0.
pub fn unique_id() -> u64 {
    RandomState::new().hash_one((std::process::id(), SystemTime::now())).max(1)
}
