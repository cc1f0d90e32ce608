//! Rasterizes vector features into a tile's texture at any level, so that they are sharp from near and far.

use std::sync::Arc;

use glam::{DVec2, Vec2};
use tiny_skia::{FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, Transform};

use super::line_style::{LineStyle, MAX_DASH_LENGTHS};
use super::vector_features::{Feature, Features, GeometryType, clip};
use super::vector_index::SpatialIndex;
use crate::codec::image_codec::{GUTTER, TEXTURE_SIDE, Texel};
use crate::geometry::rect::Rect;
use crate::tile::TileKey;

/// The average texels to a pixel. Selection keeps a texel between half a pixel and one at a tile's nearest point.
const TEXELS_PER_PIXEL: f32 = 1.5;
/// A vertex no farther than this from the one before is left out. A greater length is quicker, and rounds corners off.
const MIN_SEGMENT_TEXELS: f32 = 0.4;

/// How a feature is drawn. Colours are sRGB and alpha, not premultiplied.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FeatureStyle {
    /// The colour of lines and outlines.
    pub line: [u8; 4],
    /// The colour inside polygons and the circles of points.
    pub fill: [u8; 4],
    /// The width of lines and outlines.
    pub width_px: f32,
    /// The radius of the circles of points.
    pub radius_px: f32,
    /// The index of a point's icon in `StyledFeatures::icons`.
    pub icon: Option<u32>,
    /// The remaining fields are as in `LineStyle`.
    pub casing: [u8; 4],
    pub casing_width_px: f32,
    pub dash_px: [f32; MAX_DASH_LENGTHS],
}

impl FeatureStyle {
    /// Returns the style of a line or a polygon.
    pub fn stroked(style: LineStyle, fill: [u8; 4]) -> Self {
        let LineStyle { colour, width_px, casing, casing_width_px, dash_px } = style;
        Self { line: colour, fill, width_px, casing, casing_width_px, dash_px, ..Self::default() }
    }

    /// Returns the style of the feature's lines or outline.
    pub fn line_style(&self) -> LineStyle {
        let Self { line, width_px, casing, casing_width_px, dash_px, .. } = *self;
        LineStyle { colour: line, width_px, casing, casing_width_px, dash_px }
    }

    /// Returns how far from its geometry a feature can colour a texel, with room for antialiasing.
    fn margin_texels(self) -> f64 {
        f64::from((self.width_px / 2.0 + self.radius_px) * TEXELS_PER_PIXEL + 2.0)
    }
}

/// Features with a style for each, ready to be rasterized.
pub struct StyledFeatures {
    features: Arc<Features>,
    styles: Vec<FeatureStyle>,
    icons: Vec<String>,
    index: SpatialIndex,
    max_margin_texels: f64,
}

impl StyledFeatures {
    /// `styles` has one for each feature, in the same order.
    pub fn new(features: Arc<Features>, styles: Vec<FeatureStyle>) -> Self {
        let index = SpatialIndex::new(&features.features);
        let max_margin_texels = styles.iter().map(|style| style.margin_texels()).fold(0.0, f64::max);
        Self { features, styles, icons: Vec::new(), index, max_margin_texels }
    }

    /// Sets the icons that the styles refer to.
    pub fn with_icons(self, icons: Vec<String>) -> Self {
        Self { icons, ..self }
    }

    /// Returns the names or paths of the icons, as the layer gives them.
    pub fn icons(&self) -> &[String] {
        &self.icons
    }

    /// Returns a style for each feature.
    pub fn styles(&self) -> &[FeatureStyle] {
        &self.styles
    }

    /// Returns the indices of the features whose bounds meet a rectangle of the grid, in no particular order.
    pub fn features_in(&self, rect: Rect) -> impl Iterator<Item = usize> {
        self.index.intersecting(rect)
    }

    pub fn features(&self) -> &Features {
        &self.features
    }

    /// Whether any feature's bounds come near enough to a tile to colour it.
    pub fn touches(&self, key: TileKey) -> bool {
        self.features_near(key).next().is_some()
    }

