//! One impostor: how it is taken, and how it is drawn.

use std::sync::Arc;

use glam::{DVec2, DVec3, UVec2, Vec4};
use parking_lot::Mutex;
use terrain::camera::view::{Magnification, View};
use terrain::impostor::{ImpostorCell, ImpostorView};
use terrain::lod::query::Thresholds;
use terrain::occlusion::HorizonBuffer;

use crate::composite::texture_cache::SurfaceCache;
use crate::draw_list::list_cache::DrawLists;
use crate::draw_list::skirts::IMPOSTOR_SKIRT_DEPTH;
use crate::draw_list::stats::DrawStats;
use crate::draw_list::terrain_plan::{PlanRequest, TerrainPlan};
use crate::error::Result;
use crate::impostors::cost_model::CostModel;
use crate::params::{DebugView, RenderParams, debug_tint};
use crate::prepared_scene::PreparedScene;
use crate::streaming::streamer::TileStreamer;
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Texture};
use crate::vk::pipelines::{Pipelines, Program, PushConstants, TargetKind};
use crate::vk::render_target::RenderTarget;

/// A picture's rows are a multiple of this, so that the next one of its cell can mostly have the same images.
const ROWS: u32 = 16;

pub struct Impostor {
    cell: ImpostorCell,
    pub capture: ImpostorView,
    /// `None` if the cell has no ground.
    pub image: Option<Arc<Picture>>,
    /// What the picture is of, until the first frame that shows it has drawn it.
    pub pending: Mutex<Option<DrawLists>>,
    /// Of its picture.
    pub stats: DrawStats,
}

pub struct Picture {
    pub target: RenderTarget,
    depths: Texture,
}

/// The scene and the GPU resources that are needed to render an impostor.
pub struct ImpostorContext<'a> {
    pub scene: &'a Arc<PreparedScene>,
    pub params: &'a Arc<RenderParams>,
    pub costs: CostModel,
    pub streamer: &'a mut TileStreamer,
    pub surfaces: &'a SurfaceCache,
    pub gpu: &'a Gpu,
    pub pipelines: &'a mut Pipelines,
}

impl ImpostorContext<'_> {
    /// `fineness` is its texels along a pixel.
    pub fn plan(&mut self, source: &ImpostorView, fineness: f64) -> TerrainPlan {
        let geometry_px = source.mesh_error.y * source.view.focal_px();
        let thresholds = Thresholds { geometry_px, texture_px: self.params.thresholds.texture_px * fineness };
        let params = &RenderParams { thresholds, ..RenderParams::clone(self.params) }.into();
        let request = PlanRequest { scene: self.scene, params, views: &[source.view], refinement: Default::default() };
        TerrainPlan::new(request, None, self.streamer, self.surfaces)
    }

    fn picture(&mut self, size: UVec2) -> Result<Picture> {
        let target = RenderTarget::new(self.gpu, self.pipelines, size, TargetKind::Impostor)?;
        let depth = target.depth.clone().expect("an impostor's canvas has a depth buffer");
        Ok(Picture { depths: self.gpu.create_texture(depth, &self.gpu.nearest_sampler)?, target })
    }

    /// From a complete plan, in the images of `old` if they fit. `None` if the cell's underside may show, or its
    /// picture needs more than `room` bytes.
    pub fn take(
        &mut self,
        cell: ImpostorCell,
        source: ImpostorView,
        plan: TerrainPlan,
        old: Option<Arc<Impostor>>,
        room: u64,
    ) -> Result<Option<Impostor>> {
        let (whole, mut mesh_error) = (source.view, DVec2::ZERO);
        for draw in plan.draws() {
            let Some(magnification) = whole.magnification(&draw.bounds.obb).filter(|_| draw.underside_hidden) else {
                return Ok(None);
            };
            // Far off on a globe the vertical leans away from the eye, but hardly to a side.
            let lean = draw.bounds.obb.axes.z_axis.dot(whole.world_from_view.x_axis).abs() + draw.bounds.obb.tilt;
            let across = Magnification { vertical: (magnification.vertical * 2.0 * lean).max(1e-12), ..magnification };
            let errors =
                [across, magnification].map(|magnification| draw.bounds.error_px(draw.accuracy, magnification));
            mesh_error = mesh_error.max(DVec2::from(errors) / whole.focal_px());
        }
        let Some([top, bottom]) = rows_with_ground(&plan, &whole) else {
            let (picture, pending, stats) = Default::default();
            return Ok(Some(Impostor {
                cell,
                capture: ImpostorView { mesh_error, ..source },
                image: picture,
                pending,
                stats,
            }));
        };
        let view = whole.sub_view(UVec2::Y * top, whole.size.with_y((bottom - top).next_multiple_of(ROWS)));
        let lists = DrawLists::new(plan);
        let texels = view.size.as_u64vec2().element_product();
        let stats = DrawStats { texels, ..lists.screen(&view, &mut self.streamer.geometry).stats };
        if stats.texels * 8 > room || view.size.max_element() > self.gpu.max_image_side() {
            return Ok(None);
        }
        let picture = match old.and_then(|old| old.image.clone()).filter(|picture| picture.target.size == view.size) {
            Some(picture) => picture,
            None => self.picture(view.size)?.into(),
        };
        let (source, pending) = (ImpostorView { view, mesh_error }, Some(lists).into());
        Ok(Some(Impostor { cell, capture: source, image: Some(picture), pending, stats }))
    }
}

