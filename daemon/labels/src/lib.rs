//! Chooses which labels show, and where.

mod marker_label;
mod placement;

pub use marker_label::MarkerLabel;
pub use placement::{LabelChoice, LabelId, LabelPlacement, Position};
