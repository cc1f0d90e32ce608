//! Nodata, alpha and time steps in a layer.

use glam::DVec2;
use terrain_bake::{LayerContent, LayerSpec};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::layer_spec;
use terrain_tests::synthetic::raster::{RasterGrid, noise};

use crate::inputs::mosaics::baked::{Drape, has_note};
use crate::inputs::mosaics::draft::RasterDraft;

const GRID: RasterGrid = RasterGrid::utm(48, 16, 10.0);
const CLEAR: [u8; 4] = [0; 4];

/// Returns the middle of one of three squares side by side.
fn square(index: u8) -> DVec2 {
    GRID.at(f64::from(16 * index + 8), 8.0)
}

#[test]
fn nodata_is_a_colour_with_a_value_for_each_band() {
    let sandbox = Sandbox::default();
    let picture = || RasterDraft::new(GRID, |x, _| [[255u8, 0, 255], [255; 3], [0; 3]][x / 16]).colours("RGB");
    let by_band = || picture().each_band(|index, band| band.set_no_data_value(Some([255.0, 0.0, 255.0][index])));
    by_band().save_as("PNG", &[], &sandbox.path("a.png"));
    by_band().save_as("HFA", &[], &sandbox.path("b.img"));
    picture().item("NODATA_VALUES", "255 0 255").save(&sandbox.path("c.tif"));
    for name in ["a.png", "b.img", "c.tif"] {
        let drape = Drape::bake(&layer_spec(&sandbox.path(name)), GRID);
        assert_eq!(drape.colours([0, 1, 2].map(square)), [CLEAR, [255; 4], [0, 0, 0, 255]], "{name}");
    }
    let red = Drape::bake(&LayerSpec { bands: vec![1], has_ramp: true, ..layer_spec(&sandbox.path("a.png")) }, GRID);
    assert_eq!(red.values([0, 1].map(square)), [None, Some(255.0)]);
}

#[test]
fn a_jpeg_loses_its_collar_and_keeps_its_dark_pixels() {
    let sandbox = Sandbox::default();
    let grid = RasterGrid::utm(300, 200, 10.0);
    let radius = |x: usize, y: usize| x.abs_diff(200) + y.abs_diff(100);
    let colour = |x, y| match radius(x, y) {
        0..20 => [6u8; 3],
        20..90 => [200, 160, 140],
        _ => [0; 3],
    };
    let picture = || RasterDraft::new(grid, colour).colours("RGB");
    let jpeg = ["COMPRESS=JPEG", "PHOTOMETRIC=YCBCR", "TILED=YES"];
    picture().nodata(0.0).save_as("GTiff", &jpeg, &sandbox.path("tagged.tif"));
    picture().save_as("JPEG", &["QUALITY=50"], &sandbox.path("plain.jpg"));
    let alphas = |spec: &LayerSpec, radii: std::ops::Range<usize>| {
        let pixels = (0..300 * 200).map(|i| [i % 300, i / 300]).filter(|&[x, y]| radii.contains(&radius(x, y)));
        let colours = Drape::bake(spec, grid).colours(pixels.map(|[x, y]| grid.at(x as f64, y as f64)));
        colours.into_iter().map(|colour| colour[3])
    };
    let tagged = layer_spec(&sandbox.path("tagged.tif"));
    let mut keyed = layer_spec(&sandbox.path("plain.jpg"));
    keyed.source.nodata = Some(0.0);
    for spec in [&tagged, &keyed] {
        assert_eq!(alphas(spec, 96..300).max(), Some(0));
        assert_eq!(alphas(spec, 0..82).min(), Some(255));
    }
    assert_eq!(alphas(&LayerSpec { nodata_tolerance: Some(0.0), ..tagged }, 96..300).max(), Some(255));
}

#[test]
fn a_lossless_file_has_a_tolerance_only_if_it_is_given_one() {
    let sandbox = Sandbox::default();
    RasterDraft::new(GRID, |x, _| [[0u8; 3], [8; 3], [8, 8, 40]][x / 16]).nodata(0.0).save(&sandbox.path("a.tif"));
    for (nodata_tolerance, expected) in [(None, [0, 255, 255]), (Some(10.0), [0, 0, 255])] {
        let drape = Drape::bake(&LayerSpec { nodata_tolerance, ..layer_spec(&sandbox.path("a.tif")) }, GRID);
        assert_eq!(Vec::from_iter(drape.colours([0, 1, 2].map(square)).iter().map(|colour| colour[3])), expected);
    }
}

