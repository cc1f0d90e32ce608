//! One marker in the live scene: its keys, its track, and the glide or fade that it is in.

use std::sync::Arc;

use glam::{FloatExt, Vec4};
use serde::{Deserialize, Serialize};
use terrain::geo::world::World;
use terrain_config::{Colour, Marker};
use terrain_proto::v1;

use super::track::{MarkerPosition, Track};

const DEFAULT_COLOUR: Colour = Colour::hex(0xf0402c);
const DEFAULT_DISC_SIZE_PX: f64 = 14.0;
const DEFAULT_ICON_SIZE_PX: f64 = 26.0;

#[derive(Clone, Debug, PartialEq)]
pub struct LiveMarker {
    /// The keys but `at` and `track`. A move leaves the `Arc` as it is.
    pub style: Arc<Marker>,
    pub track: Track,
    pub transition: Option<Transition>,
    /// Whether it has been removed, and is kept only to fade out.
    pub is_removed: bool,
}

/// All of a marker that changes gradually.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct MarkerLook {
    pub position: MarkerPosition,
    /// The direction of the icon's top, in degrees clockwise from north.
    pub heading_deg: Option<f32>,
    pub size_px: f32,
    /// Red, green and blue in sRGB, and alpha.
    pub colour: [u8; 4],
    pub opacity: f32,
}

/// A glide or a fade towards what the marker's keys say. Its times are those of the markers' clock.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transition {
    pub from: MarkerLook,
    pub start_s: f64,
    pub end_s: f64,
}

impl Transition {
    /// Returns how far it has got at a time before its end. The pace is even, so that one glide runs into the next.
    pub fn progress(&self, time_s: f64) -> f64 {
        ((time_s - self.start_s) / (self.end_s - self.start_s)).max(0.0)
    }
}

impl MarkerLook {
    fn lerp(&self, goal: &Self, progress: f64, world: World) -> Self {
        let position = self.position.lerp(goal.position, progress, world);
        let progress = progress as f32;
        let turn = |(from_deg, to_deg): (f32, f32)| {
            from_deg + ((to_deg - from_deg + 180.0).rem_euclid(360.0) - 180.0) * progress
        };
        let channels = |colour: [u8; 4]| Vec4::from(colour.map(f32::from));
        let colour = channels(self.colour).lerp(channels(goal.colour), progress);
        Self {
            position,
            heading_deg: self.heading_deg.zip(goal.heading_deg).map(turn).or(goal.heading_deg),
            size_px: self.size_px.lerp(goal.size_px, progress),
            colour: colour.to_array().map(|channel| (channel + 0.5) as u8),
            opacity: self.opacity.lerp(goal.opacity, progress),
        }
    }
}

impl LiveMarker {
    /// Makes a marker at rest from a table that is valid.
    pub fn of_table(mut table: Marker, world: World) -> Self {
        let earlier = std::mem::take(&mut table.track);
        if table.trail == 0 {
            table.trail = earlier.len() as u32;
        }
        let raised_m = table.height as f32;
        let mut positions = earlier.into_iter().chain(table.at.take()).map(|point| MarkerPosition { point, raised_m });
        let mut track = Track::new(positions.next().unwrap_or_default());
        for position in positions {
            track.push(position, table.trail, world);
        }
        Self { style: table.into(), track, transition: None, is_removed: false }
    }

    /// Returns the marker's table, with up to `max_track_points` earlier points.
    pub fn to_table(&self, max_track_points: usize) -> Marker {
        let track = self.track.earlier_points(max_track_points);
        Marker { at: Some(self.track.head().position.point), track, ..Marker::clone(&self.style) }
    }

    pub fn to_message(&self) -> v1::Marker {
        let style = &*self.style;
        v1::Marker {
            name: style.name.clone(),
            at: self.track.head().position.point.into(),
            height: Some(style.height),
            text: style.text.clone(),
            text_size: style.text_size,
            icon: style.icon.clone(),
            heading: style.heading,
            color: style.color.map(String::from),
            size: style.size,
            opacity: Some(style.opacity),
            visible: Some(style.visible),
            trail: Some(style.trail),
            ..v1::Marker::default()
        }
    }

    /// Returns what the marker looks like once its transition has ended.
    pub fn final_look(&self) -> MarkerLook {
        let style = &*self.style;
        let default_size_px = if style.icon.is_some() { DEFAULT_ICON_SIZE_PX } else { DEFAULT_DISC_SIZE_PX };
        MarkerLook {
            position: self.track.head().position,
            heading_deg: style.heading.map(|heading| heading as f32),
            size_px: style.size.unwrap_or(default_size_px) as f32,
            colour: style.color.unwrap_or(DEFAULT_COLOUR).0,
            opacity: if style.visible && !self.is_removed { style.opacity as f32 } else { 0.0 },
        }
    }

    /// Returns what the marker looks like at a time of the markers' clock.
    pub fn look_at(&self, time_s: f64, world: World) -> MarkerLook {
        let goal = self.final_look();
        self.transition_at(time_s)
            .map_or(goal, |transition| transition.from.lerp(&goal, transition.progress(time_s), world))
    }

    /// Returns the transition, unless it has ended by that time.
    pub fn transition_at(&self, time_s: f64) -> Option<&Transition> {
        self.transition.as_ref().filter(|transition| time_s < transition.end_s)
    }
}
