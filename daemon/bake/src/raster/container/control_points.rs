//! Fits an affine transform or a thin-plate spline to points whose coordinates are known, and measures its error.

use glam::{DAffine2, DMat2, DVec2};

/// A transform fits if it misses no point by more than this.
pub const MAX_ERROR_CELLS: f64 = 0.25;
/// The most points that a spline goes through. The time to solve it grows with their cube.
pub const MAX_SPLINE_POINTS: usize = 600;

/// A position in a raster, with the place where it lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ControlPoint {
    /// It counts cells from the centre of the first sample.
    pub position: DVec2,
    pub coordinates: DVec2,
}

/// Returns the transform from positions to coordinates by least squares, unless the points lie on a line.
pub fn fit_affine(points: &[ControlPoint]) -> Option<DAffine2> {
    let count = points.len() as f64;
    let mean_position = points.iter().map(|point| point.position).sum::<DVec2>() / count;
    let mean_coordinates = points.iter().map(|point| point.coordinates).sum::<DVec2>() / count;
    let mut position_moments = DMat2::ZERO;
    let mut cross_moments = DMat2::ZERO;
    for point in points {
        let position = point.position - mean_position;
        let coordinates = point.coordinates - mean_coordinates;
        position_moments += DMat2::from_cols(position * position.x, position * position.y);
        cross_moments += DMat2::from_cols(coordinates * position.x, coordinates * position.y);
    }
    if !has_independent_columns(position_moments) {
        return None;
    }
    let fitted = cross_moments * position_moments.inverse();
    let steps = DMat2::from_cols(without_rounding_noise(fitted.x_axis), without_rounding_noise(fitted.y_axis));
    let transform = DAffine2::from_mat2_translation(steps, mean_coordinates - steps * mean_position);
    (has_independent_columns(steps) && transform.is_finite()).then_some(transform)
}

fn has_independent_columns(matrix: DMat2) -> bool {
    matrix.determinant().abs() > 1e-9 * matrix.x_axis.length() * matrix.y_axis.length()
}

/// Makes a step that runs along an axis do so exactly, as a grid that goes round the Earth requires.
fn without_rounding_noise(step: DVec2) -> DVec2 {
    DVec2::select(step.abs().cmplt(DVec2::splat(1e-9 * step.length())), DVec2::ZERO, step)
}

/// Returns the most by which a transform from positions to coordinates misses a point.
pub fn affine_error_cells(transform: DAffine2, points: &[ControlPoint]) -> f64 {
    let inverse = transform.inverse();
    points.iter().map(|point| inverse.transform_point2(point.coordinates).distance(point.position)).fold(0.0, f64::max)
}

/// Returns the most by which the spline through `knots` misses a point, or `None` if there is no such spline.
pub fn spline_error_cells(knots: &[ControlPoint], points: &[ControlPoint]) -> Option<f64> {
    let to_gdal = |knot: &ControlPoint| gdal_sys::GDAL_GCP {
        pszId: c"".as_ptr().cast_mut(),
        pszInfo: c"".as_ptr().cast_mut(),
        dfGCPPixel: knot.position.x,
        dfGCPLine: knot.position.y,
        dfGCPX: knot.coordinates.x,
        dfGCPY: knot.coordinates.y,
        dfGCPZ: 0.0,
    };
    let knots: Vec<gdal_sys::GDAL_GCP> = knots.iter().map(to_gdal).collect();
    let mut xs: Vec<f64> = points.iter().map(|point| point.coordinates.x).collect();
    let mut ys: Vec<f64> = points.iter().map(|point| point.coordinates.y).collect();
    let mut zs = vec![0.0; points.len()];
    let mut succeeded = vec![0; points.len()];
    // SAFETY: GDAL copies the knots. The four arrays have as many items as are stated, and the spline is freed once.
    unsafe {
        let spline = gdal_sys::GDALCreateTPSTransformer(knots.len() as i32, knots.as_ptr(), 0);
        if spline.is_null() {
            return None;
        }
        let to_positions = 1;
        gdal_sys::GDALTPSTransform(
            spline,
            to_positions,
            points.len() as i32,
            xs.as_mut_ptr(),
            ys.as_mut_ptr(),
            zs.as_mut_ptr(),
            succeeded.as_mut_ptr(),
        );
        gdal_sys::GDALDestroyTPSTransformer(spline);
    }
    let errors = points.iter().enumerate().map(|(i, point)| point.position.distance(DVec2::new(xs[i], ys[i])));
    errors.map(|error| error.is_finite().then_some(error)).try_fold(0.0, |most, error| Some(f64::max(most, error?)))
}
