//! Point symbols: their size, their hiding, how they run on from one face to the next, and their icons' files.

use glam::{DVec2, DVec3};
use terrain_tests::harness::cluster::{Nats, start_node};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::picture::{Picture, assert_identical};

const RASTER: RasterGrid = RasterGrid::utm(401, 401, 10.0);
const PLAIN_M: f64 = 100.0;
const SCREEN: &str = "[[screen]]\nname = 'main'\nsize = [320, 200]\n";
const MIDDLE_PX: DVec2 = DVec2::new(160.0, 100.0);
/// A layer of magenta discs with no outline. Keys that follow it belong to its table.
const POINTS: &str = "[[layer]]\nname = 'points'\nsource = 'points.geojson'\nfill = '#ff00ff'\nwidth = 0\nradius = 8\n";
const DISC_AREA_PX: f64 = std::f64::consts::PI * 64.0;

/// Makes a plain with points on it. Along its northern edge runs a ridge, 60 m high, at row 40.
fn plain_with_points(points: &[DVec2]) -> Sandbox {
    let sandbox = Sandbox::default();
    let ridge_m = |row: usize| (60.0 - 6.0 * row.abs_diff(40) as f32).max(0.0);
    RASTER.write_heights(&sandbox.path("dem.tif"), |_, row| PLAIN_M as f32 + ridge_m(row));
    write_points(&sandbox, RASTER.epsg, points);
    sandbox
}

fn write_points(sandbox: &Sandbox, epsg: u32, points: &[DVec2]) {
    let coordinates: Vec<[f64; 2]> = points.iter().map(DVec2::to_array).collect();
    let geometry = serde_json::json!({ "type": "MultiPoint", "coordinates": coordinates });
    let collection = serde_json::json!({
        "type": "FeatureCollection",
        "crs": { "type": "name", "properties": { "name": format!("EPSG:{epsg}") } },
        "features": [{ "type": "Feature", "properties": {}, "geometry": geometry }],
    });
    sandbox.write("points.geojson", collection.to_string());
}

/// Starts a daemon on the unshaded terrain and more tables. Its screens keep their own sizes.
fn start<'a>(sandbox: &'a Sandbox, tables: &[&str]) -> Daemon<'a> {
    sandbox.write("scene.toml", [DEM, UNSHADED, &tables.concat()].concat());
    let daemon = Daemon::start(sandbox, "--config scene.toml --headless");
    daemon.wait();
    daemon
}

/// How much of each pixel magenta covers.
struct Coverage {
    width: usize,
    fractions: Vec<f64>,
}

impl Coverage {
    /// Compares the green of captures with and without the points. It is 0 outside a fisheye's circle.
    fn of(daemon: &Daemon, flags: &str) -> Self {
        daemon.ctl("layer set points --visible off");
        let bare = daemon.capture_color(flags);
        daemon.ctl("layer set points --visible on");
        let shown = daemon.capture_color(flags);
        let fraction = |(with, without): (&[u8; 3], &[u8; 3])| {
            (f64::from(without[1]) - f64::from(with[1])) / f64::from(without[1].max(1))
        };
        Self { width: bare.width, fractions: shown.pixels.iter().zip(&bare.pixels).map(fraction).collect() }
    }

    fn area_px(&self) -> f64 {
        self.fractions.iter().sum()
    }

    fn centre_px(&self) -> DVec2 {
        let place = |index: usize| DVec2::new((index % self.width) as f64, (index / self.width) as f64) + 0.5;
        self.fractions.iter().enumerate().map(|(index, fraction)| place(index) * *fraction).sum::<DVec2>()
            / self.area_px()
    }

    fn at(&self, x: usize, y: usize) -> f64 {
        self.fractions[y * self.width + x]
    }

