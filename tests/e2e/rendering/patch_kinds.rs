//! TIN patches and regular and non-regular grid patches within one tile tree.

use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::depth_check::ReferenceSurface;

const RASTER: RasterGrid = RasterGrid::utm(770, 300, 30.0);

/// Returns, from west to east, mountains, even waves, and terraces that run from north to south.
fn three_landforms(x: usize, y: usize) -> f32 {
    match x {
        ..256 => mountains(x, y),
        256..=512 => 900.0 + 600.0 * (x as f32 / 9.0).sin() * (y as f32 / 9.0).sin(),
        _ => 200.0 * (x * x / 19_000 % 3) as f32,
    }
}

#[test]
fn each_kind_of_patch_holds_the_bound_and_the_bake_mixes_them() {
    let sandbox = Sandbox::default();
    let source = ReferenceSurface::new(RASTER, three_landforms);
    RASTER.write_heights(&sandbox.path("dem.tif"), three_landforms);
    for (setting, kinds_made) in
        [("grid", [0, 1, 0]), ("Non-Regular", [0, 0, 1]), ("tin", [1, 0, 0]), ("auto", [1, 1, 1])]
    {
        let scene = format!("{DEM}patches = '{setting}'");
        sandbox.write("scene.toml", &scene);
        let report = sandbox.run("terraind", "bake --config scene.toml --json").json();
        assert_eq!(
            ["tin", "grid", "non_regular"].map(|kind| report["patches"][kind].as_u64().unwrap().min(1)),
            kinds_made,
            "{report}"
        );
        let daemon = Daemon::with_scene(&sandbox, &scene);
        for (column, over) in [(200.0, 1900.0), (500.0, 2500.0), (400.0, 14_000.0)] {
            let from = RASTER.at(column, 280.0).extend(over);
            let at = RASTER.at(column + 60.0, 150.0).extend(500.0);
            daemon.look_at(from, at, 70.0);
            let errors = source.measure(&daemon.capture(), from, at, 70.0);
            assert!(errors.within(1.0), "{setting} from {from}: {errors:?}");
        }
    }
}
