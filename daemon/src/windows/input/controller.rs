//! The state machine that decides what a window's input does: drag, orbit, zoom, fly, glide, or a shortcut.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use glam::{DVec2, DVec3};
use terrain::camera::flight::{Flight, FlightPath, Pacing};
use terrain::camera::pose::Pose;
use terraind_scene::Steering;
use winit::event::MouseButton;
use winit::keyboard::{KeyCode, ModifiersState, PhysicalKey};

use super::events::{InputEvent, KeyInput};
use super::key_bindings::{Shortcut, flight_direction, is_flight_key};
use super::screen_camera::ScreenCamera;

const ORBIT_DEGREES_PER_PIXEL: f64 = 0.2;
/// The fraction of the distance to the ground that is left after one notch of the wheel.
const ZOOM_PER_NOTCH: f64 = 0.8;
/// The fraction of the distance to the ground that is left after a double click.
const DOUBLE_CLICK_ZOOM: f64 = 0.35;
const DOUBLE_CLICK_TIMEOUT: Duration = Duration::from_millis(350);
const MAX_DOUBLE_CLICK_DISTANCE_PX: f64 = 4.0;
const GLIDE_DURATION_S: f64 = 0.8;
/// The speed of a flight by the keys, in altitudes a second.
const FLIGHT_SPEED: f64 = 0.8;
/// The speed of a flight while Shift is held, in altitudes a second.
const FAST_FLIGHT_SPEED: f64 = 3.0;
/// One step of a flight covers at most this time, so that a stall does not make the camera jump.
const MAX_FLIGHT_STEP_S: f64 = 0.1;

/// What an input event asks of the scene, the window or the daemon.
pub enum Action {
    /// The scene is to apply this as a `Command::Steer`.
    Steer(Steering),
    ToggleFullscreen,
    LeaveFullscreen,
    /// The list of keys is to be shown or hidden.
    ToggleKeyHelp,
    Quit,
}

/// Returns the camera of the screen at a cursor position. It is called only for the events that need a camera.
pub type CameraLookup<'a> = dyn Fn(Option<DVec2>) -> Option<ScreenCamera<'a>> + 'a;

/// What moving the mouse does while a button is down. The points are in Cartesian metres.
#[derive(Clone, Copy)]
enum DragMode {
    /// The point stays under the cursor.
    Pan { grabbed: DVec3 },
    /// The camera circles the point.
    Orbit { pivot: DVec3 },
}

struct Click {
    time: Instant,
    position_px: DVec2,
}

impl Click {
    fn is_repeat_of(&self, earlier: &Click) -> bool {
        self.time - earlier.time < DOUBLE_CLICK_TIMEOUT
            && earlier.position_px.distance(self.position_px) < MAX_DOUBLE_CLICK_DISTANCE_PX
    }
}

/// A short animated move. The controller plays it, and not the scene, so that each step is kept above the ground.
struct Glide {
    flight: Flight,
    started: Instant,
}

impl Glide {
    fn new(from: Pose, to: Pose, now: Instant) -> Self {
        Self { flight: Flight::new(from, FlightPath::To(to), Pacing::Eased), started: now }
    }
}

/// The state of one window's mouse and keys.
#[derive(Default)]
pub struct InputController {
    cursor_px: Option<DVec2>,
    modifiers: ModifiersState,
    drag: Option<DragMode>,
    last_click: Option<Click>,
    held_keys: HashSet<KeyCode>,
    /// The time up to which the held keys have moved the camera.
    last_flight_step: Option<Instant>,
    glide: Option<Glide>,
}

impl InputController {
    /// Takes in an event that happened at the time `now`, and returns what is to be done about it.
    pub fn handle(&mut self, event: InputEvent, now: Instant, camera_at: &CameraLookup) -> Option<Action> {
        match event {
            InputEvent::CursorMoved(position_px) => return self.move_cursor(position_px, camera_at),
            InputEvent::Scrolled { notches } => return self.zoom(notches, camera_at),
            InputEvent::Key(key) => return self.handle_key(&key, now, camera_at),
            InputEvent::Tick => return self.step_camera(now, camera_at),
            InputEvent::ButtonPressed(button) => self.press_button(button, now, &camera_at(self.cursor_px)?),
            InputEvent::ButtonReleased => self.drag = None,
            InputEvent::ModifiersChanged(modifiers) => self.modifiers = modifiers,
            InputEvent::FocusLost => {
                self.held_keys.clear();
                self.drag = None;
            }
        }
        None
    }

