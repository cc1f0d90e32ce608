//! Finds the camera of the screen under the cursor, and the ground that a pixel of that screen shows.

use std::sync::Arc;
use std::time::Instant;

use glam::{DVec2, DVec3, IVec2, UVec2};
use terrain::camera::navigation::{Ground, Navigator};
use terrain::camera::off_axis::Room;
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain::geo::world::World;
use terrain::geometry::rect::intersects;
use terrain::tile_cache::TileCache;
use terrain_config::Screen;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::{SceneState, screen_views};
use terraind_state::shared::SharedState;

/// A screen's camera at one moment, with the ground below it.
pub struct ScreenCamera<'a> {
    pub screen_name: String,
    pub camera_name: String,
    pub pose: Pose,
    /// The camera's first view.
    pub home: Pose,
    pub view: View,
    /// The screen's top left corner in its window.
    pub origin_px: DVec2,
    pub world: World,
    pub ground: Box<dyn Ground + 'a>,
    /// Whether any dataset is loaded. Input does not move the camera before that.
    pub has_data: bool,
}

impl<'a> ScreenCamera<'a> {
    /// Returns the camera of the screen under the cursor, or else of the window's first screen.
    ///
    /// Looking up a height may wait for the disk, so the result holds no lock on the shared state.
    pub fn under_cursor(
        shared: &SharedState,
        tile_cache: &'a TileCache,
        window: &str,
        cursor: Option<DVec2>,
        now: Instant,
    ) -> Option<Self> {
        let (scene, data, window_size) = shared.read(|state| {
            let window_size = state.windows().get(window).map(|window| window.size);
            (state.scene().clone(), state.data().clone(), window_size)
        });
        let screen = screen_under_cursor(&scene, window, cursor)?;
        let size = match window_size {
            // A screen that names no window has one to itself, and fills it.
            Some(window_size) if screen.window.is_none() => window_size,
            _ => screen.size.into(),
        };
        let world = data.scene_data().world;
        let pose = scene.pose(&screen.camera, now);
        let plane = screen_views::screen_plane(&scene, screen, size, now);
        Some(Self {
            screen_name: screen.name.clone(),
            camera_name: screen.camera.clone(),
            pose,
            home: scene.first_view(&screen.camera),
            view: Room::new(world, &pose, 1.0).view(DVec3::ZERO, &plane, size),
            origin_px: origin_in_window_px(screen),
            world,
            has_data: data.world_frame.is_some(),
            ground: Box::new(LoadedGround { data, tile_cache, exaggeration: scene.config().settings.exaggeration }),
        })
    }

    pub fn navigator(&self) -> Navigator<'_, dyn Ground + 'a> {
        Navigator { world: self.world, ground: self.ground.as_ref() }
    }

    /// Returns the direction of the ray through a pixel of the window.
    pub fn ray(&self, window_pixel: DVec2) -> DVec3 {
        self.view.ray(window_pixel - self.origin_px)
    }

    /// Returns the ground at a pixel of the window, or with no pixel at the screen's centre, in Cartesian metres. If
    /// the ray misses the ground, it returns a point along the ray.
    pub fn pick(&self, window_pixel: Option<DVec2>) -> DVec3 {
        let ray = match window_pixel {
            Some(pixel) => self.ray(pixel),
            None => self.view.ray(self.view.size.as_dvec2() / 2.0),
        };
        let navigator = self.navigator();
        match navigator.pick(self.view.eye, ray) {
            Some(point) => point,
            None => self.view.eye + ray * 3.0 * navigator.altitude_m(self.pose).max(10.0),
        }
    }
}

fn screen_under_cursor<'a>(scene: &'a SceneState, window: &str, cursor: Option<DVec2>) -> Option<&'a Screen> {
    let screens = || scene.local_screens().filter(|screen| screen.window_name() == window);
    let hovered = cursor.and_then(|cursor| screens().find(|screen| contains(screen, cursor)));
    hovered.or_else(|| screens().next())
}

fn contains(screen: &Screen, window_pixel: DVec2) -> bool {
    let origin = origin_in_window_px(screen);
    intersects([window_pixel; 2], [origin, origin + UVec2::from(screen.size).as_dvec2()])
}

fn origin_in_window_px(screen: &Screen) -> DVec2 {
    match screen.position {
        Some(position) if screen.window.is_some() => IVec2::from(position).as_dvec2(),
        _ => DVec2::ZERO,
    }
}

/// The ground as it is drawn. It keeps its data alive, even if a reload replaces that.
struct LoadedGround<'a> {
    data: Arc<LoadedData>,
    tile_cache: &'a TileCache,
    exaggeration: f64,
}

impl LoadedGround<'_> {
    fn ground(&self) -> impl Ground {
        self.data.scene_data().ground(self.tile_cache, self.exaggeration)
    }
}

impl Ground for LoadedGround<'_> {
    fn height(&self, coordinates: DVec2, detail_m: f64) -> Option<f64> {
        self.ground().height(coordinates, detail_m)
    }

    fn range(&self) -> [f64; 2] {
        self.ground().range()
    }
}
