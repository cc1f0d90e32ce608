//! One raster, or several on one grid, read as a single raster from any thread.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use gdal::Dataset;
use glam::{DAffine2, I64Vec2};
use terrain::tile::{MAX_RASTER_SIDE, RasterShape};

use super::band::Band;
use super::container::find_rasters;
use super::mosaic_layout::{MosaicLayout, PlacedRaster};
use super::open_files::OpenFiles;
use super::raster_file::{RasterFile, read_planes};
use super::window::Window;
use crate::error::{Error, Result};
use crate::gdal_io;
use crate::geo::{CompoundCrs, Crs};
use crate::source_info::SourceDescription;
use crate::spec::SourceSpec;

/// The most samples in a mosaic. It is ten times what SRTM has over all land, at one arc second.
const MAX_SAMPLES: u64 = 1 << 38;
/// The side, in samples, of the square buckets by which a mosaic's rasters are looked up.
const BUCKET_SIDE: i64 = 2048;
/// GDAL's block cache is sized to hold this many rows of the mosaic for each thread, so that blocks stay decoded while
/// a thread goes along a row of windows.
const CACHED_ROWS_PER_THREAD: usize = 800;
/// The most rasters of a mosaic from which preview windows are taken.
const MAX_PREVIEWED_RASTERS: usize = 16;

/// A mosaic of one or more rasters. Where they overlap, the later ones cover the earlier.
pub struct Mosaic {
    pub shape: RasterShape,
    /// The transform from the grid of sample centres. It is `None` if the file has no georeferencing.
    pub coordinates_from_grid: Option<DAffine2>,
    pub crs: Option<Crs>,
    /// The unit of the heights, if the CRS has a vertical part.
    pub vertical_unit_m: Option<f64>,
    pub bands: Vec<Band>,
    pub description: SourceDescription,
    nodata_override: Option<f64>,
    rasters: Vec<PlacedRaster>,
    /// The indices of the rasters that reach into each bucket.
    rasters_by_bucket: HashMap<I64Vec2, Vec<usize>>,
    open_files: OpenFiles,
}

impl Mosaic {
    /// Opens the rasters that `paths` stand for. Those that are found in a folder are left out if `accepts_bands`
    /// refuses them, unless that leaves none.
    pub fn open(source: &SourceSpec, paths: &[PathBuf], accepts_bands: impl Fn(&[Band]) -> bool) -> Result<Self> {
        let open_files = OpenFiles::new();
        let mut accepted = Vec::new();
        let mut refused = Vec::new();
        for path in find_rasters(source, paths)? {
            let raster = RasterFile::open(source, path)?;
            if !raster.path.is_from_folder || accepts_bands(&raster.bands) {
                accepted.push(raster);
            } else {
                refused.push(raster);
            }
        }
        if accepted.is_empty() {
            accepted = std::mem::take(&mut refused);
        }
        let mut accepted = accepted.into_iter();
        let first = accepted.next().ok_or_else(|| Error::Source(format!("{} names no file", source.scene_table)))?;
        let mut layout = MosaicLayout::new(first);
        for raster in accepted {
            layout.add(raster)?;
        }
        for raster in refused {
            layout.description.notes.push(format!("{} is left out: it has other bands", raster.path.file.display()));
        }
        Self::from_layout(source, layout, open_files)
    }

    fn from_layout(source: &SourceSpec, layout: MosaicLayout, open_files: OpenFiles) -> Result<Self> {
        let extent = layout.extent();
        let shape = checked_shape(source, extent.size)?;
        let MosaicLayout { mut rasters, coordinates_from_grid, mut crs, mut vertical_unit_m, bands, mut description } =
            layout;

        let mut rasters_by_bucket: HashMap<I64Vec2, Vec<usize>> = HashMap::new();
        for (index, raster) in rasters.iter_mut().enumerate() {
            raster.window = raster.window.relative_to(extent);
            for bucket in buckets_under(raster.window) {
                rasters_by_bucket.entry(bucket).or_default().push(index);
            }
        }
        if let Some(text) = &source.crs {
            let parsed =
                CompoundCrs::parse_setting(text).map_err(|cause| Error::cannot_place(&rasters[0].path.file, cause))?;
            crs = Some(parsed.horizontal);
            vertical_unit_m = parsed.vertical_unit_m;
        }
        description.crs = crs.as_ref().map(|crs| crs.name.clone());
        description.size = Some([shape.columns, shape.rows]);
        description.files.sort();
        description.files.dedup();

        let thread_count = rayon::current_num_threads();
        let sample_bytes: usize = bands.iter().map(|band| band.sample_bytes).sum();
        gdal_io::set_block_cache_bytes(sample_bytes * shape.columns as usize * CACHED_ROWS_PER_THREAD * thread_count);
        let first_raster_from_grid = DAffine2::from_translation(extent.corner.as_dvec2());
        Ok(Self {
            shape,
            coordinates_from_grid: coordinates_from_grid.map(|transform| transform * first_raster_from_grid),
            crs,
            vertical_unit_m,
            bands,
            description,
            nodata_override: source.nodata,
            rasters,
            rasters_by_bucket,
            open_files,
        })
    }

