//! The mouse and the keys of one window.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use glam::{DVec2, DVec3, IVec2, UVec2};
use terrain::camera::flight::{Flight, FlightPath};
use terrain::camera::navigation::{Ground, Navigator};
use terrain::camera::off_axis::Room;
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain::geometry::rect::intersects;
use terrain::tile_cache::TileCache;
use terrain_config::Screen;
use terraind_scene::{SceneState, Steering, screen_views};
use terraind_state::shared::SharedState;
use winit::event::{ElementState, KeyEvent, MouseButton, MouseScrollDelta, WindowEvent};
use winit::keyboard::{Key, KeyCode, ModifiersState, NamedKey, PhysicalKey};

const DEGREES_PER_PIXEL: f64 = 0.2;
/// The distance left after one notch of the wheel.
const ZOOM_PER_NOTCH: f64 = 0.8;
const DOUBLE_CLICK: Duration = Duration::from_millis(350);
const GLIDE_S: f64 = 0.8;

/// By their place, so that they work on any layout: right, ahead and up.
const THRUSTS: [([KeyCode; 2], DVec3); 6] = [
    ([KeyCode::KeyW, KeyCode::ArrowUp], DVec3::Y),
    ([KeyCode::KeyS, KeyCode::ArrowDown], DVec3::NEG_Y),
    ([KeyCode::KeyD, KeyCode::ArrowRight], DVec3::X),
    ([KeyCode::KeyA, KeyCode::ArrowLeft], DVec3::NEG_X),
    ([KeyCode::KeyE, KeyCode::PageUp], DVec3::Z),
    ([KeyCode::KeyQ, KeyCode::PageDown], DVec3::NEG_Z),
];

/// What only the window can do.
pub enum Request {
    ToggleFullscreen,
    LeaveFullscreen,
    ToggleKeys,
}

#[derive(Clone, Copy)]
enum DragMode {
    Drag(DVec3),
    Orbit(DVec3),
}

#[derive(Default)]
pub struct Input {
    cursor: Option<DVec2>,
    modifiers: ModifiersState,
    grip: Option<DragMode>,
    last_click: Option<(Instant, DVec2)>,
    held: HashSet<KeyCode>,
    /// When the held keys last moved the camera.
    flown: Option<Instant>,
    /// Flown here and not by the scene, so that each step is kept above the ground.
    glide: Option<(Flight, Instant)>,
}

/// A screen's camera over the ground.
struct CameraController<'a> {
    navigator: Navigator<'a, dyn Ground + 'a>,
    pose: Pose,
    home: Pose,
    view: View,
    /// Of the screen in its window.
    corner: DVec2,
}

impl CameraController<'_> {
    /// The ground at a point of the picture; failing that, somewhere ahead.
    fn pick(&self, pixel: Option<DVec2>) -> DVec3 {
        let ray = self.view.ray(pixel.map_or(self.view.size.as_dvec2() / 2.0, |pixel| pixel - self.corner));
        let ahead = || self.view.eye + ray * 3.0 * self.navigator.altitude_m(self.pose).max(10.0);
        self.navigator.pick(self.view.eye, ray).unwrap_or_else(ahead)
    }
}

/// Of a window's screens, the one under the cursor, with its corner in the window.
fn screen_at<'a>(scene_state: &'a SceneState, window: &str, cursor: Option<DVec2>) -> Option<(&'a Screen, DVec2)> {
    let corner = |screen: &Screen| {
        screen.window.as_ref().and(screen.position).map_or(DVec2::ZERO, |at| IVec2::from(at).as_dvec2())
    };
    let own = scene_state
        .local_screens()
        .filter(|screen| screen.window_name() == window)
        .map(|screen| (screen, corner(screen)));
    own.min_by_key(|(screen, corner)| {
        !cursor.is_some_and(|at| intersects([at; 2], [*corner, corner + UVec2::from(screen.size).as_dvec2()]))
    })
}

