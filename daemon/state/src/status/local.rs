//! The status by what this machine alone knows.

use std::time::Instant;

use terrain_config::{Layer, Window};
use terrain_proto::v1;
use terraind_scene::SceneState;
use terraind_scene::aux_files::AuxFile;

use crate::reports::presented_frames::WindowReport;
use crate::reports::sources::SourceReport;
use crate::state::State;

pub fn local_status(state: &State) -> v1::Status {
    let now = Instant::now();
    let scene = state.scene();
    let config = scene.config();
    let frames = state.frames();
    let sources = state.sources();
    let world_frame = scene.world_reference().map(|reference| &reference.frame);
    let errors = [&sources.scene_error, &frames.error, &frames.display_error, &state.save_error];
    v1::Status {
        version: env!("CARGO_PKG_VERSION").into(),
        device: frames.device.clone(),
        frame: frames.frame,
        settled: state.is_idle() && frames.error.is_none(),
        error: errors.into_iter().find_map(Option::clone),
        world: world_frame.map(|frame| if frame.world.is_globe() { "globe" } else { "flat" }.into()),
        crs: world_frame.map(|frame| frame.crs.name.clone()),
        datasets: config.datasets.iter().map(|table| dataset(report_of(&sources.datasets, &table.name))).collect(),
        layers: config.layers.iter().map(|table| layer(report_of(&sources.layers, &table.name), table)).collect(),
        screens: screens(state, scene, &frames.screens),
        windows: windows(state, &frames.windows, now),
        bookmarks: config.bookmarks.iter().map(|bookmark| bookmark.name.clone()).collect(),
        tours: tours(state, now),
        decorations: decorations(state),
        viewer: Some(viewer(scene)),
        threshold: Some(threshold(config.threshold.geometry, config.threshold.texture)),
        budget: Some(v1::BudgetStatus {
            triangles: config.budget.triangles,
            fps: config.budget.fps,
            limited_by: frames.limited_by.map(Into::into),
            threshold: frames.thresholds.map(|met| threshold(met.geometry_px, met.texture_px)),
        }),
        occlusion: config.render.occlusion,
        impostors: config.render.impostors,
        cache: Some(v1::CacheStatus { bytes: sources.cache_bytes }),
        memory: Some(frames.memory),
        stages: frames.stages.clone(),
        frames_with_holes: frames.frames_with_holes,
        draw_calls: frames.draw_calls,
        frame_thread_ms: frames.frame_thread_ms,
        latency_ms: frames.latency_ms,
        notes: camera_notes(scene, now),
        cluster: None,
    }
}

fn camera_notes(scene: &SceneState, now: Instant) -> Vec<String> {
    let note_on = |name: &String| {
        let depth_m = scene.depth_under_ground_m(name, now)?;
        let cure = "set it higher, or use terrainctl camera frame";
        Some(format!("camera {name:?} is under ground, {depth_m:.1} m below the surface as it is drawn; {cure}"))
    };
    scene.camera_names().iter().filter_map(note_on).collect()
}

fn threshold(geometry_px: f64, texture_px: f64) -> v1::Threshold {
    v1::Threshold { geometry: Some(geometry_px), texture: Some(texture_px) }
}

/// A source that the source service has yet to hear of counts as baking.
fn report_of(reports: &[SourceReport], name: &str) -> SourceReport {
    let found = reports.iter().find(|report| report.name == name).cloned();
    found.unwrap_or_else(|| SourceReport { name: name.into(), ..SourceReport::default() })
}

fn dataset(report: SourceReport) -> v1::SourceStatus {
    v1::SourceStatus {
        name: report.name,
        state: report.state.as_str().into(),
        generation: report.generation,
        tiles: report.tiles,
        tiles_rebaked: report.tiles_rebaked,
        error: report.error,
        progress: report.progress,
        seconds_left: report.seconds_left,
        files: report.files,
        notes: report.notes,
    }
}

