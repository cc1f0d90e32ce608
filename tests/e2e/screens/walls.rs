//! Many screens that make one picture: panels, their windows and monitors, posters and imported walls.

use std::collections::HashSet;

use serde_json::json;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::display_server::{DisplayServer, XVFB_SIZE, assert_on_desktop, xdotool};
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};

use crate::common::setup::mountain_sandbox;

const RASTER: RasterGrid = RasterGrid::utm(400, 400, 30.0);
/// A pixel is 5 mm, so the bezels hide 8 pixels across and 4 down.
const WALL: &str =
    "[wall]\ncolumns = 3\nrows = 2\nsize = [160, 100]\npanel = [0.8, 0.5]\nbezel = [0.04, 0.02]\ndistance = 2\n";
/// One screen that covers the same part of the room as all of `WALL`.
const WHOLE: &str = "[[screen]]\nname = 'whole'\nsize = [496, 204]\nposition = [0, 300]\n\
    corners = { lower_left = [-1.24, -0.51, -2], lower_right = [1.24, -0.51, -2], upper_left = [-1.24, 0.51, -2] }\n";

fn look_across(daemon: &Daemon) {
    daemon.look_at(RASTER.at(200.0, 390.0).extend(3500.0), RASTER.at(200.0, 100.0).extend(1500.0), 45.0);
}

/// A screen of `WALL`. Its column and row count from 0.
struct Panel {
    name: String,
    column: usize,
    row: usize,
}

fn panels() -> impl Iterator<Item = Panel> {
    (0..6).map(|i| Panel { name: format!("r{}c{}", i / 3 + 1, i % 3 + 1), column: i % 3, row: i / 3 })
}

#[track_caller]
fn assert_panels_are_crops(daemon: &Daemon) {
    let whole = daemon.capture_with("--screen whole");
    assert!((10_000..80_000).contains(&whole.empty_pixels()), "it has both ground and sky");
    for Panel { name, column, row } in panels() {
        let wrong = daemon
            .capture_color(&format!("--screen {name}"))
            .differing_pixels(&whole.crop([168 * column, 104 * row], [160, 100]), 2);
        // A pixel whose centre is on a silhouette can fall to either side.
        assert!(wrong <= 16, "{name}: {wrong}");
    }
}

for_each_method!(six_panels_are_crops_of_one_large_screen);
fn six_panels_are_crops_of_one_large_screen(dem: &str) {
    let sandbox = mountain_sandbox(RASTER);
    sandbox.write("scene.toml", [dem, WALL, WHOLE].concat());
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless");
    look_across(&daemon);
    assert_panels_are_crops(&daemon);
    let plain = daemon.capture_color("--screen r1c2");
    for mode in ["identify", "pattern"] {
        daemon.ctl(&format!("wall {mode}"));
        assert!(daemon.capture_color("--screen r1c2").differing_pixels(&plain, 8) > 200, "{mode}");
    }
    daemon.ctl("wall off");
    assert_eq!(daemon.capture_color("--screen r1c2").differing_pixels(&plain, 0), 0);

    daemon.ctl("screen remove whole");
    let wall = daemon.capture_color("--wall");
    assert_eq!([wall.width, wall.height], [496, 204]);
    assert!(wall.crop([168, 0], [160, 100]).differing_pixels(&plain, 2) <= 16);
}

#[test]
fn six_windows_or_one_shared_window_show_the_panels() {
    let mut sandbox = mountain_sandbox(RASTER);
    let _xvfb = DisplayServer::xvfb(&mut sandbox);
    for sharing in ["", "window = 'all'\n[[window]]\nname = 'all'\nposition = [0, 0]\nborderless = true\n"] {
        sandbox.write("scene.toml", [DEM, WALL, sharing, WHOLE].concat());
        let daemon = Daemon::start(&sandbox, "--config scene.toml --fresh");
        look_across(&daemon);
        assert_panels_are_crops(&daemon);
        for Panel { name, column, row } in panels() {
            assert_on_desktop(&sandbox, &daemon.capture_color(&format!("--screen {name}")), [160 * column, 100 * row]);
        }
        daemon.try_ctl("screen add more --monitor HDMI-99").assert_failed(1, &["more", "monitor", "HDMI-99"]);
        daemon.ctl("screen add more --size 200x100 --position 700,0 --borderless on");
        assert_on_desktop(&sandbox, &daemon.capture_color("--screen more"), [700, 0]);
    }
}

