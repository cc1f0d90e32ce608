//! Applies a stream's updates of markers, and holds them back while a client waits for a settled picture.

use std::time::{Duration, Instant};

use terrain_proto::v1;
use terraind_scene::{Command, Context, StreamedMarkers};

use crate::shared::SharedState;
use crate::state::State;

/// Streams are held back for this long at a time. A longer time lets a slower picture settle, and leaves markers stale.
const MAX_HOLD: Duration = Duration::from_secs(10);
/// They then get this long to catch up.
const CATCH_UP_TIME: Duration = Duration::from_secs(1);
/// They are not held back for a picture that will still be in motion after this long.
const MAX_REMAINING_MOTION: Duration = Duration::from_secs(3);

impl SharedState {
    /// Applies the updates, all or none. Nobody waits for them to be saved, and the lock is held only to swap the result in.
    pub fn stream_markers(&self, updates: Vec<v1::MarkerUpdate>) -> Result<(), String> {
        let scene = self.read(|state| state.scene.clone());
        let command = Command::StreamMarkers(StreamedMarkers::new(&scene, updates, Instant::now())?.into());
        self.update(|state| {
            if state.scene.is_follower() {
                return Err("this node has lost the lead; try again".into());
            }
            state.scene = terraind_scene::apply(&state.scene, &command, &Context::default(), Instant::now())?;
            state.revision += 1;
            Ok(())
        })
    }

    /// Waits while a picture is about to settle for a client, which it never would if a stream went on.
    pub async fn until_markers_may_change(&self) {
        if !self.read(should_hold_markers) {
            *self.markers_held_since.lock() = None;
            return;
        }
        let held_since = *self.markers_held_since.lock().get_or_insert_with(Instant::now);
        let released = self.when(|state| !should_hold_markers(state));
        if tokio::time::timeout(remaining_hold(held_since.elapsed()), released).await.is_ok() {
            *self.markers_held_since.lock() = None;
        }
    }
}

fn should_hold_markers(state: &State) -> bool {
    if !state.is_settled_picture_awaited() {
        return false;
    }
    let now = Instant::now();
    let without_tour = state.scene.with_endless_tour_held(now);
    !without_tour.as_ref().unwrap_or(&state.scene).is_animated(now + MAX_REMAINING_MOTION)
}

/// Holding and catching up take turns for as long as a client waits.
fn remaining_hold(held_for: Duration) -> Duration {
    let cycle_s = (MAX_HOLD + CATCH_UP_TIME).as_secs_f64();
    MAX_HOLD.saturating_sub(Duration::from_secs_f64(held_for.as_secs_f64() % cycle_s))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_that_never_ends_lets_the_streams_catch_up_now_and_then() {
        let remaining_s =
            [0.0, 4.0, 10.5, 12.0].map(|held_s| remaining_hold(Duration::from_secs_f64(held_s)).as_secs());
        assert_eq!(remaining_s, [10, 6, 0, 9]);
    }
}
