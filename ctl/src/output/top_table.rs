//! `terrainctl top`: where the time and the memory go, as a table that is drawn again and again.

use terrain_proto::v1::Status;

use crate::output::status::{last_frame, limit, plain, size, window};

/// `fps` is since the table before.
pub fn table(status: &Status, fps: Option<f64>) -> String {
    let (memory, switch) = (status.memory.unwrap_or_default(), |on: bool| if on { "on" } else { "off" });
    let rate = fps.map_or(String::new(), |fps| format!(", {fps:.1} a second"));
    let mut lines = vec![
        format!(
            "{}: frame {}{rate}, {}",
            status.device,
            status.frame,
            if status.settled { "settled" } else { "not settled" }
        ),
        format!("occlusion {}, impostors {}", switch(status.occlusion), switch(status.impostors)),
    ];
    lines.push(last_frame(status));
    lines.extend(limit(status));
    lines.extend(status.windows.iter().map(window));
    lines.push(format!("\n{:<16}{:>10}{:>10}", "STAGE", "CPU ms", "GPU ms"));
    lines.extend(status.stages.iter().map(|stage| {
        format!(
            "{:<16}{:>10.2}{:>10}",
            stage.name,
            stage.cpu_ms,
            stage.gpu_ms.map_or("-".into(), |ms| format!("{ms:.2}"))
        )
    }));
    lines.push(format!(
        "\n{:<16}{:>10}{:>10}{:>7}{:>10}{:>11}{:>10}",
        "SCREEN", "frame ms", "triangles", "tiles", "occluded", "impostors", "error px"
    ));
    lines.extend(status.screens.iter().map(|one| {
        format!(
            "{:<16.15}{:>10.1}{:>10}{:>7}{:>10}{:>11}{:>10.2}",
            plain(&one.name),
            one.frame_ms,
            one.triangles,
            one.tiles,
            one.tiles_occluded,
            one.tiles_in_impostors,
            one.error_px
        )
    }));
    let [gpu, gpu_limit, impostors, ram, ram_limit, uploaded] = [
        memory.gpu_bytes,
        memory.gpu_limit,
        memory.impostor_bytes,
        memory.ram_bytes,
        memory.ram_limit,
        memory.uploaded_bytes,
    ]
    .map(size);
    let screens = size(memory.screen_bytes);
    lines.push(format!(
        "\nGPU {gpu} of {gpu_limit}, {impostors} in impostors, and {screens} for the screens; RAM {ram} of {ram_limit}"
    ));
    lines.push(format!(
        "{uploaded} uploaded for this frame; {} loaded and {} evicted in all",
        memory.loaded, memory.evicted
    ));
    lines.join("\n")
}
