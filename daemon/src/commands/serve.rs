//! The daemon itself.

use std::path::Path;
use std::sync::Arc;
use std::thread;

use anyhow::anyhow;
use terrain_config::Scene;

use super::setup;
use super::start::start;
use crate::api::{self, Listener};
use crate::cli::Serve;
use crate::frames::FrameLoop;
use crate::hub::{CaptureOrder, Hub, Subject};
use crate::live::Live;
use crate::sources::{Keeper, Limits, Options, SceneFile};
use crate::state_file::StateFile;
use crate::windows::Display;
use crate::{restart, shows};

/// Enough that one huge source does not keep the small ones waiting. Each takes memory of its own.
const BAKES_AT_ONCE: usize = 3;
/// Of those that may wait for the disk or start a process. More wait their turn.
const CALLS_AT_ONCE: usize = 8;

pub fn serve(arguments: Serve) -> anyhow::Result<()> {
    let demo = arguments
        .demo
        .as_ref()
        .map(|folder| folder.clone().unwrap_or_else(|| setup::usual_cache().with_file_name("terraind-demo")));
    let config = demo.as_deref().map(terrain_bake::demo::write).transpose()?.or(arguments.config.clone());
    let scene_file = config.as_deref().map(SceneFile::load).transpose()?;
    let scene: Scene =
        scene_file.as_ref().map_or_else(|| setup::scene_of_files(&arguments.sources), |file| Ok(file.scene.clone()))?;

    // Dropped last, so that whoever sees the address free finds the cache free too.
    let address = || arguments.listen.clone().map_or_else(|| setup::address(&scene), Ok);
    let listener = arguments.picture.is_none().then(|| Listener::bind(address()?, &scene.server)).transpose()?;
    let cache = setup::open_cache(arguments.cache.as_deref(), &scene)?;
    let (state, is_kept) = (Arc::new(StateFile::of(config.as_deref())), config.is_some() && listener.is_some());
    let (read, is_fresh) =
        ((is_kept || restart::has_happened()).then_some(&*state), arguments.fresh && !restart::has_happened());
    let (live, opened) = start(Live::new(scene, arguments.size), read, is_fresh, &cache).map_err(|error| {
        match &arguments.sources.elevation {
            Some(_) if error.to_string().contains("[[dataset]]") => {
                anyhow!("{error} in a scene file, or see terraind --help for a flag")
            }
            _ => error,
        }
    })?;
    if config.is_none() {
        state.remove();
    }
    let display = (!arguments.headless && listener.is_some()).then(Display::connect).transpose()?;
    let gpu = restart::open_gpu(display.is_some(), live.scene.render.gpu.as_deref().unwrap_or_default())?;

    let hub = Hub::new(live);
    hub.update(|state| state.frames.device = gpu.name().into());
    let limits = Limits { threads: 0, in_background: true };
    let keeper = Keeper::start(
        hub.clone(),
        cache,
        Options { limits, bakes_at_once: BAKES_AT_ONCE, watches: true, scene_file, opened },
    );
    restart::prepare(hub.clone(), &keeper, state.clone());
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.worker_threads(1).max_blocking_threads(CALLS_AT_ONCE).enable_all().build()?;
    thread::scope(|threads| {
        threads.spawn(|| {
            part(&hub, || {
                Ok(FrameLoop::new(hub.clone(), gpu.clone(), keeper.grids.clone()).map(|mut frames| frames.run())?)
            })
        });
        threads.spawn(|| hub.guard(|| shows::direct(&hub, &keeper.grids)));
        if is_kept {
            threads.spawn(|| hub.guard(|| state.keep(&hub)));
        }
        if let Some(listener) = &listener {
            tracing::info!("drawing with {}; listening on {}", gpu.name(), listener.address);
            threads
                .spawn(|| part(&hub, || runtime.block_on(api::serve(listener, hub.clone(), keeper.clone(), is_kept))));
        }
        match (display, &arguments.picture) {
            (Some(display), _) => part(&hub, || display.run(&hub, keeper.grids.clone())),
            (_, Some(path)) => part(&hub, || save_picture(&hub, path)),
            _ => {}
        }
    });
    keeper.stop();
    runtime.shutdown_timeout(std::time::Duration::from_millis(200));
    hub.update(|state| state.ending.clone()).unwrap_or(Ok(())).map_err(anyhow::Error::msg)
}

/// Runs one part of the daemon. However it ends, the others end with it.
fn part(hub: &Hub, run: impl FnOnce() -> anyhow::Result<()>) {
    hub.guard(|| hub.end(run().map_err(|error| error.to_string())));
}

fn save_picture(hub: &Arc<Hub>, path: &Path) -> anyhow::Result<()> {
    let (reply, answer) = tokio::sync::oneshot::channel();
    hub.update(|state| {
        let screen = state.live.screens[0].name.clone();
        state.captures.push(CaptureOrder {
            screen,
            subject: Subject::Screen,
            depth: false,
            settled: true,
            revision: state.revision,
            reply,
        });
    });
    let picture = answer.blocking_recv()?.map_err(anyhow::Error::msg)?;
    if let Some(failure) = hub.read(|state| state.failures().into_iter().next()) {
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
