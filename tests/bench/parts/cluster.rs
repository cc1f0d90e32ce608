//! The frame lock, a change of leader, and a bake by workers.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use terrain_tests::harness::cluster::{BackgroundProcess, Nats, leader, start_node};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::metrics::{metric, scrape};
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::process_tree::descendants_of;
use terrain_tests::harness::sandbox::{Sandbox, free_address};
use terrain_tests::synthetic::raster::RasterGrid;

use crate::support::flights::RUNS;
use crate::support::process_usage::{cpu_time, median, run_terraind};
use crate::support::scene::BenchScene;

/// Returns the median time of one message to the server and back.
fn round_trip_ms(nats: &Nats) -> f64 {
    nats.with_client(async |client| {
        let mut echoes = client.subscribe("echo").await.unwrap();
        let mut times = Vec::new();
        for _ in 0..200 {
            tokio::time::sleep(Duration::from_millis(5)).await;
            let started = Instant::now();
            client.publish("echo", vec![0; 200].into()).await.unwrap();
            tokio_stream::StreamExt::next(&mut echoes).await;
            times.push(started.elapsed().as_secs_f64() * 1e3);
        }
        median(times)
    })
}

/// Starts a node with one screen in each sandbox. The first one leads, and serves the metrics.
///
/// A camera flies that no screen follows, so every frame is planned and answered and nothing is drawn.
fn start_idle_wall<'a>(nats: &Nats, sandboxes: &'a [Sandbox], metrics: &str) -> Vec<Daemon<'a>> {
    let screens = (0..sandboxes.len()).map(|i| format!("[[screen]]\nname = 's{i}'\nsize = [8, 8]\nnode = 'n{i}'\n"));
    let scene = [nats.table(), screens.collect(), "[[camera]]\nname = 'spare'\n".into()].concat();
    let start = |(i, sandbox): (usize, &'a Sandbox)| {
        sandbox.write(
            "scene.toml",
            if i == 0 { format!("{scene}[server]\nmetrics = '{metrics}'") } else { scene.clone() },
        );
        start_node(sandbox, sandbox, &format!("n{i}"))
    };
    let nodes: Vec<Daemon> = sandboxes.iter().enumerate().map(start).collect();
    nodes[0].wait();
    nodes[0].ctl("camera fly-to --camera spare --position 9e4,0,1000 --duration 1000");
    nodes
}

/// The totals of a wall so far.
struct LockTotals {
    lock_s: f64,
    cues: f64,
    server_cpu_s: f64,
    leader_cpu_s: f64,
}

/// Measures the time from the leader's cue for a frame to its order to present it.
pub fn lock(_: &BenchScene) {
    for count in [3, 16].repeat(RUNS) {
        let nats = Nats::default();
        let metrics = free_address();
        let sandboxes: Vec<Sandbox> = (0..count).map(|_| Sandbox::without_validation()).collect();
        let nodes = start_idle_wall(&nats, &sandboxes, &metrics);
        let read_totals = || {
            let page = scrape(&metrics);
            LockTotals {
                lock_s: metric(&page, "terraind_lock_seconds_sum"),
                cues: metric(&page, "terraind_lock_seconds_count"),
                server_cpu_s: cpu_time(nats.servers[0].process.id()).process_s,
                leader_cpu_s: cpu_time(nodes[0].id()).process_s,
            }
        };
        let before = read_totals();
        std::thread::sleep(Duration::from_secs(10));
        let after = read_totals();
        let status = nodes[0].ctl("status");
        assert!(status["cluster"]["nodes"].as_array().unwrap().iter().all(|node| node["state"] == "ready"));
        drop(nodes);

        let cues = after.cues - before.cues;
        let lock_ms = 1e3 * (after.lock_s - before.lock_s) / cues;
        let server_ms = 1e3 * (after.server_cpu_s - before.server_cpu_s) / cues;
        let leader_ms = 1e3 * (after.leader_cpu_s - before.leader_cpu_s) / cues;
        let trip_ms = round_trip_ms(&nats);
        println!(
            "  {count} nodes: {lock_ms:.2} ms over {cues} cues, {:.1} x a bare trip's {trip_ms:.2} ms",
            lock_ms / trip_ms
        );
        println!("    CPU a cue: the server {server_ms:.2} ms, the leader {leader_ms:.2} ms");
    }
}

