//! The API's changes, applied to the scene. Nothing here opens a file.

use std::time::Instant;

use terrain::camera::flight::FlightPath;
use terrain_config::{Bookmark, Camera, Dataset, Layer, LayerOverride, Orbit, Screen, Tour, suggestion, with_keys};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::cameras::{changed, table};
use super::fades::Fade;
use super::{Context, SceneState, Test};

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
        let hint = Some(suggestion(name, names.iter().copied())).filter(|hint| !hint.is_empty());
        format!("there is no {kind} {name:?}{}", hint.unwrap_or(format!("; there are {names:?}")))
    })
}

fn point(numbers: &[f64]) -> Result<Option<[f64; 3]>, String> {
    let wrong = |_| "camera: a point is three numbers; give X,Y,Z or LON,LAT,HEIGHT".into();
    (!numbers.is_empty()).then(|| numbers.try_into().map_err(wrong)).transpose()
}

impl SceneState {
    /// The scene after all the changes, and what they ask to reload.
    pub fn with(&self, changes: &[v1::Change], context: &Context, now: Instant) -> Result<(Self, Vec<Reload>), String> {
        let (mut scene_state, mut reloads) = (self.clone(), Vec::new());
        for v1::Change { change, duration } in changes {
            if !(0.0..=LONGEST_S).contains(duration) {
                return Err(format!("the duration cannot be {duration}; give seconds from 0 to {LONGEST_S}"));
            }
            match change.as_ref().ok_or("a change is empty, or newer than this terraind; set one of its fields")? {
                Change::PlayTour(order) => scene_state.play(order, context, now)?,
                Change::Reset(_) => scene_state.reset(now)?,
                change if scene_state.steer(change, *duration, context, now)? => {}
                change => reloads.extend(scene_state.apply(change, *duration, now)?),
            }
        }
        Ok((scene_state, reloads))
    }

    /// Returns whether the change is one of those that move a camera.
    fn steer(&mut self, change: &Change, seconds: f64, context: &Context, now: Instant) -> Result<bool, String> {
        let (name, way) = match change {
            Change::MoveCamera(v1::MoveCamera { to, home }) => {
                let to = self.camera_keys(&to.clone().unwrap_or_default())?;
                let start = if *home { self.first_view(&to.name) } else { self.pose(&to.name, now) };
                (to.name.clone(), FlightPath::To(changed(start, &to, self.world())?))
            }
            Change::OrbitCamera(v1::Orbit { camera, around, degrees }) => {
                let name = self.camera(camera)?;
                let orbit = Orbit { around: point(around)?, degrees: *degrees };
                (name.clone(), self.orbit(self.pose(&name, now), orbit, context.ground)?)
            }
            Change::GoToBookmark(v1::Bookmark { name, camera }) => {
                let (bookmark, name) = (self.bookmark(name)?, self.camera(camera)?);
                bookmark.layers.iter().try_for_each(|look| self.take_look(look, seconds, now))?;
                (name.clone(), FlightPath::To(changed(self.pose(&name, now), &bookmark.camera, self.world())?))
            }
            _ => return Ok(false),
        };
        let flight = self.flight(self.pose(&name, now), way, (seconds, false), context.ground);
        self.note_steering(&name, now);
        self.launch(&name, flight, seconds, now);
        Ok(true)
    }

    pub fn camera_keys(&self, keys: &v1::Camera) -> Result<Camera, String> {
        let v1::Camera { heading, pitch, roll, fov, .. } = *keys;
        Ok(Camera {
            name: self.camera(keys.name())?,
            position: point(&keys.position)?,
            look_at: point(&keys.look_at)?,
            heading,
            pitch,
            roll,
            fov,
        })
    }

    /// Without the layers that have gone since it was saved.
    pub(super) fn bookmark(&self, name: &str) -> Result<Bookmark, String> {
        let (all, layers) = (&self.scene.bookmarks, &self.scene.layers);
        let mut bookmark = all[named("bookmark", name, all.iter().map(|bookmark| bookmark.name.as_str()))?].clone();
        bookmark.layers.retain(|look| layers.iter().any(|layer| layer.name == look.name));
        Ok(bookmark)
    }

    pub(super) fn take_look(&mut self, look: &LayerOverride, seconds: f64, now: Instant) -> Result<(), String> {
        let LayerOverride { name, visible, opacity, level, .. } = look.clone();
        let (blend, range) =
            (look.blend.map(|blend| <&str>::from(blend).into()), look.range.map_or(Vec::new(), Vec::from));
        self.apply(
            &Change::SetLayer(v1::Layer { name, visible, opacity, blend, level, range, ..Default::default() }.into()),
            seconds,
            now,
        )
        .map(drop)
    }

    fn save_bookmark(&self, name: &str, camera: &str, now: Instant) -> Result<Bookmark, String> {
        let pose = self.pose(&self.camera(camera)?, now);
        let look = |layer: &Layer| {
            let Layer { visible, opacity, blend, level, range, .. } = *layer;
            LayerOverride {
                name: layer.name.clone(),
                visible: Some(visible),
                opacity: Some(opacity),
                blend: Some(blend),
                level,
                range,
            }
        };
        let camera = table(&Camera::default().name, pose);
        Ok(Bookmark { name: name.into(), camera, layers: self.scene.layers.iter().map(look).collect() })
    }

