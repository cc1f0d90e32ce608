//! Places a grid of a netCDF, HDF5 or Zarr file by its coordinate arrays, as the CF conventions describe.
//!
//! GDAL gives such a grid no CRS for its degrees, spaces uneven coordinates evenly, and takes the last dimension to be
//! x whatever it is. Its geotransform is kept where it is right.

use std::path::Path;

use glam::{DAffine2, DVec2};
use terrain::tile::MAX_RASTER_SIDE;

use super::array_store::{ArrayInfo, ArrayStore};
use super::cf_roles::Axis;
use super::control_points::{MAX_ERROR_CELLS, affine_error_cells, fit_affine, spline_error_cells};
use super::coordinate_arrays::{CoordinateArrays, SampledCoordinates};
use super::placement::Placement;
use super::rectification::Rectification;
use crate::error::{Error, Result};
use crate::gdal_io;
use crate::geo::units::parse_unit_m;
use crate::geo::{CompoundCrs, Crs};
use crate::spec::SourceSpec;

/// A grid is refused if its largest cell is more than this many times its smallest. It may well have a gap.
const MAX_STEP_RATIO: f64 = 8.0;

/// A grid, with all that is needed to place it.
pub struct CfGrid<'a> {
    pub source: &'a SourceSpec,
    pub file: &'a Path,
    pub store: &'a ArrayStore,
    pub array: &'a ArrayInfo,
}

/// The coordinates by which a grid is placed, in the units of its CRS.
struct GridCoordinates<'a> {
    arrays: CoordinateArrays<'a>,
    sampled: SampledCoordinates,
    /// How far they may be off from being stored in single precision.
    rounding: DVec2,
    /// Whether GDAL's geotransform, if there is one, is made from them.
    are_known_to_gdal: bool,
}

impl<'a> CfGrid<'a> {
    /// Corrects and completes `placement`, which holds what GDAL has found.
    pub fn place(&self, placement: &mut Placement) -> Result<()> {
        if self.source.crs.is_none() && placement.crs.is_none() {
            placement.crs = self.grid_mapping_crs();
        }
        let crs = match &self.source.crs {
            Some(text) => CompoundCrs::parse_setting(text).ok().map(|crs| crs.horizontal),
            None => placement.crs.as_ref().map(|crs| crs.horizontal.clone()),
        };
        if let Some(degrees) = self.find_degrees(crs.as_ref(), placement)? {
            if self.source.crs.is_none() && !crs.is_some_and(|crs| crs.is_geographic()) {
                placement.crs = Some(CompoundCrs::parse_setting("EPSG:4326")?);
                let note = "its coordinates are longitude and latitude; they are taken as WGS 84 unless crs is set";
                placement.notes.push(note.into());
            }
            self.fit(degrees, placement)
        } else if let Some(lengths) = self.find_lengths(crs.as_ref(), placement)? {
            self.fit(lengths, placement)
        } else {
            Ok(())
        }
    }

    /// Reads the WKT of the grid's mapping, which GDAL does only for netCDF.
    fn grid_mapping_crs(&self) -> Option<CompoundCrs> {
        let is_mapping = |other: &&ArrayInfo| {
            self.array.refers_to("grid_mapping", other) || self.array.refers_to("coordinates", other)
        };
        let mappings = self.store.arrays.iter().filter(is_mapping);
        let texts = mappings.flat_map(|mapping| [mapping.attribute("crs_wkt"), mapping.attribute("spatial_ref")]);
        texts.filter(|text| !text.is_empty()).find_map(CompoundCrs::parse_embedded)
    }

