//! Paints a title with its text, or a caption, wrapped to a width that is easy to read.

use glam::Vec2;
use terrain_symbols::{FontFace, TextAlign, TextStyle};

use super::canvas::{Canvas, PLATE_RADIUS, PaintContext};
use super::palette::Palette;

/// The default sizes of a text that stands alone, of one under a title, and of a title.
const LONE_TEXT_SIZE: f32 = 17.0;
const SUBTITLE_SIZE: f32 = 13.5;
const TITLE_SIZE: f32 = 24.0;
/// A line is at most this share of the area's width, in the middle of an edge and at a corner.
const MIDDLE_WIDTH_SHARE: f32 = 0.58;
const CORNER_WIDTH_SHARE: f32 = 0.42;
/// On a narrow screen a line may still be this many ems long.
const MIN_LINE_EMS: f32 = 16.0;
/// The text is cut where the panel would take more than this share of the area's height.
const MAX_HEIGHT_SHARE: f32 = 0.6;
/// No font's lines are farther apart than this many ems.
const MAX_LINE_EMS: f32 = 1.4;
/// The padding, in ems of the text or of a lone title.
const PADDING_EMS: Vec2 = Vec2::new(0.95, 0.6);
/// A text under a title has this share of the ink's alpha.
const SUBTITLE_ALPHA: f32 = 0.86;

#[derive(Clone, PartialEq)]
pub struct TextPanel {
    pub title: String,
    pub text: String,
    /// The size of the text, or of a title that has none.
    pub size: Option<f32>,
    /// Where the panel and its lines lie, from 0 at the left to 1 at the right.
    pub across: f32,
    pub palette: Palette,
}

impl TextPanel {
    pub fn paint(&self, context: &PaintContext) -> Canvas {
        let has_title = !self.title.trim().is_empty();
        let has_text = !self.text.trim().is_empty();
        let max_size = context.area.min_element() / 3.0;
        let default_size = if !has_text {
            TITLE_SIZE
        } else if has_title {
            SUBTITLE_SIZE
        } else {
            LONE_TEXT_SIZE
        };
        let size = self.size.unwrap_or(default_size).min(max_size);
        let title_size = (size * TITLE_SIZE / default_size).min(max_size);
        let padding_ems = if self.palette.has_plate() { PADDING_EMS } else { Vec2::splat(0.15) };
        let padding = padding_ems * if has_title { title_size * LONE_TEXT_SIZE / TITLE_SIZE } else { size };

        let width_share = if self.across == 0.5 { MIDDLE_WIDTH_SHARE } else { CORNER_WIDTH_SHARE };
        let max_width = (context.area.x * width_share).max(size * MIN_LINE_EMS).min(context.area.x) - 2.0 * padding.x;
        let max_height = context.area.y * MAX_HEIGHT_SHARE - 2.0 * padding.y;
        let title_room = Vec2::new(max_width, if has_text { max_height / 2.0 } else { max_height });
        let title_style = TextStyle { face: FontFace::Bold, ..self.style(title_size, title_room) };
        let title = if has_title { context.shape(&self.title, &title_style) } else { Default::default() };
        let text_style = self.style(size, Vec2::new(max_width, max_height - title.size_px.y));
        let text = if has_text { context.shape(&self.text, &text_style) } else { Default::default() };

        let gap = if has_title && has_text { size * 0.2 } else { 0.0 };
        let content = Vec2::new(title.size_px.x.max(text.size_px.x), title.size_px.y + gap + text.size_px.y);
        let mut canvas = context.canvas((content + 2.0 * padding).min(context.area));
        canvas.plate(self.palette, PLATE_RADIUS);
        let place = |width: f32, top: f32| padding + Vec2::new((content.x - width) * self.across, top);
        canvas.write(&title, place(title.size_px.x, 0.0), &self.palette.text(title_size, 1.0));
        let text_paint = self.palette.text(size, if has_title { SUBTITLE_ALPHA } else { 1.0 });
        canvas.write(&text, place(text.size_px.x, title.size_px.y + gap), &text_paint);
        canvas
    }

    fn style(&self, size: f32, room: Vec2) -> TextStyle {
        let align = match self.across {
            0.0 => TextAlign::Left,
            1.0 => TextAlign::Right,
            _ => TextAlign::Centre,
        };
        TextStyle {
            max_width_px: Some(room.x.max(size)),
            align,
            max_chars: usize::MAX,
            max_lines: ((room.y / (size * MAX_LINE_EMS)) as usize).max(1),
            ..TextStyle::new(size)
        }
    }
}

/// Paints a name on one line, as large as fits a fifth of the area's height.
pub fn paint_screen_name(name: &str, context: &PaintContext) -> Canvas {
    let style = |size: f32| TextStyle { face: FontFace::Bold, ..TextStyle::new(size) };
    let width_ems = context.shape(name, &style(LONE_TEXT_SIZE)).size_px.x / LONE_TEXT_SIZE;
    let size = (context.area.y / 5.0).min(context.area.x / (width_ems + 2.0 * PADDING_EMS.y));
    let text = context.shape(name, &style(size));
    let padding = Vec2::new(PADDING_EMS.y, 0.3) * size;
    let mut canvas = context.canvas(text.size_px + 2.0 * padding);
    canvas.plate(Palette::default(), 2.0 * PLATE_RADIUS);
    canvas.write(&text, padding, &Palette::default().text(size, 1.0));
    canvas
}
