//! Images, values, vectors, derived layers, blending and shadows, seen from above on level ground.

use glam::DVec2;
use serde_json::{Value, json};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::poll::eventually;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, noise};
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::picture::{Picture, colors_match};

/// When the picture shows this grid from north to south, a pixel is three cells.
const RASTER: RasterGrid = RasterGrid::utm(1001, 601, 10.0);
const RED: [u8; 3] = [255, 0, 0];
const BLUE: [u8; 3] = [0, 0, 255];
const WHITE: [u8; 3] = [255; 3];

fn level_sandbox() -> Sandbox {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), |_, _| 0.0);
    sandbox
}

fn start_looking_down<'a>(sandbox: &'a Sandbox, dem: &str) -> Daemon<'a> {
    let daemon = Daemon::with_scene(sandbox, &format!("{UNSHADED}{dem}"));
    daemon.look_down(RASTER.middle(), 5990.0);
    daemon
}

fn add_solid_layer(daemon: &Daemon, name: &str, colour: [u8; 3]) {
    RasterGrid::utm(12, 8, 1000.0).write(&daemon.sandbox.path(&format!("{name}.tif")), None, |_, _| colour);
    daemon.ctl(&format!("layer add {name} {name}.tif"));
}

fn count_pixels(picture: &Picture, colour: [u8; 3]) -> usize {
    picture.pixels.iter().filter(|pixel| colors_match(**pixel, colour, 6)).count()
}

#[test]
fn blend_modes_follow_the_w3c_formulas_and_bake_nothing() {
    let sandbox = level_sandbox();
    let daemon = start_looking_down(&sandbox, DEM);
    let below = [41, 121, 206];
    let above = [222, 65, 148];
    add_solid_layer(&daemon, "below", below);
    add_solid_layer(&daemon, "above", above);
    let before = daemon.wait();
    let hard_light = |b: f64, s: f64| if s <= 0.5 { b * 2.0 * s } else { b + (2.0 * s - 1.0) - b * (2.0 * s - 1.0) };
    let lifted = |b: f64| if b <= 0.25 { ((16.0 * b - 12.0) * b + 4.0) * b } else { b.sqrt() };
    type Formula<'a> = &'a dyn Fn(f64, f64) -> f64;
    let modes: [(&str, Formula); 8] = [
        ("normal", &|_, s| s),
        ("multiply", &|b, s| b * s),
        ("screen", &|b, s| 1.0 - (1.0 - b) * (1.0 - s)),
        ("overlay", &|b, s| hard_light(s, b)),
        ("soft-light", &|b, s| {
            if s <= 0.5 { b - (1.0 - 2.0 * s) * b * (1.0 - b) } else { b + (2.0 * s - 1.0) * (lifted(b) - b) }
        }),
        ("darken", &f64::min),
        ("lighten", &f64::max),
        ("difference", &|b, s| (b - s).abs()),
    ];
    for ((mode, blend), opacity) in modes.into_iter().flat_map(|mode| [(mode, 1.0), (mode, 0.4)]) {
        daemon.ctl(&format!("layer set above --blend {mode} --opacity {opacity}"));
        let mixed = |i: usize| {
            let b = f64::from(below[i]) / 255.0;
            let s = f64::from(above[i]) / 255.0;
            ((b + (blend(b, s) - b) * opacity) * 255.0).round() as u8
        };
        let shown = daemon.capture_with("--now").middle();
        assert!(colors_match(shown, [0, 1, 2].map(mixed), 2), "{mode} at {opacity}: {shown:?}");
    }
    assert_eq!([&daemon.wait()["cache"], &daemon.wait()["layers"][1]["generation"]], [&before["cache"], &json!(1)]);
}

