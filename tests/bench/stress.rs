//! `make trials`: the figures of docs/operating.md. A trial that fails panics.

use std::time::{Duration, Instant};

use terrain_tests::stress;
use terrain_tests::stress::BackgroundLoad;

use crate::sandbox;
use crate::support::measure::median;

#[global_allocator]
static ALLOCATOR: stress::TrackingAllocator = stress::TrackingAllocator;

fn soak() {
    let started = Instant::now();
    let readings = stress::soak(&sandbox(), Duration::from_millis(500), |_| started.elapsed().as_secs() < 30 * 60);
    let sixth = readings.len() / 6;
    for (i, name) in ["memory", "GPU memory", "threads", "descriptors"].into_iter().enumerate() {
        let [early, late] =
            [1, 5].map(|part| median(readings[part * sixth..][..sixth].iter().map(|reading| reading[i])));
        println!(
            "  {name}: {early} in the second sixth of {} rounds and {late} in the last, {:.3} x",
            readings.len(),
            late / early
        );
    }
}

fn crowd() {
    let loads = [
        (1, 60, BackgroundLoad::None),
        (50, 1000, BackgroundLoad::None),
        (1, 60, BackgroundLoad::Flood),
        (1, 60, BackgroundLoad::SlowReaders),
    ];
    let runs: Vec<_> = (0..3).map(|_| loads.map(|load| stress::crowd(&sandbox(), "1280x720", load, 6))).collect();
    let figure = |load: usize, part: usize| median(runs.iter().map(|run| run[load][part]));
    for (load, name) in ["one client", "50 clients", "one beside a flood", "one beside slow readers"].iter().enumerate()
    {
        let (ms, times, rate) = (1e3 * figure(load, 0), figure(load, 0) / figure(0, 0), figure(load, 1));
        println!("  {name}: {rate:.0} commands a second, none lost; {ms:.1} ms a frame, {times:.2} x");
    }
}

/// With no names, all.
pub fn run(chosen: &[String]) {
    let all: [(&str, fn()); 5] = [
        ("kills", || {
            stress::kills(&sandbox(), 200);
            println!("  200 restarts had the picture and the state");
        }),
        ("damage", || println!("  {} cases healed", stress::damage(&sandbox(), 4))),
        ("fuzz", || println!("  {} kinds of input took 20,000 changes each", stress::fuzz(&sandbox(), 20_000))),
        ("crowd", crowd),
        ("soak", soak),
    ];
    for (name, trial) in all.into_iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|one| one == name)) {
        println!("{name}:");
        trial();
    }
}
