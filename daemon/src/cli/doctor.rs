//! `terraind doctor`: checks whether this machine can run the daemon, and says what to do if it cannot.

use anyhow::bail;
use serde::Serialize;
use serde_json::json;
use terrain_config::{Cluster, Scene};
use terrain_render::Presentation;
use terraind_cluster::nats::Connection;
use terraind_scene::{Machine, SceneState};
use terraind_state::printable::printable;
use terraind_state::state_file::{self, StateFile};

use super::arguments::Doctor;
use super::{cache_folder, listen_address, stdout};
use crate::api::Listener;
use crate::frame::Gpus;
use crate::windows::Display;

/// Less free space than this on the cache's disk gets a warning.
const MIN_FREE_BYTES: u64 = 1 << 30;

/// The message of a check that did not fail. A check that fails returns an error.
enum Finding {
    Good(String),
    /// The daemon works, but could work better.
    Warning(String),
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(into = "&str")]
enum Verdict {
    Ok,
    Warning,
    Failed,
}

impl From<Verdict> for &str {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Ok => "ok",
            Verdict::Warning => "warning",
            Verdict::Failed => "failed",
        }
    }
}

/// The result of one check, which is one line of the output.
#[derive(Serialize)]
struct Diagnosis {
    name: &'static str,
    #[serde(rename = "state")]
    verdict: Verdict,
    message: String,
}

impl Diagnosis {
    fn new(name: &'static str, finding: anyhow::Result<Finding>) -> Self {
        match finding {
            Ok(Finding::Good(message)) => Self { name, verdict: Verdict::Ok, message },
            Ok(Finding::Warning(message)) => Self { name, verdict: Verdict::Warning, message },
            Err(error) => Self { name, verdict: Verdict::Failed, message: error.to_string() },
        }
    }

    fn to_text(&self) -> String {
        let verdict: &str = self.verdict.into();
        format!("{:<8} {verdict:<8} {}", self.name, printable(&self.message))
    }
}

/// Prints the result of every check. Returns an error if any failed.
pub fn doctor(arguments: Doctor) -> anyhow::Result<()> {
    let scene = match &arguments.config {
        Some(file) => Scene::load(file)?,
        None => Scene::default(),
    };
    // The socket is checked first, while the process has only one thread.
    let socket = check_socket(&arguments, &scene);
    let mut diagnoses = vec![
        Diagnosis::new("driver", check_driver(&scene)),
        Diagnosis::new("display", Ok(check_display())),
        Diagnosis::new("gdal", check_gdal()),
        Diagnosis::new("socket", socket),
        Diagnosis::new("cache", check_cache(&arguments, &scene)),
        Diagnosis::new("state", check_saved_state(&arguments)),
    ];
    if let Some(cluster) = &scene.cluster {
        diagnoses.push(Diagnosis::new("nats", check_nats(cluster)));
    }

    if arguments.json {
        stdout::print(json!({ "checks": diagnoses }))?;
    } else {
        stdout::print(diagnoses.iter().map(Diagnosis::to_text).collect::<Vec<_>>().join("\n"))?;
    }
    let failures = diagnoses.iter().filter(|diagnosis| diagnosis.verdict == Verdict::Failed);
    let failed_names: Vec<&str> = failures.map(|diagnosis| diagnosis.name).collect();
    if !failed_names.is_empty() {
        bail!("these need mending: {}", failed_names.join(", "));
    }
    Ok(())
}

fn check_driver(scene: &Scene) -> anyhow::Result<Finding> {
    let Gpus { adapters, default: gpu } = Gpus::open(Presentation::Headless, scene.render.gpu.as_deref())?;
    // In a cluster, only a running node knows which of the screens are on this machine.
    if scene.cluster.is_none() {
        let machine = Machine { gpus: Some(adapters.names()), ..Machine::default() };
        SceneState::new(scene.clone(), machine).check_gpus().map_err(anyhow::Error::msg)?;
    }
    let name = gpu.name();
    if gpu.is_software() {
        return Ok(Finding::Warning(format!("{name} draws on the CPU; for a wall, install your GPU's Vulkan driver")));
    }
    Ok(Finding::Good(name.into()))
}