#[test]
fn order_visibility_fades_detail_and_the_swipe_line_decide_what_shows() {
    let sandbox = level_sandbox();
    let daemon = start_looking_down(&sandbox, DEM);
    add_solid_layer(&daemon, "red", RED);
    add_solid_layer(&daemon, "blue", BLUE);
    let after = |command: &str| {
        daemon.ctl(command);
        daemon.capture()
    };
    assert_eq!(after("layer move blue --to 0").middle(), RED);
    assert_eq!(after("layer set red --visible off").middle(), BLUE);
    daemon.ctl("layer set red --visible on --fade 30");
    eventually("the fade has begun", || {
        Some(daemon.capture_with("--now").middle()).filter(|[red, _, blue]| *red > 0 && *blue > 0)
    });
    assert_eq!(after("layer set red --fade 0.1").middle(), RED);

    let swiped = after("swipe set --left red --right blue --position 0.25");
    assert_eq!([swiped.at(70, 100), swiped.at(90, 100)], [RED, BLUE]);
    daemon.ctl("swipe off");
    assert_eq!(after("layer set red --max-pixel 5").middle(), BLUE);
    daemon.look_down(RASTER.middle(), 200.0);
    assert_eq!(daemon.capture().middle(), RED);
    assert_eq!(after("layer remove red").middle(), BLUE);
}

for_each_method!(an_image_in_another_crs_lands_in_its_place_with_no_seam);
fn an_image_in_another_crs_lands_in_its_place_with_no_seam(dem: &str) {
    let sandbox = level_sandbox();
    // The meridian at 9.05 degrees east crosses the middle row at 503,807 m.
    let degrees = RasterGrid::degrees(900, 1200, DVec2::new(8.99, 46.99), 0.0001);
    degrees.write(&sandbox.path("part.tif"), None, |x, _| if x <= 600 { RED } else { BLUE });
    let daemon = start_looking_down(&sandbox, dem);
    let bare = daemon.capture().middle();
    daemon.ctl("layer add part part.tif");
    daemon.look_down(DVec2::new(503_807.0 + 3.8, RASTER.middle().y), 600.0);
    let close = daemon.capture();
    assert_eq!([close.at(156, 100), close.at(163, 100)].map(|pixel| colors_match(pixel, RED, 40)), [true, false]);
    daemon.look_down(RASTER.middle(), 5990.0);
    let whole = daemon.capture();
    assert!((0..200).all(|y| (0..115).all(|x| whole.at(x, y) == RED) && whole.at(300, y) == bare));
}

#[test]
fn alpha_grey_sixteen_bits_and_separate_bands_give_their_colours() {
    let sandbox = level_sandbox();
    let daemon = start_looking_down(&sandbox, DEM);
    let raster = RasterGrid::utm(12, 8, 1000.0);
    add_solid_layer(&daemon, "under", BLUE);
    raster.write(&sandbox.path("alpha.tif"), None, |_, _| [255u8, 0, 0, 128]);
    raster.write(&sandbox.path("grey.tif"), None, |_, _| [120u8]);
    raster.write(&sandbox.path("deep.tif"), None, |_, _| [1000u16, 2000, 3000]);
    raster.write(&sandbox.path("void.tif"), Some(0.0), |_, _| [0u8, 0, 0]);
    for (name, value) in [("r", 3000u16), ("g", 1000), ("b", 1000)] {
        raster.write(&sandbox.path(&format!("{name}.tif")), None, |_, _| [value]);
    }
    for (flags, expected) in [
        ("alpha.tif", [128, 0, 127]),
        ("grey.tif", [120; 3]),
        ("deep.tif --stretch 1000,3000", [0, 128, 255]),
        ("deep.tif --stretch 1000,3000 --bands 3,2,1", [255, 128, 0]),
        ("void.tif", BLUE),
        ("--rgb r.tif g.tif b.tif --stretch 1000,3000", RED),
    ] {
        daemon.ctl(&format!("layer add one {flags}"));
        assert!(colors_match(daemon.capture().middle(), expected, 3), "{flags}");
        daemon.ctl("layer remove one");
    }
}

