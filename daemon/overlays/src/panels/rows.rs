//! Paints a panel of rows: the legend, the credits, a table of figures or keys, or notices.

use std::sync::Arc;

use glam::Vec2;
use terrain::layers::vector_features::GeometryType;
use terrain_render::OverlayRow;
use terrain_symbols::{FontFace, ShapedText, TextAlign, TextStyle};

use super::canvas::{Canvas, PLATE_RADIUS, PaintContext};
use super::palette::Palette;
use super::swatch::{self, SWATCH_SIZE};

const PADDING: Vec2 = Vec2::new(12.0, 9.0);
const CREDITS_PADDING: Vec2 = Vec2::new(8.0, 3.0);
/// The units between two rows, and the height of a `Gap`.
const ROW_GAP: f32 = 1.5;
const GROUP_GAP: f32 = 4.0;
const COLUMN_GAP: f32 = 14.0;
const SWATCH_GAP: f32 = 7.0;
const MIN_GRADIENT_SIZE: Vec2 = Vec2::new(153.0, 12.0);
const GRADIENT_GAP: f32 = 2.0;
/// Swatches are set in columns only if each column then has so many.
const MIN_SWATCHES_PER_COLUMN: usize = 3;
/// A panel that would be higher than this share of the area is made wider, by up to this share of the area's width.
const WANTED_HEIGHT_SHARE: f32 = 0.6;
const MAX_WIDTH_SHARE: f32 = 0.45;
/// What is not a title has this share of the ink's alpha.
const TEXT_ALPHA: f32 = 0.88;
const MAX_LINES_PER_ROW: usize = 4;
const MAX_CHARS_PER_ROW: usize = 400;
/// No screen has room for more, so no more are shaped.
const MAX_ROWS: usize = 600;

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

struct RowLayout {
    /// The top left corner of each row.
    places: Vec<Vec2>,
    size: Vec2,
    /// Where the second text of each pair begins.
    second_column: f32,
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
        let mut rows: Vec<_> = self.rows.iter().take(MAX_ROWS).map(|row| self.shape(row, room.x, context)).collect();
        let mut layout = RowLayout::new(&rows, 0.0);
        if layout.size.y > room.y * WANTED_HEIGHT_SHARE {
            layout = RowLayout::new(&rows, room.x * MAX_WIDTH_SHARE);
        }
        while layout.size.y > room.y && rows.len() > 2 {
            rows.truncate(rows.len() - 2);
            rows.push(self.shape(&ellipsis, room.x, context));
            layout = RowLayout::new(&rows, room.x * MAX_WIDTH_SHARE);
        }

        let mut canvas = context.canvas((layout.size + 2.0 * padding).min(context.area));
        canvas.plate(Palette::default(), PLATE_RADIUS);
        for (row, &place) in rows.iter().zip(&layout.places) {
            row.paint(&mut canvas, padding + place, &layout, self.style);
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
            OverlayRow::Gap => Default::default(),
            OverlayRow::Title(text) => [shape(text, FontFace::Bold, line_width), Arc::default()],
            OverlayRow::Text(text) => [plain(text, line_width), Arc::default()],
            OverlayRow::Swatch(_, label) | OverlayRow::Feature { label, .. } => {
                [plain(label, line_width - SWATCH_SIZE.x - SWATCH_GAP), Arc::default()]
            }
            OverlayRow::Pair(first, second) => [first, second].map(|text| plain(text, line_width)),
            OverlayRow::Gradient(_, ends) => ends.each_ref().map(|text| plain(text, (line_width - COLUMN_GAP) / 2.0)),
        };
        ShapedRow { row, first, second }
    }
}

