//! One raster or several, read as a single raster from any thread.
//!
//! A mosaic knows where its files lie. What their values mean is left to its readers, which decode each file by itself.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use gdal::Dataset;
use glam::{DAffine2, I64Vec2};
use terrain::tile::{HeightGrid, RasterShape};

use super::container::find_rasters;
use super::file::{OpenFiles, RasterFile, SampleReader};
use super::grids::{CommonGrid, Fidelity, GridGroup, Grouping, Placement, Sampling, group_by_grid};
use super::window::Window;
use crate::error::{Error, Result};
use crate::gdal_io;
use crate::geo::{CompoundCrs, Crs};
use crate::source_info::SourceDescription;
use crate::spec::SourceSpec;

/// GDAL's block cache is sized to hold this many rows of the mosaic for each thread, so that blocks stay decoded while
/// a thread goes along a row of windows.
const CACHED_ROWS_PER_THREAD: usize = 800;
/// The most rasters of a mosaic from which preview windows are taken.
const MAX_PREVIEWED_RASTERS: usize = 16;

/// A function that reads a window of one file as one plane after another. The first is NaN where there is no data.
pub type DecodeFile<'a> = &'a dyn Fn(&SampleReader, Window) -> Result<Vec<f32>>;

/// A mosaic of one or more rasters. Where they overlap, the later ones cover the earlier.
pub struct Mosaic {
    pub shape: RasterShape,
    /// The transform from the grid of sample centres. It is `None` if the file has no georeferencing.
    pub coordinates_from_grid: Option<DAffine2>,
    pub crs: Option<Crs>,
    pub files: Vec<RasterFile>,
    pub description: SourceDescription,
    groups: Vec<GridGroup>,
    /// It is `None` if all the files lie on one grid.
    common_grid: Option<CommonGrid>,
    nodata_override: Option<f64>,
    open_files: OpenFiles,
}

impl Mosaic {
    /// Opens the rasters that `paths` stand for. Those that are found in a folder are left out if `accepts` refuses
    /// them, unless that leaves none.
    pub fn open(
        source: &SourceSpec,
        paths: &[PathBuf],
        sampling: Sampling,
        accepts: impl Fn(&RasterFile) -> bool,
    ) -> Result<Self> {
        let open_files = OpenFiles::new();
        let (mut files, mut refused): (Vec<RasterFile>, Vec<RasterFile>) =
            open_each(source, paths)?.into_iter().partition(|file| !file.path.is_from_folder || accepts(file));
        if files.is_empty() {
            files = std::mem::take(&mut refused);
        }
        let first = files.first().ok_or_else(|| Error::Source(format!("{} names no file", source.scene_table)))?;
        let Grouping { mut crs, groups } = group_by_grid(source, &files)?;
        if let Some(text) = &source.crs {
            let parsed = CompoundCrs::parse_setting(text);
            crs = Some(parsed.map_err(|cause| Error::cannot_place(&first.path.file, cause))?.horizontal);
        }
        size_block_cache(&files, &groups);
        let mut mosaic = Self {
            shape: groups[0].shape,
            coordinates_from_grid: groups[0].coordinates_from_grid,
            description: describe(&files, &refused, crs.as_ref()),
            crs,
            files,
            groups,
            common_grid: None,
            nodata_override: source.nodata,
            open_files,
        };
        mosaic.set_sampling(sampling)?;
        mosaic.note_files_without_crs();
        Ok(mosaic)
    }

    /// Chooses anew the grid of files that lie on different ones. Windows from before no longer apply.
    pub fn set_sampling(&mut self, sampling: Sampling) -> Result<()> {
        if self.has_several_grids() {
            let crs = self.crs.clone().unwrap_or_else(Crs::local);
            let placement = Placement::new(&self.groups, &self.files, &crs, sampling)?;
            self.shape = placement.shape;
            self.coordinates_from_grid = Some(placement.coordinates_from_grid);
            self.common_grid = Some(CommonGrid::new(&self.groups, placement, sampling));
        }
        self.description.size = Some([self.shape.columns, self.shape.rows]);
        Ok(())
    }

