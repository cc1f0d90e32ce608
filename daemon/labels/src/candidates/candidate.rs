//! One place at which one text could stand, and the order in which such places are tried.

use std::borrow::Cow;
use std::cmp::Reverse;

use crate::features::index::{Site, SiteIndex};
use crate::features::ranking::Importance;
use crate::ground::heights::GroundAnchor;
use crate::ground::path::{Path, PathPoint};
use crate::marker_label::MarkerLabel;
use crate::placement::LabelId;
use crate::scene::LabelLayer;
use crate::style::{Emphasis, LabelStyle, Subject};

pub struct Candidate<'a> {
    pub id: LabelId,
    pub order: Order,
    pub anchor: GroundAnchor,
    pub source: Source<'a>,
    /// The line that the text follows, if it follows one.
    pub path: Option<PathPoint<'a>>,
}

#[derive(Clone, Copy)]
pub enum Source<'a> {
    Marker { index: usize, marker: &'a MarkerLabel },
    Feature { layer: &'a LabelLayer, sites: &'a SiteIndex, site: &'a Site },
    Contour { layer: &'a LabelLayer },
}

/// The lesser is tried first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Order {
    pub rank: Rank,
    /// It orders the candidates of one rank: first by their features, and then the places of one feature.
    pub sequence: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    pub tier: Tier,
    pub layer: Reverse<u32>,
    pub importance: Reverse<Importance>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tier {
    Markers,
    Features,
    Contours,
}

impl<'a> Candidate<'a> {
    pub fn layer(&self) -> Option<&'a LabelLayer> {
        match self.source {
            Source::Marker { .. } => None,
            Source::Feature { layer, .. } | Source::Contour { layer } => Some(layer),
        }
    }

    pub fn text(&self) -> Cow<'a, str> {
        match (self.source, self.path.map(|point| point.path)) {
            (Source::Marker { marker, .. }, _) => Cow::Borrowed(&marker.text),
            (Source::Feature { sites, site, .. }, _) => sites.text(site).into(),
            (Source::Contour { .. }, Some(Path::Contour(contour))) => height_text(contour.height_m).into(),
            (Source::Contour { .. }, _) => Cow::default(),
        }
    }

    pub fn style(&self) -> LabelStyle {
        match self.source {
            Source::Marker { marker, .. } => LabelStyle::of_marker(marker.size_px),
            Source::Feature { layer, site, .. } => LabelStyle::of_layer(layer, site.shape.subject(), site.emphasis),
            Source::Contour { layer } => LabelStyle::of_layer(layer, Subject::Contour, Emphasis::Normal),
        }
    }
}

/// Writes a height to the millimetre, with no trailing zeros and with a true minus sign.
fn height_text(height_m: f64) -> String {
    ((height_m * 1000.0).round() / 1000.0 + 0.0).to_string().replace('-', "\u{2212}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn heights_are_written_without_rounding_noise() {
        assert_eq!([1500.0, 0.1 * 3.0, -0.0, -20.0].map(height_text), ["1500", "0.3", "0", "\u{2212}20"]);
    }
}
