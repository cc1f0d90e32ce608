//! The text of a marker, which comes before all other labels and may move in every frame.

use std::sync::Arc;

use glam::DVec3;

/// A marker's text at one moment.
#[derive(Clone, Debug, PartialEq)]
pub struct MarkerLabel {
    /// It stays the same while the marker moves, and is the same on all of a cluster's nodes.
    pub id: u64,
    pub text: Arc<str>,
    /// The middle of the marker's symbol, in Cartesian metres.
    pub point: DVec3,
    /// The text stands beside a symbol of this radius, and other texts keep off it.
    pub symbol_radius_px: f32,
    /// The size of the text, if it is not the default.
    pub size_px: Option<f32>,
    pub opacity: f32,
}
