//! Writes the tiles that a sink lacks, counts them, and reports the bake's progress.

use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};
use terrain::tile::Digest;

use super::tile_sink::TileSink;
use crate::error::Result;

/// Progress is reported at most this many times in a bake. It trades a smooth progress bar for messages to the sink.
const PROGRESS_STEPS: u64 = 200;

/// An amount of baking.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct WorkCounts {
    /// The work done, in the units of [`TileWriter::advance`].
    pub work: u64,
    /// The number of tiles that the sink lacked.
    pub baked_tiles: u64,
}

/// A sink together with the counters of one bake. All the bake's threads share it.
pub struct TileWriter<'a> {
    pub sink: &'a dyn TileSink,
    total_work: u64,
    done_work: AtomicU64,
    baked_tiles: AtomicU64,
}

impl<'a> TileWriter<'a> {
    /// Starts a bake of `total_work` units. The unit is the caller's choice, and [`Self::advance`] uses the same.
    pub fn new(sink: &'a dyn TileSink, total_work: u64) -> Self {
        Self { sink, total_work: total_work.max(1), done_work: AtomicU64::new(0), baked_tiles: AtomicU64::new(0) }
    }

    /// Records that some work is done.
    pub fn advance(&self, work: u64) {
        let before = self.done_work.fetch_add(work, Ordering::Relaxed);
        let after = before + work;
        if after * PROGRESS_STEPS / self.total_work != before * PROGRESS_STEPS / self.total_work {
            self.sink.progress((after as f32 / self.total_work as f32).min(1.0));
        }
    }

    /// Stores the payload that `make` returns and counts it as a baked tile, unless the sink has that digest.
    pub fn put_if_absent(&self, digest: Digest, make: impl FnOnce() -> Result<Vec<u8>>) -> Result<()> {
        if !self.sink.has(digest) {
            self.sink.put(digest, &make()?)?;
            self.count_baked_tile();
        }
        Ok(())
    }

    /// Counts a tile that was written to the sink directly.
    pub fn count_baked_tile(&self) {
        self.baked_tiles.fetch_add(1, Ordering::Relaxed);
    }

    /// Returns what has been done so far.
    pub fn counts(&self) -> WorkCounts {
        WorkCounts {
            work: self.done_work.load(Ordering::Relaxed),
            baked_tiles: self.baked_tiles.load(Ordering::Relaxed),
        }
    }

    /// Adds what another machine has done.
    pub fn add_counts(&self, counts: WorkCounts) {
        self.baked_tiles.fetch_add(counts.baked_tiles, Ordering::Relaxed);
        self.advance(counts.work);
    }
}