/// Looking up heights may wait for the disk, so it is done outside the hub.
fn steer(
    shared: &SharedState,
    tile_cache: &TileCache,
    (window, cursor): (&str, Option<DVec2>),
    steer: impl FnOnce(&CameraController) -> Option<Pose>,
) {
    let (scene_state, data, size) = shared.read(|state| {
        (state.scene().clone(), state.data().clone(), state.windows().get(window).map(|window| window.size))
    });
    let Some((screen, corner)) = screen_at(&scene_state, window, cursor) else { return };
    let (world, ground, now) = (
        data.scene_data().world,
        data.scene_data().ground(tile_cache, scene_state.config().settings.exaggeration),
        Instant::now(),
    );
    let (pose, size) =
        (scene_state.pose(&screen.camera, now), size.filter(|_| screen.window.is_none()).unwrap_or(screen.size.into()));
    let view = Room::new(world, &pose, 1.0).view(
        DVec3::ZERO,
        &screen_views::screen_plane(&scene_state, screen, size, now),
        size,
    );
    let helm = CameraController {
        navigator: Navigator { world, ground: &ground },
        pose,
        home: scene_state.first_view(&screen.camera),
        view,
        corner,
    };
    if let Some(new) = steer(&helm)
        .filter(|new| data.world_frame.is_some() && new.position.is_finite() && (new.heading + new.pitch).is_finite())
    {
        shared.steer(Steering::Pose { camera: screen.camera.clone(), pose: new });
    }
}

impl Input {
    pub fn handle(
        &mut self,
        event: &WindowEvent,
        shared: &SharedState,
        tile_cache: &TileCache,
        window: &str,
    ) -> Option<Request> {
        match event {
            WindowEvent::ModifiersChanged(modifiers) => self.modifiers = modifiers.state(),
            WindowEvent::Focused(false) => (self.held, self.grip) = Default::default(),
            WindowEvent::CursorMoved { position, .. } => {
                let at = DVec2::new(position.x, position.y);
                let moved = at - self.cursor.replace(at).unwrap_or(at);
                match self.grip {
                    Some(DragMode::Drag(point)) => steer(shared, tile_cache, (window, self.cursor), |helm| {
                        Some(helm.navigator.drag(helm.pose, point, helm.view.ray(at - helm.corner)))
                    }),
                    Some(DragMode::Orbit(pivot)) => {
                        let turn = moved * DVec2::new(DEGREES_PER_PIXEL, -DEGREES_PER_PIXEL);
                        steer(shared, tile_cache, (window, self.cursor), |helm| {
                            Some(helm.navigator.orbit(helm.pose, pivot, turn))
                        });
                    }
                    None => {}
                }
            }
            WindowEvent::MouseInput { state: ElementState::Released, .. } => self.grip = None,
            WindowEvent::MouseInput { button, .. } => steer(shared, tile_cache, (window, self.cursor), |helm| {
                let (point, at) = (helm.pick(self.cursor), self.cursor.unwrap_or_default());
                let drags =
                    *button == MouseButton::Left && !self.modifiers.control_key() && !self.modifiers.shift_key();
                let last = self.last_click.replace((Instant::now(), at));
                let twice = drags
                    && last.is_some_and(|(when, there)| when.elapsed() < DOUBLE_CLICK && there.distance(at) < 4.0);
                self.glide = twice.then(|| {
                    (
                        Flight::new(helm.pose, FlightPath::To(helm.navigator.zoom(helm.pose, point, 0.35)), false),
                        Instant::now(),
                    )
                });
                self.grip = (!twice).then_some(if drags { DragMode::Drag(point) } else { DragMode::Orbit(point) });
                None
            }),
            WindowEvent::MouseWheel { delta, .. } => self.zoom(
                shared,
                tile_cache,
                window,
                match delta {
                    MouseScrollDelta::LineDelta(_, notches) => f64::from(*notches),
                    MouseScrollDelta::PixelDelta(pixels) => pixels.y / 50.0,
                },
            ),
            WindowEvent::KeyboardInput { event, is_synthetic: false, .. } => {
                return self.key(event, shared, tile_cache, window);
            }
            _ => {}
        }
        None
    }

