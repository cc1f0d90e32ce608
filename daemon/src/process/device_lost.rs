//! Starts the daemon again in its own process when the Vulkan device is lost. Nothing of the old device can be trusted even
//! to be freed, and all that matters is in the saved state and the cache.

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use terraind_sources::SourceService;
use terraind_state::shared::SharedState;
use terraind_state::state_file::StateFile;

/// Is set in a daemon that has started itself again.
const MARK: &str = "TERRAIND_RESTARTED";
/// For a GPU to come back from its reset.
const PAUSE: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_secs(60);

static PARTS: OnceLock<(Arc<SharedState>, Weak<SourceService>, Arc<StateFile>)> = OnceLock::new();

pub fn has_happened() -> bool {
    std::env::var_os(MARK).is_some()
}

pub fn prepare(shared: Arc<SharedState>, source_service: &Arc<SourceService>, state: Arc<StateFile>) {
    let _ = PARTS.set((shared, Arc::downgrade(source_service), state));
    // vulkano panics if it finds the device lost while it frees something.
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        restart_if_lost(panic.payload_as_str().unwrap_or_default());
        usual(panic);
    }));
}

/// Returns only if the message is about something else, or if this is no daemon.
pub fn restart_if_lost(message: &str) {
    let is_lost = message.contains("DeviceLost") || message.contains("device has been lost");
    let Some((shared, source_service, state)) = PARTS.get().filter(|_| is_lost) else { return };
    tracing::error!("the Vulkan device was lost; starting again with the same scene");
    source_service.upgrade().iter().for_each(|source_service| source_service.stop());
    // No command is taken while the hub is held.
    let cause = shared.read(|now| {
        state.save(now.scene()).unwrap_or_else(|error| tracing::error!("{error}"));
        Command::new(terraind_sources::daemon_program())
            .arg0("terraind")
            .args(std::env::args_os().skip(1))
            .env(MARK, "1")
            .exec()
    });
    tracing::error!("it cannot start again: {cause}");
    std::process::exit(1);
}

/// Calls `open`. After a restart it waits for the device.
pub fn when_gpu_is_back<T>(open: impl Fn() -> terrain_render::Result<T>) -> terrain_render::Result<T> {
    let started = Instant::now();
    loop {
        std::thread::sleep(if has_happened() { PAUSE } else { Duration::ZERO });
        match open() {
            Err(error) if has_happened() && started.elapsed() < PATIENCE => tracing::warn!("{error}"),
            opened => return opened,
        }
    }
}
