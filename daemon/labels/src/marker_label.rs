//! The text of a marker, which comes before all other labels and may move in every frame.

use std::sync::Arc;

use glam::{DVec3, Vec2};

/// A marker's text at one moment.
#[derive(Clone, Debug, PartialEq)]
pub struct MarkerLabel {
    /// It stays the same while the marker moves, and is the same on all of a cluster's nodes.
    pub id: u64,
    /// If it is empty, other texts merely try to keep off the symbol.
    pub text: Arc<str>,
    /// Where the marker is, in Cartesian metres.
    pub point: DVec3,
    /// The text stands beside a symbol of this radius, and other texts keep off it.
    pub symbol_radius_px: f32,
    /// The middle of the symbol, from the point's pixel.
    pub symbol_offset_px: Vec2,
    /// The size of the text, if it is not the default.
    pub size_px: Option<f32>,
    pub opacity: f32,
}
