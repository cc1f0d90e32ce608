//! Many screens, one picture: walls, windows and captures.

use glam::DVec3;
use serde_json::{Value, json};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::{Site, eventually};
use terrain_tests::synthetic::raster::{Place, mountains};

use crate::DEM;
use crate::screens::window_input::{Desktop, xdo};

const PLACE: Place = Place::utm(400, 400, 30.0);
/// A pixel is 5 mm, so the bezels hide 8 pixels across and 4 down.
const WALL: &str =
    "[wall]\ncolumns = 3\nrows = 2\nsize = [160, 100]\npanel = [0.8, 0.5]\nbezel = [0.04, 0.02]\ndistance = 2\n";
const WHOLE: &str = "[[screen]]\nname = 'whole'\nsize = [496, 204]\nposition = [0, 300]\n\
    corners = { lower_left = [-1.24, -0.51, -2], lower_right = [1.24, -0.51, -2], upper_left = [-1.24, 0.51, -2] }\n";

fn mountain_site() -> Site {
    let site = Site::default();
    PLACE.write_heights(&site.path("dem.tif"), mountains);
    site
}

fn look_across(daemon: &Daemon) {
    daemon.aim(PLACE.at(200.0, 390.0).extend(3500.0), PLACE.at(200.0, 100.0).extend(1500.0), 45.0);
}

/// Each panel's name, column and row.
fn panels() -> impl Iterator<Item = (String, usize, usize)> {
    (0..6).map(|i| (format!("r{}c{}", i / 3 + 1, i % 3 + 1), i % 3, i / 3))
}

#[track_caller]
fn assert_panels_are_cuts(daemon: &Daemon) {
    let whole = daemon.capture_with("--screen whole");
    assert!((10_000..80_000).contains(&whole.empty()), "it has both ground and sky");
    for (name, column, row) in panels() {
        let wrong = daemon
            .photograph(&format!("--screen {name}"))
            .differences(&whole.cut([168 * column, 104 * row], [160, 100]), 2);
        // A pixel whose centre is on a silhouette can fall to either side.
        assert!(wrong <= 16, "{name}: {wrong}");
    }
}

for_each_method!(six_panels_are_cuts_of_one_large_screen);
fn six_panels_are_cuts_of_one_large_screen(dem: &str) {
    let site = mountain_site();
    site.write("scene.toml", [dem, WALL, WHOLE].concat());
    let daemon = Daemon::start(&site, "--config scene.toml --headless");
    look_across(&daemon);
    assert_panels_are_cuts(&daemon);
    let plain = daemon.photograph("--screen r1c2");
    for mode in ["identify", "pattern"] {
        daemon.ctl(&format!("wall {mode}"));
        assert!(daemon.photograph("--screen r1c2").differences(&plain, 8) > 200, "{mode}");
    }
    daemon.ctl("wall off");
    assert_eq!(daemon.photograph("--screen r1c2").differences(&plain, 0), 0);

    daemon.ctl("screen remove whole");
    let wall = daemon.photograph("--wall");
    assert_eq!([wall.width, wall.height], [496, 204]);
    assert!(wall.cut([168, 0], [160, 100]).differences(&plain, 2) <= 16);
}

#[test]
fn six_windows_or_one_shared_window_show_the_panels() {
    let mut site = mountain_site();
    let _desktop = Desktop::start(&mut site);
    for sharing in ["", "window = 'all'\n[[window]]\nname = 'all'\nposition = [0, 0]\nborderless = true\n"] {
        site.write("scene.toml", [DEM, WALL, sharing, WHOLE].concat());
        let daemon = Daemon::start(&site, "--config scene.toml --fresh");
        look_across(&daemon);
        assert_panels_are_cuts(&daemon);
        for (name, column, row) in panels() {
            Desktop::assert_shows(&site, &daemon.photograph(&format!("--screen {name}")), [160 * column, 100 * row]);
        }
        daemon.try_ctl("screen add more --monitor HDMI-99").failed(1, &["more", "monitor", "HDMI-99"]);
        daemon.ctl("screen add more --size 200x100 --position 700,0 --borderless on");
        Desktop::assert_shows(&site, &daemon.photograph("--screen more"), [700, 0]);
    }
}

