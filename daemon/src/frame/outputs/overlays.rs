//! The boxes of text that lie over a screen's picture. They are rasterized anew only when their contents change.

use std::sync::Arc;

use glam::{UVec2, Vec2};
use terrain_render::{Overlay, OverlayRow};
use terraind_scene::style::Legend;

/// The keys of a window, each with what it does.
const KEYS: [(&str, &str); 13] = [
    ("Drag", "move the ground"),
    ("Right drag, Ctrl + drag", "orbit the point under the cursor"),
    ("Wheel, + and -", "zoom toward the cursor"),
    ("Double click", "fly closer"),
    ("W A S D, arrows", "fly; Shift is faster"),
    ("E and Q", "climb and sink"),
    ("N", "face north"),
    ("Home, 0", "first view"),
    ("F, F11", "full screen; Esc leaves it"),
    ("L", "legend"),
    ("V", "next debug view"),
    ("H, F1, ?", "these keys"),
    ("Ctrl + Q", "quit"),
];

// The places of the boxes, as fractions of the screen from its top left corner.
const TOP_LEFT: Vec2 = Vec2::ZERO;
const TOP_RIGHT: Vec2 = Vec2::X;
const BOTTOM_LEFT: Vec2 = Vec2::Y;
const BOTTOM_RIGHT: Vec2 = Vec2::ONE;
const CENTRE: Vec2 = Vec2::splat(0.5);

/// The text is as large as so many lines fill the screen's height.
const LINES_PER_SCREEN: f32 = 34.0;
/// On a round picture the boxes move this far toward the centre.
const ROUND_INSET: f32 = 0.55;

#[derive(Clone, Default, PartialEq)]
pub struct OverlayContents {
    /// The size of the picture in pixels.
    pub size: UVec2,
    /// Whether the picture is a circle, whose corners do not show.
    pub is_round: bool,
    pub legend: Legend,
    pub notices: Vec<String>,
    pub stats: Vec<OverlayRow>,
    pub shows_keys: bool,
    /// The screen's name, which is written large to identify it.
    pub name: Option<String>,
}

#[derive(Default)]
pub struct Overlays {
    contents: OverlayContents,
    pub boxes: Vec<Arc<Overlay>>,
}

impl Overlays {
    /// Returns whether anything changed.
    pub fn set(&mut self, contents: OverlayContents) -> bool {
        if contents == self.contents {
            return false;
        }
        self.boxes = boxes(&contents);
        self.contents = contents;
        true
    }
}

fn boxes(contents: &OverlayContents) -> Vec<Arc<Overlay>> {
    let mut boxes = Vec::new();
    let mut add = |rows: &[OverlayRow], anchor: Vec2| {
        if !rows.is_empty() {
            let anchor = if contents.is_round { anchor.lerp(CENTRE, ROUND_INSET) } else { anchor };
            boxes.push(Overlay::new(rows, anchor, contents.size, LINES_PER_SCREEN));
        }
    };
    add(&contents.legend.layers, BOTTOM_LEFT);
    add(&contents.legend.credits, BOTTOM_RIGHT);
    add(&contents.notices.iter().cloned().map(OverlayRow::Text).collect::<Vec<_>>(), CENTRE);
    if contents.shows_keys {
        add(&KEYS.map(|(key, effect)| OverlayRow::Pair(key.into(), effect.into())), TOP_RIGHT);
    }
    add(&contents.stats, TOP_LEFT);
    if let Some(name) = &contents.name {
        // A longer name is written smaller, so that it fits.
        let lines = (name.chars().count() as f32 * 0.6).max(4.0);
        boxes.push(Overlay::new(&[OverlayRow::Title(name.clone())], CENTRE, contents.size, lines));
    }
    boxes
}
