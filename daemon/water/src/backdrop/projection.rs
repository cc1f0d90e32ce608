//! The projection of the regional map: a plane that touches the world at the datasets, with texels that grow outward.

use glam::{DMat3, DVec2, DVec3};
use terrain::geo::world::World;
use terrain::geometry::rect::{bounding_rect, grid_points};
use terrain::scene_data::SceneData;

/// The map reaches at least this far from its centre, where its texels are about as large as the global map's.
const MIN_REACH_M: f64 = 1_500_000.0;
/// On a globe it reaches at most this share of the radius, so that its corners are on the globe.
const MAX_REACH_RADII: f64 = 0.68;
/// Finer texels than this core gives would show nothing that is known of the Earth.
const MIN_CORE_M: f64 = 500.0;

/// Along each axis, a fraction of the map's half width is `asinh(metres / core_m) / stretch`.
#[derive(Clone, Copy, Debug)]
pub struct RegionalProjection {
    world: World,
    /// The point at height zero in the middle of the map.
    pub centre: DVec3,
    /// East, north and up at the centre, as columns.
    pub axes: DMat3,
    /// The texels are about equally large within this distance of the centre.
    pub core_m: f64,
    pub stretch: f64,
}

impl RegionalProjection {
    pub fn new(data: &SceneData) -> Self {
        let world = data.world;
        let mut points = Vec::new();
        for dataset in &data.datasets {
            let positions = grid_points([DVec2::ZERO, dataset.tree.shape.cells()], 5);
            points.extend(positions.into_iter().map(|position| dataset.georeference.surface_point(position).ground));
        }
        let mean = points.iter().sum::<DVec3>() / points.len().max(1) as f64;
        let above_mean = world.ellipsoid().map_or(mean, |globe| mean.normalize_or(DVec3::X) * globe.radius_m);
        let coordinates = world.to_coordinates(above_mean).with_z(0.0);
        let centre = world.to_cartesian(coordinates);
        let axes = world.enu_axes(coordinates);

        let [low, high] = bounding_rect(points.iter().map(|&point| (axes.transpose() * (point - centre)).truncate()));
        let core_m = high.max(-low).max_element().max(MIN_CORE_M);
        let max_reach_m = world.ellipsoid().map_or(f64::INFINITY, |globe| MAX_REACH_RADII * globe.radius_m);
        let reach_m = (2.5 * core_m).max(MIN_REACH_M).min(max_reach_m);
        Self { world, centre, axes, core_m, stretch: (reach_m / core_m).asinh() }
    }

    /// Returns where a point at height zero lies on the map, as fractions of its sides from the south-west corner.
    /// Returns `None` for a point beside the map.
    pub(super) fn fraction_of(&self, ground: DVec3) -> Option<DVec2> {
        let local = self.axes.transpose() * (ground - self.centre);
        let from_centre = (local.truncate() / self.core_m).map(f64::asinh) / self.stretch;
        let is_on_near_side = self.world.ellipsoid().is_none_or(|globe| local.z > -globe.radius_m);
        (is_on_near_side && from_centre.abs().max_element() < 1.0).then_some(from_centre / 2.0 + 0.5)
    }

    /// Undoes `fraction_of`, and returns the world's coordinates.
    pub(super) fn coordinates_at(&self, fraction: DVec2) -> DVec2 {
        let on_plane_m = ((fraction * 2.0 - 1.0) * self.stretch).map(f64::sinh) * self.core_m;
        let mut point = self.centre + self.axes * on_plane_m.extend(0.0);
        if let Some(globe) = self.world.ellipsoid() {
            let start = point * globe.sphere_scale();
            let up = self.axes.z_axis * globe.sphere_scale();
            let along = start.dot(up) / up.length_squared();
            let excess = (start.length_squared() - globe.radius_m.powi(2)) / up.length_squared();
            point -= self.axes.z_axis * (along - (along * along - excess).max(0.0).sqrt());
        }
        self.world.to_coordinates(point).truncate()
    }
}
