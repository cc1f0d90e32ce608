//! The trials, briefly.

use std::time::Duration;

use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::stress;
use terrain_tests::stress::BackgroundLoad;

#[global_allocator]
static ALLOCATOR: stress::TrackingAllocator = stress::TrackingAllocator;

#[test]
fn kills_lose_neither_the_picture_nor_a_command() {
    stress::kills(&Sandbox::default(), 6);
}

#[test]
fn each_damaged_file_of_the_cache_heals() {
    assert!(stress::damage(&Sandbox::default(), 1) >= 15);
}

#[test]
fn threads_and_descriptors_do_not_pile_up() {
    let readings = stress::soak(&Sandbox::default(), Duration::ZERO, |round| round < 10);
    let least =
        |part: usize, of: usize| readings[5 * part..][..5].iter().map(|reading| reading[of]).fold(f64::MAX, f64::min);
    assert!([2, 3].iter().all(|&of| least(1, of) < least(0, of) + 5.0), "{readings:?}");
}

#[test]
fn fifty_clients_lose_no_command() {
    assert!(
        stress::crowd(&Sandbox::default(), "160x100", (50, 1000, BackgroundLoad::None), 1)[0] > 0.0,
        "no frame was drawn"
    );
}

#[test]
fn a_flooding_or_slow_client_holds_up_neither_frames_nor_commands() {
    for nuisance in [BackgroundLoad::Flood, BackgroundLoad::SlowReaders] {
        assert!(stress::crowd(&Sandbox::default(), "160x100", (1, 20, nuisance), 1)[0] > 0.0, "no frame was drawn");
    }
}

#[test]
fn no_parser_or_decoder_panics_or_takes_outsize_memory() {
    assert_eq!(stress::fuzz(&Sandbox::default(), 300), 24);
}
