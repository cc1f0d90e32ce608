//! Surveys: TINs and scattered points, as a dataset of their own or as details in a raster. They are read whole.

mod delaunay;
mod embedded_tins;
pub mod formats;
mod loader;
mod merge;
mod overlap;

use std::path::Path;

pub use embedded_tins::{Cells, Details};
use glam::{DAffine2, DVec2, DVec3, Vec3Swizzles};
use terrain::geo::world::EARTH_RADIUS_M;
use terrain::geometry::rect::{Rect, bounding_rect};
use terrain::source_tin::SourceTin;
use terrain::tile::RasterShape;

use self::loader::Reading;
use crate::error::{Error, Result};
use crate::geo::crs::{Crs, turned_toward};
use crate::geo::grid::Grid;
use crate::raster::elevation::ElevationInfo;
use crate::source_files::{TABLES, Wanted, has_extension, members};
use crate::spec::{ElevationSpec, SourceDescription};
use crate::{gdal_io, source_files};

/// The grid that stands for a survey from afar has about this many cells to a point, and at least `LEAST_CELLS`.
const CELLS_PER_POINT: f64 = 9.0;
const LEAST_CELLS: f64 = 2e6;
const MOST_SIDE: f64 = 65_000.0;
/// That grid begins at a multiple of this many cells, so that most edits leave it where it is.
const ALIGNMENT: f64 = 16.0;
/// Points are held to 2 to the minus this many of its cells.
const FRACTION_BITS: i32 = 16;

/// One TIN of a file.
#[derive(Clone, Debug, Default)]
struct Surface {
    /// For messages: its file, and its own name.
    name: String,
    points: Vec<DVec3>,
    /// Each with its number in the surface, from 1.
    faces: Vec<([u32; 3], u32)>,
}

/// Whether a dataset's files are a survey. A table is none if GDAL reads it as a grid that it mostly fills.
pub fn is_survey(spec: &ElevationSpec) -> Result<bool> {
    let all = members(&spec.source.paths, Wanted::Heights)?;
    let Some(first) = all.first().map(|member| member.path.as_path()) else { return Ok(false) };
    let is_grid = |path: &Path| {
        gdal_io::open_raster(path, path).is_ok_and(|raster| {
            let (columns, rows) = raster.raster_size();
            raster.driver().short_name() != "XYZ"
                || columns.min(rows) > 1 && (columns * rows) as u64 <= 2 * formats::text::lines_about(path)
        })
    };
    let is_own_table = || spec.columns.is_some() || spec.max_edge_m.is_some() || !is_grid(first);
    Ok(source_files::is_survey(first) || has_extension(first, &TABLES) && is_own_table())
}

/// Its coordinates are those of its grid.
pub struct Survey {
    pub info: ElevationInfo,
    points: Vec<DVec3>,
    /// The later ones lie on top.
    surfaces: Vec<Surface>,
}

fn snapped(at: DVec2, bits: i32) -> DVec2 {
    (at * 2f64.powi(bits)).round() / 2f64.powi(bits)
}

