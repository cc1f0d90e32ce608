//! What outlives the daemon: all that commands have set, with the scene file that they changed.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use terrain::camera::pose::Pose;
use terrain::geo::world::World;
use terrain_config::{Camera, Scene};
use terrain_proto::v1;

use super::cameras::{changed, table};
use super::{SceneState, Test};

#[derive(Serialize, Deserialize)]
pub struct SavedState {
    pub version: u32,
    world: Option<String>,
    test: Test,
    tour: Option<SavedTour>,
    /// Those that have been moved; a flying one at its goal, and a tour's at its start.
    cameras: Vec<Camera>,
    pub filed: Scene,
    scene: Scene,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct SavedTour {
    name: String,
    time: f64,
    paused: bool,
    looped: bool,
}

impl SavedState {
    pub const VERSION: u32 = 1;

    pub fn map_scenes(self, change: impl Fn(Scene) -> Scene) -> Self {
        Self { filed: change(self.filed), scene: change(self.scene), ..self }
    }

    /// Takes its tour on to where `copy` last saw it, if that is at most so many seconds later.
    pub fn catch_up(&mut self, copy: &SceneState, most_s: f64) {
        if let Some((own, seen)) = self.tour.as_mut().zip(copy.awaited_tour.as_ref())
            && !own.paused
            && own.name == seen.name
            && (0.0..most_s).contains(&(seen.time() - own.time))
        {
            own.time = seen.time();
        }
    }
}

impl SavedTour {
    pub(super) fn order(&self) -> v1::PlayTour {
        let Self { name, time, paused, looped } = self.clone();
        v1::PlayTour { name, time: Some(time), paused: Some(paused), stop: false, r#loop: Some(looped) }
    }
}

impl SceneState {
    /// The tour that is playing or waits to, and its camera with the pose from which this lap began.
    pub(super) fn tour_at(&self, now: Instant) -> (Option<SavedTour>, Option<(String, Pose)>) {
        let order = self.playing.as_ref().map(|playing| playing.order(now)).or(self.awaited_tour.clone());
        let saved = |order: v1::PlayTour| SavedTour {
            time: order.time(),
            paused: order.paused(),
            looped: order.r#loop(),
            name: order.name,
        };
        let start = self.playing.as_ref().map(|playing| playing.start(self.world()));
        (order.map(saved), start.map(|(camera, pose)| (camera.into(), pose)).or(self.toured_from.clone()))
    }

    pub fn saved(&self, now: Instant) -> SavedState {
        let (tour, start) = self.tour_at(now);
        let pose = |name: &str, own: Pose| start.as_ref().filter(|start| start.0 == name).map_or(own, |start| start.1);
        SavedState {
            version: SavedState::VERSION,
            world: self.setting.as_ref().map(|setting| setting.world_name()).or(self.awaited_world.clone()),
            test: self.test,
            tour,
            cameras: self
                .rigs
                .iter()
                .filter(|(_, rig)| rig.moved)
                .map(|(name, rig)| table(name, pose(name, rig.pose)))
                .collect(),
            filed: (*self.filed).clone(),
            scene: (*self.scene).clone(),
        }
    }

    /// For one that is new. What has changed in the scene file since takes effect, as if it had been saved just now.
    pub fn restored(&self, saved: &SavedState, now: Instant) -> Result<Self, String> {
        let (mut scene_state, mut scene) = (self.clone(), saved.scene.with_changes_between(&saved.filed, &self.filed)?);
        scene.drop_dangling_references();
        scene_state.take_scene(scene)?;
        for camera in
            saved.cameras.iter().filter(|camera| scene_state.camera_names.contains(&camera.name)).collect::<Vec<_>>()
        {
            let own = |scene: &Scene| scene.cameras.iter().find(|table| table.name == camera.name).cloned();
            if own(&self.filed).is_none_or(|table| own(&saved.filed) == Some(table)) {
                scene_state.set_pose(&camera.name, changed(Pose::default(), camera, World::Flat { unit_m: 1.0 })?, now);
            }
        }
        let tour =
            saved.tour.as_ref().filter(|tour| scene_state.scene.tours.iter().any(|table| table.name == tour.name));
        let awaited_tour = tour.map(SavedTour::order);
        Ok(Self { test: saved.test, awaited_world: saved.world.clone(), awaited_tour, steered: None, ..scene_state })
    }

    pub(super) fn reset(&mut self, now: Instant) -> Result<(), String> {
        let Self { filed, resets, node, usual_size, monitors, gpus, attached, setting, .. } = std::mem::take(self);
        *self = Self {
            filed,
            resets: resets + 1,
            node,
            usual_size,
            monitors,
            gpus,
            attached,
            setting,
            steered: Some(now),
            ..Self::default()
        };
        self.take_scene((*self.filed).clone())
    }

    /// The scene that starts as this one is now.
    pub fn exported(&self, now: Instant) -> Scene {
        let cameras = self.camera_names.iter().map(|name| table(name, self.pose(name, now))).collect();
        let screens = if self.scene.wall.is_none() { self.screens.to_vec() } else { self.scene.screens.clone() };
        Scene { cameras, screens, ..(*self.scene).clone() }
    }
}
