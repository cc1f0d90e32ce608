//! The geomorph of a continuous mesh: a vertex rises from its hypotenuse to its own height as its error grows.

/// The screen-space errors between which a vertex morphs.
///
/// The surface is then a mean of the meshes for all tolerances between the two, so its error is at most their mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MorphBand {
    /// A vertex with no more error than this lies on its hypotenuse, and can be left out.
    pub low_px: f32,
    /// A vertex with at least this error has its own height.
    pub high_px: f32,
}

impl MorphBand {
    /// Returns the band that starts at `low_px`. Up to a pixel it is empty, since nothing pops enough there to pay for
    /// the triangles that a morph takes.
    pub(super) fn above(low_px: f32) -> Self {
        Self { low_px, high_px: low_px + (2.0 * (low_px - 1.0)).clamp(0.0, low_px) }
    }

    /// Returns the band whose mean is just within a threshold.
    pub fn around(threshold_px: f64) -> Self {
        // A thousandth is left for single precision.
        let mean_px = threshold_px as f32 * 0.999;
        Self::above(mean_px.min(((mean_px + 1.0) / 2.0).max(mean_px / 1.5)))
    }

    /// Returns the bound on the morphed surface's error.
    pub fn mean_px(self) -> f32 {
        (self.low_px + self.high_px) / 2.0
    }

    /// Returns how far a vertex with that error has morphed, from 0 on its hypotenuse to 1 at its own height.
    #[inline(always)]
    pub(super) fn morph_fraction(self, error_px: f32) -> f32 {
        if error_px <= self.low_px { 0.0 } else { ((error_px - self.low_px) / (self.high_px - self.low_px)).min(1.0) }
    }
}
