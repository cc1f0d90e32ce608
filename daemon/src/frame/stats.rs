//! What frames cost, as the status gives it and as the overlay shows it.

use std::time::Duration;

use terrain_config::Scene;
use terrain_proto::v1::{MemoryStatus, ScreenStatus, StageStatus};
use terrain_render::{Gpu, Limits, Row, Timing, Usage};

use crate::hub::FramesReport;

pub fn limits(scene: &Scene, gpu: &Gpu) -> Limits {
    let memory = &scene.memory;
    Limits {
        gpu: memory.gpu.map_or_else(|| gpu.usual_budget(), |size| size.0),
        ram: memory.ram.0,
        upload: memory.upload.0,
    }
}

pub fn memory(usage: Usage, limits: Limits) -> MemoryStatus {
    let Usage { size, impostor_bytes, uploaded_bytes, loaded, evicted } = usage;
    let (gpu_bytes, gpu_limit, ram_bytes, ram_limit) = (size.gpu, limits.gpu, size.ram, limits.ram);
    MemoryStatus {
        gpu_bytes,
        gpu_limit,
        ram_bytes,
        ram_limit,
        impostor_bytes,
        uploaded_bytes,
        loaded,
        evicted,
        screen_bytes: 0,
    }
}

pub fn stages(timings: &[Timing]) -> Vec<StageStatus> {
    let ms = |time: Duration| time.as_secs_f64() * 1e3;
    timings
        .iter()
        .map(|one| StageStatus { name: one.name.into(), cpu_ms: ms(one.cpu), gpu_ms: one.gpu.map(ms) })
        .collect()
}

/// How soon one frame can follow another: the CPU and the GPU work side by side, and neither waits for a monitor.
/// `None` on a device without a clock.
pub fn cost(timings: &[Timing]) -> Option<Duration> {
    let on_cpu = timings.iter().filter(|one| !matches!(one.name, "load" | "present")).map(|one| one.cpu).sum();
    timings.iter().filter_map(|one| one.gpu).reduce(|sum, time| sum + time).map(|on_gpu| on_gpu.max(on_cpu))
}

pub fn overlay(report: &FramesReport, screen: &ScreenStatus) -> Vec<Row> {
    let (pair, memory) = (|name: &str, value: String| Row::Pair(name.into(), value), report.memory);
    let mut rows = vec![
        Row::Title(format!("{}: {:.1} ms", screen.name, screen.frame_ms)),
        pair("error", format!("{:.2} px", screen.error_px)),
        pair("triangles", screen.triangles.to_string()),
        pair(
            "tiles",
            format!("{}, {} occluded, {} in impostors", screen.tiles, screen.tiles_occluded, screen.tiles_in_impostors),
        ),
        pair("GPU memory", format!("{} of {} MiB", memory.gpu_bytes >> 20, memory.gpu_limit >> 20)),
    ];
    rows.extend(report.limited_by.map(|budget| pair("limited by", budget.into())));
    rows.extend(report.stages.iter().map(|stage| {
        pair(
            &stage.name,
            format!("CPU {:.1}{}", stage.cpu_ms, stage.gpu_ms.map_or(" ms".into(), |ms| format!(", GPU {ms:.1} ms"))),
        )
    }));
    rows
}
