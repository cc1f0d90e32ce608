//! Feeds changed copies of valid input to each parser and decoder that the project wrote.

pub mod allocator;
mod file_parsers;
mod mutator;
mod tile_decoders;

use crate::harness::sandbox::Sandbox;

/// Tries `rounds` changed copies of each kind of input, and returns the number of kinds.
pub fn run(sandbox: &Sandbox, rounds: usize) -> usize {
    file_parsers::run(sandbox, rounds) + tile_decoders::run(sandbox, rounds)
}
