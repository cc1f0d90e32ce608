//! Budgets of triangles, time and memory hold, and the status says what they cost.

use glam::DVec3;
use serde_json::Value;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::{Sandbox, eventually};
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};
use terrain_tests::verify::depth_check::ReferenceSurface;

use crate::DEM;

const RASTER: RasterGrid = RasterGrid::utm(1300, 1100, 30.0);

fn showing<'a>(sandbox: &'a Sandbox, more: &str) -> Daemon<'a> {
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    Daemon::with_scene(sandbox, &format!("{more}\n{DEM}"))
}

fn pose(seed: usize) -> [DVec3; 2] {
    let random = |part: usize| f64::from(noise(seed, part));
    let at = |part: usize| RASTER.at(100.0 + 1100.0 * random(part), 100.0 + 900.0 * random(part + 1));
    [at(0).extend(1900.0 + 3000.0 * random(4)), at(2).extend(600.0)]
}

fn number(status: &Value, path: &str) -> f64 {
    status.pointer(path).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {path} in {status}"))
}

/// Makes the daemon plan again, with nothing changed.
fn stir(daemon: &Daemon) -> Value {
    daemon.ctl("scene set --haze 1");
    daemon.wait()
}

#[test]
fn a_triangle_budget_is_used_and_not_exceeded_and_the_error_is_told() {
    let sandbox = Sandbox::default();
    let (daemon, source, [from, at]) = (showing(&sandbox, ""), ReferenceSurface::new(RASTER, mountains), pose(1));
    daemon.look_at(from, at, 60.0);
    let (whole, free) = (daemon.capture(), number(&daemon.wait(), "/screens/0/triangles"));
    for budget in [free / 2.0, free / 8.0, free / 4.0].map(f64::round) {
        daemon.ctl(&format!("budget set --triangles {budget}"));
        let status = daemon.wait();
        let [triangles, stated] = ["triangles", "error_px"].map(|key| number(&status, &format!("/screens/0/{key}")));
        assert!(triangles <= budget && triangles > 0.7 * budget, "{triangles} of {budget}");
        assert!(stated > 1.0 && status["budget"]["limited_by"] == "triangles");
        assert!(source.measure(&daemon.capture(), from, at, 60.0).within(stated));
        assert_eq!(stir(&daemon)["frame"], daemon.wait()["frame"]);
        assert_eq!(number(&daemon.wait(), "/screens/0/triangles"), triangles, "it swings");
    }
    assert!(daemon.try_ctl("status").stdout.contains("the triangle budget coarsens"));
    daemon.ctl("budget clear");
    assert_eq!(daemon.capture().differing_pixels(&whole, 0), 0);
    assert!(daemon.wait()["budget"]["limited_by"].is_null());
}

#[test]
fn a_frame_rate_budget_coarsens_a_flight_and_gives_way_at_rest() {
    let sandbox = Sandbox::default();
    let (daemon, [from, at]) = (showing(&sandbox, "budget.fps = 1000"), pose(2));
    daemon.look_at(from, at, 60.0);
    daemon.ctl("camera orbit --degrees 20000 --duration 1000");
    daemon.wait_until("the flight is coarse", |status| {
        status["budget"]["limited_by"] == "fps" && number(status, "/screens/0/error_px") > 3.0
    });
    daemon.look_at(from, at, 60.0);
    let status = daemon.wait();
    assert!(number(&status, "/screens/0/error_px") <= 1.0 && status["budget"]["limited_by"].is_null());
}

#[test]
fn too_little_memory_coarsens_the_view_and_then_nothing_more_is_loaded() {
    let sandbox = Sandbox::default();
    let (daemon, [from, at]) = (showing(&sandbox, ""), pose(3));
    daemon.ctl("screen set main --size 640x400");
    daemon.look_at(from, at, 60.0);
    let whole = daemon.capture();
    for (setting, used) in [("--gpu 12MiB", "/memory/gpu_bytes"), ("--ram 8MiB --unset gpu", "/memory/ram_bytes")] {
        daemon.ctl(&format!("batch 'memory set {setting}' 'threshold set --geometry 0.3'"));
        let status = daemon.wait();
        assert!(number(&status, used) <= 12.0 * 1048576.0 && status["budget"]["limited_by"] == "memory", "{status}");
        assert!(daemon.try_ctl("status").stdout.contains("the memory budget coarsens"));
        assert!(number(&status, "/screens/0/error_px") <= number(&status, "/budget/threshold/geometry"));
        eventually("loading ends", || {
            let loaded = [(); 3].map(|()| number(&stir(&daemon), "/memory/loaded"));
            (loaded[0] == loaded[2]).then_some(())
        });
    }
    daemon.ctl("batch 'memory set --unset ram' 'threshold set --geometry 1'");
    assert_eq!(daemon.capture().differing_pixels(&whole, 0), 0);
    daemon.try_ctl("memory set --gpu 1kb").assert_failed(1, &["gpu", "8 MiB"]);
}

