//! `terraind bake`.

use std::sync::Arc;
use std::time::Instant;

use anyhow::bail;
use serde_json::json;
use terrain::tile::PatchKind;
use terrain_config::Scene;
use terraind_cluster::nats::Connection;
use terraind_cluster::remote::RemoteStore;
use terraind_scene::{Machine, SceneState};
use terraind_sources::{BakeLimits, Cache, ServiceOptions, SourceInfos, SourceService};
use terraind_state::writers::{FramesWriter, Writers};

use super::common;
use crate::cli::arguments::Bake;
use crate::process::logging::progress_bars;

/// Bakes what the cache lacks, one source at a time.
pub fn fill(scene: Scene, cache: Arc<Cache>, threads: usize) -> anyhow::Result<(FramesWriter, Arc<SourceService>)> {
    let Writers { shared, sources, frames, .. } = Writers::new(SceneState::new(scene, Machine::default()), None);
    let limits = BakeLimits { threads, in_background: false };
    let options = ServiceOptions {
        limits,
        max_parallel_bakes: 1,
        follows_files: false,
        scene_file: None,
        source_infos: SourceInfos::default(),
        show_progress: progress_bars(),
    };
    let source_service = SourceService::start(sources, cache, options);
    shared.wait(None, |state| state.sources().is_idle);
    source_service.stop();
    let failures = shared.read(|state| state.exit_error().into_iter().chain(state.failures()).collect::<Vec<_>>());
    if !failures.is_empty() {
        bail!(failures.join("\n"));
    }
    Ok((frames, source_service))
}

pub fn bake(arguments: Bake) -> anyhow::Result<()> {
    let (started, scene) = (Instant::now(), Scene::load(&arguments.scene.config)?);
    let folder = std::path::absolute(&arguments.scene.config)?.parent().map(Into::into).unwrap_or_default();
    let remote = scene
        .cluster
        .as_ref()
        .map(|table| RemoteStore::for_bake_command(Connection::open(table)?, folder))
        .transpose()?;
    let (cache, most_bytes) =
        (common::open_cache(arguments.cache.as_deref(), &scene, remote.map(Arc::new))?, scene.cache.max_size.0);
    let (shared, source_service) = fill(scene, cache.clone(), arguments.threads.map_or(0, usize::from))?;
    cache.fetch_all(most_bytes).map_err(anyhow::Error::msg)?;
    let (report, data) = shared.read(|state| (state.sources().clone(), state.data().clone()));
    let trees = || data.scene_data().datasets.iter().map(|dataset| &dataset.tree);
    let samples: u64 = source_service.source_infos.lock().datasets.values().map(|info| info.samples).sum();
    let counts = report
        .datasets
        .iter()
        .map(|one| [one.tiles, one.tiles_rebaked])
        .chain(report.layers.iter().map(|one| [one.tiles, one.tiles_rebaked]));
    let [tiles, rebaked] = counts.fold([0; 2], |sum, one| [sum[0] + one[0], sum[1] + one[1]]);
    let (bytes, seconds) = (cache.store.bytes(), started.elapsed().as_secs_f64());
    if !arguments.scene.json {
        let (megabytes, dir) = (bytes as f64 / 1e6, cache.store.dir().display());
        return common::print(format!(
            "{samples} samples, {tiles} tiles, {rebaked} baked in {seconds:.1} s; {megabytes:.1} MB in {dir}"
        ));
    }
    // Tiles with the same content share one payload; each is counted for every tile that uses it.
    let ladders = |wanted: PatchKind| {
        let all = trees()
            .flat_map(|tree| tree.nodes.values())
            .filter_map(|node| Some((node.lod_chain?, u64::from(node.point_count))));
        all.filter(move |((_, kind), _)| *kind == wanted).map(|((digest, _), points)| (digest, points))
    };
    let tin_bytes = cache.store.bytes_of(ladders(PatchKind::Tin).map(|(digest, _)| digest));
    let tin_vertices: u64 = ladders(PatchKind::Tin).map(|(_, points)| points).sum();
    let [tin, grid, non_regular] =
        [PatchKind::Tin, PatchKind::RegularGrid, PatchKind::NonRegularGrid].map(|kind| ladders(kind).count());
    common::print(json!({
        "samples": samples, "tiles": tiles, "tiles_rebaked": rebaked, "cache_bytes": bytes, "seconds": seconds,
        "tin_vertices": tin_vertices, "tin_bytes": tin_bytes, "patches": { "tin": tin, "grid": grid, "non_regular": non_regular },
    }))
}
