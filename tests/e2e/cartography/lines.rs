//! Lines and contours: their widths, places and colours, measured on white ground.

use std::ops::Range;

use glam::{DVec2, DVec3};
use serde_json::{Value, json};
use terrain_tests::harness::daemon::{Daemon, integer};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::picture::{Picture, colors_match};

const RASTER: RasterGrid = RasterGrid::utm(601, 601, 10.0);
const RED: [u8; 3] = [255, 0, 0];
const BLUE: [u8; 3] = [0, 0, 255];
const WHITE: [u8; 3] = [255; 3];
/// The focal length of the harness's picture, with a field of view of 90 degrees.
const FOCAL_PX: f64 = 100.0;
const PAPER: &str = "[[layer]]\nname = 'paper'\nsource = 'paper.tif'\n";
const RED_LINES: &str = "[[layer]]\nname = 'lines'\nsource = 'lines.geojson'\ncolor = 'red'\nwidth = 3\n";

/// Returns a line through columns and rows of a grid.
fn line(grid: RasterGrid, cells: &[[f64; 2]]) -> Value {
    let coordinates: Vec<DVec2> = cells.iter().map(|&[column, row]| grid.at(column, row)).collect();
    json!({"type": "LineString", "coordinates": coordinates})
}

/// Writes the heights, white paper to lay over them, and the geometries of `RED_LINES`.
fn sandbox_with(grid: RasterGrid, height: impl Fn(usize, usize) -> f32, geometries: &[Value]) -> Sandbox {
    let sandbox = Sandbox::default();
    grid.write_heights(&sandbox.path("dem.tif"), height);
    RasterGrid::utm(8, 8, 1000.0).write(&sandbox.path("paper.tif"), None, |_, _| WHITE);
    let feature = |geometry: &Value| json!({"type": "Feature", "properties": {}, "geometry": geometry});
    let features: Vec<Value> = geometries.iter().map(feature).collect();
    let crs = json!({"type": "name", "properties": {"name": "EPSG:32632"}});
    sandbox.write("lines.geojson", json!({"type": "FeatureCollection", "crs": crs, "features": features}).to_string());
    sandbox
}

/// Returns how much of a pixel is red, if the rest is white.
fn redness([red, green, _]: [u8; 3]) -> f64 {
    f64::from(red.saturating_sub(green)) / 255.0
}

/// Returns the width and the middle of the red in some rows of a column.
fn across_rows(picture: &Picture, column: usize, rows: Range<usize>) -> (f64, f64) {
    let width_px: f64 = rows.clone().map(|row| redness(picture.at(column, row))).sum();
    let moment: f64 = rows.map(|row| redness(picture.at(column, row)) * (row as f64 + 0.5)).sum();
    (width_px, moment / width_px)
}

fn width_in_row(picture: &Picture, row: usize, columns: Range<usize>) -> f64 {
    columns.map(|column| redness(picture.at(column, row))).sum()
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} is not within {tolerance} of {expected}");
}

fn look_north(daemon: &Daemon, eye: DVec3) {
    daemon.look_at(eye, eye + DVec3::Y, 90.0);
}

for_each_method!(a_line_keeps_its_width_and_its_place_and_a_ridge_hides_it);
fn a_line_keeps_its_width_and_its_place_and_a_ridge_hides_it(dem: &str) {
    // The line along row 300 passes 100 m behind a ridge in the west.
    let height = |x: usize, y: usize| if x < 200 && (310..316).contains(&y) { 150.0 } else { 0.0 };
    let lines = [line(RASTER, &[[0.0, 300.0], [600.0, 300.0]]), line(RASTER, &[[300.0, 330.0], [300.0, 600.0]])];
    let sandbox = sandbox_with(RASTER, height, &lines);
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{dem}{PAPER}{RED_LINES}"));

    for (flags, span_m) in [("--msaa 1", 3000.0), ("--msaa 1", 0.5), ("--msaa 4", 3000.0)] {
        daemon.ctl(&format!("render set {flags}"));
        daemon.look_down(RASTER.at(356.0, 300.0), span_m);
        let above = daemon.capture_color("");
        for column in 120..310 {
            let (width_px, middle) = across_rows(&above, column, 90..110);
            assert_near(width_px, 3.0, 0.05);
            assert_near(middle, 100.0, 0.1);
        }
        assert_eq!(above.at(160, 100), RED);
        assert!(colors_match(above.at(160, 98), [255, 128, 128], 10), "the edge is antialiased");

        // The ground at the far line is seen at less than three degrees.
        look_north(&daemon, RASTER.at(300.0, 500.0).extend(100.0));
        let grazing = daemon.capture_color("");
        for column in (170..290).chain(120..150) {
            let (width_px, middle) = across_rows(&grazing, column, 103..112);
            assert_near(width_px, 3.0, 0.6);
            assert_near(middle, 100.0 + FOCAL_PX * 100.0 / 2000.0, 0.3);
        }
        assert!((110..200).all(|row| (width_in_row(&grazing, row, 150..170) - 3.0).abs() < 0.05));
        assert!((30..100).all(|column| across_rows(&grazing, column, 100..112).0 == 0.0));
    }
}

