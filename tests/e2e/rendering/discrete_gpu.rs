//! The paths that a GPU takes: its defaults, frames in flight, its memory, and several GPUs in one machine.

use std::fs;

use serde_json::{Value, json};
use terrain_tests::harness::cluster::{Nats, start_node};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::mock_gpu;
use terrain_tests::harness::mock_gpu::DISCRETE;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::verify::depth_check::ReferenceSurface;

use crate::DEM;
use crate::cluster::wall::{RASTER, assert_same, home, look_across};

const LAYERS: &str = "[[layer]]\nname = 'picture'\nsource = 'picture.tif'\n\
    [[layer]]\nname = 'tint'\nderive = 'elevation'\nopacity = 0.3\n[light]\nshadows = true\n";
const WALL: &str = "[wall]\ncolumns = 3\nrows = 2\nsize = [160, 100]\npanel = [0.8, 0.5]\ndistance = 2\n";
/// lavapipe can stall for minutes on MSAA together with anisotropy, so a test takes one at a time.
const MSAA: &str = "render.anisotropy = 1\n";

fn on_gpu(settings: &[(&'static str, &str)]) -> Sandbox {
    let mut sandbox = home(&[]);
    mock_gpu::install(&mut sandbox, &[&[DISCRETE], settings].concat());
    sandbox
}

fn number(status: &Value, path: &str) -> u64 {
    status.pointer(path).and_then(Value::as_u64).unwrap_or_else(|| panic!("no {path} in {status}"))
}

for_each_method!(the_bound_holds_with_msaa_and_with_mips_and_no_hazard_arises);
fn the_bound_holds_with_msaa_and_with_mips_and_no_hazard_arises(dem: &str) {
    let sandbox = on_gpu(&[]);
    let (daemon, source) =
        (Daemon::with_scene(&sandbox, &[MSAA, dem, LAYERS].concat()), ReferenceSurface::new(RASTER, mountains));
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
        let (picture, status) = (daemon.capture(), daemon.ctl("status"));
        let (errors, stated) =
            (source.measure(&picture, from, at, 45.0), status["screens"][0]["error_px"].as_f64().unwrap());
        assert!(stated <= 1.0 && errors.within(stated), "{quality}: {errors:?}, stated {stated}");
        assert_eq!(status["device"], "test GPU");
    }
}

#[test]
fn without_msaa_and_mips_it_draws_the_software_drivers_picture_in_a_few_draws() {
    let scene = ["render = { msaa = 1, anisotropy = 1 }\n", DEM, LAYERS].concat();
    let [software, gpu] = [home(&[]), on_gpu(&[])].map(|sandbox| {
        let daemon = Daemon::with_scene(&sandbox, &scene);
        look_across(&daemon);
        daemon.ctl("threshold set --texture 0.25");
        (daemon.capture(), daemon.ctl("status"))
    });
    assert_same(&software.0, &gpu.0);
    let [tiles, draw_calls] = ["tiles", "draw_calls"].map(|key| number(&gpu.1, &format!("/screens/0/{key}")));
    assert!(tiles > 40 && (3..=12).contains(&draw_calls), "{tiles} tiles in {draw_calls} draws");
    assert!(number(&gpu.1, "/draw_calls") >= draw_calls && gpu.1["frame_thread_ms"].as_f64() > Some(0.0));
}

#[test]
fn mips_keep_each_tiles_own_colours() {
    let sandbox = on_gpu(&[]);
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
    let sandbox = on_gpu(&[("TEST_GPU_NO_BARRIERS", "1")]);
    sandbox.write("scene.toml", [MSAA, DEM].concat());
    let output = sandbox.run("terraind", "--config scene.toml --size 64x64 --picture out.png");
    assert!([output.stdout, output.stderr].concat().contains("SYNC-HAZARD"));
}

/// Sends commands while the GPU finishes nothing, each once the frame for the last has been recorded.
fn assert_works_ahead_of_the_gpu(sandbox: &Sandbox, daemon: &Daemon, frames_ahead: u64) {
    let before = number(&daemon.wait(), "/screens/0/frame");
    sandbox.write("stall", "");
    for step in 1..=frames_ahead {
        daemon.ctl(&format!("camera set --heading {step}"));
        daemon.wait_until("the next frame is under way", |status| number(status, "/screens/0/frame") >= before + step);
    }
    for heading in 10..20 {
        daemon.ctl(&format!("camera set --heading {heading}"));
    }
    let stalled = daemon.ctl("status");
    assert_eq!((number(&stalled, "/screens/0/frame"), &stalled["settled"]), (before + frames_ahead, &json!(false)));
    fs::remove_file(sandbox.path("stall")).unwrap();
    assert!(daemon.wait()["latency_ms"].as_f64() > Some(0.0));
}

#[test]
fn commands_keep_two_frames_in_flight_and_no_more() {
    let sandbox = on_gpu(&[]);
    let daemon = Daemon::with_scene(&sandbox, &[MSAA, DEM].concat());
    assert_works_ahead_of_the_gpu(&sandbox, &daemon, 2);
    let shown = daemon.capture_with("--now");
    assert_eq!(
        (daemon.ctl("camera get")["heading"].as_f64(), shown.differing_pixels(&daemon.capture(), 60) < 500),
        (Some(19.0), true)
    );
}

#[test]
fn a_node_presents_no_frame_that_its_gpu_has_not_finished() {
    let (nats, mut sandbox) = (Nats::default(), Sandbox::default());
    let home = home(&[MSAA, DEM, "[[screen]]\nname = 'one'\nnode = 'a'\nsize = [160, 100]\n", &nats.table()]);
    mock_gpu::install(&mut sandbox, &[DISCRETE]);
    sandbox.env.push(("RUST_LOG", "terraind=debug".into()));
    let daemon = start_node(&sandbox, &home, "a");
    let before = number(&daemon.wait(), "/frame");
    sandbox.write("stall", "");
    daemon.ctl("camera set --heading 10");
    daemon.wait_until("the frame has been submitted", |status| number(status, "/frame") > before);
    let presenting = format!("presenting frame {} ", before + 1);
    daemon.ctl("camera set --heading 20");
    assert!(!daemon.log().contains(&presenting) && daemon.ctl("status")["settled"] == false);
    fs::remove_file(sandbox.path("stall")).unwrap();
    daemon.wait();
    assert!(daemon.log().contains(&presenting));
}

#[test]
fn the_default_limit_is_what_the_screens_leave_and_the_key_wins() {
    let sandbox = on_gpu(&[("TEST_GPU_FRAME_MS", "0")]);
    sandbox.write(
        "scene.toml",
        [DEM, &WALL.replace("[160, 100]", "[3840, 2160]"), "[threshold]\ngeometry = 9\ntexture = 9"].concat(),
    );
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless");
    let status = daemon.wait();
    let [screen_bytes, limit] = ["screen_bytes", "gpu_limit"].map(|key| number(&status, &format!("/memory/{key}")));
    // Each pixel has four samples of colour and of depth, and its resolved colour.
    let least = 6 * 3840 * 2160 * 36;
    assert!((least..least + least / 20).contains(&screen_bytes), "{screen_bytes}");
    assert!((12 << 30..(16 << 30) - screen_bytes).contains(&limit), "{limit}");
    daemon.ctl("batch 'render set --msaa 1' 'memory set --gpu 3GiB'");
    let status = daemon.wait();
    assert_eq!(
        (number(&status, "/memory/gpu_limit"), number(&status, "/memory/screen_bytes") < least / 4),
        (3 << 30, true)
    );
}

#[test]
fn running_out_of_memory_coarsens_the_picture_and_says_so() {
    let (sandbox, raster) = (on_gpu(&[("TEST_GPU_MEMORY_MIB", "96")]), RasterGrid::utm(1100, 1100, 30.0));
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    let daemon = Daemon::with_scene(&sandbox, &[MSAA, DEM].concat());
    let (from, at) = (raster.at(550.0, 1000.0).extend(9000.0), raster.middle().extend(900.0));
    daemon.look_at(from, at, 60.0);
    daemon.ctl("batch 'threshold set --texture 0.25' 'screen set main --size 1000x800' 'render set --msaa 1'");
    let status = daemon.wait();
    assert_eq!((&status["budget"]["limited_by"], &status["error"]), (&json!("memory"), &Value::Null), "{status}");
    assert!(number(&status, "/memory/gpu_limit") < 96 << 20 && daemon.log().contains("ran out of memory"));
    let errors = ReferenceSurface::new(raster, mountains).measure(&daemon.capture(), from, at, 60.0);
    assert!(errors.within(status["screens"][0]["error_px"].as_f64().unwrap()), "{errors:?}");

    daemon.ctl("batch 'screen set main --size 5000x5000' 'render set --msaa 4'");
    daemon.try_ctl("wait").assert_failed(1, &["out of memory", "msaa"]);
    daemon.ctl("batch 'screen set main --size 320x200' 'threshold set --texture 1'");
    assert_eq!(daemon.wait()["budget"]["limited_by"], Value::Null);
}

#[test]
fn a_wall_on_two_gpus_shows_the_pictures_of_one_with_one_frame_number() {
    let mut sandbox = home(&[DEM, LAYERS, WALL, "gpus = [0, 0, 1]\n"]);
    mock_gpu::add_second_device(&mut sandbox);
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless");
    let of_screens = |key: &str| -> Vec<Value> {
        daemon.wait()["screens"].as_array().unwrap().iter().map(|screen| screen[key].clone()).collect()
    };
    look_across(&daemon);
    let shared = daemon.capture_color("--wall");
    assert_eq!(of_screens("gpu"), [0, 0, 1, 0, 0, 1]);
    daemon.ctl("camera fly-to --heading 30 --duration 0.5");
    let frames = of_screens("frame");
    assert!(frames.iter().all(|frame| *frame == frames[0]), "{frames:?}");

    look_across(&daemon);
    daemon.ctl("wall set --gpus 1,1,1");
    assert_eq!(daemon.capture_color("--wall").differing_pixels(&shared, 0), 0);
    assert_eq!(of_screens("gpu"), [1; 6]);
    daemon.try_ctl("wall set --gpus 0,0,2").assert_failed(1, &["gpu = 2", "1 for llvmpipe"]);
    drop(daemon);

    sandbox.write("scene.toml", [DEM, "[[screen]]\nname = 'left'\ngpu = 'Voodoo'\n"].concat());
    sandbox
        .run("terraind", "--config scene.toml --headless")
        .assert_failed(1, &["scene.toml", "left", "Voodoo", "0 for llvmpipe"]);
}
