//! How long each phase of a frame takes, on the CPU and on the GPU.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use vulkano::query::{QueryPool, QueryPoolCreateInfo, QueryResultFlags, QueryType};

use crate::error::Result;
use crate::vk::commands::Commands;
use crate::vk::device::Gpu;

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Load,
    Upload,
    Select,
    Cull,
    Composite,
    Impostors,
    Draw,
    Present,
}

const NAMES: [&str; 8] = ["load", "upload", "select", "cull", "composite", "impostors", "draw", "present"];
/// In the order in which they are recorded.
const ON_GPU: [Phase; 4] = [Phase::Upload, Phase::Composite, Phase::Impostors, Phase::Draw];
const TIMESTAMPS: usize = ON_GPU.len() + 1;

#[derive(Clone, Copy, Debug)]
pub struct PhaseTiming {
    pub name: &'static str,
    pub cpu: Duration,
    pub gpu: Option<Duration>,
}

#[derive(Default)]
pub struct PhaseTimers {
    cpu: [Cell<Duration>; NAMES.len()],
    /// Of the last frame that was submitted, and of the last one that the GPU has done.
    last_cpu: [Duration; NAMES.len()],
    last_gpu: [Option<Duration>; NAMES.len()],
}

impl PhaseTimers {
    pub fn add(&self, phase: Phase, time: Duration) {
        self.cpu[phase as usize].update(|sum| sum + time);
    }

    pub fn time<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        let (started, result) = (Instant::now(), work());
        self.add(phase, started.elapsed());
        result
    }

    /// Work for a step that drew nothing is not the next frame's, except what it loaded.
    pub fn begin_step(&self) {
        self.cpu[Phase::Select as usize..].iter().for_each(|time| _ = time.take());
    }

    pub fn end_frame(&mut self) {
        self.last_cpu = self.cpu.each_ref().map(Cell::take);
    }

    /// Takes the GPU's times from a frame that it has done.
    pub fn read(&mut self, timestamps: &Timestamps) {
        let mut ticks = [0u64; TIMESTAMPS];
        let results = timestamps.pool.get_results(0..TIMESTAMPS as u32, &mut ticks, QueryResultFlags::empty());
        if results.is_ok_and(|are_ready| are_ready) {
            for (phase, pair) in ON_GPU.into_iter().zip(ticks.windows(2)) {
                let nanoseconds = pair[1].saturating_sub(pair[0]) as f64 * timestamps.period_ns;
                self.last_gpu[phase as usize] = Some(Duration::from_nanos(nanoseconds as u64));
            }
        }
    }

    pub fn timings(&self) -> Vec<PhaseTiming> {
        (0..NAMES.len()).map(|i| PhaseTiming { name: NAMES[i], cpu: self.last_cpu[i], gpu: self.last_gpu[i] }).collect()
    }
}

/// The GPU's clock readings in one frame.
pub struct Timestamps {
    pool: Arc<QueryPool>,
    period_ns: f64,
}

impl Timestamps {
    /// `None` if the device has no clock.
    pub fn new(gpu: &Gpu) -> Result<Option<Self>> {
        let limits = gpu.device.physical_device().properties();
        if !limits.timestamp_compute_and_graphics {
            return Ok(None);
        }
        let query_count = TIMESTAMPS as u32;
        let info = QueryPoolCreateInfo { query_count, ..QueryPoolCreateInfo::query_type(QueryType::Timestamp) };
        Ok(Some(Self { pool: QueryPool::new(gpu.device.clone(), info)?, period_ns: limits.timestamp_period.into() }))
    }

    pub fn begin(&self, commands: &mut Commands) {
        commands.reset_queries(&self.pool);
        commands.write_timestamp(&self.pool, 0);
    }

    /// Must be called at most once for each phase after `begin`.
    pub fn end(&self, phase: Phase, commands: &mut Commands) {
        if let Some(place) = ON_GPU.iter().position(|&own| own == phase) {
            commands.write_timestamp(&self.pool, place as u32 + 1);
        }
    }
}
