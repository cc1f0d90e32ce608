//! Imports point one way, between crates and between the modules of each crate.

mod crate_layers;
mod module_cycles;
mod module_tree;
mod workspace;