/// The first row and the one past the last, the skirt's included.
fn rows_with_ground(plan: &TerrainPlan, view: &View) -> Option<[u32; 2]> {
    let (frustum, stretch, [near, far]) = (view.frustum(), plan.params.lift_scale(), view.depth_range_m);
    let (view_from_world, mut slopes) = (view.world_from_view.transpose(), [f64::INFINITY, f64::NEG_INFINITY]);
    for draw in plan.draws() {
        let offset = (draw.origin - view.eye).as_vec3();
        for cluster in draw.mesh().clusters.iter().filter(|one| one.intersects_frustum(&frustum, offset, stretch)) {
            let [middle, half] = cluster.eye_relative_box(offset, stretch).map(|part| part.as_dvec3());
            let (middle, half) = (view_from_world * middle, view_from_world.abs() * half);
            for depth_m in [-middle.z - half.z, half.z - middle.z].map(|depth_m| depth_m.clamp(near, far)) {
                slopes = [slopes[0].min((middle.y - half.y) / depth_m), slopes[1].max((middle.y + half.y) / depth_m)];
            }
        }
    }
    let [bottom, top] = slopes.map(|slope| (view.image_rect[1].y - slope) * view.focal_px());
    let bottom = ((bottom + IMPOSTOR_SKIRT_DEPTH * plan.params.thresholds.geometry_px) as u32)
        .saturating_add(1)
        .min(view.size.y);
    ((top as u32) < bottom).then_some([top as u32, bottom])
}

impl Impostor {
    pub fn bytes(&self) -> u64 {
        self.stats.texels * 8
    }

    /// Within a view's render pass. Rows that lie behind `horizon` are left out.
    pub fn record(
        &self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        (canvas, debug, with_depths): (TargetKind, DebugView, bool),
        view: &View,
        horizon: Option<&HorizonBuffer>,
    ) -> Result<DrawStats> {
        let (own, plane_m) = (&self.capture.view, self.capture.plane_depth_m());
        let Some(Picture { target, depths }) = self.image.as_deref().filter(|_| self.capture.is_seen_by(view)) else {
            return Ok(DrawStats::default());
        };
        let rows = horizon.and_then(|horizon| self.rows_over(horizon)).map_or(own.size.y, |rows| rows.min(own.size.y));
        if rows == 0 {
            return Ok(DrawStats { tiles_occluded: self.stats.tiles, ..DrawStats::default() });
        }
        let size = DVec2::new(own.size.x.into(), rows.into());
        let [corner, right, bottom] = [DVec2::ZERO, DVec2::X, DVec2::Y].map(|at| own.ray(at * size) * plane_m);
        let clip = |offset: DVec3, is_point: f32| view.clip_from_offset() * offset.as_vec3().extend(is_point);
        let ([near, far], moved_m) = (own.depth_range_m, (own.eye - view.eye).dot(own.world_from_view.z_axis));
        let tint = debug_tint(self.cell.shell as f32 * 0.23 + (self.cell.sector % 2) as f32 * 0.08);
        let push = PushConstants::from_rows([
            clip(corner + own.eye - view.eye, 1.0),
            clip(right - corner, 0.0),
            clip(bottom - corner, 0.0),
            Vec4::from([1.0 / far, 1.0 / near - 1.0 / far, moved_m, plane_m - moved_m].map(|term| term as f32)),
            if debug == DebugView::Impostors { tint } else { Vec4::ZERO },
            size.as_vec2().extend(((plane_m - moved_m) / (near - moved_m)) as f32).extend(0.0),
        ]);
        pipelines.bind(
            commands,
            Program::Impostor(if with_depths { "with_depths" } else { "flat_picture" }),
            canvas,
            push,
        )?;
        commands.bind_textures(&[&target.colour.set, &depths.set]);
        commands.draw(6);
        let DrawStats { tiles, texels, .. } = self.stats;
        Ok(DrawStats {
            triangles: 2,
            tiles_in_impostors: tiles,
            texels,
            error_px: self.capture.error_px(view),
            ..DrawStats::default()
        })
    }

    /// How many of its rows, from the top, may rise over the ridges that are nearer than all of it.
    fn rows_over(&self, horizon: &HorizonBuffer) -> Option<u32> {
        let (own, plane) = (&self.capture.view, &horizon.plane);
        let mut span = plane.span(&self.capture.bounds(), 1.0)?;
        span.low.z *= (own.depth_range_m[0] / self.capture.plane_depth_m()) as f32 * 0.97;
        let crest = horizon.lowest_ridge_height(span)?;
        let row = |column: f32| {
            let ray = own.world_from_view.transpose() * plane.ray(column, crest).as_dvec3();
            let on_plane = own.world_from_view.transpose() * (plane.eye - own.eye);
            let slope = (on_plane.y + ray.y / -ray.z * (self.capture.plane_depth_m() + on_plane.z))
                / self.capture.plane_depth_m();
            if ray.z < 0.0 { (own.image_rect[1].y - slope) * own.focal_px() + 1.0 } else { f64::INFINITY }
        };
        Some(row(span.low.x).max(row(span.high.x)) as u32)
    }
}
