//! Where each camera is, and where it is flying.

use std::sync::Arc;
use std::time::Instant;

use glam::{DVec2, DVec3};
use terrain::camera::flight::{Flight, FlightPath};
use terrain::camera::navigation::{Ground, Navigator, home_pose, overview_pose};
use terrain::camera::pose::Pose;
use terrain::geo::georeference::Georeference;
use terrain::geo::world::{World, wrap_heading};
use terrain::geometry::rect::Rect;
use terrain_bake::WorldFrame;
use terrain_config::{Camera, Orbit, Projection};

use super::SceneState;
use super::fades::Fade;
use crate::loaded_data::NO_WORLD;

/// What the first dataset tells of the world.
#[derive(Clone)]
pub struct WorldReference {
    pub frame: WorldFrame,
    pub dataset: String,
    pub placement: Arc<Georeference>,
    /// The part of its grid that the first view is of.
    pub focus: Rect,
    pub range_m: [f32; 2],
    pub lon_lat: Option<DVec2>,
    /// It is from a bake, and not from a glance at the file.
    pub firm: bool,
}

impl WorldReference {
    pub fn world_name(&self) -> String {
        if self.frame.world == World::Globe { "globe".into() } else { self.frame.crs.name.clone() }
    }
}

#[derive(Clone)]
pub struct Rig {
    /// At the end of the flight, if there is one.
    pub(super) pose: Pose,
    pub(super) flight: Option<Fade<Arc<Flight>>>,
    /// Someone has moved it.
    pub(super) moved: bool,
}

impl SceneState {
    pub fn world(&self) -> World {
        self.setting.as_ref().map_or(NO_WORLD, |setting| setting.frame.world)
    }

    /// Cameras stay where they are as the data changes, unless their coordinates lose their meaning, or they were
    /// never moved from the first view of a dataset that has gone.
    pub fn adopt(&mut self, setting: WorldReference) {
        if let Some(old) = &self.setting {
            let same_world = old.frame.agrees_with(&setting.frame);
            self.rigs.retain(|_, rig| same_world && (rig.moved || old.dataset == setting.dataset));
        }
        if self.awaited_world.take().is_some_and(|world| world != setting.world_name()) {
            self.rigs.clear();
        }
        self.steered = self.steered.or(setting.firm.then(Instant::now));
        self.setting = Some(setting);
        self.pin_cameras();
    }

    /// Once the data is baked, a camera that is at its first view no longer follows the data's range.
    pub(super) fn pin_cameras(&mut self) {
        for name in self
            .camera_names
            .clone()
            .iter()
            .filter(|_| self.setting.as_ref().is_some_and(|setting| setting.firm))
            .collect::<Vec<_>>()
        {
            if !self.rigs.contains_key(name) {
                self.rigs.insert(name.clone(), Rig { pose: self.first_view(name), flight: None, moved: false });
            }
        }
    }

    /// A good view of the first dataset, changed by the camera's table if it has one.
    pub fn first_view(&self, name: &str) -> Pose {
        let screen = self.screens.iter().find(|screen| screen.camera == name).unwrap_or(&self.screens[0]);
        let pose = self.setting.as_ref().map_or(Pose { position: DVec3::Z * 1000.0, ..Pose::default() }, |setting| {
            let range_m = setting.range_m.map(|height| f64::from(height) * self.scene.settings.exaggeration);
            match screen.projection {
                Projection::Orthographic => {
                    overview_pose(&setting.placement, (range_m[0] + range_m[1]) / 2.0, screen.size.into())
                }
                _ => home_pose(&setting.placement, setting.focus, range_m, screen.size.into()),
            }
        });
        let table = self.scene.cameras.iter().find(|camera| camera.name == name);
        table.and_then(|table| changed(pose, table, self.world()).ok()).unwrap_or(pose)
    }

    pub fn pose(&self, name: &str, now: Instant) -> Pose {
        match self.rigs.get(name) {
            Some(Rig { flight: Some(flight), .. }) => flight.from.pose_at(self.world(), flight.share(now)),
            Some(rig) => rig.pose,
            None => self.first_view(name),
        }
    }

    pub fn is_flying(&self, name: &str, now: Instant) -> bool {
        self.rigs.get(name).and_then(|rig| rig.flight.as_ref()).is_some_and(|flight| flight.is_running(now))
    }

    /// By someone's hand: it ends a flight, and a tour of that camera.
    pub fn set_pose(&mut self, name: &str, pose: Pose, now: Instant) {
        self.note_steering(name, now);
        self.rigs.insert(name.into(), Rig { pose, flight: None, moved: true });
    }

    /// The same by the keys that `to` has.
    pub fn set_camera(&mut self, to: &Camera, now: Instant) -> Result<(), String> {
        self.pose_by(to, now).map(|pose| self.set_pose(&to.name, pose, now))
    }

    pub fn pose_by(&self, to: &Camera, now: Instant) -> Result<Pose, String> {
        changed(self.pose(&to.name, now), to, self.world())
    }

    pub(super) fn launch(&mut self, name: &str, flight: Arc<Flight>, seconds: f64, now: Instant) {
        let pose = flight.pose_at(self.world(), 1.0);
        self.rigs.insert(name.into(), Rig { pose, flight: Fade::new(flight, seconds, now), moved: true });
    }

    /// One that takes no time has nothing to clear.
    pub(super) fn flight(
        &self,
        from: Pose,
        way: FlightPath,
        (seconds, steady): (f64, bool),
        ground: &dyn Ground,
    ) -> Arc<Flight> {
        let flight = Flight::new(from, way, steady);
        Arc::new(if seconds > 0.0 { flight.avoiding_ground(self.world(), ground) } else { flight })
    }

    pub(super) fn orbit(&self, from: Pose, orbit: Orbit, ground: &dyn Ground) -> Result<FlightPath, String> {
        let world = self.world();
        changed(from, &Camera { position: orbit.around, heading: Some(orbit.degrees), ..Camera::default() }, world)?;
        let ahead = || Navigator { world, ground }.pick(from.eye(world), -from.world_from_view(world).z_axis);
        let pivot = orbit.around.map(|around| world.to_cartesian(around.into())).or_else(ahead);
        Ok(FlightPath::Around {
            pivot: pivot.ok_or("the camera looks at no ground; give a point to orbit around")?,
            degrees: orbit.degrees,
        })
    }

    /// The tables' poses can be judged only once the world is known.
    pub fn check_cameras(&self) -> Result<(), String> {
        let check = |table: &Camera| changed(self.first_view(&table.name), table, self.world()).map(drop);
        self.scene.cameras.iter().try_for_each(check)
    }
}

/// All the keys that give a pose.
pub(super) fn table(name: &str, pose: Pose) -> Camera {
    let [heading, pitch, roll, fov] = [pose.heading, pose.pitch, pose.roll, pose.fov].map(Some);
    Camera { name: name.into(), position: Some(pose.position.into()), look_at: None, heading, pitch, roll, fov }
}

pub(super) fn changed(pose: Pose, by: &Camera, world: World) -> Result<Pose, String> {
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
    let turned = by.look_at.map_or(Some(pose), |target| {
        Pose { heading: 0.0, ..pose }.looking_at(world, world.to_cartesian(target.into()))
    });
    turned.ok_or("camera: it cannot look at its own position; give another point".into())
}
