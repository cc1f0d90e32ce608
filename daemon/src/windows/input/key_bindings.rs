//! The keys that fly the camera, and the keyboard shortcuts.

use std::collections::HashSet;

use glam::DVec3;
use winit::keyboard::{Key, KeyCode, ModifiersState, NamedKey};

/// The keys that fly the camera in one direction while either is held.
struct FlightBinding {
    /// Keys are bound by their place, so that they work in any layout.
    keys: [KeyCode; 2],
    /// The axes point to the right, ahead and up.
    direction: DVec3,
}

const FLIGHT_BINDINGS: [FlightBinding; 6] = [
    FlightBinding { keys: [KeyCode::KeyW, KeyCode::ArrowUp], direction: DVec3::Y },
    FlightBinding { keys: [KeyCode::KeyS, KeyCode::ArrowDown], direction: DVec3::NEG_Y },
    FlightBinding { keys: [KeyCode::KeyD, KeyCode::ArrowRight], direction: DVec3::X },
    FlightBinding { keys: [KeyCode::KeyA, KeyCode::ArrowLeft], direction: DVec3::NEG_X },
    FlightBinding { keys: [KeyCode::KeyE, KeyCode::PageUp], direction: DVec3::Z },
    FlightBinding { keys: [KeyCode::KeyQ, KeyCode::PageDown], direction: DVec3::NEG_Z },
];

pub fn is_flight_key(key: KeyCode) -> bool {
    FLIGHT_BINDINGS.iter().any(|binding| binding.keys.contains(&key))
}

/// Returns the direction in which some held keys fly: to the right, ahead and up, each -1, 0 or 1.
pub fn flight_direction(held_keys: &HashSet<KeyCode>) -> DVec3 {
    let is_held = |binding: &&FlightBinding| binding.keys.iter().any(|key| held_keys.contains(key));
    FLIGHT_BINDINGS.iter().filter(is_held).map(|binding| binding.direction).sum()
}

/// What one press of a key asks for. Shortcuts are bound by the key's meaning in the user's layout.
#[derive(Clone, Copy)]
pub enum Shortcut {
    ZoomIn,
    ZoomOut,
    GoHome,
    FaceNorth,
    ToggleLegend,
    NextDebugView,
    ToggleFullscreen,
    LeaveFullscreen,
    ToggleKeyHelp,
    Quit,
}

impl Shortcut {
    pub fn of(key: &Key, modifiers: ModifiersState) -> Option<Self> {
        match key {
            Key::Named(NamedKey::Home) => Some(Self::GoHome),
            Key::Named(NamedKey::F11) => Some(Self::ToggleFullscreen),
            Key::Named(NamedKey::Escape) => Some(Self::LeaveFullscreen),
            Key::Named(NamedKey::F1) => Some(Self::ToggleKeyHelp),
            Key::Character(text) => Self::of_character(&text.to_lowercase(), modifiers),
            _ => None,
        }
    }

    fn of_character(lowercase: &str, modifiers: ModifiersState) -> Option<Self> {
        match lowercase {
            "+" | "=" => Some(Self::ZoomIn),
            "-" => Some(Self::ZoomOut),
            "0" => Some(Self::GoHome),
            "n" => Some(Self::FaceNorth),
            "l" => Some(Self::ToggleLegend),
            "v" => Some(Self::NextDebugView),
            "f" => Some(Self::ToggleFullscreen),
            "h" | "?" => Some(Self::ToggleKeyHelp),
            "q" if modifiers.control_key() => Some(Self::Quit),
            _ => None,
        }
    }

    /// Returns whether the shortcut acts again while its key is held.
    pub fn repeats(self) -> bool {
        matches!(self, Self::ZoomIn | Self::ZoomOut)
    }
}