#[test]
fn a_band_tagged_as_alpha_is_data_if_it_is_named_and_is_ignored_on_request() {
    let sandbox = Sandbox::default();
    for (name, alpha) in [("infrared.tif", 90), ("mask.tif", 255)] {
        let pixel = |x: usize, _| [200u8, 60, 40, if x < 16 { 0 } else { alpha }];
        RasterDraft::new(GRID, pixel).colours("RGBA").save(&sandbox.path(name));
    }
    let bake = |bands: &[usize], alpha| {
        Drape::bake(&LayerSpec { bands: bands.into(), alpha, ..layer_spec(&sandbox.path("infrared.tif")) }, GRID)
    };
    let is_noted = |drape: &Drape| has_note(drape.notes(), &["band 4", "mask", "alpha = false"]);
    for bands in [&[][..], &[1, 2, 3], &[1, 2, 3, 4]] {
        let as_tagged = bake(bands, None);
        as_tagged.assert_colour(square(0), CLEAR);
        let ignored = bake(bands, Some(false));
        ignored.assert_colour(square(0), [200, 60, 40, 255]);
        ignored.assert_colour(square(1), [200, 60, 40, 255]);
        assert!(is_noted(&as_tagged) && !is_noted(&ignored));
    }
    let false_colour = bake(&[1, 4, 2], None);
    false_colour.assert_colour(square(0), [200, 0, 60, 255]);
    false_colour.assert_colour(square(1), [200, 90, 60, 255]);
    bake(&[1, 4, 2], Some(true)).assert_colour(square(0), CLEAR);
    assert!(!is_noted(&false_colour) && !is_noted(&Drape::bake(&layer_spec(&sandbox.path("mask.tif")), GRID)));
}

#[test]
fn a_band_of_infrared_is_left_out_of_the_picture() {
    let sandbox = Sandbox::default();
    RasterDraft::uniform(GRID, [200u8, 60, 40, 0]).colours("RGB-").save(&sandbox.path("a.tif"));
    // GDAL knows this interpretation from version 3.10.
    let sidecar = "<PAMDataset><PAMRasterBand band='4'><ColorInterp>NIR</ColorInterp></PAMRasterBand></PAMDataset>";
    sandbox.write("a.tif.aux.xml", sidecar);
    Drape::bake(&layer_spec(&sandbox.path("a.tif")), GRID).assert_colour(square(0), [200, 60, 40, 255]);
}

#[test]
fn bands_along_a_time_or_level_axis_are_not_colours() {
    let sandbox = Sandbox::default();
    let grid = RasterGrid::degrees(9, 9, DVec2::new(9.0, 47.0), 0.01);
    let steps = || RasterDraft::uniform(grid, [1.5f32, 2.5, 3.5]);
    steps().save_along("time", &sandbox.path("time.nc"));
    steps().save_along("level", &sandbox.path("level.nc"));
    steps().save_as("GRIB", &["DATA_ENCODING=IEEE_FLOATING_POINT"], &sandbox.path("messages.grb2"));
    for name in ["time.nc", "level.nc", "messages.grb2"] {
        let spec = layer_spec(&sandbox.path(name));
        let first = Drape::bake(&spec, grid);
        assert_eq!(first.values([grid.middle()]), [Some(1.5)], "{name}");
        assert!(has_note(first.notes(), &["3 bands", "bands = [2]"]), "{:?}", first.notes());
        assert_eq!(Drape::bake(&LayerSpec { bands: vec![3], ..spec }, grid).values([grid.middle()]), [Some(3.5)]);
    }
    steps().save_along("band", &sandbox.path("bands.nc"));
    steps().save(&sandbox.path("plain.tif"));
    for name in ["bands.nc", "plain.tif"] {
        assert_eq!(Drape::bake(&layer_spec(&sandbox.path(name)), grid).baked.info.content, LayerContent::Image);
    }
}

#[test]
fn a_flood_with_dry_ground_of_zero_gets_a_note() {
    let sandbox = Sandbox::default();
    GRID.write_heights(&sandbox.path("flood.tif"), |x, y| if x < 16 { 0.1 + noise(x, y) } else { 0.0 });
    GRID.write_heights(&sandbox.path("rain.tif"), noise);
    let is_noted = |spec: &LayerSpec| has_note(Drape::bake(spec, GRID).notes(), &["nodata = 0"]);
    let mut flood = layer_spec(&sandbox.path("flood.tif"));
    assert!(is_noted(&flood) && !is_noted(&layer_spec(&sandbox.path("rain.tif"))));
    flood.source.nodata = Some(0.0);
    assert!(!is_noted(&flood));
}

#[test]
fn an_untagged_fill_value_is_transparent_unless_nodata_is_set() {
    let sandbox = Sandbox::default();
    GRID.write_heights(&sandbox.path("a.tif"), |x, y| if x < 16 { -9999.0 } else { noise(x, y) });
    let mut spec = layer_spec(&sandbox.path("a.tif"));
    let guessed = Drape::bake(&spec, GRID);
    assert!(guessed.values([square(0)]) == [None] && has_note(guessed.notes(), &["-9999"]));
    spec.source.nodata = Some(f64::NAN);
    assert_eq!(Drape::bake(&spec, GRID).values([square(0)]), [Some(-9999.0)]);
}
