//! Paints a panel of rows: the legend, the credits, a table of figures or keys, or notices.

use std::sync::Arc;

use glam::Vec2;
use terrain_render::OverlayRow;
use terrain_symbols::{FontFace, ShapedText, TextAlign, TextStyle};

use super::canvas::{Canvas, PLATE_RADIUS, PaintContext};
use super::palette::{Palette, Rgba};

const PADDING: Vec2 = Vec2::new(12.0, 9.0);
const CREDITS_PADDING: Vec2 = Vec2::new(8.0, 3.0);
/// The units under each row, and between the rows of two layers.
const ROW_GAP: f32 = 1.5;
const GROUP_GAP: f32 = 7.0;
const COLUMN_GAP: f32 = 14.0;
const SWATCH_SIZE: Vec2 = Vec2::new(18.0, 11.0);
const SWATCH_GAP: f32 = 8.0;
const MIN_GRADIENT_SIZE: Vec2 = Vec2::new(153.0, 12.0);
const GRADIENT_GAP: f32 = 2.0;
/// This grey shows through the colours of a swatch that are not opaque.
const SWATCH_BACKING: Rgba = [204, 204, 204, 255];
/// What is not a title has this share of the ink's alpha.
const TEXT_ALPHA: f32 = 0.88;
const MAX_LINES_PER_ROW: usize = 4;
const MAX_CHARS_PER_ROW: usize = 400;

#[derive(Clone, Copy, PartialEq)]
pub enum RowStyle {
    Table,
    Credits,
    Notice,
}

#[derive(Clone, PartialEq)]
pub struct RowPanel {
    pub rows: Vec<OverlayRow>,
    pub style: RowStyle,
}

/// A row with its one or two texts shaped.
struct ShapedRow<'a> {
    row: &'a OverlayRow,
    first: Arc<ShapedText>,
    second: Arc<ShapedText>,
}

impl RowStyle {
    fn text_size(self) -> f32 {
        match self {
            Self::Table => 12.0,
            Self::Credits => 10.0,
            Self::Notice => 14.0,
        }
    }

    /// Returns the width in ems at which a text wraps.
    fn line_ems(self) -> f32 {
        match self {
            Self::Table => 22.0,
            Self::Credits => 36.0,
            Self::Notice => 50.0,
        }
    }
}

impl RowPanel {
    /// Rows that do not fit the area give way to an ellipsis.
    pub fn paint(&self, context: &PaintContext) -> Canvas {
        let padding = if self.style == RowStyle::Credits { CREDITS_PADDING } else { PADDING };
        let room = context.area - 2.0 * padding;
        let ellipsis = OverlayRow::Text("…".into());
        let mut rows: Vec<ShapedRow> = Vec::new();
        let mut height = 0.0;
        for row in &self.rows {
            let shaped = self.shape(row, room.x, context);
            height += shaped.gap_after(rows.last()) + shaped.height();
            if height > room.y && rows.pop().is_some() {
                rows.push(self.shape(&ellipsis, room.x, context));
                break;
            }
            rows.push(shaped);
        }

        let pairs = rows.iter().filter(|shaped| matches!(shaped.row, OverlayRow::Pair(..)));
        let second_column = pairs.map(|pair| pair.first.size_px.x + COLUMN_GAP).fold(0.0, f32::max);
        let width = rows.iter().map(|shaped| shaped.width(second_column)).fold(0.0, f32::max).min(room.x);
        let mut tops = Vec::new();
        let mut bottom = 0.0;
        for (index, shaped) in rows.iter().enumerate() {
            bottom += shaped.gap_after(rows[..index].last());
            tops.push(bottom);
            bottom += shaped.height();
        }

        let mut canvas = context.canvas((Vec2::new(width, bottom) + 2.0 * padding).min(context.area));
        canvas.plate(Palette::default(), PLATE_RADIUS);
        for (shaped, top) in rows.iter().zip(tops) {
            let layout = RowLayout { top_left: padding + Vec2::Y * top, width, second_column, style: self.style };
            shaped.paint(&mut canvas, &layout);
        }
        canvas
    }

