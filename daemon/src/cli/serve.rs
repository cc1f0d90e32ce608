//! `terraind` with no subcommand: the daemon itself. This file starts its parts and joins them up.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use terrain_config::{Cluster, Scene};
use terrain_render::Presentation;
use terraind_cluster::Node;
use terraind_cluster::nats::{Connection, subject_token};
use terraind_cluster::remote::{RemoteStore, ServerRole, SourceServer};
use terraind_scene::{Command, Machine, SceneState, StartMode};
use terraind_sources::{BakeLimits, Cache, SceneFile, ServiceOptions, SourceService};
use terraind_state::reports::frames::FramesReport;
use terraind_state::shared::SharedState;
use terraind_state::state_file::StateFile;
use terraind_state::writers::{ClusterWriter, NodeStart, Writers};
use terraind_state::{ground_watch, saver};
use tokio::runtime::Runtime;

use super::arguments::Serve;
use super::initial_scene::{self, OpenedScene};
use super::{cache_folder, listen_address, picture, scene_from_files};
use crate::api::{self, Backend, Listener};
use crate::frame::{self, FrameLoop, Gpus};
use crate::process::device_lost;
use crate::process::logging::progress_bars;
use crate::tour_autoplay;
use crate::windows::Display;

/// With more, one huge source keeps the small ones waiting less. Each takes memory of its own.
const MAX_PARALLEL_BAKES: usize = 3;
/// Bakes use every core, at a low priority.
const BAKE_LIMITS: BakeLimits = BakeLimits { threads: 0, in_background: true };
/// Where cores are short, frames come before a flood of calls, and calls before bakes.
const API_NICENESS: i32 = 5;
/// The time that the API's last tasks get at the exit.
const API_SHUTDOWN_TIMEOUT: Duration = Duration::from_millis(200);

pub fn serve(arguments: Serve) -> anyhow::Result<()> {
    let config_path = config_path(&arguments)?;
    let scene_file = config_path.as_deref().map(SceneFile::load).transpose()?;
    let config = match &scene_file {
        Some(file) => file.scene.clone(),
        None => scene_from_files::build(&arguments.sources)?,
    };

    // The listener is dropped last, so that whoever sees the address free finds the cache free too.
    let listener = bind(&arguments, &config)?;
    let connections = match (cluster_table(&config, &arguments)?, &scene_file) {
        (Some(table), Some(file)) => Some(ClusterConnections::open(table, file.folder())?),
        _ => None,
    };
    let remote = connections.as_ref().map(|connections| connections.remote.clone());
    let cache = cache_folder::open(arguments.cache.as_deref(), &config, remote)?;

    let node_token = arguments.node.as_deref().map(subject_token);
    let state_file = Arc::new(StateFile::of(config_path.as_deref(), node_token.as_deref()));
    let is_saved = config_path.is_some() && listener.is_some();
    let mode = if arguments.fresh && !device_lost::has_happened() { StartMode::Fresh } else { StartMode::Restore };
    let node_start = connections
        .as_ref()
        .map(|_| NodeStart { local_file: config.clone().into(), data_version: cache.last_data_version() });
    let OpenedScene { scene, source_infos } = open_scene(&arguments, config, &state_file, is_saved, mode, &cache)?;
    if config_path.is_none() {
        state_file.remove();
    }

    let display = if arguments.headless || listener.is_none() { None } else { Some(Display::connect()?) };
    let presentation = if display.is_some() { Presentation::Windows } else { Presentation::Headless };
    let gpus = device_lost::when_gpu_is_back(|| Gpus::open(presentation, scene.config().render.gpu.as_deref()))?;
    let scene = scene.after(&Command::SetGpus(gpus.adapters.names()), Instant::now());
    check_gpus_of_file(&scene, config_path.as_deref())?;
    let device = gpus.default.name().to_owned();

    let Writers { shared, sources, frames, windows, saver, cluster } = Writers::new(scene, node_start);
    frames.publish(&FramesReport { device: device.clone(), ..FramesReport::default() });
    let options = ServiceOptions {
        limits: BAKE_LIMITS,
        max_parallel_bakes: MAX_PARALLEL_BAKES,
        follows_files: true,
        scene_file,
        source_infos,
        show_progress: progress_bars(),
    };
    let sources = SourceService::start(sources, cache, options);
    let node = connections.map(|connections| connections.join(cluster, &sources, mode)).transpose()?;
    device_lost::prepare(shared.clone(), &sources, state_file.clone());
    let runtime = api_runtime()?;

    thread::scope(|threads| {
        threads.spawn(|| {
            run_part(&shared, || {
                frame::run(FrameLoop::new(frames, gpus, sources.tile_cache.clone()), node.as_deref());
                Ok(())
            })
        });
        threads.spawn(|| shared.guard(|| tour_autoplay::run(&shared)));
        threads.spawn(|| shared.guard(|| ground_watch::run(&shared)));
        if is_saved {
            threads.spawn(|| shared.guard(|| saver::run(&state_file, &saver)));
        }
        if let Some(listener) = &listener {
            tracing::info!("drawing with {device}; listening on {}", listener.address);
            let backend = Backend { shared: shared.clone(), sources: sources.clone(), node: node.clone(), is_saved };
            let server = api::serve(listener, backend);
            threads.spawn(|| run_part(&shared, || runtime.block_on(server)));
        }
        if let Some(display) = display {
            run_part(&shared, || display.run(windows, sources.tile_cache.clone()));
        } else if let Some(path) = &arguments.picture {
            run_part(&shared, || picture::save(&shared, path));
        }
    });

    if let Some(node) = &node {
        node.leave();
    }
    sources.stop();
    runtime.shutdown_timeout(API_SHUTDOWN_TIMEOUT);
    match shared.read(|state| state.exit_error()) {
        Some(error) => Err(anyhow!(error)),
        None => Ok(()),
    }
}

