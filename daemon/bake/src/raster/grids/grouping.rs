//! Chooses a mosaic's CRS, and sorts its files into groups that each lie on one grid.

use glam::{DAffine2, DVec2, I64Vec2};
use terrain::tile::MAX_RASTER_SIDE;

use super::grid_group::{GridGroup, checked_shape};
use super::grid_mapping::{MAX_MISALIGNMENT_CELLS, nearest_turn};
use super::window_index::WindowIndex;
use crate::error::{Error, Result};
use crate::geo::Crs;
use crate::raster::file::RasterFile;
use crate::raster::window::Window;
use crate::spec::SourceSpec;

/// The most grids in one mosaic. Each file is compared with each grid.
const MAX_GRIDS: usize = 10_000;

/// The files of a mosaic, by their grids.
pub struct Grouping {
    /// The CRS of the first file by name that has one.
    pub crs: Option<Crs>,
    pub groups: Vec<GridGroup>,
}

/// A group while files are added to it. Its windows are in the grid of its first file.
struct GrowingGroup<'a> {
    first: &'a RasterFile,
    other_crs: Option<&'a Crs>,
    files: Vec<usize>,
    windows: Vec<Window>,
}

/// Groups at least one file. If there are several, all must have georeferencing.
pub fn group_by_grid(source: &SourceSpec, files: &[RasterFile]) -> Result<Grouping> {
    let CrsAssignment { crs, other_crs_by_file } = CrsAssignment::new(files);
    let mut groups: Vec<GrowingGroup> = Vec::new();
    for (index, (file, other_crs)) in files.iter().zip(other_crs_by_file).enumerate() {
        if index > 0 && (file.coordinates_from_grid.is_none() || files[0].coordinates_from_grid.is_none()) {
            return Err(mismatch_error(file, &files[0], "one has no georeferencing"));
        }
        let is_geographic = other_crs.or(crs).is_some_and(Crs::is_geographic);
        let mut candidates = groups.iter_mut().filter(|group| is_same_entry(group.other_crs, other_crs));
        let window = Window::covering(file.shape);
        match candidates.find_map(|group| Some((corner_on_grid(group.first, file, is_geographic)?, group))) {
            Some((corner, group)) if corner.abs().max_element() > f64::from(MAX_RASTER_SIDE) => {
                return Err(mismatch_error(file, group.first, "they are too far apart"));
            }
            Some((corner, group)) => {
                group.files.push(index);
                group.windows.push(Window { corner: corner.as_i64vec2(), ..window });
            }
            None => groups.push(GrowingGroup { first: file, other_crs, files: vec![index], windows: vec![window] }),
        }
        if groups.len() > MAX_GRIDS {
            let cause = format!("has files on more than {MAX_GRIDS} different grids; join them with gdalwarp");
            return Err(Error::about(source.first_path(), cause));
        }
    }
    let groups = groups.into_iter().map(|group| group.finish(source)).collect::<Result<_>>()?;
    Ok(Grouping { crs: crs.cloned(), groups })
}

impl GrowingGroup<'_> {
    fn finish(self, source: &SourceSpec) -> Result<GridGroup> {
        let corner = self.windows.iter().map(|window| window.corner).fold(I64Vec2::MAX, I64Vec2::min);
        let end = self.windows.iter().map(|window| window.end()).fold(I64Vec2::MIN, I64Vec2::max);
        let extent = Window { corner, size: end - corner };
        let first_from_grid = DAffine2::from_translation(corner.as_dvec2());
        Ok(GridGroup {
            shape: checked_shape(source.first_path(), extent.size)?,
            coordinates_from_grid: self.first.coordinates_from_grid.map(|transform| transform * first_from_grid),
            other_crs: self.other_crs.cloned(),
            files: self.files,
            file_windows: WindowIndex::new(self.windows.into_iter().map(|window| window.relative_to(extent)).collect()),
        })
    }
}

/// The CRS of a mosaic and those of its files. CRSs that agree are the same reference.
struct CrsAssignment<'a> {
    crs: Option<&'a Crs>,
    /// It is `None` for a file that is in the mosaic's CRS, has a local one, or has none.
    other_crs_by_file: Vec<Option<&'a Crs>>,
}

impl<'a> CrsAssignment<'a> {
    fn new(files: &'a [RasterFile]) -> Self {
        // Comparing two definitions takes long, so each that is seen is kept with the first that it agrees with.
        let mut seen: Vec<[&Crs; 2]> = Vec::new();
        let mut first_agreeing = |crs: &'a Crs| {
            if let Some(&[_, first]) = seen.iter().find(|[known, _]| *known == crs) {
                return first;
            }
            let first = seen.iter().map(|&[_, first]| first).find(|first| first.agrees_with(crs)).unwrap_or(crs);
            seen.push([crs, first]);
            first
        };
        let placed_crss = files.iter().map(|file| file.crs.as_ref().filter(|crs| !crs.is_local()));
        let crs_by_file: Vec<Option<&Crs>> = placed_crss.map(|crs| crs.map(&mut first_agreeing)).collect();

        let named_crss = files.iter().zip(&crs_by_file).filter_map(|(file, &crs)| Some((&file.path.file, crs?)));
        let first_by_name = named_crss.min_by_key(|&(name, _)| name).map(|(_, crs)| crs);
        let is_other = |crs: &&Crs| !is_same_entry(Some(crs), first_by_name);
        let other_crs_by_file: Vec<Option<&Crs>> = crs_by_file.iter().map(|crs| crs.filter(is_other)).collect();
        let has_one_crs = other_crs_by_file.iter().all(Option::is_none);
        let crs = if has_one_crs { files.iter().find_map(|file| file.crs.as_ref()) } else { first_by_name };
        Self { crs, other_crs_by_file }
    }
}

fn is_same_entry(a: Option<&Crs>, b: Option<&Crs>) -> bool {
    a.map(std::ptr::from_ref) == b.map(std::ptr::from_ref)
}

/// Returns the position of a file's first sample on the grid of another in the same CRS, if it lies on that grid.
fn corner_on_grid(first: &RasterFile, file: &RasterFile, is_geographic: bool) -> Option<DVec2> {
    let coordinates_from_first = first.coordinates_from_grid?;
    let mut coordinates_from_file = file.coordinates_from_grid?;
    if is_geographic {
        coordinates_from_file = nearest_turn(coordinates_from_file, coordinates_from_first);
    }
    let first_from_file = coordinates_from_first.inverse() * coordinates_from_file;
    let corner = first_from_file.translation.round();
    let is_aligned = [DVec2::ZERO, DVec2::X, DVec2::Y].into_iter().all(|axis| {
        let position = axis * (file.shape.cells() + 1.0);
        first_from_file.transform_point2(position).distance(corner + position) <= MAX_MISALIGNMENT_CELLS
    });
    is_aligned.then_some(corner)
}

fn mismatch_error(file: &RasterFile, other: &RasterFile, cause: &str) -> Error {
    let other = other.path.file.display();
    let cure = "give it a table of its own";
    Error::about(&file.path.file, format_args!("cannot be in a mosaic with {other}: {cause}; {cure}"))
}