    /// Returns whether the next `InputEvent::Tick` will move the camera.
    pub fn is_camera_moving(&self) -> bool {
        flight_direction(&self.held_keys) != DVec3::ZERO || self.glide.is_some()
    }

    fn move_cursor(&mut self, position_px: DVec2, camera_at: &CameraLookup) -> Option<Action> {
        let moved_px = position_px - self.cursor_px.unwrap_or(position_px);
        self.cursor_px = Some(position_px);
        let drag = self.drag?;
        let camera = camera_at(self.cursor_px)?;
        let pose = match drag {
            DragMode::Pan { grabbed } => camera.navigator().drag(camera.pose, grabbed, camera.ray(position_px)),
            DragMode::Orbit { pivot } => {
                let turn_degrees = moved_px * DVec2::new(ORBIT_DEGREES_PER_PIXEL, -ORBIT_DEGREES_PER_PIXEL);
                camera.navigator().orbit(camera.pose, pivot, turn_degrees)
            }
        };
        set_pose(&camera, pose)
    }

    /// The left button alone pans, and a double click with it zooms in. Any other press orbits.
    fn press_button(&mut self, button: MouseButton, now: Instant, camera: &ScreenCamera) {
        let point = camera.pick(self.cursor_px);
        let is_plain_left = button == MouseButton::Left && !self.modifiers.control_key() && !self.modifiers.shift_key();
        let click = Click { time: now, position_px: self.cursor_px.unwrap_or_default() };
        let is_double_click = self.last_click.as_ref().is_some_and(|last| click.is_repeat_of(last));
        self.last_click = Some(click);
        self.glide = None;
        self.drag = None;
        if !is_plain_left {
            self.drag = Some(DragMode::Orbit { pivot: point });
        } else if is_double_click {
            let target = camera.navigator().zoom(camera.pose, point, DOUBLE_CLICK_ZOOM);
            self.glide = Some(Glide::new(camera.pose, target, now));
        } else {
            self.drag = Some(DragMode::Pan { grabbed: point });
        }
    }

    fn zoom(&mut self, notches: f64, camera_at: &CameraLookup) -> Option<Action> {
        self.glide = None;
        let camera = camera_at(self.cursor_px)?;
        let pose = camera.navigator().zoom(camera.pose, camera.pick(self.cursor_px), ZOOM_PER_NOTCH.powf(notches));
        set_pose(&camera, pose)
    }

    fn handle_key(&mut self, key: &KeyInput, now: Instant, camera_at: &CameraLookup) -> Option<Action> {
        let is_control_chord = key.is_pressed && self.modifiers.control_key();
        if let PhysicalKey::Code(code) = key.physical
            && is_flight_key(code)
            && !is_control_chord
        {
            // The time up to now is flown with the keys as they were before this event.
            let action = self.step_camera(now, camera_at);
            if key.is_pressed {
                self.held_keys.insert(code);
            } else {
                self.held_keys.remove(&code);
            }
            self.last_flight_step = Some(now);
            return action;
        }
        let shortcut = Shortcut::of(&key.logical, self.modifiers)?;
        if !key.is_pressed || (key.is_repeat && !shortcut.repeats()) {
            return None;
        }
        self.run_shortcut(shortcut, now, camera_at)
    }

    fn run_shortcut(&mut self, shortcut: Shortcut, now: Instant, camera_at: &CameraLookup) -> Option<Action> {
        match shortcut {
            Shortcut::ZoomIn => self.zoom(1.0, camera_at),
            Shortcut::ZoomOut => self.zoom(-1.0, camera_at),
            Shortcut::GoHome => {
                let camera = camera_at(self.cursor_px)?;
                self.glide = Some(Glide::new(camera.pose, camera.home, now));
                None
            }
            Shortcut::FaceNorth => {
                let camera = camera_at(self.cursor_px)?;
                let turn_degrees = DVec2::new(-camera.pose.heading, 0.0);
                let target = camera.navigator().orbit(camera.pose, camera.pick(None), turn_degrees);
                self.glide = Some(Glide::new(camera.pose, target, now));
                None
            }
            Shortcut::ToggleLegend => {
                let screen = camera_at(self.cursor_px).map(|camera| camera.screen_name);
                Some(Action::Steer(Steering::ToggleLegend { screen }))
            }
            Shortcut::NextDebugView => Some(Action::Steer(Steering::NextDebugView)),
            Shortcut::ToggleFullscreen => Some(Action::ToggleFullscreen),
            Shortcut::LeaveFullscreen => Some(Action::LeaveFullscreen),
            Shortcut::ToggleKeyHelp => Some(Action::ToggleKeyHelp),
            Shortcut::Quit => Some(Action::Quit),
        }
    }