#[test]
fn a_line_follows_hills_with_exaggeration_and_runs_on_across_a_wall() {
    let height = |x: usize, _| 40.0 * (x as f32 / 25.0).sin();
    let sandbox = sandbox_with(RASTER, height, &[line(RASTER, &[[0.0, 300.0], [600.0, 300.0]])]);
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}{PAPER}{RED_LINES}"));
    daemon.ctl("scene set --exaggeration 2");
    look_north(&daemon, RASTER.at(300.0, 400.0).extend(500.0));
    let picture = daemon.capture_color("");
    for column in 110..210 {
        // A pixel is a cell wide at the line.
        let height_m = 80.0 * ((column as f64 + 140.5) / 25.0).sin();
        let (width_px, middle) = across_rows(&picture, column, 130..170);
        assert_near(width_px, 3.1, 0.2);
        assert_near(middle, 100.0 + (500.0 - height_m) / 10.0, 0.5);
    }
    drop(daemon);

    // The border between the two panels runs along the line.
    let wall = "[wall]\ncolumns = 1\nrows = 2\nsize = [320, 100]\npanel = [3.2, 1.0]\nbezel = [0, 0]\ndistance = 1\n";
    sandbox.write("scene.toml", format!("{UNSHADED}{DEM}{PAPER}{RED_LINES}{wall}"));
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless --fresh");
    daemon.wait();
    daemon.look_at(RASTER.at(300.0, 400.0).extend(300.0), RASTER.at(300.0, 300.0).extend(0.0), 90.0);
    let [upper, lower] = ["r1c1", "r2c1"].map(|name| daemon.capture_color(&format!("--screen {name}")));
    for column in 110..210 {
        assert_near(across_rows(&upper, column, 90..100).0 + across_rows(&lower, column, 0..10).0, 3.05, 0.15);
    }
}