#[test]
fn classes_never_blend_into_another_and_a_saved_ramp_needs_no_bake() {
    let sandbox = level_sandbox();
    RASTER.write(&sandbox.path("classes.tif"), None, |x, y| [if noise(x / 2, y / 2) < 0.5 { 1u8 } else { 3 }]);
    sandbox.write("ramp.txt", "INTERPOLATION:EXACT\n1,255,0,0,255,one\n2,0,255,0,255,two\n3,0,0,255,255,three\n");
    let daemon = start_looking_down(&sandbox, DEM);
    daemon.ctl("layer add classes classes.tif --ramp ramp.txt");
    for span_m in [5990.0, 60.0] {
        daemon.look_down(RASTER.middle(), span_m);
        let picture = daemon.capture();
        assert!(picture.pixels.iter().all(|pixel| pixel[1] == 0) && count_pixels(&picture, RED) > 100);
        assert!(span_m > 100.0 || count_pixels(&picture, RED) + count_pixels(&picture, BLUE) > 61_000);
    }
    let at = RASTER.at(10.0, 10.0);
    let before = daemon.wait();
    let expected = if noise(5, 5) < 0.5 { [json!(1.0), json!("one")] } else { [json!(3.0), json!("three")] };
    let probe = daemon.ctl(&format!("probe {},{}", at.x, at.y));
    assert_eq!([&probe["layers"][0]["value"], &probe["layers"][0]["label"]], expected.each_ref());

    sandbox.write("ramp.txt", "0 white\r\n9 white\r\n");
    assert_eq!(count_pixels(&daemon.capture(), WHITE), 64_000);
    sandbox.write("ramp.txt", "0 white\n9 wite\n");
    daemon.try_ctl("wait").assert_failed(1, &["ramp.txt:2", "wite"]);
    assert_eq!(count_pixels(&daemon.capture(), WHITE), 64_000);
    daemon.ctl("layer set classes --ramp grey --range 100,200");
    assert_eq!(count_pixels(&daemon.capture(), [0; 3]), 64_000);
    assert_eq!([&daemon.wait()["cache"], &daemon.wait()["layers"][0]["generation"]], [&before["cache"], &json!(1)]);
}

for_each_method!(vectors_are_styled_by_attribute_and_as_sharp_from_near_as_from_far);
fn vectors_are_styled_by_attribute_and_as_sharp_from_near_as_from_far(dem: &str) {
    let sandbox = level_sandbox();
    let feature = |kind: &str, geometry: &str, coordinates: Value| {
        let geometry = json!({"type": geometry, "coordinates": coordinates});
        json!({"type": "Feature", "properties": {"kind": kind}, "geometry": geometry})
    };
    let square = |half: f64| {
        [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0]]
            .map(|[x, y]| RASTER.at(200.0 + x * half, 300.0 + y * half))
    };
    let features = [
        feature("Road", "LineString", json!([RASTER.at(500.0, -900.0), RASTER.at(500.0, 900.0)])),
        feature("lake", "Polygon", json!([square(100.0), square(30.0)])),
        feature("town", "Point", json!(RASTER.at(800.0, 300.0))),
    ];
    let crs = json!({"type": "name", "properties": {"name": "EPSG:32632"}});
    sandbox.write("map.geojson", json!({"type": "FeatureCollection", "crs": crs, "features": features}).to_string());
    let daemon = start_looking_down(&sandbox, dem);
    add_solid_layer(&daemon, "paper", WHITE);
    daemon.try_ctl("layer add map map.geojson --attribute knid").assert_failed(1, &["map.geojson", "\"kind\""]);
    let styles = "--style road:color=red,width=6 --style lake:fill=blue --style town:fill=red,radius=8";
    daemon.ctl(&format!("layer add map map.geojson --attribute kind {styles}"));
    let far = daemon.capture();
    assert_eq!([far.at(160, 20), far.at(40, 100), far.at(60, 100), far.at(260, 100)], [RED, BLUE, WHITE, RED]);
    let lake = RASTER.at(120.0, 300.0);
    assert_eq!(daemon.ctl(&format!("probe {},{}", lake.x, lake.y))["layers"][1]["attributes"], json!({"kind": "lake"}));
    daemon.look_down(RASTER.middle(), 4.0);
    let close = daemon.capture();
    assert!(
        (3..=10).contains(&(count_pixels(&close, RED) / 200))
            && count_pixels(&close, RED) + count_pixels(&close, WHITE) > 63_000
    );
    let road_width_px = |picture: &Picture| count_pixels(&picture.crop([140, 20], [40, 1]), RED);
    assert!(road_width_px(&far).abs_diff(road_width_px(&close)) <= 3);

    daemon.ctl("legend on");
    assert!(daemon.capture().differing_pixels(&close, 8) > 3000);
}

