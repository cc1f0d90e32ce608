//! Formats the table of `terrainctl top`, which shows where the time and the memory go.

use terrain_proto::v1::{MemoryStatus, ScreenStatus, StageStatus, Status};

use super::format_values::{byte_size, on_or_off, sanitize, settled};
use super::status::{last_frame, limiting_budget, window};

/// Formats one table. `fps` is the frame rate since the previous one.
pub fn format(status: &Status, fps: Option<f64>) -> String {
    let rate = fps.map_or(String::new(), |fps| format!(", {fps:.1} a second"));
    let mut lines = vec![
        format!("{}: frame {}{rate}, {}", status.device, status.frame, settled(status.settled)),
        format!("occlusion {}, impostors {}", on_or_off(status.occlusion), on_or_off(status.impostors)),
        last_frame(status),
    ];
    lines.extend(limiting_budget(status));
    lines.extend(status.windows.iter().map(window));

    lines.push(format!("\n{:<16}{:>10}{:>10}", "STAGE", "CPU ms", "GPU ms"));
    lines.extend(status.stages.iter().map(stage_row));

    lines.push(format!(
        "\n{:<16}{:>10}{:>10}{:>7}{:>10}{:>11}{:>10}",
        "SCREEN", "frame ms", "triangles", "tiles", "occluded", "impostors", "error px"
    ));
    lines.extend(status.screens.iter().map(screen_row));

    lines.extend(memory_lines(&status.memory.unwrap_or_default()));
    lines.join("\n")
}

fn stage_row(stage: &StageStatus) -> String {
    let gpu_ms = stage.gpu_ms.map_or("-".into(), |ms| format!("{ms:.2}"));
    format!("{:<16}{:>10.2}{gpu_ms:>10}", stage.name, stage.cpu_ms)
}

fn screen_row(screen: &ScreenStatus) -> String {
    let ScreenStatus { frame_ms, triangles, tiles, tiles_occluded, tiles_in_impostors, error_px, .. } = screen;
    let name = sanitize(&screen.name);
    format!(
        "{name:<16.15}{frame_ms:>10.1}{triangles:>10}{tiles:>7}{tiles_occluded:>10}{tiles_in_impostors:>11}{error_px:>10.2}"
    )
}

fn memory_lines(memory: &MemoryStatus) -> [String; 2] {
    let in_use = format!(
        "\nGPU {} of {}, {} in impostors, and {} for the screens; RAM {} of {}",
        byte_size(memory.gpu_bytes),
        byte_size(memory.gpu_limit),
        byte_size(memory.impostor_bytes),
        byte_size(memory.screen_bytes),
        byte_size(memory.ram_bytes),
        byte_size(memory.ram_limit),
    );
    let traffic = format!(
        "{} uploaded for this frame; {} loaded and {} evicted in all",
        byte_size(memory.uploaded_bytes),
        memory.loaded,
        memory.evicted,
    );
    [in_use, traffic]
}
