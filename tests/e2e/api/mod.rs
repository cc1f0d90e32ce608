//! Steering the daemon through terrainctl and gRPC.

mod access_control;
mod pick_and_frame;
mod points;
mod rising_ground;
mod terrainctl;
mod tours_and_streams;
