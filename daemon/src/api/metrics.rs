//! `/metrics`, in Prometheus's text format.

use std::fmt::Write;
use std::sync::Arc;

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use terrain_proto::v1::WindowStatus;
use terraind_cluster::Node;
use terraind_state::reports::frames::FRAME_SECONDS;
use terraind_state::shared::SharedState;
use terraind_state::state::State;
use terraind_state::status::status;

use super::access::Access;
use super::connection_limit::Queueing;

fn label(key: &str, value: &str) -> String {
    format!("{key}=\"{}\"", terraind_state::printable::printable(value).replace('\\', "\\\\").replace('"', "\\\""))
}

fn page(state: &State, node: Option<&Node>) -> String {
    let (status, frames, mut page) = (status(state), &state.frames(), String::new());
    // Each sample is what follows the name, and its value.
    let mut add = |name: &str, kind: &str, help: &str, samples: Vec<(String, f64)>| {
        let _ = writeln!(page, "# HELP terraind_{name} {help}\n# TYPE terraind_{name} {kind}");
        samples.iter().for_each(|(rest, value)| _ = writeln!(page, "terraind_{name}{rest} {value}"));
    };
    let one = |value: u64| vec![(String::new(), value as f64)];
    let bucket = |(most, count): (f64, u64)| {
        (format!("_bucket{{le=\"{}\"}}", most.to_string().replace("inf", "+Inf")), count as f64)
    };
    let totals =
        [("_sum".into(), frames.seconds), ("_count".into(), frames.frame_counts[FRAME_SECONDS.len() - 1] as f64)];
    let times = FRAME_SECONDS.into_iter().zip(frames.frame_counts).map(bucket).chain(totals).collect();
    add("frame_seconds", "histogram", "The time of a frame, for all screens.", times);
    add("frames_with_holes_total", "counter", "Frames that lacked part of the terrain.", one(frames.frames_with_holes));
    let screens = |value: fn(&terrain_proto::v1::ScreenStatus) -> f64| {
        status
            .screens
            .iter()
            .map(|screen| (format!("{{{}}}", label("screen", &screen.name)), value(screen).min(f64::MAX)))
            .collect()
    };
    add("error_pixels", "gauge", "The bound on the last frame's error.", screens(|screen| screen.error_px));
    add("triangles", "gauge", "In the last frame.", screens(|screen| screen.triangles as f64));
    add("draw_calls", "gauge", "In the last frame. A multi-draw counts once.", one(frames.draw_calls));
    let seconds = |ms: Option<f64>| ms.into_iter().map(|ms| (String::new(), ms / 1e3)).collect();
    add(
        "frame_thread_seconds",
        "gauge",
        "What the last frame took of the frame thread.",
        seconds(Some(frames.frame_thread_ms)),
    );
    add(
        "latency_seconds",
        "gauge",
        "From the last command that changed the picture to its present.",
        seconds(frames.latency_ms),
    );
    let windows = |value: fn(&WindowStatus) -> f64| {
        let sample = |window: &WindowStatus| {
            let node = window.node.as_ref().map_or(String::new(), |node| format!(",{}", label("node", node)));
            (format!("{{{}{node}}}", label("window", &window.name)), value(window))
        };
        status.windows.iter().map(sample).collect()
    };
    add("window_presented_total", "counter", "Pictures given to a window.", windows(|window| window.presented as f64));
    add("window_presented_fps", "gauge", "Those of the last second.", windows(|window| window.presented_fps));
    let missed = windows(|window| window.missed_refreshes as f64);
    add("window_missed_refreshes_total", "counter", "Refreshes that showed an outdated picture.", missed);
    add(
        "window_monitor_lost",
        "gauge",
        "1 if a window's monitor is unplugged.",
        windows(|window| window.monitor_lost.into()),
    );
    add(
        "window_showing",
        "gauge",
        "1 if a window takes its pictures.",
        windows(|window| (window.state == "showing").into()),
    );
    add("settled", "gauge", "1 if nothing is pending.", one(status.settled.into()));
    add(
        "healthy",
        "gauge",
        "1 if nothing has failed.",
        one((status.error.is_none() && state.failures().is_empty()).into()),
    );
    add("cache_bytes", "gauge", "The cache's size.", one(state.sources().cache_bytes));
    add("gpu_bytes", "gauge", "GPU memory for tiles and impostors.", one(frames.memory.gpu_bytes));
    add("screen_bytes", "gauge", "GPU memory for the screens' own images.", one(frames.memory.screen_bytes));
    add("ram_bytes", "gauge", "Main memory for tiles.", one(frames.memory.ram_bytes));
    add("bakes_total", "counter", "Sources that were baked, or found in the cache.", one(state.counters().bakes));
    add(
        "reload_failures_total",
        "counter",
        "Files that were saved and could not be used.",
        one(state.counters().reload_failures),
    );
    let datasets = status.datasets.iter().map(|one| ("dataset", &one.name, &one.state));
    let sources = datasets.chain(status.layers.iter().map(|one| ("layer", &one.name, &one.state)));
    let states = sources.flat_map(|(kind, name, own)| {
        ["baking", "ready", "failed"].map(|state| {
            (format!("{{kind=\"{kind}\",{},state=\"{state}\"}}", label("name", name)), f64::from(own == state))
        })
    });
    add("source_state", "gauge", "1 for the state that a source is in.", states.collect());
    if let Some((cluster, node)) = status.cluster.as_ref().zip(node) {
        add("leading", "gauge", "1 on the leader.", one((!state.scene().is_follower()).into()));
        let states = cluster.nodes.iter().flat_map(|node| {
            ["ready", "slow", "gone", "refused"].map(|state| {
                (format!("{{{},state=\"{state}\"}}", label("node", &node.name)), f64::from(node.state == state))
            })
        });
        add("node_state", "gauge", "1 for the state that a node is in.", states.collect());
        let lock = node.lock_times.lock();
        let totals = vec![("_sum".into(), lock.seconds), ("_count".into(), lock.count as f64)];
        add("lock_seconds", "summary", "From a cue to the word to present, while it has led.", totals);
    }
    page
}

pub async fn serve(
    socket: Option<std::net::TcpListener>,
    shared: Arc<SharedState>,
    node: Option<Arc<Node>>,
    access: Arc<Access>,
) -> anyhow::Result<()> {
    let Some(socket) = socket else { return std::future::pending().await };
    let answer = move |headers: HeaderMap| {
        let role = access.role(headers.get(header::AUTHORIZATION).map(|value| value.as_bytes()));
        std::future::ready(match role {
            Some(_) => (
                [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
                shared.read(|state| page(state, node.as_deref())),
            )
                .into_response(),
            None => (StatusCode::UNAUTHORIZED, "the token is missing or wrong\n").into_response(),
        })
    };
    let router = axum::Router::new().route("/metrics", axum::routing::get(answer));
    Ok(axum::serve(Queueing::from(tokio::net::TcpListener::from_std(socket)?), router).await?)
}
