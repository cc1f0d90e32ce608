//! Budgets for continuous meshes, and changes of the LOD method. The tests of `for_each_method!` cover the rest.

use glam::DVec3;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::depth_check::ReferenceSurface;

use crate::common::setup::mountain_sandbox;

const RASTER: RasterGrid = RasterGrid::utm(700, 600, 30.0);

/// Returns the eye and its target at a step of a level flight.
fn pose(step: u32) -> [DVec3; 2] {
    let at = RASTER.at(60.0 + 0.4 * f64::from(step), 540.0 - 0.4 * f64::from(step));
    [at.extend(2600.0), (at + 7000.0).extend(700.0)]
}

#[test]
fn a_continuous_mesh_uses_nine_tenths_of_a_triangle_budget_and_reports_its_error() {
    let sandbox = mountain_sandbox(RASTER);
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}method = 'continuous'"));
    let source = ReferenceSurface::new(RASTER, mountains);
    daemon.ctl("threshold set --geometry 0.2");
    for (step, budget) in [(0, 4000.0), (300, 4000.0), (300, 900.0), (100, 9000.0)] {
        let [from, at] = pose(step);
        daemon.look_at(from, at, 60.0);
        daemon.ctl(&format!("budget set --triangles {budget}"));
        let status = daemon.wait();
        let [triangles, stated] = ["triangles", "error_px"].map(|key| status["screens"][0][key].as_f64().unwrap());
        assert!((0.9 * budget..=budget).contains(&triangles), "{triangles} of {budget}");
        assert!(stated > 0.2 && source.measure(&daemon.capture(), from, at, 60.0).within(stated));
    }
}

#[test]
fn a_continuous_mesh_refines_at_rest_after_a_frame_rate_budget() {
    let sandbox = mountain_sandbox(RASTER);
    let daemon = Daemon::with_scene(&sandbox, &format!("budget.fps = 1000\n{DEM}method = 'continuous'"));
    let [from, at] = pose(0);
    daemon.ctl("camera orbit --degrees 20000 --duration 1000");
    daemon.wait_until("the flight is coarse", |status| status["screens"][0]["error_px"].as_f64() > Some(3.0));
    daemon.look_at(from, at, 60.0);
    assert!(ReferenceSurface::new(RASTER, mountains).measure(&daemon.capture(), from, at, 60.0).within(1.0));
}

#[test]
fn the_method_changes_while_it_runs_and_heights_stay_the_sources() {
    let sandbox = mountain_sandbox(RASTER);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    let first = daemon.capture();
    for method in ["Nested", "continuous", "tin"] {
        daemon.ctl(&format!("dataset set ground --method {method}"));
        daemon.wait();
        assert_eq!(daemon.height(RASTER.at(333.0, 257.0)), Some(mountains(333, 257).into()));
        assert_eq!(daemon.capture().differing_depths(&first) == 0, method == "tin");
    }
}
