//! Works out the common grid of several groups of files, and where each group lies on it.

use std::sync::Arc;

use glam::{DAffine2, DVec2, I64Vec2};
use terrain::geometry::rect::{Rect, bounding_rect};
use terrain::tile::RasterShape;

use super::composite::Origin;
use super::footprint::{Alignment, Footprint};
use super::grid_choice::{CELL_SIZE_SLACK, choose_subdivision};
use super::grid_group::{GridGroup, checked_shape};
use super::grid_mapping::{GridMapping, MAX_MISALIGNMENT_CELLS, Reprojection, nearest_turn};
use super::sampling::{Sampling, SeamWidth};
use crate::error::{Error, Result};
use crate::geo::Crs;
use crate::raster::file::RasterFile;
use crate::raster::window::Window;

/// No wider seam is closed, in cells of the common grid. A window with a seam is read with a margin of this width.
const MAX_SEAM_CELLS: f64 = 1024.0;
/// A curved outline may pass its bounding rectangle by this fraction of the rectangle's size.
const OUTLINE_BULGE: f64 = 0.005;

/// A common grid, with its groups.
pub struct Placement {
    pub shape: RasterShape,
    pub coordinates_from_grid: DAffine2,
    pub groups: Vec<PlacedGroup>,
}

/// What becomes of a group's samples on the common grid.
#[derive(Clone, Copy, PartialEq)]
pub enum Fidelity {
    /// Each is kept.
    Exact,
    /// They are resampled onto cells that are no larger.
    Resampled,
    /// They are resampled onto larger cells.
    Coarsened,
}

/// A group on the common grid.
pub struct PlacedGroup {
    pub fidelity: Fidelity,
    /// The mapping from the common grid to the group's.
    pub(super) mapping: GridMapping,
    pub(super) origin: Origin,
    /// The samples of the common grid that each of the group's files may give values to.
    pub(super) file_windows: Vec<Window>,
    /// The most cells of the common grid that one of the group's spans.
    pub(super) cell_span: DVec2,
    /// The most cells of the group that one of the common grid's spans.
    pub(super) step_cells: DVec2,
}

impl Placement {
    /// Places groups that all have georeferencing. `crs` is the mosaic's, which at least one of them is in.
    pub fn new(groups: &[GridGroup], files: &[RasterFile], crs: &Crs, sampling: Sampling) -> Result<Self> {
        let overhang_cells = sampling.overhang_cells();
        let mut mappings = MappingFactory::new(groups, crs);
        let mut footprints = Vec::new();
        for group in groups {
            let footprint = Footprint::measure(group, &mappings.group_to_anchor(group), overhang_cells);
            footprints.push(footprint.map_err(|cause| Error::cannot_place(&files[group.files[0]].path.file, cause))?);
        }
        let parts = choose_subdivision(&footprints, groups.iter().map(GridGroup::sample_count).sum(), sampling);
        let mut subdivision = Subdivision { parts, first_line: DVec2::ZERO, sampling };
        let extent = bounding_rect(footprints.iter().flat_map(|footprint| footprint.file_rects.concat()));
        let [mut first_line, mut last_line] = subdivision.enclosing_lines(extent);
        if crs.is_geographic() && overhang_cells == 0.0 {
            let [first_pole, last_pole] = subdivision.pole_rows(mappings.coordinates_from_anchor);
            // Only the row that rounding outward may have added is taken back.
            first_line.y = first_line.y.max(first_pole).min(first_line.y + 1.0);
            last_line.y = last_line.y.min(last_pole).max(last_line.y - 1.0);
        }
        subdivision.first_line = first_line;

        let size = (last_line - first_line + 1.0 - 2.0 * overhang_cells).max(DVec2::ONE);
        let shape = checked_shape(&files[0].path.file, size.as_i64vec2())?;
        let coordinates_from_grid = mappings.coordinates_from_anchor * subdivision.anchor_from_grid();
        let place = |(index, (group, footprint)): (usize, (&GridGroup, &Footprint))| {
            let mapping = mappings.grid_to_group(coordinates_from_grid, group);
            subdivision.place(index, footprint, mapping)
        };
        let groups = groups.iter().zip(&footprints).enumerate().map(place).collect();
        Ok(Self { shape, coordinates_from_grid, groups })
    }
}

