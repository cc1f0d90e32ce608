//! The GPUs that the frame loop draws with. Each has a renderer of its own, from when a screen first needs it.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain::tile_cache::TileCache;
use terrain_config::{GpuChoice, Memory};
use terrain_proto::v1::MemoryStatus;
use terrain_render::{Adapters, Error, Gpu, MemoryLimits, PhaseTiming, Presentation, Renderer, Result};

use super::gpu_memory_limit::{GpuMemoryLimit, MemoryFacts};

/// The driver's budget changes as other programs come and go. Asking for it is a call into the kernel.
const BUDGET_PERIOD: Duration = Duration::from_secs(1);

/// The machine's GPUs, with the one for screens that name none.
#[derive(Clone)]
pub struct Gpus {
    pub adapters: Arc<Adapters>,
    pub default: Arc<Gpu>,
}

impl Gpus {
    /// The default is the fastest whose name has `part` in it.
    pub fn open(presentation: Presentation, part: Option<&str>) -> Result<Self> {
        let adapters = Adapters::new(presentation)?;
        let names = adapters.names();
        let part = part.unwrap_or_default();
        // Here a number is a part of a name too, unlike in a screen's `gpu`.
        let found = GpuChoice::Name(part.into()).find(&names);
        let number = found.map_err(|_| Error::NoSuchGpu(part.into(), names))?;
        Ok(Self { default: adapters.open(number)?, adapters: adapters.into() })
    }
}

struct Device {
    renderer: Renderer,
    limit: GpuMemoryLimit,
    /// The bytes that the driver says this process may use, if it says.
    driver_budget: Option<u64>,
    budget_asked_at: Option<Instant>,
    screen_bytes: u64,
}

pub struct Devices {
    /// The open GPUs by number.
    open: BTreeMap<usize, Device>,
    pub gpus: Gpus,
    tile_cache: Arc<TileCache>,
    wake: Arc<dyn Fn() + Send + Sync>,
}

impl Devices {
    /// `wake` is called when something has loaded.
    pub fn new(gpus: Gpus, tile_cache: Arc<TileCache>, wake: Arc<dyn Fn() + Send + Sync>) -> Self {
        Self { open: BTreeMap::new(), gpus, tile_cache, wake }
    }

    /// Opens the GPU of that number, unless it is open.
    pub fn open(&mut self, number: usize) -> Result<&mut Renderer> {
        let device = match self.open.entry(number) {
            Entry::Occupied(device) => device.into_mut(),
            Entry::Vacant(place) => {
                let default = &self.gpus.default;
                let gpu = if number == default.number { default.clone() } else { self.gpus.adapters.open(number)? };
                // The limits are set before anything is loaded.
                let limits = MemoryLimits { gpu_bytes: 0, ram_bytes: 0, upload_bytes: 0 };
                let renderer = Renderer::new(gpu, limits, self.tile_cache.clone(), self.wake.clone())?;
                place.insert(Device {
                    renderer,
                    limit: GpuMemoryLimit::default(),
                    driver_budget: None,
                    budget_asked_at: None,
                    screen_bytes: 0,
                })
            }
        };
        Ok(&mut device.renderer)
    }

    /// Closes the GPUs for whose numbers `is_used` is false.
    pub fn retain(&mut self, is_used: impl Fn(usize) -> bool) {
        self.open.retain(|&number, _| is_used(number));
    }

    pub fn get(&self, number: usize) -> Option<&Renderer> {
        Some(&self.open.get(&number)?.renderer)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Renderer> {
        self.open.values().map(|device| &device.renderer)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Renderer> {
        self.open.values_mut().map(|device| &mut device.renderer)
    }

    /// `screen_bytes` gives what the screens of a GPU take. The GPUs share the host's memory equally.
    pub fn set_limits(&mut self, memory: &Memory, screen_bytes: impl Fn(usize) -> u64, now: Instant) {
        let ram = memory.ram.0 / self.open.len().max(1) as u64;
        for (&number, device) in &mut self.open {
            if device.budget_asked_at.is_none_or(|then| now >= then + BUDGET_PERIOD) {
                device.driver_budget = device.renderer.gpu().memory_budget();
                device.budget_asked_at = Some(now);
            }
            device.screen_bytes = screen_bytes(number);
            let facts = MemoryFacts {
                configured: memory.gpu.map(|size| size.0),
                driver_budget: device.driver_budget,
                screen_bytes: device.screen_bytes,
            };
            device.renderer.set_limits(MemoryLimits {
                gpu_bytes: device.limit.update(facts, now),
                ram_bytes: ram,
                upload_bytes: memory.upload.0,
            });
        }
    }

    /// Lowers the limits and frees what can be, after the memory has run out. Returns whether it is worth trying again.
    pub fn shed_memory(&mut self, now: Instant) -> Result<bool> {
        let mut is_lowered = false;
        for Device { renderer, limit, .. } in self.open.values_mut() {
            if let Some(bytes) = limit.lower(renderer.usage().gpu_bytes, now) {
                let name = renderer.gpu().name();
                let mebibytes = bytes >> 20;
                tracing::warn!(
                    "the GPU ran out of memory; {name} keeps to {mebibytes} MiB for now, with a coarser picture"
                );
                is_lowered = true;
            }
            renderer.release_memory()?;
        }
        Ok(is_lowered)
    }

    /// Returns the use of memory, summed over the GPUs.
    pub fn memory_status(&self, memory: &Memory) -> MemoryStatus {
        let mut status =
            MemoryStatus { ram_bytes: self.tile_cache.bytes(), ram_limit: memory.ram.0, ..Default::default() };
        for Device { renderer, screen_bytes, .. } in self.open.values() {
            let usage = renderer.usage();
            status.gpu_bytes += usage.gpu_bytes;
            status.gpu_limit += renderer.limits().gpu_bytes;
            status.ram_bytes += usage.ram_bytes;
            status.impostor_bytes += usage.impostor_bytes;
            status.uploaded_bytes += usage.uploaded_bytes;
            status.loaded += usage.loaded;
            status.evicted += usage.evicted;
            status.screen_bytes += screen_bytes;
        }
        status
    }

    /// One thread works for all the GPUs, so its times add up. The GPUs work side by side, so the longest counts.
    pub fn timings(&self) -> Vec<PhaseTiming> {
        let combined = |all: Vec<PhaseTiming>, more: Vec<PhaseTiming>| {
            all.into_iter()
                .zip(more)
                .map(|(a, b)| PhaseTiming { cpu: a.cpu + b.cpu, gpu: a.gpu.max(b.gpu), ..a })
                .collect()
        };
        self.iter().map(Renderer::timings).reduce(combined).unwrap_or_default()
    }
}