/// Runs one part of the daemon. However it ends, the others end with it.
fn run_part(shared: &SharedState, run: impl FnOnce() -> anyhow::Result<()>) {
    shared.guard(|| shared.shut_down(run().map_err(|error| error.to_string())));
}

/// Returns the scene file's path. For `--demo` it writes the demo's files first.
fn config_path(arguments: &Serve) -> anyhow::Result<Option<PathBuf>> {
    let Some(demo_folder) = arguments.demo.clone() else { return Ok(arguments.config.clone()) };
    let folder = demo_folder.unwrap_or_else(|| cache_folder::default_path().with_file_name("terraind-demo"));
    Ok(Some(terrain_bake::demo::write(&folder)?))
}

/// Returns `None` for `--picture`, which serves no API.
fn bind(arguments: &Serve, config: &Scene) -> anyhow::Result<Option<Listener>> {
    if arguments.picture.is_some() {
        return Ok(None);
    }
    let address = match &arguments.listen {
        Some(address) => address.clone(),
        None => listen_address::of_scene(config)?,
    };
    Listener::bind(address, &config.server).map(Some)
}

/// Returns `None` for a daemon that is no node. A picture is of the whole scene, and is made by one machine.
fn cluster_table<'a>(config: &'a Scene, arguments: &Serve) -> anyhow::Result<Option<&'a Cluster>> {
    let nodes = config.node_names();
    let file = arguments.config.clone().unwrap_or_default();
    match (&config.cluster, &arguments.node) {
        (Some(_), None) if arguments.picture.is_none() => {
            bail!("{} has a [cluster]; add --node with one of {nodes:?}", file.display())
        }
        (None, Some(_)) => bail!("{} has no [cluster]; add one, or leave out --node", file.display()),
        (_, Some(node)) if node.trim().is_empty() || node.contains(char::is_control) || node.len() > 400 => {
            bail!("--node {node:?} is no name; give one of {nodes:?}")
        }
        (Some(table), Some(node)) => {
            if !nodes.is_empty() && !nodes.contains(node) {
                tracing::warn!("no screen has node = {node:?}, so this one draws nothing; they have {nodes:?}");
            }
            Ok(Some(table))
        }
        _ => Ok(None),
    }
}

/// A node's two connections to NATS. Tiles have their own, so that no frame waits behind them.
struct ClusterConnections {
    for_frames: Arc<Connection>,
    for_tiles: Arc<Connection>,
    remote: Arc<RemoteStore>,
    scene_folder: PathBuf,
}

impl ClusterConnections {
    fn open(table: &Cluster, scene_folder: &Path) -> anyhow::Result<Self> {
        let for_frames = Connection::open(table)?;
        let for_tiles = Connection::open(table)?;
        let remote = Arc::new(RemoteStore::new(for_tiles.clone(), scene_folder.into()));
        Ok(Self { for_frames, for_tiles, remote, scene_folder: scene_folder.into() })
    }

    fn join(self, writer: ClusterWriter, sources: &Arc<SourceService>, mode: StartMode) -> anyhow::Result<Arc<Node>> {
        SourceServer::start(self.for_tiles, ServerRole::Node(self.scene_folder), BAKE_LIMITS)?;
        Ok(Node::join(writer, sources.clone(), self.for_frames, &self.remote, mode))
    }
}

fn open_scene(
    arguments: &Serve,
    config: Scene,
    state_file: &StateFile,
    is_saved: bool,
    mode: StartMode,
    cache: &Cache,
) -> anyhow::Result<OpenedScene> {
    let machine = Machine {
        node: arguments.node.clone(),
        screen_size: arguments.size,
        working_dir: std::env::current_dir().unwrap_or_default(),
        ..Machine::default()
    };
    let from_file = SceneState::new(config, machine);
    if arguments.node.is_some() {
        return initial_scene::for_node(from_file, state_file, mode);
    }
    let state_file = (is_saved || device_lost::has_happened()).then_some(state_file);
    initial_scene::for_daemon(from_file, state_file, mode, cache).map_err(|error| {
        let has_no_scene_file = arguments.sources.elevation.is_some();
        if has_no_scene_file && error.to_string().contains("[[dataset]]") {
            anyhow!("{error} in a scene file, or see terraind --help for a flag")
        } else {
            error
        }
    })
}

/// A GPU that the scene file names must be there at the first start. One that only the saved state names, or that has
/// not come back from a reset, is done without.
fn check_gpus_of_file(scene: &SceneState, file: Option<&Path>) -> anyhow::Result<()> {
    if device_lost::has_happened() {
        return Ok(());
    }
    let file = file.unwrap_or(Path::new("the scene"));
    scene.check_gpus_of_file().map_err(|cause| anyhow!("{}: {cause}", file.display()))
}

fn api_runtime() -> std::io::Result<Runtime> {
    tokio::runtime::Builder::new_multi_thread()
        .on_thread_start(|| _ = rustix::process::nice(API_NICENESS))
        .worker_threads(1)
        .max_blocking_threads(api::BLOCKING_THREADS)
        .enable_all()
        .build()
}
