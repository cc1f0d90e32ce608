//! The candidates for heights on contours.
//!
//! The dataset is quartered again and again while its squares are large on the screen. The contour nearest to each
//! square's middle gives a candidate.

use std::cmp::Reverse;

use glam::{DVec2, DVec3};
use terrain::draping::contours::INDEX_CONTOUR_STEP;

use super::candidate::{Candidate, Order, Rank, Source, Tier};
use super::collector::Collector;
use crate::features::ranking::Importance;
use crate::ground::heights::{GridPoint, Ground, GroundAnchor};
use crate::ground::path::{ContourLine, Path, PathPoint};
use crate::placement::LabelId;
use crate::scene::LabelLayer;
use crate::screen::wall::Wall;

/// A square is quartered while its quarters span this many of the cells in which heights are read.
const MIN_SQUARE_DETAILS: f64 = 24.0;
const MAX_DEPTH: u32 = 28;

/// Some of a layer's contours.
#[derive(Clone, Copy)]
struct ContourClass {
    /// Every so-manyth contour is of this class.
    every: f64,
    /// A contour gets its height only where the next of its class is this far away on the screen.
    min_gap_px: f64,
    importance: i8,
}

const CLASSES: [ContourClass; 2] = [
    ContourClass { every: INDEX_CONTOUR_STEP as f64, min_gap_px: 15.0, importance: 1 },
    ContourClass { every: 1.0, min_gap_px: 26.0, importance: 0 },
];

pub struct ContourLayer<'a> {
    pub layer: &'a LabelLayer,
    /// The layer's number, from the bottom up.
    pub number: u32,
    pub dataset: usize,
    pub interval_m: f64,
    /// The ids of its labels are derived from this.
    pub id: LabelId,
}

#[derive(Clone, Copy)]
struct Square {
    id: LabelId,
    depth: u32,
    corner: DVec2,
    side_cells: f64,
    /// About the height of its middle.
    height_m: f64,
}

/// A square's middle, from which contours are looked for.
struct Seed {
    square: Square,
    at: GridPoint,
    cell_m: DVec2,
    side_m: f64,
    detail_m: f64,
}

impl<'a> ContourLayer<'a> {
    pub fn collect(&self, ground: &mut Ground, collector: &mut Collector<'a>) {
        let tree = &ground.data.datasets[self.dataset].tree;
        let Some([low_m, high_m]) = tree.root().map(|root| root.range_m) else { return };
        let side_cells = tree.shape.root().side_cells();
        let whole =
            Square { id: self.id, depth: 0, corner: DVec2::ZERO, side_cells, height_m: low_m.midpoint(high_m).into() };
        self.collect_in(whole, f64::from(high_m - low_m), ground, collector);
    }

    /// `relief_m` is the difference between the dataset's highest and lowest ground.
    fn collect_in(&self, mut square: Square, relief_m: f64, ground: &mut Ground, collector: &mut Collector<'a>) {
        let wall = collector.wall;
        let georeference = &ground.data.datasets[self.dataset].georeference;
        let size_cells = (georeference.shape.cells() - square.corner).min(DVec2::splat(square.side_cells));
        if size_cells.min_element() <= 0.0 {
            return;
        }
        let at = GridPoint { dataset: self.dataset, position: square.corner + size_cells / 2.0 };
        let cell_m = DVec2::from(georeference.cell_vectors(at.position).map(DVec3::length));
        let side_m = square.side_cells * cell_m.max_element();
        let surface = ground.surface_point(at);
        let detail_m = wall.detail_m(surface.at_height(square.height_m * ground.exaggeration));
        let radius_m = (0.75 * side_m).hypot(relief_m.min(side_m) * ground.exaggeration);
        // Until the square is small, its own middle may be far out of view, so a coarse tile is read.
        let height_m = ground.height_m(at, ground.level(self.dataset, detail_m.max(side_m / 32.0)));
        square.height_m = height_m.unwrap_or(square.height_m);
        let centre = surface.at_height(square.height_m * ground.exaggeration);
        if !wall.may_show_sphere(centre, radius_m) {
            return;
        }
        let detail_m = wall.detail_m(centre);
        if height_m.is_some() && side_m >= MIN_SQUARE_DETAILS * detail_m && wall.surface_near(centre).is_some() {
            let seed = Seed { square, at, cell_m, side_m, detail_m };
            for class in CLASSES {
                if let Some(candidate) = self.candidate(&seed, class, ground, wall) {
                    collector.add(candidate);
                }
            }
        }
        let nearest_detail_m = wall.nearest_pixel_m(centre, 0.75 * side_m) * wall.detail_px();
        if square.depth < MAX_DEPTH && side_m / 2.0 >= MIN_SQUARE_DETAILS * nearest_detail_m {
            for (number, offset) in (0..).zip([DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE]) {
                let side_cells = square.side_cells / 2.0;
                let corner = square.corner + offset * side_cells;
                let quarter =
                    Square { id: square.id.child(number), depth: square.depth + 1, corner, side_cells, ..square };
                self.collect_in(quarter, relief_m, ground, collector);
            }
        }
    }

    fn candidate(&self, seed: &Seed, class: ContourClass, ground: &mut Ground, wall: &Wall) -> Option<Candidate<'a>> {
        let spacing_m = self.interval_m * class.every;
        let number = (seed.square.height_m / spacing_m).round();
        let contour = ContourLine { height_m: number * spacing_m, cell_m: seed.cell_m };
        let at = contour.nearest_point(ground, seed.at, seed.side_m, seed.detail_m)?;
        if ground.is_covered(at, seed.detail_m)
            || px_per_height_m(contour, at, seed.detail_m, ground, wall)? * spacing_m < class.min_gap_px
        {
            return None;
        }
        let id = seed.square.id.child(contour.height_m.to_bits()).child(class.importance as u64);
        let importance = Reverse(Importance::of_class(class.importance));
        Some(Candidate {
            id,
            order: Order {
                rank: Rank { tier: Tier::Contours, layer: Reverse(self.number), importance },
                sequence: u64::from(seed.square.depth) << 32 | id.0 >> 32,
            },
            anchor: GroundAnchor { surface: ground.surface_point(at), height_m: contour.height_m },
            source: Source::Contour { layer: self.layer },
            path: Some(PathPoint { at, path: Path::Contour(contour) }),
        })
    }
}

/// Returns how far apart on the screen the contours of two heights a metre apart would be.
fn px_per_height_m(
    contour: ContourLine,
    at: GridPoint,
    detail_m: f64,
    ground: &mut Ground,
    wall: &Wall,
) -> Option<f64> {
    let slope = contour.slope(ground, at, detail_m)?;
    let uphill_m = slope.normalize() * detail_m;
    let rise_m = slope.length() * detail_m;
    let point = |offset_m: DVec2, rise_m: f64| {
        ground.surface_point(contour.moved(at, offset_m)).at_height((contour.height_m + rise_m) * ground.exaggeration)
    };
    let anchor = point(DVec2::ZERO, 0.0);
    let surface = wall.surface_near(anchor)?;
    let origin = surface.project(anchor)?;
    let along = (surface.project(point(uphill_m.perp(), 0.0))? - origin).try_normalize()?;
    let across = surface.project(point(uphill_m, rise_m))? - origin;
    Some(f64::from(along.perp_dot(across).abs()) / rise_m)
}