    fn zoom(&mut self, shared: &SharedState, tile_cache: &TileCache, window: &str, notches: f64) {
        self.glide = None;
        steer(shared, tile_cache, (window, self.cursor), |helm| {
            Some(helm.navigator.zoom(helm.pose, helm.pick(self.cursor), ZOOM_PER_NOTCH.powf(notches)))
        });
    }

    fn key(&mut self, event: &KeyEvent, shared: &SharedState, tile_cache: &TileCache, window: &str) -> Option<Request> {
        let (pressed, control) = (event.state.is_pressed(), self.modifiers.control_key());
        if let PhysicalKey::Code(code) = event.physical_key
            && THRUSTS.iter().any(|(codes, _)| codes.contains(&code))
            && !(pressed && control)
        {
            // The time up to now belongs to the keys as they were.
            self.tick(shared, tile_cache, window);
            let _ = if pressed { self.held.insert(code) } else { self.held.remove(&code) };
            self.flown = Some(Instant::now());
            return None;
        }
        let mut glide = |to: &dyn Fn(&CameraController) -> Pose| {
            steer(shared, tile_cache, (window, self.cursor), |helm| {
                self.glide.replace((Flight::new(helm.pose, FlightPath::To(to(helm)), false), Instant::now())).and(None)
            });
        };
        let text = event.logical_key.to_text().unwrap_or_default().to_lowercase();
        match (&event.logical_key, text.as_str()) {
            _ if !pressed => {}
            (_, "+" | "=") => self.zoom(shared, tile_cache, window, 1.0),
            (_, "-") => self.zoom(shared, tile_cache, window, -1.0),
            _ if event.repeat => {}
            (_, "q") if control => shared.shut_down(Ok(())),
            (Key::Named(NamedKey::F11), _) | (_, "f") => return Some(Request::ToggleFullscreen),
            (Key::Named(NamedKey::Escape), _) => return Some(Request::LeaveFullscreen),
            (Key::Named(NamedKey::F1), _) | (_, "h" | "?") => return Some(Request::ToggleKeys),
            (Key::Named(NamedKey::Home), _) | (_, "0") => glide(&|helm| helm.home),
            (_, "n") => {
                glide(&|helm| helm.navigator.orbit(helm.pose, helm.pick(None), DVec2::new(-helm.pose.heading, 0.0)))
            }
            (_, "l") => {
                let own = shared
                    .read(|state| screen_at(state.scene(), window, self.cursor).map(|(screen, _)| screen.name.clone()));
                shared.steer(Steering::ToggleLegend { screen: own });
            }
            (_, "v") => shared.steer(Steering::NextDebugView),
            _ => {}
        }
        None
    }

    /// Moves the camera by the keys that are held. Returns whether it will move on.
    pub fn tick(&mut self, shared: &SharedState, tile_cache: &TileCache, window: &str) -> bool {
        let held = THRUSTS.iter().filter(|(codes, _)| codes.iter().any(|code| self.held.contains(code)));
        let thrust = held.map(|(_, way)| way).sum::<DVec3>() * if self.modifiers.shift_key() { 3.0 } else { 0.8 };
        if thrust != DVec3::ZERO {
            let seconds = self.flown.replace(Instant::now()).map_or(0.0, |then| then.elapsed().as_secs_f64().min(0.1));
            self.glide = None;
            steer(shared, tile_cache, (window, self.cursor), |helm| {
                Some(helm.navigator.fly(helm.pose, thrust, seconds))
            });
        } else if let Some((flight, start)) = self.glide.clone() {
            let share = start.elapsed().as_secs_f64() / GLIDE_S;
            self.glide.take_if(|_| share >= 1.0);
            steer(shared, tile_cache, (window, self.cursor), |helm| {
                Some(helm.navigator.keep_above_ground(flight.pose_at(helm.navigator.world, share)))
            });
        }
        thrust != DVec3::ZERO || self.glide.is_some()
    }
}
