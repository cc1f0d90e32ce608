//! What lies over a screen's picture. The overlays are drawn anew only when their rows change.

use std::sync::Arc;

use glam::{UVec2, Vec2};
use terrain_render::{Overlay, OverlayRow};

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

#[derive(Clone, Default, PartialEq)]
pub struct Contents {
    pub size: UVec2,
    /// The picture is a circle, so its corners do not show.
    pub round: bool,
    /// The legend and the credits.
    pub legend: [Vec<OverlayRow>; 2],
    pub notices: Vec<String>,
    pub stats: Vec<OverlayRow>,
    pub keys: bool,
    /// Written large.
    pub name: Option<String>,
}

#[derive(Default)]
pub struct Overlays {
    contents: Contents,
    pub boxes: Vec<Arc<Overlay>>,
}

impl Overlays {
    /// Returns whether anything changed.
    pub fn set(&mut self, contents: Contents) -> bool {
        if contents == self.contents {
            return false;
        }
        let Contents { size, round, legend: [legend, credits], notices, stats, keys, name } = contents.clone();
        let keys =
            KEYS.iter().filter(|_| keys).map(|&(key, effect)| OverlayRow::Pair(key.into(), effect.into())).collect();
        let corners = [
            (legend, Vec2::Y),
            (credits, Vec2::ONE),
            (notices.into_iter().map(OverlayRow::Text).collect(), Vec2::splat(0.5)),
            (keys, Vec2::X),
            (stats, Vec2::ZERO),
        ];
        let place = |anchor: Vec2| if round { anchor.lerp(Vec2::splat(0.5), 0.55) } else { anchor };
        self.boxes = corners
            .iter()
            .filter(|(rows, _)| !rows.is_empty())
            .map(|(rows, anchor)| Overlay::new(rows, place(*anchor), size, 34.0))
            .collect();
        self.boxes.extend(name.map(|name| {
            let lines = (name.chars().count() as f32 * 0.6).max(4.0);
            Overlay::new(&[OverlayRow::Title(name)], Vec2::splat(0.5), size, lines)
        }));
        self.contents = contents;
        true
    }
}
