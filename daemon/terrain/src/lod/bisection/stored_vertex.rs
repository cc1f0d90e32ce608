//! What a bake stores of each vertex of the bisection: its height, its nested error, and where it has ground.

use bytemuck::{Pod, Zeroable};
use glam::IVec2;

use super::hierarchy::midpoint;

/// An error in cells, rounded up to a logarithmic scale: 0 for none, and then eight steps to each doubling from
/// `2^-10`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct QuantizedError(pub u8);

impl QuantizedError {
    /// This many steps double the error.
    pub const STEPS_PER_OCTAVE: u8 = 8;
    pub(crate) const ZERO: Self = Self(0);
    /// A step is a float's exponent and the top three bits of its mantissa, less this, which stands for `2^-10`.
    const BIAS: i32 = (127 - 10) * 8;

    /// Rounds an error up. NaN counts as no error.
    #[inline(always)]
    pub fn from_cells(cells: f32) -> Self {
        let step = (cells.to_bits().wrapping_add(0xf_ffff) >> 20) as i32 - Self::BIAS;
        Self(if cells > 0.0 { step.clamp(1, 255) as u8 } else { 0 })
    }

    /// Returns the error in cells.
    #[inline(always)]
    pub fn cells(self) -> f32 {
        if self.0 == 0 { 0.0 } else { f32::from_bits(((i32::from(self.0) + Self::BIAS) as u32) << 20) }
    }

    /// Rounds up to a multiple of `steps`, which is a power of two, or to the largest error.
    pub(super) fn rounded_up_to(self, steps: u8) -> Self {
        Self(self.0.saturating_add(self.0.wrapping_neg() & (steps - 1)))
    }
}

/// What is stored of a vertex.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StoredVertex {
    /// The source's height. Over a void it is that of some ground nearby.
    pub height_m: f32,
    /// The largest error of the vertex's diamond and of all its descendants'.
    pub error: QuantizedError,
    /// A bit for each quadrant round the vertex that has some ground within the diamond's square, in reading order.
    pub ground_quadrants: u8,
}

impl StoredVertex {
    /// Returns a vertex within a cell, where the source is flat, from the heights at the ends of its hypotenuse.
    pub fn between([from_m, to_m]: [f32; 2]) -> Self {
        Self { height_m: (from_m + to_m) / 2.0, error: QuantizedError::ZERO, ground_quadrants: 0xf }
    }

    /// Returns whether a triangle that has this vertex as its apex is drawn.
    #[inline(always)]
    pub(crate) fn has_ground_in(self, [from, apex, to]: [IVec2; 3]) -> bool {
        has_ground(self.ground_quadrants, midpoint(from, to) - apex)
    }
}

/// Returns whether a triangle is drawn, given the `ground_quadrants` of its apex and the direction from there to the
/// midpoint of its hypotenuse.
#[inline(always)]
pub fn has_ground(ground_quadrants: u8, direction: IVec2) -> bool {
    const LOW_X: u8 = 0b0101;
    const LOW_Y: u8 = 0b0011;
    // A table, indexed by the sign, keeps this free of branches.
    let quadrants_toward = |offset: i32, low: u8| [low, 0xf, !low][(offset.signum() + 1) as usize];
    ground_quadrants & quadrants_toward(direction.x, LOW_X) & quadrants_toward(direction.y, LOW_Y) != 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quantized_error_is_never_less_than_the_error_and_at_most_an_eighth_more() {
        for cells in (0..2000).map(|i| 0.0012 * 1.01f32.powi(i)) {
            assert!((cells..=cells * 1.125).contains(&QuantizedError::from_cells(cells).cells()), "{cells}");
        }
        assert_eq!([0.0, f32::NAN, 1e-9, 1.0].map(|cells| QuantizedError::from_cells(cells).0), [0, 0, 1, 80]);
    }
}
