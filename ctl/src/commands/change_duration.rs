//! Wraps a change of the scene with its duration, so that it is immediate or gradual.

use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

/// Returns a change that takes effect at once.
pub fn immediate(change: Change) -> v1::Change {
    gradual(change, 0.0)
}

/// Returns a change that flies or fades for `duration_s`.
pub fn gradual(change: Change, duration_s: f64) -> v1::Change {
    v1::Change { change: Some(change), duration: duration_s }
}
