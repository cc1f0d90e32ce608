//! Finds the descendants of a process in /proc, and sends signals.

use std::fs;

use rustix::process::{Pid, Signal, kill_process};

/// Returns the fields of /proc/PID/stat that follow the program's name, or `None` if the process has gone.
pub fn stat_fields(pid: u32) -> Option<Vec<String>> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let (_, after_name) = stat.rsplit_once(')')?;
    Some(after_name.split_whitespace().map(String::from).collect())
}

fn parent_of(pid: u32) -> Option<u32> {
    stat_fields(pid)?.get(1)?.parse().ok()
}

/// Returns the ids of a process's children.
pub fn children_of(pid: u32) -> Vec<u32> {
    let all = fs::read_dir("/proc").unwrap().flatten().filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    all.filter(|&other| parent_of(other) == Some(pid)).collect()
}

/// Returns the ids of a process's children, of their children, and so on.
pub fn descendants_of(pid: u32) -> Vec<u32> {
    let mut descendants = Vec::new();
    for child in children_of(pid) {
        descendants.push(child);
        descendants.extend(descendants_of(child));
    }
    descendants
}

/// Signals a process that the test has started, or a descendant of one. It does nothing if the process has gone.
pub fn send_signal(pid: u32, signal: Signal) {
    let _ = kill_process(Pid::from_raw(pid as i32).unwrap(), signal);
}
