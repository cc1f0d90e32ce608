//! How one face sees the water of each layer: in which columns, and from above, below or within.

use std::ops::Range;

use glam::{DVec2, UVec2};
use terrain::camera::view::View;
use terrain::scene_data::SceneData;

use crate::draw_list::water_plan::WaterBody;
use crate::params::SwipeSide;
use crate::view_plan::ViewPlan;
use crate::vk::commands::Commands;

pub struct SeenWater<'a> {
    pub body: &'a WaterBody,
    /// It is negative below the surface.
    pub eye_height_m: f64,
    pub holds_eye: bool,
    columns: Range<u32>,
}

impl<'a> SeenWater<'a> {
    /// The water whose surface is farthest from the eye comes first. `left_width` is the number of columns left of the
    /// swipe line.
    pub fn all(plan: &'a ViewPlan, view: &View, left_width: u32) -> Vec<Self> {
        let params = plan.params();
        let mut all = Vec::new();
        for body in &plan.water.bodies {
            let eye = plan.data().world.to_coordinates(view.eye);
            let eye_height_m = eye.z - f64::from(body.level_m) * params.exaggeration;
            let holds_eye = eye_height_m < 0.0 && is_over_ground(plan.data(), eye.truncate());
            let is_hidden_on = |side| params.hidden_layer_on(side) == Some(&body.layer.name);
            let start = if is_hidden_on(SwipeSide::Left) { left_width } else { 0 };
            let end = if is_hidden_on(SwipeSide::Right) { left_width } else { view.size.x };
            if start < end {
                all.push(Self { body, eye_height_m, holds_eye, columns: start..end });
            }
        }
        all.sort_by(|a, b| b.eye_height_m.abs().total_cmp(&a.eye_height_m.abs()));
        all
    }

    /// Confines drawing to the layer's side of the swipe line.
    pub fn set_scissor(&self, commands: &mut Commands, view: &View) {
        commands.set_scissor(UVec2::X * self.columns.start, view.size.with_x(self.columns.len() as u32));
    }
}

/// Whether some dataset has a tile at those coordinates.
fn is_over_ground(data: &SceneData, coordinates: DVec2) -> bool {
    data.datasets.iter().any(|dataset| {
        let position = dataset.georeference.grid_position(coordinates);
        position.is_some_and(|position| dataset.tree.nodes.contains_key(&dataset.tree.shape.tile_at(position, 0)))
    })
}
