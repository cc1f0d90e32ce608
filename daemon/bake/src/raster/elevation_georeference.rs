//! Works out an elevation raster's grid from its georeferencing and the scene file, and checks that it is plausible.

use glam::{BVec2, DAffine2, DMat2, DVec2};

use super::mosaic::Mosaic;
use crate::error::Result;
use crate::geo::units::MAX_COORDINATE;
use crate::geo::{Crs, Grid, crs_checks};
use crate::spec::ElevationSpec;

/// The range in which a cell's shorter side must lie.
const USABLE_CELL_M: std::ops::Range<f64> = 1e-5..1e7;

/// Returns the grid of an elevation raster. A raster without a CRS gets a local one.
pub fn elevation_grid(mosaic: &Mosaic, spec: &ElevationSpec) -> Result<Grid> {
    let coordinates_from_grid = match (spec.spacing, mosaic.coordinates_from_grid) {
        (Some(spacing), _) => geotransform_with_spacing(mosaic, spacing.into()),
        (None, Some(stated)) => stated,
        (None, None) => {
            let key = "spacing = 30 (its size in metres)";
            return Err(spec.source.missing_key_error(mosaic.first_file(), "has no cell size", key));
        }
    };
    let grid = Grid::new(mosaic.shape, mosaic.crs.clone().unwrap_or_else(Crs::local), coordinates_from_grid);
    check_plausible(&grid, mosaic, spec)?;
    Ok(grid)
}

/// Returns the file's geotransform with another cell size. The south-west sample stays where the file has it.
fn geotransform_with_spacing(mosaic: &Mosaic, spacing: DVec2) -> DAffine2 {
    let stated = mosaic.coordinates_from_grid;
    let column_direction = stated.map_or(DVec2::X, |stated| stated.matrix2.x_axis.normalize());
    let row_direction = stated.map_or(DVec2::NEG_Y, |stated| stated.matrix2.y_axis.normalize());
    let steps = DMat2::from_cols(column_direction * spacing.x, row_direction * spacing.y);
    let runs_west_or_south = BVec2::new(column_direction.x < 0.0, row_direction.y < 0.0);
    let south_west_position = DVec2::select(runs_west_or_south, mosaic.shape.cells(), DVec2::ZERO);
    let south_west_coordinates = stated.map_or(DVec2::ZERO, |stated| stated.transform_point2(south_west_position));
    DAffine2::from_mat2_translation(steps, south_west_coordinates - steps * south_west_position)
}

fn check_plausible(grid: &Grid, mosaic: &Mosaic, spec: &ElevationSpec) -> Result<()> {
    let source = &spec.source;
    let file = mosaic.first_file();
    let [min, max] = grid.bounds();
    let largest_coordinates = min.abs().max(max.abs());
    let could_be_degrees = largest_coordinates.cmple(DVec2::new(361.0, 90.0 + 1e-6)).all();
    let has_tiny_cells = spec.spacing.is_none() && grid.cell_m().max_element() < crs_checks::MAX_DEGREE_SPACING;
    if mosaic.crs.is_none() && could_be_degrees && has_tiny_cells {
        return Err(crs_checks::looks_like_degrees_error(source, file));
    }
    if grid.crs.is_geographic() && !could_be_degrees {
        return Err(crs_checks::beyond_poles_error(source, file, "the right crs"));
    }
    if !USABLE_CELL_M.contains(&grid.cell_m().min_element()) || largest_coordinates.max_element() > MAX_COORDINATE {
        return Err(source.missing_key_error(file, "has cells of no usable size", "the right spacing or crs"));
    }
    Ok(())
}
