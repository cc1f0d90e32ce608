//! Labels, as measured in the pictures: where they stand, which of them show, and that they keep apart.

use std::collections::BTreeSet;

use glam::{DVec2, IVec2};
use serde_json::{Value, json};
use terrain_tests::harness::daemon::{Daemon, integer};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, noise};
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::picture::{Picture, colors_match};

const RASTER: RasterGrid = RasterGrid::utm(301, 301, 20.0);
const GROUND_M: f32 = 10.0;
/// From above, a screen of 200 rows then has a pixel to each of the raster's cells.
const SPAN_M: f64 = 4000.0 + 2.0 * GROUND_M as f64;
const MAGENTA: [u8; 3] = [255, 0, 255];
const CYAN: [u8; 3] = [0, 255, 255];
/// Letters that are nearer together than this belong to one label. Labels keep farther apart.
const LETTER_GAP_PX: i32 = 3;

/// Returns a layer of which only the labels show, with their halos in the same colour.
fn layer(name: &str, [red, green, blue]: [u8; 3]) -> String {
    let colour = format!("'#{red:02x}{green:02x}{blue:02x}'");
    format!(
        "[[layer]]\nname = '{name}'\nsource = '{name}.geojson'\ncolor = 'transparent'\nfill = 'transparent'\n\
         width = 0\nradius = 0\nlabel = 'name'\nlabel_size = 14\nlabel_color = {colour}\nlabel_halo = {colour}\n"
    )
}

fn feature(kind: &str, coordinates: Value, name: &str, rank: f64) -> Value {
    json!({"type": "Feature", "properties": {"name": name, "rank": rank}, "geometry": {"type": kind, "coordinates": coordinates}})
}

fn point(column: f64, row: f64, name: &str, rank: f64) -> Value {
    feature("Point", json!(RASTER.at(column, row)), name, rank)
}

fn write_features(sandbox: &Sandbox, layer: &str, epsg: u32, features: Vec<Value>) {
    let crs = json!({"type": "name", "properties": {"name": format!("EPSG:{epsg}")}});
    let collection = json!({"type": "FeatureCollection", "crs": crs, "features": features});
    sandbox.write(&format!("{layer}.geojson"), collection.to_string());
}

/// Returns a sandbox with level ground, and a layer `crowd` of far more points than have room for their labels.
fn crowded_sandbox() -> Sandbox {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), |_, _| GROUND_M);
    let at_random = |i: usize| point(f64::from(noise(i, 1)) * 300.0, f64::from(noise(i, 2)) * 300.0, "HHHH", 0.0);
    write_features(&sandbox, "crowd", RASTER.epsg, (0..600).map(at_random).collect());
    sandbox
}

/// Pixels that lie close together.
#[derive(Debug)]
struct Blob {
    pixels: Vec<IVec2>,
    low: IVec2,
    high: IVec2,
}

impl Blob {
    fn size(&self) -> IVec2 {
        self.high - self.low + 1
    }

    fn centre(&self) -> DVec2 {
        (self.low + self.high + 1).as_dvec2() / 2.0
    }
}

/// Pixels of the colour belong to one blob if they are at most `reach_px` apart.
fn blobs(picture: &Picture, colour: [u8; 3], reach_px: i32) -> Vec<Blob> {
    let position = |index: usize| IVec2::new((index % picture.width) as i32, (index / picture.width) as i32);
    let ink = (0..picture.pixels.len()).filter(|&index| colors_match(picture.pixels[index], colour, 40));
    let mut unvisited: BTreeSet<[i32; 2]> = ink.map(|index| position(index).into()).collect();
    let mut found = Vec::new();
    while let Some(first) = unvisited.pop_first().map(IVec2::from) {
        let mut blob = Blob { pixels: Vec::new(), low: first, high: first };
        let mut stack = vec![first];
        while let Some(pixel) = stack.pop() {
            let near = -reach_px..=reach_px;
            let neighbours = near.clone().flat_map(|y| near.clone().map(move |x| pixel + IVec2::new(x, y)));
            stack.extend(neighbours.filter(|neighbour| unvisited.remove(&neighbour.to_array())));
            blob.low = blob.low.min(pixel);
            blob.high = blob.high.max(pixel);
            blob.pixels.push(pixel);
        }
        found.push(blob);
    }
    found
}