    /// Returns a tile's `TEXTURE_SIDE` squared texels, or `None` if they would all be transparent.
    pub fn rasterize(&self, key: TileKey) -> Option<Vec<Texel>> {
        let mut drawing_order: Vec<usize> = self.features_near(key).collect();
        drawing_order.sort_unstable();
        let mut canvas = Pixmap::new(TEXTURE_SIDE as u32, TEXTURE_SIDE as u32)?;
        for index in drawing_order {
            let feature = &self.features.features[index];
            let style = self.styles[index];
            if let Some(path) = build_path(feature, style, key) {
                paint_path(&mut canvas, &path, feature.geometry_type, style);
            }
        }
        let (texels, _) = canvas.data().as_chunks();
        texels.iter().any(|&colour| is_visible(colour)).then(|| texels.to_vec())
    }

    /// Returns the indices of the features whose bounds come near a tile, in no particular order.
    fn features_near(&self, key: TileKey) -> impl Iterator<Item = usize> {
        self.index.intersecting(texture_rect(key, self.max_margin_texels))
    }
}

/// Returns the part of the grid that a tile's texture covers, with its gutter and a margin.
fn texture_rect(key: TileKey, margin_texels: f64) -> Rect {
    let margin_cells = (GUTTER as f64 + margin_texels) * key.texel_cells();
    [key.origin() - margin_cells, key.origin() + key.side_cells() + margin_cells]
}

/// Returns the part of a feature that can show in a tile, in that tile's texels.
fn build_path(feature: &Feature, style: FeatureStyle, key: TileKey) -> Option<Path> {
    let rect = texture_rect(key, style.margin_texels());
    let to_texels = |position: DVec2| ((position - key.origin()) / key.texel_cells() + GUTTER as f64).as_vec2();
    let mut path = PathBuilder::new();
    for piece in feature.parts.iter().flat_map(|part| clip(feature.geometry_type, part, rect)) {
        let points = piece.into_iter().map(to_texels);
        if feature.geometry_type == GeometryType::Points {
            for centre in points {
                path.push_circle(centre.x, centre.y, style.radius_px * TEXELS_PER_PIXEL);
            }
        } else {
            push_polyline(&mut path, points);
        }
    }
    path.finish()
}

/// Adds a polyline without the vertices that are too close together to matter. Both ends are kept.
fn push_polyline(path: &mut PathBuilder, points: impl Iterator<Item = Vec2>) {
    let mut points = points.peekable();
    let Some(&start) = points.peek() else { return };
    path.move_to(start.x, start.y);
    let mut previous = start;
    while let Some(point) = points.next() {
        let is_last = points.peek().is_none();
        if point.distance(previous) > MIN_SEGMENT_TEXELS || is_last {
            path.line_to(point.x, point.y);
            previous = point;
        }
    }
}

fn paint_path(canvas: &mut Pixmap, path: &Path, geometry_type: GeometryType, style: FeatureStyle) {
    let fill_rule = match geometry_type {
        GeometryType::Points => Some(FillRule::Winding),
        GeometryType::Lines => None,
        GeometryType::Polygon => Some(FillRule::EvenOdd),
    };
    if let Some(fill_rule) = fill_rule
        && is_visible(style.fill)
    {
        canvas.fill_path(path, &solid_paint(style.fill), fill_rule, Transform::identity(), None);
    }
    if style.width_px > 0.0 && is_visible(style.line) {
        let stroke = Stroke {
            width: style.width_px * TEXELS_PER_PIXEL,
            line_cap: LineCap::Round,
            line_join: LineJoin::Round,
            ..Stroke::default()
        };
        canvas.stroke_path(path, &solid_paint(style.line), &stroke, Transform::identity(), None);
    }
}

fn solid_paint([red, green, blue, alpha]: [u8; 4]) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, alpha);
    paint
}

fn is_visible([_, _, _, alpha]: [u8; 4]) -> bool {
    alpha > 0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::rect::bounding_rect;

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
        let style = FeatureStyle { line: [255; 4], width_px: 4.0, ..FeatureStyle::default() };
        let styled = StyledFeatures::new(features.into(), vec![style]);
        for level in [-16, 0, 9] {
            let texels = styled.rasterize(TileKey { level, x: 1, y: 0 }).unwrap();
            assert_eq!((0..TEXTURE_SIDE).map(|y| u32::from(texels[y * TEXTURE_SIDE + 100][3])).sum::<u32>(), 6 * 255);
            assert!(!styled.touches(TileKey { level, x: 1, y: 1 }));
        }
    }
}