impl RowLayout {
    /// A run of swatches is set in as many columns as fit the widest row, or `allowed_width` if that is more.
    fn new(rows: &[ShapedRow], allowed_width: f32) -> Self {
        let pairs = rows.iter().filter(|shaped| matches!(shaped.row, OverlayRow::Pair(..)));
        let second_column = pairs.map(|pair| pair.first.size_px.x + COLUMN_GAP).fold(0.0, f32::max);
        let widest = |rows: &[ShapedRow]| rows.iter().map(|row| row.width(second_column)).fold(0.0, f32::max);
        let allowed_width = allowed_width.max(widest(rows)).max(MIN_GRADIENT_SIZE.x);

        let mut layout = Self { places: Vec::new(), size: Vec2::ZERO, second_column };
        let mut top = 0.0;
        for run in rows.chunk_by(|a, b| a.row.has_swatch() && b.row.has_swatch()) {
            let pitch = widest(run) + COLUMN_GAP;
            let columns = (((allowed_width + COLUMN_GAP) / pitch) as usize).min(run.len() / MIN_SWATCHES_PER_COLUMN);
            for (index, column) in run.chunks(run.len().div_ceil(columns.max(1))).enumerate() {
                let mut place = Vec2::new(index as f32 * pitch, top);
                for row in column {
                    layout.places.push(place);
                    layout.size = layout.size.max(place + Vec2::new(row.width(second_column), row.height()));
                    place.y += row.height() + ROW_GAP;
                }
            }
            top = layout.size.y + ROW_GAP;
        }
        layout
    }
}

impl ShapedRow<'_> {
    fn height(&self) -> f32 {
        let text_height = self.first.size_px.y.max(self.second.size_px.y);
        match self.row {
            OverlayRow::Gap => GROUP_GAP,
            OverlayRow::Gradient(..) => MIN_GRADIENT_SIZE.y + 2.0 * GRADIENT_GAP + text_height,
            OverlayRow::Swatch(..) | OverlayRow::Feature { .. } => text_height.max(SWATCH_SIZE.y + 4.0),
            OverlayRow::Title(_) | OverlayRow::Text(_) | OverlayRow::Pair(..) => text_height,
        }
    }

    fn width(&self, second_column: f32) -> f32 {
        let [first, second] = [self.first.size_px.x, self.second.size_px.x];
        match self.row {
            OverlayRow::Gap | OverlayRow::Title(_) | OverlayRow::Text(_) => first,
            OverlayRow::Pair(..) => second_column + second,
            OverlayRow::Swatch(..) | OverlayRow::Feature { .. } => SWATCH_SIZE.x + SWATCH_GAP + first,
            OverlayRow::Gradient(..) => (first + COLUMN_GAP + second).max(MIN_GRADIENT_SIZE.x),
        }
    }

    fn paint(&self, canvas: &mut Canvas, corner: Vec2, layout: &RowLayout, style: RowStyle) {
        let [strong, plain] = [1.0, TEXT_ALPHA].map(|alpha| Palette::default().text(style.text_size(), alpha));
        let swatch_corner = canvas.snapped(corner + Vec2::Y * (self.height() - SWATCH_SIZE.y) / 2.0);
        match self.row {
            OverlayRow::Gap => {}
            OverlayRow::Title(_) => canvas.write(&self.first, corner, &strong),
            OverlayRow::Text(_) => canvas.write(&self.first, corner, &plain),
            OverlayRow::Pair(..) => {
                canvas.write(&self.first, corner, &strong);
                canvas.write(&self.second, corner + Vec2::X * layout.second_column, &plain);
            }
            OverlayRow::Swatch(colour, _) => swatch::paint_patch(canvas, swatch_corner, *colour),
            OverlayRow::Feature { geometry_type, style, icon, .. } => match geometry_type {
                GeometryType::Points => swatch::paint_point(canvas, swatch_corner, style, icon.as_ref()),
                GeometryType::Lines => swatch::paint_line(canvas, swatch_corner, &style.line_style()),
                GeometryType::Polygon => swatch::paint_area(canvas, swatch_corner, style),
            },
            OverlayRow::Gradient(colours, _) => {
                let bar_size = MIN_GRADIENT_SIZE.with_x(layout.size.x);
                swatch::paint_gradient(canvas, corner + Vec2::Y * GRADIENT_GAP, bar_size, colours);
                let under = corner + Vec2::Y * (bar_size.y + 2.0 * GRADIENT_GAP);
                canvas.write(&self.first, under, &plain);
                canvas.write(&self.second, under + Vec2::X * (bar_size.x - self.second.size_px.x), &plain);
            }
        }
        if self.row.has_swatch() {
            canvas.write(&self.first, corner + Vec2::X * (SWATCH_SIZE.x + SWATCH_GAP), &plain);
        }
    }
}
