//! Decorations and the legend stack, and keep their shapes in stereo, through warps, on domes and in posters.

use glam::DVec2;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::verify::picture::Picture;

use super::support::{Extent, MAGENTA, RASTER, assert_near, start};

const RED: [u8; 3] = [255, 0, 0];
/// The layer is too faint to be seen, but its legend is a red bar. The logo lies under that.
const TABLES: &str = "[legend]\nscreen = 'main'\n\
    [[layer]]\nname = 'tint'\nderive = 'elevation'\nramp = 'red.txt'\nopacity = 0.001\n\
    [[decoration]]\nkind = 'image'\nfile = 'logo.svg'\ncorner = 'bottom-left'\n";
const LOGO_SIZE: DVec2 = DVec2::new(60.0, 30.0);
const BAR_SIZE: DVec2 = DVec2::new(153.0, 12.0);

fn start_with_legend(sandbox: &Sandbox) -> Daemon<'_> {
    sandbox.write("red.txt", "0 255 0 0\n1000 255 0 0\n");
    start(sandbox, TABLES)
}

#[track_caller]
fn assert_sizes(picture: &Picture, scale: DVec2) {
    assert_near(Extent::of_colour(picture, MAGENTA).size, LOGO_SIZE * scale, 1.0);
    assert_near(Extent::of_colour(picture, RED).size, BAR_SIZE * scale, 1.0);
}

#[test]
fn the_legend_stacks_on_a_logo_and_both_keep_their_shapes_on_any_screen() {
    let sandbox = Sandbox::default();
    let daemon = start_with_legend(&sandbox);
    let plain = daemon.capture_color("");
    assert_sizes(&plain, DVec2::ONE);
    let logo = Extent::of_colour(&plain, MAGENTA);
    assert!(Extent::of_colour(&plain, RED).bottom_right().y < logo.top_left.y);
    let frame = daemon.wait()["frame"].clone();
    daemon.ctl("decoration set image --opacity 1");
    assert_eq!(daemon.wait()["frame"], frame, "an unchanged picture was drawn again");

    for (packing, eye_size, second_eye) in
        [("side-by-side", [240, 300], [240, 0]), ("top-bottom", [480, 150], [0, 150])]
    {
        daemon.ctl(&format!("screen set main --stereo {packing}"));
        let pair = daemon.capture_color("");
        for corner in [[0, 0], second_eye] {
            assert_sizes(
                &pair.crop(corner, eye_size),
                DVec2::new(eye_size[0] as f64 / 480.0, eye_size[1] as f64 / 300.0),
            );
        }
    }

    daemon.ctl("batch 'screen set main --unset stereo' 'scene set --pixel-scale 2'");
    assert_sizes(&daemon.capture_color(""), DVec2::splat(2.0));
    daemon.try_ctl("scene set --pixel-scale 0").assert_failed(1, &["pixel_scale", "0.25 to 16"]);

    // The warp stretches the middle half of the picture's width over the screen.
    sandbox.write("crop.data", "2\n2 2\n-1.6 -1 0.25 0 1\n1.6 -1 0.75 0 1\n-1.6 1 0.25 1 1\n1.6 1 0.75 1 1\n");
    daemon.ctl("batch 'screen set main --warp crop.data' 'scene set --pixel-scale 1'");
    assert_sizes(&daemon.capture_color(""), DVec2::new(2.0, 1.0));

    // On a dome that looks up, the logo's longer side runs round the zenith.
    daemon.ctl("screen set main --unset warp --projection fisheye --tilt 0 --size 600x600");
    daemon.ctl("decoration set image --corner top-right");
    let dome = daemon.capture_color("");
    let indices = (0..dome.pixels.len()).filter(|&index| dome.pixels[index] == MAGENTA);
    let radii: Vec<f64> =
        indices.map(|i| DVec2::new((i % 600) as f64 - 299.5, (i / 600) as f64 - 299.5).length()).collect();
    let radial_px = radii.iter().copied().fold(0.0, f64::max) - radii.iter().copied().fold(f64::MAX, f64::min);
    assert!((radial_px - LOGO_SIZE.y).abs() < 2.0, "{radial_px}");
    assert!(Extent::of_colour(&dome, MAGENTA).centroid.cmpgt(DVec2::splat(300.0)).all());
}

#[test]
fn a_poster_keeps_sizes_in_pixels_unless_it_is_asked_to_look_like_the_screen() {
    let sandbox = Sandbox::default();
    let daemon = start_with_legend(&sandbox);
    daemon.ctl("decoration set image --corner top");
    let middle = RASTER.middle();
    let road = format!("LINESTRING({0} {1}, {0} {2})", middle.x, middle.y - 500.0, middle.y + 500.0);
    sandbox.write("road.csv", format!("WKT,name\n\"{road}\",road\n"));
    // The road is hidden where a pixel covers less than 3 m, and one of the screen's covers 10.
    daemon.ctl("layer add road road.csv --crs EPSG:32632 --color blue --width 4 --min-pixel 3");
    let road_width_px = |picture: &Picture| {
        let row = picture.crop([picture.width / 2 - 20, picture.height / 2], [40, 1]);
        row.pixels.iter().filter(|pixel| pixel[2] > 128).count()
    };
    assert_eq!(road_width_px(&daemon.capture_color("")), 4);
    let in_pixels = daemon.capture_color("--size 720x450");
    assert_near(Extent::of_colour(&in_pixels, MAGENTA).size, LOGO_SIZE, 1.0);
    assert!(!in_pixels.pixels.contains(&RED));

    // The poster has two parts, which meet in the middle of the logo and of the road.
    let poster = daemon.capture_color("--size 2100x1200 --scale-sizes");
    assert_sizes(&poster, DVec2::splat(4.0));
    assert_eq!(road_width_px(&poster), 16);
    let logo = Extent::of_colour(&poster, MAGENTA);
    assert_near(logo.top_left, DVec2::new(930.0, 56.0), 0.0);
    assert!(poster.crop(logo.top_left.into(), logo.size.into()).pixels.iter().all(|&pixel| pixel == MAGENTA));
}
