//! Texts and images through terrainctl, tours, restarts and a cluster.

use terrain_tests::harness::cluster::{Nats, start_node};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::verify::picture::{Picture, assert_identical};

use super::support::{Extent, GROUND, LOGO, MAGENTA, RASTER, start, write_scene};

const TOUR: &str = "[[tour]]\nname = 'talk'\nfile = 'talk.toml'\n";
const STEPS: &str = "[[step]]\nduration = 10\n[[step]]\nduration = 10\ncaption = 'Zürich'\n\
    [[step]]\nduration = 10\ncaption = 'القاهرة and the river Nile'\n[[step]]\nduration = 10\ncaption = ''\n";

fn is_bare(picture: &Picture) -> bool {
    picture.pixels.iter().all(|&pixel| pixel == picture.pixels[0])
}

fn names(daemon: &Daemon) -> Vec<String> {
    let list = daemon.ctl("decoration list");
    list.as_array().unwrap().iter().map(|entry| entry["name"].as_str().unwrap().into()).collect()
}

#[test]
fn a_tour_shows_the_same_caption_at_a_time_whatever_came_before() {
    let sandbox = Sandbox::default();
    sandbox.write("talk.toml", STEPS);
    let daemon = start(&sandbox, TOUR);
    let at = |time_s: f64| {
        daemon.ctl(&format!("tour seek {time_s}"));
        daemon.capture_color("")
    };
    let [first, second, fading] = [15.0, 25.0, 10.4].map(at);
    let [short, long] = [&first, &second].map(Extent::of_all_but_ground);
    assert!(long.size.x > 2 * short.size.x && (short.centroid.x - 240.0).abs() < 1.0 && short.top_left.y > 200);
    let on_plate = |picture: &Picture| f64::from(picture.at(short.top_left.x + 5, short.centroid.y as usize)[1]);
    assert!((on_plate(&fading) - on_plate(&first).midpoint(GROUND[1].into())).abs() < 2.0);
    assert!(is_bare(&at(35.0)));
    assert_identical(&at(15.0), &first);
    assert!(is_bare(&at(5.0)));
    assert_identical(&at(10.4), &fading);

    daemon.ctl("decoration add caption --corner top-left --text Welcome");
    let own_words = at(5.0);
    assert_eq!(Extent::of_all_but_ground(&at(15.0)).size, short.size);
    assert!(Extent::of_all_but_ground(&at(15.0)).top_left.max_element() < 20);
    daemon.ctl("tour stop");
    assert_identical(&daemon.capture_color(""), &own_words);
}

#[test]
fn decorations_are_changed_by_commands_and_files_and_outlive_the_daemon() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, "[[decoration]]\nkind = 'text'\ntext = 'Title'\n");
    let one_line = Extent::of_all_but_ground(&daemon.capture_color(""));
    for text in ["<b>{0} %s words</b> ".repeat(3000), "x".repeat(5000)] {
        daemon.ctl(&format!("decoration set text --text '{text}'"));
        let wrapped = Extent::of_all_but_ground(&daemon.capture_color(""));
        assert!(wrapped.size.y > 3 * one_line.size.y && wrapped.bottom_right().cmplt([300, 200].into()).all());
    }
    daemon.ctl("decoration remove text --fade 0.2");
    assert!(is_bare(&daemon.capture_color("")));

    sandbox.write("broken.png", "no picture");
    daemon.try_ctl("decoration add --file broken.png").assert_failed(1, &["broken.png", "PNG, JPEG or SVG"]);
    daemon.try_ctl("decoration add north-arrow --screen side").assert_failed(1, &["side", "main"]);
    daemon.ctl("decoration add logo --file logo.svg --size 40 --fade 0.2");
    let with_logo = daemon.capture_color("");
    assert_eq!(Extent::of_colour(&with_logo, MAGENTA).size, [80, 40].into());
    sandbox.write("logo.svg", "<svg");
    daemon.try_ctl("wait");
    assert!(daemon.ctl("decoration list")[0]["error"].as_str().unwrap().contains("logo.svg"));
    assert_identical(&daemon.capture_color(""), &with_logo);
    sandbox.write("logo.svg", LOGO.replace("#f0f", "#00f"));
    daemon.wait();
    assert_eq!(Extent::of_colour(&daemon.capture_color(""), [0, 0, 255]).size, [80, 40].into());

    let scene = String::from_utf8(sandbox.read("scene.toml")).unwrap();
    sandbox.write("scene.toml", scene + "[[decoration]]\nkind = 'north-arrow'\n");
    daemon.wait();
    assert_eq!(names(&daemon), ["north-arrow", "logo"]);
    let before = daemon.capture_color("");
    drop(daemon);
    assert_identical(&Daemon::start(&sandbox, "--config scene.toml --headless").capture_color(""), &before);
}

#[test]
fn a_node_shows_the_leaders_decorations_and_its_tours_caption_in_mid_fade() {
    let nats = Nats::default();
    let [share, leader_sandbox, follower_sandbox] = <[Sandbox; 3]>::default();
    let decorations = "[[decoration]]\nkind = 'scale-bar'\n[[decoration]]\nfile = 'logo.svg'\ncorner = 'top'\n";
    let other_screen = "[[screen]]\nname = 'other'\nsize = [32, 32]\nnode = 'a'\n";
    share.write("talk.toml", STEPS);
    write_scene(&share, RASTER, &[TOUR, decorations].concat());
    share.write("alone.toml", share.read("scene.toml"));
    write_scene(&share, RASTER, &["node = 'b'\n", other_screen, TOUR, decorations, &nats.table()].concat());
    let leader = start_node(&leader_sandbox, &share, "a");
    let follower = start_node(&follower_sandbox, &share, "b");
    let alone = Daemon::start(&share, "--config alone.toml --headless");
    for daemon in [&leader, &alone] {
        daemon.wait();
        daemon.look_down(RASTER.middle(), 4000.0);
        daemon.ctl("tour seek 20.6");
    }
    assert_identical(&follower.capture_color(""), &alone.capture_color(""));
}
