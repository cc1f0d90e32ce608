//! Walls and bakes on several machines, with real NATS servers.

mod bake_workers;
mod credentials;
mod failover;
mod join_requirements;
mod object_store;
mod replicas;
mod wall;
