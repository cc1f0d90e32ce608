//! Tells the dropouts at a raster's edge from its real outline.
//!
//! A dropout is a void where a sensor failed, as radar does on steep slopes. Left open, it cuts ridges into shreds that
//! hang in the sky. Unlike a collar, a sea or a clipped area, it is small, steep, ragged and mostly surrounded by
//! ground. The thresholds are chosen from the voids of SRTM tiles in the Alps and the Himalaya.

use super::connectivity::Void;
use super::scan::VoidScan;
use super::shape::VoidShape;

/// If voids take up more than this share of the footprint's outline, the data is clipped or has a collar.
const COLLAR_OUTLINE_SHARE: f64 = 0.75;
/// The most samples in a dropout for each sample of ground in the raster.
const MAX_AREA_SHARE: f64 = 1.0 / 3.0;
/// The most of the footprint's outline that the mouth of a dropout without islands takes up.
const MAX_MOUTH_SHARE: f64 = 0.125;
/// The least that a dropout's rim rises, for each metre of the diagonal of its bounding box. A lake's shore is level.
const MIN_RIM_SLOPE: f64 = 0.05;
/// A rim whose lowest point is this near to sea level is a coast, whatever cliffs it has.
const COAST_HEIGHT_M: f32 = 10.0;
/// A void is mostly surrounded by ground if its rim is this many times as long as its mouth.
const SURROUNDED_RIM_PER_MOUTH: u64 = 2;
/// A void that is this many times as wide as its mouth only touches the edge.
const TOUCHING_WIDTH_PER_MOUTH: u64 = 3;
/// A void of fewer samples is too small to leave shreds, unless it has an island.
const MIN_SAMPLES: u64 = 64;
/// In a raster that has dropouts, the voids of up to this many samples are dropouts too, even if they are smooth.
const MAX_SMOOTH_SAMPLES: u64 = 300;
/// This many specks of ground show a dropout even where it lies open along a whole side. One may be a real islet.
const MIN_SPECKS: u64 = 3;
/// The longest mean outline of islands that are specks.
const MAX_SPECK_EDGES: u64 = 32;

/// What some voids open into.
#[derive(Clone, Copy, PartialEq)]
pub enum Opening {
    /// The area that no file covers.
    Edge,
    /// A wide void that stays open. They must then be told from the bays of a clipped area, so the rule is stricter.
    Collar,
}

/// The rule for one raster.
pub struct DropoutRule<'a> {
    pub scan: &'a VoidScan,
    /// The longer side of a cell.
    pub cell_m: f64,
}

impl DropoutRule<'_> {
    /// Returns the dropouts among all the voids that have this kind of opening.
    pub fn select(&self, mut voids: Vec<Void>, opening: Opening) -> Vec<Void> {
        let mouth_edges: u64 = voids.iter().map(|void| void.shape.mouth_edges).sum();
        if opening == Opening::Edge && mouth_edges as f64 > COLLAR_OUTLINE_SHARE * self.scan.footprint_edges as f64 {
            return Vec::new();
        }
        voids.retain(|void| self.is_on_inland_slopes(&void.shape));
        let has_dropouts = voids.iter().any(|void| self.makes_shreds(&void.shape, opening));
        let is_minor_dropout =
            |shape: &VoidShape| has_dropouts && shape.sample_count <= MAX_SMOOTH_SAMPLES && is_mostly_surrounded(shape);
        voids.retain(|void| self.makes_shreds(&void.shape, opening) || is_minor_dropout(&void.shape));
        voids
    }

    fn is_on_inland_slopes(&self, shape: &VoidShape) -> bool {
        let [lowest_m, highest_m] = shape.rim_range_m;
        let diagonal_m = shape.size().as_dvec2().length() * self.cell_m;
        shape.sample_count as f64 <= MAX_AREA_SHARE * self.scan.ground_samples as f64
            && f64::from(highest_m - lowest_m) >= MIN_RIM_SLOPE * diagonal_m
            && lowest_m.abs() > COAST_HEIGHT_M
    }

    /// Returns whether a void cuts pieces off the ground, or leaves tongues or bridges of it.
    fn makes_shreds(&self, shape: &VoidShape, opening: Opening) -> bool {
        let islands = shape.island_count();
        let has_specks = islands >= MIN_SPECKS && shape.excess_edges() <= MAX_SPECK_EDGES * islands;
        if has_specks || (islands > 0 && is_mostly_surrounded(shape)) {
            return true;
        }
        let is_large_enough = shape.sample_count >= MIN_SAMPLES;
        let has_small_mouth = shape.mouth_edges as f64 <= MAX_MOUTH_SHARE * self.scan.footprint_edges as f64;
        let only_touches_edge = opening == Opening::Edge && is_hole_with_small_mouth(shape);
        is_large_enough && has_small_mouth && (is_ragged(shape, opening) || only_touches_edge)
    }
}

fn is_mostly_surrounded(shape: &VoidShape) -> bool {
    shape.rim_edges >= SURROUNDED_RIM_PER_MOUTH * shape.mouth_edges
}

fn is_ragged(shape: &VoidShape, opening: Opening) -> bool {
    let excess_share = shape.excess_edges() as f64 / shape.box_edges() as f64;
    match opening {
        Opening::Edge => excess_share >= 0.05 && is_mostly_surrounded(shape),
        Opening::Collar => excess_share >= 0.2 && shape.rim_edges >= 2 * SURROUNDED_RIM_PER_MOUTH * shape.mouth_edges,
    }
}

/// Returns whether a void is compact and much wider than its mouth, unlike a bay or a channel.
fn is_hole_with_small_mouth(shape: &VoidShape) -> bool {
    let size = shape.size().as_u64vec2();
    let is_compact = 3 * shape.sample_count >= size.element_product();
    is_compact && size.min_element() >= TOUCHING_WIDTH_PER_MOUTH * shape.mouth_edges
}