    fn shape<'a>(&self, row: &'a OverlayRow, max_width: f32, context: &PaintContext) -> ShapedRow<'a> {
        let size = self.style.text_size();
        let line_width = max_width.min(size * self.style.line_ems());
        let shape = |text: &str, face: FontFace, width: f32| {
            let style = TextStyle {
                face,
                max_width_px: Some(width.max(size)),
                align: TextAlign::Left,
                max_chars: MAX_CHARS_PER_ROW,
                max_lines: MAX_LINES_PER_ROW,
                ..TextStyle::new(size)
            };
            context.shape(text, &style)
        };
        let plain = |text: &str, width: f32| shape(text, FontFace::Regular, width);
        let [first, second] = match row {
            OverlayRow::Title(text) => [shape(text, FontFace::Bold, line_width), Arc::default()],
            OverlayRow::Text(text) => [plain(text, line_width), Arc::default()],
            OverlayRow::Swatch(_, text) => {
                [plain(text.trim(), line_width - SWATCH_SIZE.x - SWATCH_GAP), Arc::default()]
            }
            OverlayRow::Pair(first, second) => [first, second].map(|text| plain(text, line_width)),
            OverlayRow::Gradient(_, ends) => ends.each_ref().map(|text| plain(text, (line_width - COLUMN_GAP) / 2.0)),
        };
        ShapedRow { row, first, second }
    }
}

struct RowLayout {
    top_left: Vec2,
    /// The width of the widest row.
    width: f32,
    /// Where the second text of each pair begins.
    second_column: f32,
    style: RowStyle,
}

impl ShapedRow<'_> {
    fn gap_after(&self, previous: Option<&Self>) -> f32 {
        match (previous.map(|previous| previous.row), self.row) {
            (None, _) => 0.0,
            (_, OverlayRow::Title(_)) | (Some(OverlayRow::Gradient(..)), _) => GROUP_GAP,
            _ => ROW_GAP,
        }
    }

    fn height(&self) -> f32 {
        let text_height = self.first.size_px.y.max(self.second.size_px.y);
        match self.row {
            OverlayRow::Gradient(..) => MIN_GRADIENT_SIZE.y + 2.0 * GRADIENT_GAP + text_height,
            OverlayRow::Swatch(..) => text_height.max(SWATCH_SIZE.y + 4.0),
            _ => text_height,
        }
    }

    fn width(&self, second_column: f32) -> f32 {
        let [first, second] = [self.first.size_px.x, self.second.size_px.x];
        match self.row {
            OverlayRow::Title(_) | OverlayRow::Text(_) => first,
            OverlayRow::Pair(..) => second_column + second,
            OverlayRow::Swatch(..) => SWATCH_SIZE.x + SWATCH_GAP + first,
            OverlayRow::Gradient(..) => (first + COLUMN_GAP + second).max(MIN_GRADIENT_SIZE.x),
        }
    }

    fn paint(&self, canvas: &mut Canvas, layout: &RowLayout) {
        let corner = layout.top_left;
        let [strong, plain] = [1.0, TEXT_ALPHA].map(|alpha| Palette::default().text(layout.style.text_size(), alpha));
        match self.row {
            OverlayRow::Title(_) => canvas.write(&self.first, corner, &strong),
            OverlayRow::Text(_) => canvas.write(&self.first, corner, &plain),
            OverlayRow::Pair(..) => {
                canvas.write(&self.first, corner, &strong);
                canvas.write(&self.second, corner + Vec2::X * layout.second_column, &plain);
            }
            OverlayRow::Swatch(colour, _) => {
                let low = canvas.snapped(corner + Vec2::Y * (self.height() - SWATCH_SIZE.y) / 2.0);
                canvas.fill_rounded_rect(low, low + SWATCH_SIZE, 2.0, backed(*colour));
                canvas.write(&self.first, corner + Vec2::X * (SWATCH_SIZE.x + SWATCH_GAP), &plain);
            }
            OverlayRow::Gradient(colours, _) => {
                let low = canvas.snapped(corner + Vec2::Y * GRADIENT_GAP);
                let step = layout.width / colours.len() as f32;
                for (index, &colour) in colours.iter().enumerate() {
                    let left = low + Vec2::X * step * index as f32;
                    let right = low + Vec2::new(step * (index + 1) as f32, MIN_GRADIENT_SIZE.y);
                    canvas.fill_rect(left, right, backed(colour));
                }
                let under = corner + Vec2::Y * (MIN_GRADIENT_SIZE.y + 2.0 * GRADIENT_GAP);
                canvas.write(&self.first, under, &plain);
                canvas.write(&self.second, under + Vec2::X * (layout.width - self.second.size_px.x), &plain);
            }
        }
    }
}

/// Returns a colour laid over the backing of swatches.
fn backed(colour: Rgba) -> Rgba {
    let alpha = f32::from(colour[3]) / 255.0;
    let mix = |channel: usize| f32::from(SWATCH_BACKING[channel]) * (1.0 - alpha) + f32::from(colour[channel]) * alpha;
    [mix(0), mix(1), mix(2), 255.0].map(|level| level.round() as u8)
}
