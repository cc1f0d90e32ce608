//! Walls and bakes on several machines, with a real nats-server.

mod bake_workers;
mod failover;
mod join_requirements;
mod wall;
