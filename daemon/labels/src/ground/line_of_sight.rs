//! Whether the ground or the Earth's curve hides a point.
//!
//! The line of sight is followed from the point toward the eye in short stretches. One that passes above the highest
//! ground near it is skipped, and any other is sampled cell by cell, so that no thin ridge is missed.

use glam::{DVec2, DVec3};
use terrain::geometry::rect::intersects;

use super::heights::{GridPoint, Ground};
use crate::screen::wall::Wall;

/// Longer stretches need fewer conversions to the grid, and are skipped less often.
const STRETCH_CELLS: f64 = 24.0;
const MAX_SAMPLES_PER_STRETCH: f64 = 96.0;
const MAX_STRETCHES: usize = 2000;

/// A line from a point to an eye, in Cartesian metres.
#[derive(Clone, Copy)]
pub struct SightLine {
    pub target: DVec3,
    pub eye: DVec3,
    /// A point is seen if it would be when raised by this much.
    pub tolerance_m: f64,
}

/// The two ends of a piece of the line of sight, in the world's coordinates.
#[derive(Clone, Copy)]
struct Stretch {
    ends: [DVec3; 2],
    detail_m: f64,
}

pub fn is_in_sight(ground: &mut Ground, wall: &Wall, line: SightLine) -> bool {
    let world = ground.data.world;
    let coordinates = world.to_coordinates(line.target);
    let up = world.surface_point(coordinates.x, coordinates.y).up;
    let [lowest_m, highest_m] = ground.data.range_m().map(|height_m| f64::from(height_m) * ground.exaggeration);
    if let Some(ellipsoid) = world.ellipsoid() {
        let eye_height_m = world.to_coordinates(line.eye).z;
        let floor_m = lowest_m.max(coordinates.z.min(eye_height_m).min(0.0));
        if is_below_horizon(line.eye - line.target, up, coordinates.z - floor_m, ellipsoid.radius_m) {
            return false;
        }
    }

    let cells_m = ground.data.datasets.iter().map(|dataset| f64::from(dataset.tree.cell_m));
    let finest_cell_m = cells_m.fold(f64::INFINITY, f64::min);
    let mut point = line.target + up * line.tolerance_m;
    let mut from = coordinates + DVec3::Z * line.tolerance_m;
    for _ in 0..MAX_STRETCHES {
        let detail_m = wall.detail_m(point);
        point = point.move_towards(line.eye, detail_m.max(finest_cell_m) * STRETCH_CELLS);
        let to = world.to_coordinates(point);
        let stretch = Stretch { ends: [from, to], detail_m };
        if (0..ground.data.datasets.len()).any(|dataset| meets_ground(ground, dataset, stretch)) {
            return false;
        }
        if point == line.eye || (to.z > highest_m && to.z >= from.z) {
            break;
        }
        from = to;
    }
    true
}

/// Whether a sphere hides an eye from a point that is `height_m` above it.
fn is_below_horizon(to_eye: DVec3, up: DVec3, height_m: f64, radius_m: f64) -> bool {
    let height_m = height_m.max(0.0);
    let horizon_m = (height_m * (2.0 * radius_m + height_m)).sqrt();
    let sine_of_dip = horizon_m / (radius_m + height_m);
    let distance_m = to_eye.length();
    distance_m > horizon_m && to_eye.dot(up) < -(sine_of_dip + 1e-4) * distance_m
}

fn meets_ground(ground: &mut Ground, dataset: usize, stretch: Stretch) -> bool {
    let georeference = &ground.data.datasets[dataset].georeference;
    let [Some(from), Some(to)] = stretch.ends.map(|end| georeference.extrapolated_grid_position(end.truncate())) else {
        return false;
    };
    let cells = georeference.shape.cells();
    let bounds = [from.min(to), from.max(to)];
    let crosses_antimeridian = ground.data.world.is_globe() && (to.x - from.x).abs() > cells.x.max(1000.0) / 2.0;
    if crosses_antimeridian || !intersects(bounds, [DVec2::ZERO, cells]) {
        return false;
    }
    let level = ground.level(dataset, stretch.detail_m);
    let [from_m, to_m] = stretch.ends.map(|end| end.z / ground.exaggeration);
    if !ground.may_reach(dataset, bounds, level, from_m.min(to_m)) {
        return false;
    }
    let sample_count = (2.0 * from.distance(to) / f64::from(1 << level)).ceil().clamp(1.0, MAX_SAMPLES_PER_STRETCH);
    (1..=sample_count as u32).any(|sample| {
        let fraction = f64::from(sample) / sample_count;
        let at = GridPoint { dataset, position: from.lerp(to, fraction) };
        ground.height_m(at, level).is_some_and(|height_m| height_m > from_m + (to_m - from_m) * fraction)
            && !ground.is_covered(at, stretch.detail_m)
    })
}
