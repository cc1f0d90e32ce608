//! What a frame costs the CPU when a GPU draws it. The test layer runs no command, so no real GPU is timed.

use std::io::Write;
use std::process::Stdio;
use std::time::{Duration, Instant};

use glam::{DVec2, DVec3};
use serde_json::{Value, json};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::mock_gpu;
use terrain_tests::harness::mock_gpu::DISCRETE;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;

use crate::parts::culling_and_streaming::figure;
use crate::parts::frame_cost::draped;
use crate::support::measure;
use crate::support::measure::median;
use crate::{Scene, sandbox};

const WALL: &str = "[wall]\ncolumns = 3\nrows = 2\nsize = [3840, 2160]\npanel = [1.21, 0.68]\nbezel = [0.004, 0.004]\ndistance = 2.5\n";
/// Samples along a side of the wall's terrain, and the width of that in metres. It is about as fine as the wall's pixels.
const SIDE: usize = 16_385;
const WIDTH_M: f64 = 95_000.0;
const POSES: usize = 240;
const PERIOD: Duration = Duration::from_micros(16_667);

type Pose = [DVec3; 2];

fn sandbox_with_gpu(frame_ms: &str) -> Sandbox {
    let mut sandbox = sandbox();
    mock_gpu::install(&mut sandbox, &[DISCRETE, ("TEST_GPU_FRAME_MS", frame_ms)]);
    sandbox
}

/// Three runs.
fn fly(sandbox: &Sandbox, config: &str, flight: &str) -> Vec<Value> {
    (0..3).map(|_| measure::terraind(sandbox, &format!("bench --config {config} --flight '{flight}'")).report).collect()
}

fn print_warm(name: &str, runs: &[Value]) {
    let of = |key: &str| figure(runs, &format!("/warm/{key}"));
    println!(
        "  {name}: {:.1} ms a frame, {:.1} ms of CPU, {:.0} draws, {:.0} triangles, {:.0} M texels, within {:.2} px",
        of("median_ms"),
        of("cpu_ms"),
        of("draw_calls"),
        of("triangles"),
        of("texels") / 1e6,
        of("max_error_px")
    );
}

/// The scene's own flight on one 4K screen.
pub fn one_screen(scene: &Scene) {
    let sandbox = sandbox_with_gpu("0");
    sandbox.write("scene.toml", draped(scene) + "[[screen]]\nname = 'main'\nsize = [3840, 2160]");
    print_warm("one 4K screen", &fly(&sandbox, "scene.toml", &scene.folder.join("arc.json").display().to_string()));
}

/// Enlarges a corner of the scene's terrain, and adds that same terrain, shrunk, as the detail.
fn write_fine_terrain(sandbox: &Sandbox, scene: &Scene) -> RasterGrid {
    let raster = RasterGrid::utm(SIDE, SIDE, WIDTH_M / (SIDE - 1) as f64);
    let scale = raster.steps[0].x / scene.raster.steps[0].x;
    let broad = |x: usize, y: usize| {
        let at = DVec2::new(x as f64, y as f64) * scale;
        let height = |right: usize, down: usize| f64::from(scene.height(at.x as usize + right, at.y as usize + down));
        let [top, bottom] = [0, 1].map(|down| height(0, down) + (height(1, down) - height(0, down)) * at.x.fract());
        top + (bottom - top) * at.y.fract()
    };
    let detail = |x: usize, y: usize| f64::from(scene.height(x, y)) * scale / 2.5;
    raster.write_heights(&sandbox.path("heights.tif"), |x, y| {
        (((broad(x, y) + detail(x, y)) * 10.0).round() / 10.0) as f32
    });
    raster.write(&sandbox.path("texture.tif"), None, |x, y| {
        [(broad(x, y) / 20.0) as u8, detail(x, y) as u8, (x / 64) as u8]
    });
    raster
}

