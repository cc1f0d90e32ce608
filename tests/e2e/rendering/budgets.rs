//! Budgets of triangles, time and memory hold, and the status says what they cost.

use std::time::Duration;

use glam::DVec3;
use serde_json::Value;
use terrain_tests::harness::daemon::{Daemon, integer, number, pose_flags};
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::depth_check::ReferenceSurface;

const RASTER: RasterGrid = RasterGrid::utm(1300, 1100, 30.0);

fn start<'a>(sandbox: &'a Sandbox, more: &str) -> Daemon<'a> {
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    Daemon::with_scene(sandbox, &format!("{more}\n{DEM}"))
}

/// Returns an eye and the point that it looks at.
fn random_pose(seed: usize) -> [DVec3; 2] {
    let random = |stream: usize| f64::from(noise(seed, stream));
    let at = |stream: usize| RASTER.at(100.0 + 1100.0 * random(stream), 100.0 + 900.0 * random(stream + 1));
    [at(0).extend(1900.0 + 3000.0 * random(4)), at(2).extend(600.0)]
}

/// Makes the daemon plan a frame again with nothing changed, and returns its settled status.
fn replan(daemon: &Daemon) -> Value {
    daemon.ctl("scene set --haze 1");
    daemon.wait()
}

#[test]
fn a_triangle_budget_is_used_and_not_exceeded_and_the_error_is_reported() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, "");
    let source = ReferenceSurface::new(RASTER, mountains);
    let [from, at] = random_pose(1);
    daemon.look_at(from, at, 60.0);
    let unlimited = daemon.capture();
    let free = number(&daemon.wait(), "/screens/0/triangles");
    for budget in [free / 2.0, free / 8.0, free / 4.0].map(f64::round) {
        daemon.ctl(&format!("budget set --triangles {budget}"));
        let status = daemon.wait();
        let [triangles, stated] = ["triangles", "error_px"].map(|key| number(&status, &format!("/screens/0/{key}")));
        assert!(triangles <= budget && triangles > 0.7 * budget, "{triangles} of {budget}");
        assert!(stated > 1.0 && status["budget"]["limited_by"] == "triangles");
        assert!(source.measure(&daemon.capture(), from, at, 60.0).within(stated));
        assert_eq!(replan(&daemon)["frame"], status["frame"], "an unchanged scene was drawn again");
        assert_eq!(number(&daemon.wait(), "/screens/0/triangles"), triangles, "the budget controller oscillates");
    }
    assert!(daemon.try_ctl("status").stdout.contains("the triangle budget coarsens"));
    daemon.ctl("budget clear");
    assert_eq!(daemon.capture().differing_pixels(&unlimited, 0), 0);
    assert!(daemon.wait()["budget"]["limited_by"].is_null());
}

#[test]
fn a_frame_rate_budget_coarsens_a_flight_and_gives_way_at_rest() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, "budget.fps = 1000");
    let [from, at] = random_pose(2);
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
    let daemon = start(&sandbox, "");
    let [from, at] = random_pose(3);
    daemon.ctl("screen set main --size 640x400");
    daemon.look_at(from, at, 60.0);
    let unlimited = daemon.capture();
    let cases = [("--gpu 12MiB", "/memory/gpu_bytes", 12), ("--ram 8MiB --unset gpu", "/memory/ram_bytes", 8)];
    for (setting, used, limit_mib) in cases {
        daemon.ctl(&format!("batch 'memory set {setting}' 'threshold set --geometry 0.3'"));
        let status = daemon.wait();
        assert!(integer(&status, used) <= limit_mib << 20 && status["budget"]["limited_by"] == "memory", "{status}");
        assert!(daemon.try_ctl("status").stdout.contains("the memory budget coarsens"));
        assert!(number(&status, "/screens/0/error_px") <= number(&status, "/budget/threshold/geometry"));
        poll_until("loading ends", || {
            let loaded = [(); 3].map(|()| number(&replan(&daemon), "/memory/loaded"));
            loaded[0] == loaded[2]
        });
        let loaded = integer(&daemon.wait(), "/memory/loaded");
        assert_eq!(integer(&replan(&daemon), "/memory/loaded"), loaded, "loading has begun again");
    }
    daemon.ctl("batch 'memory set --unset ram' 'threshold set --geometry 1'");
    assert_eq!(daemon.capture().differing_pixels(&unlimited, 0), 0);
    daemon.try_ctl("memory set --gpu 1kb").assert_failed(1, &["gpu", "8 MiB"]);
}

/// The limits that a test has set.
#[derive(Default)]
struct Limits {
    triangles: Option<u64>,
    gpu_mib: Option<u64>,
    ram_mib: Option<u64>,
}

