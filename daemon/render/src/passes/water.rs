//! Draws the level water of each layer over a face. It leaves the depth buffer as it is.

use glam::{DVec3, UVec2, Vec4};
use terrain::camera::view::{NEAR_M, View};
use terrain_water::surface::mesh::WaterTile;
use terrain_water::surface::view_volume::ViewVolume;

use crate::draw_list::water_plan::{DatasetWater, WaterBody};
use crate::error::Result;
use crate::passes::seen_water::SeenWater;
use crate::passes::water_programs::{OUTLINE_PIECE_BYTES, WaterPrograms};
use crate::streaming::assets::asset::WaterBed;
use crate::view_plan::ViewPlan;
use crate::vk::commands::Commands;
use crate::vk::pass_program::PassProgram;
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_target::RenderTarget;

/// The surface is tested as if it lay this many geometry thresholds higher.
const BIAS_THRESHOLDS: f64 = 1.3;
/// This stands for the distance to a horizon that hides nothing.
const NO_HORIZON_M: f32 = 1e30;
/// The bias grows as the eye nears the surface, down to this height.
const MIN_BIAS_HEIGHT_M: f64 = 0.01;

/// Draws the water, within the target's render pass. `left_width` is the number of columns left of the swipe line.
pub fn record(
    commands: &mut Commands,
    pipelines: &mut Pipelines,
    target: &RenderTarget,
    plan: &ViewPlan,
    view: &View,
    left_width: u32,
) -> Result<()> {
    for seen in SeenWater::all(plan, view, left_width) {
        seen.set_scissor(commands, view);
        let SeenWater { body, eye_height_m, .. } = seen;
        let volume = ViewVolume::new(view, plan.lists.plan.globe_horizon(view));
        BodyRecorder { commands, pipelines, target, plan, view, volume, body, eye_height_m }.record(seen.holds_eye)?;
        commands.set_scissor(UVec2::ZERO, target.size);
    }
    Ok(())
}

/// Which faces of the water are drawn.
#[derive(Clone, Copy, PartialEq)]
enum Faces {
    Outside,
    Inside,
}

/// Records one layer's water for one view.
struct BodyRecorder<'a> {
    commands: &'a mut Commands,
    pipelines: &'a mut Pipelines,
    target: &'a RenderTarget,
    plan: &'a ViewPlan,
    view: &'a View,
    volume: ViewVolume<'a>,
    body: &'a WaterBody,
    /// It is negative below the surface.
    eye_height_m: f64,
}

impl<'a> BodyRecorder<'a> {
    /// A ray from above meets the surface before any side, and one from below meets it last.
    fn record(&mut self, holds_eye: bool) -> Result<()> {
        let programs = WaterPrograms::of(self.plan.params());
        if self.eye_height_m >= 0.0 {
            self.record_sides(&programs.side, Faces::Outside)?;
            return self.record_surface(&programs.surface, Faces::Outside);
        }
        self.record_surface(&programs.underside, Faces::Inside)?;
        self.record_sides(&programs.side, if holds_eye { Faces::Inside } else { Faces::Outside })
    }

    fn tiles_in_view(&self, water: &'a DatasetWater) -> Vec<(&'a WaterTile, &'a WaterBed)> {
        let tiles = water.mesh.tiles.iter().zip(water.beds.iter().map(|bed| &**bed));
        tiles.filter(|(tile, _)| self.volume.sees_sphere(tile.centre, tile.radius_m)).collect()
    }

    fn record_surface(&mut self, program: &'static PassProgram, faces: Faces) -> Result<()> {
        self.bind(program, self.plan.water.origin, faces)?;
        for water in &self.body.datasets {
            for (tile, bed) in self.tiles_in_view(water) {
                let triangles = &water.mesh.triangles[tile.triangles.start as usize..tile.triangles.end as usize];
                if !triangles.is_empty() {
                    let vertices = self.commands.arena.push(triangles)?;
                    self.commands.bind_vertices(0, &vertices);
                    self.commands
                        .bind_textures(&[&bed.heights.set, &water.fade_map.as_ref().unwrap_or(&bed.heights).set]);
                    self.commands.draw(3 * triangles.len() as u32);
                }
            }
        }
        Ok(())
    }

    /// Water that fades toward the edge has no sides.
    fn record_sides(&mut self, program: &'static PassProgram, faces: Faces) -> Result<()> {
        for water in self.body.datasets.iter().filter(|water| water.fade_map.is_none()) {
            let mut tiles = self.tiles_in_view(water);
            // A bed that stands in for several tiles has one outline for them all.
            tiles.retain(|(_, bed)| bed.outline.is_some());
            tiles.sort_by_key(|(tile, _)| tile.bed);
            tiles.dedup_by_key(|(tile, _)| tile.bed);
            for (_, bed) in tiles {
                let Some(outline) = &bed.outline else { continue };
                self.bind(program, bed.origin, faces)?;
                self.commands.bind_vertices(0, outline);
                self.commands.draw_instanced(6, 0..(outline.size() / OUTLINE_PIECE_BYTES as u64) as u32);
            }
        }
        Ok(())
    }

    /// Raising a plane by a number of pixels adds the same to its depth everywhere.
    fn depth_bias(&self) -> f64 {
        let bias_m = BIAS_THRESHOLDS * self.plan.params().thresholds.geometry_px * self.view.pixel_size_m(1.0);
        let Some(far_m) = self.view.orthographic_far_m else {
            return NEAR_M * bias_m / self.eye_height_m.abs().max(MIN_BIAS_HEIGHT_M);
        };
        let world = self.plan.data().world;
        let up = world.enu_axes(world.to_coordinates(self.view.eye)).z_axis;
        bias_m / far_m / up.dot(self.view.world_from_view.z_axis).abs().max(0.05)
    }

    /// Binds a program with `Water` of water.wgsl. `origin` is the point that its vertices are measured from.
    fn bind(&mut self, program: &'static PassProgram, origin: DVec3, faces: Faces) -> Result<()> {
        let Self { view, body, plan, .. } = *self;
        let clip_from_offset = view.clip_from_offset();
        let [min_pixel, max_pixel] = body.layer.pixel_range_m.map(|limit_m| limit_m.log2().clamp(-99.0, 99.0) as f32);
        let pixel_angle = if view.orthographic_far_m.is_some() { 0.0 } else { view.pixel_size_m(1.0) as f32 };
        let horizon_m = self.volume.horizon.map_or(NO_HORIZON_M, |horizon| horizon.rim_m as f32);
        let is_fading = body.datasets.iter().any(|water| water.fade_map.is_some());
        let constants = PushConstants::from_rows([
            clip_from_offset.x_axis,
            clip_from_offset.y_axis,
            clip_from_offset.z_axis,
            clip_from_offset.w_axis,
            (origin - view.eye).extend(self.depth_bias()).as_vec4(),
            Vec4::new(f32::from_bits(u32::from_le_bytes(body.colour)), horizon_m, f32::from(is_fading), 0.0),
            Vec4::new(body.level_m, body.layer.opacity, body.depth_scale_m, plan.params().exaggeration as f32),
            Vec4::new(min_pixel, max_pixel, pixel_angle, f32::from(faces == Faces::Inside)),
        ]);
        self.pipelines.bind(self.commands, Program::Pass(program), self.target.kind, constants)
    }
}
