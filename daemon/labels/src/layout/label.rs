//! A text that has been laid out at a point of the world, ready to be drawn.

use std::sync::Arc;

use glam::{DVec3, Vec2};
use terrain_symbols::{Anchor, ShapedText, SymbolBatchBuilder, TextPaint};

use super::curve::Curve;
use crate::ground::heights::GroundAnchor;
use crate::placement::LabelChoice;
use crate::screen::footprint::LabelBoxes;
use crate::screen::occupancy::AnchoredBoxes;

#[derive(Clone)]
pub struct Label {
    pub choice: LabelChoice,
    pub owner: Owner,
    pub anchor: GroundAnchor,
    pub baseline: Baseline,
    /// They cover the text and its halo.
    pub boxes: LabelBoxes,
    pub text: Arc<ShapedText>,
    pub paint: TextPaint,
}

#[derive(Clone, PartialEq)]
pub enum Owner {
    /// It has the marker's index when the label was placed.
    Marker(usize),
    /// It has the layer's name.
    Layer(String),
}

#[derive(Clone, Copy)]
pub enum Baseline {
    Upright {
        /// The middle of the text, from the anchor.
        centre_px: Vec2,
    },
    Curved {
        /// The direction in the world that the curve's x axis follows.
        direction: DVec3,
        curve: Curve,
    },
}

impl Label {
    #[inline]
    pub fn direction(&self) -> Option<DVec3> {
        match self.baseline {
            Baseline::Upright { .. } => None,
            Baseline::Curved { direction, .. } => Some(direction),
        }
    }

    /// Returns what the label covers when its anchor is drawn at `point`.
    #[inline]
    pub fn boxes_at(&self, point: DVec3) -> AnchoredBoxes<'_> {
        AnchoredBoxes { point, direction: self.direction(), boxes: &self.boxes }
    }

    /// Adds the label's glyphs to a batch, as its item number `item`.
    pub fn add_to(&self, batch: &mut SymbolBatchBuilder, item: u32) {
        let on_ground = Anchor::on_ground(self.anchor.surface, self.anchor.height_m);
        let anchor = Anchor { direction: self.direction(), item, ..on_ground };
        let middle_px = self.text.size_px / 2.0;
        match self.baseline {
            Baseline::Upright { centre_px } => batch.add_text(&anchor, &self.text, centre_px - middle_px, &self.paint),
            Baseline::Curved { curve, .. } => {
                for glyph in &self.text.glyphs {
                    let place = curve.point_at(glyph.cluster_centre_px - middle_px.x);
                    let pivot_px = middle_px.with_x(glyph.cluster_centre_px);
                    batch.add_glyph(&anchor, glyph, pivot_px, place.position, place.tangent.to_angle(), &self.paint);
                }
            }
        }
    }
}
