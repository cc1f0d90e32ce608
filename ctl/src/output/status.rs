//! Answers as text for people.

use terrain_proto::v1::event::Event;
use terrain_proto::v1::{
    CacheInfo, ClusterStatus, LayerStatus, Pose, ProbeResponse, ScreenStatus, SourceStatus, StageStatus, Status,
    TourStatus, WindowStatus,
};

/// Text from users' files must not steer the terminal.
pub fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

pub fn size(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() / 10).min(4);
    format!("{:.1} {}", bytes as f64 / 1024f64.powi(power as i32), ["B", "KiB", "MiB", "GiB", "TiB"][power as usize])
}

fn state(state: &str, progress: Option<f64>, seconds_left: Option<f64>) -> String {
    let done = progress.map_or(String::new(), |share| format!(" {:.0}%", share * 100.0));
    format!("{state}{done}{}", seconds_left.map_or(String::new(), |seconds| format!(", {seconds:.0} s left")))
}

fn remarks(error: &Option<String>, notes: &[String]) -> String {
    error.iter().chain(notes).map(|remark| format!("\n    {}", plain(remark))).collect()
}

pub fn dataset(dataset: &SourceStatus) -> String {
    let SourceStatus { name, generation, tiles, tiles_rebaked, .. } = dataset;
    let (state, remarks) =
        (state(&dataset.state, dataset.progress, dataset.seconds_left), remarks(&dataset.error, &dataset.notes));
    format!("dataset {name}: {state}, generation {generation}, {tiles} tiles, {tiles_rebaked} rebaked{remarks}")
}

pub fn layer(layer: &LayerStatus) -> String {
    let LayerStatus { name, generation, opacity, blend, kind, .. } = layer;
    let (state, remarks) =
        (state(&layer.state, layer.progress, layer.seconds_left), remarks(&layer.error, &layer.notes));
    let (kind, hidden) = (
        if kind.is_empty() { String::new() } else { format!(" ({kind})") },
        if layer.visible { "" } else { ", hidden" },
    );
    format!("layer {name}{kind}: {state}, generation {generation}, opacity {opacity}, {blend}{hidden}{remarks}")
}

pub fn screen(screen: &ScreenStatus) -> String {
    let ScreenStatus { name, triangles, tiles, error_px, frame_ms, .. } = screen;
    let (size, remarks) =
        (screen.size.iter().map(u32::to_string).collect::<Vec<_>>().join("x"), remarks(&screen.error, &[]));
    let node = screen.node.as_ref().map_or(String::new(), |node| format!(" on {node}"));
    format!(
        "screen {name}{node}: {size}, {triangles} triangles in {tiles} tiles, within {error_px:.2} px, {frame_ms:.1} ms{remarks}"
    )
}

pub fn window(window: &WindowStatus) -> String {
    let WindowStatus { name, state, presented_fps, missed_refreshes, .. } = window;
    let node = window.node.as_ref().map_or(String::new(), |node| format!(" on {node}"));
    let refresh = window.refresh_hz.map_or(String::new(), |hertz| format!(" at {hertz:.0} Hz"));
    format!(
        "window {name}{node}: {state}, {presented_fps:.0} frames a second{refresh}, {missed_refreshes} refreshes missed{}",
        remarks(&window.error, &[])
    )
}

/// What the last frame asked of the frame thread, and how soon the last command showed.
pub fn last_frame(status: &Status) -> String {
    let latency = status.latency_ms.map_or(String::new(), |ms| format!(", {ms:.1} ms from a command to its present"));
    format!(
        "last frame: {} draw calls, {:.1} ms on the frame thread{latency}",
        status.draw_calls, status.frame_thread_ms
    )
}

fn cluster(ClusterStatus { name, node, leader, nodes, .. }: &ClusterStatus) -> String {
    let leader = leader.as_ref().map_or("no leader".into(), |leader| format!("led by {}", plain(leader)));
    let of_nodes = nodes.iter().map(|one| {
        format!("\nnode {}: {}, frame {}{}", plain(&one.name), one.state, one.frame, remarks(&one.error, &[]))
    });
    format!("cluster {name}: {leader}, as node {node} sees it{}", of_nodes.collect::<String>())
}

pub fn tour(TourStatus { name, state, time, duration, error, notes }: &TourStatus) -> String {
    format!("tour {name}: {state}, at {time:.1} of {duration:.1} s{}", remarks(error, notes))
}

pub fn lines<T>(items: &[T], line: impl Fn(&T) -> String) -> String {
    if items.is_empty() { "none".into() } else { items.iter().map(line).collect::<Vec<_>>().join("\n") }
}

