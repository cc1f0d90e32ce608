//! The thread that measures a camera against the ground after the mouse, a stream or a tour has moved it.
//!
//! Those moves are made under the lock or in the frame loop, where nothing may wait for heights.

use std::time::{Duration, Instant};

use crate::shared::SharedState;

/// While a camera is being steered, it is measured this often.
const PERIOD: Duration = Duration::from_millis(100);

/// Runs until the daemon ends.
pub fn run(shared: &SharedState) {
    while !shared.read(|state| state.is_ending()) {
        shared.wait(None, |state| state.scene().is_ground_check_due(state.data()));
        shared.check_ground();
        shared.wait(Some(Instant::now() + PERIOD), |_| false);
    }
}
