//! Vector features with their styles. The polygons' fills are rasterized into a tile's texture at any level, so that they
//! are sharp from near and far.

use std::sync::Arc;

use glam::{DVec2, Vec2};
use tiny_skia::{FillRule, Paint, Path, PathBuilder, Pixmap, Transform};

use super::line_style::{LineStyle, MAX_DASH_LENGTHS};
use super::vector_features::{Feature, Features, GeometryType, clip};
use super::vector_index::SpatialIndex;
use crate::codec::image_codec::{GUTTER, TEXTURE_SIDE, Texel};
use crate::geometry::rect::Rect;
use crate::tile::TileKey;

/// How far from a polygon its antialiased edge can colour a texel.
const MARGIN_TEXELS: f64 = 2.0;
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
    /// The height of a building, or 0 for a feature that lies on the ground.
    pub extrusion_m: f32,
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
}

/// Features with a style for each, ready to be drawn.
pub struct StyledFeatures {
    features: Arc<Features>,
    styles: Vec<FeatureStyle>,
    icons: Vec<String>,
    /// The polygons that have a fill or a height.
    filled: SpatialIndex,
    /// The lines, and the polygons that have an outline.
    stroked: SpatialIndex,
    max_extrusion_m: f32,
}

impl StyledFeatures {
    /// `styles` has one for each feature, in the same order.
    pub fn new(features: Arc<Features>, styles: Vec<FeatureStyle>) -> Self {
        let all = &features.features;
        let filled = SpatialIndex::new(all, |index| {
            let FeatureStyle { fill, extrusion_m, .. } = styles[index];
            all[index].geometry_type == GeometryType::Polygon && (is_visible(fill) || extrusion_m > 0.0)
        });
        let stroked = SpatialIndex::new(all, |index| {
            all[index].geometry_type != GeometryType::Points && styles[index].line_style().is_visible()
        });
        let max_extrusion_m = styles.iter().map(|style| style.extrusion_m).fold(0.0, f32::max);
        Self { features, styles, icons: Vec::new(), filled, stroked, max_extrusion_m }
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

    pub fn max_extrusion_m(&self) -> f32 {
        self.max_extrusion_m
    }

    pub fn has_fills(&self) -> bool {
        !self.filled.is_empty()
    }

    /// Whether there is any line or outline to draw.
    pub fn has_strokes(&self) -> bool {
        !self.stroked.is_empty()
    }

    /// Returns the indices of the filled or extruded polygons whose bounds meet a rectangle, in no particular order.
    pub fn filled_in(&self, rect: Rect) -> impl Iterator<Item = usize> {
        self.filled.intersecting(rect)
    }

    /// Returns the same for the lines and the outlined polygons.
    pub fn stroked_in(&self, rect: Rect) -> impl Iterator<Item = usize> {
        self.stroked.intersecting(rect)
    }

    pub fn features(&self) -> &Features {
        &self.features
    }

    /// Whether any fill's bounds come near enough to a tile to colour it.
    pub fn touches(&self, key: TileKey) -> bool {
        self.filled_in(texture_rect(key)).next().is_some()
    }

    /// Returns a tile's `TEXTURE_SIDE` squared texels, or `None` if they would all be transparent.
    pub fn rasterize(&self, key: TileKey) -> Option<Vec<Texel>> {
        let mut drawing_order: Vec<usize> = self.filled_in(texture_rect(key)).collect();
        drawing_order.sort_unstable();
        let mut canvas = Pixmap::new(TEXTURE_SIDE as u32, TEXTURE_SIDE as u32)?;
        for index in drawing_order {
            if let Some(path) = build_path(&self.features.features[index], key) {
                let paint = solid_paint(self.styles[index].fill);
                canvas.fill_path(&path, &paint, FillRule::EvenOdd, Transform::identity(), None);
            }
        }
        let (texels, _) = canvas.data().as_chunks();
        texels.iter().any(|&colour| is_visible(colour)).then(|| texels.to_vec())
    }
}

/// Returns the part of the grid that a tile's texture covers, with its gutter and a margin.
fn texture_rect(key: TileKey) -> Rect {
    let margin_cells = (GUTTER as f64 + MARGIN_TEXELS) * key.texel_cells();
    [key.origin() - margin_cells, key.origin() + key.side_cells() + margin_cells]
}

/// Returns the part of a polygon that can show in a tile, in that tile's texels.
fn build_path(feature: &Feature, key: TileKey) -> Option<Path> {
    let rect = texture_rect(key);
    let to_texels = |position: DVec2| ((position - key.origin()) / key.texel_cells() + GUTTER as f64).as_vec2();
    let mut path = PathBuilder::new();
    for piece in feature.parts.iter().flat_map(|part| clip(feature.geometry_type, part, rect)) {
        push_polyline(&mut path, piece.into_iter().map(to_texels));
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

    fn styled(geometry_type: GeometryType, part: Vec<DVec2>) -> StyledFeatures {
        let feature = Feature { geometry_type, bounds: bounding_rect(part.clone()), parts: vec![part], values: vec![] };
        let style = FeatureStyle { line: [255; 4], fill: [255; 4], width_px: 4.0, ..FeatureStyle::default() };
        StyledFeatures::new(Features { fields: Vec::new(), features: vec![feature] }.into(), vec![style])
    }

    fn triangle_before_first_row() -> Vec<DVec2> {
        vec![DVec2::new(-1e6, 0.0), DVec2::new(1e6, 0.0), DVec2::new(0.0, -1e6)]
    }

    #[test]
    fn a_fill_ends_at_its_edge_at_every_level() {
        let styled = styled(GeometryType::Polygon, triangle_before_first_row());
        for level in [-16, 0, 9] {
            let texels = styled.rasterize(TileKey { level, x: 1, y: 0 }).unwrap();
            let alphas = (0..TEXTURE_SIDE).map(|y| usize::from(texels[y * TEXTURE_SIDE + 100][3]));
            assert_eq!(alphas.sum::<usize>(), GUTTER * 255);
            assert!(!styled.touches(TileKey { level, x: 1, y: 1 }));
        }
    }

    #[test]
    fn points_and_lines_need_no_texture() {
        for geometry_type in [GeometryType::Points, GeometryType::Lines] {
            let styled = styled(geometry_type, triangle_before_first_row());
            assert!(!styled.touches(TileKey { level: 0, x: 0, y: 0 }));
            assert_eq!(styled.has_strokes(), geometry_type == GeometryType::Lines);
        }
    }
}
