//! The API's changes of the scene's tables. Each edits a copy of the tables, which is then checked as a scene file is.

use std::sync::Arc;
use std::time::Instant;

use terrain_config::{Bookmark, Camera, Dataset, Layer, LayerOverride, Scene, Screen, Tour, with_keys};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::decoration_changes::{self, Timing};
use super::replace_config::set_checked_config;
use crate::camera::table_of_pose;
use crate::fade::Fade;
use crate::lookup::{index_of, index_or_first};
use crate::state::scene_state::{SceneState, TestMode};

/// The name of a wall's first panel.
const FIRST_PANEL: &str = "r1c1";

/// Applies a change of the tables. Layers, decorations and the sun fade for `duration_s`.
pub fn apply_change(state: &mut SceneState, change: &Change, duration_s: f64, now: Instant) -> Result<(), String> {
    let mut config = Scene::clone(state.config());
    let timing = Timing { start: now, duration_s };
    match change {
        // The caller deals with these, which change no table.
        Change::MoveCamera(_)
        | Change::OrbitCamera(_)
        | Change::FrameCamera(_)
        | Change::GoToBookmark(_)
        | Change::PlayTour(_)
        | Change::AddMarker(_)
        | Change::SetMarker(_)
        | Change::RemoveMarker(_)
        | Change::UpdateMarkers(_)
        | Change::Reset(_) => return Ok(()),
        // The caller has the source read again, once the name has been found.
        Change::ReloadDataset(name) => return dataset_index(&config, name).map(drop),
        Change::ReloadLayer(name) => return layer_index(&config, name).map(drop),

        Change::AddDataset(keys) => config.datasets.push(with_keys(&Dataset::default(), keys)?),
        Change::SetDataset(keys) => {
            let index = dataset_index(&config, &keys.name)?;
            config.datasets[index] = with_keys(&config.datasets[index], keys)?;
        }
        Change::RemoveDataset(name) => {
            config.datasets.remove(dataset_index(&config, name)?);
        }

        Change::AddLayer(keys) => {
            let layer: Layer = with_keys(&Layer::default(), keys)?;
            state.layer_fades.remove(&layer.name);
            fade_layer_from(state, &Layer { opacity: 0.0, ..layer.clone() }, duration_s, now);
            config.layers.push(layer);
        }
        Change::SetLayer(keys) => {
            let index = layer_index(&config, &keys.name)?;
            fade_layer_from(state, &config.layers[index], duration_s, now);
            set_layer(&mut config.layers[index], keys)?;
        }
        Change::MoveLayer(v1::MoveLayer { name, to }) => move_layer(&mut config, name, *to as usize)?,
        Change::RemoveLayer(name) => {
            config.layers.remove(layer_index(&config, name)?);
            config.drop_dangling_references();
            state.layer_fades.remove(name);
        }

        Change::AddDecoration(keys) => decoration_changes::add(state, &mut config, keys, timing)?,
        Change::SetDecoration(keys) => decoration_changes::set(state, &mut config, keys, timing)?,
        Change::RemoveDecoration(name) => decoration_changes::remove(state, &mut config, name, timing)?,

        Change::AddScreen(keys) => {
            make_screens_explicit(state, &mut config);
            config.screens.push(with_keys(&Screen::default(), keys)?);
        }
        Change::SetScreen(keys) => {
            make_screens_explicit(state, &mut config);
            let index = screen_index(state, &config, &keys.name)?;
            config.screens[index] = with_keys(&config.screens[index], keys)?;
        }
        Change::RemoveScreen(name) => remove_screen(state, &mut config, name)?,
        Change::SetWall(keys) => set_wall(&mut config, keys)?,
        Change::ShowTest(name) => state.test_mode = test_mode(name)?,

        Change::SaveBookmark(v1::Bookmark { name, camera }) => {
            let bookmark = bookmark_of(state, name, camera, now)?;
            match config.bookmarks.iter_mut().find(|old| old.name == *name) {
                Some(old) => *old = bookmark,
                None => config.bookmarks.push(bookmark),
            }
        }
        Change::RemoveBookmark(name) => {
            config.bookmarks.remove(index_of("bookmark", name, config.bookmarks.iter().map(|old| &old.name))?);
        }
        Change::AddTour(keys) => config.tours.push(with_keys(&Tour::default(), keys)?),
        Change::RemoveTour(name) => {
            config.tours.remove(index_of("tour", name, config.tours.iter().map(|old| &old.name))?);
        }

        Change::SetLight(keys) => set_light(state, &mut config, keys, duration_s, now)?,
        Change::SetLegend(keys) => {
            config.legend.screen.get_or_insert_with(|| state.screens()[0].name.clone());
            config.legend = with_keys(&config.legend, keys)?;
        }
        Change::SetViewer(keys) => config.viewer = with_keys(&config.viewer, keys)?,
        Change::SetThreshold(keys) => config.threshold = with_keys(&config.threshold, keys)?,
        Change::SetScene(keys) => config.settings = with_keys(&config.settings, keys)?,
        Change::SetRender(keys) => config.render = with_keys(&config.render, keys)?,
        Change::SetBudget(keys) => config.budget = with_keys(&config.budget, keys)?,
        Change::SetMemory(keys) => config.memory = with_keys(&config.memory, keys)?,
        Change::SetSwipe(keys) => config.swipe = with_keys(&config.swipe, keys)?,
    }
    config.resolve_paths(&state.machine.working_dir);
    set_checked_config(state, config)
}

