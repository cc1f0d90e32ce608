//! Kinds of patch within one tree, and surveys that are set into a raster.

use glam::{DVec2, DVec3, Vec3Swizzles};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::survey::{METRIC, Tin, landxml, xyz};
use terrain_tests::verify::depth_check::ReferenceSurface;

use crate::DEM;
use crate::library::survey_formats::assert_drawn;

const RASTER: RasterGrid = RasterGrid::utm(770, 300, 30.0);

/// Mountains, then even waves, then terraces that run from north to south.
fn three_lands(x: usize, y: usize) -> f32 {
    match x {
        ..256 => mountains(x, y),
        256..=512 => 900.0 + 600.0 * (x as f32 / 9.0).sin() * (y as f32 / 9.0).sin(),
        _ => 200.0 * (x * x / 19_000 % 3) as f32,
    }
}

#[test]
fn each_kind_of_patch_holds_the_bound_and_the_bake_mixes_them() {
    let (sandbox, source) = (Sandbox::default(), ReferenceSurface::new(RASTER, three_lands));
    RASTER.write_heights(&sandbox.path("dem.tif"), three_lands);
    for (told, made) in [("grid", [0, 1, 0]), ("Non-Regular", [0, 0, 1]), ("tin", [1, 0, 0]), ("auto", [1, 1, 1])] {
        let scene = format!("{DEM}patches = '{told}'");
        sandbox.write("scene.toml", &scene);
        let report = sandbox.run("terraind", "bake --config scene.toml --json").json();
        assert_eq!(
            ["tin", "grid", "non_regular"].map(|kind| report["patches"][kind].as_u64().unwrap().min(1)),
            made,
            "{report}"
        );
        let daemon = Daemon::with_scene(&sandbox, &scene);
        for (column, over) in [(200.0, 1900.0), (500.0, 2500.0), (400.0, 14_000.0)] {
            let (from, at) = (RASTER.at(column, 280.0).extend(over), RASTER.at(column + 60.0, 150.0).extend(500.0));
            daemon.look_at(from, at, 70.0);
            let errors = source.measure(&daemon.capture(), from, at, 70.0);
            assert!(errors.within(1.0), "{told} from {from}: {errors:?}");
        }
    }
}

fn slope(at: DVec2) -> f64 {
    400.0 + (at - RASTER.origin).dot(DVec2::new(0.05, 0.025))
}

#[test]
fn details_are_exact_from_close_by_leave_no_gap_and_follow_their_files() {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| slope(RASTER.at(x as f64, y as f64)) as f32);
    let pit = |at: DVec2, radius: f64, depth: f64| Tin::cone("Pit", at.extend(slope(at) - depth), radius, 7, slope);
    // One lies where four tiles meet, and one within a single cell.
    let pits = [pit(RASTER.at(256.3, 255.8), 200.0, 70.0), pit(RASTER.at(100.5, 100.5), 2.0, 1.5)];
    sandbox.write("cuts/pits.xml", landxml(METRIC, &pits));
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}detail = 'cuts'"));
    let is_on = |at: DVec2| ((at - RASTER.middle()).abs().cmple(RASTER.at(769.0, 0.0) - RASTER.middle())).all();
    let surface = |at: DVec2| is_on(at).then(|| pits.iter().find_map(|pit| pit.height(at)).unwrap_or(slope(at)));
    for (pit, aways) in pits.iter().zip([[3.0, 250.0, 3000.0], [0.3, 4.0, 60.0]]) {
        for point in &pit.points {
            assert!((daemon.height(point.xy()).unwrap() - point.z).abs() < 1e-3, "{point}");
        }
        for away in aways {
            assert_drawn(&daemon, [pit.points[7] + DVec3::new(0.1, -0.3, 1.0) * away, pit.points[7]], surface);
        }
    }

    // Its rim is well above the grid.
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
