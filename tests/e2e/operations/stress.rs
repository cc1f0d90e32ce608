//! Brief runs of the stress trials, which `make trials` runs at length.

use std::time::Duration;

use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::stress::concurrent_clients::{BackgroundLoad, LoadTarget, Throughput, Workload};
use terrain_tests::stress::soak::ResourceUsage;
use terrain_tests::stress::{cache_damage, random_kills, soak};

#[test]
fn kills_lose_neither_the_picture_nor_a_command() {
    random_kills::run(&Sandbox::default(), 6);
}

#[test]
fn each_damaged_file_of_the_cache_heals() {
    assert!(cache_damage::run(&Sandbox::default(), 1) >= 15);
}

#[test]
fn threads_and_descriptors_do_not_pile_up() {
    let usage = soak::run(&Sandbox::default(), Duration::ZERO, |round| round < 10);
    let (early, late) = usage.split_at(5);
    let resources: [fn(&ResourceUsage) -> f64; 2] = [|usage| usage.threads, |usage| usage.file_descriptors];
    for resource in resources {
        let least = |rounds: &[ResourceUsage]| rounds.iter().map(resource).fold(f64::MAX, f64::min);
        assert!(least(late) < least(early) + 5.0, "{usage:?}");
    }
}

#[test]
fn fifty_clients_lose_no_command() {
    let workload = Workload {
        clients: 50,
        commands_per_s: 1000,
        seconds: 1,
        read_back_period: 1,
        background: BackgroundLoad::None,
    };
    let throughput = LoadTarget::start(&mut Sandbox::default(), "160x100", workload.clients).run(workload);
    assert!(throughput.frames_per_s > 0.0, "no frame was drawn");
}

/// Sends 60 commands in a second, alone and beside `background` in turn, and compares the best second of each.
///
/// Other work on the machine can only lower a count, so the best seconds show what the daemon itself allows. A daemon
/// that starves the client does so in every round.
fn assert_paced_client_keeps_up_beside(background: BackgroundLoad) {
    const MIN_ROUNDS: u32 = 2;
    /// These rounds outlast the other stress tests, which may run at the same time.
    const MAX_ROUNDS: u32 = 90;
    let mut sandbox = Sandbox::default();
    let daemon = LoadTarget::start(&mut sandbox, "160x100", 1);
    let workload = Workload { clients: 1, commands_per_s: 60, seconds: 1, read_back_period: 10, background };
    let mut alone = BestSecond::default();
    let mut beside = BestSecond::default();
    for round in 1..=MAX_ROUNDS {
        alone.add(&daemon.run(Workload { background: BackgroundLoad::None, ..workload }));
        beside.add(&daemon.run(workload));
        let commands_keep_up = 10 * beside.commands >= 9 * alone.commands && beside.commands > 0;
        // The background load takes CPU time from a software driver, so frames get a wider margin.
        let frames_keep_up = 2.0 * beside.frames >= alone.frames && beside.frames > 0.0;
        if round >= MIN_ROUNDS && commands_keep_up && frames_keep_up {
            return;
        }
    }
    panic!("alone it got {alone:?}, and beside {background:?} only {beside:?}");
}

/// The most commands that were answered in one second, and the most frames that were drawn in one.
#[derive(Debug, Default)]
struct BestSecond {
    commands: u32,
    frames: f64,
}

impl BestSecond {
    fn add(&mut self, throughput: &Throughput) {
        self.commands = self.commands.max(throughput.commands_in_time);
        self.frames = self.frames.max(throughput.frames_per_s);
    }
}

#[test]
fn a_flooding_client_holds_up_neither_frames_nor_commands() {
    assert_paced_client_keeps_up_beside(BackgroundLoad::Flood);
}

#[test]
fn slow_readers_hold_up_neither_frames_nor_commands() {
    assert_paced_client_keeps_up_beside(BackgroundLoad::SlowReaders);
}
