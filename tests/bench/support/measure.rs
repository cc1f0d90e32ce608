//! CPU time and memory, from /proc.

use std::collections::HashMap;
use std::fs;
use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;
use terrain_tests::harness::sandbox::Sandbox;

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Of a process itself, and of the children that it has waited for.
pub fn cpu_s(process: u32) -> [f64; 2] {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    let ticks: Vec<f64> = stat
        .rsplit(')')
        .next()
        .unwrap()
        .split_whitespace()
        .skip(11)
        .take(4)
        .map(|field| field.parse().unwrap())
        .collect();
    [(ticks[0] + ticks[1]) / 100.0, (ticks[2] + ticks[3]) / 100.0]
}

/// `key` is `VmRSS` for now, or `VmHWM` for the peak.
pub fn memory_mb(process: u32, key: &str) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes: f64 = status.lines().find(|line| line.starts_with(key))?.split_whitespace().nth(1)?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}

pub struct Measured {
    pub report: Value,
    pub cpu_s: f64,
    /// The sum of the peaks of terraind and of each child.
    pub peak_mb: f64,
}

pub fn terraind(sandbox: &Sandbox, arguments: &str) -> Measured {
    let (before, mut peaks) = (cpu_s(std::process::id())[1], HashMap::new());
    let mut child = sandbox
        .command("terraind", &format!("{arguments} --json"))
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while child.try_wait().unwrap().is_none() {
        let family = terrain_tests::harness::daemon::children_of(child.id()).into_iter().chain([child.id()]);
        peaks.extend(family.filter_map(|process| Some((process, memory_mb(process, "VmHWM")?))));
        std::thread::sleep(Duration::from_millis(100));
    }
    let report = serde_json::from_slice(&child.wait_with_output().unwrap().stdout).expect("terraind succeeds");
    Measured { report, cpu_s: cpu_s(std::process::id())[1] - before, peak_mb: peaks.values().sum() }
}
