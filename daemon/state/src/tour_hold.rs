//! Lets the picture settle during a tour that never ends.
//!
//! While a client waits for a settled picture, frames are drawn from a copy of the scene in which the tour stands still.
//! The scene itself does not change, so the tour keeps its time, and a client that may only read can wait too.

use std::time::Instant;

use terraind_scene::SceneState;

#[derive(Default)]
pub struct TourHold {
    /// The number of clients that wait for a settled picture, apart from those of local captures.
    pub waiters: usize,
    held: Option<HeldScene>,
}

struct HeldScene {
    scene: SceneState,
    /// The revision of the state that it is a copy of.
    revision: u64,
}

impl TourHold {
    /// Returns the scene to draw in place of `live`, which has `revision`. The tour is not held while anything else
    /// moves, since the picture could not settle then.
    pub fn hold(&mut self, live: &SceneState, revision: u64, now: Instant) -> SceneState {
        if self.held.as_ref().is_none_or(|held| held.revision != revision) {
            let still = live.with_endless_tour_held(now).filter(|scene| !scene.is_animated(now));
            self.held = still.map(|scene| HeldScene { scene, revision });
        }
        self.held.as_ref().map_or(live, |held| &held.scene).clone()
    }

    pub fn is_holding(&self) -> bool {
        self.held.is_some()
    }

    pub fn release(&mut self) {
        self.held = None;
    }
}
