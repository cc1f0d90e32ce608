//! A brief run of the fuzzer.

use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::stress::fuzz;
use terrain_tests::stress::fuzz::allocator::TrackingAllocator;

#[global_allocator]
static ALLOCATOR: TrackingAllocator = TrackingAllocator;

#[test]
fn no_parser_or_decoder_panics_or_makes_an_outsize_allocation() {
    let kinds_of_input = fuzz::run(&Sandbox::default(), 300);
    assert_eq!(kinds_of_input, 24);
}