    #[track_caller]
    fn assert_shape(&self, area_px: f64, centre_px: DVec2) {
        assert!((self.area_px() / area_px - 1.0).abs() < 0.04, "the area is {}, and not {area_px}", self.area_px());
        assert!(self.centre_px().distance(centre_px) < 0.25, "the centre is {}, and not {centre_px}", self.centre_px());
    }
}

#[test]
fn a_point_keeps_its_size_and_shows_whole_or_not_at_all() {
    let behind_ridge = RASTER.at(200.0, 10.0);
    let sandbox = plain_with_points(&[behind_ridge]);
    let daemon = start(&sandbox, &[SCREEN, POINTS]);
    let look_from = |offset: DVec3, exaggeration: f64| {
        let point = behind_ridge.extend(PLAIN_M * exaggeration);
        daemon.look_at(point + offset, point, 45.0);
        Coverage::of(&daemon, "")
    };
    look_from(DVec3::new(0.0, -1.0, 5000.0), 1.0).assert_shape(DISC_AREA_PX, MIDDLE_PX);
    look_from(DVec3::new(900.0, 0.0, 12.0), 1.0).assert_shape(DISC_AREA_PX, MIDDLE_PX);
    // The ridge is in front of the disc's lower part, and then of its centre but not its top.
    look_from(DVec3::new(0.0, -900.0, 250.0), 1.0).assert_shape(DISC_AREA_PX, MIDDLE_PX);
    assert_eq!(look_from(DVec3::new(0.0, -900.0, 140.0), 1.0).area_px(), 0.0);

    daemon.ctl("scene set --exaggeration 3 --pixel-scale 2");
    look_from(DVec3::new(900.0, 0.0, 12.0), 3.0).assert_shape(4.0 * DISC_AREA_PX, MIDDLE_PX);
    let with_point = daemon.capture();
    daemon.ctl("layer set points --opacity 0.5");
    Coverage::of(&daemon, "").assert_shape(2.0 * DISC_AREA_PX, MIDDLE_PX);
    daemon.ctl("layer set points --opacity 1 --blend multiply");
    let multiplied = daemon.capture_color("").middle();
    daemon.ctl("layer set points --blend screen");
    let [red, green, blue] = daemon.capture_color("").middle();
    assert!(multiplied[0] < 255 && multiplied[1] == 0 && green > 0 && [red, blue] == [255; 2], "{multiplied:?}");
    daemon.ctl("layer set points --blend normal");
    daemon.ctl("swipe set --left points --position 0.5");
    let swiped = Coverage::of(&daemon, "");
    assert_eq!([swiped.at(150, 100), swiped.at(170, 100)], [1.0, 0.0]);
    daemon.ctl("layer set points --max-pixel 1");
    assert_eq!(Coverage::of(&daemon, "").area_px(), 0.0);
    assert_eq!(daemon.capture().differing_depths(&with_point), 0);
}

#[test]
fn the_curve_of_the_earth_and_a_multisampled_ridge_hide_a_point() {
    let sandbox = Sandbox::default();
    let island = RasterGrid::degrees(101, 101, DVec2::new(10.0, 50.1), 0.001);
    island.write_heights(&sandbox.path("dem.tif"), |_, row| if row == 40 { 400.0 } else { 20.0 });
    let point = island.at(50.0, 50.0);
    write_points(&sandbox, 4326, &[point]);
    let daemon = start(&sandbox, &[SCREEN, "[render]\nmsaa = 4\n", POINTS]);
    let area_from = |eye: DVec3| {
        daemon.look_at(eye, point.extend(20.0), 20.0);
        Coverage::of(&daemon, "").area_px() / DISC_AREA_PX
    };
    assert_eq!(area_from(DVec3::new(point.x, 46.0, 1000.0)), 0.0);
    assert_eq!(area_from(DVec3::new(point.x, 50.08, 500.0)), 0.0);
    assert!((area_from(DVec3::new(point.x, 46.0, 40_000.0)) - 1.0).abs() < 0.04);
}

