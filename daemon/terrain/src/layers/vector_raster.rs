//! Draws features into a tile's texture, at whatever level is asked, so that they are sharp from near and far.

use glam::DVec2;
use tiny_skia::{FillRule, LineCap, LineJoin, Paint, PathBuilder, Pixmap, Stroke, Transform};

use crate::codec::image_codec::{GUTTER, TEXTURE_SIDE, Texel};
use crate::geometry::rect::{Rect, bounding_rect, intersects};
use crate::layers::vector_features::{Features, GeometryType, clip};
use crate::tile::TileKey;

/// Texels to a pixel on the whole. Selection keeps a texel between half a pixel and one at a tile's nearest point.
const TEXELS_PER_PIXEL: f32 = 1.5;

/// Colours are sRGB and alpha, not premultiplied.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FeatureStyle {
    pub line: [u8; 4],
    pub fill: [u8; 4],
    pub width_px: f32,
    pub radius_px: f32,
}

impl FeatureStyle {
    fn reach_texels(self) -> f64 {
        f64::from((self.width_px / 2.0 + self.radius_px) * TEXELS_PER_PIXEL + 2.0)
    }
}

/// Features with a pen for each.
pub struct StyledFeatures {
    features: std::sync::Arc<Features>,
    pens: Vec<FeatureStyle>,
    /// A binary tree over the features in order of place: node `i` bounds nodes `2i` and `2i + 1`.
    boxes: Vec<Rect>,
    order: Vec<u32>,
    reach_texels: f64,
}

impl StyledFeatures {
    pub fn new(features: std::sync::Arc<Features>, pens: Vec<FeatureStyle>) -> Self {
        let all = &features.features;
        let whole = bounding_rect(all.iter().flat_map(|feature| feature.bounds));
        let mut order: Vec<u32> = (0..all.len() as u32).collect();
        order.sort_by_cached_key(|&i| {
            let share = (all[i as usize].bounds[0] - whole[0]) / (whole[1] - whole[0]);
            crate::geometry::morton::morton_code((share * 65535.0).as_ivec2())
        });
        let leaves = all.len().next_power_of_two();
        let mut boxes = vec![bounding_rect([]); 2 * leaves];
        order.iter().zip(&mut boxes[leaves..]).for_each(|(&i, leaf)| *leaf = all[i as usize].bounds);
        for i in (1..leaves).rev() {
            boxes[i] = [boxes[2 * i][0].min(boxes[2 * i + 1][0]), boxes[2 * i][1].max(boxes[2 * i + 1][1])];
        }
        let reach_texels = pens.iter().map(|pen| pen.reach_texels()).fold(0.0, f64::max);
        Self { features, pens, boxes, order, reach_texels }
    }

    pub fn features(&self) -> &Features {
        &self.features
    }

    fn window(key: TileKey, reach_texels: f64) -> Rect {
        let margin = (GUTTER as f64 + reach_texels) * key.texel_cells();
        [key.origin() - margin, key.origin() + key.side_cells() + margin]
    }

    /// The features whose bounds come near a tile, in no order.
    fn near(&self, key: TileKey) -> impl Iterator<Item = usize> {
        let (window, leaves, mut stack) = (Self::window(key, self.reach_texels), self.boxes.len() / 2, vec![1]);
        std::iter::from_fn(move || {
            loop {
                match stack.pop()? {
                    node if !intersects(self.boxes[node], window) => {}
                    node if node >= leaves => return Some(self.order[node - leaves] as usize),
                    node => stack.extend([2 * node, 2 * node + 1]),
                }
            }
        })
    }

    pub fn touches(&self, key: TileKey) -> bool {
        self.near(key).next().is_some()
    }

    /// `SIDE` squared texels, or `None` if they would all be clear.
    pub fn rasterize(&self, key: TileKey) -> Option<Vec<Texel>> {
        let mut near: Vec<usize> = self.near(key).collect();
        near.sort_unstable();
        let mut canvas = Pixmap::new(TEXTURE_SIDE as u32, TEXTURE_SIDE as u32)?;
        let texel = |at: DVec2| ((at - key.origin()) / key.texel_cells() + GUTTER as f64).as_vec2();
        for (feature, pen) in near.into_iter().map(|i| (&self.features.features[i], self.pens[i])) {
            let mut path = PathBuilder::new();
            let window = Self::window(key, pen.reach_texels());
            for piece in feature.parts.iter().flat_map(|part| clip(feature.geometry_type, part, window)) {
                let mut last = texel(piece[0]);
                if feature.geometry_type != GeometryType::Points {
                    path.move_to(last.x, last.y);
                }
                for (i, at) in piece.iter().map(|&at| texel(at)).enumerate() {
                    if feature.geometry_type == GeometryType::Points {
                        path.push_circle(at.x, at.y, pen.radius_px * TEXELS_PER_PIXEL);
                    } else if at.distance(last) > 0.4 || i + 1 == piece.len() {
                        path.line_to(at.x, at.y);
                        last = at;
                    }
                }
            }
            let Some(path) = path.finish() else { continue };
            let paint = |[red, green, blue, alpha]: [u8; 4]| {
                let mut paint = Paint::default();
                paint.set_color_rgba8(red, green, blue, alpha);
                paint
            };
            if feature.geometry_type != GeometryType::Lines && pen.fill[3] > 0 {
                let rule =
                    if feature.geometry_type == GeometryType::Polygon { FillRule::EvenOdd } else { FillRule::Winding };
                canvas.fill_path(&path, &paint(pen.fill), rule, Transform::identity(), None);
            }
            if pen.width_px > 0.0 && pen.line[3] > 0 {
                let (width, line_cap, line_join) = (pen.width_px * TEXELS_PER_PIXEL, LineCap::Round, LineJoin::Round);
                let stroke = Stroke { width, line_cap, line_join, ..Stroke::default() };
                canvas.stroke_path(&path, &paint(pen.line), &stroke, Transform::identity(), None);
            }
        }
        let texels = canvas.data().as_chunks().0;
        texels.iter().any(|texel: &Texel| texel[3] > 0).then(|| texels.to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layers::vector_features::Feature;

    #[test]
    fn a_line_is_as_wide_in_texels_at_every_level() {
        let line = vec![DVec2::new(-1e6, 0.0), DVec2::new(1e6, 0.0)];
        let feature = Feature {
            geometry_type: GeometryType::Lines,
            bounds: bounding_rect(line.clone()),
            parts: vec![line],
            values: vec![],
        };
        let features = Features { fields: Vec::new(), features: vec![feature] };
        let pen = FeatureStyle { line: [255; 4], fill: [0; 4], width_px: 4.0, radius_px: 0.0 };
        let drawing = StyledFeatures::new(features.into(), vec![pen]);
        for level in [-16, 0, 9] {
            let texels = drawing.rasterize(TileKey { level, x: 1, y: 0 }).unwrap();
            assert_eq!((0..TEXTURE_SIDE).map(|y| u32::from(texels[y * TEXTURE_SIDE + 100][3])).sum::<u32>(), 6 * 255);
            assert!(!drawing.touches(TileKey { level, x: 1, y: 1 }));
        }
    }
}
