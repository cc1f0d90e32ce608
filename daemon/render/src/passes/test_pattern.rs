//! Draws the grid that a wall's screens are aligned with, and its moving form, which shows tearing and lag.

use glam::{DVec2, DVec4, Vec4};

use crate::error::Result;
use crate::vk::commands::Commands;
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_target::RenderTarget;

/// The pattern repeats after a number of frames that divides this, and single precision counts so far exactly.
const FRAME_CYCLE: u64 = 1 << 16;

/// The part of the test pattern that one face shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TestPattern {
    /// The face's lower left and upper right corners, in squares of the grid.
    pub corners: [DVec2; 2],
    /// For the form that moves, it is the frame's number, which is the same on all screens.
    pub frame: Option<u64>,
}

impl TestPattern {
    /// Draws the pattern, within the target's render pass.
    pub(crate) fn record(
        self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        target: &RenderTarget,
    ) -> Result<()> {
        let [low, high] = self.corners;
        let corner_and_size = DVec4::new(low.x, high.y, high.x - low.x, low.y - high.y).as_vec4();
        let frame = (self.frame.unwrap_or(0) % FRAME_CYCLE) as f32;
        let program = if self.frame.is_some() { Program::MovingTestGrid } else { Program::TestGrid };
        pipelines.bind(
            commands,
            program,
            target.kind,
            PushConstants::from_rows([corner_and_size, Vec4::splat(frame)]),
        )?;
        commands.draw_fullscreen();
        Ok(())
    }
}
