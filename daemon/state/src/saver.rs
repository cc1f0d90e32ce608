//! The thread that keeps the state file up to date.

use std::time::{Duration, Instant};

use crate::printable::printable;
use crate::state_file::StateFile;
use crate::writers::SaveWriter;

/// What nobody waits for, such as the mouse's moves and a tour's time, is saved this often.
const PERIOD: Duration = Duration::from_secs(1);
/// The next save waits this long for each change that the last one held, so that a flood of commands shares few saves.
/// A longer delay leaves more of the CPU to the frames, and makes the flood's client wait longer. Other clients
/// do not wait for it: see `SharedState::request_prompt_save`.
const DELAY_PER_CHANGE: Duration = Duration::from_millis(3);
const MAX_DELAY: Duration = Duration::from_millis(30);

/// Saves the scene whenever it has changed, until the daemon ends, and once more then.
pub fn run(file: &StateFile, writer: &SaveWriter) {
    let mut last_revision = 0;
    let mut last_error = None;
    loop {
        let (scene, revision, is_ending) =
            writer.read(|state| (state.scene().clone(), state.revision(), state.is_ending()));
        let started = Instant::now();
        let error = file.save(&scene).err();
        if error != last_error
            && let Some(error) = &error
        {
            tracing::error!("{}", printable(error));
        }
        writer.publish(revision, error.clone());
        if is_ending {
            return;
        }

        let is_outdated = error.is_some() || scene.is_touring() || scene.has_unchecked_camera();
        let delay = DELAY_PER_CHANGE.mul_f64((revision - last_revision) as f64).min(MAX_DELAY);
        writer.wait(None, move |state| is_outdated || state.revision() != revision);
        writer.wait(Some(started + PERIOD), move |state| state.save_request > revision);
        writer.wait(Some(started + delay), move |state| state.prompt_save_request > revision);
        last_revision = revision;
        last_error = error;
    }
}
