//! What a kind of layer hands to the compositor: a fragment shader and its arguments.

use std::sync::Arc;

use glam::Vec4;

use crate::layers::ramp::RampStops;

/// A fragment shader of composite.wgsl, with what it reads besides its source texture.
pub struct Shading<'a> {
    pub entry_point: &'static str,
    /// They are `a`, `b` and `c` in the shader. Each entry point says what they mean.
    pub args: [Vec4; 3],
    pub ramp: Option<&'a Arc<RampStops>>,
}

impl<'a> Shading<'a> {
    /// Returns a shader that takes no arguments and no ramp.
    pub fn new(entry_point: &'static str) -> Self {
        Self { entry_point, args: [Vec4::ZERO; 3], ramp: None }
    }

    pub fn with_args(self, a: Vec4, b: Vec4) -> Self {
        Self { args: [a, b, Vec4::ZERO], ..self }
    }

    pub fn with_ramp(self, ramp: &'a Arc<RampStops>) -> Self {
        Self { ramp: Some(ramp), ..self }
    }
}
