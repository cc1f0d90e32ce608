//! Where impostors stand, and how wrong they are (Wahl et al., section 5).
//!
//! The land around an eye is cut into sectors by the compass, and those into shells that are equally thick in inverse
//! distance, so that all have the same parallax. An impostor is an upright picture of one such cell and a margin, with
//! its depths. It is shown on a plane through the cell's middle.

use std::f64::consts::TAU;

use glam::{DMat3, DVec2, DVec3, UVec2};

use crate::camera::view::View;
use crate::geometry::oriented_box::OrientedBox;

pub const SECTOR_COUNT: usize = 32;
pub const MAX_SHELLS: usize = 8;
const SECTOR: f64 = TAU / SECTOR_COUNT as f64;
/// What a picture takes in beyond its cell, as an angle and as a share of the distance. The eye can go that far.
const MARGIN: f64 = 0.015;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ImpostorCell {
    pub sector: usize,
    /// 0 is the farthest.
    pub shell: usize,
}

/// The cells around one eye.
#[derive(Clone, Copy, Debug)]
pub struct ImpostorGrid {
    pub eye: DVec3,
    /// East, north and up, as columns.
    pub enu_axes: DMat3,
    /// The distance at which the farthest shell begins. Shell `k` begins at this over `k + 1`.
    pub outer_m: f64,
    /// No ground is farther.
    pub far_m: f64,
}

/// The part of the land that impostors stand in for.
#[derive(Clone, Debug)]
pub struct ImpostorCoverage {
    pub grid: ImpostorGrid,
    /// For each sector, how many of its shells.
    pub shell_counts: [usize; SECTOR_COUNT],
    /// How far the other eyes are from the rings'.
    pub eye_spread_m: f64,
}

/// An impostor as it was taken.
#[derive(Clone, Copy, Debug)]
pub struct ImpostorView {
    pub view: View,
    /// The mesh's error, across and upward, as tangents.
    pub mesh_error: DVec2,
}

impl ImpostorGrid {
    pub fn distances_m(&self, shell: usize) -> [f64; 2] {
        [self.outer_m / (shell + 1) as f64, (self.outer_m / shell as f64).min(self.far_m)]
    }

    /// Where the nearest shell begins.
    pub fn nearest_m(&self) -> f64 {
        self.outer_m / MAX_SHELLS as f64
    }

    /// Level, at so many sectors clockwise from north.
    pub fn direction(&self, sectors: f64) -> DVec3 {
        let (east, north) = (sectors * SECTOR).sin_cos();
        self.enu_axes * DVec3::new(east, north, 0.0)
    }

    /// The level distance of an offset from the eye, and its bearing in sectors, which is positive.
    fn polar(&self, offset: DVec3) -> (f64, f64) {
        let level = DVec2::new(offset.dot(self.enu_axes.x_axis), offset.dot(self.enu_axes.y_axis));
        (level.length(), level.x.atan2(level.y) / SECTOR + 2.0 * SECTOR_COUNT as f64)
    }

    pub fn cell_at(&self, offset: DVec3) -> Option<ImpostorCell> {
        let (distance_m, bearing) = self.polar(offset);
        let shell = (self.outer_m / distance_m) as usize;
        (shell < MAX_SHELLS).then_some(ImpostorCell { sector: bearing as usize % SECTOR_COUNT, shell })
    }

    /// The view of a cell with `focal_px` pixels to a unit of tangent, between two slopes.
    pub fn view(&self, cell: ImpostorCell, slopes: [f64; 2], focal_px: f64) -> View {
        let (ahead, up, [near, far]) =
            (self.direction(cell.sector as f64 + 0.5), self.enu_axes.z_axis, self.distances_m(cell.shell));
        let half = (SECTOR / 2.0 + MARGIN).tan();
        let size = (DVec2::new(2.0 * half, slopes[1] - slopes[0]) * focal_px).ceil().as_uvec2().max(UVec2::ONE);
        let corner = DVec2::new(-half, slopes[0]);
        View {
            local_region: Default::default(),
            eye: self.eye,
            world_from_view: DMat3::from_cols(ahead.cross(up), up, -ahead),
            image_rect: [corner, corner + size.as_dvec2() / focal_px],
            size,
            orthographic_far_m: None,
            depth_range_m: [near * (SECTOR / 2.0).cos() * (1.0 - MARGIN), far * (1.0 + MARGIN)],
        }
    }
}

impl ImpostorCoverage {
    /// `radius_m` is level.
    pub fn covers_disc(&self, offset: DVec3, radius_m: f64) -> bool {
        let radius_m = radius_m + self.eye_spread_m;
        if offset.length() < self.grid.nearest_m() + radius_m {
            return false;
        }
        let (distance_m, bearing) = self.grid.polar(offset);
        let half = (radius_m / distance_m).asin() / SECTOR;
        let begins_before = |sector: usize| {
            (distance_m - radius_m) * self.shell_counts[sector % SECTOR_COUNT] as f64 > self.grid.outer_m
        };
        distance_m > radius_m && ((bearing - half) as usize..=(bearing + half) as usize).all(begins_before)
    }

    /// For a box with these half sides.
    pub fn horizontal_radius(&self, half_sides: DMat3) -> f64 {
        ((self.grid.enu_axes.transpose() * half_sides).abs() * DVec3::ONE).truncate().length()
    }