#[test]
fn all_budgets_hold_under_random_commands() {
    let sandbox = Sandbox::default();
    let daemon = showing(&sandbox, "memory.upload = '1 MiB'");
    for turn in 0..60 {
        let (random, [from, at]) = (f64::from(noise(turn, 77)), pose(turn));
        let command = match (noise(turn, 99) * 10.0) as u32 {
            0 => format!("budget set --triangles {}", (300.0 + 9000.0 * random) as u32),
            1 => format!("memory set --gpu '{:.0} MiB' --ram '{:.0} MiB'", 8.0 + 40.0 * random, 30.0 - 22.0 * random),
            2 => format!("threshold set --geometry {} --texture {}", 0.3 + 2.0 * random, 2.0 - 1.5 * random),
            3 => format!("occlusion {}", if random < 0.5 { "on" } else { "off" }),
            4 => format!("light set --shadows {} --azimuth {}", random < 0.5, 360.0 * random),
            5 if random < 0.5 => "budget clear".into(),
            5 => format!("budget set --fps {}", 100.0 * random),
            kind => format!(
                "camera fly-to --position {},{},{} --look-at {},{},{} --duration {}",
                from.x,
                from.y,
                from.z,
                at.x,
                at.y,
                at.z,
                f64::from(kind % 2) * 0.3
            ),
        };
        daemon.ctl(&command);
        daemon.capture_color("--now");
        for status in [daemon.ctl("status")].into_iter().chain((turn % 4 == 3).then(|| daemon.wait())) {
            let holds =
                |used: &str, limit: f64| assert!(number(&status, used) <= limit, "{used} after {command}: {status}");
            holds("/screens/0/triangles", status["budget"]["triangles"].as_f64().unwrap_or(f64::INFINITY));
            holds("/memory/gpu_bytes", number(&status, "/memory/gpu_limit"));
            holds("/memory/ram_bytes", number(&status, "/memory/ram_limit"));
            holds("/memory/uploaded_bytes", 1048576.0);
        }
    }
}

#[test]
fn what_a_turning_camera_is_coming_to_is_loaded_ahead() {
    let [ahead, late] = [true, false].map(|prefetch| {
        let (sandbox, eye) = (Sandbox::default(), RASTER.middle().extend(3500.0));
        let daemon = showing(
            &sandbox,
            &format!(
                "render.prefetch = {prefetch}\n[[camera]]\nposition = {:?}\nheading = 0\npitch = -25\nfov = 8",
                eye.to_array()
            ),
        );
        // After a pause that ends the last motion, it turns so quickly that the foresight is at its limit of 45 degrees.
        let turn = || {
            for (pause_ms, heading) in [(650, -170), (100, 0)] {
                std::thread::sleep(std::time::Duration::from_millis(pause_ms));
                daemon.ctl(&format!("camera set --heading {heading}"));
                daemon.capture_color("--now");
            }
            number(&daemon.wait(), "/memory/loaded")
        };
        eventually("turning loads no more", || Some([(); 3].map(|()| turn())).filter(|loaded| loaded[0] == loaded[2]));
        daemon.ctl("camera set --heading 45");
        let first = daemon.capture_color("--now");
        first.differing_pixels(&daemon.capture_color(""), 8)
    });
    assert!(ahead < late / 4, "{ahead} pixels were not final with prefetch, and {late} without");
}

#[test]
fn the_stages_show_in_the_status_in_top_and_on_the_screen() {
    let sandbox = Sandbox::default();
    let daemon = showing(&sandbox, "");
    let (bare, status) = (daemon.capture_color(""), daemon.wait());
    let stage = |name: &str| status["stages"].as_array().unwrap().iter().find(|stage| stage["name"] == name).unwrap();
    assert!(
        number(stage("select"), "/cpu_ms") > 0.0
            && stage("select")["gpu_ms"].is_null()
            && number(stage("draw"), "/gpu_ms") > 0.0
    );

    let top = daemon.try_ctl("top --count 2 --interval 0.05").stdout;
    assert!(
        top.matches("STAGE").count() == 2
            && top.contains("0.0 a second")
            && top.contains(&status["screens"][0]["triangles"].to_string()),
        "{top}"
    );

    daemon.ctl("overlay on");
    let (overlaid, frame) = (daemon.capture_color(""), daemon.wait()["frame"].clone());
    assert!(overlaid.differing_pixels(&bare, 20) > 5000);
    assert_eq!(stir(&daemon)["frame"], frame, "the overlay draws frames of its own");
    daemon.ctl("overlay off");
    assert_eq!(daemon.capture_color("").differing_pixels(&bare, 0), 0);
}