    /// Returns the file by which messages refer to the mosaic.
    pub fn first_file(&self) -> &Path {
        &self.rasters[0].path.file
    }

    /// Opens the first raster, to read metadata such as its palette.
    pub fn open_first_raster(&self) -> Result<Dataset> {
        self.rasters[0].path.open()
    }

    /// Returns the metadata of a band, counted from 1.
    pub fn band(&self, number: usize) -> &Band {
        &self.bands[number - 1]
    }

    /// Returns whether any file has a sample of the window.
    pub fn intersects(&self, window: Window) -> bool {
        self.rasters_under(window).next().is_some()
    }

    /// Returns for each sample of a window whether some file has it.
    pub fn coverage(&self, window: Window) -> Vec<bool> {
        let mut covered = vec![false; window.area()];
        for (_, overlap) in self.rasters_under(window) {
            for row_start in overlap.row_starts_in(window) {
                covered[row_start..][..overlap.size.x as usize].fill(true);
            }
        }
        covered
    }

    /// Returns windows of at most `max_side` samples a side, which give a fair idea of the values.
    ///
    /// Each previewed raster gets up to `max_per_axis` windows along each axis. They include both its ends, so that
    /// reading them shows whether its file is truncated.
    pub fn preview_windows(&self, max_side: i64, max_per_axis: i64) -> Vec<Window> {
        let mut windows = Vec::new();
        for raster in self.rasters.iter().step_by(self.rasters.len().div_ceil(MAX_PREVIEWED_RASTERS)) {
            let extent = raster.window;
            let size = extent.size.min(I64Vec2::splat(max_side));
            let counts = ((extent.size + max_side - 1) / max_side).min(I64Vec2::splat(max_per_axis));
            let gap_counts = (counts - 1).max(I64Vec2::ONE);
            for y in 0..counts.y {
                for x in 0..counts.x {
                    let offset = (extent.size - size) * I64Vec2::new(x, y) / gap_counts;
                    windows.push(Window { corner: extent.corner + offset, size });
                }
            }
        }
        windows
    }

    /// Reads the raw values of some bands, counted from 1, as one plane after another. The first plane is NaN where
    /// there is no data.
    pub fn read(&self, bands: &[usize], window: Window) -> Result<Vec<f32>> {
        self.read_masked(bands, window, |_| {})
    }

    /// Reads as [`Self::read`] does. `mask` is given each file's planes before later files cover them, and may mark
    /// more samples as NaN.
    pub fn read_masked(&self, bands: &[usize], window: Window, mask: impl Fn(&mut [f32])) -> Result<Vec<f32>> {
        let mut planes = Vec::new();
        for (index, overlap) in self.rasters_under(window) {
            let mut raster_planes = self.read_raster(index, bands, overlap)?;
            mask(&mut raster_planes);
            if planes.is_empty() && overlap == window {
                planes = raster_planes;
            } else {
                planes.resize(bands.len() * window.area(), f32::NAN);
                overlay(&mut planes, window, &raster_planes, overlap);
            }
        }
        planes.resize(bands.len() * window.area(), f32::NAN);
        Ok(planes)
    }

    /// Reads a window of the mosaic that lies within one raster.
    fn read_raster(&self, index: usize, bands: &[usize], window: Window) -> Result<Vec<f32>> {
        let raster = &self.rasters[index];
        let read = |dataset: &Dataset| {
            read_planes(dataset, bands, window.relative_to(raster.window), self.nodata_override)
                .map_err(|error| gdal_io::read_error(&raster.path.file, &error))
        };
        self.open_files.with_raster(index, || raster.path.open(), read)
    }

    /// Returns the index of each raster that a window overlaps, in order, with the samples that they share.
    fn rasters_under(&self, window: Window) -> impl Iterator<Item = (usize, Window)> {
        let buckets = buckets_under(window).filter_map(|bucket| self.rasters_by_bucket.get(&bucket));
        let mut candidates: Vec<usize> = buckets.flatten().copied().collect();
        candidates.sort_unstable();
        candidates.dedup();
        candidates.into_iter().filter_map(move |index| Some((index, self.rasters[index].window.intersection(window)?)))
    }
}

fn checked_shape(source: &SourceSpec, size: I64Vec2) -> Result<RasterShape> {
    if size.max_element() > MAX_RASTER_SIDE.into() || size.element_product() as u64 > MAX_SAMPLES {
        let limit = format!("{MAX_RASTER_SIDE} a side and {MAX_SAMPLES} in all; split it into several");
        let cause = format!("has {} x {} samples, over the limit of {limit}", size.x, size.y);
        return Err(Error::about(source.first_path(), cause));
    }
    Ok(RasterShape { columns: size.x as u32, rows: size.y as u32 })
}

fn buckets_under(window: Window) -> impl Iterator<Item = I64Vec2> {
    let first = window.corner.div_euclid(I64Vec2::splat(BUCKET_SIDE));
    let last = (window.end() - 1).div_euclid(I64Vec2::splat(BUCKET_SIDE));
    (first.y..=last.y).flat_map(move |y| (first.x..=last.x).map(move |x| I64Vec2::new(x, y)))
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
