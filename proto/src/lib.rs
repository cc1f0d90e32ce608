//! The `terrain.v1` gRPC API, and the addresses at which it is served.

mod address;
pub mod token;

pub use address::Address;

/// The messages, the client and the server that are generated from `terrain/v1/terrain.proto`.
pub mod v1 {
    tonic::include_proto!("terrain.v1");
}

/// The API as an encoded `FileDescriptorSet`, which gRPC reflection serves.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
