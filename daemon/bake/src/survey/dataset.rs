//! A survey as a dataset of its own. It gets a grid, in which its points are held and its coarser tiles are made.

use std::path::Path;

use glam::{DAffine2, DVec2, DVec3, Vec3Swizzles};
use terrain::geo::world::EARTH_RADIUS_M;
use terrain::geometry::rect::{Rect, bounding_rect};
use terrain::source_tin::SourceTin;
use terrain::tile::RasterShape;

use super::delaunay;
use super::formats::gridded_table;
use super::loader::SurveyLoader;
use super::merge::merge_surfaces;
use super::surface::{SNAP_BITS, Surface, snap};
use crate::error::{Error, Result};
use crate::geo::{Crs, Grid, crs_checks, wrap_longitude_near};
use crate::source_files::{FolderFilter, TABLE_EXTENSIONS, find_members, has_extension, is_survey_file};
use crate::source_info::ElevationInfo;
use crate::spec::ElevationSpec;
use crate::value_range;

/// The grid has about this many cells for each point, and `BASE_CELL_COUNT` besides. Both trade the time of the bake
/// for how closely the grid follows the triangles.
const CELLS_PER_POINT: f64 = 9.0;
const BASE_CELL_COUNT: f64 = 2e6;
/// The most cells along a side of the grid.
const MAX_SIDE_CELLS: f64 = 65_000.0;
const MIN_CELL_M: f64 = 1e-4;
/// The grid begins at a multiple of this many cells, so that most edits leave it where it is.
const ALIGNMENT_CELLS: f64 = 16.0;

/// Returns whether a dataset's files are a survey. Tables are a raster instead if they fill a grid that GDAL reads, and
/// the scene file has no key for points.
pub fn is_survey(spec: &ElevationSpec) -> Result<bool> {
    let members = find_members(&spec.source.paths, FolderFilter::Heights)?;
    let Some(first) = members.first() else { return Ok(false) };
    if has_extension(&first.path, &TABLE_EXTENSIONS) {
        let has_keys_for_points = spec.columns.is_some() || spec.max_edge_m.is_some();
        let paths = members.iter().map(|member| member.path.as_path());
        let tables: Vec<&Path> = paths.filter(|path| has_extension(path, &TABLE_EXTENSIONS)).collect();
        return Ok(has_keys_for_points || !gridded_table::are_raster(&tables, spec));
    }
    Ok(is_survey_file(&first.path))
}

/// A survey that has been read. Its points' x and y are positions in `info.grid`, and their z is in metres.
pub struct Survey {
    pub info: ElevationInfo,
    /// The points that belong to no surface.
    points: Vec<DVec3>,
    /// The later surfaces lie on top of the earlier ones.
    surfaces: Vec<Surface>,
}

impl Survey {
    /// Reads all of a dataset's files and details, and chooses its grid.
    pub fn read(spec: &ElevationSpec) -> Result<Self> {
        let mut loader = SurveyLoader::load_dataset(spec)?;
        if loader.crs.as_ref().is_some_and(Crs::is_geographic) {
            join_across_antimeridian(&mut loader);
        }
        let point_count = loader.all_points().count();
        let bounds = bounding_rect(loader.all_points().map(|point| point.xy()));
        check_plausible(spec, loader.crs.as_ref(), bounds, point_count)?;
        if loader.crs.is_none() {
            loader.description.notes.push(crs_checks::NO_CRS_NOTE.into());
        }

        let grid = choose_grid(bounds, point_count, loader.crs.clone().unwrap_or_else(Crs::local));
        let grid_from_coordinates = grid.grid_from_coordinates();
        for point in loader.all_points_mut() {
            *point = snap(grid_from_coordinates(point.xy()), SNAP_BITS).extend(point.z);
        }
        let range_m = value_range::of(loader.all_points().map(|point| point.z as f32));
        let SurveyLoader { description, points, surfaces, .. } = loader;
        if surfaces.is_empty() && are_collinear(&points) {
            return Err(no_ground_error(spec));
        }
        let info = ElevationInfo { description, grid, range_m: Some(range_m), sample_count: point_count as u64 };
        Ok(Self { info, points, surfaces })
    }

