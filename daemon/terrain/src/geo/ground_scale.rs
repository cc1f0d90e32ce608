//! How a flat world's lengths differ from those on the ground, where its map projection distorts them.

use glam::{DMat2, DVec2};
use serde::{Deserialize, Serialize};

/// The samples along each side. With these the scale of a Mercator map of the Earth is good to half a percent.
const SIDE: usize = 33;

/// Matrices that turn a step in a flat world into the step on the ground, sampled evenly over a raster.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GroundScale {
    matrices: Vec<DMat2>,
}

impl GroundScale {
    /// `sample` is given places as fractions of the raster's width and height, and returns the matrix at each.
    pub fn sampled(sample: impl FnOnce(&[DVec2]) -> Vec<DMat2>) -> Self {
        let fraction = |i: usize| DVec2::new((i % SIDE) as f64, (i / SIDE) as f64) / (SIDE - 1) as f64;
        let fractions: Vec<DVec2> = (0..SIDE * SIDE).map(fraction).collect();
        Self { matrices: sample(&fractions) }
    }

    /// Interpolates the matrix at fractions of the raster's width and height.
    pub fn at(&self, fraction: DVec2) -> DMat2 {
        let index = fraction.clamp(DVec2::ZERO, DVec2::ONE) * (SIDE - 1) as f64;
        let corner = index.floor().min(DVec2::splat((SIDE - 2) as f64));
        let weight = index - corner;
        let along_row = |row: usize| {
            let first = row * SIDE + corner.x as usize;
            self.matrices[first] * (1.0 - weight.x) + self.matrices[first + 1] * weight.x
        };
        along_row(corner.y as usize) * (1.0 - weight.y) + along_row(corner.y as usize + 1) * weight.y
    }
}