#[test]
fn many_points_on_a_wall_are_those_of_one_screen() {
    let points: Vec<DVec2> = (0..150 * 150)
        .map(|index| RASTER.at(f64::from(index % 150) * 2.6, 100.0 + f64::from(index / 150) * 2.0))
        .collect();
    let sandbox = plain_with_points(&points);
    let wall =
        "[wall]\ncolumns = 2\nrows = 2\nsize = [120, 80]\npanel = [1.2, 0.8]\nbezel = [0.06, 0.06]\ndistance = 2\n";
    let whole = "[[screen]]\nname = 'whole'\nsize = [246, 166]\n\
        corners = { lower_left = [-1.23, -0.83, -2], lower_right = [1.23, -0.83, -2], upper_left = [-1.23, 0.83, -2] }\n";
    let daemon = start(&sandbox, &[wall, whole, POINTS]);
    daemon.look_at(RASTER.at(200.0, 300.0).extend(220.0), RASTER.at(207.0, 284.0).extend(PLAIN_M), 45.0);
    let expected = Coverage::of(&daemon, "--screen whole");
    assert!((0.1..0.9).contains(&(expected.area_px() / (246.0 * 166.0))));
    for (name, left, top) in [("r1c1", 0, 0), ("r1c2", 126, 0), ("r2c1", 0, 86), ("r2c2", 126, 86)] {
        let panel = Coverage::of(&daemon, &format!("--screen {name}"));
        for (x, y) in (0..120 * 80).map(|index| (index % 120, index / 120)) {
            assert!((panel.at(x, y) - expected.at(left + x, top + y)).abs() < 0.05, "{name} differs at {x},{y}");
        }
    }
}

#[test]
fn a_point_runs_on_over_the_corner_of_a_cave_and_the_faces_of_a_dome() {
    let eye = RASTER.at(200.0, 300.0).extend(PLAIN_M + 50.0);
    let sandbox = plain_with_points(&[eye.truncate() + 500.0]);
    let screens = "[[screen]]\nname = 'front'\nsize = [160, 160]\n\
        corners = { lower_left = [-1, -1, -1], lower_right = [1, -1, -1], upper_left = [-1, 1, -1] }\n\
        [[screen]]\nname = 'right'\nsize = [160, 160]\n\
        corners = { lower_left = [1, -1, -1], lower_right = [1, -1, 1], upper_left = [1, 1, -1] }\n\
        [[screen]]\nname = 'dome'\nsize = [320, 200]\nprojection = 'fisheye'\nfov = 180\n";
    let daemon = start(&sandbox, &[screens, POINTS]);
    daemon.ctl(&format!("camera set --position {},{},{} --heading 0.2 --pitch 0", eye.x, eye.y, eye.z));

    let [front, right] = ["front", "right"].map(|name| Coverage::of(&daemon, &format!("--screen {name}")));
    assert!(front.area_px() > 80.0 && right.area_px() > 80.0);
    for row in 0..160 {
        assert!((front.at(159, row) - right.at(0, row)).abs() < 0.3, "the halves do not meet in row {row}");
    }

    // A fisheye stretches what runs round its axis.
    let direction = DVec2::from_angle(0.2f64.to_radians()).rotate(DVec2::splat(500.0)).extend(50.0).normalize();
    let angle = direction.y.acos();
    let centre_px = MIDDLE_PX + DVec2::new(direction.x, direction.z).normalize() * angle.to_degrees() / 90.0 * 100.0;
    Coverage::of(&daemon, "--screen dome").assert_shape(DISC_AREA_PX * angle / angle.sin(), centre_px);
}