    /// Returns the file by which messages refer to the mosaic.
    pub fn first_file(&self) -> &Path {
        &self.files[0].path.file
    }

    /// Returns whether the files differ in their CRS, their cell size or their alignment.
    pub fn has_several_grids(&self) -> bool {
        self.groups.len() > 1
    }

    /// Returns the number of samples in the files' own grids.
    pub fn sample_count(&self) -> u64 {
        self.groups.iter().map(|group| group.shape.sample_count()).sum()
    }

    /// Returns the most cells of the mosaic that one cell of a file spans.
    pub fn file_cell_span(&self) -> I64Vec2 {
        self.common_grid.as_ref().map_or(I64Vec2::ONE, CommonGrid::file_cell_span)
    }

    /// Adds the notes that `notes_of` gives for each file and its index. One that is not true of all names its files.
    pub fn add_file_notes(&mut self, notes_of: impl Fn(usize, &RasterFile) -> Vec<String>) {
        let notes = file_notes(&self.files, notes_of);
        self.description.notes.extend(notes);
    }

    /// Adds the notes on how files of different grids are joined. It is called when the sampling is final.
    pub fn add_grid_notes(&mut self) {
        let Some(common_grid) = &self.common_grid else { return };
        let RasterShape { columns, rows } = self.shape;
        let crs = self.crs.as_ref().map_or(String::new(), |crs| format!(" in {}", crs.name));
        let count = self.groups.len();
        let mut notes =
            vec![format!("its files lie on {count} grids, and are joined on one of {columns} x {rows}{crs}")];
        notes.extend(file_notes(&self.files, |index, _| match common_grid.placed_group_of(index).fidelity {
            Fidelity::Exact => Vec::new(),
            Fidelity::Resampled => vec!["it is resampled to the mosaic's grid".into()],
            Fidelity::Coarsened => {
                vec!["it is resampled to the mosaic's coarser grid; a table of its own would keep its detail".into()]
            }
        }));
        self.description.notes.extend(notes);
    }

    /// Returns whether any file may have a sample of the window.
    pub fn intersects(&self, window: Window) -> bool {
        match &self.common_grid {
            Some(common_grid) => common_grid.intersects(window),
            None => self.groups[0].intersects(window),
        }
    }

    /// Returns for each sample of a window whether some file has it.
    pub fn coverage(&self, window: Window) -> Vec<bool> {
        match &self.common_grid {
            Some(common_grid) => common_grid.coverage(&self.groups, window),
            None => self.groups[0].coverage(window),
        }
    }

    /// Returns windows of at most `max_side` samples a side, which give a fair idea of the values of those files whose
    /// index `is_wanted`.
    ///
    /// Each previewed raster gets up to `max_per_axis` windows along each axis. They include both its ends, so that
    /// reading them shows whether its file is truncated.
    pub fn preview_windows(&self, max_side: i64, max_per_axis: i64, is_wanted: impl Fn(usize) -> bool) -> Vec<Window> {
        let index = self.common_grid.as_ref().map_or(&self.groups[0].file_windows, |grid| &grid.file_windows);
        let extents: Vec<Window> = (0..self.files.len()).filter(|&i| is_wanted(i)).map(|i| index.windows[i]).collect();
        let mut windows = Vec::new();
        for extent in extents.iter().step_by(extents.len().div_ceil(MAX_PREVIEWED_RASTERS).max(1)) {
            let size = extent.size.min(I64Vec2::splat(max_side));
            let counts = ((extent.size + max_side - 1) / max_side).min(I64Vec2::splat(max_per_axis));
            let gap_counts = (counts - 1).max(I64Vec2::ONE);
            for step in (Window { corner: I64Vec2::ZERO, size: counts }).samples() {
                windows.push(Window { corner: extent.corner + (extent.size - size) * step / gap_counts, size });
            }
        }
        windows
    }