/// Sets the keys of a layer that a bookmark or a step of a tour gives.
pub fn override_layer(
    state: &mut SceneState,
    layer: &LayerOverride,
    duration_s: f64,
    now: Instant,
) -> Result<(), String> {
    let keys = v1::Layer {
        name: layer.name.clone(),
        visible: layer.visible,
        opacity: layer.opacity,
        blend: layer.blend.map(|blend| <&str>::from(blend).into()),
        level: layer.level,
        range: layer.range.map_or(Vec::new(), Vec::from),
        ..v1::Layer::default()
    };
    apply_change(state, &Change::SetLayer(keys.into()), duration_s, now)
}

fn dataset_index(config: &Scene, name: &str) -> Result<usize, String> {
    index_of("dataset", name, config.datasets.iter().map(|dataset| &dataset.name))
}

pub fn layer_index(config: &Scene, name: &str) -> Result<usize, String> {
    index_of("layer", name, config.layers.iter().map(|layer| &layer.name))
}

/// Starts a fade from the layer as it looks at `now`, which may be in the middle of another fade.
fn fade_layer_from(state: &mut SceneState, layer: &Layer, duration_s: f64, now: Instant) {
    let from = Arc::new(state.faded_layer(layer, now).layer);
    match Fade::new(from, duration_s, now) {
        Some(fade) => state.layer_fades.insert(layer.name.clone(), fade),
        None => state.layer_fades.remove(&layer.name),
    };
}

fn set_layer(layer: &mut Layer, keys: &v1::Layer) -> Result<(), String> {
    // A layer has one of these three, so a new one takes the place of the others.
    if !keys.source.is_empty() || !keys.rgb.is_empty() || keys.derive.is_some() {
        layer.source.0.clear();
        layer.rgb.0.clear();
        layer.derive = None;
    }
    *layer = with_keys(layer, keys)?;
    Ok(())
}

fn move_layer(config: &mut Scene, name: &str, to: usize) -> Result<(), String> {
    let layer = config.layers.remove(layer_index(config, name)?);
    let top = config.layers.len();
    if to > top {
        return Err(format!("there is no place {to}; give one from 0, the lowest, to {top}"));
    }
    config.layers.insert(to, layer);
    Ok(())
}

/// Gives a table to the screen that a scene has when it names none, so that it stays when another is added.
fn make_screens_explicit(state: &SceneState, config: &mut Scene) {
    if config.wall.is_none() {
        config.screens = state.screens().to_vec();
    }
}

/// Returns the index of a screen's table. A wall's panels have none.
fn screen_index(state: &SceneState, config: &Scene, name: &str) -> Result<usize, String> {
    let index = index_or_first("screen", name, state.screens().iter().map(|screen| &screen.name))?;
    let panel_count = state.screens().len() - config.screens.len();
    index.checked_sub(panel_count).ok_or(format!("screen {name:?} is a part of the wall; change the wall"))
}

fn remove_screen(state: &SceneState, config: &mut Scene, name: &str) -> Result<(), String> {
    make_screens_explicit(state, config);
    let index = screen_index(state, config, name)?;
    if state.screens().len() == 1 {
        return Err(format!("screen {name:?} is the only one; add another first"));
    }
    config.screens.remove(index);
    config.drop_dangling_references();
    Ok(())
}

fn set_wall(config: &mut Scene, keys: &v1::Wall) -> Result<(), String> {
    let replaces_default_screen = config.wall.is_none() && config.screens.is_empty();
    if replaces_default_screen {
        let of_decorations = config.decorations.iter_mut().flat_map(|decoration| &mut decoration.screen);
        for screen in of_decorations.chain(&mut config.legend.screen) {
            *screen = FIRST_PANEL.into();
        }
    }
    config.wall = Some(with_keys(&config.wall.take().unwrap_or_default(), keys)?);
    Ok(())
}

fn test_mode(name: &str) -> Result<TestMode, String> {
    let names = ["off", "identify", "pattern", "moving-pattern"].map(String::from);
    let modes = [TestMode::Off, TestMode::Identify, TestMode::Pattern, TestMode::MovingPattern];
    Ok(modes[index_of("test", name, &names)?])
}

fn set_light(
    state: &mut SceneState,
    config: &mut Scene,
    keys: &v1::Light,
    duration_s: f64,
    now: Instant,
) -> Result<(), String> {
    let sun = state.sun(state.world_reference().and_then(|reference| reference.lon_lat), now);
    let sets_an_angle = keys.azimuth.is_some() || keys.elevation.is_some();
    if sets_an_angle && config.light.time.is_some() {
        // The sun stops following the time, and the angle that is not given stays as the time made it.
        config.light.time = None;
        config.light.azimuth = sun.azimuth;
        config.light.elevation = sun.elevation;
    }
    config.light = with_keys(&config.light, keys)?;
    state.sun_fade = Fade::new(sun, duration_s, now);
    Ok(())
}

/// Makes a bookmark of a camera's pose and the layers' looks.
fn bookmark_of(state: &SceneState, name: &str, camera: &str, now: Instant) -> Result<Bookmark, String> {
    let pose = state.pose(&state.find_camera(camera)?, now);
    let layers = state.config().layers.iter().map(|layer| LayerOverride {
        name: layer.name.clone(),
        visible: Some(layer.visible),
        opacity: Some(layer.opacity),
        blend: Some(layer.blend),
        level: layer.level,
        range: layer.range,
    });
    Ok(Bookmark { name: name.into(), camera: table_of_pose(&Camera::default().name, pose), layers: layers.collect() })
}
