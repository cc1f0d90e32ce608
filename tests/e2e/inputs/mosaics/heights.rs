//! Datasets whose files differ in what their values mean, or in their grids.

use gdal::spatial_ref::{CoordTransform, SpatialRef};
use glam::DVec2;
use terrain::tile::TileKey;
use terrain_bake::{ElevationSpec, ReadExtent, VoidFilling, describe_heights};
use terrain_tests::harness::daemon::{Daemon, number};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::elevation_spec;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};

use super::baked::{Ground, has_note};
use super::draft::RasterDraft;

fn bake_tiles(sandbox: &Sandbox) -> Ground {
    Ground::bake(&ElevationSpec { voids: VoidFilling::KeepOpen, ..elevation_spec(&sandbox.path("tiles")) })
}

fn samples(grid: RasterGrid) -> impl Iterator<Item = [usize; 2]> {
    (0..grid.size[1]).flat_map(move |y| (0..grid.size[0]).map(move |x| [x, y]))
}

/// Returns a point's coordinates in another UTM zone.
fn in_zone(point: DVec2, [from, to]: [u32; 2]) -> DVec2 {
    let [from, to] = [from, to].map(|code| SpatialRef::from_epsg(code).unwrap());
    let mut x = [point.x];
    let mut y = [point.y];
    CoordTransform::new(&from, &to).unwrap().transform_coords(&mut x, &mut y, &mut []).unwrap();
    DVec2::new(x[0], y[0])
}

#[test]
fn each_file_keeps_its_unit_vertical_crs_scale_offset_and_nodata() {
    let sandbox = Sandbox::default();
    let tile = |i: usize| RasterGrid::utm(9, 9, 10.0).window([9 * i, 0], [9, 9]);
    let path = |i: usize| sandbox.path(&format!("tiles/{i}.tif"));
    RasterDraft::uniform(tile(0), [1000f32]).crs("EPSG:32632+8228").save(&path(0));
    RasterDraft::uniform(tile(1), [304.8f32]).crs("EPSG:32632+5773").save(&path(1));
    RasterDraft::uniform(tile(2), [30480u16]).save_with_unit("cm", &path(2));
    RasterDraft::uniform(tile(3), [48i16]).scale_and_offset(0.1, 300.0).nodata(1000.0).save(&path(3));
    RasterDraft::uniform(tile(4), [-304.8f32]).crs("EPSG:32632+5715").save(&path(4));
    RasterDraft::new(tile(5), |x, _| [if x < 6 { 304.8f32 } else { 48.0 }]).nodata(48.0).save(&path(5));
    let ground = bake_tiles(&sandbox);
    for column in 0..50 {
        ground.assert_height(tile(0).at(f64::from(column) + 0.5, 4.0), 304.8);
    }
    assert_eq!(ground.height(tile(5).at(7.0, 4.0)), None);
    assert!(has_note(ground.notes(), &["0.tif", "0.3048"]) && has_note(ground.notes(), &["vertical datums"]));
    assert!(has_note(ground.notes(), &["3.tif and 1 more", "no unit"]), "{:?}", ground.notes());
    assert_eq!(ground.baked.tree.tolerance_m, 0.0);
}

