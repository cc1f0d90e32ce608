//! Tries candidates one by one, and gives each a place if it is in sight and has room.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use glam::{DVec3, Vec2};
use terrain_symbols::{Fonts, ShapedText};

use crate::attempt::{Attempt, Claim};
use crate::candidates::candidate::{Candidate, Source};
use crate::features::index::SiteShape;
use crate::ground::heights::Ground;
use crate::ground::line_of_sight::{SightLine, is_in_sight};
use crate::ground::path::PathPoint;
use crate::layout::along_path::PathText;
use crate::layout::beside_point::{AREA_POSITIONS, FAR_POSITIONS, POINT_POSITIONS, text_box};
use crate::layout::label::{Baseline, Label};
use crate::placement::Position;
use crate::screen::footprint::LabelBox;
use crate::screen::occupancy::{AnchoredBoxes, Occupancy};
use crate::screen::surface::Fit;
use crate::screen::wall::Wall;

/// A polygon gets a label if it looks this much as wide as the label.
const MIN_AREA_WIDTH: f32 = 0.45;
/// The least distance between two labels with the same text along lines.
const MIN_LINE_REPEAT_EM: f32 = 34.0;
/// The same for polygons, since each island of a country may be a feature of its own.
const MIN_AREA_REPEAT_EM: f32 = 14.0;
/// From orbit, a polygon that is seen at a smaller sine gets no label, which would hang beside the planet.
const MIN_LIMB_SINE: f64 = 0.25;
const ORBIT_DISTANCE_M: f64 = 1e6;
/// The least distance between the heights of any two contours.
const MIN_CONTOUR_SPACING_EM: f32 = 8.0;
/// With more points than this in view, no text tries to keep off their symbols.
const MAX_AVOIDED_SYMBOLS: usize = 12_000;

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
    /// The anchors of the texts along lines and in polygons so far.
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
        let surface =
            if claim == Claim::New { self.wall.surface_showing(point)? } else { self.wall.surface_near(point)? };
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
        let (position, label_box) = self.best_position(&attempt, &POINT_POSITIONS, &FAR_POSITIONS, |position| {
            text_box(symbol, size_px, position)
        })?;
        Some(attempt.into_label(position, Baseline::Upright { centre_px: label_box.centre }, [label_box].into(), text))
    }

    fn place_inside(&mut self, attempt: Attempt<'a, '_>) -> Option<Label> {
        let Source::Feature { sites, site, .. } = attempt.candidate.source else { return None };
        let SiteShape::Area { diameter_m, clearance_m } = site.shape else { return None };
        let key = AreaKey { sites_address: std::ptr::from_ref(sites).addr(), feature: site.feature };
        let name = sites.text(site);
        let is_repeated = self.labelled_areas.contains(&key)
            || self.is_repeated(&attempt, name, MIN_AREA_REPEAT_EM * attempt.style.text.size_px);
        if is_repeated && !attempt.is_granted() {
            return None;
        }
        let text = self.shape_if_in_sight(&attempt)?;
        let size_px = attempt.size_with_halo_px(&text);
        let px_per_m = self.px_per_ground_m(&attempt) / attempt.claim.strictness();
        let clearance_px = clearance_m * px_per_m;
        // A spare site is nearer to the edge than the best, so it must have room itself.
        let room_px = if site.number == 0 { diameter_m * px_per_m } else { 1.5 * clearance_px };
        if room_px < MIN_AREA_WIDTH * size_px.x && !attempt.is_granted() {
            return None;
        }
        let box_at = |position| text_box(LabelBox::upright(Vec2::ZERO, Vec2::ZERO), size_px, position);
        let stays_inside = |position: &Position| 1.5 * box_at(*position).centre.length() <= clearance_px;
        let positions: Vec<Position> = AREA_POSITIONS.into_iter().filter(stays_inside).collect();
        let (position, label_box) = self.best_position(&attempt, &positions, &[], box_at)?;
        self.labelled_areas.insert(key);
        self.repeats.entry(name.into()).or_default().push(attempt.point);
        Some(attempt.into_label(position, Baseline::Upright { centre_px: label_box.centre }, [label_box].into(), text))
    }

    /// Returns the pixels that a metre of level ground spans, as the mean of all directions.
    fn px_per_ground_m(&self, attempt: &Attempt) -> f32 {
        let to_eye = attempt.surface.eye_for(attempt.point) - attempt.point;
        let sine = to_eye.normalize().dot(attempt.candidate.anchor.surface.up).abs();
        if to_eye.length() > ORBIT_DISTANCE_M && sine < MIN_LIMB_SINE * f64::from(attempt.claim.strictness()) {
            return 0.0;
        }
        (sine.max(0.05).sqrt() / self.wall.pixel_m(attempt.point)) as f32
    }

    fn place_along(&mut self, attempt: Attempt<'a, '_>, middle: PathPoint<'a>) -> Option<Label> {
        let Attempt { point, surface, claim, .. } = attempt;
        let em_px = attempt.style.text.size_px;
        let name = attempt.candidate.text();
        let is_contour = matches!(attempt.candidate.source, Source::Contour { .. });
        let is_crowded = self.is_repeated(&attempt, &name, MIN_LINE_REPEAT_EM * em_px)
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
        let min_distance_px = min_distance_px * attempt.claim.strictness();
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
        far_positions: &[Position],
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
            if is_free(&label_box, Claim::New) {
                let fit = self.fit_of(attempt, &label_box);
                if best.is_none_or(|(best_fit, _)| fit < best_fit) {
                    best = Some((fit, position));
                }
                if fit == Fit::Whole {
                    break;
                }
            }
        }
        let (fit, position) = best?;
        let is_clear = |position: &&Position| self.fit_of(attempt, &box_at(**position)) < Fit::OverBezel;
        let position = match fit {
            Fit::Whole | Fit::OverSymbol => position,
            // A text crosses a bezel only if it would do so at every position, free or not.
            Fit::OverBezel if positions.iter().chain(far_positions).any(|position| is_clear(&position)) => {
                *far_positions.iter().filter(is_clear).find(|position| is_free(&box_at(**position), Claim::New))?
            }
            Fit::OverBezel => position,
            // A text of more than half the picture may fit nowhere, and is better cut than missing.
            Fit::Cut if (box_at(position).half_size * 4.0).cmpgt(attempt.surface.size_px).any() => position,
            Fit::Cut => return None,
        };
        Some((position, box_at(position)))
    }

    fn fit_of(&self, attempt: &Attempt, label_box: &LabelBox) -> Fit {
        let shape = attempt.upright(label_box);
        let symbol_fit = if self.symbols.is_free(shape, 0.0) { Fit::Whole } else { Fit::OverSymbol };
        shape.fit_on(self.wall, attempt.swipe_side()).max(symbol_fit)
    }

    fn shape_if_in_sight(&mut self, attempt: &Attempt) -> Option<Arc<ShapedText>> {
        let is_blank = matches!(attempt.candidate.source, Source::Marker { marker, .. } if marker.text.is_empty());
        if is_blank || !self.is_in_sight(attempt, attempt.point) {
            return None;
        }
        Some(self.fonts.shape(&attempt.candidate.text(), &attempt.style.text))
            .filter(|shaped| !shaped.glyphs.is_empty())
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
