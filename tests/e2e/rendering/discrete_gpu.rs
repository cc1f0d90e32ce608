//! The paths that a real GPU takes, on a mock of one: its defaults, frames in flight, its memory, and several GPUs.

use std::fs;

use serde_json::{Value, json};
use terrain_tests::harness::cluster::{DEBUG_LOG, Nats, start_node};
use terrain_tests::harness::daemon::{Daemon, integer, number};
use terrain_tests::harness::mock_gpu;
use terrain_tests::harness::mock_gpu::DISCRETE;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::depth_check::ReferenceSurface;
use terrain_tests::verify::picture::assert_identical;

use crate::common::cluster_scene::{RASTER, look_across, sandbox_with_sources};

const LAYERS: &str = "[[layer]]\nname = 'picture'\nsource = 'picture.tif'\n\
    [[layer]]\nname = 'tint'\nderive = 'elevation'\nopacity = 0.3\n[light]\nshadows = true\n";
const WALL: &str = "[wall]\ncolumns = 3\nrows = 2\nsize = [160, 100]\npanel = [0.8, 0.5]\ndistance = 2\n";
/// lavapipe can stall for minutes on MSAA together with anisotropy, so a test takes one at a time.
const MSAA_ONLY: &str = "render.anisotropy = 1\n";

