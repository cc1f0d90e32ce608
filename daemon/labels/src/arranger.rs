//! Tries candidates one by one, and gives each a place if it is in sight and has room.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use glam::{DVec3, Vec2};
use terrain_symbols::{Fonts, ShapedText};

use crate::candidates::candidate::{Candidate, Source};
use crate::features::index::SiteShape;
use crate::ground::heights::Ground;
use crate::ground::line_of_sight::{SightLine, is_in_sight};
use crate::ground::path::PathPoint;
use crate::layout::along_path::PathText;
use crate::layout::beside_point::{AREA_POSITIONS, POINT_POSITIONS, text_box};
use crate::layout::label::{Baseline, Label, Owner};
use crate::placement::{LabelChoice, Position};
use crate::scene::SwipeSide;
use crate::screen::footprint::LabelBox;
use crate::screen::occupancy::{AnchoredBoxes, Occupancy};
use crate::screen::surface::{Fit, Surface};
use crate::screen::wall::Wall;
use crate::style::LabelStyle;

/// A polygon gets a label if it looks this much as wide as the label.
const MIN_AREA_WIDTH: f32 = 0.45;
/// The least distance between two labels with the same text along lines.
const MIN_REPEAT_EM: f32 = 26.0;
/// The least distance between the heights of any two contours.
const MIN_CONTOUR_SPACING_EM: f32 = 5.0;
/// With more points than this in view, no text tries to keep off their symbols.
const MAX_AVOIDED_SYMBOLS: usize = 12_000;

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
    fn position(self) -> Option<Position> {
        match self {
            Self::New => None,
            Self::Shown(position) | Self::Granted(position) => Some(position),
        }
    }

    /// Returns the space that it needs round its text.
    fn gap_px(self) -> f32 {
        if self == Self::New { 9.0 } else { 5.0 }
    }

    /// Returns how far below a ridge its anchor may be, in the cells in which heights are read.
    fn sight_tolerance(self) -> f64 {
        if self == Self::New { 1.0 } else { 2.5 }
    }
}

/// A candidate that is being tried.
struct Attempt<'a, 'c> {
    candidate: &'c Candidate<'a>,
    claim: Claim,
    point: DVec3,
    surface: &'a Surface,
    style: LabelStyle,
}

impl Attempt<'_, '_> {
    fn upright<'b>(&self, label_box: &'b LabelBox) -> AnchoredBoxes<'b> {
        AnchoredBoxes { point: self.point, direction: None, boxes: std::slice::from_ref(label_box) }
    }

    fn swipe_side(&self) -> SwipeSide {
        self.candidate.layer().map_or(SwipeSide::Both, |layer| layer.swipe)
    }

    fn is_granted(&self) -> bool {
        matches!(self.claim, Claim::Granted(_))
    }

    fn size_with_halo_px(&self, text: &ShapedText) -> Vec2 {
        text.size_px + 2.0 * self.style.paint.halo_px
    }

    fn into_label(self, position: Position, baseline: Baseline, boxes: Vec<LabelBox>, text: Arc<ShapedText>) -> Label {
        let Candidate { id, anchor, source, .. } = *self.candidate;
        let owner = match source {
            Source::Marker { index, .. } => Owner::Marker(index),
            Source::Feature { layer, .. } | Source::Contour { layer } => Owner::Layer(layer.name.clone()),
        };
        Label { choice: LabelChoice { id, position }, owner, anchor, baseline, boxes, text, paint: self.style.paint }
    }
}

/// One polygon among those of all layers.
#[derive(PartialEq, Eq, Hash)]
struct AreaKey {
    sites_address: usize,
    feature: u32,
}

pub struct Arranger<'a> {
    wall: &'a Wall,
    ground: Ground<'a>,
    fonts: &'a Fonts,
    /// The overlays, and the texts and symbols of the labels so far.
    taken: Occupancy<'a>,
    /// The symbols of all points, which texts keep off if they can.
    symbols: Occupancy<'a>,
    /// The anchors of the texts along lines so far.
    repeats: HashMap<String, Vec<DVec3>>,
    labelled_areas: HashSet<AreaKey>,
}

impl<'a> Arranger<'a> {
    pub fn new(wall: &'a Wall, ground: Ground<'a>, fonts: &'a Fonts, candidates: &[Candidate]) -> Self {
        let mut symbols = Occupancy::new(wall);
        let points = || candidates.iter().filter_map(|candidate| Some((candidate, symbol_box(candidate)?)));
        if points().count() <= MAX_AVOIDED_SYMBOLS {
            for (candidate, symbol) in points() {
                // The square inside a disc leaves room for the disc's own text at its corners.
                let boxes = &[LabelBox { half_size: symbol.half_size * 0.65, ..symbol }];
                symbols.take(AnchoredBoxes {
                    point: candidate.anchor.point(ground.exaggeration),
                    direction: None,
                    boxes,
                });
            }
        }
        let taken = Occupancy::new(wall).with_overlays();
        Self { wall, ground, fonts, taken, symbols, repeats: HashMap::default(), labelled_areas: HashSet::default() }
    }