fn labels(picture: &Picture, colour: [u8; 3]) -> Vec<Blob> {
    blobs(picture, colour, LETTER_GAP_PX)
}

#[track_caller]
fn only_label(picture: &Picture, colour: [u8; 3]) -> Blob {
    let mut found = labels(picture, colour);
    assert_eq!(found.len(), 1, "{:?}", found.iter().map(Blob::centre).collect::<Vec<_>>());
    found.remove(0)
}

/// Checks that there are at least `min_count` labels of a crowd, and that each is one whole label.
#[track_caller]
fn assert_whole_and_apart(picture: &Picture, min_count: usize) {
    let found = labels(picture, MAGENTA);
    assert!(found.len() >= min_count, "{}", found.len());
    for size in found.iter().map(Blob::size) {
        assert!((38..=46).contains(&size.x) && (11..=16).contains(&size.y), "{size}");
    }
}

#[test]
fn a_crowd_of_labels_keeps_apart_and_settles_whatever_came_before() {
    let sandbox = crowded_sandbox();
    let daemon = Daemon::with_scene(&sandbox, &[UNSHADED, DEM, &layer("crowd", MAGENTA)].concat());
    daemon.look_down(RASTER.middle(), 2000.0);
    let first = daemon.capture_color("");
    assert_whole_and_apart(&first, 10);
    let frame = integer(&daemon.wait(), "/frame");
    assert_eq!(integer(&daemon.wait(), "/frame"), frame, "an unchanged scene draws nothing");

    let DVec2 { x, y } = RASTER.middle();
    for goal in [format!("{x},{y},1700 --heading 20"), format!("{x},{y},1000 --heading 0")] {
        daemon.ctl(&format!("camera fly-to --position {goal} --pitch -90 --duration 0.5"));
        for _ in 0..3 {
            let solid = blobs(&daemon.capture_color("--now"), MAGENTA, 1);
            assert!(solid.iter().all(|blob| blob.size().x <= 46 && blob.size().y <= 16), "labels touch in motion");
        }
        daemon.wait();
    }
    assert_eq!(daemon.capture_color("").differing_pixels(&first, 2), 0);

    assert_whole_and_apart(&daemon.capture_color("--size 640x400"), 20);
    daemon.ctl("layer set crowd --max-pixel 5");
    assert!(labels(&daemon.capture_color(""), MAGENTA).is_empty());
}

#[test]
fn labels_go_by_priority_and_hide_behind_a_thin_ridge() {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), |_, row| if row == 100 { 400.0 } else { GROUND_M });
    let rivals = vec![point(150.0, 200.0, "HH", 1.0), point(150.0, 200.0, "HHHHHHHH", 2.0)];
    write_features(&sandbox, "near", RASTER.epsg, rivals);
    write_features(&sandbox, "far", RASTER.epsg, vec![point(150.0, 70.0, &"<b>{long}</b> ".repeat(500), 0.0)]);
    let scene = [UNSHADED, DEM, &layer("near", MAGENTA), "priority = 'rank'\n", &layer("far", CYAN)].concat();
    let daemon = Daemon::with_scene(&sandbox, &scene);
    let look_from = |height_m: f64| {
        daemon.look_at(RASTER.at(150.0, 290.0).extend(height_m), RASTER.at(150.0, 150.0).extend(0.0), 60.0);
        daemon.capture_color("")
    };

    let from_low = look_from(600.0);
    assert!(only_label(&from_low, MAGENTA).size().x > 70);
    assert!(labels(&from_low, CYAN).is_empty());
    let long_text = labels(&look_from(4500.0), CYAN);
    assert!(!long_text.is_empty() && long_text.iter().all(|blob| blob.size().x < 170 && blob.size().y < 70));

    daemon.ctl("layer set near --priority=-rank");
    assert!(only_label(&daemon.capture_color(""), MAGENTA).size().x < 30);
    daemon.try_ctl("layer add wrong near.geojson --label nmae").assert_failed(1, &["near.geojson", "nmae", "name"]);
    daemon.try_ctl("layer add wrong near.geojson --priority xyzzy").assert_failed(1, &["xyzzy", "set priority to"]);
    daemon.try_ctl("layer set near --label-size 0").assert_failed(1, &["label_size"]);
}

