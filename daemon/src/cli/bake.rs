//! `terraind bake`: fills the tile cache for a scene, and reports what the cache holds.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use anyhow::bail;
use serde_json::json;
use terrain::tile::{Digest, PatchKind, StoredChain};
use terrain_config::Scene;
use terraind_cluster::nats::Connection;
use terraind_cluster::remote::RemoteStore;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::{Machine, SceneState};
use terraind_sources::{BakeLimits, Cache, ServiceOptions, SourceInfos, SourceService};
use terraind_state::reports::sources::SourceReport;
use terraind_state::writers::{FramesWriter, Writers};

use super::arguments::Bake;
use super::{cache_folder, stdout};
use crate::process::logging::progress_bars;

/// A scene all of whose sources are baked and loaded.
pub struct BakedScene {
    /// The shared state, with the right to run a frame loop on it.
    pub state: FramesWriter,
    /// The service has stopped, but its tile cache can still be read.
    pub source_service: Arc<SourceService>,
}

impl BakedScene {
    /// Bakes what the cache lacks, one source at a time. With `threads` at 0 it uses every core.
    pub fn new(scene: Scene, cache: Arc<Cache>, threads: usize) -> anyhow::Result<Self> {
        let Writers { shared, sources, frames, .. } = Writers::new(SceneState::new(scene, Machine::default()), None);
        let options = ServiceOptions {
            limits: BakeLimits { threads, in_background: false },
            max_parallel_bakes: 1,
            follows_files: false,
            scene_file: None,
            source_infos: SourceInfos::default(),
            show_progress: progress_bars(),
        };
        let source_service = SourceService::start(sources, cache, options);
        shared.wait(None, |state| state.sources().is_idle);
        source_service.stop();
        let failures: Vec<_> = shared.read(|state| state.exit_error().into_iter().chain(state.failures()).collect());
        if !failures.is_empty() {
            bail!(failures.join("\n"));
        }
        Ok(Self { state: frames, source_service })
    }

    /// Returns the number of tiles that were not found in the cache.
    pub fn tiles_rebaked(&self) -> u64 {
        self.sum_over_sources(|source| source.tiles_rebaked)
    }

    fn sum_over_sources(&self, count: fn(&SourceReport) -> u64) -> u64 {
        self.state.read(|state| state.sources().datasets.iter().chain(&state.sources().layers).map(count).sum())
    }

    fn sample_count(&self) -> u64 {
        self.source_service.source_infos.lock().datasets.values().map(|info| info.sample_count).sum()
    }
}

pub fn bake(arguments: Bake) -> anyhow::Result<()> {
    let started = Instant::now();
    let scene = Scene::load(&arguments.scene.config)?;
    let remote = open_remote_store(&scene, &arguments.scene.config)?;
    let cache = cache_folder::open(arguments.cache.as_deref(), &scene, remote)?;
    let max_cache_bytes = scene.cache.max_size.0;
    let baked = BakedScene::new(scene, cache.clone(), arguments.threads.map_or(0, usize::from))?;
    cache.fetch_all(max_cache_bytes).map_err(anyhow::Error::msg)?;

    let samples = baked.sample_count();
    let tiles = baked.sum_over_sources(|source| source.tiles);
    let rebaked = baked.tiles_rebaked();
    let cache_bytes = cache.store.bytes();
    let seconds = started.elapsed().as_secs_f64();
    if !arguments.scene.json {
        let megabytes = cache_bytes as f64 / 1e6;
        let folder = cache.store.dir().display();
        return stdout::print(format!(
            "{samples} samples, {tiles} tiles, {rebaked} baked in {seconds:.1} s; {megabytes:.1} MB in {folder}"
        ));
    }

    let data = baked.state.read(|state| state.data().clone());
    let tins = StoredPatches::of_kind(&data, PatchKind::Tin);
    stdout::print(json!({
        "samples": samples,
        "tiles": tiles,
        "tiles_rebaked": rebaked,
        "cache_bytes": cache_bytes,
        "seconds": seconds,
        "tin_vertices": tins.vertex_count,
        "tin_bytes": cache.store.bytes_of(tins.digests.iter().copied()),
        "patches": {
            "tin": tins.digests.len(),
            "grid": StoredPatches::of_kind(&data, PatchKind::RegularGrid).digests.len(),
            "non_regular": StoredPatches::of_kind(&data, PatchKind::NonRegularGrid).digests.len(),
        },
    }))
}

/// Connects to the cluster's object store. Returns `None` for a scene with no cluster.
fn open_remote_store(scene: &Scene, scene_file: &Path) -> anyhow::Result<Option<Arc<RemoteStore>>> {
    let Some(cluster) = &scene.cluster else { return Ok(None) };
    let scene_folder = std::path::absolute(scene_file)?.parent().map(Path::to_owned).unwrap_or_default();
    let store = RemoteStore::for_bake_command(Connection::open(cluster)?, scene_folder)?;
    Ok(Some(Arc::new(store)))
}

/// The stored patches of one kind. Tiles with the same content share a payload, which counts once for each of them.
#[derive(Default)]
struct StoredPatches {
    digests: Vec<Digest>,
    vertex_count: u64,
}

impl StoredPatches {
    fn of_kind(data: &LoadedData, wanted: PatchKind) -> Self {
        let mut patches = Self::default();
        for node in data.scene_data().datasets.iter().flat_map(|dataset| dataset.tree.nodes.values()) {
            if let Some(StoredChain { digest, kind }) = node.lod_chain
                && kind == wanted
            {
                patches.digests.push(digest);
                patches.vertex_count += u64::from(node.point_count);
            }
        }
        patches
    }
}
