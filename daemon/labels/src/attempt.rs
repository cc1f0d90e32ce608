//! One candidate's try for a place, and the terms on which it gets one.

use std::sync::Arc;

use glam::{DVec3, Vec2};
use terrain_symbols::ShapedText;

use crate::candidates::candidate::{Candidate, Source};
use crate::layout::label::{Baseline, Label, Owner};
use crate::placement::{LabelChoice, Position};
use crate::scene::SwipeSide;
use crate::screen::footprint::{LabelBox, LabelBoxes};
use crate::screen::occupancy::AnchoredBoxes;
use crate::screen::surface::Surface;
use crate::style::LabelStyle;

/// What a candidate has a claim to.
#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    /// It does not show yet.
    New,
    /// It shows in this position, and stays on easier terms. That is the hysteresis which keeps it from flickering.
    Shown(Position),
    /// A cluster's leader has given it this position.
    Granted(Position),
}

impl Claim {
    pub fn position(self) -> Option<Position> {
        match self {
            Self::New => None,
            Self::Shown(position) | Self::Granted(position) => Some(position),
        }
    }

    /// Returns the space that it needs round its text.
    pub fn gap_px(self) -> f32 {
        if self == Self::New { 9.0 } else { 5.0 }
    }

    /// Returns the share of a least size or distance that it must have.
    pub fn strictness(self) -> f32 {
        if self == Self::New { 1.0 } else { 0.75 }
    }

    /// Returns how far below a ridge its anchor may be, in the cells in which heights are read.
    pub fn sight_tolerance(self) -> f64 {
        if self == Self::New { 0.6 } else { 2.0 }
    }
}

/// A candidate that is being tried.
pub struct Attempt<'a, 'c> {
    pub candidate: &'c Candidate<'a>,
    pub claim: Claim,
    pub point: DVec3,
    pub surface: &'a Surface,
    pub style: LabelStyle,
}

impl Attempt<'_, '_> {
    pub fn upright<'b>(&self, label_box: &'b LabelBox) -> AnchoredBoxes<'b> {
        AnchoredBoxes { point: self.point, direction: None, boxes: std::slice::from_ref(label_box) }
    }

    pub fn swipe_side(&self) -> SwipeSide {
        self.candidate.layer().map_or(SwipeSide::Both, |layer| layer.swipe)
    }

    pub fn is_granted(&self) -> bool {
        matches!(self.claim, Claim::Granted(_))
    }

    pub fn size_with_halo_px(&self, text: &ShapedText) -> Vec2 {
        text.size_px + 2.0 * self.style.paint.halo_px
    }

    pub fn into_label(self, position: Position, baseline: Baseline, boxes: LabelBoxes, text: Arc<ShapedText>) -> Label {
        let Candidate { id, anchor, source, .. } = *self.candidate;
        let owner = match source {
            Source::Marker { index, .. } => Owner::Marker(index),
            Source::Feature { layer, .. } | Source::Contour { layer } => Owner::Layer(layer.name.clone()),
        };
        Label { choice: LabelChoice { id, position }, owner, anchor, baseline, boxes, text, paint: self.style.paint }
    }
}
