//! The parameters of one layer: its style, its opacity and its blend mode.

use std::hash::{Hash, Hasher};
use std::mem::discriminant;
use std::sync::Arc;

use terrain::layers::line_style::LineStyle;

use crate::layers::ramp::RampStops;

/// One layer's contribution to the surface texture.
#[derive(Clone, Debug, PartialEq)]
pub struct LayerParams {
    pub name: String,
    pub style: LayerStyle,
    /// It runs from 0 to 1.
    pub opacity: f32,
    pub blend: BlendMode,
    /// The layer shows where a pixel covers at least the first and at most the second number of metres.
    pub pixel_range_m: [f64; 2],
}

/// How a layer's colour is combined with the colour below it. blend_modes.wgsl numbers the modes in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlendMode {
    Normal,
    Multiply,
    Screen,
    Overlay,
    SoftLight,
    Darken,
    Lighten,
    Difference,
}

/// Where a layer's colours come from. Colours are sRGB and alpha, not premultiplied.
#[derive(Clone, Debug, PartialEq)]
pub enum LayerStyle {
    /// The layer's image or vectors are shown as they are.
    SourceColours,
    /// The ramp runs over the values of the layer's raster.
    Values(Arc<RampStops>),
    /// The ramp runs over the height in metres.
    Elevation(Arc<RampStops>),
    /// The ramp runs over degrees from level.
    Slope(Arc<RampStops>),
    /// The ramp runs over degrees from north.
    Aspect(Arc<RampStops>),
    /// The ramp runs from about -1 in hollows to 1 on ridges.
    Ridges(Arc<RampStops>),
    /// Lines of equal height are drawn, and every fifth is bolder.
    Contours { style: LineStyle, interval_m: f64 },
    /// All ground below a level is flooded.
    Water { colour: [u8; 4], level_m: f32 },
}

impl LayerParams {
    /// Whether it is drawn as a surface of its own. Water with another blend mode tints the ground under it instead.
    pub(crate) fn is_water_surface(&self) -> bool {
        matches!(self.style, LayerStyle::Water { .. }) && self.blend == BlendMode::Normal
    }

    /// Whether both layers refine the surface texture of every tile to the same level.
    pub(crate) fn has_same_texture_lod(&self, other: &Self) -> bool {
        self.name == other.name
            && self.pixel_range_m == other.pixel_range_m
            && discriminant(&self.style) == discriminant(&other.style)
            && self.is_water_surface() == other.is_water_surface()
    }

    /// Returns the opacity in a tile with texels of that size.
    pub(crate) fn opacity_at(&self, texel_m: f64) -> f32 {
        // A pixel covers between one and two texels.
        self.opacity_at_pixel(1.4 * texel_m)
    }

    /// Returns the opacity where a pixel covers so much ground. It fades over a factor of two at each end of the range.
    pub(crate) fn opacity_at_pixel(&self, pixel_m: f64) -> f32 {
        let [levels_above_min, levels_above_max] = self.pixel_range_m.map(|limit_m| (pixel_m / limit_m).log2());
        let fade = (levels_above_min + 0.5).clamp(0.0, 1.0) * (0.5 - levels_above_max).clamp(0.0, 1.0);
        self.opacity * fade as f32
    }

    /// Whether the layer has yet to fade in or out on the way down from a tile with texels of that size.
    pub(crate) fn fades_below(&self, texel_m: f64) -> bool {
        self.pixel_range_m.iter().any(|&limit_m| limit_m > 0.0 && limit_m.is_finite() && texel_m > limit_m / 4.0)
    }
}

impl Hash for LayerParams {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Self { name, style, opacity, blend, pixel_range_m } = self;
        (name, style, opacity.to_bits(), *blend as u8, pixel_range_m.map(f64::to_bits)).hash(state);
    }
}

impl Hash for LayerStyle {
    fn hash<H: Hasher>(&self, state: &mut H) {
        discriminant(self).hash(state);
        match self {
            Self::SourceColours => {}
            Self::Values(ramp)
            | Self::Elevation(ramp)
            | Self::Slope(ramp)
            | Self::Aspect(ramp)
            | Self::Ridges(ramp) => {
                ramp.hash(state);
            }
            Self::Contours { style, interval_m } => (style, interval_m.to_bits()).hash(state),
            Self::Water { colour, level_m } => (colour, level_m.to_bits()).hash(state),
        }
    }
}
