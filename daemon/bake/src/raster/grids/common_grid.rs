//! Reads groups of files that lie on different grids as a single raster.

use std::collections::BTreeSet;

use glam::{DVec2, I64Vec2};
use terrain::tile::{HeightGrid, RasterShape};

use super::composite::Composite;
use super::grid_group::{GridGroup, ReadFile};
use super::placement::{PlacedGroup, Placement};
use super::resampling_error::ErrorProbe;
use super::sampling::Sampling;
use super::source_patch::PatchReader;
use super::window_index::WindowIndex;
use crate::error::Result;
use crate::raster::window::Window;

/// The grid onto which several groups are read. Its methods take the groups that it was made for.
pub struct CommonGrid {
    shape: RasterShape,
    /// The samples that each of the mosaic's files may give values to.
    pub file_windows: WindowIndex,
    /// The index of each file's group.
    group_by_file: Vec<usize>,
    placed_groups: Vec<PlacedGroup>,
    sampling: Sampling,
    /// The widest seam beside any group.
    max_seam_cells: I64Vec2,
}

impl CommonGrid {
    pub fn new(groups: &[GridGroup], placement: Placement, sampling: Sampling) -> Self {
        let file_count = groups.iter().map(|group| group.files.len()).sum();
        let mut group_by_file = vec![0; file_count];
        let mut file_windows = vec![Window::covering(placement.shape); file_count];
        for (index, (group, placed)) in groups.iter().zip(&placement.groups).enumerate() {
            for (&file, &window) in group.files.iter().zip(&placed.file_windows) {
                group_by_file[file] = index;
                file_windows[file] = window;
            }
        }
        let seam_widths = placement.groups.iter().map(|placed| placed.origin.max_seam_cells);
        Self {
            shape: placement.shape,
            file_windows: WindowIndex::new(file_windows),
            group_by_file,
            max_seam_cells: seam_widths.fold(I64Vec2::ZERO, I64Vec2::max),
            placed_groups: placement.groups,
            sampling,
        }
    }

    /// Returns how a file, given by its index in the mosaic, lies on the grid.
    pub fn placed_group_of(&self, file: usize) -> &PlacedGroup {
        &self.placed_groups[self.group_by_file[file]]
    }

    /// Returns the most cells of the grid that one cell of a file spans.
    pub fn file_cell_span(&self) -> I64Vec2 {
        let spans = self.placed_groups.iter().map(|placed| placed.cell_span);
        spans.fold(DVec2::ONE, DVec2::max).round().as_i64vec2()
    }

    /// Returns whether a file or a seam may have a sample of the window.
    pub fn intersects(&self, window: Window) -> bool {
        self.file_windows.overlaps(window.padded(self.max_seam_cells)).next().is_some()
    }

    /// Returns for each sample of a window whether it would have a value if the files had no voids.
    pub fn coverage(&self, groups: &[GridGroup], window: Window) -> Vec<bool> {
        // This can fail only for want of a transform, and then reading the same window fails too.
        let planes = self.read(groups, window, 1, &|_, part| Ok(vec![0.0; part.area()]));
        let planes = planes.unwrap_or_else(|_| vec![f32::NAN; window.area()]);
        planes.into_iter().map(|value| !value.is_nan()).collect()
    }

    /// Carries the planes that `read_file` returns for each file onto a window of the grid.
    pub fn read(&self, groups: &[GridGroup], window: Window, planes: usize, read_file: ReadFile) -> Result<Vec<f32>> {
        let composite = self.composite(groups, window, planes, read_file)?;
        let padded = window.padded(self.max_seam_cells);
        if composite.has_voids() && self.groups_under(padded).len() > 1 {
            // The other side of a seam may lie beyond the window.
            return Ok(self.composite(groups, padded, planes, read_file)?.finish(window));
        }
        Ok(composite.finish(window))
    }

    fn composite(
        &self,
        groups: &[GridGroup],
        window: Window,
        planes: usize,
        read_file: ReadFile,
    ) -> Result<Composite<'_>> {
        let read_with_index = |file: usize, part: Window| {
            let mut values = read_file(file, part)?;
            values.resize(values.len() + part.area(), file as f32);
            Ok(values)
        };
        let mut composite = Composite::new(window, planes, self.sampling);
        if let Some(on_grid) = window.intersection(Window::covering(self.shape)) {
            for index in self.groups_under(on_grid) {
                let PlacedGroup { mapping, origin, .. } = &self.placed_groups[index];
                let group = &groups[index];
                let reader = PatchReader { group, mapping, plane_count: planes + 1, read_file: &read_with_index };
                reader.for_each_patch(on_grid, &mut |patch| composite.add(patch, origin))?;
            }
        }
        Ok(composite)
    }

    /// Returns how far the heights of a window are from the surfaces of the resampled files under it. `read_file` must
    /// be the function that they were read with.
    pub fn resampling_error_m(
        &self,
        groups: &[GridGroup],
        window: Window,
        heights: &HeightGrid,
        read_file: ReadFile,
    ) -> Result<f32> {
        let mut max_error_m = 0f32;
        for index in self.groups_under(window) {
            let PlacedGroup { mapping, origin, step_cells, .. } = &self.placed_groups[index];
            let Some(reach_cells) = origin.reach_cells else { continue };
            let probe = ErrorProbe { heights, window, reach_cells, max_span_cells: 16.0 * step_cells.max_element() };
            let reader = PatchReader { group: &groups[index], mapping, plane_count: 1, read_file };
            reader.for_each_patch(window, &mut |patch| max_error_m = max_error_m.max(probe.max_error_m(patch)))?;
        }
        Ok(max_error_m)
    }

    fn groups_under(&self, window: Window) -> BTreeSet<usize> {
        self.file_windows.overlaps(window).map(|(file, _)| self.group_by_file[file]).collect()
    }
}
