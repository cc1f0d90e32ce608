//! Layers whose files differ in their bands, their palettes or their grids.

use glam::DVec2;
use terrain_bake::{LayerContent, LayerSpec};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::layer_spec;
use terrain_tests::synthetic::raster::RasterGrid;

use super::baked::{Drape, has_note};
use super::draft::RasterDraft;

const GROUND: RasterGrid = RasterGrid::utm(128, 17, 10.0);
const RED: [i16; 3] = [200, 60, 40];
const GREEN: [i16; 3] = [0, 200, 0];
const BLACK: [i16; 3] = [0; 3];

/// Returns one of a row of tiles on the ground's grid.
fn tile(index: usize) -> RasterGrid {
    GROUND.window([16 * index, 0], [16, 17])
}

fn bake_tiles(sandbox: &Sandbox) -> Drape {
    Drape::bake(&layer_spec(&sandbox.path("tiles")), GROUND)
}

#[test]
fn each_file_keeps_its_bands_bit_depth_and_palette() {
    let sandbox = Sandbox::default();
    let path = |i: usize| sandbox.path(&format!("tiles/{i}.tif"));
    RasterDraft::uniform(tile(0), [150u8]).save(&path(0));
    RasterDraft::uniform(tile(1), [200u8, 60, 40]).save(&path(1));
    RasterDraft::uniform(tile(2), [200u8, 60, 40, 128]).colours("RGBA").save(&path(2));
    RasterDraft::uniform(tile(3), [40u8, 60, 200]).colours("BGR").save(&path(3));
    RasterDraft::uniform(tile(4), [200u16 * 257, 60 * 257, 40 * 257]).colours("RGB").save(&path(4));
    RasterDraft::uniform(tile(5), [1u8]).palette(&[GREEN, RED]).save(&path(5));
    RasterDraft::uniform(tile(6), [200u8, 60, 40]).nodata(200.0).save(&path(6));
    RasterDraft::uniform(tile(7), [150u8; 3]).nodata(150.0).save(&path(7));
    let drape = bake_tiles(&sandbox);
    let red = [200, 60, 40, 255];
    for (i, colour) in
        [[150, 150, 150, 255], red, [100, 30, 20, 128], red, red, red, red, [0; 4]].into_iter().enumerate()
    {
        drape.assert_colour(tile(i).middle(), colour);
    }
    assert!(has_note(drape.notes(), &["more than 8 bits", "65535"]));
}

#[test]
fn palettes_that_agree_stay_classes_and_those_that_do_not_keep_their_colours() {
    let bake = |palette: &[[i16; 3]], class: u8| {
        let sandbox = Sandbox::default();
        RasterDraft::uniform(tile(0), [1u8]).palette(&[BLACK, RED]).save(&sandbox.path("tiles/a.tif"));
        RasterDraft::uniform(tile(1), [class]).palette(palette).save(&sandbox.path("tiles/b.tif"));
        bake_tiles(&sandbox)
    };
    let LayerContent::Values { swatches, .. } = bake(&[BLACK, BLACK, GREEN], 2).baked.info.content else {
        panic!("they are not taken as classes")
    };
    let colours: Vec<_> = swatches.iter().map(|swatch| swatch.colour.unwrap()).collect();
    assert_eq!(colours, [[200, 60, 40, 255], [0, 200, 0, 255]]);

    for (colour, expected) in [(GREEN, [0, 200, 0, 255]), (BLACK, [0, 0, 0, 255])] {
        let drape = bake(&[BLACK, colour], 1);
        drape.assert_colour(tile(0).middle(), [200, 60, 40, 255]);
        drape.assert_colour(tile(1).middle(), expected);
    }
}

#[test]
fn each_file_of_values_keeps_its_scale_offset_and_unit() {
    let sandbox = Sandbox::default();
    RasterDraft::uniform(tile(0), [2.5f32]).save_with_unit("m", &sandbox.path("tiles/a.tif"));
    RasterDraft::uniform(tile(1), [6u8]).scale_and_offset(0.25, 1.0).save(&sandbox.path("tiles/b.tif"));
    RasterDraft::uniform(tile(2), [250i16]).save_with_unit("cm", &sandbox.path("tiles/c.tif"));
    let drape = bake_tiles(&sandbox);
    assert_eq!(drape.values((0..3).map(|i| tile(i).middle())), [Some(2.5); 3]);
    assert!(has_note(drape.notes(), &["c.tif", "converted"]));
}

/// Returns grids that abut or overlap the east edge of the first tile, and differ from its own.
fn neighbouring_grids() -> [RasterGrid; 4] {
    let first = tile(0);
    let coarse = RasterGrid { origin: first.at(15.5 + 1.15, 0.3), ..RasterGrid::utm(8, 8, 23.0) };
    let half_off = RasterGrid { origin: first.at(15.5, 0.5), ..first };
    let rotated =
        RasterGrid { steps: [DVec2::new(9.0, 1.0), DVec2::new(1.0, -9.0)], origin: first.at(13.0, 0.0), ..first };
    // The west edge of the ground is on the central meridian of its zone, at 46.9535 degrees north.
    let geographic = RasterGrid::degrees(16, 16, DVec2::new(9.0019, 46.9535), 0.0001);
    [coarse, half_off, rotated, geographic]
}

#[test]
fn pictures_on_different_grids_meet_without_a_slit() {
    for grid in neighbouring_grids() {
        let sandbox = Sandbox::default();
        RasterDraft::uniform(tile(0), [200u8, 60, 40]).save(&sandbox.path("tiles/a.tif"));
        RasterDraft::uniform(grid, [0u8, 200, 0]).save(&sandbox.path("tiles/b.tif"));
        let drape = bake_tiles(&sandbox);
        drape.assert_colour(GROUND.at(6.0, 8.0), [200, 60, 40, 255]);
        drape.assert_colour(GROUND.at(22.0, 8.0), [0, 200, 0, 255]);
        let across = drape.colours((10..44).map(|step| GROUND.at(f64::from(step) / 2.0, 8.0)));
        assert!(across.iter().all(|colour| colour[3] == 255), "{grid:?}: {across:?}");
        assert!(has_note(drape.notes(), &["2 grids", "32632"]), "{:?}", drape.notes());
    }
}

#[test]
fn values_on_different_grids_are_never_mixed() {
    for grid in neighbouring_grids().into_iter().filter(|grid| grid.epsg == GROUND.epsg) {
        let sandbox = Sandbox::default();
        let value = |x: usize, y: usize| (x * x + 300 * y) as f32 + 0.5;
        tile(0).write_heights(&sandbox.path("tiles/a.tif"), |_, _| -1.0);
        grid.write_heights(&sandbox.path("tiles/b.tif"), value);
        let drape = Drape::bake(&LayerSpec { has_ramp: true, ..layer_spec(&sandbox.path("tiles")) }, GROUND);
        let centres = (1..7).map(|i| grid.at(i as f64, i as f64));
        assert_eq!(drape.values(centres), Vec::from_iter((1..7).map(|i| Some(value(i, i)))), "{grid:?}");
        let across = drape.values((20..88).map(|step| GROUND.at(f64::from(step) / 4.0, 8.0)));
        assert!(across.iter().all(|value| value.is_some_and(|value| value == -1.0 || value.fract() == 0.5)));
    }
}
