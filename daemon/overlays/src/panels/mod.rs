//! The kinds of panel, and how each is painted.

mod canvas;
mod image;
mod north_arrow;
mod palette;
mod rows;
mod scale_bar;
mod spec;
mod swatch;
mod text;

pub use canvas::{PaintedPanel, Shaping};
pub use image::ImagePanel;
pub use north_arrow::NorthArrow;
pub use palette::Palette;
pub use rows::{RowPanel, RowStyle};
pub use scale_bar::ScaleBar;
pub use spec::{Panel, PanelSpec};
pub use text::TextPanel;
