//! A rectangle of samples, with flood fills, distances and a blur.

use std::ops::{Index, IndexMut};

/// The steps of the chamfer metric, along an axis and along a diagonal.
const STRAIGHT_STEP: u16 = 5;
const DIAGONAL_STEP: u16 = 7;

/// Samples in reading order. An index counts them in that order.
#[derive(Clone, Debug, Hash)]
pub struct Raster<T> {
    pub width: usize,
    pub height: usize,
    pub values: Vec<T>,
}

impl<T> Index<usize> for Raster<T> {
    type Output = T;

    fn index(&self, index: usize) -> &T {
        &self.values[index]
    }
}

impl<T> IndexMut<usize> for Raster<T> {
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.values[index]
    }
}

impl<T: Copy> Raster<T> {
    pub fn from_fn(width: usize, height: usize, mut value: impl FnMut(usize, usize) -> T) -> Self {
        let mut values = Vec::with_capacity(width * height);
        for y in 0..height {
            values.extend((0..width).map(|x| value(x, y)));
        }
        Self { width, height, values }
    }

    /// Returns a raster of the same size, from a function of the index.
    pub fn map_indices<U>(&self, value: impl FnMut(usize) -> U) -> Raster<U> {
        Raster { width: self.width, height: self.height, values: (0..self.values.len()).map(value).collect() }
    }

    pub fn map<U>(&self, mut value: impl FnMut(T) -> U) -> Raster<U> {
        self.map_indices(|index| value(self[index]))
    }

    /// Returns a sample, or the nearest one for a place beyond the last column or row.
    pub fn at(&self, x: usize, y: usize) -> T {
        self[y.min(self.height - 1) * self.width + x.min(self.width - 1)]
    }

    /// Returns the indices of the up to four samples beside one.
    pub fn neighbours(&self, index: usize) -> impl Iterator<Item = usize> + use<T> {
        let x = index % self.width;
        let below = index + self.width;
        let neighbours = [
            (x > 0).then(|| index - 1),
            (x + 1 < self.width).then_some(index + 1),
            index.checked_sub(self.width),
            (below < self.values.len()).then_some(below),
        ];
        neighbours.into_iter().flatten()
    }

    pub fn is_on_border(&self, index: usize) -> bool {
        let x = index % self.width;
        x == 0 || x + 1 == self.width || index < self.width || index + self.width >= self.values.len()
    }
}

impl Raster<bool> {
    pub fn count(&self) -> usize {
        self.values.iter().filter(|&&is_set| is_set).count()
    }

    /// Returns the samples of those connected regions of set samples that `is_kept` accepts. It is given their indices.
    pub fn filter_regions(mut self, mut is_kept: impl FnMut(&[usize]) -> bool) -> Self {
        let mut kept = self.map(|_| false);
        let mut region = Vec::new();
        for start in 0..self.values.len() {
            if self[start] {
                self.take_region(start, &mut region);
                if is_kept(&region) {
                    for &index in &region {
                        kept[index] = true;
                    }
                }
            }
        }
        kept
    }

    /// Clears the region of a set sample, and puts its indices into `region`.
    fn take_region(&mut self, start: usize, region: &mut Vec<usize>) {
        region.clear();
        region.push(start);
        self[start] = false;
        let mut visited = 0;
        while let Some(&index) = region.get(visited) {
            visited += 1;
            for neighbour in self.neighbours(index) {
                if std::mem::take(&mut self[neighbour]) {
                    region.push(neighbour);
                }
            }
        }
    }

    /// Returns the samples that belong to a square of four set samples.
    pub fn opened(&self) -> Self {
        let mut opened = self.map(|_| false);
        for y in 1..self.height {
            for index in y * self.width + 1..(y + 1) * self.width {
                let square = [index, index - 1, index - self.width, index - self.width - 1];
                if square.iter().all(|&corner| self[corner]) {
                    for corner in square {
                        opened[corner] = true;
                    }
                }
            }
        }
        opened
    }

    /// Returns each sample's distance to the nearest set one, in samples, by Borgefors's chamfer transform. With none
    /// set, the distances are in the thousands.
    pub fn distances(&self) -> Raster<f32> {
        let mut steps = self.map(|is_set| if is_set { 0 } else { u16::MAX / 2 });
        // The second sweep is the first, turned by half a circle.
        for _ in 0..2 {
            sweep(&mut steps);
            steps.values.reverse();
        }
        steps.map(|steps| f32::from(steps) / f32::from(STRAIGHT_STEP))
    }
}

/// Carries distances rightward and downward.
fn sweep(steps: &mut Raster<u16>) {
    let mut above = vec![u16::MAX / 2; steps.width + 2];
    for row in steps.values.chunks_exact_mut(steps.width) {
        let mut left = u16::MAX / 2;
        for (value, above) in row.iter_mut().zip(above.windows(3)) {
            left = (*value).min(left.min(above[1]) + STRAIGHT_STEP).min(above[0].min(above[2]) + DIAGONAL_STEP);
            *value = left;
        }
        above[1..=row.len()].copy_from_slice(row);
    }
}

impl Raster<f32> {
    /// Filters with the weights 1/4, 1/2, 1/4 along each axis.
    pub fn blurred(&self) -> Self {
        let tent = |before: f32, middle: f32, after: f32| 0.25 * (before + after) + 0.5 * middle;
        let across = Self::from_fn(self.width, self.height, |x, y| {
            tent(self.at(x.saturating_sub(1), y), self.at(x, y), self.at(x + 1, y))
        });
        Self::from_fn(self.width, self.height, |x, y| {
            tent(across.at(x, y.saturating_sub(1)), across.at(x, y), across.at(x, y + 1))
        })
    }
}

/// Converts a fraction to the byte of a texel.
pub fn to_byte(fraction: f32) -> u8 {
    (fraction * 255.0 + 0.5) as u8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_are_within_a_few_percent_in_every_direction() {
        let distances = Raster::from_fn(41, 31, |x, y| (x, y) == (20, 15)).distances();
        for (x, y) in [(0, 0), (40, 15), (25, 30), (3, 27), (39, 1)] {
            let exact = (x as f32 - 20.0).hypot(y as f32 - 15.0);
            assert!((distances.at(x, y) / exact - 1.0).abs() < 0.09, "{x}, {y}");
        }
    }

    #[test]
    fn regions_do_not_join_across_the_ends_of_rows() {
        let mut sizes = Vec::new();
        let kept = Raster::from_fn(5, 3, |x, _| x == 0 || x > 2).filter_regions(|region| {
            sizes.push(region.len());
            region.len() > 3
        });
        assert_eq!((sizes, kept.count()), (vec![3, 6], 6));
    }
}