#[test]
fn each_eye_sees_a_point_with_its_parallax() {
    let point = RASTER.middle();
    let sandbox = plain_with_points(&[point]);
    let screen = |eye: &str| format!("[[screen]]\nname = '{eye}'\nsize = [320, 200]\neye = '{eye}'\n");
    let viewer = "[viewer]\neye_separation = 0.5\nscale = 100\n";
    let daemon = start(&sandbox, &[viewer, &screen("left"), &screen("right"), POINTS]);
    daemon.look_down(point, 2.0 * (PLAIN_M + 500.0));
    // The screen is 2.5 m away and has 40 pixels to a metre, and the point is as far behind it.
    Coverage::of(&daemon, "--screen left").assert_shape(DISC_AREA_PX, MIDDLE_PX - 5.0 * DVec2::X);
    Coverage::of(&daemon, "--screen right").assert_shape(DISC_AREA_PX, MIDDLE_PX + 5.0 * DVec2::X);
}

/// Returns an icon whose upper half has a colour, and whose lower half is black.
fn svg(colour: &str) -> String {
    let halves = format!("<rect width='2' height='1' fill='{colour}'/><rect y='1' width='2' height='1'/>");
    format!("<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 2 2'>{halves}</svg>")
}

fn shows_icon(picture: &Picture, colour: [u8; 3]) -> bool {
    let [x, y] = [picture.width / 2, picture.height / 2];
    picture.at(x - 7, y - 7) == colour && picture.at(x + 6, y + 6) == [0; 3] && picture.at(x + 9, y + 6) != [0; 3]
}

#[test]
fn an_icon_follows_its_file_and_one_that_cannot_be_read_leaves_the_picture() {
    let sandbox = plain_with_points(&[RASTER.middle()]);
    sandbox.write("icon.svg", svg("red"));
    let daemon = start(&sandbox, &[SCREEN, POINTS, "icon = 'square'\n"]);
    daemon.look_down(RASTER.middle(), 2000.0);
    Coverage::of(&daemon, "").assert_shape(256.0, MIDDLE_PX);

    daemon.ctl("layer set points --icon icon.svg");
    assert!(shows_icon(&daemon.capture_color(""), [255, 0, 0]));
    sandbox.write("icon.svg", svg("blue"));
    poll_until("the icon is blue", || shows_icon(&daemon.capture_color(""), [0, 0, 255]));

    let before = daemon.capture();
    sandbox.write("junk.png", "junk");
    daemon.try_ctl("layer set points --icon junk.png").assert_failed(1, &["junk.png", "PNG, JPEG or SVG"]);
    daemon.try_ctl("layer set points --icon absent.png").assert_failed(1, &["absent.png", "PNG, JPEG or SVG"]);
    daemon.try_ctl("layer set points --icon triangel").assert_failed(1, &["did you mean \"triangle\""]);
    daemon.try_ctl("scene set --font junk.png").assert_failed(1, &["junk.png", "TrueType or OpenType"]);
    sandbox.write("icon.svg", "<svg");
    poll_until("the damage is logged", || daemon.log().contains("the SVG cannot be read"));
    assert_identical(&daemon.capture(), &before);
}

#[test]
fn a_node_gets_an_icon_from_its_leader() {
    let nats = Nats::default();
    let wall = "[wall]\ncolumns = 3\nsize = [80, 50]\npanel = [0.8, 0.5]\ndistance = 2\nnodes = ['a', 'b', 'a']\n";
    let scene = [DEM, UNSHADED, wall, POINTS, "icon = 'icon.svg'\n", &nats.table()].concat();
    let [with_icon, without_icon] = [(); 2].map(|()| plain_with_points(&[RASTER.middle()]));
    with_icon.write("icon.svg", svg("red"));
    with_icon.write("scene.toml", &scene);
    without_icon.write("scene.toml", &scene);
    let leader = start_node(&with_icon, &with_icon, "a");
    let _follower = start_node(&without_icon, &without_icon, "b");
    leader.look_down(RASTER.middle(), 2000.0);
    leader.wait();
    assert!(shows_icon(&leader.capture_color("--screen r1c2"), [255, 0, 0]));
    with_icon.write("icon.svg", svg("blue"));
    poll_until("the icon is blue", || shows_icon(&leader.capture_color("--screen r1c2"), [0, 0, 255]));
}