#[test]
fn labels_follow_lines_stand_in_polygons_and_give_the_heights_of_contours() {
    let sandbox = Sandbox::default();
    let cone = |x: usize, y: usize| (DVec2::new(x as f64, y as f64).distance(DVec2::splat(150.0)) / 10.0) as f32;
    RASTER.write_heights(&sandbox.path("dem.tif"), cone);
    // The road is an arc of many features round a point of the picture, and runs from right to left.
    let on_arc = |step: i32| DVec2::new(150.0, 220.0) + 140.0 * DVec2::from_angle(-0.6 - f64::from(step) * 0.05);
    let piece = |step: i32| {
        let ends = [step, step + 1].map(on_arc).map(|cell| RASTER.at(cell.x, cell.y));
        feature("LineString", json!(ends), "HHHHHHH.....", 0.0)
    };
    write_features(&sandbox, "road", RASTER.epsg, (0..40).map(piece).collect());
    let corners = [[40, 130], [260, 130], [260, 135], [110, 135], [110, 240], [40, 240], [40, 130]];
    let ring = corners.map(|[column, row]| RASTER.at(column.into(), row.into()));
    write_features(&sandbox, "field", RASTER.epsg, vec![feature("Polygon", json!([ring]), "HHH", 0.0)]);
    let daemon =
        Daemon::with_scene(&sandbox, &[UNSHADED, DEM, &layer("road", MAGENTA), &layer("field", CYAN)].concat());
    daemon.look_down(RASTER.middle(), SPAN_M);
    let picture = daemon.capture_color("");
    let pixel_of = |column: f64, row: f64| DVec2::new(column + 10.0, row - 50.0);

    let road = only_label(&picture, MAGENTA);
    let from_road_px = |pixel: &IVec2| (pixel.as_dvec2().distance(pixel_of(150.0, 220.0)) - 140.0).abs();
    assert!(road.size().x > 80 && road.pixels.iter().all(|pixel| from_road_px(pixel) < 10.0), "{road:?}");
    let on_left = road.pixels.iter().filter(|pixel| f64::from(pixel.x) < road.centre().x).count();
    assert!(on_left * 100 > road.pixels.len() * 55, "the letters come before the dots");
    let field = only_label(&picture, CYAN);
    assert!(
        field.low.as_dvec2().cmpgt(pixel_of(40.0, 135.0)).all()
            && field.high.as_dvec2().cmplt(pixel_of(110.0, 240.0)).all()
    );

    daemon.ctl("layer remove road");
    daemon.ctl("layer add lines --derive contours --interval 4 --label-color magenta --label-halo magenta");
    let heights = labels(&daemon.capture_color(""), MAGENTA);
    assert!(heights.len() >= 2, "{}", heights.len());
    for centre in heights.iter().map(Blob::centre) {
        let in_intervals = centre.distance(pixel_of(150.0, 150.0)) / 40.0;
        assert!((in_intervals - in_intervals.round()).abs() * 40.0 < 3.5, "{centre} is on no contour");
    }
    daemon.ctl("layer set lines --label none");
    assert!(labels(&daemon.capture_color(""), MAGENTA).is_empty());
}

