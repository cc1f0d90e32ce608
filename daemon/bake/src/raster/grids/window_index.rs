//! Finds which of many windows overlap a given one.

use std::collections::HashMap;

use glam::I64Vec2;

use crate::raster::window::Window;

/// The side, in samples, of the square buckets by which windows are looked up.
const BUCKET_SIDE: i64 = 2048;

/// A list of windows that can be searched by place.
pub struct WindowIndex {
    pub windows: Vec<Window>,
    /// The indices of the windows that reach into each bucket.
    indices_by_bucket: HashMap<I64Vec2, Vec<usize>>,
}

impl WindowIndex {
    pub fn new(windows: Vec<Window>) -> Self {
        let mut indices_by_bucket: HashMap<I64Vec2, Vec<usize>> = HashMap::new();
        for (index, &window) in windows.iter().enumerate() {
            for bucket in buckets_under(window) {
                indices_by_bucket.entry(bucket).or_default().push(index);
            }
        }
        Self { windows, indices_by_bucket }
    }

    /// Returns the index of each window that overlaps `window`, in order, with the samples that they share.
    pub fn overlaps(&self, window: Window) -> impl Iterator<Item = (usize, Window)> {
        let buckets = buckets_under(window).filter_map(|bucket| self.indices_by_bucket.get(&bucket));
        let mut candidates: Vec<usize> = buckets.flatten().copied().collect();
        candidates.sort_unstable();
        candidates.dedup();
        candidates.into_iter().filter_map(move |index| Some((index, self.windows[index].intersection(window)?)))
    }
}

fn buckets_under(window: Window) -> impl Iterator<Item = I64Vec2> {
    let first = window.corner.div_euclid(I64Vec2::splat(BUCKET_SIDE));
    let last = (window.end() - 1).div_euclid(I64Vec2::splat(BUCKET_SIDE));
    (first.y..=last.y).flat_map(move |y| (first.x..=last.x).map(move |x| I64Vec2::new(x, y)))
}
