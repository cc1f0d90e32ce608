//! Unix signals: SIGINT and SIGTERM end the daemon, and SIGHUP reloads its files.

use std::io;

use terraind_cluster::RequestError;
use terraind_scene::{ChangeRequest, Reload};
use terraind_state::printable::printable;
use terraind_state::shared::SharedState;
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::access::Access;
use super::service::Backend;

/// The handlers are installed when this is made.
pub struct ExitSignals {
    interrupt: Signal,
    terminate: Signal,
}

impl ExitSignals {
    pub fn install() -> io::Result<Self> {
        Ok(Self { interrupt: signal(SignalKind::interrupt())?, terminate: signal(SignalKind::terminate())? })
    }

    /// Returns once the daemon is ending, whether for a signal or for another cause.
    pub async fn until_exit(mut self, shared: &SharedState) {
        tokio::select! {
            _ = self.interrupt.recv() => shared.shut_down(Ok(())),
            _ = self.terminate.recv() => shared.shut_down(Ok(())),
            () = shared.when(|state| state.is_ending()) => {}
        }
    }
}

/// Reads the tokens, the scene file and every source again at each SIGHUP.
pub async fn reload_on_hangup(mut hangup: Signal, backend: &Backend, access: &Access) {
    while hangup.recv().await.is_some() {
        tracing::info!("reloading");
        if let Err(error) = access.read_tokens() {
            tracing::error!("{error}");
        }
        reload_sources(backend).await;
    }
}

/// `sync` starts its work when it is called. Its future only tells the end, which nobody waits for here.
async fn reload_sources(backend: &Backend) {
    let config = backend.shared.read(|state| state.scene().config().clone());
    let datasets = config.datasets.iter().map(|dataset| Reload::Dataset(dataset.name.clone()));
    let layers = config.layers.iter().map(|layer| Reload::Layer(layer.name.clone()));
    let reloads: Vec<Reload> = datasets.chain(layers).collect();
    let Some(node) = &backend.node else {
        drop(backend.sources.sync(reloads));
        return;
    };
    // A node reads its own scene file, but the leader reloads the sources.
    drop(backend.sources.sync(Vec::new()));
    let result = node.apply(ChangeRequest::of_reloads(reloads), None).await;
    if let Err(RequestError::NoLeader(cause) | RequestError::Refused(cause)) = result {
        tracing::error!("{}", printable(&cause));
    }
}
