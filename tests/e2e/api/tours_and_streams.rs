//! Bookmarks, tours and streams of poses.

use std::io::Write;
use std::process::Stdio;

use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Site;
use terrain_tests::synthetic::raster::{Place, mountains};
use terrain_tests::verify::picture::Picture;

const PLACE: Place = Place::utm(300, 300, 30.0);

fn start<'a>(site: &'a Site, tables: &str) -> Daemon<'a> {
    PLACE.write_heights(&site.path("dem.tif"), mountains);
    Daemon::showing(
        site,
        &format!("{}[[layer]]\nname = 'tint'\nsource = 'dem.tif'\nramp = 'blues'\n{tables}", crate::DEM),
    )
}

/// A jump to heading 10, then four seconds of turning to `last` while the layer fades.
fn tour(last: f64) -> String {
    let fly = |heading| {
        format!(
            "fly = {{ position = [{}, {}, 6000], heading = {heading}, pitch = -60 }}",
            PLACE.middle().x,
            PLACE.middle().y
        )
    };
    format!(
        "[[step]]\n{}\nlayers = [{{ name = 'tint', opacity = 1 }}]\n[[step]]\nduration = 4\nsteady = true\n{}\nlayers = [{{ name = 'tint', opacity = 0 }}]\n",
        fly(10.0),
        fly(last)
    )
}

fn faces(daemon: &Daemon, heading: f64) -> bool {
    (daemon.ctl("camera get")["heading"].as_f64().unwrap() - heading).abs() < 1e-3
}

#[test]
fn a_bookmark_brings_back_camera_and_layers() {
    let site = Site::default();
    let daemon = start(&site, "");
    let before = daemon.capture();
    daemon.ctl("bookmark save home");
    daemon.ctl("camera set --heading 77");
    daemon.ctl("layer set tint --opacity 0.1");
    assert!(daemon.capture().differences(&before, 2) > 1000);
    daemon.ctl("bookmark go home --duration 0.2");
    daemon.wait();
    assert!(daemon.capture().differences(&before, 2) < 64);
    daemon.ctl("bookmark remove home");
    daemon.try_ctl("bookmark go home").failed(1, &["home"]);
}

#[test]
fn a_tour_seeks_reloads_plays_and_renders() {
    let site = Site::default();
    site.write("turn.toml", tour(90.0));
    let daemon = start(&site, "[[tour]]\nname = 'turn'\nfile = 'turn.toml'\n");
    for command in ["play turn", "pause", "seek 1"] {
        daemon.ctl(&format!("tour {command}"));
    }
    daemon.wait();
    assert!(faces(&daemon, 30.0), "{}", daemon.ctl("camera get"));
    let paused = daemon.capture();

    daemon.ctl("tour render turn frames --fps 1");
    let mut frames: Vec<_> =
        std::fs::read_dir(site.path("frames/a").parent().unwrap()).unwrap().map(|file| file.unwrap().path()).collect();
    frames.sort();
    assert_eq!(frames.len(), 5);
    assert!(Picture::read(&frames[1], None).differences(&paused, 2) < 64);

    site.write("turn.toml", tour(50.0));
    daemon.wait();
    daemon.ctl("tour play turn");
    daemon.until("it reaches the new end", |_| faces(&daemon, 50.0));
    assert!(daemon.wait()["layers"][0]["opacity"].as_f64().unwrap() < 0.01);
}

#[test]
fn a_tour_starts_when_nobody_steers() {
    let site = Site::default();
    site.write("turn.toml", tour(90.0));
    let daemon = start(&site, "");
    daemon.ctl("tour add turn turn.toml --idle 1");
    daemon.until("it has played", |_| faces(&daemon, 90.0));
}

#[test]
fn a_kml_tour_flies_to_longitude_and_latitude() {
    let site = Site::default();
    Place::degrees(200, 200, glam::DVec2::new(8.0, 47.0), 0.001).write_heights(&site.path("dem.tif"), mountains);
    site.write(
        "tour.kml",
        "<kml xmlns='http://www.opengis.net/kml/2.2' xmlns:gx='http://www.google.com/kml/ext/2.2'><gx:Tour><gx:Playlist>\
         <gx:FlyTo><gx:duration>0.3</gx:duration><Camera><longitude>8.1</longitude><latitude>46.9</latitude>\
         <altitude>7000</altitude><heading>33</heading><tilt>60</tilt><altitudeMode>absolute</altitudeMode></Camera>\
         </gx:FlyTo></gx:Playlist></gx:Tour></kml>",
    );
    let daemon = Daemon::showing(&site, crate::DEM);
    daemon.ctl("tour add earth tour.kml");
    daemon.ctl("tour play earth");
    daemon.until("it arrives", |_| faces(&daemon, 33.0));
    let camera = daemon.ctl("camera get");
    assert!((camera["pitch"].as_f64().unwrap() + 30.0).abs() < 0.01, "{camera}");
    assert!((camera["position"][0].as_f64().unwrap() - 8.1).abs() < 1e-4, "{camera}");
}

#[test]
fn the_latest_pose_of_a_stream_wins() {
    let site = Site::default();
    let daemon = start(&site, "");
    let before = daemon.wait()["frame"].as_u64().unwrap();
    daemon
        .feed("camera stream", &(1..=3000).map(|i| format!("--heading {}\n", f64::from(i) / 10.0)).collect::<String>());
    let status = daemon.wait();
    assert!(faces(&daemon, 300.0));
    assert!(status["frame"].as_u64().unwrap() < before + 3000);
}

#[test]
fn the_frame_after_a_camera_command_shows_it() {
    let site = Site::default();
    let daemon = start(&site, "");
    let views = [20, 40].map(|heading| {
        daemon.ctl(&format!("camera set --heading {heading}"));
        (heading, daemon.capture())
    });
    assert!(views[0].1.differences(&views[1].1, 8) > 5000);
    for (heading, settled) in views.iter().cycle().take(6) {
        daemon.ctl(&format!("camera set --heading {heading}"));
        assert!(daemon.photograph("--now").differences(settled, 8) < 500);
    }
}

#[test]
fn a_looped_tour_starts_again_until_somebody_steers() {
    let site = Site::default();
    site.write("turn.toml", tour(90.0));
    let daemon = start(&site, "[[tour]]\nname = 'turn'\nfile = 'turn.toml'\nloop = true\n");
    daemon.ctl("tour play turn");
    daemon.ctl("tour seek 3.9");
    let status = daemon.until("the next lap", |status| status["tours"][0]["time"].as_f64().unwrap() < 3.9);
    assert_eq!(status["tours"][0]["state"], "playing");
    daemon.ctl("camera set --heading 200");
    assert_eq!(daemon.wait()["tours"][0]["state"], "stopped");
}

#[test]
fn a_streamed_velocity_moves_the_camera_until_the_stream_ends() {
    let site = Site::default();
    let daemon = start(&site, "");
    let height = || daemon.ctl("camera get")["position"][2].as_f64().unwrap();
    let (before, mut stream) =
        (height(), site.command("terrainctl", "camera stream").stdin(Stdio::piped()).spawn().unwrap());
    writeln!(stream.stdin.as_ref().unwrap(), "--velocity 0,0,500").unwrap();
    daemon.until("it climbs", |_| height() > before + 100.0);
    assert!(stream.wait().unwrap().success());
    daemon.wait();
    let stopped = height();
    daemon.capture();
    assert_eq!(height(), stopped);
}
