//! A rectangular window of a raster's samples.

use glam::I64Vec2;
use serde::Serialize;
use terrain::tile::RasterShape;

/// A rectangle of samples, which may reach beyond the raster. Its samples are stored in row-major order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Window {
    /// The column and the row of the first sample.
    pub corner: I64Vec2,
    /// The numbers of columns and rows.
    pub size: I64Vec2,
}

impl Window {
    /// Returns the window of all a raster's samples.
    pub fn covering(shape: RasterShape) -> Self {
        Self { corner: I64Vec2::ZERO, size: shape.cells().as_i64vec2() + 1 }
    }

    /// Returns the first column and the first row beyond the window.
    pub fn end(self) -> I64Vec2 {
        self.corner + self.size
    }

    /// Returns the number of samples.
    pub fn area(self) -> usize {
        self.size.element_product() as usize
    }

    /// Returns the samples that are in both windows, or `None` if there are none.
    pub fn intersection(self, other: Self) -> Option<Self> {
        let corner = self.corner.max(other.corner);
        let size = self.end().min(other.end()) - corner;
        (size.min_element() > 0).then_some(Self { corner, size })
    }

    /// Returns the same samples, counted from the corner of `outer`.
    pub fn relative_to(self, outer: Self) -> Self {
        Self { corner: self.corner - outer.corner, size: self.size }
    }

    /// Returns the window with a margin on each side.
    pub fn padded(self, margin: I64Vec2) -> Self {
        Self { corner: self.corner - margin, size: self.size + 2 * margin }
    }

    /// Returns the column and the row of each sample, in row-major order.
    pub fn samples(self) -> impl Iterator<Item = I64Vec2> {
        let end = self.end();
        (self.corner.y..end.y).flat_map(move |y| (self.corner.x..end.x).map(move |x| I64Vec2::new(x, y)))
    }

    /// Returns the index of a sample among the window's, or `None` if it is outside.
    pub fn index_of(self, sample: I64Vec2) -> Option<usize> {
        let I64Vec2 { x, y } = sample - self.corner;
        (x >= 0 && y >= 0 && x < self.size.x && y < self.size.y).then(|| (y * self.size.x + x) as usize)
    }

    /// Returns this window's part of each of the planes of `outer`, which contains it.
    pub fn crop_from(self, planes: &[f32], outer: Self) -> Vec<f32> {
        let mut cropped = Vec::with_capacity(planes.len() / outer.area() * self.area());
        for plane in planes.chunks(outer.area()) {
            for row_start in self.row_starts_in(outer) {
                cropped.extend_from_slice(&plane[row_start..][..self.size.x as usize]);
            }
        }
        cropped
    }

    /// Returns the index at which each of this window's rows starts among the samples of `outer`, which contains it.
    pub fn row_starts_in(self, outer: Self) -> impl Iterator<Item = usize> {
        let first = self.corner - outer.corner;
        (first.y..first.y + self.size.y).map(move |y| (y * outer.size.x + first.x) as usize)
    }
}
