//! The polar grid of sectors and shells around an eye, and the part of it that impostors cover.

use std::f64::consts::TAU;

use glam::{DMat3, DVec2, DVec3, UVec2};

use crate::camera::view::View;
use crate::geometry::oriented_box::OrientedBox;

/// The sectors all round the eye. With more, each impostor is narrower, and there are more to draw.
pub const SECTOR_COUNT: usize = 32;
/// The most shells in a sector. With more, impostors come nearer to the eye.
pub const MAX_SHELLS: usize = 8;
const SECTOR_ANGLE: f64 = TAU / SECTOR_COUNT as f64;
/// How far an impostor reaches beyond its cell, in radians and as a fraction of the distance. The eye can move that far
/// before the impostor no longer holds the cell. A wider margin costs texels.
const CELL_MARGIN: f64 = 0.015;

/// The land that one impostor stands in for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ImpostorCell {
    /// Sectors count clockwise from north.
    pub sector: usize,
    /// Shells count inward: 0 is the farthest.
    pub shell: usize,
}

/// The cells around one eye.
#[derive(Clone, Copy, Debug)]
pub struct ImpostorGrid {
    /// The grid's centre, in Cartesian metres.
    pub eye: DVec3,
    /// East, north and up at the eye, as columns.
    pub enu_axes: DMat3,
    /// The distance at which the farthest shell begins. Shell `k` begins at this over `k + 1`.
    pub outer_m: f64,
    /// No ground is farther than this.
    pub far_m: f64,
}

/// The cells that impostors stand in for.
#[derive(Clone, Debug)]
pub struct ImpostorCoverage {
    pub grid: ImpostorGrid,
    /// For each sector, how many of its shells are covered, from the farthest inward.
    pub shell_counts: [usize; SECTOR_COUNT],
    /// How far the camera's other eyes are from the grid's.
    pub eye_spread_m: f64,
}

/// A horizontal offset from the eye.
struct PolarOffset {
    distance_m: f64,
    /// The direction in sectors clockwise from north. Two whole turns are added, so that it stays positive.
    bearing: f64,
}

impl ImpostorGrid {
    /// Returns the distances at which a shell begins and ends.
    pub fn distances_m(&self, shell: usize) -> [f64; 2] {
        [self.outer_m / (shell + 1) as f64, (self.outer_m / shell as f64).min(self.far_m)]
    }

    /// Returns the distance at which the nearest shell begins.
    pub fn nearest_m(&self) -> f64 {
        self.outer_m / MAX_SHELLS as f64
    }

    /// Returns the horizontal unit vector at a bearing, which is in sectors clockwise from north.
    pub fn direction(&self, bearing: f64) -> DVec3 {
        let (east, north) = (bearing * SECTOR_ANGLE).sin_cos();
        self.enu_axes * DVec3::new(east, north, 0.0)
    }

    fn polar_offset(&self, offset: DVec3) -> PolarOffset {
        let east_north = DVec2::new(offset.dot(self.enu_axes.x_axis), offset.dot(self.enu_axes.y_axis));
        PolarOffset {
            distance_m: east_north.length(),
            bearing: east_north.x.atan2(east_north.y) / SECTOR_ANGLE + 2.0 * SECTOR_COUNT as f64,
        }
    }

    /// Returns the cell at an offset from the eye, or `None` if that is nearer than all shells.
    pub fn cell_at(&self, offset: DVec3) -> Option<ImpostorCell> {
        let PolarOffset { distance_m, bearing } = self.polar_offset(offset);
        let shell = (self.outer_m / distance_m) as usize;
        (shell < MAX_SHELLS).then_some(ImpostorCell { sector: bearing as usize % SECTOR_COUNT, shell })
    }

    /// Returns the upright view of a cell and its margin. Its lower and upper edges have these slopes from the eye.
    pub fn view(&self, cell: ImpostorCell, [min_slope, max_slope]: [f64; 2], focal_px: f64) -> View {
        let ahead = self.direction(cell.sector as f64 + 0.5);
        let up = self.enu_axes.z_axis;
        let world_from_view = DMat3::from_cols(ahead.cross(up), up, -ahead);
        let half_width = (SECTOR_ANGLE / 2.0 + CELL_MARGIN).tan();
        let size = (DVec2::new(2.0 * half_width, max_slope - min_slope) * focal_px).ceil().as_uvec2().max(UVec2::ONE);
        let lower_left = DVec2::new(-half_width, min_slope);
        let image_rect = [lower_left, lower_left + size.as_dvec2() / focal_px];
        let [near_m, far_m] = self.distances_m(cell.shell);
        View {
            depth_range_m: [near_m * (SECTOR_ANGLE / 2.0).cos() * (1.0 - CELL_MARGIN), far_m * (1.0 + CELL_MARGIN)],
            ..View::perspective(self.eye, world_from_view, image_rect, size)
        }
    }
}

impl ImpostorCoverage {
    /// Whether impostors stand in for all of a horizontal disc, whose centre is at an offset from the eye.
    pub fn covers_disc(&self, offset: DVec3, radius_m: f64) -> bool {
        let radius_m = radius_m + self.eye_spread_m;
        if offset.length() < self.grid.nearest_m() + radius_m {
            return false;
        }
        let PolarOffset { distance_m, bearing } = self.grid.polar_offset(offset);
        let half_width = (radius_m / distance_m).asin() / SECTOR_ANGLE;
        let mut sectors = (bearing - half_width) as usize..=(bearing + half_width) as usize;
        let is_covered_in = |sector: usize| {
            (distance_m - radius_m) * self.shell_counts[sector % SECTOR_COUNT] as f64 > self.grid.outer_m
        };
        distance_m > radius_m && sectors.all(is_covered_in)
    }

    /// Returns the radius in metres of a horizontal disc round a box, given the vectors from its centre to three faces.
    pub fn horizontal_radius(&self, half_axes: DMat3) -> f64 {
        ((self.grid.enu_axes.transpose() * half_axes).abs() * DVec3::ONE).truncate().length()
    }

    /// Whether impostors stand in for all of a box.
    pub fn covers(&self, obb: &OrientedBox) -> bool {
        let up = self.grid.enu_axes.z_axis;
        let radii_m = obb.corners().map(|corner| (corner - obb.centre).reject_from_normalized(up).length());
        self.covers_disc(obb.centre - self.grid.eye, radii_m.into_iter().fold(0.0, f64::max))
    }
}
