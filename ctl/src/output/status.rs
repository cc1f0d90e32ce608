//! Formats the daemon's status, and each of its parts, as text.

use terrain_proto::v1::{
    ClusterStatus, DecorationStatus, LayerStatus, MemoryStatus, ScreenStatus, SourceStatus, StageStatus, Status,
    TourStatus, WindowStatus,
};

use super::format_values;
use super::format_values::{byte_size, sanitize};

/// Formats the whole status, with a line for each part.
pub fn summary(status: &Status) -> String {
    let Status { version, device, frame, .. } = status;
    let mut lines =
        vec![format!("terraind {version} on {device}: frame {frame}, {}", format_values::settled(status.settled))];
    lines.extend(status.error().lines().map(|line| format!("error: {}", sanitize(line))));
    lines.extend(status.notes.iter().map(|note| format!("note: {}", sanitize(note))));
    if let Some(world) = &status.world {
        lines.push(format!("world: {world}, {}", sanitize(status.crs())));
    }
    lines.extend(status.cluster.as_ref().map(cluster));
    lines.extend(status.screens.iter().map(screen));
    lines.extend(status.windows.iter().map(window));
    lines.extend(status.tours.iter().map(tour));
    lines.extend(limiting_budget(status));
    lines.push(last_frame(status));
    if !status.stages.is_empty() {
        let times: Vec<String> = status.stages.iter().map(stage_times).collect();
        lines.push(format!("CPU/GPU ms: {}", times.join(", ")));
    }
    lines.extend(status.memory.as_ref().map(memory));
    lines.extend(status.datasets.iter().map(dataset));
    lines.extend(status.layers.iter().map(layer));
    lines.push(format!("cache: {}", byte_size(status.cache.unwrap_or_default().bytes)));
    lines.join("\n")
}

pub fn dataset(dataset: &SourceStatus) -> String {
    let SourceStatus { name, generation, tiles, tiles_rebaked, .. } = dataset;
    let state = source_state(&dataset.state, dataset.progress, dataset.seconds_left);
    let details = detail_lines(&dataset.error, &dataset.notes);
    format!("dataset {name}: {state}, generation {generation}, {tiles} tiles, {tiles_rebaked} rebaked{details}")
}

pub fn layer(layer: &LayerStatus) -> String {
    let LayerStatus { name, generation, opacity, blend, kind, .. } = layer;
    let kind = if kind.is_empty() { String::new() } else { format!(" ({kind})") };
    let state = source_state(&layer.state, layer.progress, layer.seconds_left);
    let hidden = if layer.visible { "" } else { ", hidden" };
    let details = detail_lines(&layer.error, &layer.notes);
    format!("layer {name}{kind}: {state}, generation {generation}, opacity {opacity}, {blend}{hidden}{details}")
}

pub fn screen(screen: &ScreenStatus) -> String {
    let ScreenStatus { name, triangles, tiles, error_px, frame_ms, .. } = screen;
    let node = node_suffix(&screen.node);
    let size = screen.size.iter().map(u32::to_string).collect::<Vec<_>>().join("x");
    let statistics = format!("{triangles} triangles in {tiles} tiles, within {error_px:.2} px, {frame_ms:.1} ms");
    format!("screen {name}{node}: {size}, {statistics}{}", detail_lines(&screen.error, &[]))
}

pub fn window(window: &WindowStatus) -> String {
    let WindowStatus { name, state, presented_fps, missed_refreshes, .. } = window;
    let node = node_suffix(&window.node);
    let refresh = window.refresh_hz.map_or(String::new(), |hertz| format!(" at {hertz:.0} Hz"));
    let statistics = format!("{presented_fps:.0} frames a second{refresh}, {missed_refreshes} refreshes missed");
    format!("window {name}{node}: {state}, {statistics}{}", detail_lines(&window.error, &[]))
}

