//! One impostor: an image of a cell's terrain, and how it is drawn on a quad.

use std::sync::Arc;

use glam::{DVec2, DVec3, UVec2, Vec4};
use parking_lot::Mutex;
use terrain::camera::view::View;
use terrain::impostor::{ImpostorCell, ImpostorView};
use terrain::occlusion::HorizonBuffer;

use crate::draw_list::list_cache::DrawLists;
use crate::draw_list::stats::DrawStats;
use crate::error::Result;
use crate::params::{DebugView, debug_tint};
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Texture};
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::{ImpostorDepth, Program};
use crate::vk::render_pass::TargetKind;
use crate::vk::render_target::RenderTarget;

/// A texel has four bytes of colour and four of depth.
pub const BYTES_PER_TEXEL: u64 = 8;

/// The terrain of one cell, as it was seen from one point.
pub struct Impostor {
    pub cell: ImpostorCell,
    /// The view that the image is captured with.
    pub capture: ImpostorView,
    /// It is `None` if the cell has no ground.
    pub image: Option<Arc<ImpostorImage>>,
    /// What is to be rendered into the image, until the first frame that shows the impostor has done that.
    pub pending: Mutex<Option<DrawLists>>,
    /// What went into the image.
    pub stats: DrawStats,
}

/// The colours and depths of an impostor.
pub struct ImpostorImage {
    pub target: RenderTarget,
    depths: Texture,
}

impl ImpostorImage {
    pub fn new(gpu: &Gpu, pipelines: &mut Pipelines, size: UVec2) -> Result<Self> {
        let target = RenderTarget::new(gpu, pipelines, size, TargetKind::Impostor)?;
        let depth = target.depth.clone().expect("an impostor's target has a depth buffer");
        Ok(Self { depths: gpu.create_texture(depth, &gpu.nearest_sampler)?, target })
    }
}

/// The render pass that impostors are drawn in.
pub struct ImpostorPass<'a> {
    pub view: &'a View,
    pub target: TargetKind,
    pub depth: ImpostorDepth,
    pub debug: DebugView,
    /// The rows of an impostor that lie behind this horizon are left out.
    pub horizon: Option<&'a HorizonBuffer>,
}

impl Impostor {
    /// Returns the impostor of a cell that has no ground.
    pub fn empty(cell: ImpostorCell, capture: ImpostorView) -> Self {
        Self { cell, capture, image: None, pending: Mutex::new(None), stats: DrawStats::default() }
    }

    /// Returns the GPU memory that the image takes.
    pub fn bytes(&self) -> u64 {
        self.stats.texels * BYTES_PER_TEXEL
    }

    /// Draws the impostor, within a render pass that has begun.
    pub fn record(&self, commands: &mut Commands, pipelines: &mut Pipelines, pass: &ImpostorPass) -> Result<DrawStats> {
        let Some(image) = &self.image else { return Ok(DrawStats::default()) };
        if !self.capture.is_seen_by(pass.view) {
            return Ok(DrawStats::default());
        }
        let all_rows = self.capture.view.size.y;
        let rows = pass.horizon.and_then(|horizon| self.rows_above(horizon)).unwrap_or(all_rows).min(all_rows);
        if rows == 0 {
            return Ok(DrawStats { tiles_occluded: self.stats.tiles, ..DrawStats::default() });
        }
        pipelines.bind(commands, Program::Impostor(pass.depth), pass.target, self.constants(pass, rows))?;
        commands.bind_textures(&[&image.target.colour.set, &image.depths.set]);
        commands.draw(6);
        Ok(DrawStats {
            triangles: 2,
            tiles_in_impostors: self.stats.tiles,
            texels: self.stats.texels,
            error_px: self.capture.error_px(pass.view),
            ..DrawStats::default()
        })
    }

    /// Returns `Plane` of impostor.wgsl, for the top `rows` of the image.
    fn constants(&self, pass: &ImpostorPass, rows: u32) -> PushConstants {
        let view = pass.view;
        let captured = &self.capture.view;
        let plane_m = self.capture.plane_depth_m();
        let size = DVec2::new(captured.size.x.into(), rows.into());
        let [top_left, top_right, bottom_left] =
            [DVec2::ZERO, DVec2::X, DVec2::Y].map(|corner| captured.ray(corner * size) * plane_m);
        let clip_point = |offset: DVec3| view.clip_from_offset() * offset.as_vec3().extend(1.0);
        let clip_direction = |direction: DVec3| view.clip_from_offset() * direction.as_vec3().extend(0.0);
        let [near_m, far_m] = captured.depth_range_m;
        let moved_m = (captured.eye - view.eye).dot(captured.world_from_view.z_axis);
        let depth_terms = [1.0 / far_m, 1.0 / near_m - 1.0 / far_m, moved_m, plane_m - moved_m];
        let near_ratio = (plane_m - moved_m) / (near_m - moved_m);
        let tint = if pass.debug == DebugView::Impostors {
            debug_tint(self.cell.shell as f32 * 0.23 + (self.cell.sector % 2) as f32 * 0.08)
        } else {
            Vec4::ZERO
        };
        PushConstants::from_rows([
            clip_point(top_left + captured.eye - view.eye),
            clip_direction(top_right - top_left),
            clip_direction(bottom_left - top_left),
            Vec4::from(depth_terms.map(|term| term as f32)),
            tint,
            size.as_vec2().extend(near_ratio as f32).extend(0.0),
        ])
    }

    /// Returns how many of the image's rows, from the top, may rise over the ridges that are nearer than all of it.
    fn rows_above(&self, horizon: &HorizonBuffer) -> Option<u32> {
        let captured = &self.capture.view;
        let plane_m = self.capture.plane_depth_m();
        let mut span = horizon.plane.span(&self.capture.bounds(), 1.0)?;
        span.low.z *= (captured.depth_range_m[0] / plane_m) as f32 * 0.97;
        let ridge_height = horizon.lowest_ridge_height(span)?;

        let captured_from_world = captured.world_from_view.transpose();
        let eye = captured_from_world * (horizon.plane.eye - captured.eye);
        let row_at = |column: f32| {
            let ray = captured_from_world * horizon.plane.ray(column, ridge_height).as_dvec3();
            let slope = (eye.y + ray.y / -ray.z * (plane_m + eye.z)) / plane_m;
            if ray.z < 0.0 { (captured.image_rect[1].y - slope) * captured.focal_px() + 1.0 } else { f64::INFINITY }
        };
        Some(row_at(span.low.x).max(row_at(span.high.x)) as u32)
    }
}
