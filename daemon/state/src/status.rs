//! The state as the API tells it: whole, and as events.

use std::time::Instant;

use terrain::geo::world::World;
use terrain_proto::v1::event::Event;
use terrain_proto::v1::{self};
use terraind_scene::aux_files::AuxFile;
use terraind_scene::state::SceneState;

use crate::shared::State;
use crate::window_report::WindowReport;

/// On a node, of the whole wall.
pub fn status(state: &State) -> v1::Status {
    let own = local_status(state);
    let Some(cluster) = &state.cluster else { return own };
    let mut wall = cluster.status.clone().unwrap_or_else(|| own.clone());
    let mut members = wall.cluster.take().unwrap_or_default();
    let name = state.scene_state.scene.cluster.as_ref().map_or(String::new(), |table| table.name.clone());
    (members.name, members.node) = (name, state.scene_state.node.clone().unwrap_or_default());
    (members.leader, members.connected) = (cluster.leader.clone(), cluster.is_connected);
    if cluster.leader.is_none() {
        members.nodes.iter_mut().for_each(|node| node.state = "unknown".into());
        let is_own = |screen: &&v1::ScreenStatus| screen.node.as_ref().is_none_or(|node| *node == members.node);
        for screen in &mut wall.screens {
            *screen = own.screens.iter().filter(is_own).find(|own| own.name == screen.name).unwrap_or(screen).clone();
        }
    }
    // This node knows its own windows better than the leader, who hears of them only with a frame.
    wall.windows.retain(|window| window.node != state.scene_state.node);
    wall.windows.extend(own.windows);
    wall.windows.sort_by(|a, b| a.node.cmp(&b.node));
    v1::Status {
        settled: wall.settled && cluster.leader.is_some(),
        error: cluster.no_leader_cause().or(own.error).or(cluster.file_differences.clone()).or(wall.error),
        cluster: Some(members),
        version: own.version,
        device: own.device,
        cache: own.cache,
        stages: own.stages,
        memory: own.memory,
        frames_with_holes: own.frames_with_holes,
        draw_calls: own.draw_calls,
        frame_thread_ms: own.frame_thread_ms,
        latency_ms: own.latency_ms,
        ..wall
    }
}

/// By what this machine alone knows.
pub fn local_status(state: &State) -> v1::Status {
    let (scene, frames) = (&*state.scene_state.scene, &state.frames);
    let layers = scene.layers.iter().map(|layer| {
        let known = state.sources.layers.iter().find(|known| known.name == layer.name).cloned();
        let known = known.unwrap_or_else(|| v1::LayerStatus {
            name: layer.name.clone(),
            state: "baking".into(),
            ..Default::default()
        });
        v1::LayerStatus {
            opacity: layer.opacity,
            visible: layer.visible,
            blend: <&str>::from(layer.blend).into(),
            ..known
        }
    });
    let datasets = scene.datasets.iter().map(|dataset| {
        let known = state.sources.datasets.iter().find(|known| known.name == dataset.name).cloned();
        known.unwrap_or_else(|| v1::SourceStatus {
            name: dataset.name.clone(),
            state: "baking".into(),
            ..Default::default()
        })
    });
    let error = |attachment: &AuxFile| state.sources.aux_file_errors.get(attachment).cloned();
    let frame = state.scene_state.setting.as_ref().map(|setting| &setting.frame);
    v1::Status {
        version: env!("CARGO_PKG_VERSION").into(),
        device: frames.device.clone(),
        frame: frames.frame,
        settled: state.is_idle() && frames.error.is_none(),
        screens: screens(state, &state.scene_state, &frames.screens),
        datasets: datasets.collect(),
        layers: layers.collect(),
        cache: Some(v1::CacheStatus { bytes: state.sources.cache_bytes }),
        world: frame.map(|frame| if frame.world == World::Globe { "globe" } else { "flat" }.into()),
        crs: frame.map(|frame| frame.crs.name.clone()),
        threshold: Some(v1::Threshold {
            geometry: Some(scene.threshold.geometry),
            texture: Some(scene.threshold.texture),
        }),
        error: state
            .sources
            .scene_error
            .clone()
            .or(frames.error.clone())
            .or(frames.display_error.clone())
            .or(state.saving.error.clone()),
        frames_with_holes: frames.frames_with_holes,
        bookmarks: scene.bookmarks.iter().map(|bookmark| bookmark.name.clone()).collect(),
        tours: scene
            .tours
            .iter()
            .map(|tour| v1::TourStatus {
                error: error(&AuxFile::Tour(tour.file.clone())),
                ..state.scene_state.tour_status(tour, Instant::now())
            })
            .collect(),
        stages: frames.stages.clone(),
        memory: Some(frames.memory),
        budget: Some(v1::BudgetStatus {
            triangles: scene.budget.triangles,
            fps: scene.budget.fps,
            limited_by: frames.limited_by.map(Into::into),
            threshold: frames
                .thresholds
                .map(|own| v1::Threshold { geometry: Some(own.geometry_px), texture: Some(own.texture_px) }),
        }),
        cluster: None,
        occlusion: scene.render.occlusion,
        impostors: scene.render.impostors,
        viewer: Some(v1::ViewerStatus {
            position: (scene.viewer.position + state.scene_state.head.offset).to_array().into(),
            yaw: state.scene_state.head.yaw,
            eye_separation: scene.viewer.eye_separation,
            scale: scene.viewer.scale,
        }),
        windows: windows(state, &frames.windows, Instant::now()),
        draw_calls: frames.draw_calls,
        frame_thread_ms: frames.frame_thread_ms,
        latency_ms: frames.latency_ms,
    }
}

