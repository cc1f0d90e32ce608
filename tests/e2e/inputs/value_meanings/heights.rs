//! Depths, alpha and time steps in a dataset.

use gdal::Metadata;
use glam::DVec2;
use terrain_bake::{ElevationSpec, VoidFilling};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::elevation_spec;
use terrain_tests::synthetic::raster::RasterGrid;

use crate::inputs::mosaics::baked::{Ground, has_note};
use crate::inputs::mosaics::draft::RasterDraft;

const GRID: RasterGrid = RasterGrid::utm(9, 9, 10.0);

#[test]
fn depths_in_any_unit_lie_below_the_datum() {
    let sandbox = Sandbox::default();
    let forty = || RasterDraft::uniform(GRID, [40f32]);
    let with_attributes = |unit: &str| {
        forty().each_band(|_, band| {
            band.set_metadata_item("positive", "Down", "").and(band.set_metadata_item("units", unit, ""))
        })
    };
    forty().crs("EPSG:32632+5715").save(&sandbox.path("metres.tif"));
    forty().crs("EPSG:32632+6358").save(&sandbox.path("feet.tif"));
    forty().crs("EPSG:32632+5715").scale_and_offset(0.5, 10.0).save(&sandbox.path("scaled.tif"));
    with_attributes("m").save_as("netCDF", &[], &sandbox.path("metres.nc"));
    with_attributes("fathoms").save_as("netCDF", &[], &sandbox.path("fathoms.nc"));
    let depths =
        [("metres.tif", 40.0), ("feet.tif", 12.192), ("scaled.tif", 30.0), ("metres.nc", 40.0), ("fathoms.nc", 73.152)];
    for (name, depth_m) in depths {
        let ground = Ground::bake(&elevation_spec(&sandbox.path(name)));
        ground.assert_height(GRID.middle(), -depth_m);
        assert!(has_note(ground.notes(), &["depths"]), "{name}");
    }
}

#[test]
fn keys_win_over_a_depth_axis_and_never_turn_it_over_twice() {
    let sandbox = Sandbox::default();
    let forty = || RasterDraft::uniform(GRID, [40f32]);
    forty().crs("EPSG:32632+5715").save(&sandbox.path("depth.tif"));
    forty().save(&sandbox.path("plain.tif"));
    forty()
        .crs("EPSG:32632+5715")
        .each_band(|_, band| band.set_description("Elevation"))
        .save(&sandbox.path("bag.tif"));
    let cases = [
        ("depth.tif", None, Some(-1.0), -40.0),
        ("depth.tif", None, Some(1.0), 40.0),
        ("depth.tif", Some("EPSG:32632"), None, -40.0),
        ("depth.tif", Some("EPSG:32632+5714"), None, 40.0),
        ("depth.tif", Some("EPSG:32632+6358"), None, -12.192),
        ("plain.tif", Some("EPSG:32632+5715"), None, -40.0),
        ("plain.tif", Some("EPSG:32632+5715"), Some(-0.5), -20.0),
        ("plain.tif", Some("EPSG:32632+5715"), Some(0.5), -20.0),
        ("bag.tif", None, None, 40.0),
    ];
    for (name, crs, z_scale, height_m) in cases {
        let mut spec = ElevationSpec { z_scale, ..elevation_spec(&sandbox.path(name)) };
        spec.source.crs = crs.map(String::from);
        Ground::bake(&spec).assert_height(GRID.middle(), height_m);
    }
}

#[test]
fn an_alpha_band_of_any_type_marks_voids_unless_it_is_the_band_of_heights() {
    let sandbox = Sandbox::default();
    let pixel = |x: usize| if x < 5 { [100u8, 255] } else { [0, 0] };
    RasterDraft::new(GRID, |x, _| pixel(x).map(f32::from)).colours("-A").save(&sandbox.path("float.tif"));
    RasterDraft::new(GRID, |x, _| pixel(x).map(i16::from)).colours("-A").save(&sandbox.path("signed.tif"));
    RasterDraft::new(GRID, |x, _| pixel(x).map(u16::from)).colours("-A").nodata(7.0).save(&sandbox.path("tagged.tif"));
    for name in ["float.tif", "signed.tif", "tagged.tif"] {
        let spec = ElevationSpec { voids: VoidFilling::KeepOpen, ..elevation_spec(&sandbox.path(name)) };
        let ground = Ground::bake(&spec);
        assert_eq!([2.0, 7.0].map(|x| ground.height(GRID.at(x, 4.0))), [Some(100.0), None], "{name}");
        Ground::bake(&ElevationSpec { band: Some(2), ..spec }).assert_height(GRID.at(7.0, 4.0), 0.0);
    }
}

#[test]
fn signed_bytes_are_signed() {
    let sandbox = Sandbox::default();
    let path = sandbox.path("dem.tif");
    RasterDraft::uniform(GRID, [(-20i8).cast_unsigned()]).save_as("GTiff", &["PIXELTYPE=SIGNEDBYTE"], &path);
    Ground::bake(&elevation_spec(&path)).assert_height(GRID.middle(), -20.0);
}

#[test]
fn steps_of_bytes_are_no_colour_picture() {
    let sandbox = Sandbox::default();
    let grid = RasterGrid::degrees(9, 9, DVec2::new(9.0, 47.0), 0.01);
    RasterDraft::uniform(grid, [10u8, 20, 30]).save_along("time", &sandbox.path("dem.nc"));
    let spec = elevation_spec(&sandbox.path("dem.nc"));
    let ground = Ground::bake(&spec);
    ground.assert_height(grid.middle(), 10.0);
    assert!(has_note(ground.notes(), &["3 bands", "time", "band = 2"]), "{:?}", ground.notes());
    Ground::bake(&ElevationSpec { band: Some(3), ..spec }).assert_height(grid.middle(), 30.0);
}
