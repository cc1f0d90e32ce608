//! Off-axis screens, stereo, warps, fisheyes, head tracking and edge blending.
//!
//! Most of these tests look down on a red mark on flat ground, and check that it lands where the geometry puts it.

use std::net::UdpSocket;

use glam::{DVec2, DVec3};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::picture::Picture;

const RASTER: RasterGrid = RasterGrid::utm(513, 513, 20.0);
/// The mark's position in the room, where a metre stands for a kilometre.
const MARK: DVec3 = DVec3::new(0.9, 0.4, -3.0);
const SIZE: DVec2 = DVec2::new(320.0, 200.0);
/// The corners of a screen that faces the viewer.
const AHEAD: [DVec3; 3] = [DVec3::new(-0.8, -0.5, -1.0), DVec3::new(0.8, -0.5, -1.0), DVec3::new(-0.8, 0.5, -1.0)];

/// Starts a daemon that looks down on grey ground with the mark on it.
fn start<'a>(sandbox: &'a Sandbox, tables: &str) -> Daemon<'a> {
    RASTER.write_heights(&sandbox.path("dem.tif"), |_, _| 0.0);
    RASTER.write(&sandbox.path("mark.tif"), None, |x, y| {
        let off = RASTER.at(x as f64, y as f64).distance(RASTER.middle() + MARK.truncate() * 1000.0);
        [128 + (127.0 * (-(off / 90.0).powi(2)).exp()) as u8, 128, 128]
    });
    sandbox.write("scene.toml", format!("{UNSHADED}{DEM}[[layer]]\nname = 'mark'\nsource = 'mark.tif'\n{tables}"));
    let daemon = Daemon::start(sandbox, "--config scene.toml --headless");
    daemon.look_down(RASTER.middle(), 6000.0);
    daemon
}

const SCREEN: &str = "[[screen]]\nname = 'main'\nsize = [320, 200]\n";

fn set_corners(daemon: &Daemon, corners: [DVec3; 3]) {
    daemon.ctl(&format!(
        "screen set main --corners {}",
        corners.map(|at| format!("{},{},{}", at.x, at.y, at.z)).join(" ")
    ));
}

/// Returns the pixel at which the line from an eye to the mark meets a screen with these corners.
fn projected_mark([origin, right, up]: [DVec3; 3], eye: DVec3) -> DVec2 {
    let across = right - origin;
    let upward = up - origin;
    let normal = across.cross(upward);
    let met = eye + (MARK - eye) * (origin - eye).dot(normal) / (MARK - eye).dot(normal) - origin;
    DVec2::new(met.dot(across) / across.length_squared(), 1.0 - met.dot(upward) / upward.length_squared()) * SIZE
}

/// Returns the centroid of the mark's red in a picture.
fn find_mark(picture: &Picture) -> DVec2 {
    let weighted = picture.pixels.iter().enumerate().map(|(i, [red, _, blue])| {
        let at = DVec2::new((i % picture.width) as f64, (i / picture.width) as f64) + 0.5;
        at.extend(1.0) * f64::from(red.saturating_sub(*blue).saturating_sub(20))
    });
    let sum: DVec3 = weighted.sum();
    sum.truncate() / sum.z
}

#[track_caller]
fn assert_mark_at(picture: &Picture, expected: DVec2) {
    let found = find_mark(picture);
    assert!(found.distance(expected) < 0.5, "{found} for {expected}");
}

#[test]
fn the_mark_is_in_place_on_an_angled_screen_for_each_eye_and_stereo_packing() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, SCREEN);
    let angled = [DVec3::new(-0.2, -0.5, -1.6), DVec3::new(1.08, -0.5, -0.64), DVec3::new(-0.2, 0.5, -1.6)];
    set_corners(&daemon, angled);
    daemon.ctl("viewer set --eye-separation 0.2");
    let [_, left, right] = [("centre", 0.0), ("left", -0.1), ("right", 0.1)].map(|(eye, x)| {
        daemon.ctl(&format!("screen set main --eye {eye}"));
        let picture = daemon.capture_color("");
        assert_mark_at(&picture, projected_mark(angled, DVec3::X * x));
        picture
    });
    daemon.ctl("screen set main --eye centre --stereo side-by-side");
    for (eye, x) in [(&left, 0), (&right, 160)] {
        assert_mark_at(&daemon.capture_color("").crop([x, 0], [160, 200]), find_mark(eye) * DVec2::new(0.5, 1.0));
    }
    daemon.ctl("screen set main --stereo top-bottom");
    for (eye, y) in [(&left, 0), (&right, 100)] {
        assert_mark_at(&daemon.capture_color("").crop([0, y], [320, 100]), find_mark(eye) * DVec2::new(1.0, 0.5));
    }
    daemon.ctl("screen set main --stereo interlaced");
    let interlaced = daemon.capture_color("");
    for y in 0..200 {
        assert_eq!(
            interlaced.crop([0, y], [320, 1]).differing_pixels(&[&left, &right][y % 2].crop([0, y], [320, 1]), 4),
            0
        );
    }
    daemon.ctl("screen set main --stereo anaglyph");
    let anaglyph = daemon.capture_color("");
    let [for_left, for_right] =
        [&left, &right].map(|eye| anaglyph.at(find_mark(eye).x as usize, find_mark(eye).y as usize)[0]);
    assert!(for_left > for_right + 20, "{for_left} {for_right}");
}

