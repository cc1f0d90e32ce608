//! Where each camera is, and where it is flying.

use std::sync::Arc;
use std::time::Instant;

use glam::{DVec2, DVec3, UVec2};
use terrain::camera::{Pose, wrap_heading};
use terrain::flight::Flight;
use terrain::navigation::home;
use terrain::placement::Placement;
use terrain::rect::Rect;
use terrain::world::World;
use terrain_bake::Frame;
use terrain_config::Camera;

use super::Live;
use super::fades::Fade;
use crate::data::NO_WORLD;

/// What the first dataset tells of the world.
#[derive(Clone)]
pub struct Setting {
    pub frame: Frame,
    pub dataset: String,
    pub placement: Arc<Placement>,
    /// The part of its grid that the first view is of.
    pub focus: Rect,
    pub range_m: [f32; 2],
    pub lon_lat: Option<DVec2>,
    /// It is from a bake, and not from a glance at the file.
    pub firm: bool,
}

#[derive(Clone)]
pub struct Rig {
    /// At the end of the flight, if there is one.
    pose: Pose,
    flight: Option<Fade<Pose>>,
    /// Someone has moved it.
    moved: bool,
}

impl Live {
    pub fn world(&self) -> World {
        self.setting.as_ref().map_or(NO_WORLD, |setting| setting.frame.world)
    }

    /// Cameras stay where they are as the data changes, unless their coordinates lose their meaning, or they were
    /// never moved from the first view of a dataset that has gone.
    pub fn adopt(&mut self, setting: Setting) {
        if let Some(old) = &self.setting {
            let same_world = old.frame.agrees_with(&setting.frame);
            self.rigs.retain(|_, rig| same_world && (rig.moved || old.dataset == setting.dataset));
        }
        let firm = self.setting.insert(setting).firm;
        for name in self.scene.camera_names().into_iter().filter(|_| firm) {
            let pose = self.first_view(name);
            self.rigs.entry(name.into()).or_insert(Rig { pose, flight: None, moved: false });
        }
    }

    /// A good view of the first dataset, changed by the camera's table if it has one.
    pub fn first_view(&self, name: &str) -> Pose {
        let screen = self.scene.screens.iter().find(|screen| screen.camera == name).or(self.scene.screens.first());
        let size = screen.map_or(UVec2::ONE, |screen| screen.size.into());
        let pose = self.setting.as_ref().map_or(Pose { position: DVec3::Z * 1000.0, ..Pose::default() }, |setting| {
            home(
                &setting.placement,
                setting.focus,
                setting.range_m.map(|height| f64::from(height) * self.scene.space.exaggeration),
                size,
            )
        });
        let table = self.scene.cameras.iter().find(|camera| camera.name == name);
        table.and_then(|table| changed(pose, table, self.world()).ok()).unwrap_or(pose)
    }

    pub fn pose(&self, name: &str, now: Instant) -> Pose {
        match self.rigs.get(name) {
            Some(Rig { pose, flight: Some(flight), .. }) => {
                Flight { from: flight.from, to: *pose }.at(self.world(), flight.share(now))
            }
            Some(rig) => rig.pose,
            None => self.first_view(name),
        }
    }

    pub fn is_flying(&self, name: &str, now: Instant) -> bool {
        self.rigs.get(name).and_then(|rig| rig.flight.as_ref()).is_some_and(|flight| flight.share(now) < 1.0)
    }

    /// It ends a flight.
    pub fn set_pose(&mut self, name: &str, pose: Pose) {
        self.rigs.insert(name.into(), Rig { pose, flight: None, moved: true });
    }

    pub fn move_camera(&mut self, to: &Camera, from_home: bool, seconds: f64, now: Instant) -> Result<(), String> {
        let from = self.pose(&to.name, now);
        let pose = changed(if from_home { self.first_view(&to.name) } else { from }, to, self.world())?;
        self.rigs.insert(to.name.clone(), Rig { pose, flight: Fade::new(from, seconds, now), moved: true });
        Ok(())
    }

    /// The tables' poses can be judged only once the world is known.
    pub fn check_cameras(&self) -> Result<(), String> {
        let check = |table: &Camera| changed(self.first_view(&table.name), table, self.world()).map(drop);
        self.scene.cameras.iter().try_for_each(check)
    }
}

fn changed(pose: Pose, by: &Camera, world: World) -> Result<Pose, String> {
    if let Some(problem) = by.problems().first() {
        return Err(problem.to_string());
    }
    let beyond = |[lon, lat, height]: &[f64; 3]| lon.abs() > 720.0 || lat.abs() > 90.0 || *height < -6e6;
    if let Some(point) = by.position.iter().chain(&by.look_at).find(|point| world == World::Globe && beyond(point)) {
        return Err(format!(
            "camera: {point:?} is no place on the globe; give LON,LAT,HEIGHT with a latitude from -90 to 90"
        ));
    }
    let pose = Pose {
        position: by.position.map_or(pose.position, DVec3::from),
        heading: by.heading.map_or(pose.heading, wrap_heading),
        pitch: by.pitch.unwrap_or(pose.pitch),
        roll: by.roll.unwrap_or(pose.roll),
        fov: by.fov.unwrap_or(pose.fov),
    };
    // Looking straight down has north at the top, whatever the heading was.
    let turned = by
        .look_at
        .map_or(Some(pose), |target| Pose { heading: 0.0, ..pose }.looking_at(world, world.point(target.into())));
    turned.ok_or("camera: it cannot look at its own position; give another point".into())
}
