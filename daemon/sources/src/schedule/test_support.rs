//! What the tests of the state machines share.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use proptest::test_runner::{Config, RngSeed};

/// Returns the time so many milliseconds after the start of a test.
pub fn at(milliseconds: u64) -> Instant {
    static START: LazyLock<Instant> = LazyLock::new(|| Instant::now() + Duration::from_secs(3600));
    *START + Duration::from_millis(milliseconds)
}

/// Returns the settings of a property test that tries the same cases in every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2004), failure_persistence: None, ..Config::default() }
}