    /// Triangulates the points, and lays the surfaces over them to make one TIN.
    pub fn triangulate(self, spec: &ElevationSpec, notes: &mut Vec<String>) -> Result<SourceTin> {
        let Self { info, points, mut surfaces } = self;
        let max_edge_cells = spec.max_edge_m.map(|max_edge_m| max_edge_m / info.grid.cell_m().max_element());
        let mut tin = delaunay::triangulate(points, max_edge_cells, notes);
        if !surfaces.is_empty() {
            for surface in &mut surfaces {
                surface.triangulate_if_needed(max_edge_cells, notes);
            }
            surfaces.insert(0, Surface::from_triangulation(tin));
            tin = merge_surfaces(&surfaces, None, notes);
        }
        if tin.triangles.is_empty() { Err(no_ground_error(spec)) } else { Ok(tin) }
    }
}

/// Wraps all longitudes toward that of the first point, if that makes the survey more than a degree narrower.
fn join_across_antimeridian(loader: &mut SurveyLoader) {
    let reference = loader.all_points().next().map_or(0.0, |point| point.x);
    let wrapped = |point: &DVec3| point.xy().with_x(wrap_longitude_near(point.x, reference));
    let width = |[min, max]: Rect| max.x - min.x;
    let stated_width = width(bounding_rect(loader.all_points().map(|point| point.xy())));
    let wrapped_width = width(bounding_rect(loader.all_points().map(wrapped)));
    if wrapped_width + 1.0 < stated_width {
        for point in loader.all_points_mut() {
            point.x = wrapped(point).x;
        }
    }
}

fn check_plausible(spec: &ElevationSpec, crs: Option<&Crs>, [min, max]: Rect, point_count: usize) -> Result<()> {
    let size = max - min;
    if size.min_element() <= 0.0 || point_count < 3 {
        return Err(no_ground_error(spec));
    }
    let source = &spec.source;
    let could_be_degrees = min.abs().max(max.abs()).cmple(DVec2::new(361.0, 90.0)).all();
    let mean_spacing = (size.element_product() / point_count as f64).sqrt();
    if crs.is_none() && could_be_degrees && mean_spacing < crs_checks::MAX_DEGREE_SPACING {
        return Err(crs_checks::looks_like_degrees_error(source, source.first_path()));
    }
    if crs.is_some_and(Crs::is_geographic) && !could_be_degrees {
        return Err(crs_checks::beyond_poles_error(source, source.first_path(), "the right crs or columns"));
    }
    Ok(())
}

/// Returns whether the points lie on one line as seen from above.
fn are_collinear(points: &[DVec3]) -> bool {
    let Some(first) = points.first() else { return true };
    let mut offsets = points.iter().map(|point| (point - first).xy());
    let Some(direction) = offsets.find(|&offset| offset != DVec2::ZERO) else { return true };
    offsets.all(|offset| direction.perp_dot(offset) == 0.0)
}

/// Returns a north-up grid around a survey. Its cells are square on the ground, and their side is a power of two in the
/// units of the CRS.
fn choose_grid([min, max]: Rect, point_count: usize, crs: Crs) -> Grid {
    let latitude = if crs.is_geographic() { min.y.midpoint(max.y).round().clamp(-89.0, 89.0) } else { 0.0 };
    let ground_scale = DVec2::new(latitude.to_radians().cos(), 1.0);
    let size = (max - min) * ground_scale;
    let unit_m = crs.unit_m().unwrap_or(EARTH_RADIUS_M.to_radians());

    let ideal_side = (size.element_product() / (CELLS_PER_POINT * point_count as f64 + BASE_CELL_COUNT)).sqrt();
    let min_side = (size.max_element() / MAX_SIDE_CELLS).max(MIN_CELL_M / unit_m);
    let side = ideal_side.log2().round().max(min_side.log2().ceil()).exp2();
    let cell = DVec2::new(side, -side) / ground_scale;

    let north_west = DVec2::new(min.x, max.y);
    let south_east = DVec2::new(max.x, min.y);
    let origin = (north_west / cell / ALIGNMENT_CELLS).floor() * ALIGNMENT_CELLS * cell;
    let samples = (((south_east - origin) / cell).ceil() + 1.0).as_uvec2();
    let shape = RasterShape { columns: samples.x, rows: samples.y };
    Grid::new(shape, crs, DAffine2::from_scale_angle_translation(cell, 0.0, origin))
}

fn no_ground_error(spec: &ElevationSpec) -> Error {
    let cause = "has no ground: it takes three points that are not in one line";
    let cure =
        if spec.max_edge_m.is_some() { "raise max_edge" } else { "check the file, and classes, columns and nodata" };
    Error::about(spec.source.first_path(), format_args!("{cause}; {cure} in {}", spec.source.scene_table))
}
