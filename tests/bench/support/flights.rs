//! Reads and writes flight files, and flies them with `terraind bench`.

use std::fs;

use glam::DVec3;
use serde_json::{Value, json};
use terrain_tests::harness::daemon::number;
use terrain_tests::harness::sandbox::Sandbox;

use crate::support::process_usage::{median, run_terraind};

/// Each figure is the median of this many runs.
pub const RUNS: usize = 3;

/// The camera in one frame of a flight.
#[derive(Clone, Copy)]
pub struct Pose {
    pub eye: DVec3,
    pub target: DVec3,
}

/// Writes a flight with a field of view of 45 degrees.
pub fn write_flight(sandbox: &Sandbox, name: &str, poses: impl IntoIterator<Item = Pose>) {
    let frames: Vec<Value> =
        poses.into_iter().map(|pose| json!({"position": pose.eye, "look_at": pose.target})).collect();
    sandbox.write(name, json!({"fov": 45, "frames": frames}).to_string());
}

/// Reads a flight file as it is.
pub fn read_flight(file: &str) -> Value {
    serde_json::from_slice(&fs::read(file).unwrap()).unwrap()
}

/// Reads the poses of a flight file.
pub fn read_poses(file: &str) -> Vec<Pose> {
    let point = |value: &Value| serde_json::from_value(value.clone()).unwrap();
    let pose = |frame: &Value| Pose { eye: point(&frame["position"]), target: point(&frame["look_at"]) };
    read_flight(file)["frames"].as_array().unwrap().iter().map(pose).collect()
}

/// Flies once over the scene in the file `config`, and returns the report.
pub fn fly(sandbox: &Sandbox, config: &str, flight: &str) -> Value {
    run_terraind(sandbox, &format!("bench --config '{config}' --flight '{flight}'")).report
}

/// Flies `RUNS` times over the scene in the file `config`, and returns the reports.
pub fn fly_repeatedly(sandbox: &Sandbox, config: &str, flight: &str) -> Vec<Value> {
    (0..RUNS).map(|_| fly(sandbox, config, flight)).collect()
}

/// Flies `RUNS` times over each of these scene texts, and returns the reports of each. The scenes take turns, so that a
/// drift in the machine's speed affects all alike.
pub fn fly_in_turn(sandbox: &Sandbox, scenes: &[String], flight: &str) -> Vec<Vec<Value>> {
    let mut reports = vec![Vec::new(); scenes.len()];
    for _ in 0..RUNS {
        for (index, scene) in scenes.iter().enumerate() {
            sandbox.write("scene.toml", scene);
            reports[index].push(fly(sandbox, "scene.toml", flight));
        }
    }
    reports
}

/// Returns the median of the number at a JSON pointer in some reports.
pub fn median_figure(reports: &[Value], pointer: &str) -> f64 {
    median(reports.iter().map(|report| number(report, pointer)))
}

/// Returns how many times the median frame the 99th percentile takes while tiles stream in.
pub fn streaming_spread(reports: &[Value]) -> f64 {
    median(reports.iter().map(|report| number(report, "/streaming/p99_ms") / number(report, "/streaming/median_ms")))
}