#[test]
fn a_wall_equals_one_screen_and_keeps_labels_off_its_bezels() {
    let sandbox = crowded_sandbox();
    let capture = |screens: &str, flags: &str| {
        sandbox.write("scene.toml", [UNSHADED, DEM, &layer("crowd", MAGENTA), screens].concat());
        let daemon = Daemon::start(&sandbox, "--config scene.toml --headless --fresh");
        daemon.look_down(RASTER.middle(), 2000.0);
        daemon.capture_color(flags)
    };
    let wall = |bezel_m: f64| {
        format!(
            "[wall]\ncolumns = 2\nrows = 2\nsize = [200, 120]\npanel = [1.0, 0.6]\nbezel = [{bezel_m}, {bezel_m}]\ndistance = 0.6\n"
        )
    };
    let whole = "[[screen]]\nname = 'whole'\nsize = [400, 240]\n\
        corners = { lower_left = [-1, -0.6, -0.6], lower_right = [1, -0.6, -0.6], upper_left = [-1, 0.6, -0.6] }\n";
    let seamless = capture(&wall(0.0), "--wall");
    assert_whole_and_apart(&seamless, 15);
    assert_eq!(seamless.differing_pixels(&capture(whole, ""), 8), 0);

    let count_cut = |picture: &Picture, [panel_x, panel_y]: [usize; 2]| {
        let panels =
            [[0, 0], [panel_x, 0], [0, panel_y], [panel_x, panel_y]].map(|corner| picture.crop(corner, [200, 120]));
        let found = panels.iter().flat_map(|panel| labels(panel, MAGENTA));
        found.filter(|blob| blob.low.min_element() == 0 || blob.high.x == 199 || blob.high.y == 119).count()
    };
    assert!(count_cut(&seamless, [200, 120]) >= 4);
    assert_eq!(count_cut(&capture(&wall(0.04), "--wall"), [208, 128]), 0);
}

#[test]
fn both_eyes_have_the_same_labels_and_a_dome_keeps_them_inside_its_rim() {
    let sandbox = crowded_sandbox();
    let screens = "[[screen]]\nname = 'left'\nsize = [240, 160]\neye = 'left'\n\
        [[screen]]\nname = 'right'\nsize = [240, 160]\neye = 'right'\n\
        [[screen]]\nname = 'dome'\nsize = [256, 256]\nprojection = 'fisheye'\n";
    sandbox.write("scene.toml", [UNSHADED, DEM, &layer("crowd", MAGENTA), screens].concat());
    let daemon = Daemon::start(&sandbox, "--config scene.toml --headless --fresh");
    daemon.look_down(RASTER.middle(), 1600.0);
    let [left, right] = ["left", "right"].map(|eye| labels(&daemon.capture_color(&format!("--screen {eye}")), MAGENTA));
    assert!(left.len() >= 5 && left.len() == right.len());
    let disparities: Vec<DVec2> = left.iter().zip(&right).map(|(a, b)| a.centre() - b.centre()).collect();
    assert!(
        disparities.iter().all(|offset| (2.0..7.0).contains(&offset.x) && offset.y.abs() <= 1.0),
        "{disparities:?}"
    );

    let on_dome = labels(&daemon.capture_color("--screen dome"), MAGENTA);
    assert!(on_dome.len() >= 5, "{}", on_dome.len());
    for label in on_dome {
        assert!((200..800).contains(&label.pixels.len()), "{}", label.pixels.len());
        assert!(label.pixels.iter().all(|pixel| pixel.as_dvec2().distance(DVec2::splat(127.5)) < 127.5));
    }
}

#[test]
fn the_curve_of_the_earth_hides_labels() {
    let sandbox = Sandbox::default();
    RasterGrid::degrees(181, 91, DVec2::new(-180.0, 90.0), 2.0)
        .write_heights(&sandbox.path("dem.tif"), |_, _| GROUND_M);
    write_features(&sandbox, "near", 4326, vec![feature("Point", json!([60, 0]), "HHH", 0.0)]);
    write_features(
        &sandbox,
        "far",
        4326,
        vec![feature("Point", json!([-80, 0]), "HHH", 0.0), feature("Point", json!([170, 0]), "HHH", 0.0)],
    );
    let daemon = Daemon::with_scene(&sandbox, &[UNSHADED, DEM, &layer("near", MAGENTA), &layer("far", CYAN)].concat());
    // The horizon is 71 degrees away.
    daemon.ctl("camera set --position 0,0,13000000 --heading 0 --pitch -90 --fov 45");
    let picture = daemon.capture_color("");
    assert!(only_label(&picture, MAGENTA).centre().x > 200.0);
    assert!(labels(&picture, CYAN).is_empty());
}
