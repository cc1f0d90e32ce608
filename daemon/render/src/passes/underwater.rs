//! Veils the finished picture of an eye that is within the water. It reads the depths, as annotations do.

use glam::{DVec2, DVec3, UVec2, Vec4};
use terrain::camera::view::{NEAR_M, View};

use crate::error::Result;
use crate::passes::seen_water::SeenWater;
use crate::passes::water_programs::{LIT_FOG, MULTISAMPLED_LIT_FOG, PLAIN_FOG};
use crate::view_plan::ViewPlan;
use crate::vk::annotation_target::AnnotationTarget;
use crate::vk::commands::Commands;
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;

/// The fog of the water that holds one face's eye.
pub struct UnderwaterPass<'a> {
    plan: &'a ViewPlan,
    view: View,
    waters: Vec<SeenWater<'a>>,
}

impl<'a> UnderwaterPass<'a> {
    /// Returns `None` for an eye in the open. The eye of an orthographic view is nowhere.
    pub fn new(plan: &'a ViewPlan, view: View, left_width: u32) -> Option<Self> {
        let mut waters = SeenWater::all(plan, &view, left_width);
        waters.retain(|water| water.holds_eye && view.orthographic_far_m.is_none());
        (!waters.is_empty()).then_some(Self { plan, view, waters })
    }

    /// It must be called within the target's render pass.
    pub fn record(&self, commands: &mut Commands, pipelines: &mut Pipelines, target: &AnnotationTarget) -> Result<()> {
        let program = match (self.plan.params().hillshade, target.is_multisampled()) {
            (false, _) => &PLAIN_FOG,
            (true, false) => &LIT_FOG,
            (true, true) => &MULTISAMPLED_LIT_FOG,
        };
        for water in &self.waters {
            water.set_scissor(commands, &self.view);
            pipelines.bind(commands, Program::Pass(program), target.colour.kind, self.constants(water))?;
            commands.bind_textures(&[&target.depth.set]);
            commands.draw_fullscreen();
        }
        commands.set_scissor(UVec2::ZERO, self.view.size);
        Ok(())
    }

    /// Returns `Underwater` of underwater.wgsl.
    fn constants(&self, water: &SeenWater) -> PushConstants {
        let ray = |corner: DVec2| self.view.ray(corner * self.view.size.as_dvec2());
        let row = |vector: DVec3, last: f64| vector.extend(last).as_vec4();
        let body = water.body;
        let top_left = ray(DVec2::ZERO);
        let depth_scale_m = f64::from(body.depth_scale_m) * self.plan.params().exaggeration;
        PushConstants::from_rows([
            row(top_left, -water.eye_height_m),
            row(ray(DVec2::X) - top_left, depth_scale_m),
            row(ray(DVec2::Y) - top_left, NEAR_M),
            Vec4::from(body.colour.map(f32::from)) / 255.0,
            Vec4::X * body.layer.opacity,
        ])
    }
}
