//! Files that lie on one grid, read as a single raster without resampling.

use std::path::Path;

use glam::{DAffine2, DVec2, I64Vec2};
use terrain::tile::{MAX_RASTER_SIDE, RasterShape};

use super::window_index::WindowIndex;
use crate::error::{Error, Result};
use crate::geo::Crs;
use crate::raster::window::Window;

/// The most samples in a mosaic. It is ten times what SRTM has over all land, at one arc second.
const MAX_SAMPLES: u64 = 1 << 38;

/// A function that is given a file's index in the mosaic and a window of that file, and returns one plane after
/// another. The first plane is NaN where there is no data.
pub type ReadFile<'a> = &'a dyn Fn(usize, Window) -> Result<Vec<f32>>;

/// Files on one grid. Where they overlap, the later ones cover the earlier.
pub struct GridGroup {
    pub shape: RasterShape,
    /// The transform from the grid of sample centres. It is `None` if the one file has no georeferencing.
    pub coordinates_from_grid: Option<DAffine2>,
    /// It is `None` if the files are in the mosaic's CRS.
    pub other_crs: Option<Crs>,
    /// The index in the mosaic of each file.
    pub files: Vec<usize>,
    /// The samples of each file, in the same order.
    pub file_windows: WindowIndex,
}

impl GridGroup {
    /// Returns whether any file has a sample of the window.
    pub fn intersects(&self, window: Window) -> bool {
        self.file_windows.overlaps(window).next().is_some()
    }

    /// Returns for each sample of a window whether some file has it.
    pub fn coverage(&self, window: Window) -> Vec<bool> {
        let mut covered = vec![false; window.area()];
        for (_, overlap) in self.file_windows.overlaps(window) {
            for row_start in overlap.row_starts_in(window) {
                covered[row_start..][..overlap.size.x as usize].fill(true);
            }
        }
        covered
    }

    /// Joins the planes that `read_file` returns for each file under a window.
    pub fn read(&self, window: Window, plane_count: usize, read_file: ReadFile) -> Result<Vec<f32>> {
        let mut planes = Vec::new();
        for (member, overlap) in self.file_windows.overlaps(window) {
            let file_planes = read_file(self.files[member], overlap.relative_to(self.file_windows.windows[member]))?;
            if planes.is_empty() && overlap == window {
                planes = file_planes;
            } else {
                planes.resize(plane_count * window.area(), f32::NAN);
                overlay(&mut planes, window, &file_planes, overlap);
            }
        }
        planes.resize(plane_count * window.area(), f32::NAN);
        Ok(planes)
    }

    /// Returns the number of samples in all the files.
    pub fn sample_count(&self) -> f64 {
        self.file_windows.windows.iter().map(|window| window.area() as f64).sum()
    }
}

/// Returns whether a raster with these numbers of columns and rows is within the limits.
pub fn is_within_limits(size: DVec2) -> bool {
    size.max_element() <= MAX_RASTER_SIDE.into() && size.element_product() <= MAX_SAMPLES as f64
}

/// Fails if a raster of this size is beyond the limits. `path` names the source.
pub fn checked_shape(path: &Path, size: I64Vec2) -> Result<RasterShape> {
    if !is_within_limits(size.as_dvec2()) {
        let limit = format!("{MAX_RASTER_SIDE} a side and {MAX_SAMPLES} in all; split it into several");
        return Err(Error::about(path, format_args!("has {} x {} samples, over the limit of {limit}", size.x, size.y)));
    }
    Ok(RasterShape { columns: size.x as u32, rows: size.y as u32 })
}

/// Copies the planes of `source_window` into those of `target_window`, except where the first source plane is NaN.
fn overlay(target: &mut [f32], target_window: Window, source: &[f32], source_window: Window) {
    let width = source_window.size.x as usize;
    let plane_pairs = target.chunks_mut(target_window.area()).zip(source.chunks(source_window.area()));
    for (target_plane, source_plane) in plane_pairs {
        for (y, row_start) in source_window.row_starts_in(target_window).enumerate() {
            let target_row = &mut target_plane[row_start..][..width];
            let source_row = &source_plane[y * width..][..width];
            let first_plane_row = &source[y * width..][..width];
            for x in 0..width {
                target_row[x] = if first_plane_row[x].is_nan() { target_row[x] } else { source_row[x] };
            }
        }
    }
}
