//! The daemon itself.

use std::path::Path;
use std::sync::Arc;
use std::thread;

use anyhow::{anyhow, bail};
use terrain_config::{Cluster, Scene};
use terraind_cluster::Node;
use terraind_cluster::nats::Connection;
use terraind_cluster::remote::{RemoteStore, ServerRole, SourceServer};
use terraind_scene::state::SceneState;
use terraind_sources::{BakeLimits, SceneFile, ServiceOptions, SourceInfos, SourceService};
use terraind_state::capture::{CaptureRequest, CaptureTarget};
use terraind_state::membership::Membership;
use terraind_state::shared::SharedState;
use terraind_state::state_file::StateFile;

use super::common;
use super::initial_scene::{start, start_node};
use crate::api::{self, Listener};
use crate::cli::arguments::Serve;
use crate::frame::{FrameLoop, Gpus};
use crate::process::device_lost;
use crate::process::logging::progress_bars;
use crate::tour_autoplay;
use crate::windows::Display;

/// Enough that one huge source does not keep the small ones waiting. Each takes memory of its own.
const BAKES_AT_ONCE: usize = 3;
/// Of those that may wait for the disk or start a process. More wait their turn.
const CALLS_AT_ONCE: usize = 8;
/// Where cores are short, frames come before a flood of calls, and calls before bakes.
const API_NICENESS: i32 = 5;

pub fn serve(arguments: Serve) -> anyhow::Result<()> {
    let demo = arguments
        .demo
        .as_ref()
        .map(|folder| folder.clone().unwrap_or_else(|| common::usual_cache().with_file_name("terraind-demo")));
    let config = demo.as_deref().map(terrain_bake::demo::write).transpose()?.or(arguments.config.clone());
    let scene_file = config.as_deref().map(SceneFile::load).transpose()?;
    let scene: Scene = scene_file
        .as_ref()
        .map_or_else(|| common::scene_of_files(&arguments.sources), |file| Ok(file.scene.clone()))?;

    // Dropped last, so that whoever sees the address free finds the cache free too.
    let address = || arguments.listen.clone().map_or_else(|| common::address(&scene), Ok);
    let listener = arguments.picture.is_none().then(|| Listener::bind(address()?, &scene.server)).transpose()?;
    let table = cluster_of(&scene, &arguments)?;
    let links = table.map(|table| anyhow::Ok([Connection::open(table)?, Connection::open(table)?])).transpose()?;
    let remote = links
        .as_ref()
        .zip(scene_file.as_ref())
        .map(|([_, bulk], file)| Arc::new(RemoteStore::new(bulk.clone(), file.folder().into())));
    let cache = common::open_cache(arguments.cache.as_deref(), &scene, remote.clone())?;
    let state = Arc::new(StateFile::of(
        config.as_deref(),
        arguments.node.as_deref().map(terraind_cluster::nats::subject_token).as_deref(),
    ));
    let (is_kept, is_fresh) = (config.is_some() && listener.is_some(), arguments.fresh && !device_lost::has_happened());
    let membership = links.as_ref().map(|_| Membership {
        file: scene.clone().into(),
        file_is_newer: true,
        data_version: cache.last_data_version(),
        ..Membership::default()
    });
    let mut new = SceneState::new(scene, arguments.size);
    new.node = arguments.node.clone();
    let started = match links {
        Some(_) => start_node(new, &state, is_fresh).map(|scene_state| (scene_state, SourceInfos::default())),
        None => start(new, (is_kept || device_lost::has_happened()).then_some(&*state), is_fresh, &cache),
    };
    let (mut scene_state, opened) = started.map_err(|error| match &arguments.sources.elevation {
        Some(_) if error.to_string().contains("[[dataset]]") => {
            anyhow!("{error} in a scene file, or see terraind --help for a flag")
        }
        _ => error,
    })?;
    if config.is_none() {
        state.remove();
    }
    let display = (!arguments.headless && listener.is_some()).then(Display::connect).transpose()?;
    let gpus =
        device_lost::when_gpu_is_back(|| Gpus::open(display.is_some(), scene_state.scene.render.gpu.as_deref()))?;
    let gpu = gpus.default.clone();
    scene_state.gpus = Some(gpus.adapters.names().into());
    if !device_lost::has_happened() {
        check_filed_gpus(&scene_state, config.as_deref())?;
    }

    let shared = SharedState::new(scene_state);
    shared.update(|state| (state.frames.device, state.cluster) = (gpu.name().into(), membership));
    let limits = BakeLimits { threads: 0, in_background: true };
    let source_service = SourceService::start(
        shared.clone(),
        cache,
        ServiceOptions {
            limits,
            max_parallel_bakes: BAKES_AT_ONCE,
            follows_files: true,
            scene_file,
            source_infos: opened,
            show_progress: progress_bars(),
        },
    );
    let node = match links.zip(remote.as_deref()) {
        Some(([link, bulk], remote)) => {
            SourceServer::start(bulk, ServerRole::Node(remote.folder.clone()), limits)?;
            Some(Node::join(shared.clone(), source_service.clone(), link, remote, is_fresh))
        }
        None => None,
    };
    device_lost::prepare(shared.clone(), &source_service, state.clone());
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.on_thread_start(|| _ = rustix::process::nice(API_NICENESS));
    let runtime = runtime.worker_threads(1).max_blocking_threads(CALLS_AT_ONCE).enable_all().build()?;
    thread::scope(|threads| {
        threads.spawn(|| {
            part(&shared, || {
                FrameLoop::new(shared.clone(), gpus, source_service.tile_cache.clone()).run(node.as_deref());
                Ok(())
            })
        });
        threads.spawn(|| shared.guard(|| tour_autoplay::direct(&shared, &source_service.tile_cache)));
        if is_kept {
            threads.spawn(|| shared.guard(|| state.keep(&shared)));
        }
        if let Some(listener) = &listener {
            tracing::info!("drawing with {}; listening on {}", gpu.name(), listener.address);
            threads.spawn(|| {
                part(&shared, || {
                    runtime.block_on(api::serve(
                        listener,
                        shared.clone(),
                        source_service.clone(),
                        node.clone(),
                        is_kept,
                    ))
                })
            });
        }
        match (display, &arguments.picture) {
            (Some(display), _) => part(&shared, || display.run(&shared, source_service.tile_cache.clone())),
            (_, Some(path)) => part(&shared, || save_picture(&shared, path)),
            _ => {}
        }
    });
    node.iter().for_each(|node| node.leave());
    source_service.stop();
    runtime.shutdown_timeout(std::time::Duration::from_millis(200));
    shared.update(|state| state.ending.clone()).unwrap_or(Ok(())).map_err(anyhow::Error::msg)
}