/// The API's message for a layer is flat, and so repeats the fields of a dataset's.
fn layer(report: SourceReport, table: &Layer) -> v1::LayerStatus {
    v1::LayerStatus {
        kind: report.kind.into(),
        opacity: table.opacity,
        visible: table.visible,
        blend: <&str>::from(table.blend).into(),
        name: report.name,
        state: report.state.as_str().into(),
        generation: report.generation,
        tiles: report.tiles,
        tiles_rebaked: report.tiles_rebaked,
        error: report.error,
        progress: report.progress,
        seconds_left: report.seconds_left,
        files: report.files,
        notes: report.notes,
    }
}

fn tours(state: &State, now: Instant) -> Vec<v1::TourStatus> {
    let mut tours = Vec::new();
    for table in &state.scene().config().tours {
        let error = state.sources().aux_file_errors.get(&AuxFile::Tour(table.file.clone())).cloned();
        tours.push(v1::TourStatus { error, ..state.scene().tour_status(table, now) });
    }
    tours
}

fn decorations(state: &State) -> Vec<v1::DecorationStatus> {
    let mut decorations = state.scene().decoration_statuses();
    for decoration in &mut decorations {
        let file = decoration.file.clone().map(AuxFile::Image);
        decoration.error = file.and_then(|file| state.sources().aux_file_errors.get(&file).cloned());
    }
    decorations
}

fn viewer(scene: &SceneState) -> v1::ViewerStatus {
    let viewer = &scene.config().viewer;
    v1::ViewerStatus {
        position: (viewer.position + scene.head().offset).to_array().into(),
        yaw: scene.head().yaw,
        eye_separation: viewer.eye_separation,
        scale: viewer.scale,
    }
}

/// Describes this machine's windows, with the figures of those that are `open`. There are none without a display.
pub fn windows(state: &State, open: &[WindowReport], now: Instant) -> Vec<v1::WindowStatus> {
    if state.scene().machine().monitors.is_none() {
        return Vec::new();
    }
    let describe = |table: Window| {
        let monitor_lost = table.monitor.is_some() && !state.windows().contains_key(&table.name);
        let status = match open.iter().find(|report| report.name == table.name) {
            Some(report) if !monitor_lost => report.status(now),
            _ => {
                let state = if monitor_lost { "no monitor" } else { "hidden" }.into();
                v1::WindowStatus { name: table.name, state, monitor_lost, ..Default::default() }
            }
        };
        v1::WindowStatus { node: state.scene().node().map(Into::into), ..status }
    };
    state.scene().local_windows().into_iter().map(describe).collect()
}

/// Describes all the screens of `scene`, with the figures of those that this machine has `drawn`.
pub fn screens(state: &State, scene: &SceneState, drawn: &[v1::ScreenStatus]) -> Vec<v1::ScreenStatus> {
    let file_errors = &state.sources().aux_file_errors;
    let mut screens = Vec::new();
    for table in scene.screens().iter() {
        let mut status = drawn.iter().find(|status| status.name == table.name).cloned().unwrap_or_else(|| {
            let name = table.name.clone();
            v1::ScreenStatus { name, camera: table.camera.clone(), size: table.size.into(), ..Default::default() }
        });
        status.node = if state.cluster().is_some() { table.node.clone() } else { None };
        status.error = AuxFile::uses_by_screen(table).find_map(|named| file_errors.get(&named.file).cloned());
        screens.push(status);
    }
    screens
}

pub fn pose(state: &State, camera: &str, now: Instant) -> v1::Pose {
    let pose = state.scene().pose(camera, now);
    v1::Pose {
        name: camera.into(),
        position: pose.position.to_array().into(),
        heading: pose.heading,
        pitch: pose.pitch,
        roll: pose.roll,
        fov: pose.fov,
        flying: state.scene().is_flying(camera, now),
        underground: state.scene().depth_under_ground_m(camera, now).map(|_| true),
    }
}
