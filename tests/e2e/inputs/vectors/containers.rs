//! Vector files in folders, geodatabases and zip archives.

use std::fs;

use terrain_bake::{LayerSource, LayerSpec};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::layer_spec;

use super::support::{BakedVectors, MIDDLE, Row, SQUARE, utm_grid, write_vectors, zip_of};

/// Makes a sandbox whose folder `town` has the shapefiles `lakes` and `parks`.
fn town() -> Sandbox {
    let sandbox = Sandbox::without_validation();
    for kind in ["lake", "park"] {
        write_vectors(&sandbox.path(&format!("town/{kind}s.shp")), Some(32632), &[Row { wkt: SQUARE, kind }]);
    }
    sandbox
}

/// Returns the files of a folder as the entries of a zip, under the names that `rename` gives.
fn entries(sandbox: &Sandbox, folder: &str, rename: impl Fn(&str) -> String) -> Vec<(String, Vec<u8>)> {
    let files = fs::read_dir(sandbox.path(folder)).unwrap().map(Result::unwrap);
    files.map(|file| (rename(file.file_name().to_str().unwrap()), fs::read(file.path()).unwrap())).collect()
}

fn kinds_in(spec: &LayerSpec) -> Vec<String> {
    let baked = BakedVectors::of(spec, &utm_grid()).unwrap_or_else(|error| panic!("{error}"));
    assert!(baked.covers(MIDDLE), "{:?}", spec.source.paths);
    let mut kinds: Vec<String> = baked.values("kind").into_iter().map(String::from).collect();
    kinds.sort();
    kinds
}

#[test]
fn shapefiles_open_from_a_folder_and_from_any_depth_of_a_zip() {
    let sandbox = town();
    let mut deep = entries(&sandbox, "town", |name| format!("export/2024/town/{name}"));
    deep.push(("__MACOSX/export/2024/town/._parks.shp".into(), b"\0\x05\x16\x07".into()));
    deep.push(("export/metadata.json".into(), b"{\"licence\": 1}".into()));
    sandbox.write("deep.zip", zip_of(deep));
    sandbox.write("UPPER.ZIP", zip_of(entries(&sandbox, "town", |name| format!("TOWN/{}", name.to_uppercase()))));
    sandbox.write("nested.zip", zip_of([("parts/deep.zip".into(), sandbox.read("deep.zip"))]));
    sandbox.write("downloads/deep.zip", sandbox.read("deep.zip"));
    for name in ["town", "deep.zip", "UPPER.ZIP", "nested.zip", "downloads"] {
        let spec = layer_spec(&sandbox.path(name));
        assert_eq!(kinds_in(&spec), ["lake", "park"], "{name}");
        assert_eq!(kinds_in(&LayerSpec { table: Some("parks".into()), ..spec.clone() }), ["park"], "{name}");
        let error = LayerSource::open(&LayerSpec { table: Some("roads".into()), ..spec }).err().unwrap().to_string();
        assert!(error.to_lowercase().contains("\"lakes\""), "{error}");
    }
}

#[test]
fn a_preview_picture_does_not_make_a_folder_or_a_zip_an_image() {
    let sandbox = town();
    let mut picture = png::Encoder::new(fs::File::create(sandbox.path("town/preview.png")).unwrap(), 2, 2);
    picture.set_color(png::ColorType::Rgb);
    picture.write_header().unwrap().write_image_data(&[9; 12]).unwrap();
    sandbox.write("town.zip", zip_of(entries(&sandbox, "town", |name| format!("town/{name}"))));
    for name in ["town", "town.zip"] {
        assert_eq!(kinds_in(&layer_spec(&sandbox.path(name))), ["lake", "park"], "{name}");
    }
}

#[test]
fn a_geodatabase_opens_as_it_is_in_a_folder_and_in_a_zip() {
    let sandbox = Sandbox::without_validation();
    write_vectors(&sandbox.path("maps/city.gdb"), Some(32632), &[Row { wkt: SQUARE, kind: "park" }]);
    sandbox.write("city.zip", zip_of(entries(&sandbox, "maps/city.gdb", |name| format!("data/CITY.GDB/{name}"))));
    for name in ["maps/city.gdb", "maps", "city.zip"] {
        assert_eq!(kinds_in(&layer_spec(&sandbox.path(name))), ["park"], "{name}");
    }
}

#[test]
fn a_folder_may_have_more_files_than_stay_open() {
    let sandbox = Sandbox::without_validation();
    for index in 0..12 {
        sandbox.write(&format!("huts/{index}.csv"), "kind,x,y\nhut,501000,5201000");
    }
    assert_eq!(kinds_in(&layer_spec(&sandbox.path("huts"))), ["hut"; 12]);
}

#[test]
fn a_damaged_member_is_an_error_and_not_a_gap() {
    let sandbox = town();
    let error_of = |name: &str| LayerSource::open(&layer_spec(&sandbox.path(name))).err().unwrap().to_string();
    sandbox.write("town/ortho.tif", "II*\0 cut off");
    assert!(error_of("town").contains("ortho.tif"));
    fs::remove_file(sandbox.path("town/ortho.tif")).unwrap();
    sandbox.write("town/parks.shp", &sandbox.read("town/parks.shp")[..20]);
    sandbox.write("town.zip", zip_of(entries(&sandbox, "town", |name| format!("town/{name}"))));
    assert!(error_of("town").contains("parks.shp"));
    assert!(error_of("town.zip").contains("town.zip/town/parks.shp"));
}