#[test]
fn a_common_refinement_keeps_every_sample_and_leaves_no_slit() {
    let south = RasterGrid::degrees(30, 20, DVec2::new(8.0, 50.0), 1.0 / 30.0);
    let wide_steps = [DVec2::X / 20.0, south.steps[1]];
    let north = RasterGrid { size: [20, 20], origin: south.at(0.0, -20.0), steps: wide_steps, ..south };
    let fine = RasterGrid::utm(20, 20, 10.0);
    let coarse = RasterGrid { origin: fine.at(20.5, 0.5), ..RasterGrid::utm(10, 10, 20.0) };
    let half_off = RasterGrid { origin: fine.at(20.0, 0.5), ..fine };
    let south_up = RasterGrid { origin: fine.at(20.0, 19.0), steps: [DVec2::X * 10.0, DVec2::Y * 10.0], ..fine };
    let other_datum = RasterGrid { origin: fine.at(20.0, 0.0), epsg: 25832, ..fine };
    let pairs =
        [[south, north], [fine, coarse], [coarse, fine], [fine, half_off], [fine, south_up], [fine, other_datum]];
    for grids in pairs {
        let sandbox = Sandbox::default();
        let height = |x, y| 100.0 * noise(x, y);
        for (grid, name) in grids.iter().zip(["tiles/a.tif", "tiles/b.tif"]) {
            grid.write_heights(&sandbox.path(name), height);
        }
        let ground = bake_tiles(&sandbox);
        for grid in grids {
            for [x, y] in samples(grid) {
                assert_eq!(ground.height(grid.at(x as f64, y as f64)), Some(height(x, y).into()), "{grid:?} {x} {y}");
            }
        }
        for step in 0..=200 {
            let point = grids[0].middle().lerp(grids[1].middle(), f64::from(step) / 200.0);
            assert!(ground.height(point).is_some(), "{grids:?} have a slit at {point}");
        }
        assert_eq!(ground.baked.tree.tolerance_m, 0.0);
        assert!(has_note(ground.notes(), &["2 grids"]) && !has_note(ground.notes(), &["resampl"]));
    }
}

#[test]
fn four_files_that_abut_on_unrelated_grids_make_one_plane() {
    let sandbox = Sandbox::default();
    let corner = DVec2::new(500_000.0, 5_200_000.0);
    let plane = |point: DVec2| 500.0 + (point - corner).dot(DVec2::new(0.3, -0.2));
    for (i, cell_m) in [10.0, 7.3, 11.7, 25.1].into_iter().enumerate() {
        let side = DVec2::new([-1.0, 0.0][i % 2], [1.0, 0.0][i / 2]) * 12.0 * cell_m;
        let origin = corner + side + DVec2::new(0.5, -0.5) * cell_m;
        let grid = RasterGrid { origin, ..RasterGrid::utm(12, 12, cell_m) };
        grid.write_heights(&sandbox.path(&format!("tiles/{i}.tif")), |x, y| plane(grid.at(x as f64, y as f64)) as f32);
    }
    let ground = bake_tiles(&sandbox);
    for [x, y] in samples(RasterGrid::utm(50, 50, 1.0)) {
        let point = corner + DVec2::new(x as f64, y as f64) * 2.9 - 70.0;
        ground.assert_height(point, plane(point));
    }
    assert_eq!(ground.height(corner + DVec2::new(200.0, 200.0)), None);
    assert!(ground.baked.tree.tolerance_m < 0.01);
}

#[test]
fn two_utm_zones_are_joined_in_that_of_the_first_name_with_a_measured_error() {
    let sandbox = Sandbox::default();
    let west = RasterGrid { origin: DVec2::new(723_500.0, 5_200_000.0), ..RasterGrid::utm(150, 20, 30.0) };
    let origin = in_zone(west.at(149.0, 0.0), [32632, 32633]);
    let east = RasterGrid { origin, epsg: 32633, ..RasterGrid::utm(20, 20, 30.0) };
    west.write_heights(&sandbox.path("a.tif"), mountains);
    east.write_heights(&sandbox.path("b.tif"), mountains);
    let mut spec = elevation_spec(&sandbox.path("b.tif"));
    spec.source.paths.push(sandbox.path("a.tif"));
    let ground = Ground::bake(&spec);

    assert!(ground.baked.info.grid.crs.name.contains("32632"));
    assert!(has_note(ground.notes(), &["b.tif", "resampled"]) && has_note(ground.notes(), &["error bound"]));
    for [x, y] in samples(west) {
        assert_eq!(ground.height(west.at(x as f64, y as f64)), Some(mountains(x, y).into()));
    }
    let bound_m = f64::from(ground.baked.tree.tolerance_m);
    let mut max_error_m = 0f64;
    for [x, y] in samples(east).filter(|&[x, _]| x > 1) {
        let height = ground.height(in_zone(east.at(x as f64, y as f64), [32633, 32632])).unwrap();
        max_error_m = max_error_m.max((height - f64::from(mountains(x, y))).abs());
    }
    assert!(max_error_m > 0.1 && max_error_m <= bound_m, "{max_error_m} m, stated {bound_m} m");
    let leaf_error_m = |x| ground.baked.tree.nodes[&TileKey { level: 0, x, y: 0 }].grid_deviation.vertical_m;
    assert_eq!([leaf_error_m(0), leaf_error_m(1)], [0.0, bound_m as f32]);
    for step in 0..100 {
        assert!(ground.height(west.at(145.0 + f64::from(step) / 10.0, 12.0)).is_some());
    }
}

