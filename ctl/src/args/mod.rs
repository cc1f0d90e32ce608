//! Kinds of argument that several commands take.

pub mod coordinates;
pub mod numbers;
pub mod paths;
pub mod shared_subcommands;