fn mock_gpu_sandbox(settings: &[(&'static str, &str)]) -> Sandbox {
    let mut sandbox = sandbox_with_sources(&[]);
    mock_gpu::install(&mut sandbox, &[&[DISCRETE], settings].concat());
    sandbox
}

for_each_method!(the_bound_holds_with_msaa_and_with_mips_and_no_hazard_arises);
fn the_bound_holds_with_msaa_and_with_mips_and_no_hazard_arises(dem: &str) {
    let sandbox = mock_gpu_sandbox(&[]);
    let daemon = Daemon::with_scene(&sandbox, &[MSAA_ONLY, dem, LAYERS].concat());
    let source = ReferenceSurface::new(RASTER, mountains);
    let low = RASTER.at(300.0, 300.0).extend(f64::from(mountains(300, 300)) + 60.0);
    let poses = [("--msaa 4 --anisotropy 1", low), ("--msaa 1 --anisotropy 4", RASTER.at(60.0, 460.0).extend(9000.0))];
    for (quality, from) in poses {
        // lavapipe's anisotropy can take minutes for a grazing view, so the camera moves first.
        let at = RASTER.at(500.0, 150.0).extend(900.0);
        daemon.look_at(from, at, 45.0);
        daemon.ctl(&format!("render set {quality}"));
        daemon.ctl("batch 'camera fly-to --heading 80 --duration 0.3' 'layer set tint --opacity 0.6 --duration 0.3'");
        daemon.wait();
        daemon.look_at(from, at, 45.0);
        let picture = daemon.capture();
        let status = daemon.ctl("status");
        let errors = source.measure(&picture, from, at, 45.0);
        let stated = status["screens"][0]["error_px"].as_f64().unwrap();
        assert!(stated <= 1.0 && errors.within(stated), "{quality}: {errors:?}, stated {stated}");
        assert_eq!(status["device"], "test GPU");
    }
}

#[test]
fn without_msaa_and_mips_it_draws_the_software_drivers_picture_in_a_few_draws() {
    let scene = ["render = { msaa = 1, anisotropy = 1 }\n", DEM, LAYERS].concat();
    let software = sandbox_with_sources(&[]);
    let gpu = mock_gpu_sandbox(&[]);
    let [on_software, on_gpu] = [&software, &gpu].map(|sandbox| {
        let daemon = Daemon::with_scene(sandbox, &scene);
        look_across(&daemon);
        daemon.ctl("threshold set --texture 0.25");
        daemon
    });
    assert_identical(&on_software.capture(), &on_gpu.capture());
    let status = on_gpu.ctl("status");
    let tiles = integer(&status, "/screens/0/tiles");
    let draw_calls = integer(&status, "/screens/0/draw_calls");
    assert!(tiles > 40 && (3..=12).contains(&draw_calls), "{tiles} tiles in {draw_calls} draws");
    assert!(integer(&status, "/draw_calls") >= draw_calls && number(&status, "/frame_thread_ms") > 0.0);
}

#[test]
fn mips_do_not_bleed_between_tiles() {
    let sandbox = mock_gpu_sandbox(&[]);
    let daemon = Daemon::with_scene(
        &sandbox,
        &["render = { msaa = 1, anisotropy = 1 }\n", DEM, "[light]\nshading = 'none'"].concat(),
    );
    look_across(&daemon);
    // With four texels along a pixel, most samples come from the mips.
    daemon.ctl("threshold set --texture 0.25");
    let without = daemon.capture();
    daemon.ctl("render set --anisotropy 2");
    let with = daemon.capture();
    assert!(with.differing_pixels(&without, 0) > 1000 && with.differing_pixels(&without, 40) < 100);
}

#[test]
fn the_validation_layers_notice_a_missing_barrier() {
    let sandbox = mock_gpu_sandbox(&[("TEST_GPU_NO_BARRIERS", "1")]);
    sandbox.write("scene.toml", [MSAA_ONLY, DEM].concat());
    let output = sandbox.run("terraind", "--config scene.toml --size 64x64 --picture out.png");
    assert!([output.stdout, output.stderr].concat().contains("SYNC-HAZARD"));
}

/// Stalls the GPU, and asserts that the daemon records `frames_ahead` frames and no more.
fn assert_works_ahead_of_the_gpu(sandbox: &Sandbox, daemon: &Daemon, frames_ahead: u64) {
    let before = integer(&daemon.wait(), "/screens/0/frame");
    sandbox.write("stall", "");
    for step in 1..=frames_ahead {
        daemon.ctl(&format!("camera set --heading {step}"));
        daemon.wait_until("the next frame is under way", |status| integer(status, "/screens/0/frame") >= before + step);
    }
    for heading in 10..20 {
        daemon.ctl(&format!("camera set --heading {heading}"));
    }
    let stalled = daemon.ctl("status");
    assert_eq!((integer(&stalled, "/screens/0/frame"), &stalled["settled"]), (before + frames_ahead, &json!(false)));
    fs::remove_file(sandbox.path("stall")).unwrap();
    assert!(daemon.wait()["latency_ms"].as_f64() > Some(0.0));
}

#[test]
fn commands_keep_two_frames_in_flight_and_no_more() {
    let sandbox = mock_gpu_sandbox(&[]);
    let daemon = Daemon::with_scene(&sandbox, &[MSAA_ONLY, DEM].concat());
    assert_works_ahead_of_the_gpu(&sandbox, &daemon, 2);
    let shown = daemon.capture_with("--now");
    assert_eq!(
        (daemon.ctl("camera get")["heading"].as_f64(), shown.differing_pixels(&daemon.capture(), 60) < 500),
        (Some(19.0), true)
    );
}

#[test]
fn a_node_presents_no_frame_that_its_gpu_has_not_finished() {
    let nats = Nats::default();
    let mut sandbox = Sandbox::default();
    let share = sandbox_with_sources(&[
        MSAA_ONLY,
        DEM,
        "[[screen]]\nname = 'one'\nnode = 'a'\nsize = [160, 100]\n",
        &nats.table(),
    ]);
    mock_gpu::install(&mut sandbox, &[DISCRETE]);
    sandbox.env.push(("RUST_LOG", DEBUG_LOG.into()));
    let daemon = start_node(&sandbox, &share, "a");
    let before = integer(&daemon.wait(), "/frame");
    sandbox.write("stall", "");
    daemon.ctl("camera set --heading 10");
    daemon.wait_until("the frame has been submitted", |status| integer(status, "/frame") > before);
    let presenting = format!("presenting frame {} ", before + 1);
    // These round trips give an early present the time to show in the log.
    for heading in 20..30 {
        daemon.ctl(&format!("camera set --heading {heading}"));
    }
    assert!(!daemon.log().contains(&presenting) && daemon.ctl("status")["settled"] == false);
    fs::remove_file(sandbox.path("stall")).unwrap();
    daemon.wait();
    assert!(daemon.log().contains(&presenting));
}

#[test]
fn the_default_limit_is_what_the_screens_leave_and_the_key_wins() {
    let sandbox = mock_gpu_sandbox(&[("TEST_GPU_FRAME_MS", "0")]);
    sandbox.write(
        "scene.toml",
        [DEM, &WALL.replace("[160, 100]", "[3840, 2160]"), "[threshold]\ngeometry = 9\ntexture = 9"].concat(),
    );
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless");
    let status = daemon.wait();
    let [screen_bytes, limit] = ["screen_bytes", "gpu_limit"].map(|key| integer(&status, &format!("/memory/{key}")));
    // Each pixel has four samples of colour and of depth, and its resolved colour.
    let least = 6 * 3840 * 2160 * 36;
    assert!((least..least + least / 20).contains(&screen_bytes), "{screen_bytes}");
    assert!((12 << 30..(16 << 30) - screen_bytes).contains(&limit), "{limit}");
    daemon.ctl("batch 'render set --msaa 1' 'memory set --gpu 3GiB'");
    let status = daemon.wait();
    assert_eq!(
        (integer(&status, "/memory/gpu_limit"), integer(&status, "/memory/screen_bytes") < least / 4),
        (3 << 30, true)
    );
}

#[test]
fn running_out_of_memory_coarsens_the_picture_and_says_so() {
    let sandbox = mock_gpu_sandbox(&[("TEST_GPU_MEMORY_MIB", "96")]);
    let raster = RasterGrid::utm(1100, 1100, 30.0);
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    let daemon = Daemon::with_scene(&sandbox, &[MSAA_ONLY, DEM].concat());
    let from = raster.at(550.0, 1000.0).extend(9000.0);
    let at = raster.middle().extend(900.0);
    daemon.look_at(from, at, 60.0);
    daemon.ctl("batch 'threshold set --texture 0.25' 'screen set main --size 1000x800' 'render set --msaa 1'");
    let status = daemon.wait();
    assert_eq!((&status["budget"]["limited_by"], &status["error"]), (&json!("memory"), &Value::Null), "{status}");
    assert!(integer(&status, "/memory/gpu_limit") < 96 << 20 && daemon.log().contains("ran out of memory"));
    let errors = ReferenceSurface::new(raster, mountains).measure(&daemon.capture(), from, at, 60.0);
    assert!(errors.within(status["screens"][0]["error_px"].as_f64().unwrap()), "{errors:?}");

    daemon.ctl("batch 'screen set main --size 5000x5000' 'render set --msaa 4'");
    daemon.try_ctl("wait").assert_failed(1, &["out of memory", "msaa"]);
    daemon.ctl("batch 'screen set main --size 320x200' 'threshold set --texture 1'");
    assert_eq!(daemon.wait()["budget"]["limited_by"], Value::Null);
}

#[test]
fn a_wall_on_two_gpus_shows_the_pictures_of_one_with_one_frame_number() {
    let mut sandbox = sandbox_with_sources(&[DEM, LAYERS, WALL, "gpus = [0, 0, 1]\n"]);
    mock_gpu::add_second_device(&mut sandbox);
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless");
    let screen_fields = |key: &str| -> Vec<Value> {
        daemon.wait()["screens"].as_array().unwrap().iter().map(|screen| screen[key].clone()).collect()
    };
    look_across(&daemon);
    let shared = daemon.capture_color("--wall");
    assert_eq!(screen_fields("gpu"), [0, 0, 1, 0, 0, 1]);
    daemon.ctl("camera fly-to --heading 30 --duration 0.5");
    let frames = screen_fields("frame");
    assert!(frames.iter().all(|frame| *frame == frames[0]), "{frames:?}");

    look_across(&daemon);
    daemon.ctl("wall set --gpus 1,1,1");
    assert_eq!(daemon.capture_color("--wall").differing_pixels(&shared, 0), 0);
    assert_eq!(screen_fields("gpu"), [1; 6]);
    daemon.try_ctl("wall set --gpus 0,0,2").assert_failed(1, &["gpu = 2", "1 for llvmpipe"]);
    drop(daemon);

    sandbox.write("scene.toml", [DEM, "[[screen]]\nname = 'left'\ngpu = 'Voodoo'\n"].concat());
    sandbox
        .run("terraind", "--config scene.toml --headless")
        .assert_failed(1, &["scene.toml", "left", "Voodoo", "0 for llvmpipe"]);
}
