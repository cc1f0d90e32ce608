//! A cell that could be drawn as an impostor: the view that it would be captured with, and how long an image lasts.

use glam::{DVec2, DVec3};
use terrain::camera::view::View;
use terrain::geo::world::{Ellipsoid, World};
use terrain::impostor::{ImpostorCell, ImpostorGrid, ImpostorView};
use terrain::scene_data::SceneData;

use crate::impostors::settings::ImpostorSettings;
use crate::params::RenderParams;

/// No impostor is expected to last longer. Each doubling costs one more test of its error.
const MAX_LIFETIME_FRAMES: u32 = 64;
const MAX_TEXELS_PER_PIXEL: f64 = 4.0;
/// Focal lengths are rounded up to this many steps in each doubling, so that a few sizes of texture serve all cells.
const FOCAL_STEPS_PER_OCTAVE: f64 = 16.0;

/// A cell that some view sees.
pub struct Candidate {
    pub cell: ImpostorCell,
    /// The view that it would be captured with now, before that is cropped to the ground.
    pub capture: ImpostorView,
    /// The camera's views that see it.
    pub views: Vec<View>,
    pub texels_per_pixel: f64,
}

/// What the lifetime of an impostor is judged by.
pub struct Forecast<'a> {
    pub grid: &'a ImpostorGrid,
    /// How far the eye is expected to move in each frame, in metres.
    pub eye_step: DVec3,
    pub threshold_px: f64,
}

impl Candidate {
    /// Returns `None` if the cell is empty, or no view sees it.
    pub fn new(
        grid: &ImpostorGrid,
        cell: ImpostorCell,
        views: &[View],
        data: &SceneData,
        params: &RenderParams,
        settings: ImpostorSettings,
    ) -> Option<Self> {
        let [low_slope, high_slope] = ground_slopes(grid, cell, data, params.exaggeration)?;
        let rough_view = grid.view(cell, [low_slope - 0.01, high_slope + 0.01], 1e3);
        let rough = ImpostorView { view: rough_view, mesh_error: DVec2::ZERO };
        let views: Vec<View> = views.iter().filter(|view| rough.is_seen_by(view)).copied().collect();
        let px_per_slope = views.iter().map(|view| rough.span_px(view, DVec2::Y * 1e-6) * 1e6).reduce(f64::max)?;
        let slope_per_px = px_per_slope.recip();

        // Half of the impostors' share of the error goes to resampling.
        let geometry_px = params.thresholds.geometry_px;
        let min_texels_per_pixel = params.thresholds.texture_px.recip();
        let texels_per_pixel =
            (1.0 / (settings.error_share * geometry_px)).clamp(min_texels_per_pixel, MAX_TEXELS_PER_PIXEL);
        let octaves = (px_per_slope * texels_per_pixel).log2();
        let focal_px = ((octaves * FOCAL_STEPS_PER_OCTAVE).ceil() / FOCAL_STEPS_PER_OCTAVE).exp2();

        let mesh_error_px = (1.0 - settings.error_share) * geometry_px;
        let slopes = [low_slope - 4.0 * geometry_px * slope_per_px, high_slope + geometry_px * slope_per_px];
        let capture = ImpostorView {
            view: grid.view(cell, slopes, focal_px),
            mesh_error: DVec2::Y * mesh_error_px * slope_per_px,
        };
        Some(Self { cell, capture, views, texels_per_pixel: focal_px * slope_per_px })
    }

    /// Returns for how many frames, this one included, an image of the cell stays within the threshold if the eye goes
    /// on as it does. `capture` is the view that the image was captured with.
    pub fn lifetime(&self, capture: &ImpostorView, forecast: &Forecast) -> u32 {
        if !self.is_valid_after(0, capture, forecast) {
            return 0;
        }
        // This is a binary search, one bit at a time.
        let mut lifetime = 1;
        for bit in (0..MAX_LIFETIME_FRAMES.ilog2()).rev() {
            let longer = lifetime + (1 << bit);
            if self.is_valid_after(longer - 1, capture, forecast) {
                lifetime = longer;
            }
        }
        lifetime
    }

    fn is_valid_after(&self, frames: u32, capture: &ImpostorView, forecast: &Forecast) -> bool {
        let moved = forecast.eye_step * f64::from(frames);
        self.views.iter().all(|view| {
            let eye = view.eye + moved;
            capture.contains_cell(&ImpostorGrid { eye, ..*forecast.grid }, self.cell)
                && capture.error_px(&View { eye, ..*view }) <= forecast.threshold_px
        })
    }
}

/// Returns the lowest and the highest slope of a ray from the eye to any ground that a cell may have, or `None` if the
/// cell is empty, or if the globe is too far from a sphere to tell.
fn ground_slopes(grid: &ImpostorGrid, cell: ImpostorCell, data: &SceneData, exaggeration: f64) -> Option<[f64; 2]> {
    let [near_m, far_m] = grid.view(cell, [0.0; 2], 1.0).depth_range_m;
    if near_m >= far_m || data.world.ellipsoid().is_some_and(|ellipsoid| !ellipsoid.is_nearly_spherical()) {
        return None;
    }
    let eye_height_m = data.world.to_coordinates(grid.eye).z;
    let [low_m, high_m] = data.range_m().map(|height_m| f64::from(height_m) * exaggeration - eye_height_m);
    // The Earth's radius of curvature varies by a hundredth, and a cell's corners are a little farther off.
    let low_m = low_m - 1.05 * curvature_drop_m(data.world, far_m);
    let high_m = high_m - 0.97 * curvature_drop_m(data.world, near_m);
    Some([(low_m / near_m).min(low_m / far_m), (high_m / near_m).max(high_m / far_m)])
}

/// Returns how far the globe's surface lies below its tangent plane at a distance.
fn curvature_drop_m(world: World, distance_m: f64) -> f64 {
    let Some(Ellipsoid { radius_m, .. }) = world.ellipsoid() else { return 0.0 };
    let squared = distance_m * distance_m;
    squared / (radius_m + (radius_m.powi(2) - squared).max(0.0).sqrt())
}
