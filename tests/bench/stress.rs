//! `make trials`: the stress trials at full length. A trial that fails panics.

use std::time::{Duration, Instant};

use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::stress::concurrent_clients::{BackgroundLoad, LoadTarget, Workload};
use terrain_tests::stress::fuzz::allocator::TrackingAllocator;
use terrain_tests::stress::soak::ResourceUsage;
use terrain_tests::stress::{cache_damage, fuzz, random_kills, soak};

use crate::support::flights::RUNS;
use crate::support::process_usage::median;

#[global_allocator]
static ALLOCATOR: TrackingAllocator = TrackingAllocator;

/// The trials, by the names that `make trials PARTS=...` takes.
pub const TRIALS: [(&str, fn()); 5] =
    [("kills", run_kills), ("damage", run_damage), ("fuzz", run_fuzz), ("crowd", run_crowd), ("soak", run_soak)];

const SOAK_DURATION: Duration = Duration::from_secs(30 * 60);

fn run_kills() {
    random_kills::run(&Sandbox::without_validation(), 200);
    println!("  200 restarts had the picture and the state");
}

fn run_damage() {
    println!("  {} cases healed", cache_damage::run(&Sandbox::without_validation(), 4));
}

fn run_fuzz() {
    println!("  {} kinds of input took 20,000 changes each", fuzz::run(&Sandbox::without_validation(), 20_000));
}

fn run_crowd() {
    let one =
        Workload { clients: 1, commands_per_s: 60, seconds: 6, read_back_period: 10, background: BackgroundLoad::None };
    let workloads = [
        ("one client", one),
        ("50 clients", Workload { clients: 50, commands_per_s: 1000, ..one }),
        ("one beside a flood", Workload { background: BackgroundLoad::Flood, ..one }),
        ("one beside slow readers", Workload { background: BackgroundLoad::SlowReaders, ..one }),
    ];
    let measure = |workload: Workload| {
        LoadTarget::start(&mut Sandbox::without_validation(), "1280x720", workload.clients).run(workload)
    };
    let runs: Vec<_> = (0..RUNS).map(|_| workloads.map(|(_, workload)| measure(workload))).collect();
    let frame_ms = |index: usize| 1e3 * median(runs.iter().map(|run| run[index].mean_frame_s));
    for (index, (name, _)) in workloads.iter().enumerate() {
        let rate = median(runs.iter().map(|run| run[index].commands_per_s));
        let ms = frame_ms(index);
        println!("  {name}: {rate:.0} commands a second, none lost; {ms:.1} ms a frame, {:.2} x", ms / frame_ms(0));
    }
}

fn run_soak() {
    let started = Instant::now();
    let pause = Duration::from_millis(500);
    let usage = soak::run(&Sandbox::without_validation(), pause, |_| started.elapsed() < SOAK_DURATION);
    print_growth("memory", &usage, |round| round.resident_bytes);
    print_growth("GPU memory", &usage, |round| round.gpu_bytes);
    print_growth("threads", &usage, |round| round.threads);
    print_growth("descriptors", &usage, |round| round.file_descriptors);
}

fn print_growth(name: &str, usage: &[ResourceUsage], resource: fn(&ResourceUsage) -> f64) {
    let rounds = usage.len();
    let sixth = rounds / 6;
    let early = median(usage[sixth..2 * sixth].iter().map(resource));
    let late = median(usage[5 * sixth..6 * sixth].iter().map(resource));
    println!("  {name}: {early} in the second sixth of {rounds} rounds and {late} in the last, {:.3} x", late / early);
}
