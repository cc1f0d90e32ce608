//! The scene as it passes from a cluster's leader to its nodes, and as a new leader takes it up.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use terrain::camera::flight::Flight;
use terrain::camera::pose::Pose;
use terrain::geo::sun::Sun;
use terrain_config::Scene;

use super::cameras::Rig;
use super::fades::Aged;
use super::saved_state::SavedTour;
use super::{Head, SavedState, SceneState, Test};

/// All but the tables, at one reading of the leader's clock.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Motion {
    world: Option<String>,
    head: Head,
    test: Test,
    cameras: Vec<Moving>,
    /// By name, each from a layer's table.
    layer_fades: Vec<(String, Aged<String>)>,
    sun_fade: Option<Aged<[f64; 2]>>,
    tour: (Option<SavedTour>, Option<(String, Pose)>),
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Moving {
    name: String,
    pose: Pose,
    flight: Option<Aged<Arc<Flight>>>,
    moved: bool,
}

impl SceneState {
    pub fn motion(&self, now: Instant) -> Motion {
        let camera = |name: &String| {
            let rig = self.rigs.get(name).cloned();
            let Rig { pose, flight, moved } =
                rig.unwrap_or_else(|| Rig { pose: self.first_view(name), flight: None, moved: false });
            Moving { name: name.clone(), pose, flight: flight.and_then(|flight| flight.aged(now, Arc::clone)), moved }
        };
        let fades = self.layer_fades.iter().filter_map(|(name, fade)| {
            Some((name.clone(), fade.aged(now, |layer| toml::to_string(&**layer).unwrap_or_default())?))
        });
        Motion {
            world: self.setting.as_ref().map(|setting| setting.world_name()),
            head: self.head,
            test: self.test,
            cameras: self.camera_names.iter().map(camera).collect(),
            layer_fades: fades.collect(),
            sun_fade: self.sun_fade.as_ref().and_then(|fade| fade.aged(now, |sun| [sun.azimuth, sun.elevation])),
            tour: self.tour_at(now),
        }
    }

    /// Becomes a copy whose `now` is the moment of `motion`. Returns whether its own data is of the world that the
    /// cameras are in.
    pub fn move_as(&mut self, motion: &Motion, now: Instant) -> bool {
        let rig = |Moving { name, pose, flight, moved }: &Moving| {
            let flight = flight.as_ref().and_then(|flight| flight.at(now, |flight| Some(flight.clone())));
            (name.clone(), Rig { pose: *pose, flight, moved: *moved })
        };
        let fades = motion.layer_fades.iter().filter_map(|(name, fade)| {
            Some((name.clone(), fade.at(now, |table| toml::from_str(table).ok().map(Arc::new))?))
        });
        (self.rigs, self.layer_fades) = (motion.cameras.iter().map(rig).collect(), fades.collect());
        self.sun_fade = motion
            .sun_fade
            .as_ref()
            .and_then(|fade| fade.at(now, |&[azimuth, elevation]| Some(Sun { azimuth, elevation })));
        (self.awaited_tour, self.toured_from) = (motion.tour.0.as_ref().map(SavedTour::order), motion.tour.1.clone());
        (self.head, self.test, self.playing, self.follows) = (motion.head, motion.test, None, true);
        self.setting.as_ref().zip(motion.world.as_ref()).is_none_or(|(own, world)| own.world_name() == *world)
    }

    /// Stands still as it is at `then`, as a copy.
    pub fn freeze(&mut self, then: Instant) {
        self.move_as(&self.motion(then), then);
        self.hold_fades(then);
        self.rigs.values_mut().filter_map(|rig| rig.flight.as_mut()).for_each(|flight| flight.hold(then));
    }

    /// As a leader has it that starts from this scene file and state.
    pub fn resumed(&self, file: &Scene, saved: Option<&SavedState>, now: Instant) -> Result<Self, String> {
        let mut scene_state = Self { filed: self.sized(file.clone()).into(), ..self.clone() };
        scene_state.reset(now)?;
        scene_state = Self {
            resets: self.resets,
            head: self.head,
            ..saved.map_or(Ok(scene_state.clone()), |saved| scene_state.restored(saved, now))?
        };
        scene_state.setting.clone().into_iter().for_each(|setting| scene_state.adopt(setting));
        // A first view stays that of the data which it was first of.
        for (name, rig) in scene_state.rigs.iter_mut().filter(|(_, rig)| !rig.moved) {
            let is_same = self.scene.cameras == scene_state.scene.cameras;
            rig.pose = self.rigs.get(name).filter(|own| is_same && !own.moved).map_or(rig.pose, |own| own.pose);
        }
        Ok(scene_state)
    }
}