    /// Moves the camera by the held keys, which end any glide, or else along the glide.
    fn step_camera(&mut self, now: Instant, camera_at: &CameraLookup) -> Option<Action> {
        let direction = flight_direction(&self.held_keys);
        if direction == DVec3::ZERO {
            return self.step_glide(now, camera_at);
        }
        let speed = if self.modifiers.shift_key() { FAST_FLIGHT_SPEED } else { FLIGHT_SPEED };
        let step_s = (now - self.last_flight_step.unwrap_or(now)).as_secs_f64().min(MAX_FLIGHT_STEP_S);
        self.last_flight_step = Some(now);
        self.glide = None;
        let camera = camera_at(self.cursor_px)?;
        set_pose(&camera, camera.navigator().fly(camera.pose, direction * speed, step_s))
    }

    fn step_glide(&mut self, now: Instant, camera_at: &CameraLookup) -> Option<Action> {
        let glide = self.glide.as_ref()?;
        let flight = glide.flight.clone();
        let time_fraction = (now - glide.started).as_secs_f64() / GLIDE_DURATION_S;
        if time_fraction >= 1.0 {
            self.glide = None;
        }
        let camera = camera_at(self.cursor_px)?;
        set_pose(&camera, camera.navigator().keep_above_ground(flight.pose_at(camera.world, time_fraction)))
    }
}

/// Returns the action that moves a camera, or `None` if there is no data yet or the pose is not finite.
fn set_pose(camera: &ScreenCamera, pose: Pose) -> Option<Action> {
    let is_finite = pose.position.is_finite() && (pose.heading + pose.pitch).is_finite();
    if !camera.has_data || !is_finite {
        return None;
    }
    Some(Action::Steer(Steering::Pose { camera: camera.camera_name.clone(), pose }))
}

#[cfg(test)]
mod tests {
    use glam::UVec2;
    use terrain::camera::navigation::FlatGround;
    use terrain::camera::view::View;
    use terrain::geo::world::World;
    use winit::keyboard::Key;

    use super::*;

    const WORLD: World = World::flat(1.0);
    const CENTRE_PX: DVec2 = DVec2::new(400.0, 300.0);
    /// The camera starts here, looking north and down at the origin.
    const START: Pose =
        Pose { position: DVec3::new(0.0, -1000.0, 1000.0), heading: 0.0, pitch: -45.0, roll: 0.0, fov: 45.0 };

    /// A controller with a camera over flat ground, and a clock that only `wait` advances.
    struct Harness {
        controller: InputController,
        pose: Pose,
        has_data: bool,
        now: Instant,
    }

    impl Harness {
        fn new() -> Self {
            let mut harness =
                Self { controller: InputController::default(), pose: START, has_data: true, now: Instant::now() };
            harness.send(InputEvent::CursorMoved(CENTRE_PX));
            harness
        }

        fn camera(pose: Pose, has_data: bool) -> ScreenCamera<'static> {
            ScreenCamera {
                screen_name: "left".into(),
                camera_name: "main".into(),
                pose,
                home: START,
                view: View::new(WORLD, &pose, UVec2::new(800, 600)),
                origin_px: DVec2::ZERO,
                world: WORLD,
                ground: Box::new(FlatGround(0.0)),
                has_data,
            }
        }

        fn send(&mut self, event: InputEvent) -> Option<Action> {
            let action = self.controller.handle(event, self.now, &|_| Some(Self::camera(self.pose, self.has_data)));
            if let Some(Action::Steer(Steering::Pose { pose, .. })) = &action {
                self.pose = *pose;
            }
            action
        }

        fn wait(&mut self, milliseconds: u64) {
            self.now += Duration::from_millis(milliseconds);
            self.send(InputEvent::Tick);
        }

