//! Amounts of GPU and host memory, and how a renderer's limits are divided among their uses.

use std::ops::{Add, Sub};

/// Bytes on the GPU and on the host.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MemorySize {
    pub gpu: u64,
    pub ram: u64,
}

impl MemorySize {
    pub const fn on_gpu(gpu: u64) -> Self {
        Self { gpu, ram: 0 }
    }

    pub const fn in_ram(ram: u64) -> Self {
        Self { gpu: 0, ram }
    }

    pub fn fits(self, limit: Self) -> bool {
        self.gpu <= limit.gpu && self.ram <= limit.ram
    }

    pub fn max(self, other: Self) -> Self {
        Self { gpu: self.gpu.max(other.gpu), ram: self.ram.max(other.ram) }
    }
}

impl Add for MemorySize {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { gpu: self.gpu + other.gpu, ram: self.ram + other.ram }
    }
}

impl Sub for MemorySize {
    type Output = Self;

    /// The difference stops at zero.
    fn sub(self, other: Self) -> Self {
        Self { gpu: self.gpu.saturating_sub(other.gpu), ram: self.ram.saturating_sub(other.ram) }
    }
}

/// How much memory one renderer may use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MemoryLimits {
    /// The GPU memory for tiles, surface textures and impostors.
    pub gpu_bytes: u64,
    pub ram_bytes: u64,
    /// The most that one frame uploads.
    pub upload_bytes: u64,
}

impl MemoryLimits {
    /// Returns how much may wait in staging buffers, with its place on the GPU already taken.
    pub(crate) fn staging_bytes(self) -> u64 {
        self.upload_bytes.saturating_mul(2).min(self.gpu_bytes.min(self.ram_bytes) / 8)
    }

    /// Returns how much the cache of decoded tiles may hold.
    pub(crate) fn tile_cache_bytes(self) -> u64 {
        (self.ram_bytes / 8).min(128 << 20)
    }

    /// Returns how many triangles one continuous mesh may have.
    pub(crate) fn continuous_mesh_triangles(self) -> usize {
        /// The mesh exists twice while the next is refined, and the refiner may have its queues besides.
        const PER_TRIANGLE: MemorySize = MemorySize { gpu: 2 * 24, ram: 2 * 60 + 170 };
        (self.gpu_bytes / 4 / PER_TRIANGLE.gpu).min(self.ram_bytes / 2 / PER_TRIANGLE.ram) as usize
    }

    /// Returns what is left for all that is resident.
    pub(crate) fn resident(self) -> MemorySize {
        MemorySize {
            gpu: self.gpu_bytes - self.staging_bytes(),
            ram: self.ram_bytes - self.staging_bytes() - self.tile_cache_bytes(),
        }
    }
}
