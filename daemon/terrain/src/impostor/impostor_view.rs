//! The view from which an impostor was rendered, and the impostor's screen-space error in any other view.

use glam::{DMat3, DVec2, DVec3};

use super::polar_grid::{ImpostorCell, ImpostorGrid};
use crate::camera::view::View;
use crate::geometry::oriented_box::OrientedBox;

/// How an impostor was rendered.
#[derive(Clone, Copy, Debug)]
pub struct ImpostorView {
    pub view: View,
    /// The error of the meshes in it, across and upward, as tangents.
    pub mesh_error: DVec2,
}

impl ImpostorView {
    /// Returns the depth of the plane that the impostor is shown on: the middle of its depths, in inverse distance.
    pub fn plane_depth_m(&self) -> f64 {
        let [near_m, far_m] = self.view.depth_range_m;
        2.0 / (near_m.recip() + far_m.recip())
    }

    /// Whether the impostor holds all of a cell, as that lies around the eye now.
    pub fn contains_cell(&self, grid: &ImpostorGrid, cell: ImpostorCell) -> bool {
        let [low, high] = self.view.image_rect;
        let [min_depth_m, max_depth_m] = self.view.depth_range_m;
        // The skirt at the near plane must lie where the nearer ground is still drawn.
        let depths_m = min_depth_m * 1.002..max_depth_m;
        let contains = |distance_m: f64, sector_fraction: f64| {
            let point = grid.eye + grid.direction(cell.sector as f64 + sector_fraction) * distance_m;
            let local = self.view.world_from_view.transpose() * (point - self.view.eye);
            (low.x..high.x).contains(&(local.x / -local.z)) && depths_m.contains(&-local.z)
        };
        let [near_m, far_m] = grid.distances_m(cell.shell);
        contains(near_m, 0.0)
            && contains(near_m, 1.0)
            && contains(far_m, 0.0)
            && contains(far_m, 0.5)
            && contains(far_m, 1.0)
    }

    /// Returns the flat box of the plane that the impostor is shown on.
    pub fn bounds(&self) -> OrientedBox {
        let View { eye, world_from_view, image_rect: [low, high], .. } = self.view;
        let depth_m = self.plane_depth_m();
        let right = world_from_view.x_axis;
        let up = world_from_view.y_axis;
        OrientedBox {
            centre: eye + world_from_view * ((low + high) / 2.0).extend(-1.0) * depth_m,
            axes: DMat3::from_cols(right, up.cross(right), up),
            half_size: DVec3::new(high.x - low.x, 0.0, high.y - low.y) * depth_m / 2.0,
            tilt: 0.0,
            clearance_m: 0.0,
        }
    }

    /// Whether some of the impostor's plane is in a view's frustum.
    pub fn is_seen_by(&self, view: &View) -> bool {
        view.magnification(&self.bounds()).is_some()
    }

    /// Returns the most pixels of a view that a step on the impostor spans. The step is in tangents, across and upward.
    pub fn span_px(&self, view: &View, step: DVec2) -> f64 {
        let View { world_from_view, image_rect: [low, high], .. } = self.view;
        let steps = [world_from_view.x_axis * step.x, world_from_view.y_axis * step.y];
        let corners = [low, high, low.with_x(high.x), high.with_x(low.x)];
        let spans_px = corners.map(|corner| view.span_px(world_from_view * corner.extend(-1.0), steps));
        spans_px.into_iter().fold(0.0, f64::max)
    }

    /// Returns the bound on the impostor's distance from the source surface in a view. That is the meshes' error, the
    /// resampling's and the parallax, summed along each of its axes.
    pub fn error_px(&self, view: &View) -> f64 {
        let View { eye, world_from_view, image_rect, depth_range_m: [near_m, far_m], .. } = self.view;
        let eye_motion = world_from_view.transpose() * (view.eye - eye);
        // The impostor looks at most this many times larger, because the eye has come nearer.
        let growth = near_m / (near_m - eye_motion.length()).max(0.0);
        if !growth.is_finite() {
            return f64::INFINITY;
        }
        let [at_low, at_high] = image_rect.map(|corner| (eye_motion.truncate() + corner * eye_motion.z * growth).abs());
        let parallax = at_low.max(at_high) * (1.0 / near_m - 1.0 / far_m) / 2.0;
        let half_texel = 0.5 / self.view.focal_px();
        self.span_px(view, (self.mesh_error + half_texel + parallax) * growth)
    }
}

#[cfg(test)]
mod tests {
    use glam::UVec2;
    use proptest::prelude::*;

    use super::*;
    use crate::camera::pose::Pose;
    use crate::geo::world::World;
    use crate::impostor::polar_grid::MAX_SHELLS;
    use crate::test_terrain::seeded;

    proptest! {
        #![proptest_config(seeded(2000))]
        #[test]
        fn no_point_shows_farther_from_its_place_than_stated(
            shell in 0..MAX_SHELLS, heading in -25.0..35.0, pitch in -15.0..15.0, roll in -30.0..30.0,
            moved in [-300.0..300.0, -300.0..300.0, -100.0..100.0], within in [0.0..1.0, 0.0..1.0, 0.0..1.0],
        ) {
            let grid = ImpostorGrid { eye: DVec3::ZERO, enu_axes: DMat3::IDENTITY, outer_m: 2e5, far_m: 5e5 };
            let cell = ImpostorCell { sector: 0, shell };
            let impostor = ImpostorView { view: grid.view(cell, [-0.06, 0.02], 2000.0), mesh_error: DVec2::ZERO };
            let pose = Pose { position: moved.into(), heading, pitch, roll, fov: 60.0 };
            let view = View::new(World::flat(1.0), &pose, UVec2::new(1280, 720));
            let pixel_of = |point: DVec3| {
                let local = view.world_from_view.transpose() * (point - view.eye);
                local.truncate() / -local.z * view.focal_px()
            };
            let within = DVec3::from(within);
            let texel = within.truncate() * impostor.view.size.as_dvec2();
            let [near, far] = impostor.view.depth_range_m;
            let exact = pixel_of(impostor.view.ray(texel.floor() + 0.5) * (near + (far - near) * within.z));
            let shown = pixel_of(impostor.view.ray(texel) * impostor.plane_depth_m());
            if shown.abs().cmplt(DVec2::new(640.0, 360.0)).all() {
                prop_assert!(shown.distance(exact) <= impostor.error_px(&view) * 1.001);
            }
        }
    }
}