        fn click(&mut self) {
            self.send(InputEvent::ButtonPressed(MouseButton::Left));
            self.send(InputEvent::ButtonReleased);
        }
    }

    fn press(code: KeyCode, text: &str) -> KeyInput {
        KeyInput { physical: code.into(), logical: Key::Character(text.into()), is_pressed: true, is_repeat: false }
    }

    #[test]
    fn a_drag_keeps_the_grabbed_ground_under_the_cursor_until_the_button_is_released() {
        let mut harness = Harness::new();
        let target_px = CENTRE_PX + DVec2::new(120.0, 40.0);
        harness.send(InputEvent::ButtonPressed(MouseButton::Left));
        harness.send(InputEvent::CursorMoved(target_px));
        assert!(Harness::camera(harness.pose, true).pick(Some(target_px)).length() < 0.01);
        assert_eq!(harness.pose.heading, START.heading);
        harness.send(InputEvent::ButtonReleased);
        assert!(harness.send(InputEvent::CursorMoved(CENTRE_PX)).is_none());
    }

    #[test]
    fn the_right_button_orbits_the_ground_under_the_cursor() {
        let mut harness = Harness::new();
        harness.send(InputEvent::ButtonPressed(MouseButton::Right));
        harness.send(InputEvent::CursorMoved(CENTRE_PX + DVec2::X * 100.0));
        assert!((harness.pose.heading - 20.0).abs() < 1e-6);
        assert!((harness.pose.position.length() - START.position.length()).abs() < 0.01);
    }

    #[test]
    fn two_quick_clicks_glide_toward_the_ground_and_two_slow_ones_do_not() {
        let mut harness = Harness::new();
        harness.click();
        harness.wait(400);
        harness.click();
        assert!(!harness.controller.is_camera_moving());
        harness.wait(300);
        harness.click();
        harness.wait(400);
        assert!(harness.controller.is_camera_moving());
        harness.wait(400);
        assert!(!harness.controller.is_camera_moving());
        assert!(harness.pose.position.distance(START.position * DOUBLE_CLICK_ZOOM) < 0.01);
    }

    #[test]
    fn a_key_flies_for_as_long_as_it_is_held_even_between_two_ticks() {
        let mut harness = Harness::new();
        harness.send(InputEvent::Key(press(KeyCode::KeyW, "w")));
        harness.now += Duration::from_millis(50);
        harness.send(InputEvent::Key(KeyInput { is_pressed: false, ..press(KeyCode::KeyW, "w") }));
        harness.wait(50);
        assert!(harness.pose.position.distance(START.position + DVec3::Y * 40.0) < 1e-6);
    }

    #[test]
    fn a_stall_counts_as_one_short_step_and_losing_the_focus_stops_the_flight() {
        let mut harness = Harness::new();
        harness.send(InputEvent::Key(press(KeyCode::KeyD, "d")));
        harness.wait(5000);
        harness.send(InputEvent::FocusLost);
        harness.wait(50);
        assert!(harness.pose.position.distance(START.position + DVec3::X * 80.0) < 1e-6);
    }

    #[test]
    fn q_descends_and_control_q_quits() {
        let mut harness = Harness::new();
        assert!(harness.send(InputEvent::Key(press(KeyCode::KeyQ, "q"))).is_none());
        harness.wait(50);
        assert!(harness.pose.position.z < START.position.z);
        harness.send(InputEvent::ModifiersChanged(ModifiersState::CONTROL));
        assert!(matches!(harness.send(InputEvent::Key(press(KeyCode::KeyQ, "q"))), Some(Action::Quit)));
    }

    #[test]
    fn a_held_key_repeats_a_zoom_but_not_a_toggle() {
        let mut harness = Harness::new();
        let repeat = |code, text| InputEvent::Key(KeyInput { is_repeat: true, ..press(code, text) });
        assert!(matches!(harness.send(InputEvent::Key(press(KeyCode::KeyF, "F"))), Some(Action::ToggleFullscreen)));
        assert!(harness.send(repeat(KeyCode::KeyF, "F")).is_none());
        harness.send(repeat(KeyCode::Equal, "+"));
        assert!(harness.pose.position.distance(START.position * ZOOM_PER_NOTCH) < 0.01);
    }

    #[test]
    fn the_camera_stays_still_until_data_is_loaded() {
        let mut harness = Harness { has_data: false, ..Harness::new() };
        assert!(harness.send(InputEvent::Scrolled { notches: 1.0 }).is_none());
    }
}
