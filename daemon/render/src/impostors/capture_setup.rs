//! Prepares one impostor: selects its terrain, measures its error, crops it to the ground and finds it an image.
//!
//! The image itself is rendered with the first frame that shows it.

use std::ops::Range;
use std::sync::Arc;

use glam::{DVec2, UVec2};
use parking_lot::Mutex;
use terrain::camera::view::{Magnification, View};
use terrain::impostor::ImpostorView;
use terrain::lod::selection_query::Thresholds;

use crate::composite::texture_cache::SurfaceCache;
use crate::draw_list::list_cache::DrawLists;
use crate::draw_list::skirts::IMPOSTOR_SKIRT_DEPTH;
use crate::draw_list::stats::DrawStats;
use crate::draw_list::terrain_plan::{PlanRequest, TerrainPlan};
use crate::error::Result;
use crate::impostors::candidate::Candidate;
use crate::impostors::impostor::{BYTES_PER_TEXEL, Impostor, ImpostorImage};
use crate::params::RenderParams;
use crate::prepared_scene::PreparedScene;
use crate::streaming::streamer::TileStreamer;
use crate::vk::device::Gpu;
use crate::vk::pipelines::Pipelines;

/// An image's rows are a multiple of this, so that the next impostor of its cell can mostly use it again.
const ROW_MULTIPLE: u32 = 16;

/// The scene and the GPU resources that are needed to capture an impostor.
pub struct CaptureContext<'a> {
    pub scene: &'a Arc<PreparedScene>,
    pub params: &'a Arc<RenderParams>,
    pub streamer: &'a mut TileStreamer,
    pub surfaces: &'a SurfaceCache,
    pub gpu: &'a Gpu,
    pub pipelines: &'a mut Pipelines,
}

impl CaptureContext<'_> {
    /// Selects a cell's terrain, with the thresholds converted to the impostor's texels.
    pub fn plan(&mut self, candidate: &Candidate) -> TerrainPlan {
        let ImpostorView { view, mesh_error } = candidate.capture;
        let thresholds = Thresholds {
            geometry_px: mesh_error.y * view.focal_px(),
            texture_px: self.params.thresholds.texture_px * candidate.texels_per_pixel,
        };
        let params = Arc::new(RenderParams { thresholds, ..RenderParams::clone(self.params) });
        let request =
            PlanRequest { scene: self.scene, params: &params, views: &[view], refinement: Default::default() };
        TerrainPlan::new(request, None, self.streamer, self.surfaces)
    }

    /// Makes an impostor from a complete plan, in the image of `old` if that has the right size.
    ///
    /// Returns `None` if the cell's underside may show or its ground fades, or if its image would be too large for
    /// `max_bytes` or the GPU.
    pub fn capture(
        &mut self,
        candidate: &Candidate,
        plan: TerrainPlan,
        old: Option<Arc<Impostor>>,
        max_bytes: u64,
    ) -> Result<Option<Impostor>> {
        if plan.has_fading_ground() {
            return Ok(None);
        }
        let uncropped = candidate.capture.view;
        let Some(mesh_error) = mesh_error(&plan, &uncropped) else { return Ok(None) };
        let Some(rows) = rows_with_ground(&plan, &uncropped) else {
            return Ok(Some(Impostor::empty(candidate.cell, ImpostorView { view: uncropped, mesh_error })));
        };
        let size = uncropped.size.with_y((rows.end - rows.start).next_multiple_of(ROW_MULTIPLE));
        let view = uncropped.sub_view(UVec2::Y * rows.start, size);

        let lists = DrawLists::new(plan);
        let texels = view.size.as_u64vec2().element_product();
        let stats = DrawStats { texels, ..lists.screen(&view, &mut self.streamer.geometry).stats };
        if texels * BYTES_PER_TEXEL > max_bytes || view.size.max_element() > self.gpu.max_image_side() {
            return Ok(None);
        }
        let image = match old.and_then(|old| old.image.clone()).filter(|image| image.target.size == view.size) {
            Some(image) => image,
            None => Arc::new(ImpostorImage::new(self.gpu, self.pipelines, view.size)?),
        };
        Ok(Some(Impostor {
            cell: candidate.cell,
            capture: ImpostorView { view, mesh_error },
            image: Some(image),
            pending: Mutex::new(Some(lists)),
            stats,
        }))
    }
}

/// Returns the largest error of the plan's meshes, across and up, as a slope. Returns `None` if an underside may show.
fn mesh_error(plan: &TerrainPlan, view: &View) -> Option<DVec2> {
    let mut largest = DVec2::ZERO;
    for draw in plan.draws() {
        if !draw.is_underside_hidden {
            return None;
        }
        let obb = &draw.bounds.obb;
        let up = view.magnification(obb)?;
        // Far off on a globe the vertical leans away from the eye, but hardly to a side.
        let lean = obb.axes.z_axis.dot(view.world_from_view.x_axis).abs() + obb.tilt;
        let across = Magnification { vertical: (up.vertical * 2.0 * lean).max(1e-12), ..up };
        let error_px = DVec2::new(draw.bounds.error_px(draw.accuracy, across), draw.bounds.error_px(draw.accuracy, up));
        largest = largest.max(error_px / view.focal_px());
    }
    Some(largest)
}

/// Returns the rows of a view in which the plan's ground or its skirt may show, or `None` if there are none.
fn rows_with_ground(plan: &TerrainPlan, view: &View) -> Option<Range<u32>> {
    let frustum = view.frustum();
    let lift_scale = plan.params.lift_scale();
    let [near_m, far_m] = view.depth_range_m;
    let view_from_world = view.world_from_view.transpose();
    let mut low_slope = f64::INFINITY;
    let mut high_slope = f64::NEG_INFINITY;
    for draw in plan.draws() {
        let offset = (draw.origin - view.eye).as_vec3();
        for cluster in draw.mesh().clusters.iter() {
            if !cluster.intersects_frustum(&frustum, offset, lift_scale) {
                continue;
            }
            let [centre, half_size] = cluster.eye_relative_box(offset, lift_scale);
            let centre = view_from_world * centre.as_dvec3();
            let half_size = view_from_world.abs() * half_size.as_dvec3();
            for depth_m in [-centre.z - half_size.z, half_size.z - centre.z] {
                let depth_m = depth_m.clamp(near_m, far_m);
                low_slope = low_slope.min((centre.y - half_size.y) / depth_m);
                high_slope = high_slope.max((centre.y + half_size.y) / depth_m);
            }
        }
    }
    let row_of = |slope: f64| (view.image_rect[1].y - slope) * view.focal_px();
    let skirt_px = IMPOSTOR_SKIRT_DEPTH * plan.params.thresholds.geometry_px;
    let start = row_of(high_slope) as u32;
    let end = ((row_of(low_slope) + skirt_px) as u32).saturating_add(1).min(view.size.y);
    (start < end).then_some(start..end)
}
