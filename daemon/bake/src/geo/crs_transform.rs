//! Transforms coordinates from one CRS to another, with PROJ.

use gdal::spatial_ref::CoordTransform;
use glam::DVec2;

use super::crs::Crs;
use crate::error::{Error, Result};

/// A transform between two CRSs. Threads cannot share one.
pub struct CrsTransform {
    /// It is `None` if the two CRSs agree.
    transform: Option<CoordTransform>,
}

// SAFETY: GDAL's transforms may move between threads as long as one thread uses them at a time, and this is not `Sync`.
unsafe impl Send for CrsTransform {}

impl CrsTransform {
    /// Fails if PROJ knows no way from one CRS to the other.
    pub fn new(from: &Crs, to: &Crs) -> Result<Self> {
        if from.agrees_with(to) {
            return Ok(Self { transform: None });
        }
        // GDAL's own message would quote both definitions whole.
        let no_way = |_| {
            let cause = format!("PROJ knows no way from {} to {}", from.name, to.name);
            Error::Source(format!("{cause}, as between two planets; correct the crs key"))
        };
        let source = from.to_spatial_ref().map_err(no_way)?;
        let target = to.to_spatial_ref().map_err(no_way)?;
        Ok(Self { transform: Some(CoordTransform::new(&source, &target).map_err(no_way)?) })
    }

    /// Returns whether the transform leaves every point as it is.
    pub fn is_identity(&self) -> bool {
        self.transform.is_none()
    }

    /// Transforms points in place. A point that cannot be transformed becomes NaN.
    pub fn apply(&self, points: &mut [DVec2]) {
        let Some(transform) = &self.transform else { return };
        let mut xs: Vec<f64> = points.iter().map(|point| point.x).collect();
        let mut ys: Vec<f64> = points.iter().map(|point| point.y).collect();
        let mut succeeded = vec![0; points.len()];
        let no_heights = std::ptr::null_mut();
        // SAFETY: The three arrays have as many items as are stated, and the pointer for the heights may be null.
        unsafe {
            gdal_sys::OCTTransformEx(
                transform.to_c_hct(),
                points.len() as i32,
                xs.as_mut_ptr(),
                ys.as_mut_ptr(),
                no_heights,
                succeeded.as_mut_ptr(),
            );
        }
        for (i, point) in points.iter_mut().enumerate() {
            let transformed = DVec2::new(xs[i], ys[i]);
            *point = if succeeded[i] != 0 && transformed.is_finite() { transformed } else { DVec2::NAN };
        }
    }
}

/// Adds the multiple of 360 degrees to a longitude that brings it nearest to `reference`.
pub fn wrap_longitude_near(longitude: f64, reference: f64) -> f64 {
    longitude - ((longitude - reference) / 360.0).round() * 360.0
}
