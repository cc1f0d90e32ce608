//! Messages open with their sender's version. Only the same version reads the rest.

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Raise the number whenever a message changes between releases.
pub const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), "+2");

pub fn encode(message: &impl Serialize) -> Bytes {
    postcard::to_stdvec(&(VERSION, message)).expect("plain records serialize").into()
}

/// An error says what the sender is, if that can be told.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    match postcard::take_from_bytes::<&str>(bytes) {
        Ok((VERSION, rest)) => postcard::from_bytes(rest).map_err(|_| "is garbled".into()),
        Ok((version, _)) => Err(mismatch(version)),
        Err(_) => Err("is garbled".into()),
    }
}

/// Goes on from the other's name.
pub fn mismatch(version: &str) -> String {
    let version: String = version.chars().take(40).collect();
    format!("has version {version}, and this one {VERSION}; install the same terraind everywhere")
}

/// Different at each call, on every machine, and never 0.
pub fn unique() -> u64 {
    use std::hash::BuildHasher;
    std::hash::RandomState::new().hash_one((std::process::id(), std::time::SystemTime::now())).max(1)
}
