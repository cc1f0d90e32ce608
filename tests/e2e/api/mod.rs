//! Steering the daemon through terrainctl and gRPC.

pub mod access_control;
pub mod terrainctl;
pub mod tours_and_streams;
