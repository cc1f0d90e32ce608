//! The API's changes, applied to the scene. Nothing here opens a file.

use std::sync::Arc;
use std::time::Instant;

use terrain_config::{Camera, Dataset, Layer, amended, nearest};
use terrain_proto::v1::{self, change::Change};

use super::Live;
use super::fades::Fade;

const LONGEST_S: f64 = 1e6;

/// A source to read again, changed or not.
#[derive(Clone, Debug, PartialEq)]
pub enum Reload {
    Dataset(String),
    Layer(String),
}

/// The place of `name` among `names`; of the first, if it is empty.
pub fn named<'a>(kind: &str, name: &str, names: impl IntoIterator<Item = &'a str>) -> Result<usize, String> {
    let names: Vec<&str> = names.into_iter().collect();
    let unnamed = name.is_empty() && matches!(kind, "camera" | "screen");
    names.iter().position(|&known| unnamed || known == name).ok_or_else(|| {
        let hint = Some(nearest(name, names.iter().copied())).filter(|hint| !hint.is_empty());
        format!("there is no {kind} {name:?}{}", hint.unwrap_or(format!("; there are {names:?}")))
    })
}

impl Live {
    /// The scene after all the changes, and what they ask to reload.
    pub fn with(&self, changes: &[v1::Change], now: Instant) -> Result<(Self, Vec<Reload>), String> {
        let (mut live, mut reloads) = (self.clone(), Vec::new());
        for v1::Change { change, duration } in changes {
            if !(0.0..=LONGEST_S).contains(duration) {
                return Err(format!("the duration cannot be {duration}; give seconds from 0 to {LONGEST_S}"));
            }
            let change =
                change.as_ref().ok_or("a change is empty, or newer than this terraind; set one of its fields")?;
            reloads.extend(live.apply(change, *duration, now)?);
            live.check()?;
        }
        if !Arc::ptr_eq(&live.scene, &self.scene) {
            Arc::make_mut(&mut live.scene).resolve_paths(&std::env::current_dir().unwrap_or_default());
        }
        Ok((live, reloads))
    }

    fn apply(&mut self, change: &Change, seconds: f64, now: Instant) -> Result<Option<Reload>, String> {
        let before = self.scene.clone();
        let dataset = |name: &str| named("dataset", name, before.datasets.iter().map(|dataset| dataset.name.as_str()));
        let layer = |name: &str| named("layer", name, before.layers.iter().map(|layer| layer.name.as_str()));
        if let Change::MoveCamera(v1::MoveCamera { to, home }) = change {
            let (to, names) = (to.clone().unwrap_or_default(), before.camera_names());
            if [&to.position, &to.look_at].iter().any(|point| !matches!(point.len(), 0 | 3)) {
                return Err("camera: a point is three numbers; give X,Y,Z or LON,LAT,HEIGHT".into());
            }
            let name = names[named("camera", to.name(), names.iter().copied())?].into();
            self.move_camera(&Camera { name, ..amended(&Camera::default(), &to)? }, *home, seconds, now)?;
            return Ok(None);
        }

        let mut scene = (*before).clone();
        match change {
            Change::MoveCamera(_) => {}
            Change::SetThreshold(keys) => scene.threshold = amended(&scene.threshold, keys)?,
            Change::SetScene(keys) => scene.space = amended(&scene.space, keys)?,
            Change::SetRender(keys) => scene.render = amended(&scene.render, keys)?,
            Change::SetSwipe(keys) => scene.swipe = amended(&scene.swipe, keys)?,
            Change::SetLegend(keys) => {
                scene.legend.screen = scene.legend.screen.or(scene.screens.first().map(|screen| screen.name.clone()));
                scene.legend = amended(&scene.legend, keys)?;
            }
            Change::SetLight(keys) => {
                let lon_lat = self.setting.as_ref().and_then(|setting| setting.lon_lat);
                let sun = self.sun(lon_lat, now);
                if keys.azimuth.or(keys.elevation).is_some() && scene.light.time.take().is_some() {
                    (scene.light.azimuth, scene.light.elevation) = (sun.azimuth, sun.elevation);
                }
                (scene.light, self.sun_fade) = (amended(&scene.light, keys)?, Fade::new(sun, seconds, now));
            }
            Change::AddDataset(keys) => scene.datasets.push(amended(&Dataset::default(), keys)?),
            Change::SetDataset(keys) => {
                let slot = &mut scene.datasets[dataset(&keys.name)?];
                *slot = amended(slot, keys)?;
            }
            Change::RemoveDataset(name) => _ = scene.datasets.remove(dataset(name)?),
            Change::ReloadDataset(name) => return dataset(name).map(|_| Some(Reload::Dataset(name.clone()))),
            Change::AddLayer(keys) => {
                let new: Layer = amended(&Layer::default(), keys)?;
                self.layer_fades.remove(&new.name);
                self.fade_layer(&Layer { opacity: 0.0, ..new.clone() }, seconds, now);
                scene.layers.push(new);
            }
            Change::SetLayer(keys) => {
                let slot = &mut scene.layers[layer(&keys.name)?];
                self.fade_layer(slot, seconds, now);
                if !keys.source.is_empty() || !keys.rgb.is_empty() || keys.derive.is_some() {
                    (slot.source, slot.rgb, slot.derive) = Default::default();
                }
                *slot = amended(slot, keys)?;
            }
            Change::MoveLayer(v1::MoveLayer { name, to }) => {
                let moved = scene.layers.remove(layer(name)?);
                if *to as usize > scene.layers.len() {
                    return Err(format!(
                        "there is no place {to}; give one from 0, the lowest, to {}",
                        scene.layers.len()
                    ));
                }
                scene.layers.insert(*to as usize, moved);
            }
            Change::RemoveLayer(name) => {
                scene.layers.remove(layer(name)?);
                scene.forget_missing();
                self.layer_fades.remove(name);
            }
            Change::ReloadLayer(name) => return layer(name).map(|_| Some(Reload::Layer(name.clone()))),
        }
        self.scene = scene.into();
        Ok(None)
    }
}
