//! Steering the daemon through terrainctl and gRPC.

mod access_control;
mod terrainctl;
mod tours_and_streams;
