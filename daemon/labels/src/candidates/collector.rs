//! Gathers the candidates that are in view, up to a limit.

use std::cmp::Reverse;

use glam::DVec3;
use terrain::geo::world::SurfacePoint;

use super::candidate::{Candidate, Order, Rank, Source, Tier};
use crate::ground::heights::GroundAnchor;
use crate::marker_label::MarkerLabel;
use crate::placement::LabelId;
use crate::scene::LabelLayer;
use crate::screen::wall::Wall;

/// With more in view, the least important are not tried.
const MAX_CANDIDATES: usize = 100_000;

pub struct Collector<'a> {
    pub wall: &'a Wall,
    exaggeration: f64,
    candidates: Vec<Candidate<'a>>,
}

impl<'a> Collector<'a> {
    pub fn new(wall: &'a Wall, exaggeration: f64) -> Self {
        Self { wall, exaggeration, candidates: Vec::new() }
    }

    pub fn add_markers(&mut self, markers: &'a [MarkerLabel]) {
        for (index, marker) in markers.iter().enumerate() {
            let rank = Rank { tier: Tier::Markers, layer: Reverse(0), importance: Reverse::default() };
            self.add(Candidate {
                id: LabelId(marker.id),
                order: Order { rank, sequence: index as u64 },
                anchor: GroundAnchor { surface: SurfacePoint { ground: marker.point, up: DVec3::Z }, height_m: 0.0 },
                source: Source::Marker { index, marker },
                path: None,
            });
        }
    }

    /// Keeps a candidate if its anchor is in or near a picture, where its layer shows.
    pub fn add(&mut self, candidate: Candidate<'a>) {
        let point = candidate.anchor.point(self.exaggeration);
        let Some(surface) = self.wall.surface_near(point) else { return };
        let shows_layer = |layer: &LabelLayer| {
            let [min_m, max_m] = layer.pixel_range_m;
            (min_m..=max_m).contains(&surface.drawn_pixel_m(point))
                && surface.project(point).is_some_and(|px| surface.is_on_side(layer.swipe, px.x))
        };
        if candidate.layer().is_none_or(shows_layer) {
            self.candidates.push(candidate);
        }
        if self.candidates.len() > MAX_CANDIDATES + MAX_CANDIDATES / 4 {
            self.candidates.select_nth_unstable_by_key(MAX_CANDIDATES, |candidate| (candidate.order, candidate.id));
            self.candidates.truncate(MAX_CANDIDATES);
        }
    }

    /// Returns the candidates in no particular order.
    pub fn finish(self) -> Vec<Candidate<'a>> {
        self.candidates
    }
}
