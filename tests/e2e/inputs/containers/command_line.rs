//! Which of the files on the command line make the dataset, and which are layers.

use glam::DVec2;
use serde_json::json;
use terrain_bake::find_height_tiles;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::elevation_spec;
use terrain_tests::synthetic::raster::RasterGrid;

use super::array_files::write_bed_and_surface;

const FIRST: RasterGrid = RasterGrid::utm(41, 41, 30.0);

/// Returns the grid of a tile that shares its outermost samples with its neighbours.
fn tile(column: usize, row: usize) -> RasterGrid {
    FIRST.window([40 * column, 40 * row], FIRST.size)
}

#[test]
fn only_heights_beside_the_other_tiles_join_the_first() {
    let sandbox = Sandbox::default();
    let write_heights = |name: &str, grid: RasterGrid| grid.write_heights(&sandbox.path(name), |_, _| 100.0);
    write_heights("first.tif", FIRST);
    write_heights("east.tif", tile(1, 0));
    write_heights("apart.tif", tile(5, 5));
    write_heights("next_zone.tif", RasterGrid { epsg: 32633, origin: DVec2::new(48_000.0, 5_217_000.0), ..FIRST });
    write_heights("other_crs_with_collar.tif", RasterGrid { epsg: 25832, origin: FIRST.at(-33.0, 0.0), ..FIRST });
    write_heights("flood.tif", FIRST);
    write_heights("flood_in_degrees.tif", RasterGrid::degrees(20, 20, DVec2::new(9.002, 46.951), 0.0003));
    write_heights("pond.tif", FIRST.window([20, 20], [1, 1]));
    write_heights("flood_on_east.tif", tile(1, 0));
    write_heights("half_over.tif", FIRST.window([0, 25], FIRST.size));
    write_heights("coarse.tif", RasterGrid { origin: tile(9, 9).origin, ..RasterGrid::utm(41, 41, 1000.0) });
    tile(2, 0).write(&sandbox.path("integers.tif"), None, |_, _| [100i16]);
    tile(3, 0).write(&sandbox.path("classes.tif"), None, |_, _| [3u8]);
    tile(4, 0).write(&sandbox.path("photo.tif"), None, |_, _| [900u16; 3]);
    sandbox.write("roads.geojson", r#"{"type": "FeatureCollection", "features": []}"#);

    let tiles = ["east.tif", "apart.tif", "next_zone.tif", "other_crs_with_collar.tif", "integers.tif"];
    let over = ["flood.tif", "flood_in_degrees.tif", "pond.tif", "flood_on_east.tif", "half_over.tif"];
    let unlike = ["coarse.tif", "classes.tif", "photo.tif", "roads.geojson", "missing.tif"];
    let names = [&tiles[..], &over, &unlike].concat();
    let paths: Vec<_> = names.iter().map(|name| sandbox.path(name)).collect();
    let are_tiles = find_height_tiles(&elevation_spec(&sandbox.path("first.tif")), &paths);
    let joined: Vec<&str> =
        names.into_iter().zip(are_tiles).filter_map(|(name, is_tile)| is_tile.then_some(name)).collect();
    assert_eq!(joined, tiles);
}

#[test]
fn tiles_that_a_shell_has_expanded_are_one_dataset_under_their_layers() {
    let sandbox = Sandbox::default();
    for (name, height_m) in [("N46E007.hgt", 700i16), ("N46E008.hgt", 800)] {
        sandbox.write(name, height_m.to_be_bytes().repeat(1201 * 1201));
    }
    RasterGrid::degrees(20, 20, DVec2::new(8.2, 46.8), 0.001)
        .write_heights(&sandbox.path("flood.tif"), |x, _| x as f32);
    let text = sandbox.run("terraind", "init N46E007.hgt flood.tif N46E008.hgt -o -").success();
    let (dataset, layer) = text.split_once("[[layer]]").unwrap();
    assert!(dataset.contains("N46E008.hgt") && layer.contains("flood.tif") && !layer.contains(".hgt"), "{text}");
}

#[test]
fn the_daemon_shows_the_tiles_on_its_command_line() {
    let sandbox = Sandbox::default();
    FIRST.write_heights(&sandbox.path("a.tif"), |_, _| 100.0);
    tile(1, 0).write_heights(&sandbox.path("b.tif"), |_, _| 200.0);
    let daemon = Daemon::start(&sandbox, "a.tif b.tif --headless --size 64x64");
    assert_eq!(daemon.wait()["layers"], serde_json::json!([]));
    assert_eq!(daemon.height(tile(1, 0).middle()), Some(200.0));
}

#[test]
fn flags_give_the_variable_and_the_size_of_a_raw_heightmap() {
    let sandbox = Sandbox::default();
    write_bed_and_surface(&sandbox.path("two.nc"), 300.0);
    let text = sandbox.run("terraind", "init two.nc NETCDF:two.nc:surface --variable bed -o -").success();
    assert!(text.contains("variable = \"bed\"") && text.contains("[[layer]]"), "{text}");
    sandbox.write("wide.r16", [1, 2].repeat(12));
    let text = sandbox.run("terraind", "init wide.r16 --raw-size 4x3 --spacing 2 -o -").success();
    assert!(text.contains("size = [4, 3]"), "{text}");

    sandbox.write("scene.toml", format!("{text}\n[[layer]]\nname = 'mask'\nsource = 'wide.r16'\nsize = [6, 2]\n"));
    assert_eq!(sandbox.run("terraind", "check --config scene.toml --json").json()["layers"][0]["size"], json!([6, 2]));
}
