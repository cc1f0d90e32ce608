//! Wraps a change of the scene with the time that it takes.

use terrain_proto::v1::{self, change::Change};

/// Returns a change that takes effect at once.
pub fn immediate(change: Change) -> v1::Change {
    gradual(change, 0.0)
}

/// Returns a change that flies or fades for `duration_s`.
pub fn gradual(change: Change, duration_s: f64) -> v1::Change {
    v1::Change { change: Some(change), duration: duration_s }
}