    /// For the changes of tables.
    pub(super) fn apply(&mut self, change: &Change, seconds: f64, now: Instant) -> Result<Option<Reload>, String> {
        let (before, screens) = (self.scene.clone(), self.screens.clone());
        let dataset = |name: &str| named("dataset", name, before.datasets.iter().map(|dataset| dataset.name.as_str()));
        let layer = |name: &str| named("layer", name, before.layers.iter().map(|layer| layer.name.as_str()));
        let mut scene = (*before).clone();
        // The screen that a scene has when it names none becomes a table, so that it stays when another is added.
        if matches!(change, Change::AddScreen(_) | Change::SetScreen(_) | Change::RemoveScreen(_))
            && scene.wall.is_none()
        {
            scene.screens = screens.to_vec();
        }
        let of_wall = screens.len() - scene.screens.len();
        let screen = |name: &str| {
            let slot = named("screen", name, screens.iter().map(|screen| screen.name.as_str()))?;
            slot.checked_sub(of_wall).ok_or(format!("screen {name:?} is a part of the wall; change the wall"))
        };
        match change {
            Change::MoveCamera(_)
            | Change::OrbitCamera(_)
            | Change::GoToBookmark(_)
            | Change::PlayTour(_)
            | Change::Reset(_) => {}
            Change::AddScreen(keys) => scene.screens.push(with_keys(&Screen::default(), keys)?),
            Change::SetScreen(keys) => {
                let slot = &mut scene.screens[screen(&keys.name)?];
                *slot = with_keys(slot, keys)?;
            }
            Change::RemoveScreen(name) => {
                scene.screens.remove(screen(name)?);
                scene.drop_dangling_references();
                if screens.len() == 1 {
                    return Err(format!("screen {name:?} is the only one; add another first"));
                }
            }
            Change::SetWall(keys) => scene.wall = Some(with_keys(&scene.wall.unwrap_or_default(), keys)?),
            Change::SetViewer(keys) => scene.viewer = with_keys(&scene.viewer, keys)?,
            Change::ShowTest(test) => {
                let tests = [Test::Off, Test::Identify, Test::Pattern, Test::MovingPattern];
                self.test = tests[named("test", test, ["off", "identify", "pattern", "moving-pattern"])?];
            }
            Change::SaveBookmark(v1::Bookmark { name, camera }) => {
                let slot = scene.bookmarks.iter().position(|old| old.name == *name).unwrap_or(scene.bookmarks.len());
                scene
                    .bookmarks
                    .splice(slot..scene.bookmarks.len().min(slot + 1), [self.save_bookmark(name, camera, now)?]);
            }
            Change::RemoveBookmark(name) => {
                _ = scene.bookmarks.remove(named(
                    "bookmark",
                    name,
                    before.bookmarks.iter().map(|old| old.name.as_str()),
                )?)
            }
            Change::AddTour(keys) => scene.tours.push(with_keys(&Tour::default(), keys)?),
            Change::RemoveTour(name) => {
                _ = scene.tours.remove(named("tour", name, before.tours.iter().map(|old| old.name.as_str()))?)
            }
            Change::SetThreshold(keys) => scene.threshold = with_keys(&scene.threshold, keys)?,
            Change::SetScene(keys) => scene.settings = with_keys(&scene.settings, keys)?,
            Change::SetRender(keys) => scene.render = with_keys(&scene.render, keys)?,
            Change::SetBudget(keys) => scene.budget = with_keys(&scene.budget, keys)?,
            Change::SetMemory(keys) => scene.memory = with_keys(&scene.memory, keys)?,
            Change::SetSwipe(keys) => scene.swipe = with_keys(&scene.swipe, keys)?,
            Change::SetLegend(keys) => {
                scene.legend.screen = scene.legend.screen.or(Some(screens[0].name.clone()));
                scene.legend = with_keys(&scene.legend, keys)?;
            }
            Change::SetLight(keys) => {
                let lon_lat = self.setting.as_ref().and_then(|setting| setting.lon_lat);
                let sun = self.sun(lon_lat, now);
                if keys.azimuth.or(keys.elevation).is_some() && scene.light.time.take().is_some() {
                    (scene.light.azimuth, scene.light.elevation) = (sun.azimuth, sun.elevation);
                }
                (scene.light, self.sun_fade) = (with_keys(&scene.light, keys)?, Fade::new(sun, seconds, now));
            }
            Change::AddDataset(keys) => scene.datasets.push(with_keys(&Dataset::default(), keys)?),
            Change::SetDataset(keys) => {
                let slot = &mut scene.datasets[dataset(&keys.name)?];
                *slot = with_keys(slot, keys)?;
            }
            Change::RemoveDataset(name) => _ = scene.datasets.remove(dataset(name)?),
            Change::ReloadDataset(name) => return dataset(name).map(|_| Some(Reload::Dataset(name.clone()))),
            Change::AddLayer(keys) => {
                let new: Layer = with_keys(&Layer::default(), keys)?;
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
                *slot = with_keys(slot, keys)?;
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
                scene.drop_dangling_references();
                self.layer_fades.remove(name);
            }
            Change::ReloadLayer(name) => return layer(name).map(|_| Some(Reload::Layer(name.clone()))),
        }
        if matches!(change, Change::SetWall(_)) && before.wall.is_none() && scene.screens.is_empty() {
            // The wall takes the place of the screen that a scene has when it names none.
            scene.legend.screen = scene.legend.screen.map(|_| "r1c1".into());
        }
        scene.resolve_paths(&std::env::current_dir().unwrap_or_default());
        self.take_scene(scene).map(|()| None)
    }
}
