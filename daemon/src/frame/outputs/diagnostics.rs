//! What a screen shows to its operator: notices, the keys of its window, and the marks of the test modes.

use terrain_render::OverlayRow;
use terraind_overlays::Diagnostics;
use terraind_scene::TestMode;
use terraind_scene::loaded_data::LoadedData;
use terraind_state::snapshot::Snapshot;

use super::windows::Window;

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

/// Returns all but the figures, for frame number `frame`.
pub fn diagnostics(snapshot: &Snapshot, shown: &LoadedData, window: Option<&Window>, frame: u64) -> Diagnostics {
    let test_mode = snapshot.scene_state.test_mode();
    let has_notices = test_mode == TestMode::Off && window.is_some() && shown.world_frame.is_none();
    let keys = if window.is_some_and(|window| window.state.shows_keys) { &KEYS[..] } else { &[] };
    Diagnostics {
        notices: if has_notices { snapshot.notices.clone() } else { Vec::new() },
        stats: Vec::new(),
        keys: keys.iter().map(|&(key, effect)| OverlayRow::Pair(key.into(), effect.into())).collect(),
        shows_name: test_mode == TestMode::Identify,
        frame_number: (test_mode == TestMode::MovingPattern).then_some(frame),
    }
}