/// The common grid in terms of the anchor's.
struct Subdivision {
    /// The number of parts into which each of the anchor's cells is cut.
    parts: DVec2,
    /// The common grid's first line, counted from the anchor's first.
    first_line: DVec2,
    sampling: Sampling,
}

impl Subdivision {
    /// Returns the lines of the common grid that enclose a rectangle of the anchor's lines.
    fn enclosing_lines(&self, [min, max]: Rect) -> Rect {
        let first = (min * self.parts + MAX_MISALIGNMENT_CELLS).floor();
        let last = (max * self.parts - MAX_MISALIGNMENT_CELLS).ceil();
        [first - self.first_line, last - self.first_line]
    }

    /// Returns the first and the last row that do not lie beyond a pole, counted from the anchor's first.
    fn pole_rows(&self, coordinates_from_anchor: DAffine2) -> [f64; 2] {
        let row_at = |latitude: f64| {
            (latitude - coordinates_from_anchor.translation.y) / coordinates_from_anchor.matrix2.y_axis.y * self.parts.y
        };
        let [south, north] = [-90.0, 90.0].map(row_at);
        [(south.min(north) - 1e-6).ceil(), (south.max(north) + 1e-6).floor()]
    }

    fn anchor_from_grid(&self) -> DAffine2 {
        let overhang_cells = self.sampling.overhang_cells();
        DAffine2::from_translation((self.first_line + overhang_cells) / self.parts - overhang_cells)
            * DAffine2::from_scale(self.parts.recip())
    }

    /// `mapping` is used unless the group's lines are among the common grid's.
    fn place(&self, index: usize, footprint: &Footprint, mapping: GridMapping) -> PlacedGroup {
        let (fidelity, mapping) = match footprint.alignment(self.parts) {
            Some(Alignment { first_line, stride }) => {
                let first_line = first_line - self.first_line;
                let overhang_cells = self.sampling.overhang_cells();
                (Fidelity::Exact, GridMapping::Refinement { first_line, stride, overhang_cells })
            }
            None if footprint.density.cmpgt(self.parts * CELL_SIZE_SLACK).any() => (Fidelity::Coarsened, mapping),
            None => (Fidelity::Resampled, mapping),
        };
        let steps = footprint.group_from_anchor;
        let step_cells = steps.x_axis.abs() / self.parts.x + steps.y_axis.abs() / self.parts.y;
        let cell_span = footprint.cell_span * self.parts;
        let is_extrapolated = fidelity != Fidelity::Exact && matches!(self.sampling, Sampling::Heights(_));
        let origin = Origin {
            group: index,
            max_seam_cells: self.max_seam_cells(cell_span, fidelity),
            reach_cells: is_extrapolated.then(|| step_cells.min(DVec2::ONE)),
        };
        let file_windows = footprint.file_rects.iter().map(|&rect| self.file_window(rect, fidelity)).collect();
        PlacedGroup { fidelity, mapping, origin, file_windows, cell_span, step_cells }
    }

    /// Returns the greatest distance between two samples, one of them of a group, that are joined across a seam.
    fn max_seam_cells(&self, cell_span: DVec2, fidelity: Fidelity) -> I64Vec2 {
        let file_cells = match self.sampling {
            // The outer samples of abutting files are a cell apart, and more along an axis if the seam is oblique.
            Sampling::Heights(SeamWidth::Abutting) => 1.5,
            Sampling::Heights(SeamWidth::TwoSamples) => 3.0,
            // The cells of abutting files touch, so at most one sample falls between them.
            Sampling::Values | Sampling::Colours => return I64Vec2::splat(2),
        };
        let rounding_cells = if fidelity == Fidelity::Exact { MAX_MISALIGNMENT_CELLS } else { 2.0 };
        (cell_span * file_cells + rounding_cells).min(DVec2::splat(MAX_SEAM_CELLS)).as_i64vec2()
    }