impl Survey {
    pub fn read(spec: &ElevationSpec) -> Result<Self> {
        let (source, file) = (&spec.source, spec.source.first_path());
        let mut reading = Reading::of_dataset(spec)?;
        let (crs, count) = (reading.crs.clone(), reading.all().count());
        if crs.as_ref().is_some_and(Crs::is_geographic) {
            let (first, width) =
                (reading.all().next().map_or(0.0, |point| point.x), |[low, high]: Rect| high.x - low.x);
            let turned = |point: &DVec3| point.xy().with_x(turned_toward(point.x, first));
            if width(bounding_rect(reading.all().map(turned))) + 1.0
                < width(bounding_rect(reading.all().map(|point| point.xy())))
            {
                reading.all_mut().for_each(|point| point.x = turned(point).x);
            }
        }
        let [low, high] = bounding_rect(reading.all().map(|point| point.xy()));
        let like_degrees = low.abs().max(high.abs()).cmple(DVec2::new(361.0, 90.0)).all();
        if (high - low).min_element() <= 0.0 || count < 3 {
            return Err(no_area(spec));
        } else if crs.is_none() && like_degrees && ((high - low).element_product() / count as f64).sqrt() < 0.05 {
            let key = "crs = \"EPSG:4326\" (or crs = \"local\", if they are metres)";
            return Err(source.lacks(file, "has no CRS, and its coordinates look like degrees", key));
        } else if crs.as_ref().is_some_and(Crs::is_geographic) && !like_degrees {
            return Err(source.lacks(
                file,
                "is said to be in degrees, but lies beyond the poles",
                "the right crs or columns",
            ));
        }
        reading.description.notes.extend(
            crs.is_none().then(|| "it has no CRS; its coordinates are taken as metres unless crs is set".into()),
        );

        let grid = grid_for([low, high], count, crs.unwrap_or_else(Crs::local));
        let (locate, mut range_m) = (grid.locator(), [f32::MAX, f32::MIN]);
        for point in reading.all_mut() {
            *point = snapped(locate(point.xy()), FRACTION_BITS).extend(point.z);
            range_m = [range_m[0].min(point.z as f32), range_m[1].max(point.z as f32)];
        }
        let Reading { description, points, surfaces, .. } = reading;
        let along = |first: &DVec3| points.iter().map(|point| (point - first).xy()).find(|way| *way != DVec2::ZERO);
        let is_line = |first: &DVec3| {
            along(first).is_none_or(|way| points.iter().all(|point| way.perp_dot((point - first).xy()) == 0.0))
        };
        if surfaces.is_empty() && points.first().is_none_or(is_line) {
            return Err(no_area(spec));
        }
        Ok(Self {
            info: ElevationInfo { description, grid, range_m: Some(range_m), samples: count as u64 },
            points,
            surfaces,
        })
    }

    pub fn into_facets(mut self, spec: &ElevationSpec, description: &mut SourceDescription) -> Result<SourceTin> {
        let longest = spec.max_edge_m.map(|metres| metres / self.info.grid.cell_m().max_element());
        let mut facets = delaunay::triangulate(self.points, longest, &mut description.notes);
        if !self.surfaces.is_empty() {
            self.surfaces.iter_mut().for_each(|surface| surface.give_faces(longest, &mut description.notes));
            self.surfaces.insert(0, Surface::of(facets));
            facets = merge::paste(&self.surfaces, None, &mut description.notes);
        }
        if facets.triangles.is_empty() { Err(no_area(spec)) } else { Ok(facets) }
    }
}

impl Surface {
    fn of(SourceTin { points, triangles, .. }: SourceTin) -> Self {
        Self { name: "its points".into(), points, faces: triangles.into_iter().zip(1..).collect() }
    }

    /// Triangulates one that is only points. `longest` is in cells.
    fn give_faces(&mut self, longest: Option<f64>, notes: &mut Vec<String>) {
        if self.faces.is_empty() {
            let made = Self::of(delaunay::triangulate(std::mem::take(&mut self.points), longest, notes));
            (self.points, self.faces) = (made.points, made.faces);
        }
    }
}

fn no_area(spec: &ElevationSpec) -> Error {
    let cure =
        if spec.max_edge_m.is_some() { "raise max_edge" } else { "check the file, and classes, columns and nodata" };
    let cause = "has no ground: it takes three points that are not in one line";
    Error::about(spec.source.first_path(), format_args!("{cause}; {cure} in {}", spec.source.scene_table))
}

/// North up, with square cells whose side is a power of two.
fn grid_for([low, high]: Rect, points: usize, crs: Crs) -> Grid {
    let latitude = if crs.is_geographic() { low.y.midpoint(high.y).round().clamp(-89.0, 89.0) } else { 0.0 };
    let aspect = DVec2::new(latitude.to_radians().cos(), 1.0);
    let (size, unit_m) = ((high - low) * aspect, crs.unit_m().unwrap_or(EARTH_RADIUS_M.to_radians()));
    let side = (size.element_product() / (CELLS_PER_POINT * points as f64 + LEAST_CELLS)).sqrt();
    let side = side.log2().round().max((size.max_element() / MOST_SIDE).max(1e-4 / unit_m).log2().ceil()).exp2();
    let cell = DVec2::new(side, -side) / aspect;
    let first = (DVec2::new(low.x, high.y) / cell / ALIGNMENT).floor() * ALIGNMENT * cell;
    let [columns, rows] = (((DVec2::new(high.x, low.y) - first) / cell).ceil() + 1.0).as_uvec2().into();
    Grid::new(RasterShape { columns, rows }, crs, DAffine2::from_scale_angle_translation(cell, 0.0, first))
}
