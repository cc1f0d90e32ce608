//! The colours of a panel. They are sRGB and alpha, not premultiplied.

use terrain_config::{Decoration, DecorationKind};
use terrain_symbols::TextPaint;

pub type Rgba = [u8; 4];

const LIGHT: Rgba = [255, 255, 255, 255];
const DARK: Rgba = [14, 18, 25, 255];
const PLATE: Rgba = [14, 18, 25, 200];
const CLEAR: Rgba = [0; 4];
/// Text on a plate with less alpha than this gets a halo.
const MIN_PLATE_ALPHA: u8 = 80;

#[derive(Clone, Copy, PartialEq)]
pub struct Palette {
    pub ink: Rgba,
    /// The colour of the plate behind the panel.
    pub plate: Rgba,
}

impl Default for Palette {
    fn default() -> Self {
        Self { ink: LIGHT, plate: PLATE }
    }
}

impl Palette {
    /// Of the ink and the plate, one that is not given stands out from the other.
    pub fn of(table: &Decoration) -> Self {
        let has_plate = matches!(table.kind(), DecorationKind::Text | DecorationKind::NorthArrow);
        let given_plate = table.background.map(|colour| colour.0);
        let default_ink = given_plate.filter(|plate| plate[3] >= MIN_PLATE_ALPHA).map_or(LIGHT, contrasting);
        let ink = table.color.map_or(default_ink, |colour| colour.0);
        let default_plate = if has_plate { with_alpha(contrasting(ink), PLATE[3]) } else { CLEAR };
        Self { ink, plate: given_plate.unwrap_or(default_plate) }
    }

    pub fn has_plate(self) -> bool {
        self.plate[3] > 0
    }

    /// Returns the ink with a share of its alpha.
    pub fn faint_ink(self, share: f32) -> Rgba {
        with_alpha(self.ink, (f32::from(self.ink[3]) * share).round() as u8)
    }

    /// Returns the colour that sets the ink off from the picture.
    pub fn outline(self) -> Rgba {
        with_alpha(contrasting(self.ink), PLATE[3])
    }

    /// Returns the paint for letters of a size, in a share of the ink's alpha.
    pub fn text(self, size: f32, share: f32) -> TextPaint {
        if self.plate[3] >= MIN_PLATE_ALPHA {
            return TextPaint { colour: self.faint_ink(share), halo_colour: CLEAR, halo_px: 0.0 };
        }
        TextPaint { colour: self.ink, halo_colour: self.outline(), halo_px: 0.7 + size * 0.06 }
    }
}

/// Returns the brightness of a colour, from 0 to 255.
pub fn luma([red, green, blue, _]: Rgba) -> f32 {
    0.299 * f32::from(red) + 0.587 * f32::from(green) + 0.114 * f32::from(blue)
}

fn contrasting(colour: Rgba) -> Rgba {
    if luma(colour) > 120.0 { DARK } else { LIGHT }
}

fn with_alpha([red, green, blue, _]: Rgba, alpha: u8) -> Rgba {
    [red, green, blue, alpha]
}