/// What makes the picture coarser than the threshold asks, if anything does.
pub fn limit(status: &Status) -> Option<String> {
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

pub fn status(status: &Status) -> String {
    let settled = if status.settled { "settled" } else { "not settled" };
    let mut lines =
        vec![format!("terraind {} on {}: frame {}, {settled}", status.version, status.device, status.frame)];
    lines.extend(status.error.iter().flat_map(|error| error.lines()).map(|line| format!("error: {}", plain(line))));
    lines.extend(status.world.as_ref().map(|world| format!("world: {world}, {}", plain(status.crs()))));
    lines.extend(status.cluster.iter().map(cluster));
    lines.extend(status.screens.iter().map(screen));
    lines.extend(status.windows.iter().map(window));
    lines.extend(status.tours.iter().map(tour));
    lines.extend(limit(status));
    lines.push(last_frame(status));
    let time = |stage: &StageStatus| {
        format!("{} {:.1}{}", stage.name, stage.cpu_ms, stage.gpu_ms.map_or(String::new(), |ms| format!("/{ms:.1}")))
    };
    let times: Vec<String> = status.stages.iter().map(time).collect();
    lines.extend((!times.is_empty()).then(|| format!("CPU/GPU ms: {}", times.join(", "))));
    lines.extend(status.memory.map(|memory| {
        let [gpu, gpu_limit, ram, ram_limit] =
            [memory.gpu_bytes, memory.gpu_limit, memory.ram_bytes, memory.ram_limit].map(size);
        let screens = size(memory.screen_bytes);
        format!("memory: GPU {gpu} of {gpu_limit} and {screens} for the screens, RAM {ram} of {ram_limit}")
    }));
    lines.extend(status.datasets.iter().map(dataset).chain(status.layers.iter().map(layer)));
    lines.push(format!("cache: {}", size(status.cache.unwrap_or_default().bytes)));
    lines.join("\n")
}

/// What `wait` is waiting for, if it is a bake.
pub fn bakes(status: &Status) -> String {
    let datasets = status.datasets.iter().map(|one| (&one.name, &one.state, one.progress, one.seconds_left));
    let all = datasets.chain(status.layers.iter().map(|one| (&one.name, &one.state, one.progress, one.seconds_left)));
    let baking = all
        .filter(|(_, word, ..)| *word == "baking")
        .map(|(name, word, done, left)| format!("{name}: {}", state(word, done, left)));
    baking.collect::<Vec<_>>().join("; ")
}

/// As the flags that would set it again.
pub fn pose(pose: &Pose) -> String {
    let rounded =
        |value: f64, places: i32| ((value * 10f64.powi(places)).round() / 10f64.powi(places) + 0.0).to_string();
    let place = |(i, &value): (usize, &f64)| rounded(value, if i < 2 && value.abs() <= 360.0 { 8 } else { 3 });
    let position: Vec<String> = pose.position.iter().enumerate().map(place).collect();
    let [heading, pitch, roll, fov] = [pose.heading, pose.pitch, pose.roll, pose.fov].map(|angle| rounded(angle, 3));
    format!("--position {} --heading {heading} --pitch {pitch} --roll {roll} --fov {fov}", position.join(","))
}

pub fn height(height: Option<f64>) -> String {
    height.map_or("no ground".into(), |height| format!("{height:.3} m"))
}

pub fn probe(probe: &ProbeResponse) -> String {
    let dataset = probe.dataset.as_ref().map_or(String::new(), |name| format!(" ({name})"));
    let mut lines = vec![format!("height: {}{dataset}", height(probe.height))];
    for reading in &probe.layers {
        let mut parts: Vec<String> =
            reading.value.map(|value| (value as f32).to_string()).into_iter().chain(reading.label.clone()).collect();
        parts.extend(reading.attributes.iter().map(|(key, value)| format!("{key} = {value}")));
        if parts.is_empty() {
            let hex: String = reading.color.iter().map(|part| format!("{part:02x}")).collect();
            parts.push(if hex.is_empty() { "nothing".into() } else { format!("#{hex}") });
        }
        lines.push(format!("{}: {}", reading.name, plain(&parts.join(", "))));
    }
    lines.join("\n")
}

pub fn cache(cache: &CacheInfo) -> String {
    let freed = if cache.freed_bytes > 0 { format!("; freed {}", size(cache.freed_bytes)) } else { String::new() };
    format!(
        "{}: {} of at most {}; the scene uses {}{freed}",
        plain(&cache.dir),
        size(cache.bytes),
        size(cache.max_bytes),
        size(cache.used_bytes)
    )
}

pub fn event(event: &Event) -> String {
    match event {
        Event::Status(whole) => status(whole),
        Event::Dataset(changed) => dataset(changed),
        Event::Cluster(changed) => cluster(changed),
        Event::Tour(changed) => tour(changed),
        Event::Layer(changed) => layer(changed),
        Event::DatasetRemoved(name) => format!("dataset {name}: removed"),
        Event::LayerRemoved(name) => format!("layer {name}: removed"),
        Event::Camera(moved) => format!("camera {}: {}", moved.name, pose(moved)),
        Event::Settled(settled) => if *settled { "settled" } else { "not settled" }.into(),
        Event::Threshold(threshold) => {
            format!("threshold: geometry {} px, texture {} px", threshold.geometry(), threshold.texture())
        }
        Event::Error(error) if error.is_empty() => "the error is over".into(),
        Event::Error(error) => format!("error: {}", plain(error)),
    }
}
