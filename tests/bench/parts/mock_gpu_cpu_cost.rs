//! What a frame costs the CPU when a GPU draws it. The mock GPU runs no command, so no real GPU is timed.

use std::io::Write;
use std::process::Stdio;
use std::time::{Duration, Instant};

use glam::DVec2;
use serde_json::Value;
use terrain_tests::harness::daemon::{Daemon, pose_flags};
use terrain_tests::harness::mock_gpu;
use terrain_tests::harness::mock_gpu::DISCRETE;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;

use crate::support::annotations::write_annotations;
use crate::support::flights::{Pose, fly_repeatedly, median_figure, streaming_spread, write_flight};
use crate::support::process_usage::run_terraind;
use crate::support::scene::BenchScene;

const WALL: &str = "[wall]\ncolumns = 3\nrows = 2\nsize = [3840, 2160]\n\
    panel = [1.21, 0.68]\nbezel = [0.004, 0.004]\ndistance = 2.5\n";
/// The samples along a side of the wall's terrain, which is about as fine as the wall's pixels.
const SIDE: usize = 16_385;
/// The width of the wall's terrain.
const WIDTH_M: f64 = 95_000.0;
const POSES: usize = 240;
const PERIOD: Duration = Duration::from_micros(16_667);

fn sandbox_with_gpu(frame_ms: &str) -> Sandbox {
    let mut sandbox = Sandbox::without_validation();
    mock_gpu::install(&mut sandbox, &[DISCRETE, ("TEST_GPU_FRAME_MS", frame_ms)]);
    sandbox
}

fn print_warm(name: &str, runs: &[Value]) {
    let figure = |key: &str| median_figure(runs, &format!("/warm/{key}"));
    println!(
        "  {name}: {:.1} ms a frame, {:.1} ms of CPU, {:.0} draws, {:.0} triangles, {:.0} M texels, within {:.2} px",
        figure("median_ms"),
        figure("cpu_ms"),
        figure("draw_calls"),
        figure("triangles"),
        figure("texels") / 1e6,
        figure("max_error_px")
    );
}

/// Flies the scene's arc on one 4K screen.
pub fn one_screen(scene: &BenchScene) {
    let sandbox = sandbox_with_gpu("0");
    sandbox.write("scene.toml", scene.draped() + "[[screen]]\nname = 'main'\nsize = [3840, 2160]");
    print_warm("one 4K screen", &fly_repeatedly(&sandbox, "scene.toml", &scene.file("arc.json")));
}

/// Enlarges a corner of the scene's terrain, and adds that same terrain, shrunk, as the detail.
fn write_fine_terrain(sandbox: &Sandbox, scene: &BenchScene) -> RasterGrid {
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

/// Returns a turn at a height of 20 km, and a straight flight of 250 m/s at 4,500 m.
fn high_and_low_flights(raster: RasterGrid) -> [Vec<Pose>; 2] {
    let middle = raster.middle();
    let high = |frame: usize| {
        let direction = DVec2::from_angle((225.0 + 0.1 * frame as f64).to_radians());
        Pose { eye: (middle + direction * 0.33 * WIDTH_M).extend(20_000.0), target: middle.extend(2000.0) }
    };
    let low = |frame: usize| {
        let at = middle - 0.3 * WIDTH_M + DVec2::ONE.normalize() * 250.0 / 60.0 * frame as f64;
        Pose { eye: at.extend(4500.0), target: (at + 8000.0).extend(2000.0) }
    };
    [(0..POSES).map(high).collect(), (0..POSES).map(low).collect()]
}

/// Flies and steers over a fine terrain on 3 x 2 panels of 4K.
pub fn large_wall(scene: &BenchScene) {
    let mut sandbox = sandbox_with_gpu("0");
    let raster = write_fine_terrain(&sandbox, scene);
    let [high, low] = high_and_low_flights(raster);
    write_flight(&sandbox, "high.json", high.iter().copied());
    write_flight(&sandbox, "low.json", low);
    for method in ["tin", "nested"] {
        let ground = format!("[[dataset]]\nname = 'ground'\nelevation = 'heights.tif'\nmethod = '{method}'\n");
        sandbox
            .write(&format!("{method}.toml"), ground + "[[layer]]\nname = 'picture'\nsource = 'texture.tif'\n" + WALL);
        run_terraind(&sandbox, &format!("bake --config {method}.toml"));
    }

    for flight in ["high", "low"] {
        let runs = fly_repeatedly(&sandbox, "tin.toml", &format!("{flight}.json"));
        print_warm(flight, &runs);
        let spread = streaming_spread(&runs);
        println!(
            "  {flight}, streaming: first picture after {:.1} s; {} of {POSES} frames over the threshold; \
             the 99th percentile is {spread:.2} x the median",
            median_figure(&runs, "/first_picture_s"),
            median_figure(&runs, "/streaming/frames_over_threshold")
        );
    }
    let annotations = write_annotations(&sandbox, raster);
    sandbox.write("annotated.toml", [sandbox.read("tin.toml"), annotations.into_bytes()].concat());
    print_warm("high, with labels, lines and markers", &fly_repeatedly(&sandbox, "annotated.toml", "high.json"));
    print_warm("low, nested", &fly_repeatedly(&sandbox, "nested.toml", "low.json"));
    sandbox.env.push(("TEST_GPU_FRAME_MS", "12".into()));
    stream_poses(&sandbox, &high);
}

/// Streams poses sixty times a second, there and back, to a daemon whose GPU takes 12 ms a frame.
fn stream_poses(sandbox: &Sandbox, poses: &[Pose]) {
    let daemon = Daemon::start(sandbox, "--config tin.toml --headless");
    daemon.look_at(poses[0].eye, poses[0].target, 45.0);
    daemon.wait();
    let mut stream = sandbox.command("terrainctl", "camera stream").stdin(Stdio::piped()).spawn().unwrap();
    let mut input = stream.stdin.take().unwrap();
    for pass in ["streaming", "warm"] {
        let before = daemon.ctl("status")["frame"].as_f64().unwrap();
        let started = Instant::now();
        for (sent, pose) in (1..).zip(poses.iter().chain(poses.iter().rev())) {
            writeln!(input, "{}", pose_flags(pose.eye, pose.target)).unwrap();
            std::thread::sleep((started + PERIOD * sent).saturating_duration_since(Instant::now()));
        }
        let took = started.elapsed();
        let status = daemon.ctl("status");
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