impl Limits {
    /// Returns a random command, and notes the limits that it sets.
    fn random_command(&mut self, seed: usize) -> String {
        let random = f64::from(noise(seed, 77));
        match (noise(seed, 99) * 10.0) as u32 {
            0 => format!("budget set --triangles {}", self.triangles.insert((300.0 + 9000.0 * random) as u64)),
            1 => {
                let gpu_mib = self.gpu_mib.insert((8.0 + 40.0 * random).round() as u64);
                let ram_mib = self.ram_mib.insert((30.0 - 22.0 * random).round() as u64);
                format!("memory set --gpu '{gpu_mib} MiB' --ram '{ram_mib} MiB'")
            }
            2 => format!("threshold set --geometry {} --texture {}", 0.3 + 2.0 * random, 2.0 - 1.5 * random),
            3 => format!("occlusion {}", if random < 0.5 { "on" } else { "off" }),
            4 => format!("light set --shadows {} --azimuth {}", random < 0.5, 360.0 * random),
            5 if random < 0.5 => {
                self.triangles = None;
                "budget clear".into()
            }
            5 => format!("budget set --fps {}", 100.0 * random),
            kind => {
                let [eye, target] = random_pose(seed);
                format!("camera fly-to {} --duration {}", pose_flags(eye, target), f64::from(kind % 2) * 0.3)
            }
        }
    }

    fn assert_kept(&self, status: &Value, command: &str) {
        let memory_limit =
            |set_mib: Option<u64>, default: &str| set_mib.map_or(integer(status, default), |mib| mib << 20);
        for (used, limit) in [
            ("/screens/0/triangles", self.triangles.unwrap_or(u64::MAX)),
            ("/memory/gpu_bytes", memory_limit(self.gpu_mib, "/memory/gpu_limit")),
            ("/memory/ram_bytes", memory_limit(self.ram_mib, "/memory/ram_limit")),
            ("/memory/uploaded_bytes", 1 << 20),
        ] {
            assert!(integer(status, used) <= limit, "{used} is over {limit} after {command}: {status}");
        }
    }
}

#[test]
fn the_budgets_of_triangles_memory_and_uploads_hold_under_random_commands() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, "memory.upload = '1 MiB'");
    let mut limits = Limits::default();
    for seed in 0..60 {
        let command = limits.random_command(seed);
        daemon.ctl(&command);
        daemon.capture_color("--now");
        limits.assert_kept(&daemon.ctl("status"), &command);
        if seed % 4 == 3 {
            limits.assert_kept(&daemon.wait(), &command);
        }
    }
}

/// Turns the camera, and returns how many pixels of the first frame beyond the turn differ from the settled frame.
fn unsettled_pixels_after_a_turn(render_keys: &str) -> usize {
    /// A pause of this length ends the camera's last motion.
    const REST: Duration = Duration::from_millis(650);
    /// A turn in this time is so quick that the prediction reaches its limit of 45 degrees.
    const TURN: Duration = Duration::from_millis(100);

    let sandbox = Sandbox::default();
    let eye = RASTER.middle().extend(3500.0).to_array();
    let daemon =
        start(&sandbox, &format!("{render_keys}\n[[camera]]\nposition = {eye:?}\nheading = 0\npitch = -25\nfov = 8"));
    let mut loaded = Vec::new();
    poll_until("three turns in a row end with the same tiles loaded", || {
        for (pause, heading) in [(REST, -170), (TURN, 0)] {
            std::thread::sleep(pause);
            daemon.ctl(&format!("camera set --heading {heading}"));
            daemon.capture_color("--now");
        }
        loaded.push(integer(&daemon.wait(), "/memory/loaded"));
        matches!(loaded[..], [.., first, _, third] if first == third)
    });
    daemon.ctl("camera set --heading 45");
    let first_frame = daemon.capture_color("--now");
    first_frame.differing_pixels(&daemon.capture_color(""), 8)
}

#[test]
fn prefetch_loads_what_a_turning_camera_is_about_to_see() {
    /// A prediction counts only while the camera moves, and the prefetcher gives way to other threads. On a busy machine
    /// it can miss every turn of a trial. Each trial has new daemons, so none profits from the one before.
    const MAX_TRIALS: usize = 8;

    let mut failed_trials = Vec::new();
    while failed_trials.len() < MAX_TRIALS {
        let with = unsettled_pixels_after_a_turn("render.prefetch = true");
        let without = unsettled_pixels_after_a_turn("render.prefetch = false");
        if with < without / 4 {
            return;
        }
        failed_trials.push(format!("{with} with prefetch, and {without} without"));
    }
    panic!("too many pixels were not final: {failed_trials:?}");
}

#[test]
fn the_stages_show_in_the_status_in_top_and_on_the_screen() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, "");
    let bare = daemon.capture_color("");
    let status = daemon.wait();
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
    let overlaid = daemon.capture_color("");
    let frame = daemon.wait()["frame"].clone();
    assert!(overlaid.differing_pixels(&bare, 20) > 5000);
    assert_eq!(replan(&daemon)["frame"], frame, "the overlay draws frames of its own");
    daemon.ctl("overlay off");
    assert_eq!(daemon.capture_color("").differing_pixels(&bare, 0), 0);
}
