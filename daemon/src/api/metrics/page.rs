//! The daemon's metrics: their names, help texts and values.

use terrain_proto::v1::{ClusterStatus, ScreenStatus, Status, WindowStatus};
use terraind_cluster::Node;
use terraind_state::reports::frames::{FRAME_SECONDS, FramesReport};
use terraind_state::state::State;
use terraind_state::status::status;

use super::text_format::{Kind, MetricsText};

pub fn page(state: &State, node: Option<&Node>) -> String {
    let status = status(state);
    let mut text = MetricsText::default();
    add_frames(&mut text, state.frames(), &status.screens);
    add_windows(&mut text, &status.windows);
    add_health(&mut text, state, &status);
    add_memory(&mut text, state);
    add_sources(&mut text, state, &status);
    if let (Some(cluster), Some(node)) = (&status.cluster, node) {
        add_cluster(&mut text, state, cluster, node);
    }
    text.finish()
}

fn add_frames(text: &mut MetricsText, frames: &FramesReport, screens: &[ScreenStatus]) {
    text.family("frame_seconds", Kind::Histogram, "The time of a frame, for all screens.");
    for (upper_end, count) in FRAME_SECONDS.into_iter().zip(frames.frame_counts) {
        let upper_end = if upper_end.is_finite() { upper_end.to_string() } else { "+Inf".into() };
        text.sample_with_suffix("_bucket", &[("le", &upper_end)], count as f64);
    }
    text.sample_with_suffix("_sum", &[], frames.seconds);
    text.sample_with_suffix("_count", &[], frames.frame_counts[FRAME_SECONDS.len() - 1] as f64);
    text.counter("frames_with_holes_total", "Frames that lacked part of the terrain.", frames.frames_with_holes);

    text.family("error_pixels", Kind::Gauge, "The bound on the last frame's error.");
    for screen in screens {
        // The format does not spell infinity as Rust does.
        text.sample(&[("screen", &screen.name)], screen.error_px.min(f64::MAX));
    }
    text.family("triangles", Kind::Gauge, "In the last frame.");
    for screen in screens {
        text.sample(&[("screen", &screen.name)], screen.triangles as f64);
    }
    text.gauge("draw_calls", "In the last frame. A multi-draw counts once.", frames.draw_calls as f64);
    text.gauge("frame_thread_seconds", "What the last frame took of the frame thread.", frames.frame_thread_ms / 1e3);
    text.family("latency_seconds", Kind::Gauge, "From the last command that changed the picture to its present.");
    if let Some(latency_ms) = frames.latency_ms {
        text.sample(&[], latency_ms / 1e3);
    }
}

fn add_windows(text: &mut MetricsText, windows: &[WindowStatus]) {
    let mut add = |name: &str, kind: Kind, help: &str, value_of: fn(&WindowStatus) -> f64| {
        text.family(name, kind, help);
        for window in windows {
            let mut labels = vec![("window", window.name.as_str())];
            if let Some(node) = &window.node {
                labels.push(("node", node));
            }
            text.sample(&labels, value_of(window));
        }
    };
    add("window_presented_total", Kind::Counter, "Pictures given to a window.", |window| window.presented as f64);
    add("window_presented_fps", Kind::Gauge, "Those of the last second.", |window| window.presented_fps);
    add("window_missed_refreshes_total", Kind::Counter, "Refreshes that showed an outdated picture.", |window| {
        window.missed_refreshes as f64
    });
    add("window_monitor_lost", Kind::Gauge, "1 if a window's monitor is unplugged.", |window| {
        f64::from(window.monitor_lost)
    });
    add("window_showing", Kind::Gauge, "1 if a window takes its pictures.", |window| {
        f64::from(window.state == "showing")
    });
}

fn add_health(text: &mut MetricsText, state: &State, status: &Status) {
    let is_healthy = status.error.is_none() && state.failures().is_empty();
    text.gauge("settled", "1 if nothing is pending.", f64::from(status.settled));
    text.gauge("healthy", "1 if nothing has failed.", f64::from(is_healthy));
}

fn add_memory(text: &mut MetricsText, state: &State) {
    let memory = &state.frames().memory;
    text.gauge("cache_bytes", "The cache's size.", state.sources().cache_bytes as f64);
    text.gauge("gpu_bytes", "GPU memory for tiles and impostors.", memory.gpu_bytes as f64);
    text.gauge("screen_bytes", "GPU memory for the screens' own images.", memory.screen_bytes as f64);
    text.gauge("ram_bytes", "Main memory for tiles.", memory.ram_bytes as f64);
}

fn add_sources(text: &mut MetricsText, state: &State, status: &Status) {
    let counters = state.counters();
    text.counter("bakes_total", "Sources that were baked, or found in the cache.", counters.bakes);
    text.counter("reload_failures_total", "Files that were saved and could not be used.", counters.reload_failures);

    text.family("source_state", Kind::Gauge, "1 for the state that a source is in.");
    let mut add = |kind: &str, name: &str, current: &str| {
        for state in ["baking", "ready", "failed"] {
            text.sample(&[("kind", kind), ("name", name), ("state", state)], f64::from(current == state));
        }
    };
    for dataset in &status.datasets {
        add("dataset", &dataset.name, &dataset.state);
    }
    for layer in &status.layers {
        add("layer", &layer.name, &layer.state);
    }
}

fn add_cluster(text: &mut MetricsText, state: &State, cluster: &ClusterStatus, this_node: &Node) {
    text.gauge("leading", "1 on the leader.", f64::from(!state.scene().is_follower()));
    text.family("node_state", Kind::Gauge, "1 for the state that a node is in.");
    for node in &cluster.nodes {
        for state in ["ready", "slow", "gone", "refused"] {
            text.sample(&[("node", &node.name), ("state", state)], f64::from(node.state == state));
        }
    }
    let lock_times = this_node.lock_times.lock();
    text.family("lock_seconds", Kind::Summary, "From a cue to the word to present, while it has led.");
    text.sample_with_suffix("_sum", &[], lock_times.seconds);
    text.sample_with_suffix("_count", &[], lock_times.count as f64);
}