#[test]
fn monitors_prints_a_scene_that_fills_them() {
    let mut sandbox = mountain_sandbox(RASTER);
    let _xvfb = DisplayServer::xvfb(&mut sandbox);
    sandbox.write("scene.toml", sandbox.run("terraind", "monitors").stdout + "\n" + DEM);
    let daemon = Daemon::start(&sandbox, "--config scene.toml");
    let picture = daemon.capture();
    assert_eq!([picture.width, picture.height], XVFB_SIZE);
    assert_on_desktop(&sandbox, &picture, [0, 0]);
}

#[test]
fn a_monitor_that_comes_back_gets_its_window_again() {
    let mut sandbox = mountain_sandbox(RASTER);
    let _xvfb = DisplayServer::xvfb(&mut sandbox);
    let screens = "[[screen]]\nname = 'plugged'\nsize = [200, 100]\nmonitor = 'screen'\n\
        [[screen]]\nname = 'other'\nsize = [200, 100]\nposition = [400, 0]\n";
    sandbox.write("scene.toml", [DEM, screens].concat());
    let daemon = Daemon::start(&sandbox, "--config scene.toml");
    daemon.wait();
    for (switch, windows, heading) in [("--off", 1, 10), ("--mode 1000x600", 2, 20)] {
        assert_eq!(sandbox.run("xrandr", &format!("--fb 1000x600 --output screen {switch}")).status, 0);
        poll_until("the windows follow the monitors", || {
            xdotool(&sandbox, "search --onlyvisible --name terraind").lines().count() == windows
        });
        let state = if windows == 1 { "no monitor" } else { "showing" };
        let status = daemon.wait_until("the status tells", |status| status["windows"][0]["state"] == state);
        assert_eq!(status["windows"][0]["monitor_lost"], windows == 1);
        daemon.ctl(&format!("camera set --heading {heading}"));
        assert_on_desktop(&sandbox, &daemon.capture_color("--screen other"), [400, 0]);
    }
    assert_on_desktop(&sandbox, &daemon.capture_color("--screen plugged"), [0, 0]);
}

#[test]
fn all_screens_show_one_frame_over_a_tour_with_reloads() {
    const RED: [u8; 3] = [255, 0, 0];
    const BLUE: [u8; 3] = [0, 0, 255];
    let sandbox = mountain_sandbox(RASTER);
    let paint = |color: [u8; 3]| RASTER.write(&sandbox.path("paint.tif"), None, |_, _| color);
    paint(RED);
    sandbox.write("round.toml", "[[step]]\nduration = 5\norbit = {}\n");
    let layer = "[[layer]]\nname = 'paint'\nsource = 'paint.tif'\n";
    let tour = "[[tour]]\nname = 'round'\nfile = 'round.toml'\nloop = true\n";
    sandbox.write("scene.toml", [UNSHADED, DEM, WALL, layer, tour].concat());
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless");
    look_across(&daemon);
    daemon.wait();
    daemon.ctl("tour play round");

    for (generation, old, new) in [(2, RED, BLUE), (3, BLUE, RED)] {
        RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| mountains(x, y) + 10.0 * generation as f32);
        paint(new);
        daemon.wait_until("the new heights and the new colour show", |status| {
            let screens = status["screens"].as_array().unwrap();
            assert!(
                screens.len() == 6 && screens.iter().all(|screen| screen["frame"] == screens[0]["frame"]),
                "{status}"
            );
            let wall = daemon.capture_color("--wall --now");
            assert!(!(wall.pixels.contains(&old) && wall.pixels.contains(&new)), "the screens show different data");
            wall.pixels.contains(&new) && status["datasets"][0]["generation"] == generation
        });
    }
}

#[test]
fn a_bad_screen_is_named_and_changes_nothing() {
    let sandbox = mountain_sandbox(RASTER);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    sandbox.write("cut.data", "2\n2 2\n-1 -1 0 0 1\n1 -1 1");
    let before = daemon.capture();
    for (flags, words) in [
        ("--corners 0,0,-1 1,0,-1 2,0,-1", ["corners", "in a line"]),
        ("--corners -1,-1,0 1,-1,0 -1,1,0", ["corners", "plane"]),
        ("--warp cut.data", ["warp", "cut off"]),
    ] {
        daemon.try_ctl(&format!("screen add side {flags}")).assert_failed(1, &["side", words[0], words[1]]);
        daemon.try_ctl(&format!("screen set main {flags}")).assert_failed(1, &["main", words[0], words[1]]);
    }
    assert_eq!(daemon.wait()["screens"].as_array().unwrap().len(), 1);
    assert_eq!(daemon.capture().differing_pixels(&before, 0), 0);
}

