//! Fades labels in and out, and keeps them apart in every frame.
//!
//! A placement is some frames old when it is drawn, and labels that it has dropped take a while to go. So a label fades in
//! only while it has room, hurries out when another comes close, and is gone before the two touch.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use glam::DVec3;
use terrain_symbols::ItemState;

use crate::label_set::{Entry, LabelSet, ShownLabels};
use crate::layout::along_path::MAX_BACKWARD_LEAN;
use crate::layout::label::{Label, Owner};
use crate::marker_label::MarkerLabel;
use crate::screen::occupancy::Occupancy;
use crate::screen::wall::Wall;

const FADE_TIME: Duration = Duration::from_millis(300);
/// A label begins to fade in with this much space round it. It is less than placement gives it.
const ENTRY_GAP_PX: f32 = 6.0;
/// With less space than this, it fades out so many times as fast as usual.
const CROWDED_GAP_PX: f32 = 3.0;
const CROWDED_SPEED: f32 = 3.0;

/// What one frame shows.
#[derive(Clone, Copy)]
pub struct FadeFrame<'a> {
    pub wall: &'a Wall,
    pub markers: &'a [MarkerLabel],
    pub exaggeration: f64,
    pub now: Instant,
}

#[derive(Default)]
pub struct Fader {
    shown: ShownLabels,
    items: Arc<[ItemState]>,
    /// The time of the last frame, if some label was fading then.
    faded_at: Option<Instant>,
    /// The share of a whole fade that the fades which the new set begins have to catch up in the next frame.
    head_start: f32,
    /// Whether each entry begins to fade in or out with the new set. It is empty from the set's second frame on.
    begins_fade: Vec<bool>,
}

impl Fader {
    pub fn shown(&self) -> &ShownLabels {
        &self.shown
    }

    /// Returns the state of each item of the set's batches.
    pub fn items(&self) -> &Arc<[ItemState]> {
        &self.items
    }

    pub fn is_fading(&self) -> bool {
        self.faded_at.is_some()
    }

    /// Takes a set that was placed to follow the one that shows. `advance` or `finish` must come next.
    ///
    /// `age` is how long another machine has shown the same labels already, so that the two fade them in step.
    pub fn replace(&mut self, set: LabelSet, age: Duration) {
        let was_placed =
            |entry: &Entry| entry.previous.is_some_and(|index| self.shown.set.entries[index].placed_at.is_some());
        self.begins_fade = set.entries.iter().map(|entry| entry.placed_at.is_some() != was_placed(entry)).collect();
        self.head_start = age.div_duration_f32(FADE_TIME);
        let fade_of = |entry: &Entry| entry.previous.map_or(0.0, |index| self.shown.fades[index]);
        let fades = set.entries.iter().map(fade_of).collect();
        self.shown = ShownLabels { set: set.into(), fades };
    }

    /// Brings the fades up to a frame's time.
    pub fn advance(&mut self, frame: FadeFrame) {
        let elapsed = self.faded_at.map_or(Duration::ZERO, |then| frame.now.saturating_duration_since(then));
        self.step(frame, elapsed.div_duration_f32(FADE_TIME));
    }

    /// Ends all fades at once.
    pub fn finish(&mut self, frame: FadeFrame) {
        for (entry, fade) in self.shown.set.entries.iter().zip(&mut self.shown.fades) {
            *fade = if entry.placed_at.is_some() { 1.0 } else { 0.0 };
        }
        self.step(frame, 1.0);
    }

    /// `progress` is the share of a whole fade that has passed since the last frame.
    fn step(&mut self, frame: FadeFrame, progress: f32) {
        let ShownLabels { set, fades } = &mut self.shown;
        let mut locator = Locator { frame, marker_indices: None };
        let mut taken = Occupancy::new(frame.wall).with_capacity(fades.len());
        let mut items = vec![ItemState { opacity: 0.0, ..ItemState::default() }; fades.len()];
        let mut is_fading = false;
        let begins_fade = std::mem::take(&mut self.begins_fade);
        // The labels that can be seen have the first right to their space.
        let (visible, waiting): (Vec<usize>, Vec<usize>) = (0..fades.len()).partition(|&index| fades[index] > 0.0);
        for index in visible.into_iter().chain(waiting) {
            let Entry { label, placed_at, .. } = &set.entries[index];
            let fade = &mut fades[index];
            let Some(place) = locator.locate(label).filter(|_| *fade > 0.0 || placed_at.is_some()) else {
                *fade = 0.0;
                continue;
            };
            let shape = label.boxes_at(place.point);
            let speed = if *fade == 0.0 {
                if !taken.is_free(shape, ENTRY_GAP_PX) {
                    continue;
                }
                1.0
            } else if taken.is_free(shape, CROWDED_GAP_PX) {
                if placed_at.is_some() { 1.0 } else { -1.0 }
            } else if taken.is_free(shape, 0.0) {
                -CROWDED_SPEED
            } else {
                *fade = 0.0;
                is_fading = true;
                continue;
            };
            let progress = if begins_fade.get(index) == Some(&true) { self.head_start } else { progress };
            *fade = (*fade + speed * progress).clamp(0.0, 1.0);
            is_fading |= speed < 0.0 || *fade < 1.0;
            taken.take(shape);
            items[index] = ItemState { opacity: *fade * place.item.opacity, ..place.item };
        }
        self.faded_at = is_fading.then_some(frame.now);
        if *self.items != *items {
            self.items = items.into();
        }
    }
}

/// Where a label is in one frame.
struct Place {
    point: DVec3,
    /// Its state when it has faded in.
    item: ItemState,
}

struct Locator<'a> {
    frame: FadeFrame<'a>,
    /// The markers' indices by id. They are gathered only if the list has changed since the labels were placed.
    marker_indices: Option<HashMap<u64, usize>>,
}

impl Locator<'_> {
    /// Returns `None` if the label's marker has gone, or its line has turned so that it would be upside down.
    #[inline]
    fn locate(&mut self, label: &Label) -> Option<Place> {
        let point = label.anchor.point(self.frame.exaggeration);
        let Owner::Marker(index) = label.owner else {
            let is_upside_down = label.direction().is_some_and(|direction| {
                self.frame.wall.rightward_share(point, direction).is_some_and(|share| share < -2.0 * MAX_BACKWARD_LEAN)
            });
            return (!is_upside_down).then_some(Place { point, item: ItemState::default() });
        };
        let markers = self.frame.markers;
        let id = label.choice.id.0;
        let marker = markers.get(index).filter(|marker| marker.id == id).or_else(|| {
            let gather = || markers.iter().enumerate().map(|(index, marker)| (marker.id, index)).collect();
            markers.get(*self.marker_indices.get_or_insert_with(gather).get(&id)?)
        })?;
        let item = ItemState { shift_m: (marker.point - point).as_vec3(), opacity: marker.opacity };
        Some(Place { point: marker.point, item })
    }
}
