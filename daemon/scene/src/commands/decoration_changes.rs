//! Adds, changes and removes decorations, and sets the caption for a tour. Each change starts a fade.

use std::time::Instant;

use terrain_config::{Decoration, Scene, with_keys};
use terrain_proto::v1;

use crate::decoration_state::TourCaption;
use crate::lookup::index_of;
use crate::state::scene_state::SceneState;

/// A caption changes in this time, or in a quarter of its step's if that is less.
const CAPTION_FADE_S: f64 = 0.8;

/// When a change begins, and how long it takes.
#[derive(Clone, Copy)]
pub struct Timing {
    pub start: Instant,
    pub duration_s: f64,
}

pub fn add(state: &mut SceneState, config: &mut Scene, keys: &v1::Decoration, timing: Timing) -> Result<(), String> {
    let index = config.decorations.len();
    config.decorations.push(with_keys(&Decoration::default(), keys)?);
    Decoration::name_all(&mut config.decorations);
    start_fade(state, &config.decorations[index].name, timing);
    Ok(())
}

/// The caption that a tour has made gets a table, and new words take the place of a tour's.
pub fn set(state: &mut SceneState, config: &mut Scene, keys: &v1::Decoration, timing: Timing) -> Result<(), String> {
    let index = index_among_shown(state, &keys.name)?;
    if index == config.decorations.len() {
        let screen = state.decorations.tour_caption.as_ref().map(|caption| caption.screen.clone());
        config.decorations.push(Decoration { name: keys.name.clone(), screen, ..Decoration::default() });
    }
    config.decorations[index] = with_keys(&config.decorations[index], keys)?;
    start_fade(state, &keys.name, timing);
    if keys.name == Decoration::CAPTION && (keys.text.is_some() || keys.unset.iter().any(|key| key == "text")) {
        state.decorations.tour_caption = None;
    }
    Ok(())
}

pub fn remove(state: &mut SceneState, config: &mut Scene, name: &str, timing: Timing) -> Result<(), String> {
    index_among_shown(state, name)?;
    config.decorations.retain(|decoration| decoration.name != name);
    start_fade(state, name, timing);
    if name == Decoration::CAPTION {
        state.decorations.tour_caption = None;
    }
    Ok(())
}

/// Shows the caption of a step of a tour that moves `camera`. `step` is the timing of that step.
pub fn set_tour_caption(state: &mut SceneState, text: &str, camera: &str, step: Timing) {
    let screens = state.screens();
    let screen = screens.iter().find(|screen| screen.camera == camera).unwrap_or(&screens[0]).name.clone();
    start_fade(state, Decoration::CAPTION, Timing { duration_s: CAPTION_FADE_S.min(step.duration_s / 4.0), ..step });
    state.decorations.tour_caption = Some(TourCaption { text: text.into(), screen });
}

/// Gives the caption its own words back at once, for a tour that starts or seeks.
pub fn rewind_tour_caption(state: &mut SceneState, now: Instant) {
    clear_tour_caption(state, Timing { start: now, duration_s: 0.0 });
}

/// Fades a tour's caption out, since it no longer describes the view.
pub fn dismiss_tour_caption(state: &mut SceneState, now: Instant) {
    clear_tour_caption(state, Timing { start: now, duration_s: CAPTION_FADE_S });
}

fn clear_tour_caption(state: &mut SceneState, timing: Timing) {
    if state.decorations.tour_caption.is_some() || timing.duration_s == 0.0 {
        start_fade(state, Decoration::CAPTION, timing);
        state.decorations.tour_caption = None;
    }
}

/// The caption that a tour has made comes after the scene's own decorations.
fn index_among_shown(state: &SceneState, name: &str) -> Result<usize, String> {
    let tables = state.decorations.tables(&state.config().decorations);
    index_of("decoration", name, tables.iter().map(|table| &table.name))
}

fn start_fade(state: &mut SceneState, name: &str, timing: Timing) {
    state.decorations.start_fade(&state.resolved.config.decorations, name, timing.duration_s, timing.start);
}