#[test]
fn an_overview_map_marks_the_main_camera() {
    let sandbox = mountain_sandbox(RASTER);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    daemon.ctl("screen add map --camera overview --projection orthographic --marks main --size 200x200");
    let places = [[80.0, 300.0], [320.0, 250.0]];
    for (index, [column, row]) in places.into_iter().enumerate() {
        daemon.look_at(RASTER.at(column, row).extend(3500.0), RASTER.at(column, 0.0).extend(1500.0), 45.0);
        let map = daemon.capture_with("--screen map");
        // The raster is square, and lies in the middle of the map with north up.
        let side_px = ((map.pixels.len() - map.empty_pixels()) as f64).sqrt();
        let to_pixel = |sample: f64| (100.0 + (sample / 399.0 - 0.5) * side_px) as usize;
        let is_marked = |[column, row]: [f64; 2]| {
            let [red, green, blue] = map.at(to_pixel(column), to_pixel(row));
            red > 230 && green < 160 && blue < 120
        };
        assert!(is_marked(places[index]) && !is_marked(places[1 - index]), "the camera is at {column},{row}");
    }
    daemon.ctl("screen remove map");
    assert_eq!(daemon.wait()["screens"][1], json!(null));
}

#[test]
fn a_poster_is_wider_than_the_largest_image_and_shows_the_same_view() {
    let sandbox = mountain_sandbox(RASTER);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    look_across(&daemon);
    assert!(daemon.capture_color("--size 320x200").differing_pixels(&daemon.capture(), 2) <= 64);
    let poster = daemon.capture_color("--size 17000x40");
    assert_eq!([poster.width, poster.height], [17000, 40]);
    assert_ne!(poster.at(8500, 0), poster.at(8500, 39));
    // A narrower poster shows the middle of the same view, but is cut into parts at other places.
    let middle = daemon.capture_color("--size 3000x40");
    let differing = poster.crop([7000, 0], [3000, 40]).differing_pixels(&middle, 8);
    assert!(differing < 3000 * 40 / 100, "{differing} pixels differ");
}

#[test]
fn every_example_wall_shows() {
    let sandbox = Sandbox::default();
    assert_eq!(sandbox.run("terraind", "--demo demo --size 64x64 --picture first.png").status, 0);
    for (name, screens) in [("wall", 6), ("powerwall", 6), ("cave", 4), ("projectors", 2), ("dome", 1)] {
        let daemon = Daemon::start(&sandbox, &format!("--config demo/walls/{name}.toml --headless --size 96x54"));
        assert_eq!(daemon.wait()["screens"].as_array().unwrap().len(), screens, "{name}");
        let colors: HashSet<[u8; 3]> = daemon.capture_color("").pixels.into_iter().collect();
        assert!(colors.len() > 10, "the first screen of {name} is blank");
    }
}

#[test]
fn an_mpcdi_archive_imports_with_its_warp() {
    let sandbox = mountain_sandbox(RASTER);
    let description = "<MPCDI profile='3d' version='2.0'><display><buffer id='0'>\
        <region id='left' x='0' y='0' xSize='1' ySize='1' xResolution='160' yResolution='100'><frustum>\
        <yaw>0</yaw><pitch>0</pitch><roll>0</roll><rightAngle>30</rightAngle><leftAngle>-30</leftAngle>\
        <upAngle>20</upAngle><downAngle>-20</downAngle></frustum></region></buffer></display>\
        <files><fileset region='left'>\
        <geometryWarpFile><path>left.pfm</path></geometryWarpFile></fileset></files></MPCDI>";
    let mirror = [1.0f32, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 0.0].map(f32::to_le_bytes);
    let mut archive = zip::ZipWriter::new(std::fs::File::create(sandbox.path("wall.mpcdi")).unwrap());
    for (name, bytes) in
        [("mpcdi.xml", description.into()), ("left.pfm", [b"PF\n2 2\n-1\n", mirror.as_flattened()].concat())]
    {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut archive, &bytes).unwrap();
    }
    archive.finish().unwrap();
    sandbox.write("scene.toml", sandbox.run("terraind", "import wall.mpcdi").stdout + "\n" + DEM);
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless");
    look_across(&daemon);
    let mut warped = daemon.capture_color("");
    for row in warped.pixels.chunks_mut(160) {
        row.reverse();
    }
    daemon.ctl("screen set left --unset warp");
    assert!(daemon.capture_color("").differing_pixels(&warped, 4) < 160);
}
