//! Ambient occlusion, a dataset's edge and interpolated values.

use glam::{DVec2, DVec3};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, noise};
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::picture::{Picture, assert_identical, colors_match};

/// It has three tiles along each side, and the last is a part of one.
const RASTER: RasterGrid = RasterGrid::utm(600, 600, 30.0);
/// Shows the layers' own colours, with no backdrop, whose deserts have the colours of a side.
const PLAIN: &str = "scene.haze = 0\nscene.backdrop = false\nlight.shading = 'none'\n";
const GREEN: [u8; 3] = [0, 255, 0];
const GREEN_LAYER: &str = "[[layer]]\nname = 'green'\nsource = 'green.tif'\n";

fn hills(x: usize, y: usize) -> f32 {
    900.0 + 150.0 * (x as f32 / 37.0).sin() * (y as f32 / 29.0).cos() + 8.0 * noise(x, y)
}

/// Returns the hills within a disc, and voids round it.
fn round_hills(x: usize, y: usize) -> f32 {
    if (x as f32 - 300.0).hypot(y as f32 - 300.0) < 280.0 { hills(x, y) } else { f32::NAN }
}

/// Makes a sandbox with these heights, and an image that is green on all of them.
fn green_sandbox(heights: fn(usize, usize) -> f32) -> Sandbox {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), heights);
    RasterGrid::utm(20, 20, 3000.0).write(&sandbox.path("green.tif"), None, |_, _| GREEN);
    sandbox
}

/// Tells the earth colours of a side from the green ground, and from the bluish sky and floor.
fn is_side([red, green, blue]: [u8; 3]) -> bool {
    red > green && green > blue
}

fn side_pixels(picture: &Picture) -> usize {
    picture.pixels.iter().filter(|&&pixel| is_side(pixel)).count()
}

/// Counts the pixels of the background that have some of the block above them and below them.
fn cracks(picture: &Picture) -> usize {
    let cracks_in_column = |x: usize| {
        let is_block = |y: &usize| picture.at(x, *y) == GREEN || is_side(picture.at(x, *y));
        let rows: Vec<usize> = (0..picture.height).filter(is_block).collect();
        rows.windows(2).map(|pair| pair[1] - pair[0] - 1).sum::<usize>()
    };
    (0..picture.width).map(cracks_in_column).sum()
}

fn look_from_outside(daemon: &Daemon, offset: DVec3) {
    let middle = RASTER.middle().extend(700.0);
    daemon.look_at(middle + offset, middle, 45.0);
}

#[test]
fn a_shallow_valley_is_darkened_alike_in_all_tiles_and_at_all_levels() {
    let sandbox = Sandbox::default();
    // The valley is 6 m deep, and its level floor runs along a border between tiles.
    let valley = |_, y: usize| 100.0 + ((y as f32 - 256.0).abs() - 6.0).clamp(0.0, 6.0);
    RasterGrid::utm(1100, 1100, 30.0).write_heights(&sandbox.path("dem.tif"), valley);
    let daemon = Daemon::with_scene(&sandbox, &format!("scene.haze = 0\n{DEM}"));
    let green_of = |picture: &Picture, x: usize, y: usize| i32::from(picture.at(x, y)[1]);

    let mut floors = Vec::new();
    for span_m in [3000.0, 12_000.0] {
        daemon.look_down(RASTER.at(512.0, 256.0), span_m);
        let picture = daemon.capture_color("");
        floors.extend((80..240).map(|x| green_of(&picture, x, 100)));
    }
    let [darkest, lightest] = [floors.iter().min(), floors.iter().max()].map(|green| *green.unwrap());
    assert!(lightest - darkest <= 3, "the floor ranges from {darkest} to {lightest}");

    let occluded = daemon.capture_color("");
    daemon.ctl("light set --ambient-occlusion 0");
    let plain = daemon.capture_color("");
    assert!(lightest + 6 <= green_of(&plain, 160, 100), "the floor is {lightest} and {:?}", plain.middle());
    assert!(colors_match(occluded.at(160, 195), plain.at(160, 195), 1), "the plain keeps its colour");

    daemon.ctl("light set --shading none");
    let unshaded = daemon.capture();
    daemon.ctl("light set --ambient-occlusion 2");
    assert_identical(&daemon.capture(), &unshaded);
    daemon.try_ctl("light set --ambient-occlusion -1").assert_failed(1, &["ambient_occlusion"]);
}

