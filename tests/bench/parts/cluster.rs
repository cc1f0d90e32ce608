//! The figures of docs/cluster.md: the frame lock, a change of leader, and a bake by workers.

use std::time::{Duration, Instant};

use terrain_tests::harness::cluster::{BackgroundProcess, Nats, leader, start_node};
use terrain_tests::harness::daemon::{Daemon, descendants_of};
use terrain_tests::harness::sandbox::{Sandbox, eventually, free_address, metric, scrape};
use terrain_tests::synthetic::raster::RasterGrid;

use crate::support::measure;
use crate::support::measure::{cpu_s, median};
use crate::{Scene, sandbox};

/// Of one message to the server and back, in milliseconds.
fn bare_trip(nats: &Nats) -> f64 {
    nats.with_client(async |client| {
        let (mut echoes, mut times) = (client.subscribe("echo").await.unwrap(), Vec::new());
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

/// Each node has a screen, and a camera flies that none of them follows: every cue is planned and answered, and nothing is
/// drawn. The first has the metrics, and leads.
fn idle_wall<'a>(nats: &Nats, sandboxes: &'a [Sandbox], metrics: &str) -> Vec<Daemon<'a>> {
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

pub fn lock(_: &Scene) {
    for count in [3, 16, 3, 16, 3, 16] {
        let (nats, metrics, sandboxes) =
            (Nats::default(), free_address(), (0..count).map(|_| sandbox()).collect::<Vec<_>>());
        let nodes = idle_wall(&nats, &sandboxes, &metrics);
        let read = || {
            let page = scrape(&metrics, "").1;
            let [seconds, cues] = ["sum", "count"].map(|part| metric(&page, &format!("terraind_lock_seconds_{part}")));
            [seconds, cues, cpu_s(nats.process.id())[0], cpu_s(nodes[0].id())[0]]
        };
        let before = read();
        std::thread::sleep(Duration::from_secs(10));
        let (after, status) = (read(), nodes[0].ctl("status"));
        let [seconds, cues, server, own] = [0, 1, 2, 3].map(|i| after[i] - before[i]);
        assert!(status["cluster"]["nodes"].as_array().unwrap().iter().all(|node| node["state"] == "ready"));
        drop(nodes);
        let ([ms, server, own], bare) = ([seconds, server, own].map(|seconds| 1e3 * seconds / cues), bare_trip(&nats));
        println!("  {count} nodes: {ms:.2} ms over {cues} cues, {:.1} x a bare trip's {bare:.2} ms", ms / bare);
        println!("    CPU a cue: the server {server:.2} ms, the leader {own:.2} ms");
    }
}

pub fn takeover(_: &Scene) {
    let once = |round: u64| {
        let (nats, sandboxes) = (Nats::default(), [(); 3].map(|()| sandbox()));
        let mut nodes = idle_wall(&nats, &sandboxes, &free_address());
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

pub fn bake(scene: &Scene) {
    let (large, side) = (sandbox(), 3 * (scene.raster.size[0] - 1) + 1);
    let raster = RasterGrid { size: [side; 2], ..scene.raster };
    // Each copy is lifted by its own step, or its tiles would be another's.
    raster.write(&large.path("heights.tif"), None, |x, y| {
        [scene.height(x, y) + (x * 3 / side + y * 3 / side * 3) as i16]
    });
    large.write("scene.toml", "[[dataset]]\nname = 'ground'\nelevation = 'heights.tif'");
    println!("  the scene:");
    bake_of(&scene.folder, 9);
    println!("  its heights, mirrored to {side} a side:");
    bake_of(large.path("scene.toml").parent().unwrap(), 3);
}

fn bake_of(folder: &std::path::Path, runs: usize) {
    let tables = std::fs::read_to_string(folder.join("scene.toml")).unwrap();
    let once = |workers: usize| {
        let (nats, sandbox) = (Nats::default(), sandbox());
        for name in ["heights.tif", "texture.tif"] {
            std::os::unix::fs::symlink(folder.join(name), sandbox.path(name)).unwrap();
        }
        sandbox.write("scene.toml", if workers == 0 { tables.clone() } else { format!("{tables}\n{}", nats.table()) });
        let workers: Vec<BackgroundProcess> = (0..workers)
            .map(|_| BackgroundProcess::worker(crate::sandbox(), &format!("--nats {}", nats.url)))
            .collect();
        // Each keeps one child, which loads its libraries once, when the worker starts.
        let family = |worker: &BackgroundProcess| descendants_of(worker.id()).into_iter().chain([worker.id()]);
        std::thread::sleep(Duration::from_secs(1));
        let used = || [cpu_s(nats.process.id())[0], workers.iter().flat_map(family).flat_map(cpu_s).sum()];
        let (before, baked) = (used(), measure::terraind(&sandbox, "bake --config scene.toml"));
        eventually("the workers have ended their part", || {
            workers.iter().all(|one| descendants_of(one.id()).len() == 1).then_some(())
        });
        [
            baked.cpu_s,
            used()[0] - before[0],
            used()[1] - before[1],
            if workers.is_empty() { 0.0 } else { nats.stored_bytes() as f64 / 1e6 },
        ]
    };
    let runs: Vec<_> = (0..runs).map(|_| [0, 3].map(once)).collect();
    let local = median(runs.iter().map(|run| run[0][0]));
    let [own, server, workers, stored] = [0, 1, 2, 3].map(|part| median(runs.iter().map(|run| run[1][part])));
    let times = median(runs.iter().map(|run| run[1][..3].iter().sum::<f64>() / run[0][0]));
    println!("    CPU: {own:.2} s for terraind bake, {workers:.2} s for 3 workers and {server:.2} s for the server");
    println!("    {times:.2} x the local bake's {local:.2} s; {stored:.1} MB in the store");
}
