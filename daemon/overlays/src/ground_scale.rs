//! Measures the metres on the ground that a pixel spans. It reads heights, so it does not run on the frame thread.
//!
//! The scale is that of a level line across the view, through the ground in the middle of the picture. If the middle
//! shows no ground, it is that of the first ground below it.

use std::sync::Arc;

use glam::{DVec2, DVec3};
use terrain::geo::world::World;
use terrain::scene_data::Ray;
use terrain::tile_cache::TileCache;
use terrain_bake::{Crs, Distortion};
use terrain_render::PreparedScene;

use crate::sight::{GlobeApproach, Sight, approach_to_globe};

/// The rows that are tried, as fractions of the height from the top.
const ROWS: [f64; 5] = [0.5, 0.625, 0.75, 0.875, 0.98];

/// All that the scale depends on.
#[derive(Clone)]
pub struct ScaleQuery {
    pub sight: Sight,
    pub exaggeration: f64,
    pub scene: Arc<PreparedScene>,
    pub tiles: Arc<TileCache>,
}

impl PartialEq for ScaleQuery {
    fn eq(&self, other: &Self) -> bool {
        self.sight == other.sight && self.exaggeration == other.exaggeration && Arc::ptr_eq(&self.scene, &other.scene)
    }
}

/// The distortion of the last flat world's map projection, which takes milliseconds to set up.
#[derive(Default)]
pub struct DistortionCache {
    crs: Option<Crs>,
    distortion: Option<Distortion>,
}

impl DistortionCache {
    fn get(&mut self, crs: Crs) -> Option<&Distortion> {
        if self.crs.as_ref() != Some(&crs) {
            *self = Self { distortion: Distortion::of(&crs), crs: Some(crs) };
        }
        self.distortion.as_ref()
    }
}

impl ScaleQuery {
    /// Returns `None` if the view shows no ground. `crs` is that of the world.
    pub fn metres_per_px(&self, crs: Crs, distortions: &mut DistortionCache) -> Option<f64> {
        let rays = ROWS.map(|row| self.sight.ray(row));
        let on_ground = rays.iter().find_map(|ray| self.ground_along(ray));
        let point = on_ground.or_else(|| rays.iter().find_map(|ray| self.mean_level_along(ray)))?;
        let coordinates = self.sight.world.to_coordinates(point);
        let stretch = match self.sight.world {
            // Lengths on the globe are measured at height 0.
            World::Globe(ellipsoid) => ellipsoid.radius_m / (ellipsoid.radius_m + coordinates.z),
            World::Flat { metres_from_xy } => {
                let stretches =
                    distortions.get(crs).map(|map| map.stretches(&[coordinates.truncate()], metres_from_xy));
                let stretch = stretches.and_then(|stretches| stretches[0]);
                stretch.map_or(1.0, |stretch| (stretch * self.level_across()).length())
            }
        };
        Some(self.sight.pixel_width_m(point) * stretch).filter(|metres| metres.is_finite() && *metres > 0.0)
    }

    /// Beside the datasets, the globe's ground is at height 0.
    fn ground_along(&self, ray: &Ray) -> Option<DVec3> {
        let on_terrain = self.scene.data.cast_ray(&self.tiles, self.exaggeration, *ray).ok().flatten();
        on_terrain.or_else(|| match approach_to_globe(self.sight.world, ray)? {
            GlobeApproach::Hit(point) => Some(point),
            GlobeApproach::Miss(_) => None,
        })
    }

    /// Returns where a ray meets the level midway between the lowest and the highest ground of a flat world.
    fn mean_level_along(&self, ray: &Ray) -> Option<DVec3> {
        let [low_m, high_m] = self.scene.data.range_m();
        let distance_m = (f64::from(low_m.midpoint(high_m)) * self.exaggeration - ray.origin.z) / ray.direction.z;
        let is_ahead = !self.sight.world.is_globe() && ray.direction.z < -1e-3 && distance_m > 0.0;
        is_ahead.then(|| ray.origin + ray.direction * distance_m)
    }

    /// Returns the direction in a flat world that is level and parallel to the screen.
    fn level_across(&self) -> DVec2 {
        let axes = self.sight.view.world_from_view;
        let across = axes.z_axis.truncate().perp();
        if across.length() > 1e-3 { across.normalize() } else { axes.x_axis.truncate() }
    }
}