#[test]
fn layers_from_the_heights_follow_the_slope() {
    let sandbox = Sandbox::default();
    // The ground rises to the east, one in ten.
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, _| x as f32 - 500.0);
    let daemon = start_looking_down(&sandbox, DEM);
    add_solid_layer(&daemon, "paper", WHITE);
    let with = |flags: &str| {
        daemon.ctl(&format!("layer add one --derive {flags}"));
        let found = (
            daemon.capture(),
            daemon.ctl(&format!("probe {},{}", RASTER.middle().x, RASTER.middle().y))["layers"][1]["value"].as_f64(),
        );
        daemon.ctl("layer remove one");
        found
    };
    for (flags, value, grey) in [
        ("slope --ramp grey --range 0,10", 5.7106, 146),
        ("aspect --ramp grey", 270.0, 191),
        ("elevation --ramp grey", 0.0, 128),
        ("ridges", 0.0, 255),
    ] {
        let (picture, probed) = with(flags);
        assert!(
            colors_match(picture.middle(), [grey; 3], 2) && (probed.unwrap() - value).abs() < 1e-3,
            "{flags}: {:?}, {probed:?}",
            picture.middle()
        );
    }
    let (flooded, depth) = with("water --level 30 --color blue");
    assert!(depth == Some(30.0) && flooded.at(166, 100)[0] < 50 && flooded.at(174, 100) == WHITE);
    let lines = with("contours --interval 100 --color red --width 3 --label none").0;
    assert_eq!([160, 177, 194].map(|x| colors_match(lines.at(x, 100), RED, 30)), [true, false, true]);
}

for_each_method!(a_shadow_crosses_tile_borders_and_is_as_long_as_the_sun_makes_it);
fn a_shadow_crosses_tile_borders_and_is_as_long_as_the_sun_makes_it(dem: &str) {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, _| if (100..140).contains(&x) { 500.0 } else { 0.0 });
    let daemon = start_looking_down(&sandbox, dem);
    add_solid_layer(&daemon, "paper", WHITE);
    // The wall's shadow ends 500 m / tan(5 degrees) = 5,715 m east of it, at column 711, two borders on.
    daemon.ctl("light set --shading hillshade --azimuth 270 --elevation 5");
    let lit = daemon.capture();
    daemon.ctl("light set --shadows on");
    let shaded = daemon.capture();
    let darker = |column: usize| {
        i32::from(lit.at((column - 21) / 3, 100)[0]) - i32::from(shaded.at((column - 21) / 3, 100)[0]) > 15
    };
    assert_eq!([200, 256, 400, 512, 660, 770].map(darker), [true, true, true, true, true, false]);
    daemon.ctl("light set --time 2026-06-21T00:00:00Z");
    let [red, _, blue] = daemon.capture().middle();
    assert!((80..105).contains(&red) && blue > red + 30, "by night the paper is in moonlight: {red}, {blue}");
}