/// A GPU that the scene file names must be there. One that only the saved state names is done without.
fn check_filed_gpus(scene_state: &SceneState, file: Option<&Path>) -> anyhow::Result<()> {
    let mut filed = scene_state.clone();
    filed.set_scene(Scene::clone(&scene_state.filed));
    filed.check_gpus().map_err(|cause| anyhow!("{}: {cause}", file.unwrap_or(Path::new("the scene")).display()))
}

/// `None` for a daemon that is no node. A picture is of the whole scene, and is made by one machine.
fn cluster_of<'a>(scene: &'a Scene, arguments: &Serve) -> anyhow::Result<Option<&'a Cluster>> {
    let (nodes, file) = (scene.node_names(), arguments.config.clone().unwrap_or_default());
    match (&scene.cluster, &arguments.node) {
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

/// Runs one part of the daemon. However it ends, the others end with it.
fn part(shared: &SharedState, run: impl FnOnce() -> anyhow::Result<()>) {
    shared.guard(|| shared.shut_down(run().map_err(|error| error.to_string())));
}

fn save_picture(shared: &Arc<SharedState>, path: &Path) -> anyhow::Result<()> {
    let (reply, answer) = tokio::sync::oneshot::channel();
    shared.update(|state| {
        let screen = state.scene_state.screens[0].name.clone();
        state.captures.push(CaptureRequest {
            screen,
            target: CaptureTarget::Screen,
            depth: false,
            settled: true,
            revision: state.revision,
            reply,
        });
    });
    let picture = answer.blocking_recv()?.map_err(anyhow::Error::msg)?;
    if let Some(failure) = shared.read(|state| state.failures().into_iter().next()) {
        return Err(anyhow!(failure));
    }
    let write = || -> anyhow::Result<()> {
        let mut encoder = png::Encoder::new(std::fs::File::create(path)?, picture.size.x, picture.size.y);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        Ok(writer.write_image_data(picture.rgb.as_flattened()).and_then(|()| writer.finish())?)
    };
    write().map_err(|cause| {
        anyhow!("cannot write {}: {cause}; name a file in a folder that you can write to", path.display())
    })?;
    tracing::info!("the picture is in {}", path.display());
    Ok(())
}
