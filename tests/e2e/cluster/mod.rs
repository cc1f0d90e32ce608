//! Walls and bakes on several machines, with a real nats-server.

pub mod bake_workers;
pub mod failover;
pub mod wall;