    /// Returns the candidate's label if it gets a place, which is then taken.
    pub fn place(&mut self, candidate: &Candidate<'a>, claim: Claim) -> Option<Label> {
        let point = candidate.anchor.point(self.ground.exaggeration);
        let symbol = symbol_box(candidate);
        // In a crowded picture this rejects most candidates, before anything costly is done for them.
        let core = [symbol.unwrap_or(LabelBox::upright(Vec2::ZERO, Vec2::splat(4.0)))];
        let core = AnchoredBoxes { point, direction: None, boxes: &core };
        let is_marker = matches!(candidate.source, Source::Marker { .. });
        if !is_marker && !matches!(claim, Claim::Granted(_)) && !self.taken.is_free(core, 0.0) {
            return None;
        }
        let surface = &self.wall.surfaces[self.wall.surface_showing(point)?];
        let attempt = Attempt { candidate, claim, point, surface, style: candidate.style() };
        let label = match (symbol, candidate.path) {
            (Some(symbol), _) => self.place_beside(attempt, symbol)?,
            (None, Some(middle)) => self.place_along(attempt, middle)?,
            (None, None) => self.place_inside(attempt)?,
        };
        self.taken.take(label.boxes_at(point));
        if symbol.is_some() {
            self.taken.take(core);
        }
        Some(label)
    }

    fn place_beside(&mut self, attempt: Attempt<'a, '_>, symbol: LabelBox) -> Option<Label> {
        let text = self.shape_if_in_sight(&attempt)?;
        let size_px = attempt.size_with_halo_px(&text);
        let (position, label_box) =
            self.best_position(&attempt, &POINT_POSITIONS, |position| text_box(symbol, size_px, position))?;
        Some(attempt.into_label(position, Baseline::Upright { centre_px: label_box.centre }, vec![label_box], text))
    }

    fn place_inside(&mut self, attempt: Attempt<'a, '_>) -> Option<Label> {
        let Source::Feature { sites, site, .. } = attempt.candidate.source else { return None };
        let SiteShape::Area { diameter_m, clearance_m } = site.shape else { return None };
        let key = AreaKey { sites_address: std::ptr::from_ref(sites).addr(), feature: site.feature };
        if self.labelled_areas.contains(&key) {
            return None;
        }
        let text = self.shape_if_in_sight(&attempt)?;
        let size_px = attempt.size_with_halo_px(&text);

        let to_eye = (attempt.surface.eye_for(attempt.point) - attempt.point).normalize();
        let foreshortening = to_eye.dot(site.surface.up).abs().max(0.05).sqrt();
        let px_per_m = (foreshortening / self.wall.pixel_m(attempt.point)) as f32
            * if attempt.claim == Claim::New { 1.0 } else { 1.25 };
        let clearance_px = clearance_m * px_per_m;
        // A spare site is nearer to the edge than the best, so it must have room itself.
        let room_px = if site.number == 0 { diameter_m * px_per_m } else { 1.5 * clearance_px };
        if room_px < MIN_AREA_WIDTH * size_px.x && !attempt.is_granted() {
            return None;
        }
        let box_at = |position| text_box(LabelBox::upright(Vec2::ZERO, Vec2::ZERO), size_px, position);
        let stays_inside = |position: &Position| 1.5 * box_at(*position).centre.length() <= clearance_px;
        let positions: Vec<Position> = AREA_POSITIONS.into_iter().filter(stays_inside).collect();
        let (position, label_box) = self.best_position(&attempt, &positions, box_at)?;
        self.labelled_areas.insert(key);
        Some(attempt.into_label(position, Baseline::Upright { centre_px: label_box.centre }, vec![label_box], text))
    }