#[test]
fn the_sides_close_a_ragged_block_for_each_method_and_leave_the_depths_alone() {
    let sandbox = green_sandbox(round_hills);
    for method in ["tin", "nested", "continuous"] {
        let daemon = Daemon::with_scene(&sandbox, &format!("{PLAIN}{DEM}method = '{method}'\n{GREEN_LAYER}"));
        for offset in [DVec3::new(-20_000.0, -30_000.0, 20_000.0), DVec3::new(12_000.0, 6500.0, 2500.0)] {
            look_from_outside(&daemon, offset);
            let picture = daemon.capture_color("");
            assert!(side_pixels(&picture) > 100, "{method} from {offset}");
            assert_eq!(cracks(&picture), 0, "{method} from {offset}");
        }
        if method == "tin" {
            let block = daemon.capture();
            daemon.ctl("scene set --edge none");
            let sheet = daemon.capture();
            assert_eq!(side_pixels(&sheet), 0);
            assert_eq!(block.differing_depths(&sheet), 0);
        }
    }
}

#[test]
fn a_side_has_a_level_base_and_shows_while_its_ground_is_out_of_view() {
    let sandbox = green_sandbox(hills);
    let daemon = Daemon::with_scene(&sandbox, &format!("{PLAIN}{DEM}{GREEN_LAYER}"));
    look_from_outside(&daemon, DVec3::new(0.0, -16_000.0, 2000.0));
    let picture = daemon.capture_color("");
    let lowest_row = |x: usize| (0..picture.height).rfind(|&y| is_side(picture.at(x, y)));
    assert!(lowest_row(0).is_some_and(|row| row < picture.height - 1));
    assert!((0..picture.width).all(|x| lowest_row(x) == lowest_row(0)));
    assert_eq!(cracks(&picture), 0);

    let on_side = RASTER.at(256.0, 599.0).extend(600.0);
    daemon.look_at(on_side - DVec3::Y * 100.0, on_side, 30.0);
    let picture = daemon.capture_color("");
    assert_eq!(side_pixels(&picture), picture.pixels.len());

    // From under the base, the inner faces stand all round the ground's underside.
    daemon.look_at(RASTER.middle().extend(-12_000.0), RASTER.middle().extend(0.0) + DVec3::Y, 90.0);
    let picture = daemon.capture_color("");
    assert!(picture.middle() == GREEN && side_pixels(&picture) > 300);
}

#[test]
fn there_is_no_side_where_datasets_meet_or_on_a_whole_globe() {
    let sandbox = green_sandbox(hills);
    RASTER.window([600, 0], [300, 600]).write_heights(&sandbox.path("east.tif"), |x, y| hills(x + 600, y) - 100.0);
    RASTER.window([520, 280], [40, 40]).write_heights(&sandbox.path("inset.tif"), |_, _| 1200.0);
    let others = ["east", "inset"].map(|name| format!("[[dataset]]\nname = '{name}'\nelevation = '{name}.tif'\n"));
    let daemon = Daemon::with_scene(&sandbox, &format!("{PLAIN}{DEM}{}{GREEN_LAYER}", others.concat()));
    daemon.look_at(RASTER.at(720.0, 360.0).extend(4000.0), RASTER.at(580.0, 300.0).extend(900.0), 40.0);
    assert_eq!(side_pixels(&daemon.capture_color("")), 0);
    drop(daemon);

    let earth = RasterGrid::degrees(180, 90, DVec2::new(-179.0, 89.0), 2.0);
    earth.write_heights(&sandbox.path("dem.tif"), hills);
    let daemon = Daemon::with_scene(&sandbox, &format!("{PLAIN}{DEM}"));
    daemon.look_at(DVec3::new(170.0, 70.0, 3e6), DVec3::new(180.0, 80.0, 0.0), 60.0);
    let block = daemon.capture();
    for edge in ["none", "fade"] {
        daemon.ctl(&format!("scene set --edge {edge}"));
        assert_identical(&daemon.capture(), &block);
    }
}