#[test]
fn the_mark_is_in_place_through_a_warp_in_a_fisheye_and_in_a_panorama() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, SCREEN);
    set_corners(&daemon, AHEAD);
    // Both warp files show the picture's right half, mirrored, on the whole screen.
    sandbox.write("mirror.data", "2\n2 2\n-1.6 -1 1 0 1\n1.6 -1 0.5 0 1\n-1.6 1 1 1 1\n1.6 1 0.5 1 1\n");
    let nodes = [1.0f32, 0.0, 0.0, 0.5, 0.0, 0.0, 1.0, 1.0, 0.0, 0.5, 1.0, 0.0].map(f32::to_le_bytes);
    sandbox.write("mirror.pfm", [b"PF\n2 2\n-1.0\n", nodes.as_flattened()].concat());
    let plain = projected_mark(AHEAD, DVec3::ZERO);
    for file in ["mirror.data", "mirror.pfm"] {
        daemon.ctl(&format!("screen set main --warp {file}"));
        assert_mark_at(&daemon.capture_color(""), DVec2::new(2.0 * (SIZE.x - plain.x), plain.y));
    }
    for fov in [60.0, 180.0] {
        daemon.ctl(&format!("screen set main --unset warp,corners --projection fisheye --fov {fov} --size 400x400"));
        let radius = MARK.angle_between(DVec3::NEG_Z).to_degrees() / fov * 400.0;
        assert_mark_at(&daemon.capture_color(""), DVec2::new(MARK.x, -MARK.y).normalize() * radius + 200.0);
    }
    let degrees = DVec2::new(MARK.x.atan2(MARK.y), (-MARK.z).atan2(MARK.truncate().length())).map(f64::to_degrees);
    assert_mark_at(&daemon.capture_color("--panorama --size 720x360"), degrees * 2.0 + DVec2::new(360.0, 180.0));
}

#[test]
fn the_mark_is_in_place_for_a_tracked_head() {
    let sandbox = Sandbox::default();
    let address = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let daemon = start(&sandbox, &format!("{SCREEN}[viewer]\nopentrack = '{address}'\n"));
    set_corners(&daemon, AHEAD);
    daemon.ctl_with_input("viewer track", "0 0 0\n0.3 -0.1 0.2\n");
    assert_mark_at(&daemon.capture_color(""), projected_mark(AHEAD, DVec3::new(0.3, -0.1, 0.2)));
    let tracker = UdpSocket::bind("127.0.0.1:0").unwrap();
    let packet = [-20.0, 10.0, 5.0, 0.0, 0.0, 0.0].map(f64::to_le_bytes);
    poll_until("the picture follows opentrack", || {
        tracker.send_to(packet.as_flattened(), address).unwrap();
        find_mark(&daemon.capture_color("")).distance(projected_mark(AHEAD, DVec3::new(-0.2, 0.1, 0.05))) < 0.5
    });
}

#[test]
fn two_blended_projectors_add_up_to_even_light() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, "[wall]\ncolumns = 2\nsize = [200, 100]\noverlap = [60, 0]\n");
    for (gamma, black) in [(2.2, 0.0), (1.8, 0.01)] {
        daemon.ctl(&format!("wall set --gamma {gamma} --black-level {black}"));
        let [left, right] = ["r1c1", "r1c2"].map(|name| daemon.capture_color(&format!("--screen {name}")));
        let light =
            |picture: &Picture, x| black + (1.0 - black) * (f64::from(picture.at(x, 90)[1]) / 255.0).powf(gamma);
        let alone = light(&left, 20);
        assert!(alone > 0.15 && light(&left, 199) < alone / 10.0);
        for x in 0..60 {
            let both = light(&left, 140 + x) + light(&right, x);
            assert!((both / alone - 1.0).abs() < 0.02, "{x}: {both} for {alone}");
        }
    }
}

#[test]
fn a_blend_mask_scales_the_light() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, SCREEN);
    let mut mask =
        png::Encoder::new(std::fs::File::create(sandbox.path("mask.png")).unwrap(), 1, 4).write_header().unwrap();
    mask.write_image_data(&[255, 255, 51, 51]).unwrap();
    mask.finish().unwrap();
    daemon.ctl("screen set main --blend-mask mask.png");
    let picture = daemon.capture_color("");
    let [full, dimmed] = [10, 190].map(|y| (f64::from(picture.at(160, y)[1]) / 255.0).powf(2.2));
    assert!((dimmed / full - 0.2).abs() < 0.01, "{dimmed} of {full}");
}