#[test]
fn a_later_file_covers_an_earlier_one_whatever_their_grids() {
    let sandbox = Sandbox::default();
    let fine = RasterGrid::utm(30, 30, 10.0);
    let coarse = RasterGrid { origin: fine.at(5.0, 5.0), ..RasterGrid::utm(11, 11, 20.0) };
    fine.write_heights(&sandbox.path("tiles/a.tif"), |_, _| 1.0);
    coarse.write_heights(&sandbox.path("tiles/b.tif"), |x, y| if (x, y) == (2, 2) { f32::NAN } else { 2.0 });
    fine.window([14, 14], [4, 4]).write_heights(&sandbox.path("tiles/c.tif"), |_, _| 3.0);
    let ground = bake_tiles(&sandbox);
    for (sample, height) in [(2.0, 1.0), (6.0, 2.0), (9.0, 1.0), (15.0, 3.0), (22.0, 2.0)] {
        ground.assert_height(fine.at(sample, sample), height);
    }
}

#[test]
fn files_of_different_grids_are_joined_across_the_antimeridian() {
    let sandbox = Sandbox::default();
    let west = RasterGrid::degrees(10, 20, DVec2::new(179.9, 52.0), 0.01);
    west.write_heights(&sandbox.path("tiles/a.tif"), |_, _| 7.0);
    RasterGrid::degrees(7, 7, DVec2::new(-180.0, 52.0), 0.015).write_heights(&sandbox.path("tiles/b.tif"), |_, _| 7.0);
    let ground = bake_tiles(&sandbox);
    assert_eq!(ground.baked.info.description.size, Some([39, 39]));
    for step in 0..38 {
        ground.assert_height(west.at(f64::from(step) / 2.0, 4.0), 7.0);
    }
}

#[test]
fn a_tiny_file_of_tiny_cells_does_not_make_a_huge_grid() {
    let sandbox = Sandbox::default();
    let region = RasterGrid::utm(40, 40, 1000.0);
    region.write_heights(&sandbox.path("tiles/a.tif"), mountains);
    RasterGrid { origin: region.middle(), ..RasterGrid::utm(40, 40, 0.1) }
        .write_heights(&sandbox.path("tiles/b.tif"), mountains);
    let info = describe_heights(&elevation_spec(&sandbox.path("tiles")), ReadExtent::Preview).unwrap();
    assert!(info.grid.shape.sample_count() <= 1 << 28);
    assert!(has_note(&info.description.notes, &["b.tif", "coarser", "table of its own"]));
}

#[test]
fn the_stated_pixel_error_includes_that_of_resampling() {
    let sandbox = Sandbox::default();
    let first = RasterGrid::utm(300, 12, 30.0);
    let second = RasterGrid { origin: first.at(300.37, 0.37), size: [12, 12], ..first };
    first.write_heights(&sandbox.path("tiles/a.tif"), |_, _| 0.0);
    second.write_heights(&sandbox.path("tiles/b.tif"), |x, y| if (x, y) == (6, 6) { 100.0 } else { 0.0 });
    let daemon = Daemon::with_scene(&sandbox, "[[dataset]]\nname = 'ground'\nelevation = 'tiles'\n");
    let peak = second.at(6.0, 6.0);
    let lost_m = 100.0 - daemon.height(peak).unwrap();
    assert!(lost_m > 5.0 && lost_m < 40.0, "{lost_m}");
    let error_px_looking_at = |point: DVec2| {
        daemon.look_at((point - DVec2::Y * 300.0).extend(100.0), point.extend(50.0), 45.0);
        number(&daemon.wait(), "/screens/0/error_px")
    };
    let pixels_per_m = 100.0 / (300.0 * 22.5f64.to_radians().tan());
    assert!(error_px_looking_at(peak) >= 0.9 * lost_m * pixels_per_m);
    assert!(error_px_looking_at(first.at(30.0, 6.0)) <= 1.0);
}
