//! Looks for leaks under a tour, reloads, random commands, and clients that come and go.

use std::fs;
use std::process::Stdio;
use std::time::Duration;

use super::{DAEMON_ARGUMENTS, RASTER};
use crate::harness::daemon::{Daemon, number};
use crate::harness::sandbox::Sandbox;
use crate::synthetic::raster::{mountains, noise};
use crate::synthetic::scene_tables::DEM;

const ACTIONS_PER_ROUND: usize = 10;
const PAGE_BYTES: f64 = 4096.0;

/// What the daemon holds after a round, with the same view settled each time.
#[derive(Debug)]
pub struct ResourceUsage {
    pub resident_bytes: f64,
    pub gpu_bytes: f64,
    pub threads: f64,
    pub file_descriptors: f64,
}

/// Runs rounds while `should_continue` holds for the number of rounds so far. It sleeps for `pause` after each action.
pub fn run(sandbox: &Sandbox, pause: Duration, should_continue: impl Fn(usize) -> bool) -> Vec<ResourceUsage> {
    let limits = "cache.max_size = '6 MB'\nmemory = { gpu = '24 MiB', ram = '16 MiB' }\n";
    let tour = "[[tour]]\nname = 'round'\nfile = 'tour.toml'\nloop = true";
    sandbox.write("scene.toml", [limits, DEM, tour].concat());
    sandbox.write("tour.toml", "[[step]]\nduration = 9\norbit = { degrees = 360 }\nlight = { azimuth = 100 }");
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    RASTER.write(&sandbox.path("map.tif"), None, |x, y| [x as u8, y as u8, 99]);
    let daemon = Daemon::start(sandbox, DAEMON_ARGUMENTS);

    let mut usage = Vec::new();
    while should_continue(usage.len()) {
        run_round(&daemon, usage.len(), pause);
        usage.push(measure_usage(&daemon));
    }
    usage
}

/// Ends with the scene as it began.
fn run_round(daemon: &Daemon, round: usize, pause: Duration) {
    let mut listener = daemon.sandbox.command("terrainctl", "events").stdout(Stdio::null()).spawn().unwrap();
    daemon.ctl("batch 'layer add map map.tif' 'tour play round'");
    for action in 0..ACTIONS_PER_ROUND {
        act_at_random(daemon, ACTIONS_PER_ROUND * round + action);
        std::thread::sleep(pause);
    }
    listener.kill().unwrap();
    listener.wait().unwrap();
    daemon.ctl(
        "batch 'layer remove map' 'camera home' 'threshold set --geometry 1' 'light set --shadows off --azimuth 285'",
    );
}

fn act_at_random(daemon: &Daemon, seed: usize) {
    let random = noise(seed, 1);
    match (noise(seed, 2) * 8.0) as u32 {
        0 | 1 => raise_square(daemon.sandbox, (600.0 * random) as usize, seed % 600),
        2 => _ = daemon.ctl(&format!("threshold set --geometry {}", 0.5 + 3.0 * random)),
        3 => _ = daemon.ctl(&format!("layer set map --opacity {random} --fade 0.5")),
        4 => _ = daemon.capture_color("--now"),
        5 => _ = daemon.ctl(&format!("bookmark save place{}", seed % 7)),
        6 => daemon.try_ctl("layer add none missing.tif").assert_failed(1, &["missing.tif"]),
        _ => _ = daemon.ctl(&format!("light set --shadows {}", random < 0.5)),
    }
}

/// Saves the source with a square around one sample raised by 50 m.
fn raise_square(sandbox: &Sandbox, column: usize, row: usize) {
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| {
        let is_raised = x.abs_diff(column).max(y.abs_diff(row)) < 30;
        mountains(x, y) + if is_raised { 50.0 } else { 0.0 }
    });
}

fn measure_usage(daemon: &Daemon) -> ResourceUsage {
    let status = daemon.wait();
    let process = format!("/proc/{}", daemon.id());
    let statm = fs::read_to_string(format!("{process}/statm")).unwrap();
    let resident_pages: f64 = statm.split(' ').nth(1).unwrap().parse().unwrap();
    let count_entries = |folder: &str| fs::read_dir(format!("{process}/{folder}")).unwrap().count() as f64;
    ResourceUsage {
        resident_bytes: resident_pages * PAGE_BYTES,
        gpu_bytes: number(&status, "/memory/gpu_bytes"),
        threads: count_entries("task"),
        file_descriptors: count_entries("fd"),
    }
}