#[test]
fn joins_casings_dashes_blending_and_later_layers_give_their_colours() {
    // Two lines meet end to end at a tile's border, and a third crosses them and turns sharply.
    let lines = [
        line(RASTER, &[[0.0, 300.0], [256.0, 300.0]]),
        line(RASTER, &[[256.0, 300.0], [600.0, 300.0]]),
        line(RASTER, &[[400.0, 380.0], [420.0, 240.0], [440.0, 380.0]]),
    ];
    let sandbox = sandbox_with(RASTER, |_, _| 0.0, &lines);
    RASTER.window([300, 0], [301, 601]).write(&sandbox.path("east.tif"), None, |_, _| BLUE);
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}{PAPER}{RED_LINES}"));
    // A pixel is a cell wide.
    daemon.look_down(RASTER.middle(), 2000.0);
    let after = |command: &str| {
        daemon.ctl(command);
        daemon.capture_color("")
    };

    let translucent = after("layer set lines --width 8 --opacity 0.5");
    assert!(translucent.pixels.iter().all(|pixel| pixel[1] >= 127));
    assert!((0..320).all(|column| colors_match(translucent.at(column, 100), [255, 128, 128], 1)));
    assert!(redness(translucent.at(280, 37)) > 0.45 && translucent.at(280, 34) == WHITE, "the join is round");

    let cased = after("layer set lines --width 4 --casing blue --casing-width 2");
    assert!(colors_match(cased.at(60, 100), [255, 128, 128], 1) && colors_match(cased.at(60, 103), [128, 128, 255], 1));
    let cased = after("layer set lines --opacity 1");
    assert_eq!(
        [95, 96, 97, 98, 101, 102, 104].map(|row| cased.at(60, row)),
        [WHITE, BLUE, BLUE, RED, RED, BLUE, WHITE]
    );
    assert!((0..320).all(|column| cased.at(column, 100) == RED), "no casing cuts a line");

    let dashed = after("layer set lines --casing-width 0 --dash 12,8");
    let is_dash = |column: usize| redness(dashed.at(column, 100)) > 0.5;
    let dash_ends: Vec<usize> = (0..112).filter(|&column| is_dash(column) && !is_dash(column + 1)).collect();
    assert!(
        dash_ends.len() >= 5 && dash_ends.array_windows().all(|[a, b]| (19..=21).contains(&(b - a))),
        "{dash_ends:?}"
    );
    let periods = dash_ends[0]..dash_ends[4];
    assert_near(width_in_row(&dashed, 100, periods.clone()) / periods.len() as f64, 0.6, 0.02);
    daemon.try_ctl("layer set lines --dash 0,5").assert_failed(1, &["dash"]);
    daemon.ctl("layer remove lines");

    assert_eq!(
        after("layer add lines lines.geojson --color red --width 4 --blend difference").at(60, 100),
        [0, 255, 255]
    );
    daemon.ctl("layer set lines --blend normal");
    let covered = after("layer add east east.tif");
    assert_eq!([covered.at(155, 100), covered.at(165, 100), covered.at(300, 100)], [RED, BLUE, BLUE]);
    assert!(colors_match(after("layer set east --opacity 0.5").at(200, 100), [128, 0, 128], 2));
    let swiped = after("swipe set --left lines --right east --position 0.7");
    assert_eq!([swiped.at(200, 100), swiped.at(240, 100)], [RED, swiped.at(240, 20)]);
    assert_eq!(after("layer set lines --max-pixel 5").at(60, 100), WHITE);
}

#[test]
fn contours_keep_their_width_on_a_slope_that_is_seen_edge_on() {
    // The ground rises to the north, one in fifty, from 0 m at the last row.
    let sandbox = sandbox_with(RASTER, |_, y| (600 - y) as f32 / 5.0, &[]);
    let contours =
        "[[layer]]\nname = 'contours'\nderive = 'contours'\ninterval = 20\nlabel = 'none'\ncolor = 'red'\nwidth = 3\n";
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}{PAPER}{contours}"));
    daemon.look_down(RASTER.at(300.0, 150.0), 3000.0);
    let above = daemon.capture_color("");
    assert_near(across_rows(&above, 160, 120..150).0, 3.0, 0.05);
    assert_near(across_rows(&above, 160, 50..80).0, 5.4, 0.05);

    look_north(&daemon, RASTER.at(300.0, 550.0).extend(70.0));
    let grazing = daemon.capture_color("");
    for column in 20..300 {
        let (width_px, middle) = across_rows(&grazing, column, 106..120);
        assert_near(width_px, 3.0, 0.1);
        assert_near(middle, 100.0 + FOCAL_PX * 50.0 / 500.0, 0.3);
    }
}

#[test]
fn an_outline_runs_level_along_the_top_of_an_oblique_wall() {
    let grid = RasterGrid::utm(201, 201, 1.0);
    let wall_row = |column: f64| 100.0 + (column - 100.0) * 0.3;
    let height = |x: usize, y: usize| if (y as f64) < wall_row(x as f64) { 20.0 } else { 0.0 };
    let ring = [[10.0, wall_row(10.0)], [190.0, wall_row(190.0)], [100.0, -900.0], [10.0, wall_row(10.0)]];
    let polygon = json!({"type": "Polygon", "coordinates": [line(grid, &ring)["coordinates"]]});
    let sandbox = sandbox_with(grid, height, &[polygon]);
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}{PAPER}{RED_LINES}fill = 'transparent'\n"));
    // The eye faces the wall squarely, 10 m above its top.
    let target = grid.at(100.0, 100.0).extend(30.0);
    daemon.look_at(target - DVec3::new(0.3, 1.0, 0.0).normalize() * 50.0, target, 90.0);
    let picture = daemon.capture_color("");
    for column in 60..260 {
        let (width_px, middle) = across_rows(&picture, column, 114..170);
        assert_near(width_px, 3.0, 0.1);
        assert_near(middle, 120.0, 0.5);
    }
}

