//! `terraind doctor`: whether this machine can run the daemon, and what to do if not.

use anyhow::{anyhow, bail};
use serde_json::json;
use terrain_config::{Cluster, Scene};
use terraind_cluster::nats::Connection;
use terraind_scene::SceneState;
use terraind_state::printable::printable;
use terraind_state::state_file;
use terraind_state::state_file::StateFile;

use super::common;
use crate::api::Listener;
use crate::cli::arguments::Doctor;
use crate::frame::Gpus;
use crate::windows::Display;

const LITTLE_ROOM: u64 = 1 << 30;

enum Finding {
    Good(String),
    /// It works, and could work better.
    Weak(String),
}

type Found = anyhow::Result<Finding>;

fn driver(scene: &Scene) -> Found {
    let Gpus { adapters, default: gpu } = Gpus::open(false, scene.render.gpu.as_deref())?;
    // Which screens of a cluster are this machine's is known only to the node itself.
    if scene.cluster.is_none() {
        let scene_state = SceneState::new(
            scene.clone(),
            terraind_scene::Machine { gpus: Some(adapters.names()), ..Default::default() },
        );
        scene_state.check_gpus().map_err(anyhow::Error::msg)?;
    }
    Ok(match gpu.is_software() {
        true => Finding::Weak(format!("{} draws on the CPU; for a wall, install your GPU's Vulkan driver", gpu.name())),
        false => Finding::Good(gpu.name().into()),
    })
}

fn display() -> Finding {
    match Display::connect().and_then(Display::monitors) {
        Ok(monitors) => {
            Finding::Good(format!("monitors: {:?}", monitors.iter().map(|monitor| &monitor.name).collect::<Vec<_>>()))
        }
        Err(error) => Finding::Weak(error.to_string()),
    }
}

fn gdal() -> Found {
    let about = terrain_bake::gdal_version()?;
    Ok(match terraind_sources::is_sandbox_supported() {
        true => Finding::Good(about),
        false => Finding::Weak(format!(
            "{about}, but clients on TCP cannot add files; use Linux 5.13 or later, with Landlock"
        )),
    })
}

/// A daemon that runs is no fault.
fn unless_in_use(error: anyhow::Error) -> Found {
    if error.to_string().contains("in use by") { Ok(Finding::Weak(error.to_string())) } else { Err(error) }
}

fn socket(arguments: &Doctor, scene: &Scene) -> Found {
    let address = arguments.listen.clone().map_or_else(|| common::address(scene), Ok)?;
    Listener::bind(address, &scene.server)
        .map_or_else(unless_in_use, |own| Ok(Finding::Good(format!("{} is free", own.address))))
}

fn cache(arguments: &Doctor, scene: &Scene) -> Found {
    common::open_cache(arguments.cache.as_deref(), scene, None).map_or_else(unless_in_use, |cache| {
        let disk = rustix::fs::statvfs(cache.store.dir())?;
        let (used, free) = (cache.store.bytes(), disk.f_bavail * disk.f_frsize);
        let about = format!(
            "{} has {} MB, and {} MB are free",
            cache.store.dir().display(),
            used / 1_000_000,
            free / 1_000_000
        );
        Ok(if free < LITTLE_ROOM {
            Finding::Weak(about + "; make room, or name another folder with --cache")
        } else {
            Finding::Good(about)
        })
    })
}

fn state(arguments: &Doctor) -> Found {
    let folder = state_file::folder();
    arguments.config.as_deref().map(|file| StateFile::of(Some(file), None).read()).transpose()?;
    let nearest = folder.ancestors().find(|part| part.exists()).unwrap_or(&folder);
    match nearest.is_dir() && rustix::fs::access(nearest, rustix::fs::Access::WRITE_OK).is_ok() {
        true => Ok(Finding::Good(format!("it is kept in {}", folder.display()))),
        false => Err(anyhow!("{} cannot be written; mend its permissions, or set XDG_STATE_HOME", folder.display())),
    }
}

fn nats(table: &Cluster) -> Found {
    let link = Connection::open(table)?;
    link.connection_error().map_or(Ok(()), |cause| Err(anyhow!(cause)))?;
    link.runtime.block_on(link.jetstream.query_account()).map_err(|cause| anyhow!(link.describe_failure(cause)))?;
    Ok(Finding::Good(format!("{} has version {} and JetStream", table.servers(), link.client.server_info().version)))
}

pub fn doctor(arguments: Doctor) -> anyhow::Result<()> {
    let scene = arguments.config.as_deref().map(Scene::load).transpose()?.unwrap_or_default();
    // The socket first, while there is one thread.
    let socket = socket(&arguments, &scene);
    let all = [
        ("driver", driver(&scene)),
        ("display", Ok(display())),
        ("gdal", gdal()),
        ("socket", socket),
        ("cache", cache(&arguments, &scene)),
        ("state", state(&arguments)),
    ];
    let all = all.into_iter().chain(scene.cluster.iter().map(|table| ("nats", nats(table))));
    let all = all.map(|(name, found)| match found {
        Ok(Finding::Good(text)) => (name, "ok", text),
        Ok(Finding::Weak(text)) => (name, "warning", text),
        Err(error) => (name, "failed", error.to_string()),
    });
    let all: Vec<_> = all.collect();
    match arguments.json {
        true => common::print(
            json!({ "checks": all.iter().map(|(name, state, text)| json!({ "name": name, "state": state, "message": text })).collect::<Vec<_>>() }),
        )?,
        false => common::print(
            all.iter()
                .map(|(name, state, text)| format!("{name:<8} {state:<8} {}", printable(text)))
                .collect::<Vec<_>>()
                .join("\n"),
        )?,
    }
    let failed: Vec<&str> = all.iter().filter(|check| check.1 == "failed").map(|check| check.0).collect();
    if !failed.is_empty() {
        bail!("these need mending: {}", failed.join(", "));
    }
    Ok(())
}
