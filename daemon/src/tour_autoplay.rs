//! The thread that starts a tour when nobody steers, resumes a restored one, and compiles a playing one again when its
//! file or the ground changes. Compiling reads heights, which the frame loop must not wait for.

use std::time::{Duration, Instant};

use terraind_scene::{Command, Context};
use terraind_state::printable::printable;
use terraind_state::shared::SharedState;

/// The time before a tour that could not start is tried again.
const RETRY_DELAY: Duration = Duration::from_secs(1);

/// Runs until the daemon ends.
pub fn run(shared: &SharedState) {
    let mut last_error = None;
    while !shared.read(|state| state.is_ending()) {
        if !wait_until_due(shared) {
            continue;
        }
        let error = update_tour(shared).err();
        if let Some(message) = &error {
            if error != last_error {
                tracing::error!("{}", printable(message));
            }
            shared.wait(Some(Instant::now() + RETRY_DELAY), |_| false);
        }
        last_error = error;
    }
}

/// Returns false if it woke only because the idle tour's time has changed.
fn wait_until_due(shared: &SharedState) -> bool {
    let planned = shared.read(|state| state.scene().idle_tour_start());
    shared.wait(planned, move |state| {
        let start = state.scene().idle_tour_start();
        state.scene().is_tour_outdated() || start.is_some_and(|start| planned.is_none_or(|planned| start < planned))
    });
    shared.read(|state| {
        let scene = state.scene();
        scene.is_tour_outdated() || scene.idle_tour_start().is_some_and(|start| start <= Instant::now())
    })
}

fn update_tour(shared: &SharedState) -> Result<(), String> {
    let (scene, data) = shared.read(|state| (state.scene().clone(), state.data().clone()));
    let context = Context::new(&data);
    // The first pass, on a copy, compiles the tour without holding the lock.
    let _ = terraind_scene::apply(&scene, &Command::UpdateTour, &context, Instant::now());
    let result = shared.apply(&Command::UpdateTour, &context);
    if result.is_err() {
        shared.apply(&Command::SkipTourUpdate, &context)?;
    }
    result
}
