//! A survey is drawn with its own triangles, as a dataset or embedded in a raster.

use glam::{DVec2, DVec3, Vec3Swizzles};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::synthetic::survey::{METRIC, Tin, landxml, xyz};

const RASTER: RasterGrid = RasterGrid::utm(770, 300, 30.0);

fn slope(at: DVec2) -> f64 {
    400.0 + (at - RASTER.origin).dot(DVec2::new(0.05, 0.025))
}

#[test]
fn details_are_exact_from_close_by_leave_no_gap_and_follow_their_files() {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| slope(RASTER.at(x as f64, y as f64)) as f32);
    let pit = |at: DVec2, radius: f64, depth: f64| Tin::cone("Pit", at.extend(slope(at) - depth), radius, 7, slope);
    // One pit lies where four tiles meet, and one within a single cell.
    let pits = [pit(RASTER.at(256.3, 255.8), 200.0, 70.0), pit(RASTER.at(100.5, 100.5), 2.0, 1.5)];
    sandbox.write("cuts/pits.xml", landxml(METRIC, &pits));
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}detail = 'cuts'"));
    let is_on_raster = |at: DVec2| ((at - RASTER.middle()).abs().cmple(RASTER.at(769.0, 0.0) - RASTER.middle())).all();
    let surface = |at: DVec2| is_on_raster(at).then(|| pits.iter().find_map(|pit| pit.height(at)).unwrap_or(slope(at)));
    for (pit, distances) in pits.iter().zip([[3.0, 250.0, 3000.0], [0.3, 4.0, 60.0]]) {
        for point in &pit.points {
            assert!((daemon.height(point.xy()).unwrap() - point.z).abs() < 1e-3, "{point}");
        }
        for distance_m in distances {
            assert_drawn(&daemon, [pit.points[7] + DVec3::new(0.1, -0.3, 1.0) * distance_m, pit.points[7]], surface);
        }
    }

    // This heap's rim is well above the grid.
    let heap = Tin::cone("", RASTER.at(600.0, 150.0).extend(1500.0), 100.0, 12, |_| 1400.0);
    sandbox.write("cuts/heap.xyz", xyz(heap.points.clone()));
    let status = daemon.wait_until("it is baked again", |status| status["datasets"][0]["generation"] == 2);
    assert!(
        status["datasets"][0]["tiles_rebaked"].as_u64().unwrap() * 2 < status["datasets"][0]["tiles"].as_u64().unwrap()
    );
    assert_eq!(daemon.height(RASTER.at(600.0, 150.0)), Some(1500.0));
    for turn in [0.0, 2.0, 4.0] {
        daemon.look_at(
            heap.points[12] + (DVec2::from_angle(turn) * 300.0).extend(300.0),
            heap.points[12] - 200.0 * DVec3::Z,
            40.0,
        );
        assert_eq!(daemon.capture().empty_pixels(), 0);
    }
}

/// Asserts that each drawn point is within the threshold of a surface, and that no ray passes deeper under it.
#[track_caller]
fn assert_drawn(daemon: &Daemon, [from, at]: [DVec3; 2], height: impl Fn(DVec2) -> Option<f64>) {
    daemon.look_at(from, at, 90.0);
    let picture = daemon.capture();
    let forward = (at - from).normalize();
    let right = forward.cross(DVec3::Z).normalize();
    let mut hits = 0;
    let is_near = |point: DVec3, pixel_m: f64| is_within_a_pixel(point, pixel_m, &height);
    for (i, &depth) in picture.depth.iter().enumerate() {
        let x = (i % 320) as f64 - 159.5;
        let y = (i / 320) as f64 - 99.5;
        let ray = forward + (right * x - right.cross(forward) * y) / 100.0;
        let depth = f64::from(depth);
        assert!(depth.is_nan() || is_near(from + ray * depth, depth / 100.0), "pixel {i} is off, from {from}");
        hits += usize::from(depth.is_finite());
        let mut was_above = false;
        for depth_m in (1..40).map(|step| depth.min(3.0 * from.distance(at)) * f64::from(step) / 40.0) {
            let point = from + ray * depth_m;
            let over = height(point.xy()).map(|z| point.z - z);
            let is_under = over.is_some_and(|over| over < 0.0);
            assert!(!(was_above && is_under) || is_near(point, depth_m / 100.0), "pixel {i} misses, from {from}");
            was_above = over.is_some() && (was_above || !is_under);
        }
    }
    assert!(hits > 30, "hardly any of it shows from {from}");
}

#[test]
fn a_tin_is_drawn_within_the_threshold_from_near_and_far_and_follows_its_file() {
    let sandbox = Sandbox::default();
    let mut tin = Tin::cone("Hill", DVec3::new(7000.0, 3000.0, 180.0), 400.0, 9, |at| 40.0 + (at.x * 0.9).sin() * 30.0);
    sandbox.write("hill.xml", landxml(METRIC, &[tin.clone()]));
    let daemon = Daemon::with_scene(&sandbox, "[[dataset]]\nname = 'hill'\nelevation = 'hill.xml'");
    for distance_m in [0.5, 20.0, 500.0, 4000.0] {
        assert_drawn(&daemon, [tin.points[9] + DVec3::new(0.3, -0.8, 1.0) * distance_m, tin.points[9]], |at| {
            tin.height(at)
        });
    }
    tin.points[9].z = 77.0;
    sandbox.write("hill.xml", landxml(METRIC, &[tin.clone()]));
    daemon.wait_until("it is baked again", |status| status["datasets"][0]["generation"] == 2);
    assert_eq!(daemon.height(tin.points[9].xy()), Some(77.0));
}

/// Searches rings around a point for a point of the surface that is within a pixel, and the rasterizer's error, of it.
fn is_within_a_pixel(point: DVec3, pixel_m: f64, height: impl Fn(DVec2) -> Option<f64>) -> bool {
    [0.0, 0.1, 0.3, 0.6, 0.9].into_iter().any(|radius_px| {
        (0..12).any(|direction| {
            let offset = DVec2::from_angle(f64::from(direction) * std::f64::consts::TAU / 12.0) * radius_px * pixel_m;
            height(point.xy() + offset).is_some_and(|z| ((z - point.z) / pixel_m).hypot(radius_px) <= 1.05)
        })
    })
}
