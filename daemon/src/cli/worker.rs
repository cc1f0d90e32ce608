//! `terraind worker`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::anyhow;
use terrain_config::{Cluster, Scene};
use terraind_cluster::nats::Connection;
use terraind_cluster::remote::{ServerRole, SourceServer};
use terraind_sources::{BakeLimits, start_fork_server};
use tokio::signal::unix::{SignalKind, signal};

use crate::cli::arguments::Worker;

/// Between looks at the connection.
const PERIOD: Duration = Duration::from_millis(200);

/// Until SIGINT or SIGTERM. The part in hand is then done again by another.
pub fn worker(arguments: Worker) -> anyhow::Result<()> {
    let scene = arguments.config.as_deref().map(Scene::load).transpose()?.unwrap_or_default();
    let nats = arguments.nats.or(scene.cluster.as_ref().map(|table| table.nats.clone()));
    let nats = nats.ok_or(anyhow!("the scene file has no [cluster]; add one, or give --nats URL"))?;
    let root = |folder: PathBuf| {
        let found = std::path::absolute(&folder).ok().filter(|folder| folder.is_dir());
        found.ok_or(anyhow!("the data root {} is no folder; mount it, or correct its path", folder.display()))
    };
    let roots = arguments.data_roots.into_iter().chain(scene.server.data_roots.0.iter().map(PathBuf::from));
    let roots: Vec<PathBuf> = roots.map(root).collect::<Result<_, _>>()?;
    if roots.is_empty() {
        tracing::warn!("whoever can reach NATS can have any of this user's files baked; add --data-root DIR");
    }
    let link = Connection::open(&Cluster { nats, ..scene.cluster.unwrap_or_default() })?;
    let limits = BakeLimits { threads: arguments.threads.map_or(0, usize::from), in_background: true };
    start_fork_server();
    SourceServer::start(link.clone(), ServerRole::Worker(roots), limits)?;
    link.runtime.block_on(async {
        let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        let mut was_connected = None;
        loop {
            let trouble = link.connection_error();
            if was_connected.replace(trouble.is_none()) != Some(trouble.is_none()) {
                match trouble {
                    Some(cause) => tracing::warn!("{cause}"),
                    None if link.client.flush().await.is_ok() => {
                        tracing::info!("taking work from {}", link.config.servers())
                    }
                    None => was_connected = None,
                }
            }
            tokio::select! {
                _ = interrupt.recv() => return Ok(()),
                _ = terminate.recv() => return Ok(()),
                () = tokio::time::sleep(PERIOD) => {}
            }
        }
    })
}