    pub fn covers(&self, bounds: &OrientedBox) -> bool {
        let level = |corner: DVec3| (corner - bounds.centre).reject_from_normalized(self.grid.enu_axes.z_axis).length();
        self.covers_disc(bounds.centre - self.grid.eye, bounds.corners().map(level).into_iter().fold(0.0, f64::max))
    }
}

impl ImpostorView {
    /// The depth of the plane that it is shown on.
    pub fn plane_depth_m(&self) -> f64 {
        2.0 / self.view.depth_range_m.iter().map(|depth| depth.recip()).sum::<f64>()
    }

    /// Whether it holds all of a cell as that lies around an eye now.
    pub fn contains_cell(&self, rings: &ImpostorGrid, cell: ImpostorCell) -> bool {
        let (View { image_rect: window, depth_range_m: depths_m, .. }, [near, far]) =
            (self.view, rings.distances_m(cell.shell));
        let inside = |(distance_m, sectors): (f64, f64)| {
            let point = rings.eye + rings.direction(cell.sector as f64 + sectors) * distance_m;
            let local = self.view.world_from_view.transpose() * (point - self.view.eye);
            // The skirt at the near plane must lie where the nearer ground is still drawn.
            (window[0].x..window[1].x).contains(&(local.x / -local.z))
                && (depths_m[0] * 1.002..depths_m[1]).contains(&-local.z)
        };
        [(near, 0.0), (near, 1.0), (far, 0.0), (far, 0.5), (far, 1.0)].into_iter().all(inside)
    }

    /// The box of its plane.
    pub fn bounds(&self) -> OrientedBox {
        let (View { eye, world_from_view, image_rect: [low, high], .. }, plane_m) = (self.view, self.plane_depth_m());
        let (right, up) = (world_from_view.x_axis, world_from_view.y_axis);
        OrientedBox {
            centre: eye + world_from_view * ((low + high) / 2.0).extend(-1.0) * plane_m,
            axes: DMat3::from_cols(right, up.cross(right), up),
            half_size: DVec3::new(high.x - low.x, 0.0, high.y - low.y) * plane_m / 2.0,
            tilt: 0.0,
            clearance_m: 0.0,
        }
    }

    pub fn is_seen_by(&self, view: &View) -> bool {
        view.magnification(&self.bounds()).is_some()
    }

    /// The most pixels of a view that a step on it spans, given as tangents across and upward.
    pub fn span_px(&self, view: &View, step: DVec2) -> f64 {
        let View { world_from_view: axes, image_rect: [low, high], .. } = self.view;
        let at_corner =
            |corner: DVec2| view.span_px(axes * corner.extend(-1.0), [axes.x_axis * step.x, axes.y_axis * step.y]);
        [low, high, low.with_x(high.x), high.with_x(low.x)].map(at_corner).into_iter().fold(0.0, f64::max)
    }

    /// The bound on its distance from the source in a view: the mesh's error, the resampling's and the parallax, summed
    /// along each of its axes.
    pub fn error_px(&self, view: &View) -> f64 {
        let View { eye, world_from_view: axes, image_rect: window, depth_range_m: [near, far], .. } = self.view;
        let moved = axes.transpose() * (view.eye - eye);
        let nearer = near / (near - moved.length()).max(0.0);
        let sideways = window.map(|corner| (moved.truncate() + corner * moved.z * nearer).abs());
        let parallax = sideways[0].max(sideways[1]) * (1.0 / near - 1.0 / far) / 2.0;
        let error = (self.mesh_error + 0.5 / self.view.focal_px() + parallax) * nearer;
        if nearer.is_finite() { self.span_px(view, error) } else { f64::INFINITY }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::camera::pose::Pose;
    use crate::geo::world::World;
    use crate::test_terrain::seeded;

    proptest! {
        #![proptest_config(seeded(2000))]
        #[test]
        fn no_point_shows_farther_from_its_place_than_stated(
            shell in 0..MAX_SHELLS, heading in -25.0..35.0, pitch in -15.0..15.0, roll in -30.0..30.0,
            moved in [-300.0..300.0, -300.0..300.0, -100.0..100.0], within in [0.0..1.0, 0.0..1.0, 0.0..1.0],
        ) {
            let rings = ImpostorGrid { eye: DVec3::ZERO, enu_axes: DMat3::IDENTITY, outer_m: 2e5, far_m: 5e5 };
            let portrait = ImpostorView { view: rings.view(ImpostorCell { sector: 0, shell }, [-0.06, 0.02], 2000.0), mesh_error: DVec2::ZERO };
            let pose = Pose { position: moved.into(), heading, pitch, roll, fov: 60.0 };
            let view = View::new(World::Flat { unit_m: 1.0 }, &pose, UVec2::new(1280, 720));
            let pixel_of = |point: DVec3| {
                let local = view.world_from_view.transpose() * (point - view.eye);
                local.truncate() / -local.z * view.focal_px()
            };
            let (texel, [near, far]) = (DVec2::new(within[0], within[1]) * portrait.view.size.as_dvec2(), portrait.view.depth_range_m);
            let truly = pixel_of(portrait.view.ray(texel.floor() + 0.5) * (near + (far - near) * within[2]));
            let shown = pixel_of(portrait.view.ray(texel) * portrait.plane_depth_m());
            if shown.abs().cmplt(DVec2::new(640.0, 360.0)).all() {
                prop_assert!(shown.distance(truly) <= portrait.error_px(&view) * 1.001);
            }
        }
    }
}
