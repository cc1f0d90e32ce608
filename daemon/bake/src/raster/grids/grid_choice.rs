//! Chooses the common grid of several groups of files, as a subdivision of the cells of one of them, the anchor.
//!
//! Where it is affordable the grid is a common refinement, which has all the lines of each group. A surface then keeps
//! every sample, and stays between the two diagonals of each cell. A group that does not fit is resampled, onto cells
//! that are no larger than its own.

use glam::DVec2;
use terrain::geometry::rect::bounding_rect;

use super::footprint::Footprint;
use super::grid_group::is_within_limits;
use super::sampling::Sampling;

/// The most samples that a grid may have: the greater of a number for each sample of the files, and a fixed number.
struct Budget {
    per_file_sample: f64,
    at_least: f64,
}

/// What it may cost to keep all samples exactly.
const REFINEMENT_BUDGET: Budget = Budget { per_file_sample: 16.0, at_least: (1 << 25) as f64 };
/// What it may cost to resample heights onto cells of half their size, which halves the error.
const OVERSAMPLING_BUDGET: Budget = Budget { per_file_sample: 0.0, at_least: (1 << 26) as f64 };
/// What it may cost to keep the detail of the finest files.
const DETAIL_BUDGET: Budget = Budget { per_file_sample: 64.0, at_least: (1 << 28) as f64 };
/// A refinement cuts the finest files' cells into no more parts than this along an axis.
const MAX_REFINEMENT: f64 = 8.0;
/// The most multiples of a subdivision that are tried for one group.
const MAX_TRIED_MULTIPLES: u32 = 1024;
/// Cells that differ by less than this factor are taken to be equally fine, as those of two UTM zones are.
pub const CELL_SIZE_SLACK: f64 = 1.05;

/// Returns the number of parts into which each of the anchor's cells is cut along each axis.
pub fn choose_subdivision(footprints: &[Footprint], file_sample_count: f64, sampling: Sampling) -> DVec2 {
    let [min, max] = bounding_rect(footprints.iter().flat_map(|footprint| footprint.file_rects.concat()));
    let choice = GridChoice {
        footprints,
        file_sample_count,
        area_cells: footprints.iter().map(|footprint| footprint.area_cells).sum(),
        extent_cells: max - min,
    };
    let refined = if sampling == Sampling::Colours { DVec2::ONE } else { choice.refinement() };
    let unaligned = footprints.iter().filter(|footprint| footprint.alignment(refined).is_none());
    let density = unaligned.map(|footprint| footprint.density).fold(DVec2::ZERO, DVec2::max);
    let multiples_for = |density: DVec2| (density / CELL_SIZE_SLACK / refined).ceil().max(DVec2::ONE);

    let oversampled = refined * multiples_for(2.0 * density);
    let can_oversample = match sampling {
        Sampling::Heights(_) => choice.is_affordable(oversampled, &OVERSAMPLING_BUDGET),
        // On cells of its own size, a cell of values could lose its place to a neighbour.
        Sampling::Values => choice.is_affordable(oversampled, &REFINEMENT_BUDGET),
        Sampling::Colours => false,
    };
    if can_oversample {
        return oversampled;
    }
    let mut multiples = multiples_for(density);
    while multiples != DVec2::ONE && !choice.is_affordable(refined * multiples, &DETAIL_BUDGET) {
        multiples = (multiples * 0.8).floor().max(DVec2::ONE);
    }
    let mut parts = refined * multiples;
    while !choice.is_within_budget(parts, &DETAIL_BUDGET) {
        parts /= 2.0;
    }
    parts
}

struct GridChoice<'a> {
    footprints: &'a [Footprint],
    file_sample_count: f64,
    /// The number of the anchor's cells that the files cover.
    area_cells: f64,
    /// The size of the rectangle round all the files, in the anchor's cells.
    extent_cells: DVec2,
}

impl GridChoice<'_> {
    /// Refines the anchor's grid for one group after another, the largest first, as far as that is affordable.
    fn refinement(&self) -> DVec2 {
        let finest = self.footprints.iter().map(|footprint| footprint.density).fold(DVec2::ONE, DVec2::max);
        let max_parts = finest * MAX_REFINEMENT * CELL_SIZE_SLACK;
        let mut by_area: Vec<&Footprint> = self.footprints.iter().collect();
        by_area.sort_by(|a, b| b.area_cells.total_cmp(&a.area_cells));

        let mut parts = DVec2::ONE;
        for lines in by_area.into_iter().filter_map(|footprint| footprint.lines) {
            let parts_along = |axis: usize| {
                let multiples = (1..=MAX_TRIED_MULTIPLES).map(|multiple| parts[axis] * f64::from(multiple));
                multiples.take_while(|&parts| parts <= max_parts[axis]).find(|&parts| lines.fits_axis(axis, parts))
            };
            if let (Some(x), Some(y)) = (parts_along(0), parts_along(1))
                && self.is_affordable(DVec2::new(x, y), &REFINEMENT_BUDGET)
            {
                parts = DVec2::new(x, y);
            }
        }
        parts
    }

    fn is_within_budget(&self, parts: DVec2, budget: &Budget) -> bool {
        self.area_cells * parts.element_product()
            <= budget.at_least.max(budget.per_file_sample * self.file_sample_count)
    }

    fn is_affordable(&self, parts: DVec2, budget: &Budget) -> bool {
        // Rounding outward adds up to a sample at each end.
        self.is_within_budget(parts, budget) && is_within_limits(self.extent_cells * parts + 3.0)
    }
}
