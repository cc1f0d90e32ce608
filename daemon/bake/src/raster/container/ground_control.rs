//! Places a raster by the ground control points (GCPs) that its file has in place of a geotransform.

use std::collections::HashSet;
use std::path::Path;

use gdal::Dataset;
use glam::{DAffine2, DMat2, DVec2};

use super::control_points::{
    ControlPoint, MAX_ERROR_CELLS, MAX_SPLINE_POINTS, affine_error_cells, fit_affine, spline_error_cells,
};
use super::georeferencing::{IGNORE_PLACEMENT_KEY, is_declared_local};
use super::placement::Placement;
use super::rectification::Rectification;
use crate::error::Result;
use crate::geo::{CompoundCrs, wrap_longitude_near};
use crate::spec::SourceSpec;

/// Points that are farther from the best affine fit than this part of their own extent would fold the raster.
const MAX_DISTORTION: f64 = 0.2;

/// Completes the placement of a raster that has GCPs and no geotransform.
pub fn place_by_gcps(source: &SourceSpec, file: &Path, dataset: &Dataset, placement: &mut Placement) -> Result<()> {
    let crs = dataset.gcp_spatial_ref().map(CompoundCrs::from_spatial_ref);
    let is_geographic = match &source.crs {
        Some(text) => CompoundCrs::parse_setting(text).is_ok_and(|crs| crs.horizontal.is_geographic()),
        None => crs.as_ref().or(placement.crs.as_ref()).is_some_and(|crs| crs.horizontal.is_geographic()),
    };
    let mut points = read_gcps(dataset);
    if is_geographic {
        points = joined_across_antimeridian(points);
    }
    match fit(source, &points, placement) {
        Ok(()) if source.crs.is_none() => placement.crs = crs.or(placement.crs.take()),
        Ok(()) => {}
        Err(cause) if is_declared_local(source) => placement.notes.push(format!("it {cause}, and they are ignored")),
        Err(cause) => return Err(source.missing_key_error(file, &cause, IGNORE_PLACEMENT_KEY)),
    }
    Ok(())
}

/// Leaves out the points that are not finite, and those that repeat an earlier one.
fn read_gcps(dataset: &Dataset) -> Vec<ControlPoint> {
    let mut seen = HashSet::new();
    let points = dataset.gcps().iter().map(|gcp| ControlPoint {
        // GDAL counts from the outer corner of the first cell.
        position: DVec2::new(gcp.pixel(), gcp.line()) - 0.5,
        coordinates: DVec2::new(gcp.x(), gcp.y()),
    });
    points
        .filter(|point| point.position.is_finite() && point.coordinates.is_finite())
        .filter(|point| seen.insert([point.position, point.coordinates].map(|pair| pair.to_array().map(f64::to_bits))))
        .collect()
}

/// Brings the longitudes within 180 degrees of the first, unless they fit as they are, as those of a world map do.
fn joined_across_antimeridian(points: Vec<ControlPoint>) -> Vec<ControlPoint> {
    let mut joined = points.clone();
    for point in &mut joined {
        point.coordinates.x = wrap_longitude_near(point.coordinates.x, points[0].coordinates.x);
    }
    let error_cells = |points| fit_affine(points).map_or(f64::INFINITY, |fit| affine_error_cells(fit, points));
    // The corners of a rectangle fit either way, but only one way is it not mirrored.
    let is_mirrored = |points| fit_affine(points).is_none_or(|fit| fit.matrix2.determinant() > 0.0);
    let gain_cells = error_cells(&points) - error_cells(&joined);
    let is_better = if gain_cells.abs() > MAX_ERROR_CELLS {
        gain_cells > 0.0
    } else {
        is_mirrored(&points) && !is_mirrored(&joined)
    };
    if is_better { joined } else { points }
}

/// Sets the transform or the rectification, or returns what is wrong with the points.
fn fit(source: &SourceSpec, points: &[ControlPoint], placement: &mut Placement) -> std::result::Result<(), String> {
    let subject = format!("{} ground control point(s)", points.len());
    let affine = fit_affine(points).or_else(|| fit_north_up(points));
    let affine = affine.ok_or_else(|| format!("has {subject}, which do not span an area"))?;
    let error_cells = affine_error_cells(affine, points);
    if error_cells <= MAX_ERROR_CELLS {
        placement.coordinates_from_grid = Some(affine);
        placement.notes.push(format!("it is placed by its {subject}"));
        return Ok(());
    }

    let stride = points.len().div_ceil(MAX_SPLINE_POINTS);
    let knots: Vec<ControlPoint> = points.iter().copied().step_by(stride).collect();
    let extent_cells = points.iter().map(|point| point.position.distance(points[0].position)).fold(0.0, f64::max);
    let spline_error_cells = spline_error_cells(&knots, points).filter(|_| error_cells < MAX_DISTORTION * extent_cells);
    let spline_error_cells = spline_error_cells.ok_or_else(|| format!("has {subject}, which contradict each other"))?;
    placement.rectification = Some(Rectification::new(knots, affine.matrix2, source.nodata));
    placement.notes.push(format!(
        "it is resampled along a spline through its {subject}, which is within {spline_error_cells:.1} cells of each"
    ));
    Ok(())
}

/// Two points place a raster that has north up, if they differ in both directions.
fn fit_north_up(points: &[ControlPoint]) -> Option<DAffine2> {
    let [first, second] = points else { return None };
    let steps = DMat2::from_diagonal((second.coordinates - first.coordinates) / (second.position - first.position));
    let transform = DAffine2::from_mat2_translation(steps, first.coordinates - steps * first.position);
    (transform.is_finite() && steps.determinant() != 0.0).then_some(transform)
}