#[test]
fn a_line_shows_once_where_datasets_overlap() {
    let sandbox = sandbox_with(RASTER, |_, _| 300.0, &[line(RASTER, &[[0.0, 300.0], [600.0, 300.0]])]);
    RASTER.window([250, 200], [101, 301]).write_heights(&sandbox.path("pit.tif"), |_, _| 100.0);
    let pit = "[[dataset]]\nname = 'pit'\nelevation = 'pit.tif'\n";
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}{pit}{PAPER}{RED_LINES}"));
    look_north(&daemon, RASTER.at(300.0, 400.0).extend(600.0));
    let picture = daemon.capture_color("");
    for (column, height_m) in [(160, 100.0), (40, 300.0), (280, 300.0)] {
        let (width_px, middle) = across_rows(&picture, column, 122..160);
        assert_near(width_px, 3.0, 0.05);
        assert_near(middle, 100.0 + FOCAL_PX * (600.0 - height_m) / 1000.0, 0.3);
    }
}

#[test]
fn lines_show_on_the_land_that_impostors_stand_in_for() {
    const MAX_STEPS: u32 = 400;
    let grid = RasterGrid::utm(1500, 1500, 200.0);
    let crags = |x: usize, y: usize| mountains(3 * x, 3 * y) + 700.0 * noise(x / 2, y / 2);
    let far_rows = (0..8).map(|index| f64::from(index) * 100.0);
    let lines: Vec<Value> = far_rows.map(|row| line(grid, &[[0.0, row], [1499.0, row]])).collect();
    let sandbox = sandbox_with(grid, crags, &lines);
    let daemon = Daemon::with_scene(&sandbox, &format!("render.occlusion = false\n{UNSHADED}{DEM}{RED_LINES}"));
    let fly_to = |step: u32| {
        let eye = grid.at(200.0 + 0.005 * f64::from(step), 1300.0).extend(9000.0);
        daemon.look_at(eye, grid.at(900.0, 600.0).extend(0.0), 30.0);
    };
    let red_count = |picture: Picture| picture.pixels.iter().filter(|&&pixel| pixel == RED).count() as f64;
    fly_to(0);
    let at_rest = red_count(daemon.capture_color(""));
    assert!(at_rest > 500.0);
    let shows_lines_on_impostors = |step: u32| {
        fly_to(step);
        let in_flight = red_count(daemon.capture_color("--now"));
        integer(&daemon.ctl("status"), "/screens/0/tiles_in_impostors") > 0 && (in_flight / at_rest - 1.0).abs() < 0.1
    };
    assert!((1..MAX_STEPS).any(shows_lines_on_impostors));
}

#[test]
fn a_line_fades_with_the_ground_toward_the_edge() {
    let sandbox = sandbox_with(RASTER, |_, _| 100.0, &[line(RASTER, &[[0.0, 300.0], [600.0, 300.0]])]);
    let daemon = Daemon::with_scene(&sandbox, &format!("{UNSHADED}{DEM}{PAPER}{RED_LINES}"));
    // The eastern edge lies at column 260.
    daemon.look_down(RASTER.at(500.0, 300.0), 2200.0);
    assert_eq!(daemon.capture_color("").at(257, 100), RED);
    daemon.ctl("scene set --edge fade");
    let faded = daemon.capture_color("");
    assert_eq!(faded.at(160, 100), RED);
    assert!(!colors_match(faded.at(225, 100), RED, 30) && !colors_match(faded.at(225, 100), faded.at(225, 104), 30));
    assert!(colors_match(faded.at(257, 100), faded.at(257, 104), 8));
}
