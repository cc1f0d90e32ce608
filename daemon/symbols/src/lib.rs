//! Text, icons and discs that keep their size on the screen, with no GPU code.
//!
//! `Fonts` shapes text. A `ShapedText` is drawn into an image for an overlay, or added to a `SymbolBatch`, which the
//! renderer draws at points of the world. Lengths are pixels of a style, with x to the right and y down. Colours are
//! sRGB and alpha, not premultiplied. The only files that this crate opens are the system's fonts.

mod batch;
mod distance_field;
mod facing;
mod ground_heights;
mod icon;
mod outline;
mod text;

pub use batch::anchor::{Anchor, ItemState};
pub use batch::atlas::{AtlasKind, Sprite};
pub use batch::builder::{ShapePaint, SymbolBatchBuilder};
pub use batch::instances::{InstanceRun, SymbolBatch, SymbolInstance, SymbolKind, split_position};
pub use facing::{Facing, FacingScreen};
pub use ground_heights::ground_heights;
pub use icon::built_in::BuiltInIcon;
pub use icon::choice::Icon;
pub use icon::decoding::Image;
pub use text::fonts::Fonts;
pub use text::shaped::{PlacedGlyph, ShapedText, TextPaint};
pub use text::style::{FontFace, TextAlign, TextStyle};
