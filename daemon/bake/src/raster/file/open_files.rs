//! Keeps rasters open between reads, within one budget for the whole process.
//!
//! A GDAL dataset serves one thread at a time, so several threads may each have the same file open. The budget follows
//! the limit on file descriptors, and a thread waits if all of it is in use.

use std::collections::VecDeque;
use std::sync::LazyLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, ThreadId};

use gdal::Dataset;
use parking_lot::{Condvar, Mutex};
use rustix::process::{Resource, getrlimit};

use crate::error::Result;

/// One raster may be open for this many descriptors of the limit. It can take two itself, as with a mask in a sidecar,
/// and two more in GDAL's pool of the members of VRTs. That leaves half of the limit to the rest of the process.
const DESCRIPTORS_PER_RASTER: u64 = 8;
/// GDAL's pool has this many places for each raster that may be read, since a VRT within a VRT takes a second.
const VRT_MEMBERS_PER_RASTER: usize = 2;
/// GDAL accepts no larger size for its pool.
const MAX_VRT_MEMBERS: usize = 1000;
/// The most rasters that are kept open for each thread. It trades memory for the time taken to open files again.
const MAX_RASTERS_PER_THREAD: usize = 24;
const VRT_POOL_OPTION: &str = "GDAL_MAX_DATASET_POOL_SIZE";

static POOL: LazyLock<Pool> = LazyLock::new(Pool::new);

/// The open rasters of one mosaic. They are closed when it is dropped.
pub struct OpenFiles {
    mosaic_id: u64,
}

impl OpenFiles {
    /// It must be called before a VRT is opened, because GDAL sizes its pool then.
    pub fn new() -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        LazyLock::force(&POOL);
        Self { mosaic_id: NEXT_ID.fetch_add(1, Relaxed) }
    }

    /// Calls `read` with one of the mosaic's rasters, which `open` opens if need be. `read` must not read another.
    pub fn with_raster<T>(
        &self,
        index: usize,
        open: impl FnOnce() -> Result<Dataset>,
        read: impl FnOnce(&Dataset) -> Result<T>,
    ) -> Result<T> {
        let key = RasterKey { mosaic_id: self.mosaic_id, index };
        let mut lease = POOL.lease(key);
        // Another raster is closed before this one is opened.
        let raster = match lease.raster.take().filter(|raster| raster.key == key) {
            Some(raster) => IdleRaster { last_thread: thread::current().id(), ..raster },
            None => IdleRaster { key, last_thread: thread::current().id(), dataset: open()? },
        };
        let result = read(&raster.dataset)?;
        lease.raster = Some(raster);
        Ok(result)
    }
}

impl Drop for OpenFiles {
    fn drop(&mut self) {
        POOL.state.lock().idle.retain(|raster| raster.key.mosaic_id != self.mosaic_id);
    }
}

#[derive(Clone, Copy, PartialEq)]
struct RasterKey {
    mosaic_id: u64,
    index: usize,
}

struct IdleRaster {
    key: RasterKey,
    /// The thread that read it last, whose next window is likely to be among its decoded blocks.
    last_thread: ThreadId,
    dataset: Dataset,
}

struct Pool {
    /// The most rasters that are open at once.
    budget: usize,
    state: Mutex<PoolState>,
    lease_ended: Condvar,
}

#[derive(Default)]
struct PoolState {
    /// The rasters that no thread reads, from the least to the most recently used.
    idle: VecDeque<IdleRaster>,
    lease_count: usize,
}

/// The right to have one raster open. Its raster becomes idle when it is dropped.
struct Lease {
    raster: Option<IdleRaster>,
}

impl Pool {
    fn new() -> Self {
        let descriptor_limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let budget = ((descriptor_limit / DESCRIPTORS_PER_RASTER) as usize)
            .min(MAX_RASTERS_PER_THREAD * (rayon::current_num_threads() + 1))
            .clamp(1, MAX_VRT_MEMBERS / VRT_MEMBERS_PER_RASTER);
        if gdal::config::get_config_option(VRT_POOL_OPTION, "").is_ok_and(|size| size.is_empty()) {
            let size = (budget * VRT_MEMBERS_PER_RASTER).to_string();
            gdal::config::set_config_option(VRT_POOL_OPTION, &size).expect("the option holds no NUL");
        }
        Self { budget, state: Mutex::default(), lease_ended: Condvar::new() }
    }

    /// Waits for a lease. It comes with the raster that is wanted, with one that must be closed, or with none.
    fn lease(&self, key: RasterKey) -> Lease {
        let mut state = self.state.lock();
        self.lease_ended.wait_while(&mut state, |state| state.lease_count == self.budget);
        let this_thread = thread::current().id();
        let mut position = state.idle.iter().rposition(|idle| idle.key == key && idle.last_thread == this_thread);
        if position.is_none() && state.idle.len() + state.lease_count == self.budget {
            position = state.idle.iter().position(|idle| idle.key == key).or(Some(0));
        }
        state.lease_count += 1;
        Lease { raster: position.and_then(|position| state.idle.remove(position)) }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut state = POOL.state.lock();
        state.idle.extend(self.raster.take());
        state.lease_count -= 1;
        POOL.lease_ended.notify_one();
    }
}
