//! The scene as it is now: the scene file's tables with what commands have set, the cameras, and what is fading.
//! It is a plain value. A command changes a copy, which replaces it only if all went well.

mod cameras;
mod changes;
mod fades;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

pub use cameras::Setting;
pub use changes::{Reload, named};
pub use fades::Faded;
use terrain_config::ramp::Ramp;
use terrain_config::{Layer, Scene};

use self::cameras::Rig;
use self::fades::Fade;

#[derive(Clone, Default)]
pub struct Live {
    pub scene: Arc<Scene>,
    /// By file: the last good reading of each.
    pub ramps: BTreeMap<String, Arc<Ramp>>,
    /// `None` until a dataset has been opened.
    pub setting: Option<Setting>,
    /// By name. A camera without one is at its first view.
    rigs: BTreeMap<String, Rig>,
    layer_fades: BTreeMap<String, Fade<Arc<Layer>>>,
    sun_fade: Option<Fade<terrain::sun::Sun>>,
}

impl Live {
    pub fn new(scene: Scene) -> Self {
        Self { scene: scene.into(), ..Self::default() }
    }

    /// Whether the next frame will differ from this one by the clock alone.
    pub fn is_moving(&self, now: Instant) -> bool {
        self.is_fading(now) || self.rigs.keys().any(|name| self.is_flying(name, now))
    }

    /// Takes in the differences between two versions of the scene file.
    pub fn follow_file(&mut self, before: &Scene, after: &Scene, now: Instant) -> Result<(), String> {
        let mut scene = self.scene.following(before, after)?;
        scene.forget_missing();
        let mut live = Self { scene: scene.into(), ..self.clone() };
        live.check()?;
        for camera in after.cameras.iter().filter(|camera| !before.cameras.contains(camera)) {
            live.move_camera(camera, false, 0.0, now)?;
        }
        let unchanged =
            |name: &String| self.scene.layers.iter().any(|old| old.name == *name && live.scene.layers.contains(old));
        live.layer_fades = self.layer_fades.clone().into_iter().filter(|(name, _)| unchanged(name)).collect();
        *self = live;
        Ok(())
    }

    pub fn check(&self) -> Result<(), String> {
        if let Some(problem) = self.scene.problems().first() {
            return Err(problem.to_string());
        }
        if self.scene.light.time.is_some() && self.setting.as_ref().is_some_and(|setting| setting.lon_lat.is_none()) {
            return Err(
                "light: time needs a place on Earth; add crs to the first [[dataset]], or set azimuth and elevation"
                    .into(),
            );
        }
        Ok(())
    }
}
