//! Gathers texts, discs and icons into a batch. It draws the sprites that are new, so the frame thread does not use it.

use std::f32::consts::FRAC_PI_2;
use std::sync::Arc;

use foldhash::HashMap;
use glam::{DVec3, Vec2};

use super::anchor::Anchor;
use super::atlas::{self, Sprite, SpriteKey};
use super::instances::{SymbolBatch, SymbolInstance, SymbolKind, split_position};
use super::sprites::{self, GLYPH_RESOLUTION, ICON_RESOLUTION};
use crate::distance_field::FieldResolution;
use crate::icon::choice::Icon;
use crate::outline::Outline;
use crate::text::shaped::{PlacedGlyph, ShapedText, TextPaint};

/// The colours of a disc or of a built-in icon.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ShapePaint {
    pub fill: [u8; 4],
    pub outline: [u8; 4],
    /// A disc's outline is centred on its radius. That of an icon lies outside the shape.
    pub outline_px: f32,
}

pub struct SymbolBatchBuilder {
    pixel_scale: f32,
    /// There is a list for each of `SymbolKind::ALL`.
    lists: [Vec<SymbolInstance>; SymbolKind::ALL.len()],
    /// What found no room in its atlas has `None`, and is left out.
    sprites: HashMap<SpriteKey, Option<Arc<Sprite>>>,
}

impl SymbolBatchBuilder {
    /// `pixel_scale` is the pixels of a screen to one of a style. It decides only how finely images are sampled.
    pub fn new(pixel_scale: f32) -> Self {
        Self { pixel_scale, lists: Default::default(), sprites: HashMap::default() }
    }

    /// `top_left_px` is the corner of the text's box, from the anchor.
    pub fn add_text(&mut self, anchor: &Anchor, text: &ShapedText, top_left_px: Vec2, paint: &TextPaint) {
        for glyph in &text.glyphs {
            self.add_glyph(anchor, glyph, Vec2::ZERO, top_left_px, 0.0, paint);
        }
    }

    /// Turns a glyph clockwise by `rotation` radians about a point of its text's box, and puts that point at
    /// `offset_px` from the anchor.
    pub fn add_glyph(
        &mut self,
        anchor: &Anchor,
        glyph: &PlacedGlyph,
        pivot_px: Vec2,
        offset_px: Vec2,
        rotation: f32,
        paint: &TextPaint,
    ) {
        let Some(outline) = &glyph.outline else { return };
        let Some(quad) = self.outline_quad(outline, GLYPH_RESOLUTION, glyph.size_px) else { return };
        let centre_px = offset_px + Vec2::from_angle(rotation).rotate(glyph.origin_px + quad.centre_px - pivot_px);
        let paint = ShapePaint { fill: paint.colour, outline: paint.halo_colour, outline_px: paint.halo_px };
        self.push(SymbolKind::Glyph, anchor, &paint, SymbolInstance { centre_px, rotation, ..quad });
    }

    pub fn add_disc(&mut self, anchor: &Anchor, offset_px: Vec2, radius_px: f32, paint: &ShapePaint) {
        let quad = SymbolInstance { centre_px: offset_px, half_size_px: Vec2::splat(radius_px), ..Default::default() };
        self.push(SymbolKind::Disc, anchor, paint, quad);
    }

    /// `size_px` is the icon's longer side. Its top points in the anchor's direction. An image keeps its own colours.
    pub fn add_icon(&mut self, anchor: &Anchor, icon: &Icon, offset_px: Vec2, size_px: f32, paint: &ShapePaint) {
        let (kind, quad) = match icon {
            Icon::BuiltIn(icon) => (SymbolKind::Shape, self.outline_quad(icon.outline(), ICON_RESOLUTION, size_px)),
            Icon::Image(image) => {
                let side = sprites::image_side(size_px * self.pixel_scale);
                let key = SpriteKey::Image { id: image.id, side };
                (SymbolKind::Image, self.sprite_quad(key, size_px, || sprites::of_image(image, side)))
            }
        };
        let Some(quad) = quad else { return };
        let rotation = if anchor.direction.is_some() { FRAC_PI_2 } else { 0.0 };
        let centre_px = offset_px + Vec2::from_angle(rotation).rotate(quad.centre_px);
        self.push(kind, anchor, paint, SymbolInstance { centre_px, rotation, ..quad });
    }

    pub fn finish(self) -> Arc<SymbolBatch> {
        SymbolBatch::new(&self.lists, self.sprites.into_values().flatten().collect()).into()
    }

    fn outline_quad(&mut self, outline: &Outline, resolution: FieldResolution, size_px: f32) -> Option<SymbolInstance> {
        self.sprite_quad(SpriteKey::Outline { id: outline.id }, size_px, || sprites::of_outline(outline, resolution))
    }

    /// Returns an instance that has only its rectangle and its sprite.
    fn sprite_quad(
        &mut self,
        key: SpriteKey,
        size_px: f32,
        draw: impl FnOnce() -> Option<Sprite>,
    ) -> Option<SymbolInstance> {
        let sprite = self.sprites.entry(key).or_insert_with(|| atlas::find_or_add(key, draw)).as_ref()?;
        let [low, high] = sprite.bounds.map(|corner| corner * size_px);
        Some(SymbolInstance {
            centre_px: low.midpoint(high),
            half_size_px: (high - low) / 2.0,
            range_px: sprite.range * size_px,
            texel_rect: [sprite.corner.x, sprite.corner.y, sprite.size.x, sprite.size.y].map(|texels| texels as u16),
            ..Default::default()
        })
    }

    fn push(&mut self, kind: SymbolKind, anchor: &Anchor, paint: &ShapePaint, quad: SymbolInstance) {
        if !(quad.half_size_px.min_element() > 0.0 && anchor.point().is_finite()) {
            return;
        }
        let [point_high, point_low] = split_position(anchor.point());
        let up = anchor.surface.up.as_vec3();
        let direction = anchor.direction.map_or(DVec3::ZERO, DVec3::normalize_or_zero);
        self.lists[kind as usize].push(SymbolInstance {
            point_high,
            point_low,
            ground_m: anchor.ground_m as f32,
            up,
            item: anchor.item,
            direction: (direction * f64::from(i16::MAX)).round().as_i16vec3().extend(0).into(),
            ground_normal: (anchor.ground_normal.unwrap_or(up) * f32::from(i8::MAX))
                .round()
                .as_i8vec3()
                .extend(0)
                .into(),
            fill: paint.fill,
            outline: paint.outline,
            outline_px: paint.outline_px,
            ..quad
        });
    }
}
