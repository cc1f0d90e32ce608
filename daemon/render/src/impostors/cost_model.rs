//! Tells what impostors cost and save on a device.

/// What things take on one kind of device, counted in triangles.
#[derive(Clone, Copy, Default)]
pub struct CostModel {
    /// A triangle takes as long as this many pixels.
    pub pixels_per_triangle: f64,
    /// Of a selection and a render pass, however little they hold.
    pub renewal: f64,
    /// With fewer triangles to a pixel, no impostor is considered, since that alone would cost more than they can save.
    pub least_density: f64,
}

impl CostModel {
    /// These figures were measured on lavapipe.
    pub const SOFTWARE: Self = Self { pixels_per_triangle: 20.0, renewal: 1500.0, least_density: 0.0 };
    /// A GPU shades a small triangle as one quad of pixels, and draws very many while the CPU selects once.
    pub const GPU: Self = Self { pixels_per_triangle: 4.0, renewal: 20_000.0, least_density: 0.125 };
}