/// A turn at 20 km, and 250 m/s at 4,500 m.
fn flights(raster: RasterGrid) -> [Vec<Pose>; 2] {
    let middle = raster.middle();
    let high = |frame: usize| {
        let way = DVec2::from_angle((225.0 + 0.1 * frame as f64).to_radians());
        [(middle + way * 0.33 * WIDTH_M).extend(20_000.0), middle.extend(2000.0)]
    };
    let low = |frame: usize| {
        let at = middle - 0.3 * WIDTH_M + DVec2::ONE.normalize() * 250.0 / 60.0 * frame as f64;
        [at.extend(4500.0), (at + 8000.0).extend(2000.0)]
    };
    [(0..POSES).map(high).collect(), (0..POSES).map(low).collect()]
}

/// 3 x 2 panels of 4K.
pub fn large_wall(scene: &Scene) {
    let mut sandbox = sandbox_with_gpu("0");
    let [high, low] = flights(write_fine_terrain(&sandbox, scene));
    for (name, poses) in [("high.json", &high), ("low.json", &low)] {
        let frames: Vec<Value> = poses.iter().map(|[from, at]| json!({"position": from, "look_at": at})).collect();
        sandbox.write(name, json!({"fov": 45, "frames": frames}).to_string());
    }
    for method in ["tin", "nested"] {
        let ground = format!("[[dataset]]\nname = 'ground'\nelevation = 'heights.tif'\nmethod = '{method}'\n");
        sandbox
            .write(&format!("{method}.toml"), ground + "[[layer]]\nname = 'picture'\nsource = 'texture.tif'\n" + WALL);
        measure::terraind(&sandbox, &format!("bake --config {method}.toml"));
    }

    for flight in ["high", "low"] {
        let runs = fly(&sandbox, "tin.toml", &format!("{flight}.json"));
        print_warm(flight, &runs);
        let spread =
            median(runs.chunks(1).map(|run| figure(run, "/streaming/p99_ms") / figure(run, "/streaming/median_ms")));
        println!(
            "  {flight}, streaming: first picture after {:.1} s; {} of {POSES} frames over the threshold; the 99th percentile is {spread:.2} x the median",
            figure(&runs, "/first_picture_s"),
            figure(&runs, "/streaming/frames_over_threshold")
        );
    }
    print_warm("low, nested", &fly(&sandbox, "nested.toml", "low.json"));
    sandbox.env.push(("TEST_GPU_FRAME_MS", "12".into()));
    steer(&sandbox, &high);
}

/// Streams poses sixty times a second, there and back, to a daemon whose GPU takes 12 ms a frame.
fn steer(sandbox: &Sandbox, poses: &[Pose]) {
    let daemon = Daemon::start(sandbox, "--config tin.toml --headless");
    daemon.look_at(poses[0][0], poses[0][1], 45.0);
    daemon.wait();
    let mut stream = sandbox.command("terrainctl", "camera stream").stdin(Stdio::piped()).spawn().unwrap();
    let mut input = stream.stdin.take().unwrap();
    for pass in ["streaming", "warm"] {
        let (before, started) = (daemon.ctl("status")["frame"].as_f64().unwrap(), Instant::now());
        for (sent, [from, at]) in (1..).zip(poses.iter().chain(poses.iter().rev())) {
            let line = format!("--position {},{},{} --look-at {},{},{}\n", from.x, from.y, from.z, at.x, at.y, at.z);
            input.write_all(line.as_bytes()).unwrap();
            std::thread::sleep((started + PERIOD * sent).saturating_duration_since(Instant::now()));
        }
        let (took, status) = (started.elapsed(), daemon.ctl("status"));
        let rate = (status["frame"].as_f64().unwrap() - before) / took.as_secs_f64();
        println!(
            "  steered at 60 Hz, {pass}: {rate:.1} frames a second, {:.0} ms of latency at the end",
            status["latency_ms"].as_f64().unwrap()
        );
        daemon.wait();
    }
    drop(input);
    assert!(stream.wait().unwrap().success());
}
