//! `wait` and `capture` during a tour that loops or starts itself.

use serde_json::Value;
use terrain_tests::harness::cluster::{Nats, start_node};
use terrain_tests::harness::daemon::{Daemon, integer, number};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::picture::{Picture, assert_identical};

use crate::common::setup::mountain_sandbox;

const RASTER: RasterGrid = RasterGrid::utm(300, 300, 30.0);
const TINT: &str = "[[layer]]\nname = 'tint'\nderive = 'elevation'\n";
const TOUR: &str = "[[tour]]\nname = 'show'\nfile = 'show.toml'\n";

/// Writes a tour that jumps between a far and a near view. Each needs its own tiles, and lasts for less than a frame.
fn write_jumping_tour(sandbox: &Sandbox) {
    let place = RASTER.middle();
    let jump_to = |height_m| {
        let fly = format!("position = [{}, {}, {height_m}], heading = 0, pitch = -50", place.x, place.y - 2000.0);
        format!("[[step]]\nfly = {{ {fly} }}\n[[step]]\nduration = 0.01\n")
    };
    sandbox.write("show.toml", [20_000, 2_500].map(jump_to).concat());
}

/// Returns the settled pictures of the jumping tour's two views.
fn paused_pictures(daemon: &Daemon, flags: &str) -> [Picture; 2] {
    [0.005, 0.015].map(|time_s| {
        daemon.ctl(&format!("batch 'tour pause' 'tour seek {time_s}'"));
        daemon.capture_color(flags)
    })
}

#[track_caller]
fn assert_one_of(picture: &Picture, views: &[Picture; 2]) {
    assert_identical(picture, views.iter().min_by_key(|view| view.differing_pixels(picture, 0)).unwrap());
}

/// Asserts that a status from `wait` is settled, and that the tour then goes on being drawn.
#[track_caller]
fn assert_settled_and_playing(daemon: &Daemon, status: &Value) {
    assert!(status["settled"] == true && status["tours"][0]["state"] == "playing", "{status}");
    assert!(number(status, "/screens/0/error_px") <= 1.0, "{status}");
    let frame = integer(&daemon.ctl("status"), "/frame");
    daemon.wait_until("more frames are drawn", |later| integer(later, "/frame") > frame + 2);
}

#[test]
fn wait_and_capture_return_during_a_tour_that_never_ends() {
    let sandbox = mountain_sandbox(RASTER);
    write_jumping_tour(&sandbox);
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}{TINT}{TOUR}"));
    daemon.ctl("tour play show --loop");
    let [screen, poster] = ["", "--size 100x80"].map(|flags| daemon.capture_color(flags));
    assert_settled_and_playing(&daemon, &daemon.wait());
    assert_one_of(&screen, &paused_pictures(&daemon, ""));
    assert_one_of(&poster, &paused_pictures(&daemon, "--size 100x80"));

    // The tour's own flight and fades are not waited for, but a client's fade is.
    let changes = "orbit = { degrees = 36000 }\nlight = { azimuth = 90 }\nlayers = [{ name = 'tint', opacity = 0 }]";
    sandbox.write("show.toml", format!("[[step]]\nduration = 3000\nsteady = true\n{changes}"));
    daemon.ctl("batch 'tour stop' 'camera home'");
    daemon.wait();
    daemon.ctl("tour play show --loop");
    assert_settled_and_playing(&daemon, &daemon.wait());
    daemon.ctl("layer set tint --opacity 1 --fade 3000");
    daemon.try_ctl("wait --timeout 0.5").assert_failed(4, &["not settled"]);

    // A tour that ends is waited for, unless it has started itself.
    daemon.ctl("tour stop");
    daemon.ctl("tour play show");
    daemon.try_ctl("capture ends.png --timeout 0.5").assert_failed(4, &["not settled"]);
    daemon.ctl("batch 'tour stop' 'tour remove show'");
    daemon.ctl("tour add show show.toml --idle 0");
    let status = daemon.wait_until("it starts itself", |status| status["tours"][0]["state"] == "playing");
    daemon.capture();
    let later = daemon.wait();
    assert_settled_and_playing(&daemon, &later);
    assert!(number(&later, "/tours/0/time") > number(&status, "/tours/0/time"));
}

#[test]
fn a_wall_of_nodes_is_captured_at_one_settled_moment_of_a_looping_tour() {
    let nats = Nats::default();
    let share = mountain_sandbox(RASTER);
    write_jumping_tour(&share);
    let wall = "[wall]\ncolumns = 2\nsize = [160, 100]\npanel = [1.2, 0.75]\ndistance = 2\nnodes = ['a', 'b']\n";
    share.write("scene.toml", [DEM, TOUR, wall, &nats.table()].concat());
    let sandboxes: [Sandbox; 2] = Default::default();
    let leader = start_node(&sandboxes[0], &share, "a");
    let follower = start_node(&sandboxes[1], &share, "b");
    follower.wait();

    follower.ctl("tour play show --loop");
    let pictures = [&follower, &leader].map(|node| node.capture_color("--wall"));
    assert_settled_and_playing(&follower, &follower.wait());
    let views = paused_pictures(&follower, "--wall");
    for picture in &pictures {
        assert_one_of(picture, &views);
    }
}
