//! Chooses the folder of the tile cache, and opens the cache in it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use terrain_config::Scene;
use terraind_cluster::remote::RemoteStore;
use terraind_sources::Cache;

/// Returns `terraind` in the user's cache folder, as the XDG Base Directory Specification defines that.
pub fn default_path() -> PathBuf {
    let user_cache = match std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from) {
        Some(folder) if folder.is_absolute() => folder,
        _ => std::env::home_dir().map(|home| home.join(".cache")).unwrap_or_default(),
    };
    user_cache.join("terraind")
}

/// Opens the cache in the folder that `--cache` names, or else in the scene's folder, or else in the default one.
pub fn open(flag: Option<&Path>, scene: &Scene, remote: Option<Arc<RemoteStore>>) -> anyhow::Result<Arc<Cache>> {
    let folder = match (flag, &scene.cache.dir) {
        (Some(folder), _) => folder.to_owned(),
        (None, Some(folder)) => PathBuf::from(folder),
        (None, None) => default_path(),
    };
    let folder = std::path::absolute(&folder).unwrap_or(folder);
    Ok(Cache::open(&folder, remote.map(|remote| remote as _))?)
}
