//! Layers with no features or with none on a dataset, and how notes reach the user.

use serde_json::Value;
use terrain_bake::{LayerSource, LayerSpec};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::layer_spec;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;

use super::support::{BakedVectors, MIDDLE, Row, SQUARE, utm_grid, write_vectors};

const NO_FEATURES: &str = r#"{"type": "FeatureCollection", "features": []}"#;
const OUTSIDE: &str = "nothing of it lies on any dataset";

#[test]
fn a_feed_with_no_features_is_an_empty_layer_in_any_format() {
    let sandbox = Sandbox::without_validation();
    let texts = [
        ("a.geojson", NO_FEATURES),
        ("b.geojson", r#"{"type": "FeatureCollection", "features": null}"#),
        ("c.json", "[]"),
        ("d.geojson", r#"{"type": "Feature", "geometry": null, "properties": {"a": 1}}"#),
        ("e.geojsonl", ""),
        ("a.csv", "name,lon,lat\n"),
        ("b.csv", "name,WKT\r\n"),
        ("c.csv", "name,depth\n"),
        ("d.csv", ""),
        ("e.csv", "lon,lat,depth\n"),
        ("a.kml", r#"<kml xmlns="http://www.opengis.net/kml/2.2"><Document/></kml>"#),
        ("b.kml", r#"<kml xmlns="http://www.opengis.net/kml/2.2"/>"#),
        ("a.gpx", r#"<gpx version="1.1"></gpx>"#),
    ];
    for (name, text) in texts {
        sandbox.write(name, text);
    }
    write_vectors(&sandbox.path("a.shp"), Some(32632), &[]);
    write_vectors(&sandbox.path("a.gpkg"), Some(32632), &[]);
    write_vectors(&sandbox.path("b.gpkg"), None, &[Row { wkt: "", kind: "lost" }]);
    for name in texts.map(|(name, _)| name).into_iter().chain(["a.shp", "a.gpkg", "b.gpkg"]) {
        for table in [None, Some("ships".into())] {
            let spec = LayerSpec { table, has_ramp: true, ..layer_spec(&sandbox.path(name)) };
            let baked = BakedVectors::of(&spec, &utm_grid()).unwrap_or_else(|error| panic!("{error}"));
            assert!(baked.info.is_empty() && baked.features.features.is_empty(), "{name}: {:?}", baked.info);
        }
    }
}

#[test]
fn a_file_that_is_cut_off_or_an_error_page_is_not_an_empty_layer() {
    let sandbox = Sandbox::without_validation();
    let texts = [
        ("a.geojson", ""),
        ("b.geojson", &NO_FEATURES[..NO_FEATURES.len() - 2]),
        ("c.geojson", r#"{"error": "too many requests"}"#),
        ("a.kml", ""),
        ("b.kml", r#"<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Placemark>"#),
        ("a.csv", ""),
    ];
    for (name, text) in texts {
        sandbox.write(name, text);
        let mut spec = layer_spec(&sandbox.path(name));
        spec.source.being_written = name == "a.csv";
        let error = LayerSource::open(&spec).err().unwrap_or_else(|| panic!("{name} opens")).to_string();
        assert!(error.contains(name) && !error.contains("vsimem"), "{error}");
    }
}

#[test]
fn the_note_on_a_layer_beside_the_dataset_gives_both_extents_and_the_cause() {
    let sandbox = Sandbox::without_validation();
    let notes_on = |name: &str| {
        let spec = layer_spec(&sandbox.path(name));
        LayerSource::open(&spec).unwrap().inspect(&[utm_grid()]).unwrap().description.notes.join("\n")
    };
    let cases = [
        (Some(4326), [501_000.0, 5_201_000.0], "look like metres, but are taken as degrees; in WGS 84 / UTM zone 32N"),
        (Some(4326), [46.962, 9.013], "swapped"),
        (Some(32632), [5_201_000.0, 501_000.0], "swapped"),
        (None, [9.013, 46.962], "look like degrees, but are taken as metres; set crs = \"EPSG:4326\""),
        (None, [2_700_000.0, 1_200_000.0], "it has no CRS; set crs"),
        (Some(32633), [501_000.0, 5_201_000.0], "its CRS seems wrong"),
        (Some(32632), [502_050.0, 5_201_000.0], "another place"),
    ];
    for (index, (epsg, [x, y], cause)) in cases.into_iter().enumerate() {
        let wkt = &format!("POINT({x} {y})");
        write_vectors(&sandbox.path(&format!("{index}.shp")), epsg, &[Row { wkt, kind: "hut" }]);
        let raster = RasterGrid { origin: [x, y].into(), epsg: epsg.unwrap_or(0), ..RasterGrid::utm(2, 2, 1e-3) };
        raster.write(&sandbox.path(&format!("{index}.tif")), None, |_, _| [9u8; 3]);
        for notes in ["shp", "tif"].map(|extension| notes_on(&format!("{index}.{extension}"))) {
            let expected = [OUTSIDE, &format!("is {x},"), "500000,5200000 to 502000,5202000", cause];
            assert!(expected.iter().all(|words| notes.contains(words)), "{expected:?} in {notes}");
        }
    }
    sandbox.write("huts.csv", "name,beds\nA,12\n");
    assert!(notes_on("huts.csv").contains("its table has no geometry"));
}

fn notes_of(source: &Value) -> Vec<&str> {
    source["notes"].as_array().unwrap().iter().map(|note| note.as_str().unwrap()).collect()
}

/// Makes a sandbox with the dataset `dem.tif` round [`MIDDLE`], and `far.tif`, which has no CRS, 100 km east of it.
fn two_datasets() -> Sandbox {
    let sandbox = Sandbox::default();
    let raster = RasterGrid { origin: [500_000.0, 5_202_000.0].into(), ..RasterGrid::utm(21, 21, 100.0) };
    raster.write_heights(&sandbox.path("dem.tif"), |_, y| y as f32);
    RasterGrid { epsg: 0, ..raster.window([1000, 0], [21, 21]) }
        .write_heights(&sandbox.path("far.tif"), |x, _| x as f32);
    sandbox
}

#[test]
fn notes_are_the_same_in_check_status_and_the_log_and_after_a_restart() {
    let sandbox = two_datasets();
    sandbox.write("lost.csv", "name,x,y\nA,9.013,46.962\n");
    sandbox.write("east.csv", "name,x,y\nA,601000,5201000\n");
    let mut scene = format!("{DEM}[[dataset]]\nname = 'far'\nelevation = 'far.tif'\n");
    for (name, file) in [("lost", "lost.csv"), ("east", "east.csv"), ("values", "far.tif")] {
        scene += &format!("[[layer]]\nname = '{name}'\nsource = '{file}'\n");
    }
    sandbox.write("scene.toml", &scene);
    let all_notes = |report: &Value| -> Vec<Vec<String>> {
        let sources = ["datasets", "layers"].into_iter().flat_map(|key| report[key].as_array().unwrap());
        sources.map(|source| notes_of(source).into_iter().map(String::from).collect()).collect()
    };
    let expected = all_notes(&sandbox.run("terraind", "check --config scene.toml --json").json());
    let is_outside: Vec<bool> = expected.iter().map(|notes| notes.concat().contains(OUTSIDE)).collect();
    assert_eq!(is_outside, [false, false, true, false, false], "{expected:?}");
    assert!(expected[1..].iter().all(|notes| notes[0].contains("no CRS")), "{expected:?}");
    let assert_has_notes = |text: &str| assert!(expected.iter().flatten().all(|note| text.contains(note)), "{text}");
    assert_has_notes(&sandbox.run("terraind", "check --config scene.toml").success());
    for is_cached in [false, true] {
        let daemon = Daemon::with_scene(&sandbox, &scene);
        let status = daemon.wait();
        assert_eq!(status["datasets"][0]["tiles_rebaked"] == 0, is_cached);
        assert_eq!(all_notes(&status), expected);
        assert_has_notes(&daemon.try_ctl("status").success());
        assert_has_notes(&daemon.log());
    }
}

#[test]
fn a_styled_feed_may_start_empty_and_changes_in_containers_are_followed() {
    let sandbox = two_datasets();
    sandbox.write("ships.geojson", NO_FEATURES);
    let feed =
        "[[layer]]\nname = 'ships'\nsource = 'ships.geojson'\nattribute = 'kind'\nramp = 'reds'\nrange = [0, 9]\n";
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}[legend]\n{feed}"));
    sandbox.run("terraind", "check --config scene.toml").success();
    daemon.ctl("layer add styled ships.geojson --attribute kind --style ferry:color=red");
    let kind_in = |layer: &str| {
        let status = daemon.wait();
        assert!(status["layers"].as_array().unwrap().iter().all(|layer| layer["state"] == "ready"), "{status}");
        let probe = daemon.ctl(&format!("probe {},{}", MIDDLE.x, MIDDLE.y));
        let reading = probe["layers"].as_array().unwrap().iter().find(|reading| reading["name"] == layer);
        reading.and_then(|reading| reading["attributes"]["kind"].as_str().map(String::from))
    };
    assert_eq!(kind_in("ships"), None);

    let write_square = |name: &str, kind: &str| {
        write_vectors(&sandbox.path(&format!("new/{name}")), Some(32632), &[Row { wkt: SQUARE, kind }]);
        sandbox.run("cp", "-r new/. .").success();
        std::fs::remove_dir_all(sandbox.path("new")).unwrap();
    };
    write_square("ships.geojson", "ferry");
    assert_eq!(kind_in("styled").unwrap(), "ferry");
    assert!(notes_of(&daemon.wait()["layers"][0]).is_empty());
    sandbox.write("ships.geojson", NO_FEATURES);
    assert_eq!(kind_in("ships"), None);

    for (layer, source, files) in [("a", "town", ["town/a.shp", "town/b.shp"]), ("b", "city.gdb", ["city.gdb"; 2])] {
        write_square(files[0], "park");
        daemon.ctl(&format!("layer add {layer} {source}"));
        assert_eq!(kind_in(layer).unwrap(), "park");
        write_square(files[1], "lake");
        assert_eq!(kind_in(layer).unwrap(), "lake");
    }
}