/// Formats the cluster's leader, and then a line for each node.
pub fn cluster(cluster: &ClusterStatus) -> String {
    let leader = cluster.leader.as_ref().map_or("no leader".into(), |leader| format!("led by {}", sanitize(leader)));
    let mut text = format!("cluster {}: {leader}, as node {} sees it", cluster.name, cluster.node);
    for node in &cluster.nodes {
        let details = detail_lines(&node.error, &[]);
        text += &format!("\nnode {}: {}, frame {}{details}", sanitize(&node.name), node.state, node.frame);
    }
    text
}

pub fn tour(tour: &TourStatus) -> String {
    let TourStatus { name, state, time, duration, error, notes } = tour;
    format!("tour {name}: {state}, at {time:.1} of {duration:.1} s{}", detail_lines(error, notes))
}

pub fn decoration(decoration: &DecorationStatus) -> String {
    let DecorationStatus { name, kind, screen, corner, title, text, file, visible, error, .. } = decoration;
    let hidden = if *visible { "" } else { ", hidden" };
    let contents: Vec<String> = [title, text, file].into_iter().flatten().cloned().collect();
    format!("decoration {name}: {kind}, on {screen} at the {corner}{hidden}{}", detail_lines(error, &contents))
}

/// Formats what the last frame cost on the frame thread, and how soon the last command showed.
pub fn last_frame(status: &Status) -> String {
    let latency = status.latency_ms.map_or(String::new(), |ms| format!(", {ms:.1} ms from a command to its present"));
    format!(
        "last frame: {} draw calls, {:.1} ms on the frame thread{latency}",
        status.draw_calls, status.frame_thread_ms
    )
}

/// Names the budget that makes the picture coarser than the threshold asks, if one does.
pub fn limiting_budget(status: &Status) -> Option<String> {
    let budget = status.budget.as_ref()?;
    let (cause, cure) = match budget.limited_by.as_deref()? {
        "memory" => ("the memory budget", "terrainctl memory set"),
        "fps" => ("the frame-rate budget", "terrainctl budget clear"),
        _ => ("the triangle budget", "terrainctl budget clear"),
    };
    Some(format!(
        "{cause} coarsens the picture to {:.2} px; see {cure}",
        budget.threshold.unwrap_or_default().geometry()
    ))
}

/// Formats the progress of all the bakes that are running, on one line. It is empty if there are none.
pub fn running_bakes(status: &Status) -> String {
    let mut bakes = Vec::new();
    for SourceStatus { name, state, progress, seconds_left, .. } in &status.datasets {
        if state == "baking" {
            bakes.push(format!("{name}: {}", source_state(state, *progress, *seconds_left)));
        }
    }
    for LayerStatus { name, state, progress, seconds_left, .. } in &status.layers {
        if state == "baking" {
            bakes.push(format!("{name}: {}", source_state(state, *progress, *seconds_left)));
        }
    }
    bakes.join("; ")
}

fn stage_times(stage: &StageStatus) -> String {
    let gpu = stage.gpu_ms.map_or(String::new(), |ms| format!("/{ms:.1}"));
    format!("{} {:.1}{gpu}", stage.name, stage.cpu_ms)
}

fn memory(memory: &MemoryStatus) -> String {
    format!(
        "memory: GPU {} of {} and {} for the screens, RAM {} of {}",
        byte_size(memory.gpu_bytes),
        byte_size(memory.gpu_limit),
        byte_size(memory.screen_bytes),
        byte_size(memory.ram_bytes),
        byte_size(memory.ram_limit),
    )
}

/// Formats a source's state, with the progress of its bake from 0 to 1 and the time left if they are known.
fn source_state(state: &str, progress: Option<f64>, seconds_left: Option<f64>) -> String {
    let percent = progress.map_or(String::new(), |share| format!(" {:.0}%", share * 100.0));
    let time_left = seconds_left.map_or(String::new(), |seconds| format!(", {seconds:.0} s left"));
    format!("{state}{percent}{time_left}")
}

/// Puts an error and notes on indented lines of their own.
fn detail_lines(error: &Option<String>, notes: &[String]) -> String {
    error.iter().chain(notes).map(|detail| format!("\n    {}", sanitize(detail))).collect()
}

fn node_suffix(node: &Option<String>) -> String {
    node.as_ref().map_or(String::new(), |node| format!(" on {node}"))
}