/// This machine's, with the figures of those that are `open`. There are none without a display.
pub fn windows(state: &State, open: &[WindowReport], now: Instant) -> Vec<v1::WindowStatus> {
    if state.scene_state.monitors.is_none() {
        return Vec::new();
    }
    let describe = |table: terrain_config::Window| {
        let monitor_lost = table.monitor.is_some() && !state.windows.contains_key(&table.name);
        let status = match open.iter().find(|report| report.name == table.name).filter(|_| !monitor_lost) {
            Some(report) => report.status(now),
            None => {
                let state = if monitor_lost { "no monitor" } else { "hidden" }.into();
                v1::WindowStatus { name: table.name, state, monitor_lost, ..Default::default() }
            }
        };
        v1::WindowStatus { node: state.scene_state.node.clone(), ..status }
    };
    state.scene_state.own_windows().into_iter().map(describe).collect()
}

/// All the scene's, with the figures of those that are `drawn`.
pub fn screens(state: &State, scene_state: &SceneState, drawn: &[v1::ScreenStatus]) -> Vec<v1::ScreenStatus> {
    let error = |attachment: &AuxFile| state.sources.aux_file_errors.get(attachment).cloned();
    let screens = scene_state.screens.iter().map(|screen| {
        let known = drawn.iter().find(|known| known.name == screen.name).cloned();
        let (name, camera) = (screen.name.clone(), screen.camera.clone());
        let known =
            known.unwrap_or_else(|| v1::ScreenStatus { name, camera, size: screen.size.into(), ..Default::default() });
        let node = screen.node.clone().filter(|_| state.cluster.is_some());
        v1::ScreenStatus { error: AuxFile::of_screen(screen).iter().flatten().find_map(error), node, ..known }
    });
    screens.collect()
}

pub fn pose(state: &State, name: &str, now: Instant) -> v1::Pose {
    let (pose, flying) = (state.scene_state.pose(name, now), state.scene_state.is_flying(name, now));
    let position = pose.position.to_array().into();
    v1::Pose {
        name: name.into(),
        position,
        heading: pose.heading,
        pitch: pose.pitch,
        roll: pose.roll,
        fov: pose.fov,
        flying,
    }
}

/// Remembers what a reader of events has been told.
#[derive(Default)]
pub struct EventDiffer {
    status: Option<v1::Status>,
    poses: Vec<v1::Pose>,
}

impl EventDiffer {
    pub fn next_events(&mut self, state: &State) -> Vec<Event> {
        let (new, now) = (status(state), Instant::now());
        let poses: Vec<v1::Pose> = state.scene_state.camera_names.iter().map(|name| pose(state, name, now)).collect();
        let old_poses = std::mem::replace(&mut self.poses, poses);
        let Some(old) = self.status.replace(new.clone()) else { return vec![Event::Status(new.into())] };

        let gone = old.datasets.iter().filter(|old| !new.datasets.iter().any(|new| new.name == old.name));
        let mut events: Vec<Event> = gone.map(|old| Event::DatasetRemoved(old.name.clone())).collect();
        let gone = old.layers.iter().filter(|old| !new.layers.iter().any(|new| new.name == old.name));
        events.extend(gone.map(|old| Event::LayerRemoved(old.name.clone())));
        events.extend(new.datasets.into_iter().filter(|new| !old.datasets.contains(new)).map(Event::Dataset));
        events.extend(new.layers.into_iter().filter(|new| !old.layers.contains(new)).map(Event::Layer));
        let told =
            |new: &v1::Pose| old_poses.iter().any(|old| old == new || old.name == new.name && old.flying && new.flying);
        events.extend(self.poses.iter().filter(|new| !told(new)).cloned().map(Event::Camera));
        let same = |old: &v1::TourStatus, new: &v1::TourStatus| {
            old == new || new.state == "playing" && *old == v1::TourStatus { time: old.time, ..new.clone() }
        };
        events.extend(new.tours.into_iter().filter(|new| !old.tours.iter().any(|old| same(old, new))).map(Event::Tour));
        events.extend(new.threshold.filter(|_| new.threshold != old.threshold).map(Event::Threshold));
        let standing = |of: &v1::ClusterStatus| {
            let nodes = of.nodes.iter().map(|node| v1::NodeStatus { frame: 0, ..node.clone() }).collect();
            v1::ClusterStatus { nodes, ..of.clone() }
        };
        events.extend(
            new.cluster.filter(|new| old.cluster.as_ref().map(standing) != Some(standing(new))).map(Event::Cluster),
        );
        events.extend((new.error != old.error).then(|| Event::Error(new.error.unwrap_or_default())));
        events.extend((new.settled != old.settled).then_some(Event::Settled(new.settled)));
        events
    }
}
