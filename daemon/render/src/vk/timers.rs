//! How long each phase of a frame takes, on the CPU and on the GPU.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use vulkano::query::{QueryPool, QueryPoolCreateInfo, QueryResultFlags, QueryType};

use crate::error::Result;
use crate::vk::commands::Commands;
use crate::vk::device::Gpu;

/// The parts of a frame that are timed. `PHASE_NAMES` has their names in this order.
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

const PHASE_NAMES: [&str; 8] = ["load", "upload", "select", "cull", "composite", "impostors", "draw", "present"];
/// The phases that the GPU has work in, in the order in which they are recorded.
const GPU_PHASES: [Phase; 4] = [Phase::Upload, Phase::Composite, Phase::Impostors, Phase::Draw];
const TIMESTAMP_COUNT: usize = GPU_PHASES.len() + 1;

/// How long one phase of a frame took.
#[derive(Clone, Copy, Debug)]
pub struct PhaseTiming {
    pub name: &'static str,
    pub cpu: Duration,
    /// It is `None` if the GPU has no part in the phase, or has no clock.
    pub gpu: Option<Duration>,
}

/// The time of each phase, in the present step and in the last frame.
#[derive(Default)]
pub struct PhaseTimers {
    cpu: [Cell<Duration>; PHASE_NAMES.len()],
    /// The times of the last frame that was submitted.
    last_cpu: [Duration; PHASE_NAMES.len()],
    /// The times of the last frame that the GPU has done.
    last_gpu: [Option<Duration>; PHASE_NAMES.len()],
}

impl PhaseTimers {
    pub fn add(&self, phase: Phase, time: Duration) {
        self.cpu[phase as usize].update(|sum| sum + time);
    }

    pub fn time<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let result = work();
        self.add(phase, started.elapsed());
        result
    }

    /// Forgets the times of a step that drew nothing, except those of loading and uploading, which the next frame
    /// needed.
    pub fn begin_step(&self) {
        for time in &self.cpu[Phase::Select as usize..] {
            time.set(Duration::ZERO);
        }
    }

    pub fn end_frame(&mut self) {
        self.last_cpu = self.cpu.each_ref().map(Cell::take);
    }

    /// Takes the GPU's times from a frame that it has done.
    pub fn read(&mut self, timestamps: &Timestamps) {
        let mut ticks = [0u64; TIMESTAMP_COUNT];
        let results = timestamps.pool.get_results(0..TIMESTAMP_COUNT as u32, &mut ticks, QueryResultFlags::empty());
        if results.is_ok_and(|are_ready| are_ready) {
            for (phase, pair) in GPU_PHASES.into_iter().zip(ticks.windows(2)) {
                let nanoseconds = pair[1].saturating_sub(pair[0]) as f64 * timestamps.period_ns;
                self.last_gpu[phase as usize] = Some(Duration::from_nanos(nanoseconds as u64));
            }
        }
    }

    pub fn timings(&self) -> Vec<PhaseTiming> {
        (0..PHASE_NAMES.len())
            .map(|i| PhaseTiming { name: PHASE_NAMES[i], cpu: self.last_cpu[i], gpu: self.last_gpu[i] })
            .collect()
    }
}

/// The GPU's clock readings in one frame.
pub struct Timestamps {
    pool: Arc<QueryPool>,
    period_ns: f64,
}

impl Timestamps {
    /// Returns `None` if the device has no clock.
    fn new(gpu: &Gpu) -> Result<Option<Self>> {
        let limits = gpu.device.physical_device().properties();
        if !limits.timestamp_compute_and_graphics {
            return Ok(None);
        }
        let query_count = TIMESTAMP_COUNT as u32;
        let info = QueryPoolCreateInfo { query_count, ..QueryPoolCreateInfo::query_type(QueryType::Timestamp) };
        Ok(Some(Self { pool: QueryPool::new(gpu.device.clone(), info)?, period_ns: limits.timestamp_period.into() }))
    }
}

/// Times the phases of one frame's recording, one after the other, and has the GPU time them too.
pub struct FrameStopwatch {
    phase_started: Instant,
    timestamps: Option<Timestamps>,
}

impl FrameStopwatch {
    pub fn start(gpu: &Gpu, commands: &mut Commands) -> Result<Self> {
        let phase_started = Instant::now();
        let timestamps = Timestamps::new(gpu)?;
        if let Some(timestamps) = &timestamps {
            commands.reset_queries(&timestamps.pool);
            commands.write_timestamp(&timestamps.pool, 0);
        }
        Ok(Self { phase_started, timestamps })
    }

    /// Ends a phase, and begins the next. It must be called at most once for each phase.
    pub fn end_phase(&mut self, phase: Phase, timers: &PhaseTimers, commands: &mut Commands) {
        let now = Instant::now();
        timers.add(phase, now - self.phase_started);
        self.phase_started = now;
        if let Some(timestamps) = &self.timestamps
            && let Some(index) = GPU_PHASES.iter().position(|&other| other == phase)
        {
            commands.write_timestamp(&timestamps.pool, index as u32 + 1);
        }
    }

    pub fn into_timestamps(self) -> Option<Timestamps> {
        self.timestamps
    }
}
