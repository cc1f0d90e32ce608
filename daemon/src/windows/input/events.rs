//! The input events that steer a camera, and their translation from winit's.

use glam::DVec2;
use winit::event::{ElementState, MouseButton, MouseScrollDelta, WindowEvent};
use winit::keyboard::{Key, ModifiersState, PhysicalKey};

/// A touchpad scrolls by pixels. This many count as one notch of a wheel.
const PIXELS_PER_NOTCH: f64 = 50.0;

/// An event for the input controller. Unlike winit's events, these can be made without a window.
pub enum InputEvent {
    ModifiersChanged(ModifiersState),
    FocusLost,
    /// The cursor is at this position, in pixels from the window's top left corner.
    CursorMoved(DVec2),
    ButtonPressed(MouseButton),
    ButtonReleased,
    /// The wheel has turned. A positive turn zooms in.
    Scrolled {
        notches: f64,
    },
    Key(KeyInput),
    /// Time has passed, in which held keys or a glide may have moved the camera.
    Tick,
}

/// A press, a repeat or a release of a key.
pub struct KeyInput {
    /// The key's place on the keyboard.
    pub physical: PhysicalKey,
    /// The key's meaning in the user's layout.
    pub logical: Key,
    pub is_pressed: bool,
    pub is_repeat: bool,
}

impl InputEvent {
    /// Returns `None` for an event that is not the user's input.
    pub fn from_window_event(event: WindowEvent) -> Option<Self> {
        Some(match event {
            WindowEvent::ModifiersChanged(modifiers) => Self::ModifiersChanged(modifiers.state()),
            WindowEvent::Focused(false) => Self::FocusLost,
            WindowEvent::CursorMoved { position, .. } => Self::CursorMoved(DVec2::new(position.x, position.y)),
            WindowEvent::MouseInput { state: ElementState::Pressed, button, .. } => Self::ButtonPressed(button),
            WindowEvent::MouseInput { state: ElementState::Released, .. } => Self::ButtonReleased,
            WindowEvent::MouseWheel { delta, .. } => Self::Scrolled { notches: notches(delta) },
            WindowEvent::KeyboardInput { event, is_synthetic: false, .. } => Self::Key(KeyInput {
                physical: event.physical_key,
                logical: event.logical_key,
                is_pressed: event.state.is_pressed(),
                is_repeat: event.repeat,
            }),
            _ => return None,
        })
    }
}

fn notches(delta: MouseScrollDelta) -> f64 {
    match delta {
        MouseScrollDelta::LineDelta(_, lines) => f64::from(lines),
        MouseScrollDelta::PixelDelta(pixels) => pixels.y / PIXELS_PER_NOTCH,
    }
}
