//! Draws the sprites of outlines and of images.

use glam::UVec2;
use tiny_skia::{Pixmap, PixmapPaint, Transform};

use super::atlas::{AtlasKind, Sprite};
use super::cell_allocator::BLOCK_SIDE;
use crate::distance_field::{DistanceField, FieldResolution};
use crate::icon::decoding::Image;
use crate::outline::Outline;

/// A Chinese character just fits a cell of 64 texels, so the atlas holds 4,096 of them.
pub const GLYPH_RESOLUTION: FieldResolution = FieldResolution { texels_per_unit: 42.0, range_texels: 10.0 };
pub const ICON_RESOLUTION: FieldResolution = FieldResolution { texels_per_unit: 150.0, range_texels: 50.0 };
/// The clear border round an image, which filtering fades into.
const BORDER_TEXELS: u32 = 1;
/// An image has at least this many texels to a pixel, so that filtering blurs it little.
const MIN_TEXELS_PER_PIXEL: f32 = 1.5;

pub fn of_outline(outline: &Outline, resolution: FieldResolution) -> Option<Sprite> {
    let DistanceField { size, texels, bounds, range } = DistanceField::new(outline, resolution, BLOCK_SIDE)?;
    Some(Sprite { range, ..Sprite::new(AtlasKind::DistanceFields, size, texels, bounds) })
}

/// Returns the longer side of the sprite for an image that spans so many pixels of a screen.
pub fn image_side(screen_px: f32) -> u32 {
    ((screen_px * MIN_TEXELS_PER_PIXEL) as u32).clamp(16, BLOCK_SIDE).next_power_of_two()
}

pub fn of_image(image: &Image, side: u32) -> Option<Sprite> {
    let extent = image.size_px() / image.size_px().max_element();
    let inner_size = (extent * (side - 2 * BORDER_TEXELS) as f32).round().as_uvec2().max(UVec2::ONE);
    let size = inner_size + 2 * BORDER_TEXELS;
    let mut texels = Pixmap::new(size.x, size.y)?;
    let inner = image.rasterize(inner_size);
    let inset = BORDER_TEXELS as i32;
    texels.draw_pixmap(inset, inset, inner.as_ref(), &PixmapPaint::default(), Transform::identity(), None);
    let half_extent = extent * size.as_vec2() / inner_size.as_vec2() / 2.0;
    Some(Sprite::new(AtlasKind::Colours, size, texels.take(), [-half_extent, half_extent]))
}