    fn place_along(&mut self, attempt: Attempt<'a, '_>, middle: PathPoint<'a>) -> Option<Label> {
        let Attempt { point, surface, claim, .. } = attempt;
        let em_px = attempt.style.text.size_px;
        let name = attempt.candidate.text();
        let is_contour = matches!(attempt.candidate.source, Source::Contour { .. });
        let is_crowded = self.is_repeated(&attempt, &name, MIN_REPEAT_EM * em_px)
            || (is_contour && self.is_repeated(&attempt, "", MIN_CONTOUR_SPACING_EM * em_px));
        if is_crowded && !attempt.is_granted() {
            return None;
        }
        let text = self.shape_if_in_sight(&attempt)?;
        let pixel_m = self.wall.pixel_m(point);
        let detail_m = self.wall.detail_m(point);
        let path_text = PathText { surface, middle, point, pixel_m, detail_m, width_px: text.size_px.x, em_px };
        let layout = path_text.lay_out(&mut self.ground, claim.position())?;
        let boxes = layout.curve.boxes(attempt.size_with_halo_px(&text), em_px);
        let shape = AnchoredBoxes { point, direction: Some(layout.direction), boxes: &boxes };
        let has_place = attempt.is_granted()
            || (self.taken.is_free(shape, claim.gap_px())
                && (claim != Claim::New || shape.fit_on(self.wall, attempt.swipe_side()) == Fit::Whole)
                && layout.ends.iter().all(|&end| self.is_in_sight(&attempt, end)));
        if !has_place {
            return None;
        }
        self.repeats.entry(name.into_owned()).or_default().push(point);
        if is_contour {
            // No label has an empty text, so that stands for the heights of all contours.
            self.repeats.entry(String::new()).or_default().push(point);
        }
        let baseline = Baseline::Curved { direction: layout.direction, curve: layout.curve };
        Some(attempt.into_label(layout.position, baseline, boxes, text))
    }

    fn is_repeated(&self, attempt: &Attempt, text: &str, min_distance_px: f32) -> bool {
        let min_distance_px = min_distance_px * if attempt.claim == Claim::New { 1.0 } else { 0.7 };
        let Some(own_px) = attempt.surface.project(attempt.point) else { return false };
        let others_px =
            self.repeats.get(text).into_iter().flatten().filter_map(|&other| attempt.surface.project(other));
        others_px.map(|other_px| other_px.distance(own_px)).any(|distance_px| distance_px < min_distance_px)
    }

    /// Returns the free position that lies best on the screens. A label that shows keeps its own while that is free.
    fn best_position(
        &self,
        attempt: &Attempt,
        positions: &[Position],
        box_at: impl Fn(Position) -> LabelBox,
    ) -> Option<(Position, LabelBox)> {
        let is_free =
            |label_box: &LabelBox, claim: Claim| self.taken.is_free(attempt.upright(label_box), claim.gap_px());
        if let Some(position) = attempt.claim.position()
            && (attempt.is_granted() || is_free(&box_at(position), attempt.claim))
        {
            return Some((position, box_at(position)));
        }
        let mut best: Option<(Fit, Position)> = None;
        for &position in positions {
            let label_box = box_at(position);
            if !is_free(&label_box, Claim::New) {
                continue;
            }
            let shape = attempt.upright(&label_box);
            let symbol_fit = if self.symbols.is_free(shape, 0.0) { Fit::Whole } else { Fit::OverSymbol };
            let fit = shape.fit_on(self.wall, attempt.swipe_side()).max(symbol_fit);
            // A text of more than half the picture may fit nowhere, and is better cut than missing.
            let may_be_cut = (label_box.half_size * 4.0).cmpgt(attempt.surface.size_px).any();
            if (fit != Fit::Cut || may_be_cut) && best.is_none_or(|(best_fit, _)| fit < best_fit) {
                best = Some((fit, position));
            }
            if fit == Fit::Whole {
                break;
            }
        }
        best.map(|(_, position)| (position, box_at(position)))
    }

    fn shape_if_in_sight(&mut self, attempt: &Attempt) -> Option<Arc<ShapedText>> {
        let text = attempt.candidate.text();
        if text.is_empty() || !self.is_in_sight(attempt, attempt.point) {
            return None;
        }
        Some(self.fonts.shape(&text, &attempt.style.text)).filter(|shaped| !shaped.glyphs.is_empty())
    }

    fn is_in_sight(&mut self, attempt: &Attempt, target: DVec3) -> bool {
        let tolerance_m = attempt.claim.sight_tolerance() * self.wall.detail_m(target);
        let line = SightLine { target, eye: attempt.surface.eye_for(target), tolerance_m };
        attempt.is_granted() || is_in_sight(&mut self.ground, self.wall, line)
    }
}

/// Returns the box of the symbol that a marker's or a point's text stands beside.
fn symbol_box(candidate: &Candidate) -> Option<LabelBox> {
    let (centre, radius_px) = match candidate.source {
        Source::Marker { marker, .. } => (marker.symbol_offset_px, marker.symbol_radius_px),
        Source::Feature { site, .. } => match site.shape {
            SiteShape::Point { symbol_centre_px, symbol_radius_px } => (symbol_centre_px, symbol_radius_px),
            SiteShape::Area { .. } | SiteShape::Line(_) => return None,
        },
        Source::Contour { .. } => return None,
    };
    Some(LabelBox::upright(centre, Vec2::splat(radius_px.max(1.0))))
}