    fn file_window(&self, rect: Rect, fidelity: Fidelity) -> Window {
        let [first, last] = self.enclosing_lines(rect);
        let window = Window { corner: first.as_i64vec2(), size: (last - first).as_i64vec2() + 1 };
        if fidelity == Fidelity::Exact {
            return window;
        }
        window.padded(I64Vec2::splat(2 + ((last - first).max_element() * OUTLINE_BULGE) as i64))
    }
}

/// Makes the mappings between the groups' grids and those in the mosaic's CRS.
struct MappingFactory<'a> {
    crs: &'a Crs,
    coordinates_from_anchor: DAffine2,
    anchor_longitude: f64,
    /// The transforms that have been made, which groups share.
    reprojections: Vec<Arc<Reprojection>>,
}

impl<'a> MappingFactory<'a> {
    /// The anchor is the group in the mosaic's CRS that covers the most ground, and the first of equal ones.
    fn new(groups: &[GridGroup], crs: &'a Crs) -> Self {
        let area = |group: &GridGroup| group.sample_count() * transform_of(group).matrix2.determinant().abs();
        let candidates = groups.iter().rev().filter(|group| group.other_crs.is_none());
        let anchor = candidates.max_by(|a, b| area(a).total_cmp(&area(b))).unwrap_or(&groups[0]);
        let coordinates_from_anchor = transform_of(anchor);
        Self { crs, coordinates_from_anchor, anchor_longitude: centre_x(anchor), reprojections: Vec::new() }
    }

    fn group_to_anchor(&mut self, group: &GridGroup) -> GridMapping {
        let target_from_coordinates = self.coordinates_from_anchor.inverse();
        match &group.other_crs {
            None => GridMapping::Affine(target_from_coordinates * self.transform_near_anchor(group)),
            Some(other_crs) => GridMapping::Reprojected {
                coordinates_from_source: transform_of(group),
                reprojection: self.reprojection(other_crs, self.crs),
                target_from_coordinates,
                centre_longitude: self.anchor_longitude,
            },
        }
    }

    fn grid_to_group(&mut self, coordinates_from_grid: DAffine2, group: &GridGroup) -> GridMapping {
        match &group.other_crs {
            None => GridMapping::Affine(self.transform_near_anchor(group).inverse() * coordinates_from_grid),
            Some(other_crs) => GridMapping::Reprojected {
                coordinates_from_source: coordinates_from_grid,
                reprojection: self.reprojection(self.crs, other_crs),
                target_from_coordinates: transform_of(group).inverse(),
                centre_longitude: centre_x(group),
            },
        }
    }

    fn transform_near_anchor(&self, group: &GridGroup) -> DAffine2 {
        let stated = transform_of(group);
        if self.crs.is_geographic() { nearest_turn(stated, self.coordinates_from_anchor) } else { stated }
    }

    fn reprojection(&mut self, from: &Crs, to: &Crs) -> Arc<Reprojection> {
        if let Some(known) = self.reprojections.iter().find(|known| known.from == *from && known.to == *to) {
            return known.clone();
        }
        let reprojection = Arc::new(Reprojection::new(from, to));
        self.reprojections.push(reprojection.clone());
        reprojection
    }
}

/// Only a mosaic of a single file can lack georeferencing, and that needs no common grid.
fn transform_of(group: &GridGroup) -> DAffine2 {
    group.coordinates_from_grid.unwrap_or_default()
}

fn centre_x(group: &GridGroup) -> f64 {
    transform_of(group).transform_point2(group.shape.cells() / 2.0).x
}
