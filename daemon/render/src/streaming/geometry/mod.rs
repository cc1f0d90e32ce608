//! Keeps all vertices and indices in one device-local buffer.

pub mod cache;
pub mod pool;
