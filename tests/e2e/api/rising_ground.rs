//! Ground that rises buries no camera: by a command, a scene file or new data, across a restart, and on a cluster.

use glam::DVec2;
use terrain_tests::harness::cluster::{Nats, leader, start_node};
use terrain_tests::harness::daemon::{Daemon, number};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::setup::position_of;

const RASTER: RasterGrid = RasterGrid::utm(70, 70, 30.0);
const PLACE: DVec2 = DVec2::new(501_000.0, 5_198_200.0);

/// The camera and the bookmark are 400 m above ground at 1,500 m.
const VIEWS: &str = "[[camera]]\nposition = [501000, 5198200, 1900]\npitch = -30\n\
    [[bookmark]]\nname = 'start'\ncamera = { position = [501000, 5198200, 1900], look_at = [501000, 5199000, 1500] }\n";

fn write_ground(sandbox: &Sandbox, height_m: f32) {
    RASTER.write_heights(&sandbox.path("dem.tif"), |_, _| height_m);
}

#[track_caller]
fn assert_height(daemon: &Daemon, height_m: f64) {
    let pose = daemon.ctl("camera get");
    assert!((number(&pose, "/position/2") - height_m).abs() < 1e-6 && pose.get("underground").is_none(), "{pose}");
}

/// Puts the camera under the ground by one daemon, and expects another to say so.
fn assert_set_under_ground_is_reported(setter: &Daemon, asked: &Daemon) {
    setter.ctl(&format!("camera set --position {},{},1000", PLACE.x, PLACE.y));
    let pose = asked.ctl("camera get");
    assert!(pose["position"][2] == 1000.0 && pose["underground"] == true, "{pose}");
    assert!(asked.wait()["notes"][0].as_str().unwrap().contains("under ground"));
    assert!(asked.try_ctl("status").success().contains("under ground"));
}

#[test]
fn a_camera_and_a_bookmark_stay_above_rising_ground_also_across_a_restart() {
    let sandbox = Sandbox::default();
    write_ground(&sandbox, 1500.0);
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}{VIEWS}"));
    daemon.ctl("scene set --exaggeration 2");
    assert_height(&daemon, 3400.0);
    assert!(daemon.capture().empty_pixels() < 320 * 200 / 2);
    assert_set_under_ground_is_reported(&daemon, &daemon);
    daemon.ctl("bookmark go start --duration 0");
    assert_height(&daemon, 3400.0);

    sandbox.write("scene.toml", format!("scene.exaggeration = 3\n{DEM}{VIEWS}"));
    assert_eq!(daemon.wait()["notes"].as_array().unwrap().len(), 0);
    assert_height(&daemon, 4900.0);
    daemon.ctl("scene set --exaggeration 1");
    assert_height(&daemon, 1900.0);
    write_ground(&sandbox, 2100.0);
    daemon.wait();
    assert_height(&daemon, 2500.0);

    daemon.ctl_with_input("camera stream", &format!("--position {},{},2150\n", PLACE.x, PLACE.y));
    drop(daemon);
    write_ground(&sandbox, 3000.0);
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless --size 64x64");
    daemon.wait();
    assert_height(&daemon, 3050.0);
    for command in ["bookmark go start --duration 0", "camera home"] {
        daemon.ctl(command);
        assert_height(&daemon, 3400.0);
    }
}

#[test]
fn any_node_resolves_points_and_a_new_leader_keeps_cameras_above_the_ground() {
    let nats = Nats::default();
    let [share, first, second] = <[Sandbox; 3]>::default();
    write_ground(&share, 1500.0);
    share.write("mirror.data", "2\n2 2\n-1 -1 1 0 1\n1 -1 0 0 1\n-1 1 1 1 1\n1 1 0 1 1\n");
    let screens = "[[screen]]\nname = 'mirrored'\nsize = [64, 64]\nnode = 'a'\nwarp = 'mirror.data'\n\
        [[screen]]\nname = 'plain'\nsize = [64, 64]\nnode = 'b'\n";
    share.write("scene.toml", [DEM, VIEWS, screens, &nats.table()].concat());
    let mut a = start_node(&first, &share, "a");
    let b = start_node(&second, &share, "b");
    b.wait();
    b.ctl("scene set --exaggeration 2");
    assert_height(&b, 3400.0);
    let picked = position_of(&a.ctl("pick 3,60 --screen plain"));
    assert!((picked.z - 3000.0).abs() < 0.01, "{picked}");
    assert!(position_of(&b.ctl("pick 60,60 --screen mirrored")).distance(picked) < 0.01);
    b.ctl("camera frame ground");
    assert_eq!(a.ctl("camera get")["pitch"], -90.0);
    assert_set_under_ground_is_reported(&a, &b);

    a.kill();
    b.wait_until("it leads", |status| leader(status) == Some("b"));
    b.ctl("bookmark go start --duration 0");
    assert_height(&b, 3400.0);
    write_ground(&share, 2000.0);
    b.wait_until("the new ground is baked", |_| b.height(PLACE) == Some(2000.0));
    assert_height(&b, 4400.0);
}
