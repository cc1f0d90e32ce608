//! Measures the CPU time and the memory of processes, from /proc.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;
use terrain_tests::harness::process_tree::{children_of, stat_fields};
use terrain_tests::harness::sandbox::Sandbox;

/// The unit of the times in /proc.
const TICKS_PER_S: f64 = 100.0;

/// The memory of a running program is read this often. A shorter period misses less, and takes more CPU time from it.
const MEMORY_PERIOD: Duration = Duration::from_millis(100);

/// Returns the middle value, or the greater of the two middle ones.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// User and system time together.
pub struct CpuTime {
    pub process_s: f64,
    /// The time of the children that the process has waited for.
    pub children_s: f64,
}

/// Returns the CPU time that a process has taken so far.
pub fn cpu_time(pid: u32) -> CpuTime {
    let fields = stat_fields(pid).unwrap();
    let [user, system, children_user, children_system] =
        [11, 12, 13, 14].map(|index| fields[index].parse::<f64>().unwrap());
    CpuTime { process_s: (user + system) / TICKS_PER_S, children_s: (children_user + children_system) / TICKS_PER_S }
}

/// Returns a process's resident memory, or `None` if it has gone.
pub fn resident_mb(pid: u32) -> Option<f64> {
    status_field_mb(pid, "VmRSS")
}

fn status_field_mb(pid: u32, key: &str) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let kibibytes: f64 = status.lines().find(|line| line.starts_with(key))?.split_whitespace().nth(1)?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}

/// What a run of terraind printed, and what it took.
pub struct Measurement {
    pub report: Value,
    pub cpu_s: f64,
    /// The sum of the peak memory of terraind and of each of its children.
    pub peak_mb: f64,
}

/// Runs a subcommand of terraind with `--json`, and measures it.
pub fn run_terraind(sandbox: &Sandbox, arguments: &str) -> Measurement {
    let before_s = cpu_time(std::process::id()).children_s;
    let mut command = sandbox.command("terraind", &format!("{arguments} --json"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut peaks_mb = HashMap::new();
    while child.try_wait().unwrap().is_none() {
        for pid in children_of(child.id()).into_iter().chain([child.id()]) {
            if let Some(peak_mb) = status_field_mb(pid, "VmHWM") {
                peaks_mb.insert(pid, peak_mb);
            }
        }
        std::thread::sleep(MEMORY_PERIOD);
    }
    let report = serde_json::from_slice(&child.wait_with_output().unwrap().stdout).expect("terraind succeeds");
    Measurement { report, cpu_s: cpu_time(std::process::id()).children_s - before_s, peak_mb: peaks_mb.values().sum() }
}

/// Bakes a file of heights into an empty cache. `keys` are more lines of the dataset's table.
pub fn measure_bake(heights: &Path, keys: &str) -> Measurement {
    let sandbox = Sandbox::without_validation();
    sandbox.write("scene.toml", format!("[[dataset]]\nname = 'ground'\nelevation = '{}'\n{keys}", heights.display()));
    run_terraind(&sandbox, "bake --config scene.toml")
}
