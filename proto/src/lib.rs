//! The `terrain.v1` gRPC API, and the addresses at which it is served.

mod address;
pub mod token;

pub use address::Address;

pub mod v1 {
    tonic::include_proto!("terrain.v1");
}

/// An encoded `FileDescriptorSet`.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