#[test]
fn the_ground_fades_into_the_background_toward_its_outline() {
    let sandbox = green_sandbox(round_hills);
    let daemon = Daemon::with_scene(&sandbox, &format!("scene.edge = 'none'\n{PLAIN}{DEM}{GREEN_LAYER}"));
    daemon.look_down(RASTER.middle(), 22_000.0);
    let sheet = daemon.capture();
    daemon.ctl("scene set --edge fade");
    let faded = daemon.capture();
    assert_eq!(faded.differing_depths(&sheet), 0);
    assert_eq!(faded.middle(), GREEN);

    let first_ground = (0..160).find(|&x| sheet.at(x, 100) == GREEN).unwrap();
    assert!(colors_match(faded.at(first_ground, 100), sheet.at(first_ground - 1, 100), 3));
    let greens: Vec<i32> = (first_ground..160).map(|x| faded.at(x, 100)[1].into()).collect();
    assert!(greens.windows(2).all(|pair| (-2..30).contains(&(pair[1] - pair[0]))), "{greens:?}");
}

#[test]
fn measurements_are_interpolated_up_to_a_smooth_outline_and_classes_stay_sharp() {
    let sandbox = green_sandbox(|_, _| 0.0);
    // The values rise by 20 a pixel near a border between tiles, and end along a diagonal.
    let coarse = RasterGrid { origin: RASTER.at(-2.0, -2.0), ..RasterGrid::utm(151, 151, 120.0) };
    let value = |x: usize, y: usize| if x + y < 135 { (x as f32 - 58.0) * 20.0 + 0.5 } else { f32::NAN };
    coarse.write_heights(&sandbox.path("values.tif"), value);
    sandbox.write("ramp.txt", "0 black\n255 red\n");
    let layer = "[[layer]]\nname = 'values'\nsource = 'values.tif'\nramp = 'ramp.txt'\n";
    let daemon = Daemon::with_scene(&sandbox, &format!("{PLAIN}{DEM}{GREEN_LAYER}{layer}"));

    // A pixel of the layer spans 40 of the screen.
    daemon.look_down(coarse.at(64.0, 60.0), 600.0);
    let picture = daemon.capture_color("");
    for x in 0..picture.width {
        let expected = 120.5 + (x as f32 - 159.5) / 2.0;
        assert!((f32::from(picture.at(x, 100)[0]) - expected).abs() <= 1.5, "column {x} is {:?}", picture.at(x, 100));
    }
    let between = coarse.at(64.3, 60.0);
    assert_eq!(daemon.ctl(&format!("probe {},{}", between.x, between.y))["layers"][1]["value"], 120.5);

    daemon.look_down(coarse.at(64.0, 70.5), 600.0);
    let picture = daemon.capture_color("");
    for y in 0..picture.height {
        let outline = (0..picture.width).find(|&x| picture.at(x, y)[1] > 127).unwrap();
        // Square pixels would stray 20 columns from the diagonal.
        assert!((outline + y).abs_diff(259) <= 4, "in row {y} the outline is at {outline}");
        let blurred = (0..picture.width).filter(|&x| (10..245).contains(&picture.at(x, y)[1])).count();
        assert!(blurred <= 3, "row {y} has {blurred} pixels of outline");
    }

    daemon.ctl("layer set values --classes true");
    daemon.look_down(coarse.at(64.0, 60.0), 600.0);
    let picture = daemon.capture_color("");
    assert!((143..177).all(|x| picture.at(x, 100) == picture.middle()));
    assert_eq!(picture.at(183, 100)[0] - picture.middle()[0], 20);
}
