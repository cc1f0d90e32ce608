//! Draws flat, coloured triangles over a face: the swipe line, and the markers that show where other cameras are.

use bytemuck::{Pod, Zeroable};
use glam::{UVec2, Vec2};

use crate::error::Result;
use crate::vk::commands::Commands;
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_target::RenderTarget;

const SWIPE_LINE_WIDTH_PX: f32 = 2.0;
const SWIPE_LINE_COLOUR: [f32; 4] = [1.0; 4];
const SWIPE_OUTLINE_WIDTH_PX: f32 = 4.0;
const SWIPE_OUTLINE_COLOUR: [f32; 4] = [0.0, 0.0, 0.0, 0.45];

/// A corner of a marker's triangle.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct MarkerVertex {
    /// It runs from 0 to 1 over the face, from its top left corner.
    pub position: Vec2,
    /// It is not premultiplied.
    pub colour: [f32; 4],
}

impl MarkerVertex {
    /// Returns the two triangles of a line. Its ends are in pixels of a face of that `size`.
    pub fn line(from: Vec2, to: Vec2, width_px: f32, colour: [f32; 4], size: UVec2) -> [Self; 6] {
        let side = (to - from).perp().normalize_or_zero() * width_px / 2.0;
        let corners = [from - side, from + side, to - side, from + side, to + side, to - side];
        corners.map(|corner| Self { position: corner / size.as_vec2(), colour })
    }
}

/// Draws the markers, and then the swipe line if it shows, within the target's render pass.
pub fn record(
    commands: &mut Commands,
    pipelines: &mut Pipelines,
    target: &RenderTarget,
    markers: &[MarkerVertex],
    swipe_column: Option<f64>,
    size_scale: Vec2,
) -> Result<()> {
    let size = target.size;
    let mut vertices = markers.to_vec();
    let outline_width_px = SWIPE_OUTLINE_WIDTH_PX * size_scale.x;
    let reach_px = f64::from(outline_width_px) / 2.0;
    if let Some(column) = swipe_column
        && (-reach_px..f64::from(size.x) + reach_px).contains(&column)
    {
        let top = Vec2::X * column as f32;
        let bottom = top.with_y(size.y as f32);
        vertices.extend(MarkerVertex::line(top, bottom, outline_width_px, SWIPE_OUTLINE_COLOUR, size));
        vertices.extend(MarkerVertex::line(top, bottom, SWIPE_LINE_WIDTH_PX * size_scale.x, SWIPE_LINE_COLOUR, size));
    }
    if !vertices.is_empty() {
        let buffer = commands.arena.push(&vertices)?;
        pipelines.bind(commands, Program::Markers, target.kind, PushConstants::NONE)?;
        commands.bind_vertices(0, &buffer);
        commands.draw(vertices.len() as u32);
    }
    Ok(())
}