/// A missing display is only a warning, since the daemon can run headless.
fn check_display() -> Finding {
    match Display::connect().and_then(Display::monitors) {
        Ok(monitors) => {
            let names: Vec<_> = monitors.iter().map(|monitor| &monitor.name).collect();
            Finding::Good(format!("monitors: {names:?}"))
        }
        Err(error) => Finding::Warning(error.to_string()),
    }
}

fn check_gdal() -> anyhow::Result<Finding> {
    let version = terrain_bake::gdal_version()?;
    if !terraind_sources::is_sandbox_supported() {
        return Ok(Finding::Warning(format!(
            "{version}, but clients on TCP cannot add files; use Linux 5.13 or later, with Landlock"
        )));
    }
    Ok(Finding::Good(version))
}

fn check_socket(arguments: &Doctor, scene: &Scene) -> anyhow::Result<Finding> {
    let address = match &arguments.listen {
        Some(address) => address.clone(),
        None => listen_address::of_scene(scene)?,
    };
    match Listener::bind(address, &scene.server) {
        Ok(listener) => Ok(Finding::Good(format!("{} is free", listener.address))),
        Err(error) => warning_if_in_use(error),
    }
}

fn check_cache(arguments: &Doctor, scene: &Scene) -> anyhow::Result<Finding> {
    let cache = match cache_folder::open(arguments.cache.as_deref(), scene, None) {
        Ok(cache) => cache,
        Err(error) => return warning_if_in_use(error),
    };
    let folder = cache.store.dir();
    let disk = rustix::fs::statvfs(folder)?;
    let free_bytes = disk.f_bavail * disk.f_frsize;
    let used_mb = cache.store.bytes() / 1_000_000;
    let usage = format!("{} has {used_mb} MB, and {} MB are free", folder.display(), free_bytes / 1_000_000);
    if free_bytes < MIN_FREE_BYTES {
        return Ok(Finding::Warning(format!("{usage}; make room, or name another folder with --cache")));
    }
    Ok(Finding::Good(usage))
}

/// A socket or a cache that a running daemon holds is not a failure.
fn warning_if_in_use(error: anyhow::Error) -> anyhow::Result<Finding> {
    let message = error.to_string();
    if message.contains("in use by") { Ok(Finding::Warning(message)) } else { Err(error) }
}

fn check_saved_state(arguments: &Doctor) -> anyhow::Result<Finding> {
    if let Some(scene_file) = &arguments.config {
        StateFile::of(Some(scene_file), None).read()?;
    }
    let folder = state_file::folder();
    let nearest_existing = folder.ancestors().find(|ancestor| ancestor.exists()).unwrap_or(&folder);
    if !nearest_existing.is_dir() || rustix::fs::access(nearest_existing, rustix::fs::Access::WRITE_OK).is_err() {
        bail!("{} cannot be written; mend its permissions, or set XDG_STATE_HOME", folder.display());
    }
    Ok(Finding::Good(format!("it is kept in {}", folder.display())))
}

fn check_nats(cluster: &Cluster) -> anyhow::Result<Finding> {
    let connection = Connection::open(cluster)?;
    if let Some(cause) = connection.connection_error() {
        bail!(cause);
    }
    if let Err(cause) = connection.runtime.block_on(connection.jetstream.query_account()) {
        bail!(connection.describe_failure(cause));
    }
    if cluster.replicas > 1 && !connection.has_server_cluster() {
        let cure = "join more servers to it, or set replicas = 1 in [cluster]";
        bail!("{} is a lone server, and cannot keep {} replicas; {cure}", cluster.servers(), cluster.replicas);
    }
    let version = connection.client.server_info().version;
    Ok(Finding::Good(format!("{} has version {version} and JetStream", cluster.servers())))
}