    /// Returns the longitudes and latitudes, unless the grid is placed well enough without them.
    fn find_degrees(&self, crs: Option<&Crs>, placement: &Placement) -> Result<Option<GridCoordinates<'a>>> {
        let has_lengths = self.find_xy().is_some_and(|arrays| crs.is_some() || parse_unit_m(&arrays.x.unit).is_some());
        let is_placed = has_lengths || (crs.is_some() && placement.coordinates_from_grid.is_some());
        let is_geographic = crs.is_some_and(Crs::is_geographic);
        if self.source.crs.is_some() && !is_geographic {
            return Ok(None);
        }
        let vectors = CoordinateArrays::find_vectors(self.store, self.array, [Axis::Longitude, Axis::Latitude]);
        let arrays = match vectors {
            Some(vectors) if is_geographic || !is_placed => Some(vectors),
            None if !is_placed => CoordinateArrays::find_matrices(self.store, self.array),
            _ => None,
        };
        let Some(mut found) = self.read(arrays)? else { return Ok(None) };
        let has_one_dimension = found.arrays.x.dimensions.len() == 1;
        if !found.sampled.are_within_degrees() {
            return if has_one_dimension { Ok(None) } else { Err(self.unplaceable(&found, "have gaps")) };
        }
        found.sampled.unwrap_longitudes();
        found.are_known_to_gdal &= has_one_dimension && self.find_xy().is_none();
        Ok(Some(found))
    }

    /// Returns the x and y, unless they may be mere indices.
    fn find_lengths(&self, crs: Option<&Crs>, placement: &Placement) -> Result<Option<GridCoordinates<'a>>> {
        let Some(mut found) = self.read(self.find_xy())? else { return Ok(None) };
        let unit_m = parse_unit_m(&found.arrays.x.unit);
        // A CRS in the scene file also says what the unit is.
        if let (Some(unit_m), Some(crs_unit_m)) = (unit_m, crs.and_then(Crs::unit_m))
            && self.source.crs.is_none()
        {
            found.sampled.scale(unit_m / crs_unit_m);
            found.rounding *= unit_m / crs_unit_m;
        }
        let are_lengths = unit_m.is_some() || crs.is_some() || placement.coordinates_from_grid.is_some();
        Ok(are_lengths.then_some(found))
    }

    fn find_xy(&self) -> Option<CoordinateArrays<'a>> {
        CoordinateArrays::find_vectors(self.store, self.array, [Axis::X, Axis::Y])
    }

    /// Returns `None` for a grid that is too small to place, or so large that it will be refused.
    fn read(&self, arrays: Option<CoordinateArrays<'a>>) -> Result<Option<GridCoordinates<'a>>> {
        let usable_sides = 2..=MAX_RASTER_SIDE as usize;
        let has_usable_size = |arrays: &CoordinateArrays| arrays.size().iter().all(|side| usable_sides.contains(side));
        let Some(arrays) = arrays.filter(has_usable_size) else { return Ok(None) };
        let sampled = arrays.sample().map_err(|error| gdal_io::read_error(self.file, &error))?;
        let are_known_to_gdal = arrays.has_usual_order();
        Ok(Some(GridCoordinates { rounding: sampled.rounding(), are_known_to_gdal, arrays, sampled }))
    }

    fn fit(&self, found: GridCoordinates, placement: &mut Placement) -> Result<()> {
        let SampledCoordinates { knots, checks } = &found.sampled;
        let Some(affine) = fit_affine(checks).filter(|_| found.sampled.are_finite()) else {
            // Coordinate arrays that were never written do not spoil a geotransform that the file has besides.
            let is_placed = placement.coordinates_from_grid.is_some();
            return if is_placed { Ok(()) } else { Err(self.unplaceable(&found, "do not span an area")) };
        };
        let max_error_cells = MAX_ERROR_CELLS + (affine.matrix2.inverse() * found.rounding).length();
        if affine_error_cells(affine, checks) <= max_error_cells {
            let is_kept = |stated| found.are_known_to_gdal && have_equal_columns(stated, affine);
            if placement.coordinates_from_grid.is_some_and(is_kept) {
                return Ok(());
            }
            placement.coordinates_from_grid = Some(affine);
        } else {
            let [least_step, greatest_step] = found.sampled.step_range_cells(affine);
            if greatest_step > MAX_STEP_RATIO * least_step
                || spline_error_cells(knots, checks).is_none_or(|error_cells| error_cells > max_error_cells)
            {
                return Err(self.unplaceable(&found, "are too uneven to follow"));
            }
            // The new cells are as small as the smallest old ones, so that no detail is lost.
            let cell_steps = affine.matrix2 * least_step;
            placement.rectification = Some(Rectification::new(knots.clone(), cell_steps, self.source.nodata));
            placement.notes.push("its coordinates are curved or unevenly spaced, so it is resampled".into());
        }
        placement.view = Some(found.arrays.view);
        Ok(())
    }

    fn unplaceable(&self, found: &GridCoordinates, fault: &str) -> Error {
        let arrays = &found.arrays;
        let cause = format!("its coordinates {:?} and {:?} {fault}", arrays.x.path, arrays.y.path);
        Error::cannot_place(self.file, format!("{cause}; resample it to a regular grid, as cdo remapbil does"))
    }
}

/// Returns whether two transforms have columns of about one width. GDAL may have reversed the rows of one.
fn have_equal_columns(stated: DAffine2, fitted: DAffine2) -> bool {
    (stated.matrix2.x_axis.length() / fitted.matrix2.x_axis.length() - 1.0).abs() < 0.01
}