#[test]
fn monitors_prints_a_scene_that_fills_them() {
    let mut site = mountain_site();
    let _desktop = Desktop::start(&mut site);
    site.write("scene.toml", site.run("terraind", "monitors").stdout + "\n" + DEM);
    let daemon = Daemon::start(&site, "--config scene.toml");
    let picture = daemon.capture();
    assert_eq!([picture.width, picture.height], crate::screens::window_input::SCREEN);
    Desktop::assert_shows(&site, &picture, [0, 0]);
}

#[test]
fn a_monitor_that_comes_back_gets_its_window_again() {
    let mut site = mountain_site();
    let _desktop = Desktop::start(&mut site);
    let screens = "[[screen]]\nname = 'plugged'\nsize = [200, 100]\nmonitor = 'screen'\n\
        [[screen]]\nname = 'other'\nsize = [200, 100]\nposition = [400, 0]\n";
    site.write("scene.toml", [DEM, screens].concat());
    let daemon = Daemon::start(&site, "--config scene.toml");
    daemon.wait();
    for (switch, windows, heading) in [("--off", 1, 10), ("--mode 1000x600", 2, 20)] {
        assert_eq!(site.run("xrandr", &format!("--fb 1000x600 --output screen {switch}")).status, 0);
        eventually("the windows follow the monitors", || {
            (xdo(&site, "search --onlyvisible --name terraind").lines().count() == windows).then_some(())
        });
        let state = if windows == 1 { "no monitor" } else { "showing" };
        let status = daemon.until("the status tells", |status| status["windows"][0]["state"] == state);
        assert_eq!(status["windows"][0]["monitor_lost"], windows == 1);
        daemon.ctl(&format!("camera set --heading {heading}"));
        Desktop::assert_shows(&site, &daemon.photograph("--screen other"), [400, 0]);
    }
    Desktop::assert_shows(&site, &daemon.photograph("--screen plugged"), [0, 0]);
}

#[test]
fn all_screens_show_one_frame_over_a_tour_with_reloads() {
    let site = mountain_site();
    site.write("round.toml", "[[step]]\nduration = 5\norbit = {}\n");
    site.write("scene.toml", [DEM, WALL, "[[tour]]\nname = 'round'\nfile = 'round.toml'\nloop = true\n"].concat());
    let daemon = Daemon::start(&site, "--config scene.toml --headless");
    look_across(&daemon);
    daemon.wait();
    daemon.ctl("tour play round");
    let together = |status: &Value| {
        let screens = status["screens"].as_array().unwrap();
        assert!(screens.len() == 6 && screens.iter().all(|screen| screen["frame"] == screens[0]["frame"]), "{status}");
        status["datasets"][0]["generation"].as_u64().unwrap()
    };
    for lift in [10.0, 20.0] {
        let before = together(&daemon.ctl("status"));
        PLACE.write_heights(&site.path("dem.tif"), |x, y| mountains(x, y) + lift);
        daemon.until("the new heights show", |status| together(status) > before);
    }
}

#[test]
fn a_bad_screen_is_named_and_changes_nothing() {
    let site = mountain_site();
    let daemon = Daemon::showing(&site, DEM);
    site.write("cut.data", "2\n2 2\n-1 -1 0 0 1\n1 -1 1");
    let before = daemon.capture();
    for (flags, words) in [
        ("--corners 0,0,-1 1,0,-1 2,0,-1", ["corners", "in a line"]),
        ("--corners -1,-1,0 1,-1,0 -1,1,0", ["corners", "plane"]),
        ("--warp cut.data", ["warp", "cut off"]),
    ] {
        daemon.try_ctl(&format!("screen add side {flags}")).failed(1, &["side", words[0], words[1]]);
        daemon.try_ctl(&format!("screen set main {flags}")).failed(1, &["main", words[0], words[1]]);
    }
    assert_eq!(daemon.wait()["screens"].as_array().unwrap().len(), 1);
    assert_eq!(daemon.capture().differences(&before, 0), 0);
}

