//! The poses from which a camera first sees a dataset, when the user has given none.

use glam::{DVec2, UVec2};

use super::pose::Pose;
use super::view::View;
use crate::geo::georeference::Georeference;
use crate::geo::world::Ellipsoid;
use crate::geometry::rect::Rect;

/// With the default field of view, this pitch leaves the horizon just inside the top of the picture.
const HOME_PITCH_DEGREES: f64 = -21.0;

/// Returns a pose that shows all of a dataset from straight above, with north at the top. The dataset's middle is at
/// `middle_height_m`, and the picture has `size` pixels.
pub fn overview_pose(georeference: &Georeference, middle_height_m: f64, size: UVec2) -> Pose {
    let cells = georeference.shape.cells();
    let cell_m = georeference.east_north_from_grid(cells / 2.0);
    let extent_m = (cell_m.x_axis * cells.x).abs() + (cell_m.y_axis * cells.y).abs();
    let diameter_m = georeference.world.ellipsoid().map_or(f64::INFINITY, |ellipsoid| 2.0 * ellipsoid.radius_m);
    let visible_extent_m = extent_m.min(DVec2::splat(diameter_m));
    let pose = Pose { pitch: -90.0, ..Pose::default() };
    let [_, half_fov_tangents] = View::new(georeference.world, &pose, size).image_rect;
    // Half of the extent would fill the picture exactly; a little more leaves a border.
    let distance_m = (0.53 * visible_extent_m / half_fov_tangents).max_element();
    let target = georeference.surface_point(cells / 2.0).at_height(middle_height_m);
    pose.at_distance_from(georeference.world, target, distance_m)
}

/// Returns a pose that shows a rectangle of a dataset's grid, whose heights span `range_m`. It looks from the south,
/// low enough for a skyline, with the ground filling a picture of `size` pixels. What wraps round much of the globe is
/// seen whole, from above.
pub fn home_pose(georeference: &Georeference, [first, last]: Rect, range_m: [f64; 2], size: UVec2) -> Pose {
    let world = georeference.world;
    let cells = last - first;
    let middle = first + cells / 2.0;
    let centre = georeference.surface_point(middle);
    let [u, v] = georeference.cell_vectors(middle);
    let enu_from_world = world.enu_axes(world.to_coordinates(centre.ground)).transpose();
    let extent_m = (enu_from_world * u * cells.x).abs() + (enu_from_world * v * cells.y).abs();
    let pose = Pose { pitch: HOME_PITCH_DEGREES, ..Pose::default() };
    let [_, half_fov_tangents] = View::new(world, &pose, size).image_rect;
    if let Some(Ellipsoid { radius_m, .. }) = world.ellipsoid()
        && extent_m.max_element() > radius_m
    {
        let distance_m = radius_m * (1.1 / half_fov_tangents.min_element().atan().sin() - 1.0);
        return Pose { pitch: -90.0, ..pose }.at_distance_from(world, centre.ground, distance_m);
    }
    let [lowest_m, highest_m] = range_m;
    let relief_m = highest_m - lowest_m;
    let to_fill_width_m = 0.36 * extent_m.x / half_fov_tangents.x;
    let distance_m = to_fill_width_m.clamp(0.42 * extent_m.y, 0.55 * extent_m.max_element()).max(3.5 * relief_m);
    pose.at_distance_from(world, centre.at_height(lowest_m + 0.5 * relief_m), distance_m)
}