    /// Reads a window as `plane_count` planes, which `decode` makes of each file before later files cover it.
    pub fn read(&self, window: Window, plane_count: usize, decode: DecodeFile) -> Result<Vec<f32>> {
        let read_file = |index, part| self.read_file(index, part, decode);
        match &self.common_grid {
            Some(common_grid) => common_grid.read(&self.groups, window, plane_count, &read_file),
            None => self.groups[0].read(window, plane_count, &read_file),
        }
    }

    /// Returns how far the heights of a window, which were read with `decode`, are from the surfaces of their files.
    pub fn resampling_error_m(&self, window: Window, heights: &HeightGrid, decode: DecodeFile) -> Result<f32> {
        let Some(common_grid) = &self.common_grid else { return Ok(0.0) };
        common_grid
            .resampling_error_m(&self.groups, window, heights, &|index, part| self.read_file(index, part, decode))
    }

    fn read_file(&self, index: usize, window: Window, decode: DecodeFile) -> Result<Vec<f32>> {
        let file = &self.files[index];
        let nodata_override = self.nodata_override;
        let read = |dataset: &Dataset| decode(&SampleReader { index, file, dataset, nodata_override }, window);
        self.open_files.with_raster(index, || file.path.open(), read)
    }

    fn note_files_without_crs(&mut self) {
        if self.files.iter().any(|file| file.crs.is_some()) {
            let note = || "it has no CRS, and is taken to be in the mosaic's".to_owned();
            self.add_file_notes(|_, file| file.crs.is_none().then(note).into_iter().collect());
        }
    }
}

fn open_each(source: &SourceSpec, paths: &[PathBuf]) -> Result<Vec<RasterFile>> {
    let mut files: Vec<RasterFile> = Vec::new();
    for path in find_rasters(source, paths)? {
        let mut file = RasterFile::open(source, path)?;
        if let Some(previous) = files.last().filter(|previous| previous.bands == file.bands) {
            file.bands = previous.bands.clone();
        }
        files.push(file);
    }
    Ok(files)
}

fn describe(files: &[RasterFile], refused: &[RasterFile], crs: Option<&Crs>) -> SourceDescription {
    let paths: BTreeSet<&PathBuf> = files.iter().flat_map(|file| &file.files).collect();
    let mut seen = HashSet::new();
    let distinct_notes = files.iter().flat_map(|file| &file.notes).filter(|note| seen.insert(*note)).cloned();
    let left_out = refused.iter().map(|file| format!("{} is left out: it has other bands", file.path.file.display()));
    SourceDescription {
        files: paths.into_iter().cloned().collect(),
        member_count: files.len(),
        format: files[0].format.clone(),
        crs: crs.map(|crs| crs.name.clone()),
        size: None,
        notes: distinct_notes.chain(left_out).collect(),
    }
}

fn size_block_cache(files: &[RasterFile], groups: &[GridGroup]) {
    let bytes_of = |file: &RasterFile| file.bands.iter().map(|band| band.sample_bytes).sum();
    let sample_bytes: usize = files.iter().map(bytes_of).max().unwrap_or(0);
    let columns: usize = groups.iter().map(|group| group.shape.columns as usize).sum();
    let rows = CACHED_ROWS_PER_THREAD * rayon::current_num_threads();
    gdal_io::set_block_cache_bytes(sample_bytes.saturating_mul(columns).saturating_mul(rows));
}

/// Returns each distinct note once, after the name of its first file unless all the files have it.
fn file_notes(files: &[RasterFile], notes_of: impl Fn(usize, &RasterFile) -> Vec<String>) -> Vec<String> {
    let mut files_by_note: HashMap<String, Vec<usize>> = HashMap::new();
    for (index, file) in files.iter().enumerate() {
        for note in notes_of(index, file) {
            files_by_note.entry(note).or_default().push(index);
        }
    }
    let mut notes = Vec::new();
    for (note, indices) in files_by_note {
        let name = files[indices[0]].path.file.display();
        notes.push(match indices.len() {
            count if count == files.len() => note,
            1 => format!("{name}: {note}"),
            count => format!("{name} and {} more: {note}", count - 1),
        });
    }
    notes.sort();
    notes
}