/// Measures the time from killing the leader to the next answered command.
pub fn takeover(_: &BenchScene) {
    let once = |round: u64| {
        let nats = Nats::default();
        let sandboxes = [(); 3].map(|()| Sandbox::without_validation());
        let mut nodes = start_idle_wall(&nats, &sandboxes, &free_address());
        std::thread::sleep(Duration::from_millis(37 * round));
        let started = Instant::now();
        nodes[0].kill();
        nodes[1].ctl("bookmark save after");
        let took = started.elapsed().as_secs_f64();
        assert_ne!(leader(&nodes[2].ctl("status")), Some("n0"));
        took
    };
    let times: Vec<f64> = (0..7).map(once).collect();
    let longest = times.iter().copied().fold(0.0, f64::max);
    println!("  from the kill to the next answered command: {:.2} s, and {longest:.2} s at most", median(times));
}

/// Compares a bake by three workers with a local one, for the scene and for nine times its heights.
pub fn bake(scene: &BenchScene) {
    let large = Sandbox::without_validation();
    let side = 3 * (scene.raster.size[0] - 1) + 1;
    let raster = RasterGrid { size: [side; 2], ..scene.raster };
    // Each copy is lifted by its own step, so that no two copies have the same tiles.
    raster.write(&large.path("heights.tif"), None, |x, y| {
        [scene.height(x, y) + (x * 3 / side + y * 3 / side * 3) as i16]
    });
    large.write("scene.toml", "[[dataset]]\nname = 'ground'\nelevation = 'heights.tif'");
    println!("  the scene:");
    compare_bakes(&scene.folder, 9);
    println!("  its heights, mirrored to {side} a side:");
    compare_bakes(large.root(), 3);
}

/// What one bake took of each process.
struct BakeCost {
    coordinator_s: f64,
    server_s: f64,
    workers_s: f64,
    stored_mb: f64,
}

impl BakeCost {
    fn total_s(&self) -> f64 {
        self.coordinator_s + self.server_s + self.workers_s
    }
}

/// Returns the CPU time of some workers and all their descendants.
fn workers_cpu_s(workers: &[BackgroundProcess]) -> f64 {
    let pids = workers.iter().flat_map(|worker| descendants_of(worker.id()).into_iter().chain([worker.id()]));
    pids.map(cpu_time).map(|time| time.process_s + time.children_s).sum()
}

/// Bakes the scene in a folder. With no workers the bake is local.
fn bake_with_workers(folder: &Path, worker_count: usize) -> BakeCost {
    let nats = Nats::default();
    let sandbox = Sandbox::without_validation();
    for name in ["heights.tif", "texture.tif"] {
        std::os::unix::fs::symlink(folder.join(name), sandbox.path(name)).unwrap();
    }
    let tables = fs::read_to_string(folder.join("scene.toml")).unwrap();
    sandbox.write("scene.toml", if worker_count == 0 { tables } else { format!("{tables}\n{}", nats.table()) });
    let start_worker = |_| BackgroundProcess::worker(Sandbox::without_validation(), &format!("--nats {}", nats.url));
    let workers: Vec<BackgroundProcess> = (0..worker_count).map(start_worker).collect();
    // Each worker keeps one child, which loads its libraries when the worker starts. That is no part of the bake.
    std::thread::sleep(Duration::from_secs(1));

    let server_before_s = cpu_time(nats.servers[0].process.id()).process_s;
    let workers_before_s = workers_cpu_s(&workers);
    let coordinator_s = run_terraind(&sandbox, "bake --config scene.toml").cpu_s;
    poll_until("the workers have ended their subjobs", || {
        workers.iter().all(|worker| descendants_of(worker.id()).len() == 1)
    });
    BakeCost {
        coordinator_s,
        server_s: cpu_time(nats.servers[0].process.id()).process_s - server_before_s,
        workers_s: workers_cpu_s(&workers) - workers_before_s,
        stored_mb: if workers.is_empty() { 0.0 } else { nats.stored_bytes() as f64 / 1e6 },
    }
}

fn compare_bakes(folder: &Path, pairs: usize) {
    let mut local = Vec::new();
    let mut shared = Vec::new();
    for _ in 0..pairs {
        local.push(bake_with_workers(folder, 0).coordinator_s);
        shared.push(bake_with_workers(folder, 3));
    }
    let coordinator = median(shared.iter().map(|cost| cost.coordinator_s));
    let workers = median(shared.iter().map(|cost| cost.workers_s));
    let server = median(shared.iter().map(|cost| cost.server_s));
    let stored_mb = median(shared.iter().map(|cost| cost.stored_mb));
    let ratio = median(shared.iter().zip(&local).map(|(cost, local_s)| cost.total_s() / local_s));
    println!(
        "    CPU: {coordinator:.2} s for terraind bake, {workers:.2} s for 3 workers and {server:.2} s for the server"
    );
    println!("    {ratio:.2} x the local bake's {:.2} s; {stored_mb:.1} MB in the store", median(local));
}
