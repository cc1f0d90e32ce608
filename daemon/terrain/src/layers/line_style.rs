//! How a line is drawn on the screen.

use std::hash::{Hash, Hasher};

/// The most lengths that a pattern of dashes has.
pub const MAX_DASH_LENGTHS: usize = 8;

/// The look of a line or an outline. Colours are sRGB and alpha, not premultiplied. The default draws nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LineStyle {
    pub colour: [u8; 4],
    pub width_px: f32,
    /// The colour of the band on each side of the line.
    pub casing: [u8; 4],
    /// The width of each of those bands.
    pub casing_width_px: f32,
    /// The lengths of dashes and gaps in turn, and then zeros. All are zero for a solid line.
    pub dash_px: [f32; MAX_DASH_LENGTHS],
}

impl LineStyle {
    pub fn is_visible(&self) -> bool {
        self.width_px > 0.0 && (self.colour[3] > 0 || self.has_casing())
    }

    pub fn has_casing(&self) -> bool {
        self.casing_width_px > 0.0 && self.casing[3] > 0
    }

    pub fn is_dashed(&self) -> bool {
        self.dash_px[0] > 0.0
    }
}

impl Hash for LineStyle {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Self { colour, width_px, casing, casing_width_px, dash_px } = self;
        (colour, width_px.to_bits(), casing, casing_width_px.to_bits(), dash_px.map(f32::to_bits)).hash(state);
    }
}

/// Returns `LineStyle::dash_px` for a list of lengths. As in SVG, a list of odd length is repeated.
pub fn dash_pattern(lengths_px: &[f64]) -> [f32; MAX_DASH_LENGTHS] {
    let count = if lengths_px.len().is_multiple_of(2) { lengths_px.len() } else { 2 * lengths_px.len() };
    std::array::from_fn(|i| if i < count { lengths_px[i % lengths_px.len()] as f32 } else { 0.0 })
}
