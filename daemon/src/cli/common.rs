//! What the commands have in common: finding the scene and the cache, and printing the answer.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{anyhow, bail};
use terrain_config::{Dataset, Files, Layer, Scene, Spacing, Text};
use terrain_proto::Address;
use terraind_cluster::remote::RemoteStore;
use terraind_sources::Cache;

use crate::cli::arguments::Sources;

pub fn usual_cache() -> PathBuf {
    let folder = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    folder.or(std::env::home_dir().map(|home| home.join(".cache"))).unwrap_or_default().join("terraind")
}

pub fn open_cache(flag: Option<&Path>, scene: &Scene, remote: Option<Arc<RemoteStore>>) -> anyhow::Result<Arc<Cache>> {
    let dir = flag.or(scene.cache.dir.as_deref().map(Path::new)).map_or_else(usual_cache, PathBuf::from);
    Ok(Cache::open(&std::path::absolute(&dir).unwrap_or(dir), remote.map(|remote| remote as _))?)
}

/// The scene's own, if it has one.
pub fn address(scene: &Scene) -> anyhow::Result<Address> {
    let address = scene.server.listen.as_deref().map_or(Ok(Address::default()), str::parse);
    address.map_err(|cause| anyhow!("listen in [server]: {cause}"))
}

/// A scene of the files on the command line, named after them.
pub fn scene_of_files(arguments: &Sources) -> anyhow::Result<Scene> {
    let name = |path: &str| {
        let steps = Path::new(path).iter().rev().map(|step| step.to_string_lossy());
        let stems = steps.map(|step| step.split('.').next().unwrap_or_default().replace(char::is_control, " "));
        stems
            .into_iter()
            .find(|stem| !stem.trim().is_empty() && !stem.contains(['*', '?']))
            .map_or("terrain".into(), |stem| stem.chars().take(80).collect::<String>())
    };
    let mut scene = Scene::default();
    if let Some(path) = &arguments.elevation {
        if path.to_lowercase().ends_with(".toml") {
            bail!("{path} looks like a scene file, and not like heights; write --config {path}");
        }
        scene.datasets.push(Dataset {
            name: name(path),
            elevation: Files(vec![path.clone()]),
            spacing: arguments.spacing.map(|side| Spacing([side; 2])),
            z_scale: arguments.z_scale,
            crs: arguments.crs.clone().map(Text),
            encoding: arguments
                .encoding
                .clone()
                .map(TryInto::try_into)
                .transpose()
                .map_err(|cause| anyhow!("--encoding: {cause}"))?,
            ..Dataset::default()
        });
    }
    for path in &arguments.layers {
        let mut names = [name(path)].into_iter().chain((2..).map(|number| format!("{}-{number}", name(path))));
        let name = names.find(|name| !scene.layers.iter().any(|layer| layer.name == *name)).unwrap_or_default();
        scene.layers.push(Layer { name, source: Files(vec![path.clone()]), ..Layer::default() });
    }
    scene.resolve_paths(&std::env::current_dir().unwrap_or_default());
    scene.problems().first().map_or(Ok(scene), |problem| Err(anyhow!("{problem}")))
}

pub fn print(text: impl std::fmt::Display) -> anyhow::Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(anyhow!("cannot write the answer: {error}"))
        }
        _ => Ok(()),
    }
}
