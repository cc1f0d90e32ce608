//! All that decides the image of a panel.

use std::sync::Arc;

use glam::Vec2;
use terrain_symbols::Fonts;

use super::canvas::{PaintContext, PaintedPanel, Shaping};
use super::image::ImagePanel;
use super::north_arrow::NorthArrow;
use super::rows::RowPanel;
use super::scale_bar::ScaleBar;
use super::text::{self, TextPanel};

#[derive(Clone, PartialEq)]
pub enum Panel {
    Rows(RowPanel),
    Text(TextPanel),
    Image(ImagePanel),
    NorthArrow(NorthArrow),
    ScaleBar(ScaleBar),
    /// A name that is written as large as fits.
    ScreenName(String),
}

#[derive(Clone, PartialEq)]
pub struct PanelSpec {
    pub panel: Panel,
    /// The image's pixels to a unit, across and down.
    pub scale: Vec2,
    /// The size of the area that the panel must fit.
    pub area: Vec2,
    pub fonts: Arc<Fonts>,
}

impl PanelSpec {
    pub fn paint(&self, shaping: Shaping) -> PaintedPanel {
        let context = PaintContext { scale: self.scale, area: self.area, fonts: &self.fonts, shaping };
        let canvas = match &self.panel {
            Panel::Rows(rows) => rows.paint(&context),
            Panel::Text(text) => text.paint(&context),
            Panel::Image(image) => image.paint(&context),
            Panel::NorthArrow(arrow) => arrow.paint(&context),
            Panel::ScaleBar(bar) => bar.paint(&context),
            Panel::ScreenName(name) => text::paint_screen_name(name, &context),
        };
        canvas.finish()
    }
}
