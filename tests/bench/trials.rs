//! `make trials`: the figures of docs/operating.md. A trial that fails panics.

use std::time::{Duration, Instant};

use terrain_tests::trials;

use crate::meter::median;
use crate::site;

#[global_allocator]
static ALLOCATOR: trials::Counting = trials::Counting;

fn soak() {
    let started = Instant::now();
    let readings = trials::soak(&site(), Duration::from_millis(500), |_| started.elapsed().as_secs() < 30 * 60);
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
    let run = |(clients, per_second)| trials::crowd(&site(), "1280x720", clients, per_second, 6);
    let runs: Vec<_> = (0..3).map(|_| [(1, 60), (50, 1000)].map(run)).collect();
    let ([one, many], rate) = (
        [0, 1].map(|side| 1e3 * median(runs.iter().map(|run| run[side][0]))),
        median(runs.iter().map(|run| run[1][1])),
    );
    println!(
        "  {rate:.0} commands a second, none lost; {many:.1} ms a frame against {one:.1} from one client, {:.2} x",
        many / one
    );
}

/// With no names, all.
pub fn run(chosen: &[String]) {
    let all: [(&str, fn()); 5] = [
        ("kills", || {
            trials::kills(&site(), 200);
            println!("  200 restarts had the picture and the state");
        }),
        ("damage", || println!("  {} cases healed", trials::damage(&site(), 4))),
        ("fuzz", || println!("  {} kinds of input took 20,000 changes each", trials::fuzz(&site(), 20_000))),
        ("crowd", crowd),
        ("soak", soak),
    ];
    for (name, trial) in all.into_iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|one| one == name)) {
        println!("{name}:");
        trial();
    }
}