#[test]
fn an_overview_map_marks_the_main_camera() {
    let site = mountain_site();
    let daemon = Daemon::showing(&site, DEM);
    daemon.ctl("screen add map --camera overview --projection orthographic --marks main --size 200x200");
    look_across(&daemon);
    let before = daemon.photograph("--screen map");
    daemon.aim(PLACE.at(50.0, 200.0).extend(3500.0), DVec3::from((PLACE.middle(), 1500.0)), 45.0);
    let moved = daemon.photograph("--screen map").differences(&before, 8);
    assert!((100..30_000).contains(&moved), "{moved}");
    daemon.ctl("screen remove map");
    assert_eq!(daemon.wait()["screens"][1], json!(null));
}

#[test]
fn a_poster_is_wider_than_the_largest_image_and_shows_the_same_view() {
    let site = mountain_site();
    let daemon = Daemon::showing(&site, DEM);
    look_across(&daemon);
    assert!(daemon.photograph("--size 320x200").differences(&daemon.capture(), 2) <= 64);
    let poster = daemon.photograph("--size 17000x40");
    assert_eq!([poster.width, poster.height], [17000, 40]);
    assert_ne!(poster.at(8500, 0), poster.at(8500, 39));
}

#[test]
fn every_example_wall_shows() {
    let site = Site::default();
    assert_eq!(site.run("terraind", "--demo demo --size 64x64 --picture first.png").status, 0);
    for (name, screens) in [("wall", 6), ("powerwall", 6), ("cave", 4), ("projectors", 2), ("dome", 1)] {
        let daemon = Daemon::start(&site, &format!("--config demo/walls/{name}.toml --headless --size 96x54"));
        assert_eq!(daemon.wait()["screens"].as_array().unwrap().len(), screens, "{name}");
    }
}

#[test]
fn an_mpcdi_archive_imports_with_its_warp() {
    let site = mountain_site();
    let description = "<MPCDI profile='3d' version='2.0'><display><buffer id='0'>\
        <region id='left' x='0' y='0' xSize='1' ySize='1' xResolution='160' yResolution='100'><frustum>\
        <yaw>0</yaw><pitch>0</pitch><roll>0</roll><rightAngle>30</rightAngle><leftAngle>-30</leftAngle>\
        <upAngle>20</upAngle><downAngle>-20</downAngle></frustum></region></buffer></display>\
        <files><fileset region='left'><geometryWarpFile><path>left.pfm</path></geometryWarpFile></fileset></files></MPCDI>";
    let mirror = [1.0f32, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 0.0].map(f32::to_le_bytes);
    let mut archive = zip::ZipWriter::new(std::fs::File::create(site.path("wall.mpcdi")).unwrap());
    for (name, bytes) in
        [("mpcdi.xml", description.into()), ("left.pfm", [b"PF\n2 2\n-1\n", mirror.as_flattened()].concat())]
    {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut archive, &bytes).unwrap();
    }
    archive.finish().unwrap();
    site.write("scene.toml", site.run("terraind", "import wall.mpcdi").stdout + "\n" + DEM);
    let daemon = Daemon::start(&site, "--config scene.toml --headless");
    look_across(&daemon);
    let mut warped = daemon.photograph("");
    warped.pixels.chunks_mut(160).for_each(<[_]>::reverse);
    daemon.ctl("screen set left --unset warp");
    assert!(daemon.photograph("").differences(&warped, 4) < 160);
}
