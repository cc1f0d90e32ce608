//! Where each camera is at a given time.

use std::time::Instant;

use glam::DVec3;
use terrain::camera::home_pose::{home_pose, overview_pose};
use terrain::camera::pose::Pose;
use terrain_config::{Camera, Projection, Scene};
use terrain_proto::v1;

use super::scene_state::SceneState;
use crate::camera::{CameraState, GroundCheck, pose_with_keys, table_of_pose};
use crate::loaded_data::LoadedData;
use crate::placement::GroundVersion;

/// Where a camera is while there is no dataset.
const DEFAULT_POSITION: DVec3 = DVec3::new(0.0, 0.0, 1000.0);

impl SceneState {
    pub fn pose(&self, camera: &str, now: Instant) -> Pose {
        match self.cameras.get(camera) {
            Some(CameraState { flight: Some(flight), .. }) => flight.from.pose_at(self.world(), flight.progress(now)),
            Some(state) => state.pose,
            None => self.first_view(camera),
        }
    }

    pub fn is_flying(&self, camera: &str, now: Instant) -> bool {
        let flight = self.cameras.get(camera).and_then(|state| state.flight.as_ref());
        flight.is_some_and(|flight| flight.is_running(now))
    }

    /// Returns how far a camera is under the ground, if it is so and has come to the end of its flight.
    pub fn depth_under_ground_m(&self, camera: &str, now: Instant) -> Option<f64> {
        let state = self.cameras.get(camera)?;
        state.ground_check.depth_m().filter(|_| state.flight.as_ref().is_none_or(|flight| flight.is_finished(now)))
    }

    /// Returns whether `Command::CheckGround` has anything to do with the heights of `data`.
    pub fn is_ground_check_due(&self, data: &LoadedData) -> bool {
        let version = GroundVersion { heights_id: data.heights_id, exaggeration: self.config().settings.exaggeration };
        self.can_check_ground() && (self.ground_version != Some(version) || self.has_unchecked_camera())
    }

    /// Returns whether a camera has moved since it was last measured against the ground, and soon will be again.
    pub fn has_unchecked_camera(&self) -> bool {
        self.can_check_ground() && self.cameras.values().any(|camera| camera.ground_check == GroundCheck::Due)
    }

    pub(crate) fn can_check_ground(&self) -> bool {
        self.has_baked_world() && !self.is_follower()
    }

    /// Returns `pose` with the keys of a camera's table, a bookmark or a tour's step. If the ground has risen over the
    /// position since that was given, the pose is lifted, and keeps its angles.
    pub(crate) fn pose_of_table(&self, pose: Pose, table: &Camera) -> Result<Pose, String> {
        let pose = pose_with_keys(pose, table, self.world())?;
        Ok(if table.position.is_some() { self.lifted(pose) } else { pose })
    }

    pub(crate) fn lifted(&self, pose: Pose) -> Pose {
        Pose { position: self.placements.lifted(pose.position), ..pose }
    }

    /// Returns a good view of the first dataset, changed by the camera's table if it has one.
    pub fn first_view(&self, camera: &str) -> Pose {
        let pose = self.view_of_first_dataset(camera);
        match self.config().cameras.iter().find(|table| table.name == camera) {
            Some(table) => self.pose_of_table(pose, table).unwrap_or(pose),
            None => pose,
        }
    }

    fn view_of_first_dataset(&self, camera: &str) -> Pose {
        let Some(reference) = self.world_reference() else {
            return Pose { position: DEFAULT_POSITION, ..Pose::default() };
        };
        let screen = self.screens().iter().find(|screen| screen.camera == camera).unwrap_or(&self.screens()[0]);
        let [low_m, high_m] = reference.range_m.map(|height| f64::from(height) * self.config().settings.exaggeration);
        match screen.projection {
            Projection::Orthographic => {
                overview_pose(&reference.georeference, (low_m + high_m) / 2.0, screen.size.into())
            }
            _ => home_pose(&reference.georeference, reference.focus, [low_m, high_m], screen.size.into()),
        }
    }

    /// Returns the pose that the camera named in `keys` would have with those keys set.
    pub fn pose_with_keys(&self, keys: &Camera, now: Instant) -> Result<Pose, String> {
        pose_with_keys(self.pose(&keys.name, now), keys, self.world())
    }

    /// Turns the API's message into a table, whose name is that of a camera in the scene.
    pub fn camera_table(&self, message: &v1::Camera) -> Result<Camera, String> {
        Ok(Camera {
            name: self.find_camera(message.name())?,
            position: optional_point(&message.position)?,
            look_at: optional_point(&message.look_at)?,
            heading: message.heading,
            pitch: message.pitch,
            roll: message.roll,
            fov: message.fov,
        })
    }

    /// Returns a scene file that starts with the screens and the poses of this moment.
    pub fn export(&self, now: Instant) -> Scene {
        let mut config = Scene::clone(self.config());
        config.markers = self.markers.to_tables();
        config.marker_icons.clear();
        config.cameras = self.camera_names().iter().map(|name| table_of_pose(name, self.pose(name, now))).collect();
        for bookmark in &mut config.bookmarks {
            if let Some(given) = bookmark.camera.position.map(DVec3::from) {
                let lifted = self.placements.lifted(given);
                bookmark.camera.position = Some(lifted.into());
                if let Some([_, _, height_m]) = &mut bookmark.camera.look_at {
                    *height_m += lifted.z - given.z;
                }
            }
        }
        if config.wall.is_none() {
            config.screens = self.screens().to_vec();
        }
        config
    }
}

/// Reads a point from the API, where an empty list means that none is given.
pub fn optional_point(numbers: &[f64]) -> Result<Option<[f64; 3]>, String> {
    match *numbers {
        [] => Ok(None),
        [x, y, z] => Ok(Some([x, y, z])),
        _ => Err("camera: a point is three numbers; give X,Y,Z or LON,LAT,HEIGHT".into()),
    }
}
