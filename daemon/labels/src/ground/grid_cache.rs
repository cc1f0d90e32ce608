//! The tiles of heights that placement has read lately, each with the highest ground in its blocks of cells.

use std::sync::Arc;

use foldhash::HashMap;
use glam::DVec2;
use terrain::geometry::rect::Rect;
use terrain::tile::{Digest, HeightGrid};
use terrain::tile_cache::TileCache;

/// This holds the tiles under a wall's view. With less, each placement would decode some of them again.
const MAX_TILES: usize = 192;
const BLOCK_CELLS: usize = 16;

pub struct CachedGrid {
    pub heights: Arc<HeightGrid>,
    block_columns: usize,
    /// The greatest height of each block of cells, row by row.
    block_tops_m: Vec<f32>,
}

impl CachedGrid {
    fn new(heights: Arc<HeightGrid>) -> Self {
        let block_columns = heights.width.div_ceil(BLOCK_CELLS);
        let mut block_tops_m = vec![f32::MIN; block_columns * heights.height.div_ceil(BLOCK_CELLS)];
        for y in 0..heights.height {
            let tops_m = &mut block_tops_m[y / BLOCK_CELLS * block_columns..];
            for (top_m, block_row) in tops_m.iter_mut().zip(heights.row(y).chunks(BLOCK_CELLS)) {
                *top_m = block_row.iter().copied().fold(*top_m, f32::max);
            }
        }
        Self { heights, block_columns, block_tops_m }
    }

    /// Returns an upper bound on the ground in a rectangle, which is given in the grid's own samples.
    pub fn top_m(&self, [low, high]: Rect) -> f32 {
        let last_sample = DVec2::new(self.heights.width as f64, self.heights.height as f64) - 1.0;
        let [first, last] = [low, high + 1.0].map(|corner| corner.min(last_sample).as_usizevec2() / BLOCK_CELLS);
        let rows = self.block_tops_m.chunks(self.block_columns).take(last.y + 1).skip(first.y);
        rows.flat_map(|row| &row[first.x..=last.x]).copied().fold(f32::MIN, f32::max)
    }
}

struct CacheEntry {
    /// It is `None` if the tile could not be read.
    grid: Option<Arc<CachedGrid>>,
    last_use: u64,
}

#[derive(Default)]
pub struct GridCache {
    entries: HashMap<Digest, CacheEntry>,
    use_count: u64,
}

impl GridCache {
    /// Returns `None` for a tile that is missing or damaged.
    pub fn get(&mut self, tiles: &TileCache, digest: Digest) -> Option<Arc<CachedGrid>> {
        self.use_count += 1;
        if let Some(entry) = self.entries.get_mut(&digest) {
            entry.last_use = self.use_count;
            return entry.grid.clone();
        }
        if self.entries.len() >= MAX_TILES
            && let Some((&oldest, _)) = self.entries.iter().min_by_key(|(_, entry)| entry.last_use)
        {
            self.entries.remove(&oldest);
        }
        let grid = tiles.height_grid(digest).ok().map(|heights| Arc::new(CachedGrid::new(heights)));
        self.entries.insert(digest, CacheEntry { grid: grid.clone(), last_use: self.use_count });
        grid
    }

    /// Has the tiles that could not be read tried again.
    pub fn forget_failures(&mut self) {
        self.entries.retain(|_, entry| entry.grid.is_some());
    }

    pub fn bytes(&self) -> usize {
        self.entries.values().flat_map(|entry| &entry.grid).map(|grid| size_of_val(&grid.heights.values[..])).sum()
    }
}
