//! Recovers from a lost Vulkan device by executing the daemon again in the same process.
//!
//! Nothing of the old device can be trusted, even to be freed, and all that matters is in the saved state and the cache.

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use terraind_sources::SourceService;
use terraind_state::shared::SharedState;
use terraind_state::state_file::StateFile;

/// This environment variable is set in a daemon that has restarted itself.
const RESTARTED_VARIABLE: &str = "TERRAIND_RESTARTED";
/// The wait before each attempt to open a GPU that is being reset.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// The daemon gives up on a GPU that has not come back in this time.
const GPU_RESET_TIMEOUT: Duration = Duration::from_secs(60);

/// What a restart must stop and save first.
struct RestartContext {
    shared: Arc<SharedState>,
    source_service: Weak<SourceService>,
    state_file: Arc<StateFile>,
}

/// Only a daemon sets this. The subcommands do not restart.
static CONTEXT: OnceLock<RestartContext> = OnceLock::new();

/// Returns whether this process has restarted after losing its device.
pub fn has_happened() -> bool {
    std::env::var_os(RESTARTED_VARIABLE).is_some()
}

/// Enables the restart, both for `restart_if_lost` and for a panic that is about a lost device.
pub fn prepare(shared: Arc<SharedState>, source_service: &Arc<SourceService>, state_file: Arc<StateFile>) {
    let _ = CONTEXT.set(RestartContext { shared, source_service: Arc::downgrade(source_service), state_file });
    // vulkano panics if it finds the device lost while it frees something.
    let previous_hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        restart_if_lost(panic.payload_as_str().unwrap_or_default());
        previous_hook(panic);
    }));
}

/// Restarts the daemon if an error message says that the device is lost. It returns only if the message is about
/// something else, or if `prepare` has not been called.
pub fn restart_if_lost(message: &str) {
    let is_lost = message.contains("DeviceLost") || message.contains("device has been lost");
    if is_lost && let Some(context) = CONTEXT.get() {
        restart(context);
    }
}

fn restart(context: &RestartContext) -> ! {
    tracing::error!("the Vulkan device was lost; starting again with the same scene");
    if let Some(source_service) = context.source_service.upgrade() {
        source_service.stop();
    }
    // The shared state stays locked from the save to the `exec`, so that no command is accepted and then lost.
    let cause = context.shared.read(|state| {
        if let Err(error) = context.state_file.save(state.scene()) {
            tracing::error!("{error}");
        }
        Command::new(terraind_sources::daemon_program())
            .arg0("terraind")
            .args(std::env::args_os().skip(1))
            .env(RESTARTED_VARIABLE, "1")
            .exec()
    });
    tracing::error!("it cannot start again: {cause}");
    std::process::exit(1);
}

/// Calls `open` once. After a restart it calls `open` until that succeeds or `GPU_RESET_TIMEOUT` has passed.
pub fn when_gpu_is_back<T>(open: impl Fn() -> terrain_render::Result<T>) -> terrain_render::Result<T> {
    if !has_happened() {
        return open();
    }
    let started = Instant::now();
    loop {
        std::thread::sleep(RETRY_INTERVAL);
        match open() {
            Err(error) if started.elapsed() < GPU_RESET_TIMEOUT => tracing::warn!("{error}"),
            result => return result,
        }
    }
}
