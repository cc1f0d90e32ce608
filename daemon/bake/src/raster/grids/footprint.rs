//! Measures where a group of files lies on the grid of another, the anchor, and how fine its cells are there.

use glam::{DMat2, DVec2};
use terrain::geometry::rect::{Rect, bounding_rect, grid_points};

use super::grid_group::GridGroup;
use super::grid_mapping::{GridMapping, MAX_MISALIGNMENT_CELLS};
use crate::error::{Error, Result};

/// A file's outline in another CRS is found from this many points along each axis.
const OUTLINE_POINTS_PER_AXIS: usize = 17;
/// A group's axes run along the anchor's if no point is farther than this from that, in the group's cells.
const MAX_SKEW_CELLS: f64 = 2e-3;

/// A group's lines, where they are evenly spaced lines of the anchor's coordinates. All are in the anchor's cells.
#[derive(Clone, Copy)]
pub struct ParallelLines {
    /// The first line, counted from the anchor's first.
    first: DVec2,
    step: DVec2,
    /// The number of steps to the last line.
    step_count: DVec2,
}

/// A group's lines among those of a subdivision of the anchor's cells.
pub struct Alignment {
    pub first_line: DVec2,
    pub stride: DVec2,
}

impl ParallelLines {
    /// Returns whether the lines along an axis are among those of the anchor with each cell cut into `parts`.
    pub fn fits_axis(self, axis: usize, parts: f64) -> bool {
        let first = self.first[axis] * parts;
        let stride = self.step[axis] * parts;
        let first_error = first - first.round();
        let last_error = first_error + (stride - stride.round()) * self.step_count[axis];
        stride.round() != 0.0 && first_error.abs().max(last_error.abs()) <= MAX_MISALIGNMENT_CELLS
    }
}

/// A group on the anchor's grid.
///
/// Positions count the anchor's *lines*, which run through its samples if they are heights, and between them if not.
pub struct Footprint {
    /// The bounding rectangle of each file.
    pub file_rects: Vec<Rect>,
    /// It is `None` if the group is rotated or distorted.
    pub lines: Option<ParallelLines>,
    /// The most cells of the group along a step of one cell on each of the anchor's axes.
    pub density: DVec2,
    /// The most cells of the anchor that one of the group's spans on each axis.
    pub cell_span: DVec2,
    /// The number of the anchor's cells that the files cover.
    pub area_cells: f64,
    /// The change of position on the group's grid for a step along each of the anchor's axes, in the last file.
    pub group_from_anchor: DMat2,
}

impl Footprint {
    /// `overhang_cells` is the distance from a grid's first line to its first sample.
    pub fn measure(group: &GridGroup, to_anchor: &GridMapping, overhang_cells: f64) -> Result<Self> {
        let to_lines = |points: Vec<DVec2>| -> Result<Vec<DVec2>> {
            Ok(to_anchor.apply(points)?.into_iter().map(|point| point + overhang_cells).collect())
        };
        let outline_points = if matches!(to_anchor, GridMapping::Affine(_)) { 2 } else { OUTLINE_POINTS_PER_AXIS };
        let mut footprint = Self {
            file_rects: Vec::new(),
            lines: None,
            density: DVec2::ZERO,
            cell_span: DVec2::ZERO,
            area_cells: 0.0,
            group_from_anchor: DMat2::IDENTITY,
        };
        for window in &group.file_windows.windows {
            let rect = [window.corner.as_dvec2() - overhang_cells, (window.end() - 1).as_dvec2() + overhang_cells];
            let outline = to_lines(grid_points(rect, outline_points))?;
            // The point is off the centre, where a polar grid has its pole.
            let inner = rect[0].lerp(rect[1], 0.25);
            let cell = to_lines(vec![inner, inner + DVec2::X, inner + DVec2::Y])?;
            let jacobian = DMat2::from_cols(cell[1] - cell[0], cell[2] - cell[0]);
            if !outline.iter().all(|point| point.is_finite()) || !jacobian.determinant().is_normal() {
                let cause = "it reaches beyond what the mosaic's CRS covers; give it a table of its own";
                return Err(Error::Source(cause.into()));
            }
            footprint.add_file(bounding_rect(outline), jacobian, window.area());
        }
        let whole = [DVec2::splat(-overhang_cells), group.shape.cells().max(DVec2::ONE) + overhang_cells];
        footprint.lines = parallel_lines(whole, &to_lines(grid_points(whole, 3))?);
        Ok(footprint)
    }

    /// Returns where the group's lines are when each of the anchor's cells is cut into `parts`, if they fit.
    pub fn alignment(&self, parts: DVec2) -> Option<Alignment> {
        let lines = self.lines.filter(|lines| lines.fits_axis(0, parts.x) && lines.fits_axis(1, parts.y))?;
        Some(Alignment { first_line: (lines.first * parts).round(), stride: (lines.step * parts).round() })
    }

    fn add_file(&mut self, rect: Rect, anchor_from_group: DMat2, sample_count: usize) {
        let inverse = anchor_from_group.inverse();
        self.file_rects.push(rect);
        self.density = self.density.max(DVec2::new(inverse.x_axis.length(), inverse.y_axis.length()));
        self.cell_span = self.cell_span.max(anchor_from_group.x_axis.abs() + anchor_from_group.y_axis.abs());
        self.area_cells += anchor_from_group.determinant().abs() * sample_count as f64;
        self.group_from_anchor = inverse;
    }
}

/// `probes` are where a 3 x 3 grid of points over `rect` lies on the anchor.
fn parallel_lines(rect: Rect, probes: &[DVec2]) -> Option<ParallelLines> {
    let step_count = rect[1] - rect[0];
    let step = (probes[8] - probes[0]) / step_count;
    let expected = grid_points([probes[0], probes[8]], 3);
    let is_near =
        |(probe, expected): (&DVec2, DVec2)| (*probe - expected).abs().cmplt(step.abs() * MAX_SKEW_CELLS).all();
    probes.iter().zip(expected).all(is_near).then_some(ParallelLines { first: probes[0], step, step_count })
}
