//! The candidates of a vector layer on one dataset.
//!
//! A line is halved again and again while its pieces are long on the screen, and each piece's middle is a candidate.

use std::cmp::Reverse;

use super::candidate::{Candidate, Order, Rank, Source, Tier};
use super::collector::Collector;
use crate::features::index::{Site, SiteIndex, SiteShape};
use crate::features::line_chains::Chain;
use crate::ground::heights::{GridPoint, Ground, GroundAnchor};
use crate::ground::path::{Path, PathPoint};
use crate::placement::LabelId;
use crate::scene::LabelLayer;

/// A line or a polygon that is smaller than this on the screen has no room for any text.
const MIN_FEATURE_PX: f64 = 10.0;
/// Shorter pieces give a winding line more chances of a straight stretch, and take longer to try.
const MIN_PIECE_PX: f64 = 36.0;
/// In a layer with more sites than this, pieces are three times as long. Its equal features are also tried in a random
/// order, since a limit on the labels would otherwise leave out a whole region.
const MANY_SITES: usize = 2000;
const MAX_PIECE_NUMBER: u32 = 1 << 24;

pub struct SiteLayer<'a> {
    pub layer: &'a LabelLayer,
    /// The layer's number, from the bottom up.
    pub number: u32,
    pub dataset: usize,
    pub sites: &'a SiteIndex,
    /// The ids of its labels are derived from this.
    pub id: LabelId,
}

/// A piece of a line. The whole is number 1, and the halves of number `n` are `2n` and `2n + 1`.
#[derive(Clone, Copy)]
struct LinePiece<'a> {
    site: &'a Site,
    chain: &'a Chain,
    number: u32,
    middle_m: f64,
    length_m: f64,
    /// About the height of its middle.
    height_m: f64,
}

impl<'a> SiteLayer<'a> {
    pub fn collect(&self, ground: &mut Ground, collector: &mut Collector<'a>) {
        let wall = collector.wall;
        for site in &self.sites.sites {
            let [low_m, high_m] = site.range_m.map(f64::from);
            let rough = GroundAnchor { surface: site.surface, height_m: low_m.midpoint(high_m) };
            let centre = rough.point(ground.exaggeration);
            let size_m = match &site.shape {
                SiteShape::Point { .. } => None,
                SiteShape::Area { diameter_m, .. } => Some(f64::from(*diameter_m)),
                SiteShape::Line(chain) => Some(chain.length_m()),
            };
            let radius_m = (high_m - low_m) / 2.0 * ground.exaggeration + reach_m(size_m.unwrap_or(0.0), ground);
            let is_too_small = |size_m: f64| size_m < MIN_FEATURE_PX * wall.least_pixel_m(centre, radius_m);
            if !wall.may_show_sphere(centre, radius_m) || size_m.is_some_and(is_too_small) {
                continue;
            }
            if let SiteShape::Line(chain) = &site.shape {
                let length_m = chain.length_m();
                let whole =
                    LinePiece { site, chain, number: 1, middle_m: length_m / 2.0, length_m, height_m: rough.height_m };
                self.collect_along(whole, ground, collector);
            } else if let Some(height_m) = ground.shown_height_m(self.grid_point(site), wall.detail_m(centre)) {
                collector.add(self.candidate(site, site.number, GroundAnchor { height_m, ..rough }));
            }
        }
    }

    fn grid_point(&self, site: &Site) -> GridPoint {
        GridPoint { dataset: self.dataset, position: site.position }
    }

    fn collect_along(&self, piece: LinePiece<'a>, ground: &mut Ground, collector: &mut Collector<'a>) {
        let wall = collector.wall;
        let at = GridPoint { dataset: self.dataset, position: piece.chain.position_at(piece.middle_m) };
        let rough = GroundAnchor { surface: ground.surface_point(at), height_m: piece.height_m };
        let height_m = ground.shown_height_m(at, wall.detail_m(rough.point(ground.exaggeration)));
        let anchor = GroundAnchor { height_m: height_m.unwrap_or(piece.height_m), ..rough };
        let centre = anchor.point(ground.exaggeration);
        let radius_m = reach_m(piece.length_m, ground);
        if !wall.may_show_sphere(centre, radius_m) {
            return;
        }
        let min_length_px = if self.has_many_sites() { 3.0 * MIN_PIECE_PX } else { MIN_PIECE_PX };
        if height_m.is_some() && (piece.number == 1 || piece.length_m >= min_length_px * wall.pixel_m(centre)) {
            let path = PathPoint { at, path: Path::Line { chain: piece.chain, distance_m: piece.middle_m } };
            collector.add(Candidate { path: Some(path), ..self.candidate(piece.site, piece.number, anchor) });
        }
        let length_m = piece.length_m / 2.0;
        if piece.number < MAX_PIECE_NUMBER && length_m >= min_length_px * wall.nearest_pixel_m(centre, radius_m) {
            for half in [0, 1] {
                let middle_m = piece.middle_m + (f64::from(half) - 0.5) * length_m;
                let number = 2 * piece.number + half;
                self.collect_along(
                    LinePiece { number, middle_m, length_m, height_m: anchor.height_m, ..piece },
                    ground,
                    collector,
                );
            }
        }
    }

    fn has_many_sites(&self) -> bool {
        self.sites.sites.len() > MANY_SITES
    }

    /// `place` numbers the candidates of one feature.
    fn candidate(&self, site: &'a Site, place: u32, anchor: GroundAnchor) -> Candidate<'a> {
        let feature_id = self.id.child(site.feature.into());
        let feature_order = if self.has_many_sites() { feature_id.0 >> 32 } else { site.feature.into() };
        let rank = Rank { tier: Tier::Features, layer: Reverse(self.number), importance: Reverse(site.importance) };
        Candidate {
            id: feature_id.child(u64::from(site.number) << 32 | u64::from(place)),
            order: Order { rank, sequence: feature_order << 32 | u64::from(place) },
            anchor,
            source: Source::Feature { layer: self.layer, sites: self.sites, site },
            path: None,
        }
    }
}

/// Returns how far from its middle a line of some length reaches, with room for the ground's slope.
fn reach_m(length_m: f64, ground: &Ground) -> f64 {
    length_m / 2.0 * ground.exaggeration.clamp(0.5, 4.0).hypot(1.0)
}
