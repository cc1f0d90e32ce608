//! `terraind worker`: takes bake jobs from the work queue of any cluster on a NATS server.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::bail;
use terrain_config::{Cluster, Scene};
use terraind_cluster::nats::Connection;
use terraind_cluster::remote::{ServerRole, SourceServer};
use terraind_sources::{BakeLimits, start_fork_server};
use tokio::signal::unix::{SignalKind, signal};

use super::arguments::Worker;

/// The time between checks of the connection, for the log.
const POLL_INTERVAL: Duration = Duration::from_millis(200);

/// Works until SIGINT or SIGTERM. Another worker then repeats the job that was running.
pub fn worker(arguments: Worker) -> anyhow::Result<()> {
    let scene = match &arguments.config {
        Some(file) => Scene::load(file)?,
        None => Scene::default(),
    };
    let cluster = cluster_table(&arguments, &scene)?;
    let data_roots = data_roots(&arguments, &scene)?;
    if data_roots.is_empty() {
        tracing::warn!("whoever can reach NATS can have any of this user's files baked; add --data-root DIR");
    }
    let connection = Connection::open(&cluster)?;
    let limits = BakeLimits { threads: arguments.threads.map_or(0, usize::from), in_background: true };
    start_fork_server();
    SourceServer::start(connection.clone(), ServerRole::Worker(data_roots), limits)?;
    connection.runtime.block_on(log_connection_until_signal(&connection))
}

/// Returns the scene's `[cluster]` table, with the server that `--nats` names.
fn cluster_table(arguments: &Worker, scene: &Scene) -> anyhow::Result<Cluster> {
    match (arguments.nats.clone(), scene.cluster.clone()) {
        (Some(nats), table) => Ok(Cluster { nats, ..table.unwrap_or_default() }),
        (None, Some(table)) => Ok(table),
        (None, None) => bail!("the scene file has no [cluster]; add one, or give --nats URL"),
    }
}

/// Returns the absolute paths of the folders that the flags and the scene allow the worker to read.
fn data_roots(arguments: &Worker, scene: &Scene) -> anyhow::Result<Vec<PathBuf>> {
    let from_flags = arguments.data_roots.iter().map(PathBuf::as_path);
    let from_scene = scene.server.data_roots.0.iter().map(Path::new);
    let mut roots = Vec::new();
    for folder in from_flags.chain(from_scene) {
        match std::path::absolute(folder) {
            Ok(root) if root.is_dir() => roots.push(root),
            _ => bail!("the data root {} is no folder; mount it, or correct its path", folder.display()),
        }
    }
    Ok(roots)
}

/// What the log last said about the connection.
#[derive(PartialEq)]
enum LoggedState {
    Unknown,
    Connected,
    Disconnected,
}

/// Logs each time that the connection is made or lost. Returns at SIGINT or SIGTERM.
async fn log_connection_until_signal(connection: &Connection) -> anyhow::Result<()> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut logged = LoggedState::Unknown;
    loop {
        logged = log_change(connection, logged).await;
        tokio::select! {
            _ = interrupt.recv() => return Ok(()),
            _ = terminate.recv() => return Ok(()),
            () = tokio::time::sleep(POLL_INTERVAL) => {}
        }
    }
}

async fn log_change(connection: &Connection, logged: LoggedState) -> LoggedState {
    if let Some(cause) = connection.connection_error() {
        if logged != LoggedState::Disconnected {
            tracing::warn!("{cause}");
        }
        return LoggedState::Disconnected;
    }
    if logged != LoggedState::Connected {
        if connection.client.flush().await.is_err() {
            return LoggedState::Unknown;
        }
        tracing::info!("taking work from {}", connection.config.servers());
    }
    LoggedState::Connected
}
