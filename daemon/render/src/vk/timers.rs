//! How long each phase of a frame takes, on the CPU and on the GPU.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use vulkano::query::{QueryPool, QueryPoolCreateInfo, QueryResultFlags, QueryType};
use vulkano::sync::PipelineStage;

use crate::error::Result;
use crate::vk::device::{Commands, Gpu};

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

#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub name: &'static str,
    pub cpu: Duration,
    pub gpu: Option<Duration>,
}

#[derive(Default)]
pub struct Clock {
    cpu: [Cell<Duration>; NAMES.len()],
    /// Of the last frame that was submitted, and of the last one that the GPU has done.
    last_cpu: [Duration; NAMES.len()],
    last_gpu: [Option<Duration>; NAMES.len()],
}

impl Clock {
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

    /// Once the GPU has done the frame.
    pub fn read(&mut self, stamps: &Stamps) {
        let mut ticks = [0u64; ON_GPU.len() + 1];
        if stamps
            .pool
            .get_results(0..ticks.len() as u32, &mut ticks, QueryResultFlags::empty())
            .is_ok_and(|ready| ready)
        {
            for (phase, pair) in ON_GPU.into_iter().zip(ticks.windows(2)) {
                let nanoseconds = pair[1].saturating_sub(pair[0]) as f64 * stamps.period_ns;
                self.last_gpu[phase as usize] = Some(Duration::from_nanos(nanoseconds as u64));
            }
        }
    }

    pub fn timings(&self) -> Vec<Timing> {
        (0..NAMES.len()).map(|i| Timing { name: NAMES[i], cpu: self.last_cpu[i], gpu: self.last_gpu[i] }).collect()
    }
}

/// The GPU's clock readings in one submission.
pub struct Stamps {
    pool: Arc<QueryPool>,
    period_ns: f64,
}

impl Stamps {
    /// At the start of the commands. `None` if the device has no clock.
    pub fn begin(gpu: &Gpu, commands: &mut Commands) -> Result<Option<Self>> {
        let limits = gpu.device.physical_device().properties();
        if !limits.timestamp_compute_and_graphics {
            return Ok(None);
        }
        let query_count = ON_GPU.len() as u32 + 1;
        let pool = QueryPool::new(
            gpu.device.clone(),
            QueryPoolCreateInfo { query_count, ..QueryPoolCreateInfo::query_type(QueryType::Timestamp) },
        )?;
        // SAFETY: the pool is new, so nothing else uses it, and the query is reset before it is written.
        unsafe {
            commands.reset_query_pool(pool.clone(), 0..query_count)?.write_timestamp(
                pool.clone(),
                0,
                PipelineStage::BottomOfPipe,
            )
        }?;
        Ok(Some(Self { pool, period_ns: limits.timestamp_period.into() }))
    }

    /// Once for each phase that has work on the GPU.
    pub fn end(&self, phase: Phase, commands: &mut Commands) -> Result<()> {
        let query = ON_GPU.iter().position(|&own| own == phase).map_or(0, |place| place as u32 + 1);
        // SAFETY: `begin` has reset the query, and each is written once.
        unsafe { commands.write_timestamp(self.pool.clone(), query, PipelineStage::BottomOfPipe) }?;
        Ok(())
    }
}
